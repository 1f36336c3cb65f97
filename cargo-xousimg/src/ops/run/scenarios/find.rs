//! Finds a project's scenarios, and chooses among them.

use std::fs;
use std::path::{Path, PathBuf};

use xousimg::{Diagnostic, Result};
use xousimg_model::text::{quoted_list, suggest};

use super::ScenarioOptions;
use crate::emulator::script_file::EXTENSION;
use crate::os::files::{io_error, shown};
use crate::ui::terminal::Terminal;

pub struct Scenario {
    /// The file's path from the directory of scenarios, with `/` and with no extension.
    pub name: String,
    pub path: PathBuf,
}

/// The scenarios that the filters choose, sorted by name, and the count of the others.
pub fn select(
    dir: &Path,
    options: &ScenarioOptions,
    terminal: &Terminal,
) -> Result<(Vec<Scenario>, usize)> {
    let mut all = Vec::new();
    if dir.exists() {
        gather(dir, "", &mut all, terminal)?;
    }
    all.sort_by(|one, other| one.name.cmp(&other.name));
    if let Some([one, other]) = all.windows(2).find(|pair| pair[0].name == pair[1].name) {
        let message =
            format!("`{}` and `{}` are one scenario", shown(&one.path), shown(&other.path));
        return Err(Diagnostic::error("scenario", message).help("rename one of them").into());
    }
    if all.is_empty() {
        let message = format!("`{}` has no files that end in `.{EXTENSION}`", shown(dir));
        let help = "write one with a step on each line, such as `until TEXT`, or record one with \
                    `cargo xousimg run --web`";
        return Err(Diagnostic::error("scenario", message).help(help).into());
    }
    let matches = |filter: &String, scenario: &Scenario| {
        let is_its_path = Path::new(filter)
            .canonicalize()
            .is_ok_and(|path| scenario.path.canonicalize().is_ok_and(|own| own == path));
        is_its_path
            || *filter == scenario.name
            || !options.is_exact && scenario.name.contains(filter)
    };
    let (chosen, others): (Vec<_>, Vec<_>) = all.into_iter().partition(|scenario| {
        options.filters.is_empty() || options.filters.iter().any(|it| matches(it, scenario))
    });
    if chosen.is_empty() {
        let filters = quoted_list(options.filters.iter().map(String::as_str));
        let help = suggest(&options.filters[0], others.iter().map(|it| it.name.as_str()));
        let error = Diagnostic::error("scenario", format!("no scenario matches {filters}"));
        return Err(error.help(help).into());
    }
    Ok((chosen, others.len()))
}

fn gather(dir: &Path, prefix: &str, found: &mut Vec<Scenario>, terminal: &Terminal) -> Result<()> {
    for entry in fs::read_dir(dir).map_err(io_error("read", dir))? {
        let entry = entry.map_err(io_error("read", dir))?;
        let (path, file_name) = (entry.path(), entry.file_name().to_string_lossy().into_owned());
        // Such as the `._NAME` that macOS puts beside a file, or an editor's lock.
        if file_name.starts_with('.') {
            continue;
        }
        let (stem, extension) = file_name.rsplit_once('.').unwrap_or_default();
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            gather(&path, &format!("{prefix}{file_name}/"), found, terminal)?;
        } else if extension.eq_ignore_ascii_case(EXTENSION) {
            found.push(Scenario { name: format!("{prefix}{stem}"), path });
        } else if file_name.to_lowercase().ends_with(&format!(".{EXTENSION}.txt")) {
            let warning = Diagnostic::warning("scenario", format!("`{}` is not run", shown(&path)));
            terminal.report(&warning.help("take the `.txt` off its name").into());
        }
    }
    Ok(())
}
