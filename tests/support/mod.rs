//! A scratch directory to run commands in, and what they printed.

pub mod background;
pub mod baochip;
pub mod browser;
pub mod debugger;
pub mod link;
pub mod machine;
pub mod manual;
pub mod project;
pub mod record;
pub mod slh_dsa;
pub mod tmux;
pub mod tools;
pub mod upstream;
pub mod usb;
pub mod utralib;

use std::ffi::OsStr;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use serde_json::Value;
use tempfile::TempDir;

pub const TOOL: &str = env!("CARGO_BIN_EXE_cargo-xousimg");

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

pub fn files_under(dir: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path());
    let wanted = entries
        .filter(|path| !["target", ".git", "corpus"].iter().any(|skipped| path.ends_with(skipped)));
    wanted.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect()
}

/// A directory that lasts from one test run to the next.
pub fn lasting_dir(name: &str) -> PathBuf {
    let dir = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    fs::create_dir_all(&dir).unwrap();
    dir
}

/// The tool's cache for the machine: one for all tests, and not the user's unless it is named.
pub fn machine_cache() -> PathBuf {
    std::env::var_os("XOUSIMG_CACHE").map_or_else(|| lasting_dir("machine cache"), PathBuf::from)
}

/// Keeps other tests out of `dir` until the result is dropped.
pub fn lock(dir: &Path) -> File {
    let file = File::create(dir.join("test-lock")).unwrap();
    file.lock().unwrap();
    file
}

/// A directory whose path has a space and a comma, so every test checks that those survive.
pub struct Sandbox {
    dir: TempDir,
    target_dir: Option<(PathBuf, File)>,
}

impl Sandbox {
    pub fn new() -> Sandbox {
        Sandbox {
            dir: tempfile::Builder::new().prefix("xousimg test,").tempdir().unwrap(),
            target_dir: None,
        }
    }

    pub fn with_programs() -> Sandbox {
        let sandbox = Sandbox::new();
        sandbox.add_ordinary_programs();
        sandbox
    }

    /// With programs, and all that `xous-tools` needs to pack them.
    pub fn like_xous_core() -> Sandbox {
        let sandbox = Sandbox::with_programs();
        sandbox.imitate_xous_core();
        sandbox.add_svd_files();
        sandbox
    }

    /// Shares a target directory, so that dependencies are compiled once. Tests take turns there,
    /// and each finds its images at the usual paths.
    pub fn compiling() -> Sandbox {
        Sandbox::compiling_in("shared target")
    }

    pub fn compiling_in(name: &str) -> Sandbox {
        let target_dir = lasting_dir(name);
        let turn = lock(&target_dir);
        let _ = fs::remove_dir_all(target_dir.join("xousimg"));
        Sandbox { target_dir: Some((target_dir, turn)), ..Sandbox::new() }
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.dir.path().join(name)
    }

    /// A value for `PATH` in which the directory `name` comes first.
    pub fn first_on_path(&self, name: &str) -> String {
        format!("{}:{}", self.path(name).display(), std::env::var("PATH").unwrap())
    }

    /// An output file, such as `dev/xous.img`.
    pub fn output(&self, name: &str) -> String {
        let target_dir =
            self.target_dir.as_ref().map_or(self.path("target"), |shared| shared.0.clone());
        target_dir.join("xousimg").join(name).display().to_string()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    /// The width and height of a PNG file, and its samples.
    pub fn read_samples(&self, name: &str) -> ([u32; 2], Vec<u8>) {
        let file = std::io::Cursor::new(self.read(name));
        let mut reader = png::Decoder::new(file).read_info().unwrap();
        let mut samples = vec![0; reader.output_buffer_size().unwrap()];
        let png::OutputInfo { width, height, .. } = reader.next_frame(&mut samples).unwrap();
        ([width, height], samples)
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&self.read(name)).unwrap()
    }

    #[track_caller]
    pub fn edit(&self, name: &str, from: &str, to: &str) {
        let text = String::from_utf8(self.read(name)).unwrap();
        assert!(text.contains(from), "{name} has no {from:?}");
        self.write(name, text.replacen(from, to, 1));
    }

    /// Copies a file, changing its bytes on the way.
    pub fn patch(&self, from: &str, to: &str, change: impl FnOnce(&mut Vec<u8>)) {
        let mut bytes = self.read(from);
        change(&mut bytes);
        self.write(to, bytes);
    }

