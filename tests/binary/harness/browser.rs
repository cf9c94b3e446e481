//! Headless Chromium, driven through its own ChromeDriver. It can reach nothing but loopback.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use fantoccini::elements::Element;
use fantoccini::{Client, ClientBuilder, Locator};
use hyper_util::client::legacy::connect::HttpConnector;
use serde_json::json;
use tokio::runtime::Runtime;

use super::http::PASSWORD;

pub struct Browser {
    driver: Child,
    runtime: Runtime,
    client: Client,
}

impl Browser {
    pub fn start() -> Self {
        let driver = Command::new("chromedriver").arg("--port=0").stdout(Stdio::piped()).spawn();
        let mut driver = driver.expect("these tests need chromedriver and Chromium");
        let mut said = BufReader::new(driver.stdout.as_mut().unwrap()).lines().map_while(Result::ok);
        let port = said
            .find_map(|line| Some(line.split_once("successfully on port ")?.1.trim_end_matches('.').to_owned()))
            .unwrap();
        let arguments = [
            "--headless",
            "--no-sandbox",
            "--disable-dev-shm-usage",
            "--window-size=1280,1000",
            "--no-proxy-server",
            "--disable-background-networking",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        ];
        let runtime = Runtime::new().unwrap();
        let mut builder = ClientBuilder::new(HttpConnector::new());
        builder.capabilities(json!({ "goog:chromeOptions": { "args": arguments } }).as_object().unwrap().clone());
        let client = runtime.block_on(builder.connect(&format!("http://127.0.0.1:{port}"))).unwrap();
        Self { driver, runtime, client }
    }

    #[track_caller]
    fn find(&self, path: &str) -> Element {
        let found = self
            .runtime
            .block_on(self.client.wait().at_most(Duration::from_secs(60)).for_element(Locator::XPath(path)));
        found.unwrap_or_else(|_| panic!("no {path} in:\n{}", self.runtime.block_on(self.client.source()).unwrap()))
    }

    /// Waits until the page says something.
    #[track_caller]
    pub fn sees(&self, text: &str) {
        self.find(&format!("//body[contains(., \"{text}\")]"));
    }

    /// The first link or button with these words.
    #[track_caller]
    pub fn click(&self, words: &str) {
        self.runtime.block_on(self.find(&format!("(//a | //button)[normalize-space() = '{words}']")).click()).unwrap();
    }

    /// The first field of this name.
    #[track_caller]
    pub fn fill(&self, name: &str, text: &str) {
        self.runtime
            .block_on(self.find(&format!("//input[@name = '{name}' and @type != 'hidden']")).send_keys(text))
            .unwrap();
    }

    pub fn open(&self, url: &str) {
        self.runtime.block_on(self.client.goto(url)).unwrap();
    }

    /// By the keyboard alone.
    pub fn log_in(&self, name: &str) {
        self.fill("name", &format!("{name}\u{e004}{PASSWORD}\u{e007}"));
        self.sees(&format!("{name} · "));
    }

    pub fn script(&self, script: &str) -> serde_json::Value {
        self.runtime.block_on(self.client.execute(script, Vec::new())).unwrap()
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = self.runtime.block_on(self.client.clone().close());
        let _ = self.driver.kill().and_then(|()| self.driver.wait());
    }
}
