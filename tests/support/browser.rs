//! HTTP by hand, so that a test can send any header, and Chromium by WebDriver.

use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::fs::MetadataExt;

use serde_json::{Value, json};

use super::background::{Background, eventually};
use super::usb::connect;
use super::{Sandbox, tools};

/// WebDriver's name for a reference to an element.
const ELEMENT: &str = "element-6066-11e4-a52e-4f735466cecf";
pub const ENTER: &str = "\u{e007}";
pub const ARROW_DOWN: &str = "\u{e015}";

pub struct Response {
    pub status: u16,
    /// In lower case.
    pub headers: String,
    pub body: Vec<u8>,
}

/// `head` is the request's line and its headers, but for the length.
pub fn http(port: u16, head: &str, body: &[u8]) -> Response {
    let mut stream = connect(port);
    let head = format!("{head}\nContent-Length: {}\n\n", body.len()).replace('\n', "\r\n");
    stream.write_all(&[head.as_bytes(), body].concat()).unwrap();
    let mut reader = BufReader::new(stream);
    let lines = reader.by_ref().lines().map(Result::unwrap).take_while(|line| !line.is_empty());
    let headers: String = lines.map(|line| line.to_lowercase() + "\n").collect();
    let len = headers.lines().find_map(|line| line.strip_prefix("content-length:"));
    let mut body = vec![0; len.map_or(0, |len| len.trim().parse().unwrap())];
    reader.read_exact(&mut body).unwrap();
    Response { status: headers.split(' ').nth(1).unwrap().parse().unwrap(), headers, body }
}

impl Background<'_> {
    pub fn url(&self) -> String {
        let said = eventually(|| {
            let said = self.wait_for("http://").stderr;
            if said.ends_with('\n') { Ok(said) } else { Err(said) }
        });
        said.split_whitespace().find(|word| word.starts_with("http://")).unwrap().to_owned()
    }
}

/// For a Chromium with no window, which asks no other host for anything.
pub fn chromium_flags(sandbox: &Sandbox) -> Vec<&'static str> {
    let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync \
                 --disable-background-networking --disable-component-update";
    // Chromium does not start as root otherwise.
    let is_root = sandbox.path("").metadata().unwrap().uid() == 0;
    flags.split(' ').chain(is_root.then_some("--no-sandbox")).collect()
}

pub struct Browser<'a> {
    port: u16,
    session: String,
    _driver: Background<'a>,
}

impl<'a> Browser<'a> {
    /// Downloads go to the sandbox.
    pub fn open(sandbox: &'a Sandbox, url: &str) -> Browser<'a> {
        let _driver =
            sandbox.start("driver", sandbox.command(tools::find("chromedriver")).arg("--port=0"));
        let port = eventually(|| {
            let said = _driver.wait_for("successfully on port ").stdout;
            said.trim_end()
                .rsplit(' ')
                .next()
                .and_then(|it| it.strip_suffix('.')?.parse().ok())
                .ok_or(said)
        });
        let mut args = chromium_flags(sandbox);
        args.push("--window-size=1280,1000");
        let prefs = json!({ "download.default_directory": sandbox.path("") });
        let options = json!({ "binary": tools::find("chromium"), "args": args, "prefs": prefs });
        let wanted =
            json!({ "goog:chromeOptions": options, "goog:loggingPrefs": { "browser": "ALL" } });
        let mut browser = Browser { port, session: String::new(), _driver };
        let made = browser.post("", json!({ "capabilities": { "alwaysMatch": wanted } }));
        browser.session = format!("/{}", made["sessionId"].as_str().unwrap());
        browser.post("/url", json!({ "url": url }));
        browser.wait_for("$('clock').textContent");
        browser
    }

    #[track_caller]
    pub fn post(&self, path: &str, body: Value) -> Value {
        let head = format!("POST /session{}{path} HTTP/1.1\nHost: localhost", self.session);
        let Response { status, body, .. } = http(self.port, &head, body.to_string().as_bytes());
        let mut answer: Value = serde_json::from_slice(&body).unwrap();
        assert_eq!(status, 200, "{path}: {answer}");
        answer["value"].take()
    }

    /// In `expression`, `$` finds an element by its id. A promise is waited for.
    #[track_caller]
    pub fn evaluate(&self, expression: &str) -> Value {
        let script = format!("const $ = id => document.getElementById(id); return {expression}");
        self.post("/execute/sync", json!({ "script": script, "args": [] }))
    }

    #[track_caller]
    pub fn wait_for(&self, condition: &str) {
        eventually(|| match self.evaluate(&format!("Boolean({condition})")) {
            Value::Bool(true) => Ok(()),
            _ => Err(format!("never {condition}, in {}", self.evaluate("document.body.innerText"))),
        });
    }

    #[track_caller]
    pub fn wait_for_text(&self, id: &str, text: &str) {
        self.wait_for(&format!("$('{id}').innerText.includes({})", json!(text)));
    }

    #[track_caller]
    pub fn click(&self, selector: &str) {
        self.post(&format!("{}/click", self.find(selector)), json!({}));
    }

    /// For a file's field, `text` is a path.
    #[track_caller]
    pub fn type_into(&self, selector: &str, text: &str) {
        self.post(&format!("{}/value", self.find(selector)), json!({ "text": text }));
    }

    pub fn devtools(&self, command: &str, params: Value) {
        self.post("/goog/cdp/execute", json!({ "cmd": command, "params": params }));
    }

    #[track_caller]
    fn find(&self, selector: &str) -> String {
        let found = self.post("/element", json!({ "using": "css selector", "value": selector }));
        format!("/element/{}", found[ELEMENT].as_str().unwrap())
    }
}

impl Drop for Browser<'_> {
    fn drop(&mut self) {
        http(self.port, &format!("DELETE /session{} HTTP/1.1\nHost: localhost", self.session), b"");
    }
}
