//! Posts one alert or event to a webhook, and signs it.

use std::time::Duration;

use anyhow::Result;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use chrono::{DateTime, SecondsFormat, Utc};
use hmac::{Hmac, KeyInit, Mac};
use ingest::http::Client;
use serde_json::{Value, json};
use sha2::Sha256;

use crate::config::Webhook;
use crate::jobs::Context;

pub const TIMEOUT: Duration = Duration::from_secs(15);
const LONGEST_WAIT: Duration = Duration::from_secs(300);

/// A time as a message gives it: with the house's offset.
pub fn time(cx: &Context, time: DateTime<Utc>) -> String {
    time.with_timezone(&cx.catalogue.house.zone).to_rfc3339_opts(SecondsFormat::Secs, false)
}

/// Slack gets `in_words`, and any other webhook gets `body`.
pub async fn post(client: &Client, webhook: Webhook, id: &str, mut body: Value, in_words: &str) -> Result<()> {
    if webhook.is_slack {
        // Slack would read <!channel> in a file's name as a call to everyone.
        let text = in_words.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
        body = json!({ "text": text, "mrkdwn": false });
    }
    let body = body.to_string();
    // This is the real time and not the house's clock, because the receiver compares it with its own.
    let sent_at = Utc::now().timestamp();
    let mut headers = vec![("webhook-id", id.to_owned()), ("webhook-timestamp", sent_at.to_string())];
    if let Some(key) = &webhook.signing_key {
        headers.push(("webhook-signature", signature(key, id, sent_at, &body)?));
    }
    let posted = client.post(webhook.url, &headers, body, TIMEOUT).await;
    if let Some(wait) = posted.as_ref().err().and_then(|failure| failure.retry_after) {
        tokio::time::sleep(wait.min(LONGEST_WAIT)).await;
    }
    Ok(posted?)
}

/// As the Standard Webhooks specification has it.
fn signature(key: &[u8], id: &str, sent_at: i64, body: &str) -> Result<String> {
    let mac = Hmac::<Sha256>::new_from_slice(key)?.chain_update(format!("{id}.{sent_at}.{body}"));
    Ok(format!("v1,{}", BASE64_STANDARD.encode(mac.finalize().into_bytes())))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Worked with `printf 'alert-7-raised.1700000000.{}' | openssl dgst -sha256 -hmac made-up -binary | base64`.
    #[test]
    fn the_signature_covers_the_id_the_time_and_the_body() {
        assert_eq!(
            signature(b"made-up", "alert-7-raised", 1_700_000_000, "{}").unwrap(),
            "v1,gJJ8UIa0ePGVoBhvN78KPiB6wZX4+u5dtD7w0cKD3jM="
        );
    }
}
