//! Makes one planned Cargo call, unless its outcome is already known.

use std::cell::RefCell;
use std::ffi::OsString;
use std::path::Path;

use xousimg::Result;
use xousimg_model::manifest::{Image, Manifest};

use super::{Compilation, VERSION_VARIABLE};
use crate::cargo::build_dir::BuildDir;
use crate::cargo::command::CargoRunner;
use crate::cargo::config::TargetDir;
use crate::cargo::features::plan::Call;
use crate::cargo::helper;
use crate::cargo::invoke::Invocation;
use crate::cargo::messages::Outcome;
use crate::cargo::registry::lock::RegistryLock;
use crate::os::files;

pub struct Caller<'a> {
    pub runner: CargoRunner<'a>,
    pub manifest: &'a Manifest,
    /// The directory of the workspace.
    root: &'a Path,
    pub target_dir: &'a TargetDir,
    /// Calls whose ELF files are still in place, so that another image need not repeat them.
    done: RefCell<Vec<(Invocation, Outcome)>>,
}

impl<'a> Caller<'a> {
    pub fn new(
        runner: CargoRunner<'a>,
        manifest: &'a Manifest,
        root: &'a Path,
        target_dir: &'a TargetDir,
    ) -> Caller<'a> {
        Caller { runner, manifest, root, target_dir, done: RefCell::default() }
    }

    pub fn make(
        &self,
        compilation: &Compilation<'_>,
        call: &Call<'_>,
        version: &str,
    ) -> Result<Outcome> {
        let (runner, image) = (&self.runner, compilation.image);
        let (invocation, lock) = self.invocation(compilation, call, version)?;
        let has_lockfile = lock.as_ref().is_some_and(RegistryLock::has_lockfile);
        if let Some(outcome) = self.recall(&invocation).filter(|_| !has_lockfile) {
            return Ok(outcome);
        }
        let outcome = invocation.run(runner, &image.name, &self.for_helper(image, call)?)?;
        let mut done = self.done.borrow_mut();
        done.retain(|(_, earlier)| !outcome.replaces_a_binary_of(earlier));
        if let Some(lock) = lock {
            lock.finish(runner, &call.first().unit.package.name)?;
        }
        // A build script's constants belong to one image, so such a call is never shared.
        if !has_lockfile && !helper::was_used(&outcome) {
            done.push((invocation, outcome.clone()));
        }
        Ok(outcome)
    }

    pub fn forget_calls(&self) {
        self.done.borrow_mut().clear();
    }

    fn recall(&self, invocation: &Invocation) -> Option<Outcome> {
        let done = self.done.borrow();
        done.iter().find(|(earlier, _)| earlier == invocation).map(|(_, outcome)| outcome.clone())
    }

    /// For a registry crate, also returns the lock to hold while Cargo runs.
    fn invocation(
        &self,
        compilation: &Compilation<'_>,
        call: &Call<'_>,
        version: &str,
    ) -> Result<(Invocation, Option<RegistryLock>)> {
        let (runner, unit) = (&self.runner, &call.first().unit);
        let cache_dir = self.target_dir.cache_dir();
        let lock = RegistryLock::take(runner, &cache_dir, compilation.image, call.first())?;
        let mut invocation = Invocation {
            root: self.root.to_owned(),
            selection: call.selection.clone(),
            target: unit.target.clone(),
            profile: unit.profile.clone(),
            env: unit.env.clone(),
            build_dir: self.build_dir(compilation, call, lock.as_ref()),
            locked: lock.as_ref().map_or(runner.options.locked, |lock| lock.is_pinned),
            source_flags: lock.iter().flat_map(|lock| lock.source_flags.clone()).collect(),
        };
        invocation.env.insert(VERSION_VARIABLE.to_owned(), version.to_owned());
        Ok((invocation, lock))
    }

    pub fn for_helper(
        &self,
        image: &Image,
        call: &Call<'_>,
    ) -> Result<Vec<(&'static str, OsString)>> {
        let target = &call.first().unit.target;
        helper::variables(self.manifest, image, target, &self.target_dir.cache_dir())
    }

    /// Builds with other constants or another `env` keep apart, so that going from one image to
    /// another recompiles nothing, and a build script never keeps a value meant for another.
    fn build_dir(
        &self,
        compilation: &Compilation<'_>,
        call: &Call<'_>,
        lock: Option<&RegistryLock>,
    ) -> BuildDir {
        let (manifest, image) = (self.manifest, compilation.image);
        let differs = helper::differs_from_usual(manifest, image, call, compilation.packages);
        let env = &call.first().unit.env;
        let digest = || files::sha256(format!("{env:?}").as_bytes())[..16].to_owned();
        BuildDir {
            target_dir: self.target_dir.clone(),
            cache_entry: lock.map(|lock| lock.entry_dir.clone()),
            constants: differs.then(|| image.name.clone()),
            env: (!env.is_empty()).then(digest),
        }
    }
}
