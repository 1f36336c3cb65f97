//! A `.steps` file: a header that says what to boot, and then the steps.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use xousimg::{Board, Diagnostic, Diagnostics, Result};
use xousimg_emulator::{Button, PartSpec};
use xousimg_model::board::PRESETS;
use xousimg_model::diagnostic::Location;
use xousimg_model::text::{decode, is_plain_name, suggest};
use xousimg_session::{Step, parse_button, step_subject};

use crate::artifacts::listing;
use crate::cargo::split_features;
use crate::os::files::{self, shown};

/// In a project's directory.
pub const SCENARIOS_DIR: &str = "scenarios";
pub const EXTENSION: &str = "steps";
const MAX_LEN: u64 = 4 << 20;
/// A file that is no script at all would have a fault on every line.
const MAX_FAULTS: usize = 10;
const FLAGS: [&str; 7] =
    ["--system", "--board", "--usb", "--hold", "--part", "--features", "--example"];
const HELP: &str = "write a step on each line, such as `until TEXT` or `press KEY`; only a line \
                    that starts with `#` is a comment";

#[derive(Clone, Debug)]
pub struct ScriptFile {
    pub path: PathBuf,
    pub header: Header,
    /// The steps' paths start from the current directory.
    pub steps: Vec<Step>,
    text: Arc<str>,
    /// Where in the text each step is.
    spans: Vec<Range<usize>>,
}

/// The arguments of `run` that say what to boot. Paths start from the current directory.
#[derive(Clone, Debug, Default)]
pub struct Header {
    /// An image's name, or files.
    pub words: Vec<PathBuf>,
    pub system: Option<PathBuf>,
    pub board: Option<Board>,
    pub has_usb: bool,
    pub held: Option<Button>,
    pub parts: Vec<PartSpec>,
    pub features: Vec<String>,
    pub example: Option<String>,
}

impl ScriptFile {
    /// Reports every wrong line at once.
    pub fn read(path: &Path) -> Result<ScriptFile> {
        let text = decode(&files::read(path, MAX_LEN)?).replace("\r\n", "\n").replace('\r', "\n");
        let mut file = ScriptFile {
            path: path.to_owned(),
            header: Header::default(),
            steps: Vec::new(),
            text: text.as_str().into(),
            spans: Vec::new(),
        };
        let (mut problems, mut start) = (Diagnostics::default(), 0);
        for whole in text.split('\n') {
            let (line, indent) = (whole.trim(), whole.len() - whole.trim_start().len());
            let span = start + indent..start + indent + line.len();
            start += whole.len() + 1;
            if let Err(cause) = file.add(line, span.clone())
                && problems.iter().len() < MAX_FAULTS
            {
                problems
                    .push(Diagnostic::error("script", cause).at(file.location(span)).help(HELP));
            }
        }
        problems.check()?;
        if file.steps.is_empty() {
            let message = format!("`{}` has no steps", shown(path));
            return Err(Diagnostic::error("script", message).help(HELP).into());
        }
        Ok(file)
    }

    /// Points each problem that is about one of the steps at that step's line.
    pub fn locate(&self, problems: Diagnostics) -> Diagnostics {
        problems.map(|problem| {
            let is_subject = |&index: &usize| problem.subject == Some(step_subject(index));
            match (0..self.spans.len()).find(is_subject) {
                Some(index) => problem.at(self.location(self.spans[index].clone())),
                None => problem,
            }
        })
    }

    fn location(&self, span: Range<usize>) -> Location {
        Location { path: self.path.clone(), text: self.text.clone(), span }
    }

