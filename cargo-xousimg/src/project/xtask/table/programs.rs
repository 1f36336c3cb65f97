//! Finds the build that made each packed file, and writes the lists of programs.

use std::path::Path;

use toml::{Table, Value};
use xousimg_model::manifest::{ImagePart, KERNEL_TARGET, PROGRAM_TARGET};

use crate::cargo::Packages;
use crate::project::xtask::builds::RecordedBuild;

pub struct PackedPrograms<'a> {
    builds: &'a [RecordedBuild],
    packages: &'a Packages,
    root: &'a Path,
    found: Vec<(ImagePart, PackedProgram<'a>)>,
}

enum PackedProgram<'a> {
    Built { build: &'a RecordedBuild, package: &'a str, binary: &'a str },
    Prebuilt(&'a str),
}

impl<'a> PackedPrograms<'a> {
    pub fn new(
        builds: &'a [RecordedBuild],
        packages: &'a Packages,
        root: &'a Path,
    ) -> PackedPrograms<'a> {
        PackedPrograms { builds, packages, root, found: Vec::new() }
    }

    /// Adds the file `path`, which was packed after `builds_before` builds. Fails if no build makes
    /// the file and it does not exist.
    pub fn add(
        &mut self,
        part: ImagePart,
        path: &'a str,
        builds_before: usize,
    ) -> Result<(), String> {
        let binary = Path::new(path).file_name().and_then(|name| name.to_str()).unwrap_or_default();
        let dir = Path::new(path).parent().unwrap_or(Path::new(""));
        for build in self.builds[..builds_before].iter().rev().filter(|it| dir.ends_with(&it.dir)) {
            let has_it = |name: &&String| match self
                .packages
                .get(name)
                .filter(|_| build.version.is_none())
            {
                Some(package) => package.has_binary(binary),
                None => *name == binary,
            };
            if let Some(package) = build.packages.iter().find(has_it) {
                self.found.push((part, PackedProgram::Built { build, package, binary }));
                return Ok(());
            }
        }
        if !self.root.join(path).is_file() {
            return Err(format!("`{path}`, which it packs; no build makes it, and it is no file"));
        }
        self.found.push((part, PackedProgram::Prebuilt(path)));
        Ok(())
    }

    /// Writes the programs and `features`. Returns the features that all programs have, but that
    /// the kernel and the loader must not get.
    pub fn write(&self, keys: &mut Table, states_targets: bool) -> Vec<String> {
        let built = Vec::from_iter(self.found.iter().filter_map(|(part, program)| match program {
            PackedProgram::Built { build, package, .. } => Some((*part, *build, *package)),
            PackedProgram::Prebuilt(_) => None,
        }));
        let of_programs = || built.iter().filter(|(part, ..)| part.is_program());
        let first = of_programs().next().or(built.first()).map(|(_, build, _)| &build.features);
        let (mut features, mut program_features) = (Vec::new(), Vec::new());
        for feature in first.into_iter().flatten() {
            let is_asked_if_had = |(_, build, package): &(ImagePart, &RecordedBuild, &str)| {
                build.features.contains(feature) || !self.may_have(build, package, feature)
            };
            if built.iter().all(is_asked_if_had) {
                features.push(feature.clone());
            } else if of_programs().all(is_asked_if_had) {
                program_features.push(feature.clone());
            }
        }

        for (part, program) in &self.found {
            let value = self.value(*part, program, &features, states_targets);
            if !part.is_program() {
                keys.insert(part.key().to_owned(), value);
                continue;
            }
            let mut list = keys.entry(part.key().trim_end_matches(".programs"));
            if *part == ImagePart::Swap {
                let Value::Table(swap) = list.or_insert(Table::new().into()) else { continue };
                list = swap.entry("programs");
            }
            if let Value::Array(list) = list.or_insert(Value::Array(Vec::new())) {
                list.push(value);
            }
        }
        keys.extend((!features.is_empty()).then(|| ("features".to_owned(), features.into())));
        program_features
    }

    /// Only a fetch would tell the features of a registry crate.
    fn may_have(&self, build: &RecordedBuild, package: &str, feature: &str) -> bool {
        build.version.is_some()
            || self.packages.get(package).is_some_and(|it| it.feature(feature).is_some())
    }

    /// A program's entry, with only the keys that differ from their defaults, and only the features
    /// that are not `shared`.
    fn value(
        &self,
        part: ImagePart,
        program: &PackedProgram<'_>,
        shared: &[String],
        states_targets: bool,
    ) -> Value {
        let (build, package, binary) = match *program {
            PackedProgram::Prebuilt(path) => {
                return Table::from_iter([("elf".into(), path.into())]).into();
            }
            PackedProgram::Built { build, package, binary } => (build, package, binary),
        };
        let mut keys = Table::new();
        let mut set = |key: &str, is_wanted: bool, value: Value| {
            keys.extend(is_wanted.then(|| (key.to_owned(), value)));
        };
        let version = build.version.as_deref();
        set(if version.is_some() { "crate" } else { "package" }, true, package.into());
        set("version", version.is_some(), version.unwrap_or_default().into());
        let usual_binary = self.packages.get(package).and_then(|it| it.default_binary());
        set("bin", usual_binary.unwrap_or(package) != binary, binary.into());
        let is_own = |it: &&String| !shared.contains(it) && self.may_have(build, package, it);
        let features = Vec::from_iter(build.features.iter().filter(is_own).cloned());
        set("features", !features.is_empty(), features.into());
        set("default-features", !build.default_features, false.into());
        let (target, profile) = (&*build.destination.target, &*build.destination.profile);
        let usual_target = if part.is_program() { PROGRAM_TARGET } else { KERNEL_TARGET };
        set("target", states_targets || target != usual_target, target.into());
        set("profile", profile != "release", profile.into());
        set("env", !build.env.is_empty(), build.env.clone().into());
        if keys.len() == 1 { package.into() } else { keys.into() }
    }
}
