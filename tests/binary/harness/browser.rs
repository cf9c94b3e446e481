//! Headless Chromium, driven through its own ChromeDriver. It can reach nothing but loopback.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use fantoccini::error::CmdError;
use fantoccini::{Client, ClientBuilder, Locator};
use hyper_util::client::legacy::connect::HttpConnector;
use serde_json::json;
use tokio::runtime::Runtime;

use super::http::PASSWORD;

/// The limit is only there to end a test that has failed.
const PATIENCE: Duration = Duration::from_secs(60);

/// WebDriver's codes for two keys.
const TAB: char = '\u{e004}';
const ENTER: char = '\u{e007}';

fn field(name: &str) -> String {
    format!("//input[@name = '{name}' and @type != 'hidden']")
}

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

    /// Tries a step until it works, as the page may still be loading, or may renew the very part that the step is about.
    #[track_caller]
    fn keep_trying(&self, what: &str, step: impl AsyncFn() -> Result<bool, CmdError>) {
        let start = Instant::now();
        loop {
            let outcome = self.runtime.block_on(step());
            if matches!(outcome, Ok(true)) {
                return;
            }
            assert!(start.elapsed() < PATIENCE, "could not {what} ({outcome:?}) in:\n{}", self.words());
            std::thread::sleep(Duration::from_millis(100));
        }
    }

    async fn read(&self) -> Result<String, CmdError> {
        let shown = self.client.execute("return document.body.innerText", Vec::new()).await?;
        Ok(Vec::from_iter(shown.as_str().unwrap_or_default().split_whitespace()).join(" "))
    }

    /// What a person can read on the page, with one space between the words.
    pub fn words(&self) -> String {
        self.runtime.block_on(self.read()).unwrap()
    }

    /// Waits until the page shows something.
    #[track_caller]
    pub fn sees(&self, text: &str) {
        self.keep_trying(&format!("see {text:?}"), async || Ok(self.read().await?.contains(text)));
    }

    /// The first link or button with these words.
    #[track_caller]
    pub fn click(&self, words: &str) {
        let path = format!("(//a | //button)[normalize-space() = '{words}']");
        self.keep_trying(&format!("click {words:?}"), async || {
            self.client.find(Locator::XPath(&path)).await?.click().await?;
            Ok(true)
        });
    }

    /// Types into the first field of this name, in place of what it holds.
    #[track_caller]
    pub fn fill(&self, name: &str, text: &str) {
        let path = field(name);
        self.keep_trying(&format!("fill in {name}"), async || {
            let input = self.client.find(Locator::XPath(&path)).await?;
            input.clear().await?;
            input.send_keys(text).await?;
            Ok(true)
        });
    }

    /// Waits until the first field of this name holds a text.
    #[track_caller]
    pub fn sees_in_field(&self, name: &str, text: &str) {
        let path = field(name);
        self.keep_trying(&format!("see {text:?} in {name}"), async || {
            let value = self.client.find(Locator::XPath(&path)).await?.prop("value").await?;
            Ok(value.as_deref() == Some(text))
        });
    }

    /// With the box in the header.
    #[track_caller]
    pub fn search(&self, text: &str) {
        self.fill("q", &format!("{text}{ENTER}"));
    }

    pub fn open(&self, url: &str) {
        self.runtime.block_on(self.client.goto(url)).unwrap();
    }

    /// By the keyboard alone.
    pub fn log_in(&self, name: &str) {
        self.fill("name", &format!("{name}{TAB}{PASSWORD}{ENTER}"));
        self.sees(&format!("{name} · "));
    }

    pub fn log_out(&self) {
        self.click("Log out");
        self.sees("Your name and password");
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
