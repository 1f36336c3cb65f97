//! Chooses the commit of a git source, and keeps it in the lock file.

use std::collections::BTreeSet;

use xousimg::{Diagnostics, Result};
use xousimg_model::manifest::{GitReference, SourceOrigin, SourceSpec};
use xousimg_model::text::quoted_list;

use super::cargo_lock::{CargoLock, GitId};
use super::context::SourceContext;
use super::lock_file::LockFile;
use super::repository::Repository;
use crate::os::files::{self, shown};

/// A source with `git`.
pub struct GitSource<'a> {
    pub(super) spec: &'a SourceSpec,
    /// The URL as the manifest gives it.
    pub(super) url: &'a str,
    pub(super) reference: &'a GitReference,
}

/// Abbreviates a commit for messages.
pub fn short(commit: &str) -> &str {
    commit.get(..9).unwrap_or(commit)
}

impl<'a> GitSource<'a> {
    pub fn of(spec: &'a SourceSpec) -> Option<GitSource<'a>> {
        let SourceOrigin::Git { url, reference } = &spec.origin else { return None };
        Some(GitSource { spec, url, reference })
    }

    /// The URL, with a relative path resolved. Git cannot read the `\\?\` of a canonical path.
    pub fn location(&self) -> String {
        match files::normal(&self.spec.path(self.url)) {
            Ok(local) if local.exists() => local.display().to_string(),
            _ => self.url.to_owned(),
        }
    }

    pub fn repository<'c>(&self, context: &SourceContext<'c>) -> Result<Repository<'c>> {
        Repository::open(&self.location(), context.runner.is_offline(), context.runner.terminal)
    }

    /// The commit to build. Adds it to the lock file if needed.
    pub fn commit(&self, context: &SourceContext<'_>) -> Result<String> {
        let mut lock = LockFile::read(&context.project.manifest)?;
        let name = &self.spec.name;
        let locked = lock.commit(name, self.url, self.reference).map(str::to_owned);
        let of_cargo = self.commit_of_cargo(context)?;
        if let Some(locked) = locked.filter(|it| of_cargo.as_ref().is_none_or(|other| other == it))
        {
            return Ok(locked);
        }
        if context.runner.options.locked {
            let path = shown(&lock.path);
            let message =
                format!("`{path}` must change for source `{name}`, but `--locked` forbids that");
            let help = format!("run `cargo xousimg update {name}`, and commit the file");
            return Err(self.spec.error("lock", "git", message).help(help).into());
        }
        let commit = of_cargo.map_or_else(|| self.newest_commit(context), Ok)?;
        lock.set(name, self.url, self.reference, &commit)?;
        let message = format!("source `{name}` at {} in {}", short(&commit), shown(&lock.path));
        context.runner.terminal.status("Locked", message);
        Ok(commit)
    }

    /// Locks the commit that the keys name now.
    pub fn update(&self, context: &SourceContext<'_>) -> Result<()> {
        let mut lock = LockFile::read(&context.project.manifest)?;
        let (name, terminal) = (&self.spec.name, context.runner.terminal);
        let of_cargo = self.commit_of_cargo(context)?;
        let commit = of_cargo.clone().map_or_else(|| self.newest_commit(context), Ok)?;
        let (verb, place) = match lock.commit(name, self.url, self.reference) {
            Some(old) if old == commit => ("Unchanged", "at".to_owned()),
            Some(old) => ("Updated", format!("from {} to", short(old))),
            None => ("Locked", "at".to_owned()),
        };
        lock.set(name, self.url, self.reference, &commit)?;
        terminal.status(verb, format!("source `{name}` {place} {}", short(&commit)));
        if of_cargo.is_some() {
            terminal
                .status("Note", format!("`{name}` follows Cargo.lock; `cargo update` moves both"));
        }
        Ok(())
    }

    fn newest_commit(&self, context: &SourceContext<'_>) -> Result<String> {
        let found = self.repository(context).and_then(|mut it| it.find(self.reference));
        found.map_err(|problems| self.located(problems))
    }

    /// Points each of `problems` at the source.
    pub fn located(&self, problems: Diagnostics) -> Diagnostics {
        problems.map(|problem| problem.at(self.spec.locate("")))
    }

    /// The commit from which the project takes the repository's libraries, if the keys allow it.
    fn commit_of_cargo(&self, context: &SourceContext<'_>) -> Result<Option<String>> {
        let lock = self.cargo_lock(context)?;
        let is_allowed = |id: &GitId<'_>| match self.reference {
            GitReference::Rev(_) => false,
            GitReference::DefaultBranch => true,
            reference => id.names(reference),
        };
        let (url, ids) =
            (self.location(), lock.packages.iter().filter_map(|package| package.git()));
        let ids = ids.filter(|id| id.is_of(&url) && is_allowed(id));
        let mut commits = BTreeSet::from_iter(ids.map(|id| id.commit));
        if commits.len() < 2 {
            return Ok(commits.pop_first().map(str::to_owned));
        }
        let message = format!(
            "Cargo.lock has several commits of source `{}`: {}",
            self.spec.name,
            quoted_list(commits.into_iter().map(short))
        );
        let help = "give the dependencies one `rev`, or choose the source's commit with `rev`";
        Err(self.spec.error("lock", "git", message).help(help).into())
    }

    /// The project's Cargo.lock, updated first if it lacks a member's dependency on this
    /// repository.
    fn cargo_lock(&self, context: &SourceContext<'_>) -> Result<CargoLock> {
        let SourceContext { project, runner, .. } = context;
        let Some(packages) = &project.members else { return Ok(CargoLock::default()) };
        let (lock, url) = (CargoLock::read(project.root()), self.location());
        let is_locked = |wanted: GitId<'_>| {
            lock.packages.iter().filter_map(|it| it.git()).any(|id| id.has_same_reference(&wanted))
        };
        let dependencies = packages.members.iter().flat_map(|member| &member.dependencies);
        let wanted = dependencies.filter_map(|dependency| GitId::parse(&dependency.source));
        if wanted.filter(|id| id.is_of(&url)).all(is_locked) {
            return Ok(lock);
        }
        let mut update = runner.command("update");
        update.args(["--workspace", "--manifest-path"]).arg(&packages.root);
        update.args(runner.options.locked.then_some("--locked"));
        update.args(runner.terminal.quiet.then_some("--quiet"));
        runner.run(update, "lock the project's dependencies", &mut |_| Ok(()))?;
        Ok(CargoLock::read(project.root()))
    }
}
