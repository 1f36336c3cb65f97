//! The `patches` of a source.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use xousimg::{Diagnostic, Result};
use xousimg_model::diagnostic::Location;
use xousimg_model::manifest::SourceSpec;
use xousimg_model::text::decode;

use super::git::{self, GitOutput};
use crate::os::files;

const MAX_LEN: u64 = 256 << 20;

pub struct Patch {
    /// The path as the manifest gives it.
    pub name: String,
    pub location: Location,
    /// The hash of `text`.
    pub sha256: String,
    text: Vec<u8>,
}

impl Patch {
    pub fn read_all(spec: &SourceSpec) -> Result<Vec<Patch>> {
        let mut patches = Vec::new();
        for (index, name) in spec.patches.iter().enumerate() {
            let location = spec.locate(&format!("patches.{index}"));
            let bytes = files::read(&spec.path(name), MAX_LEN);
            let text = normalize(bytes.map_err(|it| it.map(|it| it.at(location.clone())))?);
            patches.push(Patch {
                name: name.clone(),
                location,
                sha256: files::sha256(&text),
                text,
            });
        }
        Ok(patches)
    }

    /// Patches `dir` wholly or not at all. `what` names `dir` in messages.
    pub fn apply(&self, dir: &Path, what: &str) -> Result<()> {
        let git_output = self.run(dir, &[])?;
        if git_output.status.success() {
            return Ok(());
        }
        // This fails, with its own error, for a file that is no patch at all.
        self.changed_files()?;
        let help = if self.run(dir, &["--reverse", "--check"])?.status.success() {
            "the source already has this change; take the file out of `patches`"
        } else {
            "make the change in a clone of the source, at that commit and with the earlier \
             patches, and save `git diff` as this file"
        };
        Err(self.error(&git_output, &format!("does not apply to {what}")).help(help).into())
    }

    /// The files that the patch reads or writes, relative to the source's root.
    pub fn changed_files(&self) -> Result<BTreeSet<PathBuf>> {
        let mut paths = BTreeSet::new();
        // Only in reverse does git list the old name of a file that is renamed.
        for flags in [&["--numstat", "-z"][..], &["--numstat", "-z", "--reverse"]] {
            let git_output = self.run(&std::env::temp_dir(), flags)?;
            if !git_output.status.success() {
                let help = "save the output of `git diff` or `git format-patch`, without colour";
                return Err(self.error(&git_output, "is not a patch").help(help).into());
            }
            let lines = git_output.stdout.split('\0');
            paths.extend(lines.filter_map(|line| line.splitn(3, '\t').nth(2)).map(PathBuf::from));
        }
        Ok(paths)
    }

    fn run(&self, dir: &Path, flags: &[&str]) -> Result<GitOutput> {
        let scratch = files::scratch_dir()?;
        let path = scratch.path().join("patch");
        files::write(&path, &self.text)?;
        let mut apply = git::command(dir);
        // Inside a repository, git silently skips each path outside the current directory.
        apply.env("GIT_DIR", scratch.path().join("none"));
        // The files of a `path` source may have been checked out with CRLF.
        apply.args(["-c", "core.autocrlf=input"]);
        git::run(apply.args(["apply", "--whitespace=nowarn"]).args(flags).arg(path))
    }

    fn error(&self, git_output: &GitOutput, fault: &str) -> Diagnostic {
        git_output.error("patch", format!("`{}` {fault}", self.name)).at(self.location.clone())
    }
}

/// Undoes what a shell, an editor or a checkout on Windows does to a patch.
fn normalize(mut bytes: Vec<u8>) -> Vec<u8> {
    // A patch with no mark keeps its bytes, since the patched file need not be UTF-8.
    if encoding_rs::Encoding::for_bom(&bytes).is_some() {
        bytes = decode(&bytes).into_bytes();
    }
    let lines = || bytes.split_inclusive(|&byte| byte == b'\n');
    // Git ends its own lines without a CR. A CR in a hunk may belong to the file that is patched.
    let has_crlf = lines().next().is_some_and(|line| line.ends_with(b"\r\n"));
    let mut text = Vec::new();
    for line in lines() {
        let line = line.strip_suffix(b"\n").unwrap_or(line);
        text.extend(line.strip_suffix(b"\r").filter(|_| has_crlf).unwrap_or(line));
        text.push(b'\n');
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_patch_applies_to_a_checkout_with_crlf() {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("file");
        std::fs::write(&path, "a\r\nb\r\n").unwrap();
        let patch = Patch {
            name: String::new(),
            location: Location { path: PathBuf::new(), text: "".into(), span: 0..0 },
            sha256: String::new(),
            text: b"--- a/file\n+++ b/file\n@@ -1,2 +1,2 @@\n a\n-b\n+c\n".to_vec(),
        };
        patch.apply(dir.path(), "the source").unwrap();
        assert_eq!(std::fs::read_to_string(path).unwrap(), "a\nc\n");
    }
}
