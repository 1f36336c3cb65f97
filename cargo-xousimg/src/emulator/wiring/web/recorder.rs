//! Makes a scenario of what has been done to the board.

use std::convert::Infallible;
use std::path::{Path, PathBuf};

use xousimg::{Diagnostic, Result};
use xousimg_model::text::is_plain_name;
use xousimg_session::{Session, Step};

use crate::emulator::png_file;
use crate::emulator::script_file::{EXTENSION, Header, SCENARIOS_DIR};
use crate::emulator::wiring::project_dir::ProjectDir;
use crate::os::files::Staged;

pub struct Recorder {
    project: ProjectDir,
    header: Option<Header>,
}

/// A picture's name in the session, and its path from the scenario's file.
struct Renamed {
    old: PathBuf,
    new: PathBuf,
}

impl Recorder {
    pub fn new(project: ProjectDir, header: Option<Header>) -> Recorder {
        Recorder { project, header }
    }

    pub fn text(&self, name: &str, session: &Session) -> Result<String> {
        self.scenario(name, session).map(|(text, _)| text)
    }

    /// Returns the path from the project's directory. No earlier file is replaced.
    pub fn save(&self, name: &str, session: &Session) -> Result<String> {
        let (text, pictures) = self.scenario(name, session)?;
        if session.recorded_steps().is_empty() {
            let help = "press a key, type a line, or add something to expect";
            return Err(Diagnostic::error("web", "nothing has been recorded").help(help).into());
        }
        let file_name = format!("{name}.{EXTENSION}");
        let mut outputs = vec![(PathBuf::from(&file_name), text.into_bytes())];
        for Renamed { old, new } in pictures {
            outputs
                .extend(session.picture_of(&old).map(|picture| (new, png_file::encode(picture))));
        }
        let mut staged = Staged::default();
        for (path, bytes) in outputs {
            let path = Path::new(SCENARIOS_DIR).join(path);
            let real = self.project.resolve(&path)?;
            if real.exists() {
                let error =
                    Diagnostic::error("web", format!("`{}` exists already", path.display()));
                return Err(error.help("choose another name, or delete that file").into());
            }
            staged.add(&real, &bytes)?;
        }
        staged.commit().map(|_| format!("{SCENARIOS_DIR}/{file_name}"))
    }

    fn scenario(&self, name: &str, session: &Session) -> Result<(String, Vec<Renamed>)> {
        let Some(header) = &self.header else {
            let message = "a scenario starts with a new board, and this run did not";
            let help = "to record, run without `--resume` and `--state`";
            return Err(Diagnostic::error("web", message).help(help).into());
        };
        if !is_plain_name(name) {
            let help = "use letters, digits, `-` and `_`";
            return Err(Diagnostic::error("web", "a scenario cannot have that name")
                .help(help)
                .into());
        }
        let project = self.project.path();
        let (mut lines, mut pictures) =
            (header.lines(&project.join(SCENARIOS_DIR), project), vec![]);
        for step in session.recorded_steps() {
            let kind = if let Step::Camera(_) = step { "camera" } else { "screen" };
            let Ok(step) = step.map_path(|old| {
                let new = PathBuf::from(format!("{name}/{kind}-{}.png", pictures.len() + 1));
                pictures.push(Renamed { old, new: new.clone() });
                Ok::<_, Infallible>(new)
            });
            lines.push(step.line());
        }
        Ok((lines.into_iter().map(|line| line + "\n").collect(), pictures))
    }
}
