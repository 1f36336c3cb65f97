//! Serves the page, and answers it. Any other site in the same browser is refused.

use std::io::Read;
use std::sync::mpsc::{self, Sender};

use oxhttp::model::header::{self, HeaderName};
use oxhttp::model::{self as http, Body, Method, StatusCode};
use sha2::{Digest, Sha256};
use xousimg::{Diagnostic, Diagnostics, Result};
use xousimg_emulator::Picture;
use xousimg_model::units::{human_size, to_hex};
use xousimg_session::Step;

use super::view::SharedView;
use crate::emulator::png_file;
use crate::emulator::wiring::loopback;

/// The server itself refuses more than 8 KiB of headers.
const MAX_TEXT_LEN: u64 = 64 << 10;
const MAX_PICTURE_LEN: u64 = 16 << 20;
const TOKEN_LEN: usize = 16;
const TEXT: &str = "text/plain; charset=utf-8";
const FILES: [(&str, &str, &str); 3] = [
    ("", "text/html; charset=utf-8", include_str!("page.html")),
    ("page.css", "text/css; charset=utf-8", include_str!("page.css")),
    ("page.js", "text/javascript; charset=utf-8", include_str!("page.js")),
];
const HEADERS: [(&str, &str); 5] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src \
         data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
    ("cross-origin-resource-policy", "same-origin"),
    // With `no-referrer`, some browsers would send the page's own requests with no origin.
    ("referrer-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
    ("cache-control", "no-store"),
];

pub struct PageRequest {
    pub command: PageCommand,
    pub reply: Sender<Result<Reply>>,
}

pub enum PageCommand {
    /// A step that names no file.
    Step(Step),
    Pause(bool),
    Camera(Picture),
    /// Records a step that expects the current screen.
    ExpectScreen,
    /// Records a step that expects the LEDs' current colours.
    ExpectLeds,
    Snapshot,
    Screenshot,
    /// Returns the recording as a scenario with this name.
    Recording(String),
    /// Saves the recording as a scenario with this name.
    Save(String),
}

pub enum Reply {
    Text(String),
    File(Vec<u8>),
}

struct Site {
    token: String,
    port: u16,
    view: SharedView,
    requests: Sender<PageRequest>,
}

struct Answer {
    kind: &'static str,
    bytes: Vec<u8>,
}

struct Refusal(StatusCode, String);

impl From<Diagnostics> for Refusal {
    fn from(problems: Diagnostics) -> Refusal {
        Refusal(StatusCode::BAD_REQUEST, problems.to_string())
    }
}

/// Returns the page's URL.
pub fn start(port: u16, view: SharedView, requests: Sender<PageRequest>) -> Result<String> {
    // The server cannot tell which port the system has chosen for it, so it is given a free one.
    let (_, address) = loopback::listen("--web", port, "web")?;
    let mut token = [0; TOKEN_LEN];
    getrandom::fill(&mut token).map_err(|cause| {
        Diagnostic::error("web", format!("cannot get random numbers for the page's URL: {cause}"))
    })?;
    let site = Site { token: to_hex(&token), port: address.port(), view, requests };
    let url = format!("http://{address}/{}/", site.token);
    let server = oxhttp::Server::new(move |request| site.respond(request)).bind(address);
    server.spawn().map_err(|cause| loopback::cannot_listen("--web", port, "web", &cause))?;
    Ok(url)
}

impl Site {
    fn respond(&self, request: &mut http::Request<Body>) -> http::Response<Body> {
        let (status, Answer { kind, bytes }) = match self.answer(request) {
            Ok(answer) => (StatusCode::OK, answer),
            Err(Refusal(status, why)) => (status, Answer { kind: TEXT, bytes: why.into() }),
        };
        let mut response = http::Response::builder().status(status);
        for (name, value) in HEADERS.into_iter().chain([("content-type", kind)]) {
            response = response.header(name, value);
        }
        response.body(bytes.into()).expect("the headers are constants")
    }

