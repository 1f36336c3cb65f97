//! The machine's copy of one git repository, from which each of its commits is checked out.

use std::path::Path;
use std::process::Command;

use xousimg::{Diagnostic, Result};
use xousimg_model::manifest::GitReference;
use xousimg_model::text::suggest;

use super::git::{self, GitOutput, without_password};
use crate::cache::work_dir::WorkDir;
use crate::os::files;
use crate::ui::terminal::Terminal;

const BRANCHES_AND_TAGS: [&str; 2] = ["+refs/heads/*:refs/heads/*", "+refs/tags/*:refs/tags/*"];
const DEFAULT_BRANCH: &str = "refs/xousimg/default";
const NETWORK_FAULTS: [&str; 5] =
    ["resolve host", "resolve proxy", "ailed to connect", "unreachable", "Connection "];
const LOGIN_FAULTS: [&str; 3] = ["Authentication", "Permission denied", "could not read Username"];

/// Locks the repository until it is dropped.
pub struct Repository<'a> {
    url: String,
    dir: WorkDir,
    is_offline: bool,
    terminal: &'a Terminal,
}

/// The last part of `url`, for the names of its entries in the cache.
pub fn label(url: &str) -> String {
    let url = git::canonical_url(url);
    let name = url.rsplit('/').next().unwrap_or_default();
    name.chars().filter(|c| c.is_ascii_alphanumeric() || *c == '-').take(32).collect()
}

