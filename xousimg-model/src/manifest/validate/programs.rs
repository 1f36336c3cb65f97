//! Checks the programs that an image lists.

use super::ImageValidator;
use crate::layout::xous::MAX_PROGRAMS;
use crate::manifest::image::Entry;
use crate::outline::{Format, Origin};
use crate::text::is_plain_name;

impl ImageValidator<'_> {
    pub(super) fn programs(&mut self) {
        let (name, table, format) = (&self.image.name, &self.image.table, self.image.format());
        let entries = self.image.entries();
        if format != Format::XousApp && table.kernel.is_none() {
            let missing = if format == Format::Baremetal { "program" } else { "kernel" };
            self.refuse(
                "",
                format!("image `{name}` has no {missing}"),
                "add `kernel = \"PACKAGE\"`",
            );
        }
        if format == Format::Xous && !self.image.has_programs() {
            let help = "add `init = [\"PACKAGE\"]` to run a program from RAM, or `xip = \
                        [\"PACKAGE\"]` to run it from flash";
            self.refuse("init", format!("image `{name}` has no program to start"), help);
        }
        if format == Format::XousApp && entries.is_empty() {
            self.refuse("xip", format!("image `{name}` has no apps"), "add `xip = [\"PACKAGE\"]`");
        }
        let programs: Vec<&Entry<'_>> =
            entries.iter().filter(|entry| entry.part.is_program()).collect();
        if let Some(extra) = programs.get(MAX_PROGRAMS) {
            let count = programs.len();
            let message = format!(
                "image `{name}` has {count} programs; the kernel has process slots for \
                 {MAX_PROGRAMS}"
            );
            self.refuse(&extra.key, message, "remove or merge programs");
        }
        if self.image.is_prebuilt()
            && let Some(feature) = table.features.first()
        {
            let message = format!("no package of image `{name}` has a feature `{feature}`");
            self.refuse("features.0", message, "every program is prebuilt; set `features = []`");
        }
        for entry in &entries {
            self.program(entry);
        }
    }

    fn program(&mut self, entry: &Entry<'_>) {
        let program = entry.program;
        let key = |field: &str| format!("{}.{field}", entry.key);
        let origins = [&program.package, &program.registry_crate, &program.elf];
        if origins.iter().filter(|origin| origin.is_some()).count() != 1 {
            return self.refuse(
                &entry.key,
                "a program needs exactly one of `package`, `crate` and `elf`",
                "use `package` for a package in this workspace, `crate` for a registry crate, or \
                 `elf` for a prebuilt file",
            );
        }
        if program.package.is_none() {
            self.refuse_stated(entry, &[("source", program.source.is_some())], "a `package`");
        }
        let is_registry = matches!(entry.origin(), Origin::Registry(_));
        if !is_registry {
            let keys =
                [("version", program.version.is_some()), ("lockfile", program.lockfile.is_some())];
            self.refuse_stated(entry, &keys, "a `crate`");
        }
        if matches!(entry.origin(), Origin::Elf(_)) {
            let keys = [
                ("bin", program.bin.is_some()),
                ("example", program.example.is_some()),
                ("features", program.features.is_some()),
                ("default-features", program.default_features.is_some()),
                ("target", program.target.is_some()),
                ("profile", program.profile.is_some()),
                ("env", !program.env.is_empty()),
            ];
            self.refuse_stated(entry, &keys, "a program that is compiled");
        }
        if program.bin.is_some() && program.example.is_some() {
            let message = "a program is a `bin` or an `example`, not both";
            self.refuse(&key("example"), message, "remove one of the keys");
        }
        if is_registry && !program.version.as_deref().is_some_and(is_exact_version) {
            let help = "write all three numbers, such as `version = \"0.1.27\"`";
            self.refuse(&key("version"), "a `crate` needs an exact `version`", help);
        }
        self.plain_name(&key("crate"), program.registry_crate.as_deref());
        self.plain_name(&key("profile"), program.profile.as_deref());
        self.target(&key("target"), program.target.as_deref());
        self.variables(&key("env"), &program.env);
        if entry.name().contains(char::REPLACEMENT_CHARACTER) {
            self.refuse(&key("name"), "this name is not valid UTF-8", "save the file as UTF-8");
        }
        if program.name.as_deref() == Some("") {
            self.refuse(
                &key("name"),
                "a process name cannot be empty",
                "remove the key, or give a name",
            );
        }
    }

    /// Refuses each of `keys` that is stated, since it applies only to `owner`.
    fn refuse_stated(&mut self, entry: &Entry<'_>, keys: &[(&str, bool)], owner: &str) {
        for &(field, is_stated) in keys {
            if is_stated {
                let message = format!("`{field}` applies only to {owner}");
                self.refuse(&format!("{}.{field}", entry.key), message, "remove the key");
            }
        }
    }
}

fn is_exact_version(text: &str) -> bool {
    let text = text.strip_prefix('=').unwrap_or(text);
    let release = text.split(['-', '+']).next().unwrap_or_default();
    let numbers: Vec<&str> = release.split('.').collect();
    let all_numeric = numbers.iter().all(|number| number.parse::<u64>().is_ok());
    is_plain_name(text) && numbers.len() == 3 && all_numeric
}