    #[track_caller]
    pub fn assert_same(&self, one: &str, other: &str) {
        let (left, right) = (self.read(one), self.read(other));
        let first = left.iter().zip(&right).position(|(left, right)| left != right);
        assert!(
            left == right,
            "{one} ({} bytes) and {other} ({} bytes) first differ at {first:#x?}",
            left.len(),
            right.len()
        );
    }

    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(self.dir.path())
            .stdin(Stdio::null())
            .env("CARGO_TERM_COLOR", "never")
            .env("XOUSIMG_CACHE", machine_cache())
            .env_remove("CARGO_TARGET_DIR");
        command.envs(self.target_dir.iter().map(|shared| ("CARGO_TARGET_DIR", &shared.0)));
        command
    }

    /// `cargo xousimg` with `words`, which are split at spaces.
    pub fn tool(&self, words: &str) -> Command {
        let mut command = self.command(TOOL);
        command.arg("xousimg").args(words.split_whitespace());
        command
    }

    pub fn run(&self, words: &str) -> Ran {
        self.tool(words).ran()
    }

    /// Builds one image with these keys into `out/x/`.
    pub fn build(&self, keys: &str) -> Ran {
        self.write("x.toml", format!("[images.x]\n{keys}\n"));
        self.run("build --config-file x.toml --out-dir out")
    }

    pub fn inspect(&self, words: &str) -> Value {
        self.run(&format!("inspect --json {words}")).ok().json()
    }

    /// One of the programs of `xous-tools`, such as `create-image`.
    pub fn incumbent(&self, words: &str) -> Ran {
        let (program, args) = words.split_once(' ').unwrap();
        self.command(tools::incumbent(program)).args(args.split_whitespace()).ran()
    }

    pub fn git(&self, words: &str) -> Ran {
        let settings = [
            "user.name=test",
            "user.email=test@example.invalid",
            "commit.gpgsign=false",
            "tag.gpgsign=false",
        ];
        self.command(tools::find("git"))
            .args(settings.iter().flat_map(|setting| ["-c", setting]))
            .args(words.split_whitespace())
            .ran()
            .ok()
    }

    /// What the programs of `xous-tools` expect around them: a tagged repository, a key and a table.
    pub fn imitate_xous_core(&self) {
        let key = "MC4CAQAwBQYDK2VwBCIEIKindlyNoteThisIsADevKeyDontUseForProduction";
        self.write(
            "devkey/dev.key",
            format!("-----BEGIN PRIVATE KEY-----\n{key}\n-----END PRIVATE KEY-----\n"),
        );
        self.write("signing/anti-rollback.hjson", "{\n// counts\n\"kernel\": \"1\", \"loader\": \"1\", \"swap\": \"1\", \"boot1\": \"7\"\n}\n");
        for words in [
            "init -q",
            // As in a clone of xous-core's size. `xous-tools` signs with whatever git prints.
            "config core.abbrev 9",
            "commit -q --allow-empty -m one",
            "tag -a v0.10.1 -m tag",
            "commit -q --allow-empty -m two",
        ] {
            self.git(words);
        }
    }
}

/// A finished command.
pub struct Ran {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
    command: String,
}

pub trait Run {
    fn ran(&mut self) -> Ran;
}

impl Run for Command {
    fn ran(&mut self) -> Ran {
        let output = self.output().unwrap_or_else(|error| panic!("{self:?}: {error}"));
        Ran::of(self, output)
    }
}

impl Ran {
    fn of(command: &Command, output: Output) -> Ran {
        let text = |bytes: Vec<u8>| String::from_utf8_lossy(&bytes).into_owned();
        let ran = Ran {
            code: output.status.code(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
            command: format!("{command:?}"),
        };
        // A search of the source misses the codes that are computed.
        for line in ran.stderr.lines() {
            if let Some(code) = line.trim().strip_prefix("= more: cargo xousimg explain ") {
                let is_explained = manual::explained_codes().any(|known| known == code);
                assert!(is_explained, "diagnostics.md lacks `{code}`");
            }
        }
        ran
    }

    #[track_caller]
    fn expect(self, holds: bool, what: &str) -> Ran {
        assert!(
            holds,
            "expected {what}\n{}\nexit {:?}\n--- stdout\n{}\n--- stderr\n{}",
            self.command, self.code, self.stdout, self.stderr
        );
        self
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Ran {
        let holds = self.code == Some(code);
        self.expect(holds, &format!("exit status {code}"))
    }

    #[track_caller]
    pub fn ok(self) -> Ran {
        self.exits(0)
    }

    /// Exits 1 and says each of `texts`.
    #[track_caller]
    pub fn fails(self, texts: &[&str]) -> Ran {
        self.exits(1).says(texts)
    }

    /// Each of `texts` is on stderr, where status and problems go.
    #[track_caller]
    pub fn says(self, texts: &[&str]) -> Ran {
        let missing = texts.iter().find(|text| !self.stderr.contains(**text));
        self.expect(missing.is_none(), &format!("{missing:?} on stderr"))
    }

    /// Each of `texts` is on stdout, where data goes.
    #[track_caller]
    pub fn prints(self, texts: &[&str]) -> Ran {
        let missing = texts.iter().find(|text| !self.stdout.contains(**text));
        self.expect(missing.is_none(), &format!("{missing:?} on stdout"))
    }

    /// `text` is on neither stream.
    #[track_caller]
    pub fn never_says(self, text: &str) -> Ran {
        let holds = !self.stdout.contains(text) && !self.stderr.contains(text);
        self.expect(holds, &format!("no {text:?} in the output"))
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}

/// The number of the line of `source` that ends with the comment `mark`.
pub fn marked_line(source: &str, mark: &str) -> usize {
    source.lines().position(|line| line.ends_with(&format!("// {mark}"))).unwrap() + 1
}

pub fn word(bytes: &[u8], at: usize) -> u32 {
    u32::from_le_bytes(bytes[at..at + 4].try_into().unwrap())
}

pub fn set_word(bytes: &mut [u8], at: usize, value: u32) {
    bytes[at..at + 4].copy_from_slice(&value.to_le_bytes());
}

/// A seeded xorshift generator.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        (self.0 >> 16) as usize % bound
    }

    /// Never zero, so that a byte left out or shifted always shows.
    pub fn bytes(&mut self, len: usize) -> Vec<u8> {
        (0..len).map(|_| 1 + self.below(255) as u8).collect()
    }
}

/// The same text as people and their editors save it.
pub fn as_people_save_it(text: &str) -> Vec<Vec<u8>> {
    let windows = text.replace('\n', "\r\n");
    let marked = format!("\u{feff}{windows}");
    let utf16 = |bytes: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(bytes).collect();
    vec![
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        format!("\n\n{}", text.trim_end()).into(),
        windows.into(),
        marked.clone().into(),
    ]
}
