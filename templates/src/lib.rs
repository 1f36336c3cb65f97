//! The projects that `cargo xousimg new` writes. This crate serves that command alone, and has no
//! stable API.
//!
//! A template's `Cargo.toml` is stored as `Cargo.toml.in`, because Cargo leaves any directory with
//! a manifest out of a package.

/// The path and text of each file of a crate or template.
pub type Files = &'static [(&'static str, &'static str)];

/// A file to write.
#[derive(Clone, Debug)]
pub struct File {
    /// The path, with `/` between directories.
    pub path: String,
    /// The contents.
    pub text: String,
}

impl File {
    fn new(path: impl Into<String>, text: impl Into<String>) -> File {
        File { path: path.into(), text: text.into() }
    }
}

/// One kind of project.
#[derive(Clone, Copy, Debug)]
pub struct Template {
    /// The value of `--template`.
    pub name: &'static str,
    /// A description, which says whether the project has the real Xous kernel.
    pub summary: &'static str,
    /// The subcommand to try first.
    pub first_command: &'static str,
    files: Files,
    /// Whether the project has a build script that uses `xousimg-build`.
    uses_helper: bool,
    /// Whether the project has the files of [`REAL_KERNEL`].
    uses_real_kernel: bool,
    /// Whether the whole project is compiled for a kernel's usual target.
    is_bare_metal: bool,
}

macro_rules! files {
    ($dir:literal: $($path:literal),* $(,)?) => {
        &[$(($path, include_str!(concat!("../", $dir, "/", $path)))),*]
    };
}

/// The system around a `std` program: our two servers, and pins for the kernel and log server.
const REAL_KERNEL: Files = files!["std":
    "locks/xous-kernel.lock", "locks/xous-log.lock",
    "time-server/Cargo.toml.in", "time-server/src/main.rs",
    "time-server/src/timers.rs", "time-server/src/waiters.rs",
    "name-server/Cargo.toml.in", "name-server/src/main.rs",
    "name-server/src/names.rs", "name-server/src/wire.rs",
];

// Compiled here too, so that its unit tests run with this crate's.
#[cfg(test)]
#[path = "../std/time-server/src/waiters.rs"]
mod waiters;

/// The project whose one image is the built-in test image of `exec` and `test`.
pub fn system_files() -> Vec<File> {
    let own: Files = files!["system": "Cargo.toml.in", "Cargo.lock.in"];
    let all = own.iter().chain(REAL_KERNEL);
    all.map(|(path, text)| File::new(path.trim_end_matches(".in"), *text)).collect()
}

/// Every template.
pub const TEMPLATES: &[Template] = &[
    Template {
        name: "std",
        summary: "`std` programs on the real Xous kernel, for the emulator only",
        first_command: "run",
        files: files!["std":
            "Cargo.toml.in", "README.md", "rustfmt.toml",
            "counter/Cargo.toml.in", "counter/src/lib.rs", "counter/src/main.rs",
            "counter/tests/server.rs",
            "client/Cargo.toml.in", "client/src/main.rs", "scenarios/count.steps",
        ],
        uses_helper: false,
        uses_real_kernel: true,
        is_bare_metal: false,
    },
    Template {
        name: "xous",
        summary: "a small OS of your own for QEMU, in the Xous image format. Not the Xous kernel",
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
        uses_real_kernel: false,
        is_bare_metal: true,
    },
    Template {
        name: "app",
        summary: "an app for the Dabao board, which has the real Xous kernel already",
        first_command: "build",
        files: files!["app":
            "Cargo.toml.in", "README.md", "src/main.rs", "src/board.rs", "scenarios/start.steps",
        ],
        uses_helper: false,
        uses_real_kernel: false,
        is_bare_metal: false,
    },
    Template {
        name: "baremetal",
        summary: "a program for the Dabao board, on riscv-rt. No Xous",
        first_command: "run",
        files: files!["baremetal":
            "Cargo.toml.in", "README.md", "build.rs", "memory.x", "src/main.rs", "src/board.rs",
            "scenarios/button.steps",
        ],
        uses_helper: false,
        uses_real_kernel: false,
        is_bare_metal: true,
    },
    Template {
        name: "riscv-linux",
        summary: "a small kernel with the RISC-V Linux boot header, for QEMU and U-Boot",
        first_command: "run",
        files: files!["riscv-linux":
            "Cargo.toml.in", "README.md", "build.rs", "src/main.rs", "src/efi.rs",
        ],
        uses_helper: true,
        uses_real_kernel: false,
        is_bare_metal: true,
    },
];

/// Where a project keeps its copy of `xousimg-build`, so that it needs no registry to find it.
pub const HELPER_DIR: &str = "vendor/xousimg-build";
/// Starts the Cargo.toml of every such copy, from any release.
pub const HELPER_MARK: &str = "# A copy of xousimg-build, written by `cargo xousimg new`.";

/// The files of [`HELPER_DIR`], from the source of `xousimg-build` and of `xousimg-model`.
pub fn helper_files(helper: Files, model: Files) -> Vec<File> {
    let with_version = |text: &str| text.replace("@VERSION@", env!("CARGO_PKG_VERSION"));
    let mut files = vec![
        File::new("Cargo.toml", with_version(include_str!("../common/helper.toml"))),
        File::new("rustfmt.toml", "disable_all_formatting = true\n"),
        File::new("model/Cargo.toml", with_version(include_str!("../common/model.toml"))),
    ];
    for &(path, text) in helper {
        files.push(File::new(path, text));
    }
    for &(path, text) in model {
        files.push(File::new(format!("model/{path}"), text));
    }
    files
}

impl Template {
    /// The files of a project called `name`. `helper` comes from [`helper_files`].
    ///
    /// `has_bare_target` says whether plain Cargo can compile for a kernel's usual target.
    pub fn files(&self, name: &str, helper: Vec<File>, has_bare_target: bool) -> Vec<File> {
        let mut files = vec![
            File::new(".gitignore", "/target\n"),
            File::new("rust-analyzer.toml", include_str!("../common/rust-analyzer.toml")),
            File::new(".vscode/settings.json", include_str!("../common/vscode.json")),
        ];
        let shared = if self.uses_real_kernel { REAL_KERNEL } else { &[] };
        for (path, text) in self.files.iter().chain(shared) {
            let text = text.replace("@CI@\n", include_str!("../common/ci.md"));
            files.push(File::new(path.trim_end_matches(".in"), text.replace("@NAME@", name)));
        }
        if self.is_bare_metal && has_bare_target {
            files.push(File::new(".cargo/config.toml", include_str!("../common/config.toml")));
        }
        if self.uses_helper {
            for file in helper {
                files.push(File::new(format!("{HELPER_DIR}/{}", file.path), file.text));
            }
        }
        files
    }
}
