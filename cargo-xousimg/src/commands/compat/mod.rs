//! `compat`: the programs of `xous-tools`, with their flags, defaults and output names.

mod apps;
mod copy_object;
mod create_image;
mod sign_image;

use std::path::PathBuf;

use xousimg::{Board, Diagnostics, Result, Version};
use xshell::cmd;

use super::args::parse_version;
use super::args::post_quantum::PostQuantumFlags;
use crate::os::{files, process};
use crate::project::xtask::tool_values::parse_nonce;
use crate::signing::version;
use crate::ui::terminal::Terminal;

#[derive(Debug, clap::Subcommand)]
pub enum Tool {
    /// As xous-create-image: pack a kernel and programs
    CreateImage(create_image::Args),
    /// As xous-sign-image: sign a loader and a kernel image
    SignImage(sign_image::Args),
    /// As xous-copy-object: flatten a loader
    CopyObject(copy_object::Args),
    /// As xous-create-detached-app: pack apps, unsigned
    CreateDetachedApp(apps::DetachedArgs),
    /// As xous-app-uf2: pack apps and sign them with the developer key
    AppUf2(apps::Uf2Args),
}

pub fn run(tool: &Tool, terminal: &Terminal) -> Result<()> {
    match tool {
        Tool::CreateImage(args) => create_image::run(args, terminal),
        Tool::SignImage(args) => sign_image::run(args, terminal),
        Tool::CopyObject(args) => copy_object::run(args, terminal),
        Tool::CreateDetachedApp(args) => apps::create_detached(args, terminal),
        Tool::AppUf2(args) => apps::create_uf2(args, terminal),
    }
}

#[derive(Debug, clap::Args)]
struct IsaFlag {
    /// Extensions that the CPU has besides rv32imac, such as zbb (not in xous-tools)
    #[arg(long, value_name = "EXTENSIONS")]
    isa: Option<String>,
}

impl IsaFlag {
    fn extend(&self, mut board: Board) -> Board {
        if let Some(extensions) = &self.isa {
            board.isa = format!("{}_{extensions}", board.isa).into();
        }
        board
    }
}

#[derive(Debug, clap::Args)]
struct PostQuantumArgs {
    #[command(flatten)]
    keys: PostQuantumFlags,
    /// Not read, since the key's tree is kept in the machine's cache
    #[arg(long, value_name = "FILE")]
    pq_key_cache: Option<PathBuf>,
}

#[derive(Debug, clap::Args)]
struct VersionFlag {
    /// The version to sign with [default: `git describe`]
    #[arg(long, value_name = "VERSION", value_parser = parse_version)]
    git_describe: Option<Version>,
}

impl VersionFlag {
    fn version(&self, terminal: &Terminal) -> Version {
        self.git_describe.unwrap_or_else(|| version::version_or_zero("--git-describe", terminal))
    }
}

#[derive(Debug, clap::Args)]
struct NonceFlag {
    /// The commit whose last 16 hex digits are the swap nonce [default: HEAD]
    #[arg(long, value_name = "HASH", value_parser = parse_nonce)]
    git_rev: Option<[u8; 8]>,
}

impl NonceFlag {
    /// `None` outside a repository. The library then hashes the contents for a nonce.
    fn nonce(&self) -> Option<[u8; 8]> {
        let head = || process::read(".", |shell| cmd!(shell, "git rev-parse HEAD")).ok();
        self.git_rev.or_else(|| parse_nonce(&head()?).ok())
    }
}

/// Reads each ELF, naming its process after the file's stem.
fn read_programs(paths: &[PathBuf], problems: &mut Diagnostics) -> Vec<xousimg::Program> {
    let mut programs = Vec::new();
    for path in paths {
        if let Some(elf) = problems.take(files::read_elf(path)) {
            let name = path.file_stem().unwrap_or_default().to_string_lossy();
            programs.push(xousimg::Program::new(name, elf));
        }
    }
    programs
}
