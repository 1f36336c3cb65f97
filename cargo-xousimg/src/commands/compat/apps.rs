//! `compat create-detached-app` and `compat app-uf2`.

use std::path::PathBuf;

use xousimg::{AppImage, Area, Board, Diagnostics, Result, Signer, SigningKey};
use xousimg_model::board::{Apps, PRESETS};

use super::{IsaFlag, NonceFlag, PostQuantumArgs, VersionFlag, read_programs};
use crate::os::files::shown;
use crate::project::xtask::tool_values::parse_u32;
use crate::ui::terminal::Terminal;

#[derive(Debug, clap::Args)]
pub struct DetachedArgs {
    /// An app's ELF file
    #[arg(short = 'f', long, value_name = "ELF")]
    inif: Vec<PathBuf>,
    /// The distance from the kernel's argument block to this one; 0x260000 on dabao
    #[arg(long, value_name = "OFFSET", value_parser = parse_u32)]
    detached_offset: u32,
    #[command(flatten)]
    isa: IsaFlag,
    /// The unsigned image to write
    output: PathBuf,
}

#[derive(Debug, clap::Args)]
pub struct Uf2Args {
    /// An app's ELF file
    #[arg(short = 'f', long, value_name = "ELF", required = true)]
    elf: Vec<PathBuf>,
    /// The anti-rollback count, at most 500
    #[arg(
        long,
        alias = "antirollback-override",
        value_name = "COUNT",
        default_value = "1",
        value_parser = parse_u32
    )]
    antirollback: u32,
    /// Write swap.uf2 for baosec, instead of apps.uf2 for dabao
    #[arg(long)]
    swap: bool,
    #[command(flatten)]
    post_quantum: PostQuantumArgs,
    #[command(flatten)]
    version: VersionFlag,
    #[command(flatten)]
    nonce: NonceFlag,
    #[command(flatten)]
    isa: IsaFlag,
}

fn app_image(name: &str, paths: &[PathBuf], in_swap: bool, isa: &IsaFlag) -> Result<AppImage> {
    let suits = |board: &&Board| {
        if in_swap { board.apps == Apps::Swap } else { matches!(board.apps, Apps::Flash(_)) }
    };
    let board = PRESETS.iter().find(suits).expect("there is a preset with each kind of apps");
    let mut problems = Diagnostics::default();
    let apps = read_programs(paths, &mut problems);
    problems.check().map(|()| AppImage::new(name, isa.extend(board.clone()), apps))
}

pub fn create_detached(args: &DetachedArgs, terminal: &Terminal) -> Result<()> {
    let mut image = app_image(&shown(&args.output), &args.inif, false, &args.isa)?;
    // Signing is a later step here, so the areas are given without room for a record.
    let board = &mut image.board;
    if let (Some(block), Apps::Flash(apps)) = (board.block_address(), board.apps) {
        let start = block.saturating_add(args.detached_offset);
        board.apps = Apps::Flash(Area { start, size: (apps.end() as u32).saturating_sub(start) });
        board.flash = Some(Area { start: block, size: 0 });
        board.scheme = None;
        board.uf2 = false;
    }
    let built = image.build()?;
    terminal.report(&built.warnings);
    terminal.write_files(&[(args.output.clone(), built.files[0].bytes())])
}

pub fn create_uf2(args: &Uf2Args, terminal: &Terminal) -> Result<()> {
    let mut image = app_image("apps", &args.elf, args.swap, &args.isa)?;
    let post_quantum = args.post_quantum.keys.load(terminal)?;
    // `xous-app-uf2` gives detached apps no version.
    let version =
        if args.swap { args.version.version(terminal) } else { xousimg::Version::default() };
    let mut signer = Signer::new(SigningKey::developer(), version);
    signer.anti_rollback = args.antirollback;
    post_quantum.give_to(&mut signer);
    image.signer = Some(signer);
    if args.swap {
        image.nonce = args.nonce.nonce();
    }
    let built = image.build()?;
    terminal.report(&built.warnings);
    let mut outputs = Vec::new();
    for file in built.files.iter().filter(|file| file.is_uf2()) {
        outputs.push((PathBuf::from(file.name()), file.bytes()));
    }
    terminal.write_files(&outputs)
}
