//! A client of the page and the API.

use std::io::{Read, Write};
use std::net::TcpStream;

use super::House;
use super::daemon::Daemon;

pub const PASSWORD: &str = "a made-up password";

#[derive(Debug)]
pub struct Answer {
    pub status: u16,
    pub head: String,
    pub bytes: Vec<u8>,
}

impl Answer {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.bytes).into_owned()
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_slice(&self.bytes).unwrap_or_else(|_| panic!("{self:?}"))
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.head.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }
}

#[derive(Clone)]
pub struct Client {
    address: String,
    /// Lines that each end in `\r\n`.
    headers: String,
    pub csrf: String,
}

impl House {
    /// `arguments` begins with the name.
    pub fn add_user(&self, arguments: &str) {
        self.write("password", PASSWORD);
        let mut command = self.command(&format!("user add {arguments} --password-stdin"));
        assert!(command.stdin(std::fs::File::open(self.path("password")).unwrap()).status().unwrap().success());
    }

    pub fn token(&self, user: &str) -> String {
        self.ok(&format!("user token {user}")).lines().next().unwrap().to_owned()
    }
}

impl Daemon {
    pub fn client(&self) -> Client {
        Client { address: self.address.clone(), headers: String::new(), csrf: String::new() }
    }

    pub fn with_token(&self, token: &str) -> Client {
        self.client().with(&format!("Authorization: Bearer {token}"))
    }

    pub fn logged_in(&self, name: &str) -> Client {
        let answer = self.client().form("/login", &[("name", name), ("password", PASSWORD)]);
        let client =
            self.client().with(&format!("Cookie: {}", answer.header("set-cookie").unwrap().split(';').next().unwrap()));
        let page = client.get("/members").text();
        Client { csrf: page.split("name=\"csrf\" value=\"").nth(1).unwrap()[..64].to_owned(), ..client }
    }
}

impl Client {
    pub fn with(&self, header: &str) -> Self {
        Self { headers: format!("{}{header}\r\n", self.headers), ..self.clone() }
    }

    pub fn send(&self, method: &str, path: &str, kind: &str, body: &[u8]) -> Answer {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        let mut bytes = Vec::new();
        let host = if self.headers.contains("Host:") { String::new() } else { format!("Host: {}\r\n", self.address) };
        let head = format!(
            "{method} {path} HTTP/1.0\r\n{host}{}Content-Type: {kind}\r\nContent-Length: {}\r\n\r\n",
            self.headers,
            body.len()
        );
        // The server may answer, and close, before it has read a body that it refuses.
        let _ = stream.write_all(&[head.as_bytes(), body].concat());
        let _ = stream.read_to_end(&mut bytes);
        let end = bytes.windows(4).position(|four| four == b"\r\n\r\n").unwrap();
        let head = String::from_utf8_lossy(&bytes[..end]).into_owned();
        Answer { status: head[9..12].parse().unwrap(), head, bytes: bytes.split_off(end + 4) }
    }

    pub fn get(&self, path: &str) -> Answer {
        self.send("GET", path, "text/plain", b"")
    }

    pub fn form(&self, path: &str, fields: &[(&str, &str)]) -> Answer {
        let body = serde_urlencoded::to_string([fields, &[("csrf", &self.csrf)]].concat()).unwrap();
        self.send("POST", path, "application/x-www-form-urlencoded", body.as_bytes())
    }

    /// For a client with a token, which needs no `csrf`.
    pub fn upload(&self, name: &str, bytes: &[u8]) -> Answer {
        let head = format!("--part\r\nContent-Disposition: form-data; name=\"file\"; filename=\"{name}\"\r\n\r\n");
        let body = [head.as_bytes(), bytes, b"\r\n--part--\r\n"].concat();
        self.send("POST", "/upload", "multipart/form-data; boundary=part", &body)
    }

    pub fn post(&self, kind: &str, json: &str) -> Answer {
        self.send("POST", &format!("/api/v1/{kind}"), "application/json", json.as_bytes())
    }
}
