//! The projects that `cargo xousimg new` writes. This crate serves that command alone, and has no
//! stable API.
//!
//! A template's `Cargo.toml` is stored as `Cargo.toml.in`, because Cargo leaves any directory with
//! a manifest out of a package.

#![doc(hidden)]

type Files = &'static [(&'static str, &'static str)];

/// One kind of project.
#[derive(Clone, Copy, Debug)]
pub struct Template {
    /// The value of `--template`.
    pub name: &'static str,
    /// The subcommand to try first.
    pub first_command: &'static str,
    files: Files,
    /// Whether it has a build script that uses `xousimg-build`.
    uses_helper: bool,
}

macro_rules! files {
    ($dir:literal: $($path:literal),* $(,)?) => { &[$(($path, include_str!(concat!("../", $dir, "/", $path)))),*] };
}

/// Every template.
pub const TEMPLATES: &[Template] = &[
    Template {
        name: "xous",
        first_command: "run",
        files: files!["xous":
            "Cargo.toml.in", "README.md",
            "abi/Cargo.toml.in", "abi/src/lib.rs",
            "loader/Cargo.toml.in", "loader/build.rs", "loader/link.x",
            "loader/src/main.rs", "loader/src/paging.rs", "loader/src/tags.rs",
            "kernel/Cargo.toml.in", "kernel/build.rs", "kernel/src/main.rs",
            "runtime/Cargo.toml.in", "runtime/src/lib.rs",
            "ram-app/Cargo.toml.in", "ram-app/src/main.rs",
            "flash-app/Cargo.toml.in", "flash-app/src/main.rs",
        ],
        uses_helper: true,
    },
    Template {
        name: "app",
        first_command: "build",
        files: files!["app": "Cargo.toml.in", "README.md", "src/main.rs"],
        uses_helper: false,
    },
    Template {
        name: "riscv-linux",
        first_command: "run",
        files: files!["riscv-linux": "Cargo.toml.in", "README.md", "build.rs", "src/main.rs", "src/efi.rs"],
        uses_helper: true,
    },
];

const HELPER_DIR: &str = "vendor/xousimg-build";

impl Template {
    /// The path and text of each file of a project called `name`. `helper` is the source of
    /// `xousimg-build`, which is copied in so that the project needs no registry to find it.
    pub fn files(&self, name: &str, helper: Files, model: Files) -> Vec<(String, String)> {
        let mut files = vec![(".gitignore".to_owned(), "/target\n".to_owned())];
        files.extend(self.files.iter().map(|(path, text)| {
            (path.trim_end_matches(".in").to_owned(), text.replace("@NAME@", name))
        }));
        if self.uses_helper {
            let manifest = include_str!("../common/helper.toml")
                .replace("@VERSION@", env!("CARGO_PKG_VERSION"));
            files.push((
                ".cargo/config.toml".to_owned(),
                include_str!("../common/config.toml").to_owned(),
            ));
            files.push((format!("{HELPER_DIR}/Cargo.toml"), manifest));
            files.push((
                format!("{HELPER_DIR}/rustfmt.toml"),
                "disable_all_formatting = true\n".to_owned(),
            ));
            let manifest = include_str!("../common/model.toml")
                .replace("@VERSION@", env!("CARGO_PKG_VERSION"));
            files.push((format!("{HELPER_DIR}/model/Cargo.toml"), manifest));
            for (path, text) in model {
                files.push((format!("{HELPER_DIR}/model/{path}"), (*text).to_owned()));
            }
            files.extend(
                helper
                    .iter()
                    .map(|(path, text)| (format!("{HELPER_DIR}/{path}"), (*text).to_owned())),
            );
        }
        files
    }
}