    fn add(&mut self, line: &str, span: Range<usize>) -> std::result::Result<(), String> {
        if line.is_empty() || line.starts_with('#') {
            return Ok(());
        }
        // Such a text would never match, and so a `never` could not fail.
        if line.contains(|c: char| c == char::REPLACEMENT_CHARACTER || c.is_control() && c != '\t')
        {
            return Err("this line is not plain text in UTF-8; save the file as that".to_owned());
        }
        let dir = self.path.parent().unwrap_or(Path::new(""));
        let is_flag = line.starts_with("--");
        let is_gap = |c: char| c.is_whitespace() || is_flag && c == '=';
        let (name, value) = line.split_once(is_gap).unwrap_or((line, ""));
        if name != "boot" && !is_flag {
            let in_dir = |path: PathBuf| Ok::<_, String>(beside(dir, &path.to_string_lossy()));
            let step = Step::from_line(line)?.map_path(in_dir)?;
            // Text that is copied from a web page has no-break spaces, and would never match.
            if matches!(&step, Step::Until(text) | Step::Never(text) if text.contains('\u{a0}')) {
                return Err("this text has a no-break space; type a plain space there".to_owned());
            }
            self.steps.push(step);
            self.spans.push(span);
            return Ok(());
        }
        if !self.steps.is_empty() {
            return Err(format!("`{name}` must come before the first step"));
        }
        self.header.add(name, value.trim_start(), dir)
    }
}

impl Header {
    /// The header's lines for a file in `dir`, which is absolute. Paths inside `project` are
    /// written as relative, so that the project can move.
    pub fn lines(&self, dir: &Path, project: &Path) -> Vec<String> {
        let written = |word: &Path| {
            let Some(path) = files::normal(word).ok().filter(|_| is_bootable(word)) else {
                return word.display().to_string();
            };
            let (Ok(down), Ok(up)) = (path.strip_prefix(project), dir.strip_prefix(project)) else {
                return path.display().to_string();
            };
            let parts =
                up.iter().map(|_| "..".into()).chain(down.iter().map(|it| it.to_string_lossy()));
            parts.collect::<Vec<_>>().join("/")
        };
        let mut lines = Vec::from_iter(self.words.iter().map(|it| format!("boot {}", written(it))));
        lines.extend(self.system.iter().map(|it| format!("--system {}", written(it))));
        lines.extend(self.board.iter().map(|it| format!("--board {}", it.name)));
        lines.extend(self.has_usb.then(|| "--usb".to_owned()));
        lines.extend(self.held.iter().map(|it| format!("--hold {it}")));
        lines.extend(self.parts.iter().map(|it| format!("--part {it}")));
        lines.extend(self.features.iter().map(|it| format!("--features {it}")));
        lines.extend(self.example.iter().map(|it| format!("--example {it}")));
        lines
    }

    fn add(&mut self, name: &str, value: &str, dir: &Path) -> std::result::Result<(), String> {
        match name {
            _ if name != "boot" && !FLAGS.contains(&name) => {
                return Err(format!("a script cannot have that flag; {}", suggest(name, FLAGS)));
            }
            _ if format!(" {value}").contains(" --") => {
                return Err("each flag takes a line of its own".to_owned());
            }
            "--usb" if value.is_empty() => self.has_usb = true,
            "--usb" => return Err("nothing may follow `--usb`".to_owned()),
            _ if value.is_empty() => return Err(format!("`{name}` needs a value")),
            "boot" => self.words.push(image_or_path(value, dir)?),
            "--system" => self.system = Some(image_or_path(value, dir)?),
            "--board" => {
                let advice = || suggest(value, PRESETS.iter().map(|board| board.name));
                self.board = Some(Board::preset(value).ok_or_else(advice)?);
            }
            "--hold" => self.held = Some(parse_button(value)?),
            "--part" => self.parts.push(value.parse()?),
            "--example" => self.example = Some(value.to_owned()),
            _ => self.features.extend(split_features(value).map(str::to_owned)),
        }
        Ok(())
    }
}

/// A script that was written on Windows runs elsewhere too.
fn beside(dir: &Path, path: &str) -> PathBuf {
    let unquoted = path.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    dir.join(unquoted.unwrap_or(path).replace('\\', "/"))
}

/// A directory of pictures, or a package's directory, may have an image's name.
fn is_bootable(path: &Path) -> bool {
    path.is_file() || listing::has_files(path)
}

fn image_or_path(word: &str, dir: &Path) -> std::result::Result<PathBuf, String> {
    let path = beside(dir, word);
    match files::normal(&path) {
        _ if is_plain_name(word) && !is_bootable(&path) => Ok(word.into()),
        Ok(path) if path.exists() => Ok(path),
        _ => Err(format!(
            "`{}` does not exist; a path in a script starts from the script's directory",
            shown(&path)
        )),
    }
}
