//! What the schema cannot say: which keys an image needs, and which go together.

use std::collections::BTreeMap;

use super::image::{Entry, Image, Origin, Part, is_target_file};
use super::schema::Format;
use crate::board::{Apps, PRESETS};
use crate::diagnostic::Diagnostics;
use crate::layout::xous::MAX_PROGRAMS;
use crate::layout::xrlinux::Protocol;
use crate::text::{is_printable_ascii, suggest};

/// Variables that would be overruled, so that setting one could only mislead.
const OWN_VARIABLES: [&str; 5] =
    ["RUSTC", "RUSTC_WRAPPER", "CARGO_TARGET_DIR", "CARGO_BUILD_BUILD_DIR", "CARGO_BUILD_TARGET"];

/// Whether `text` is safe as a directory name and as the value of a Cargo flag.
pub(super) fn is_plain_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphanumeric())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || "-_.+".contains(c))
}

struct Checker<'a> {
    image: &'a Image,
    problems: Diagnostics,
}

impl Image {
    /// Checks all that can be checked without reading another file.
    pub fn validate(&self) -> Result<(), Diagnostics> {
        let mut checker = Checker { image: self, problems: Diagnostics::default() };
        checker.programs();
        checker.board();
        checker.signing();
        checker.other_keys();
        checker.problems.check()
    }
}