impl<'a> Repository<'a> {
    pub fn open(url: &str, is_offline: bool, terminal: &'a Terminal) -> Result<Repository<'a>> {
        let dir = WorkDir::open(&format!("git-{}", label(url)), &without_password(url), terminal)?;
        let repository = Repository { url: url.to_owned(), dir, is_offline, terminal };
        git::require(repository.git().args(["init", "--quiet", "--bare"]))?;
        Ok(repository)
    }

    fn git(&self) -> Command {
        let mut git = git::command(&self.dir.path);
        git.arg("--git-dir=.");
        git
    }

    /// The commit that `reference` names now.
    pub fn find(&mut self, reference: &GitReference) -> Result<String> {
        let name = match reference {
            GitReference::DefaultBranch => DEFAULT_BRANCH.to_owned(),
            GitReference::Rev(rev) => rev.clone(),
            GitReference::Tag(tag) => format!("refs/tags/{tag}"),
            GitReference::Branch(branch) => format!("refs/heads/{branch}"),
        };
        // A hash cannot move.
        if let Some(commit) = self.commit(&name)?.filter(|commit| commit.starts_with(&name)) {
            return Ok(commit);
        }
        let head = format!("+HEAD:{DEFAULT_BRANCH}");
        self.fetch((*reference == GitReference::DefaultBranch).then_some(&head))?;
        if let Some(commit) = self.commit(&name)? {
            return Ok(commit);
        }
        // Fetch a commit that is on no branch, such as a pull request's.
        if let GitReference::Rev(rev) = reference {
            let kept = format!("refs/xousimg/{}", files::sha256(rev.as_bytes()));
            drop(self.fetch(Some(&format!("+{rev}:{kept}"))));
            if let Some(commit) = self.commit(&kept)? {
                return Ok(commit);
            }
        }
        Err(self.not_found(reference)?.into())
    }

    fn commit(&self, name: &str) -> Result<Option<String>> {
        let name = format!("{name}^{{commit}}");
        Ok(git::run(self.git().args(["rev-parse", "--quiet", "--verify", &name]))?.into_stdout())
    }

    fn fetch(&mut self, more: Option<&String>) -> Result<()> {
        if self.is_offline {
            return Ok(());
        }
        let mut fetch = self.git();
        fetch.args([
            "fetch",
            "--progress",
            "--prune",
            "--update-shallow",
            "--no-recurse-submodules",
        ]);
        fetch.args(["--", &self.url]).args(BRANCHES_AND_TAGS).args(more);
        let git_output =
            git::run_with_progress(&mut fetch, &without_password(&self.url), self.terminal)?;
        if git_output.status.code().is_none() {
            self.dir.discard();
        }
        if git_output.status.success() {
            Ok(())
        } else {
            Err(self.cannot_fetch(&git_output).into())
        }
    }

    fn cannot_fetch(&self, git_output: &GitOutput) -> Diagnostic {
        let url = without_password(&self.url);
        let shows = |faults: &[&str]| faults.iter().any(|fault| git_output.stderr.contains(fault));
        let help = if shows(&NETWORK_FAULTS) {
            "check the network and the host's name; with `--offline`, a source that was fetched \
             before needs no network"
                .to_owned()
        } else if shows(&LOGIN_FAULTS) {
            format!("check the URL, and set up git's credentials until `git ls-remote {url}` works")
        } else {
            format!("correct the URL; `git ls-remote {url}` must list the repository's branches")
        };
        git_output.error("git", format!("cannot fetch `{url}`")).help(help)
    }

    fn not_found(&self, reference: &GitReference) -> Result<Diagnostic> {
        let url = without_password(&self.url);
        if self.is_offline {
            let message =
                format!("the {reference} of `{url}` has not been fetched, and the network is off");
            let help = "run the command once without `--offline` or `--frozen`";
            return Ok(Diagnostic::error("git", message).help(help));
        }
        let among = |name: &str, prefix: &str| -> Result<String> {
            let list = ["for-each-ref", "--format=%(refname:strip=2)", prefix];
            Ok(suggest(name, git::require(self.git().args(list))?.lines()))
        };
        let help = match reference {
            GitReference::Tag(tag) => among(tag, "refs/tags")?,
            GitReference::Branch(branch) => among(branch, "refs/heads")?,
            _ => "check that the commit was pushed to this repository; one that is on no branch \
                  needs all 40 digits"
                .to_owned(),
        };
        Ok(Diagnostic::error("git", format!("`{url}` has no {reference}")).help(help))
    }

    /// Makes `dir` a clone at `commit`, with the tags and the submodules.
    pub fn check_out(mut self, commit: &str, dir: &Path) -> Result<()> {
        self.find(&GitReference::Rev(commit.to_owned()))?;
        let mut clone = git::command(&self.dir.path);
        clone.args([
            "clone",
            "--quiet",
            "--no-checkout",
            "--template=",
            "--origin=origin",
            "--",
            ".",
        ]);
        git::require(clone.arg(dir))?;
        let in_clone = |args: &[&str]| git::require(git::command(dir).args(args));
        // A submodule's URL may be relative to the origin's.
        in_clone(&["remote", "set-url", "--", "origin", &self.url])?;
        in_clone(&["checkout", "--quiet", "--no-recurse-submodules", "--detach", commit])?;

        // A submodule may be another commit of this same repository.
        let Repository { is_offline, terminal, dir: lock, .. } = self;
        drop(lock);
        for Submodule { url, commit, path } in submodules(dir)? {
            let checked_out = Repository::open(&url, is_offline, terminal)
                .and_then(|repository| repository.check_out(&commit, &dir.join(&path)));
            let note = format!("that is the submodule `{path}`");
            checked_out.map_err(|problems| problems.map(|problem| problem.note(&note)))?;
        }
        Ok(())
    }
}

struct Submodule {
    url: String,
    commit: String,
    path: String,
}

/// The submodules that `git submodule update --init` would check out in `dir`.
fn submodules(dir: &Path) -> Result<Vec<Submodule>> {
    if !dir.join(".gitmodules").is_file() {
        return Ok(Vec::new());
    }
    let listed =
        git::ask(dir, &["config", "--file=.gitmodules", "-z", "--get-regexp", r"\.path$"])?;
    let mut found = Vec::new();
    for pair in listed.iter().flat_map(|text| text.split('\0')) {
        let Some((section, path)) = pair.split_once(".path\n") else { continue };
        let entry = git::ask(dir, &["ls-tree", "HEAD", "--", path])?.unwrap_or_default();
        let [_, "commit", commit, ..] = Vec::from_iter(entry.split_whitespace())[..] else {
            continue;
        };
        git::require(git::command(dir).args(["submodule", "--quiet", "init", "--", path]))?;
        let setting = |key: &str| git::ask(dir, &["config", "--get", &format!("{section}.{key}")]);
        if let Some(url) = setting("url")?
            && setting("update")?.as_deref() != Some("none")
        {
            found.push(Submodule { url, commit: commit.to_owned(), path: path.to_owned() });
        }
    }
    Ok(found)
}
