//! Adds an image to a project that exists: `survey` looks at it, `propose` or `from_xtask` decides
//! on the keys, and `edit` writes them. Nothing that is already there is changed.

mod edit;
mod from_xtask;
mod kernel;
mod propose;
mod survey;

use xousimg::{Diagnostic, Diagnostics, Result};

pub use self::propose::InitOptions;
use self::survey::ProjectSurvey;
use crate::os::files::{Staged, shown};
use crate::ui::terminal::Terminal;

pub fn init(options: &InitOptions, terminal: &Terminal) -> Result<()> {
    let survey = ProjectSurvey::take(options.manifest_path.as_deref(), terminal)?;
    let mut proposal = match &options.xtask {
        Some(args) => from_xtask::propose(&survey, args, options.format, terminal)?,
        None => propose::propose(&survey, options)?,
    };
    let mut edits = edit::FileEdits::default();
    let had_images = edits.add_image(&proposal.file, &options.name, &proposal.keys)?;
    if let Some(package) = proposal.helper_user.as_ref().filter(|_| options.with_helper) {
        proposal.steps.splice(0..0, edits.add_helper(&survey.root, package, proposal.format)?);
    }
    let mut staged = Staged::default();
    edits.stage(&mut staged)?;
    staged.commit()?;

    terminal.status("Added", format!("image `{}` to {}", options.name, shown(&proposal.file)));
    for (key, value) in &proposal.keys {
        format!("{key} = {value}").lines().for_each(|line| terminal.status("", line));
    }
    if had_images {
        proposal.steps.push(
            "there are now several images: name one in each command, or set `default-images`"
                .to_owned(),
        );
    }
    for step in &proposal.steps {
        terminal.status("To do", step);
    }
    let command = format!("cargo xousimg {} {}", proposal.first_command, options.name);
    terminal.status("Next", format!("run `{command}`"));
    if let Some(hint) = &proposal.hint {
        terminal.status("Later", hint);
    }
    Ok(())
}

fn refusal(message: impl Into<String>, help: impl Into<String>) -> Diagnostics {
    Diagnostic::error("init", message).help(help).into()
}
