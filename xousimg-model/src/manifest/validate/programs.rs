//! Checks the programs that an image lists.

use super::Checker;
use crate::layout::xous::MAX_PROGRAMS;
use crate::manifest::image::Entry;
use crate::outline::{Format, Origin, Part};
use crate::text::is_plain_name;

impl Checker<'_> {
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
            let help = "add `init = [\"PACKAGE\"]` to run one from RAM, or `xip` from flash";
            self.refuse("init", format!("image `{name}` has no program to start"), help);
        }
        if format == Format::XousApp && entries.is_empty() {
            self.refuse("xip", format!("image `{name}` has no apps"), "add `xip = [\"PACKAGE\"]`");
        }
        let programs =
            entries.iter().filter(|entry| !matches!(entry.part, Part::Kernel | Part::Loader));
        if let Some(extra) = programs.clone().nth(MAX_PROGRAMS) {
            let message = format!(
                "image `{name}` has {} programs; the kernel has slots for {MAX_PROGRAMS}",
                programs.count()
            );
            self.refuse(&extra.key, message, "remove or merge programs");
        }
        if let Some(feature) = table
            .features
            .first()
            .filter(|_| entries.iter().all(|entry| entry.program.elf.is_some()))
        {
            let message = format!("no package of image `{name}` has a feature `{feature}`");
            self.refuse("features.0", message, "every program is prebuilt; set `features = []`");
        }
        entries.iter().for_each(|entry| self.program(entry));
    }

    fn program(&mut self, entry: &Entry<'_>) {
        let program = entry.program;
        let key = |field: &str| format!("{}.{field}", entry.key);
        if [&program.package, &program.registry_crate, &program.elf].into_iter().flatten().count()
            != 1
        {
            return self.refuse(
                &entry.key,
                "a program needs exactly one of `package`, `crate` and `elf`",
                "`package` is in this workspace, `crate` is in the registry, and `elf` is a \
                 prebuilt file",
            );
        }
        let origin = entry.origin();
        let (compiled, registry) =
            (!matches!(origin, Origin::Elf(_)), matches!(origin, Origin::Registry(_)));
        for (field, stated, allowed, owner) in [
            ("version", program.version.is_some(), registry, "a `crate`"),
            ("lockfile", program.lockfile.is_some(), registry, "a `crate`"),
            ("bin", program.bin.is_some(), compiled, "a program that is compiled"),
            ("features", program.features.is_some(), compiled, "a program that is compiled"),
            (
                "default-features",
                program.default_features.is_some(),
                compiled,
                "a program that is compiled",
            ),
            ("target", program.target.is_some(), compiled, "a program that is compiled"),
            ("profile", program.profile.is_some(), compiled, "a program that is compiled"),
            ("env", !program.env.is_empty(), compiled, "a program that is compiled"),
        ] {
            if stated && !allowed {
                self.refuse(
                    &key(field),
                    format!("`{field}` applies only to {owner}"),
                    "remove the key",
                );
            }
        }
        if registry && !program.version.as_deref().is_some_and(is_exact_version) {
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
}

fn is_exact_version(text: &str) -> bool {
    let text = text.strip_prefix('=').unwrap_or(text);
    let numbers = text.split(['-', '+']).next().unwrap_or_default().split('.');
    is_plain_name(text) && numbers.map(|number| number.parse::<u64>().is_ok()).eq([true; 3])
}
