//! The rules that the schema cannot express: which keys an image needs, and which go together.

mod board;
mod programs;
mod signing;

use std::collections::BTreeMap;

use super::image::{Image, is_target_file};
use crate::diagnostic::Diagnostics;
use crate::layout::xrlinux::Protocol;
use crate::text::{is_plain_name, is_symbol_name};

/// Variables that would be overruled, so that setting one could only mislead.
const OWN_VARIABLES: [&str; 5] =
    ["RUSTC", "RUSTC_WRAPPER", "CARGO_TARGET_DIR", "CARGO_BUILD_BUILD_DIR", "CARGO_BUILD_TARGET"];

struct ImageValidator<'a> {
    image: &'a Image,
    problems: Diagnostics,
}

impl Image {
    /// Checks all that can be checked without reading another file.
    pub fn validate(&self) -> Result<(), Diagnostics> {
        let mut validator = ImageValidator { image: self, problems: Diagnostics::default() };
        validator.programs();
        validator.board();
        validator.signing();
        validator.other_keys();
        validator.problems.check()
    }
}

impl ImageValidator<'_> {
    fn refuse(&mut self, key: &str, message: impl Into<String>, help: impl Into<String>) {
        self.problems.push(self.image.error("manifest-value", key, message).help(help));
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
                self.refuse(
                    &key,
                    message,
                    "remove any `=` from the name, and any NUL character from the name and the \
                     value",
                );
            } else if name.starts_with("XOUSIMG_") || OWN_VARIABLES.contains(&name.as_str()) {
                let help = "remove the variable; set a compiler, a wrapper or a directory in \
                            Cargo's config instead";
                self.refuse(&key, format!("cargo-xousimg sets `{name}` itself"), help);
            }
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
        if table.flasher.as_ref().is_some_and(Vec::is_empty) {
            self.refuse("flasher", "`flasher` is empty", "list the program, then its arguments");
        }
        if table.firmware.as_ref().is_some_and(String::is_empty) {
            let help = "write \"opensbi\", \"none\", or the path of a file";
            self.refuse("firmware", "`firmware` is empty", help);
        }
        if table.system.as_ref().is_some_and(String::is_empty) {
            let help = "name another image, or a directory of the device's other files";
            self.refuse("system", "`system` is empty", help);
        }
        if table.dtb.is_some() && table.protocol.unwrap_or_default() != Protocol::V2 {
            self.refuse(
                "dtb",
                "only xrlinux protocol 2.0 can map the device tree",
                "remove `dtb` or `protocol`",
            );
        }
        if let Some(efi) = table.efi.as_ref().filter(|efi| !is_symbol_name(&efi.entry)) {
            let help = "name a global symbol, such as an `#[unsafe(no_mangle)]` function";
            self.refuse("efi.entry", format!("`{}` is not a symbol name", efi.entry), help);
        }
    }
}