impl Checker<'_> {
    fn refuse(&mut self, key: &str, message: impl Into<String>, help: impl Into<String>) {
        self.problems.push(self.image.error("manifest-value", key, message).help(help));
    }

    fn programs(&mut self) {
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

    fn plain_name(&mut self, key: &str, value: Option<&str>) {
        if let Some(value) = value.filter(|value| !is_plain_name(value)) {
            self.refuse(
                key,
                format!("`{value}` is not a name that Cargo accepts"),
                "use letters, digits, `-`, `_` and `.`",
            );
        }
    }

    fn target(&mut self, key: &str, target: Option<&str>) {
        self.plain_name(key, target.filter(|target| !is_target_file(target)));
    }

    fn variables(&mut self, key: &str, variables: &BTreeMap<String, String>) {
        for (name, value) in variables {
            let key = format!("{key}.{name}");
            if name.is_empty() || name.contains(['=', '\0']) || value.contains('\0') {
                let message = format!("`{name}` cannot be set as an environment variable");
                self.refuse(&key, message, "a name has no `=`, and neither it nor a value has NUL");
            } else if name.starts_with("XOUSIMG_") || OWN_VARIABLES.contains(&name.as_str()) {
                let help = "remove it; a compiler, wrapper or directory goes in Cargo's config";
                self.refuse(&key, format!("cargo-xousimg sets `{name}` itself"), help);
            }
        }
    }

    fn board(&mut self) {
        let (image, table, format) = (self.image, &self.image.table, self.image.format());
        if let (Some(name), None) = (&table.board, image.preset()) {
            let presets = PRESETS.iter().map(|board| board.name);
            return self.refuse("board", format!("unknown board `{name}`"), suggest(name, presets));
        }
        let board = image.board(None);
        if format == Format::XousApp && board.apps == Apps::Unsupported {
            let help = "set `board` to `dabao` or `baosec`; other boards take programs in their \
                        `xous` image";
            self.refuse("board", "a `xous-app` image needs a board that loads detached apps", help);
        }
        if let Some(Err(problems)) = image.stage().map(|stage| board.check_stage(stage)) {
            self.problems.append(problems.map(|problem| problem.at(image.locate("stage"))));
        }
        if (format == Format::Xous || table.ram.is_some())
            && board.ram.area.size == 0
            && !image.has_map_files()
        {
            let help = "set `board`, `svd` or `csr-csv`, or `ram = { start = ..., size = ... }`";
            self.refuse(
                "ram",
                format!(
                    "image `{}` does not say where its RAM is, or gives it no size",
                    image.name
                ),
                help,
            );
        }
        let regions = table
            .regions
            .iter()
            .enumerate()
            .map(|(index, region)| (format!("regions.{index}.name"), &region.name));
        let ram =
            table.ram.iter().filter_map(|ram| Some(("ram.name".to_owned(), ram.name.as_ref()?)));
        for (key, name) in regions.chain(ram).filter(|(_, name)| !is_printable_ascii(name)) {
            self.refuse(
                &key,
                format!("the name `{name}` is not plain ASCII"),
                "use up to four letters or digits",
            );
        }
        if table.svd.is_some() && table.csr_csv.is_some() {
            self.refuse(
                "csr-csv",
                "`svd` and `csr-csv` both give the memory map",
                "keep one of them",
            );
        }
        if table.flash.is_some() && board.flash.is_none() {
            self.refuse("flash", "`flash` needs `start` and `size` on this board", "state both");
        }
        let Some(swap) = &table.swap else { return };
        if image.preset().is_some() && board.swap_area.is_none() {
            self.refuse(
                "swap",
                format!("{} has no swap", board.name),
                "list these programs under `xip`",
            );
        } else if image.swap_ram().is_none() {
            self.refuse("swap", "`swap` needs `start` and `size` on this board", "state both");
        } else if format == Format::XousApp && image.swap_ram() != board.swap_ram {
            self.refuse(
                "swap",
                "the kernel's image sets the bounds of swap",
                "remove `start` and `size`",
            );
        }
        if let Some(nonce) = &swap.nonce
            && (nonce.len() != 16 || !nonce.chars().all(|c| c.is_ascii_hexdigit()))
        {
            self.refuse(
                "swap.nonce",
                format!("`{nonce}` is not 16 hex digits"),
                "remove it to use a hash of the contents",
            );
        }
    }

    fn signing(&mut self) {
        let Some(sign) = &self.image.table.sign else { return };
        if sign.key.is_some() == sign.key_env.is_some() {
            let help = "`key` is a PEM file or \"dev\"; `key-env` names a variable that holds the \
                        PEM text";
            self.refuse("sign", "`sign` needs exactly one of `key` and `key-env`", help);
        }
        for (key, role) in [("sign.loader", &sign.loader), ("sign.swap", &sign.swap)] {
            if role.as_ref().is_some_and(|role| role.key.is_some() && role.key_env.is_some()) {
                self.refuse(
                    key,
                    format!("`{key}` has both `key` and `key-env`"),
                    "keep one of them",
                );
            }
        }
        match (self.image.preset().and_then(|board| board.scheme), sign.scheme) {
            (Some(needed), Some(stated)) if needed != stated => {
                self.refuse(
                    "sign.scheme",
                    format!("this board checks `{}` signatures", needed.name()),
                    "remove `scheme`",
                );
            }
            (None, None) if self.image.table.board.is_none() || self.image.preset().is_some() => {
                let help = "set `sign.scheme` to `precursor` or `baochip`, or remove `sign`";
                self.refuse("sign", "this board has no signature scheme of its own", help);
            }
            _ => {}
        }
    }

    fn other_keys(&mut self) {
        let table = &self.image.table;
        self.target("target", table.target.as_deref());
        self.variables("env", &table.env);
        for (index, words) in table.prepare.iter().enumerate() {
            if words.first().is_none_or(String::is_empty) {
                let help = "list the program, then its arguments";
                self.refuse(&format!("prepare.{index}"), "this command names no program", help);
            }
        }
        self.plain_name("profile", table.profile.as_deref());
        if table.runner.as_ref().is_some_and(Vec::is_empty) {
            self.refuse("runner", "`runner` is empty", "list the program, then its arguments");
        }
        if table.dtb.is_some() && table.protocol.unwrap_or_default() != Protocol::V2 {
            self.refuse(
                "dtb",
                "only protocol 2.0 can map the device tree",
                "remove `dtb` or `protocol`",
            );
        }
        let is_symbol = |text: &str| {
            text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
                && text.chars().all(|c| c.is_ascii_alphanumeric() || "_.$".contains(c))
        };
        if let Some(efi) = table.efi.as_ref().filter(|efi| !is_symbol(&efi.entry)) {
            let help = "name a global symbol, such as an `#[unsafe(no_mangle)]` function";
            self.refuse("efi.entry", format!("`{}` is not a symbol name", efi.entry), help);
        }
    }
}

fn is_exact_version(text: &str) -> bool {
    let text = text.strip_prefix('=').unwrap_or(text);
    let numbers = text.split(['-', '+']).next().unwrap_or_default().split('.');
    is_plain_name(text) && numbers.map(|number| number.parse::<u64>().is_ok()).eq([true; 3])
}