    fn answer(&self, request: &mut http::Request<Body>) -> std::result::Result<Answer, Refusal> {
        let name = self.admit(request).ok_or_else(|| {
            let why = "Open the whole URL that `cargo xousimg run --web` has printed.";
            Refusal(StatusCode::FORBIDDEN, why.to_owned())
        })?;
        if request.method() == Method::POST {
            return self.pass_on(command(&name, request.body_mut())?);
        }
        if let Some((_, kind, text)) = FILES.iter().find(|(known, ..)| *known == name) {
            return Ok(Answer { kind, bytes: text.as_bytes().to_vec() });
        }
        let seen = name.strip_prefix("news/").and_then(|counts| counts.split_once('/'));
        let seen = seen.and_then(|(frames, pieces)| frames.parse().ok().zip(pieces.parse().ok()));
        let (frames, pieces) = seen.ok_or_else(not_found)?;
        let bytes = self.view.news(frames, pieces).to_string().into();
        Ok(Answer { kind: "application/json", bytes })
    }

    /// The path after the token, unless the token is wrong or another site has sent the request.
    fn admit(&self, request: &http::Request<Body>) -> Option<String> {
        let all = |name: HeaderName| request.headers().get_all(name).into_iter();
        let host = all(header::HOST).next()?.to_str().ok()?;
        // Another name for this address would let that name's site read the answers.
        let is_own_host = ["127.0.0.1", "localhost"].iter().any(|name| {
            host == format!("{name}:{}", self.port) || host == *name && self.port == 80
        });
        let is_own_origin = all(header::ORIGIN).all(|it| *it == format!("http://{host}"));
        let (token, name) = request.uri().path().strip_prefix('/')?.split_once('/')?;
        // Comparing digests keeps the timing from revealing the token.
        let has_token = Sha256::digest(token) == Sha256::digest(&self.token);
        (is_own_host && is_own_origin && has_token).then(|| name.to_owned())
    }

    fn pass_on(&self, command: PageCommand) -> std::result::Result<Answer, Refusal> {
        let (reply, replies) = mpsc::channel();
        self.requests.send(PageRequest { command, reply }).ok();
        let ended = |_| Refusal(StatusCode::GONE, "The run has ended.".to_owned());
        Ok(match replies.recv().map_err(ended)?? {
            Reply::Text(text) => Answer { kind: TEXT, bytes: text.into() },
            Reply::File(bytes) => Answer { kind: "application/octet-stream", bytes },
        })
    }
}

fn command(name: &str, body: &mut Body) -> std::result::Result<PageCommand, Refusal> {
    let limit = if name == "camera" { MAX_PICTURE_LEN } else { MAX_TEXT_LEN };
    let mut bytes = Vec::new();
    let read = body.take(limit + 1).read_to_end(&mut bytes);
    if read.map_err(|cause| Refusal(StatusCode::BAD_REQUEST, cause.to_string()))? as u64 > limit {
        let why = format!("This request may have at most {}.", human_size(limit));
        return Err(Refusal(StatusCode::PAYLOAD_TOO_LARGE, why));
    }
    let text = || String::from_utf8_lossy(&bytes).into_owned();
    Ok(match name {
        "step" => {
            PageCommand::Step(step(&text()).map_err(|why| Refusal(StatusCode::BAD_REQUEST, why))?)
        }
        "pause" => PageCommand::Pause(true),
        "resume" => PageCommand::Pause(false),
        "camera" => PageCommand::Camera(png_file::for_camera("the picture", &bytes)?),
        "expect-screen" => PageCommand::ExpectScreen,
        "expect-leds" => PageCommand::ExpectLeds,
        "snapshot" => PageCommand::Snapshot,
        "screenshot" => PageCommand::Screenshot,
        "recording" => PageCommand::Recording(text()),
        "save" => PageCommand::Save(text()),
        _ => return Err(not_found()),
    })
}

fn step(line: &str) -> std::result::Result<Step, String> {
    // A step is one line of a recording.
    if line.contains(|c: char| c.is_control() && c != '\t') {
        return Err("a step has no control characters".to_owned());
    }
    let step = Step::from_line(line)?;
    step.map_path(|_| Err("a step from the page names no file".to_owned()))
}

fn not_found() -> Refusal {
    Refusal(StatusCode::NOT_FOUND, "The page has no such part.".to_owned())
}
