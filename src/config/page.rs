//! Where people reach the page: the `[page]` table.

use anyhow::{Result, bail};
use ingest::http::Url;
use serde::Deserialize;

#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Page {
    public_url: Option<String>,
}

impl Page {
    /// The address with no slash at its end, so that a path can follow it.
    pub fn origin(&self) -> Result<Option<String>> {
        let Some(text) = &self.public_url else { return Ok(None) };
        // No error quotes the address, as it may hold a password.
        let Some(url) = Url::parse(text).ok().filter(|url| ["http", "https"].contains(&url.scheme())) else {
            bail!("public_url is an address such as https://settled.example.com");
        };
        let origin = url.origin().ascii_serialization();
        if url.as_str() != format!("{origin}/") {
            bail!("public_url has only a host and a port, as the page is served at the root of its address");
        }
        Ok(Some(origin))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn origin(text: &str) -> Result<Option<String>> {
        Page { public_url: Some(text.to_owned()) }.origin()
    }

    #[test]
    fn the_address_is_a_host_and_a_port() {
        assert_eq!(origin("https://house.example:8443/").unwrap().unwrap(), "https://house.example:8443");
        assert_eq!(origin("http://house.example").unwrap().unwrap(), "http://house.example");
        for wrong in
            ["house.example", "ftp://house.example", "https://house.example/settled", "https://a:b@house.example"]
        {
            assert!(origin(wrong).is_err(), "{wrong}");
        }
    }
}
