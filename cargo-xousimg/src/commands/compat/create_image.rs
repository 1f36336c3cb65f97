//! `compat create-image`.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use xousimg::raw::write_uf2;
use xousimg::{
    Area, Board, BootFlag, Diagnostics, Image, Region, Result, Role, Scheme, Signer, Swap,
    XousImage,
};
use xousimg_model::board::PRESETS;
use xousimg_model::layout::PAGE_SIZE;

use super::{IsaFlag, NonceFlag, PostQuantumArgs, VersionFlag, read_programs};
use crate::build::memory_map;
use crate::os::files;
use crate::project::xtask::tool_values::{DEFAULT_KEY, anti_rollback, parse_area, parse_u32};
use crate::signing::load_key;
use crate::ui::terminal::Terminal;

#[derive(Debug, clap::Args)]
#[command(group(
    clap::ArgGroup::new("memory").required(true).multiple(true).args(["ram", "svd", "csv"])
))]
pub struct Args {
    /// The kernel
    #[arg(short, long, value_name = "ELF")]
    kernel: PathBuf,
    /// A program to copy to RAM
    #[arg(short, long, value_name = "ELF")]
    init: Vec<PathBuf>,
    /// A program to run in place from flash
    #[arg(short = 'f', long, value_name = "ELF")]
    inif: Vec<PathBuf>,
    /// A program for the swap file
    #[arg(long, value_name = "ELF", requires = "swap")]
    inis: Vec<PathBuf>,
    /// A LiteX csr.csv with the memory map
    #[arg(short, long, aliases = ["csr-csv", "csr"], value_name = "FILE", conflicts_with = "svd")]
    csv: Option<PathBuf>,
    /// A LiteX SVD file with the memory map
    #[arg(short, long, value_name = "FILE")]
    svd: Option<PathBuf>,
    /// Another SVD file
    #[arg(long, value_name = "FILE", requires = "svd")]
    extra_svd: Vec<PathBuf>,
    /// Main RAM
    #[arg(short, long, value_name = "OFFSET:SIZE", value_parser = parse_area)]
    ram: Option<Area>,
    /// Swap RAM
    #[arg(long, value_name = "OFFSET:SIZE", value_parser = parse_area, requires = "swap_name")]
    swap: Option<Area>,
    /// The swap file to write; its UF2 goes beside it
    #[arg(long, value_name = "OUTPUT")]
    swap_name: Option<PathBuf>,
    /// Also write the swap file unencrypted
    #[arg(long, value_name = "OUTPUT")]
    swap_debug_name: Option<PathBuf>,
    /// The key for the swap file: a PEM file, or `dev`
    #[arg(long, value_name = "FILE", default_value = DEFAULT_KEY)]
    swap_key: String,
    /// The swap file's anti-rollback count [default: from signing/anti-rollback.hjson, else 1]
    #[arg(long, value_name = "COUNT", value_parser = parse_u32)]
    antirollback_override: Option<u32>,
    /// Set the `debug` boot flag
    #[arg(short, long)]
    debug: bool,
    #[command(flatten)]
    post_quantum: PostQuantumArgs,
    #[command(flatten)]
    version: VersionFlag,
    #[command(flatten)]
    nonce: NonceFlag,
    #[command(flatten)]
    isa: IsaFlag,
    /// The unsigned image to write
    output: PathBuf,
}

pub fn run(args: &Args, terminal: &Terminal) -> Result<()> {
    let mut problems = Diagnostics::default();
    let board = problems.take(board(args));
    let kernel = problems.take(files::read_elf(&args.kernel));
    let init = read_programs(&args.init, &mut problems);
    let xip = read_programs(&args.inif, &mut problems);
    let swapped = read_programs(&args.inis, &mut problems);
    let (Some(board), Some(kernel)) = (board, kernel) else { return Err(problems) };
    problems.check()?;

    let mut image = XousImage::new(files::shown(&args.output), board, kernel);
    image.init = init;
    image.xip = xip;
    image.boot_flags.extend(args.debug.then_some(BootFlag::Debug));
    if let Some(ram) = args.swap {
        let key = load_key::private_key(Path::new(""), &args.swap_key)?;
        let post_quantum = args.post_quantum.keys.load(terminal)?;
        let mut signer = Signer::new(key, args.version.version(terminal));
        post_quantum.give_to(&mut signer);
        signer.anti_rollback = anti_rollback(args.antirollback_override, "swap", Path::new(""))?;
        let mut swap = Swap::new(ram);
        swap.programs = swapped;
        swap.nonce = args.nonce.nonce();
        image.swap = Some(swap);
        image.signer = Some(signer);
    }
    let built = image.build()?;
    terminal.report(&built.warnings);

    let mut outputs = vec![(args.output.clone(), Cow::Borrowed(built.files[0].bytes()))];
    if let (Some(path), Some(swap)) = (&args.swap_name, built.files.get(1)) {
        let swap = swap.bytes();
        let uf2 = write_uf2(swap, Role::Swap.uf2_address());
        outputs.push((path.clone(), swap.into()));
        outputs.push((path.with_extension("uf2"), uf2.into()));
        if let Some(path) = &args.swap_debug_name {
            outputs.push((path.clone(), unencrypted(swap)?.into()));
        }
    }
    terminal.write_files(&outputs)?;
    terminal.usage(&built.usage);
    Ok(())
}

/// A swap file's first page with a blank signature record, then its contents in the clear.
fn unencrypted(swap: &[u8]) -> Result<Vec<u8>> {
    let record_len = Scheme::Baochip.record_len() as usize;
    let mut plain = swap[..PAGE_SIZE as usize - record_len].to_vec();
    plain.resize(PAGE_SIZE as usize, 0);
    plain.extend_from_slice(Image::parse("swap", swap)?.payload());
    Ok(plain)
}

/// The flags name no board, but a known memory map tells where the image will be.
fn board(args: &Args) -> Result<Board> {
    let stated =
        args.ram.map_or(Region::new(0, 0, "sram"), |ram| Region::new(ram.start, ram.size, "sram"));
    let mut board = Board::custom(stated);
    let svd: Vec<&PathBuf> = args.svd.iter().chain(&args.extra_svd).collect();
    if let Some(map) = memory_map::read(&svd, args.csv.as_deref(), xousimg::RamChoice::default())? {
        board.ram = std::cmp::max_by_key(stated, map.ram, |ram| ram.area.size);
        board.regions = map.regions.into();
    }
    let same_chip = PRESETS.iter().filter(|preset| preset.regions == board.regions);
    if let Some(preset) = same_chip.max_by_key(|preset| preset.flash.map(|flash| flash.size)) {
        let signature_len =
            preset.scheme.map_or(0, |scheme| scheme.record_len() + scheme.trailer_len());
        board.flash = preset
            .block_address()
            .zip(preset.flash)
            .map(|(start, flash)| Area { start, size: flash.size - signature_len });
        board.swap_loader_stack_pages = preset.swap_loader_stack_pages;
        board.platform = preset.platform;
        board.boot_chain = preset.boot_chain;
        board.keystore_pid = preset.keystore_pid;
    }
    Ok(args.isa.extend(board))
}
