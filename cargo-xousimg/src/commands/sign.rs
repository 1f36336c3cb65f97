//! `sign`.

use std::path::{Path, PathBuf};

use xousimg::{Board, Diagnostic, KeySlot, Region, Result, Scheme, Signer, Version};

use super::flags::{DialectFlag, StageFlag, board_parser, choice, parse_version};
use crate::image_file::ImageFile;
use crate::outputs::write_outputs;
use crate::terminal::Terminal;
use crate::{files, git, keys};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A kernel image, loader, boot stage, app or swap file, signed or not
    file: PathBuf,
    /// The board that will boot it
    #[arg(long, value_parser = board_parser(), required_unless_present = "scheme")]
    board: Option<Board>,
    /// The kind of signature, for a board without one of its own
    #[arg(long, value_parser = choice(&[Scheme::Precursor, Scheme::Baochip], |scheme| scheme.name()))]
    scheme: Option<Scheme>,
    /// An Ed25519 private key in a PKCS#8 PEM file, or `dev`
    #[arg(long, value_name = "FILE", required_unless_present = "key_env")]
    key: Option<String>,
    /// An environment variable that holds the PEM text
    #[arg(long, value_name = "NAME", conflicts_with = "key")]
    key_env: Option<String>,
    /// The signed file. On a Baochip board a UF2 goes beside it; name a .uf2 to get only that
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// The firmware's version [default: that of the present signature, else `git describe`]
    #[arg(long, value_parser = parse_version)]
    version: Option<Version>,
    /// The oldest version that it may be installed over
    #[arg(long, value_name = "VERSION", value_parser = parse_version)]
    min_version: Option<Version>,
    /// Baochip's anti-rollback count, at most 500
    #[arg(long, value_name = "COUNT")]
    anti_rollback: Option<u32>,
    /// A key for one of Baochip's four slots, in place of those listed now
    #[arg(long, value_name = "PUBLIC")]
    public_key: Vec<String>,
    #[command(flatten)]
    stage: StageFlag,
    #[command(flatten)]
    dialect: DialectFlag,
}

pub fn run(args: &Args, terminal: &Terminal) -> Result<()> {
    let here = Path::new("");
    let key = match &args.key {
        Some(name) => keys::private_key(here, name)?,
        None => keys::private_key_from_variable(args.key_env.as_deref().unwrap_or_default())?,
    };
    let file = ImageFile::read(&args.file)?.with_stage(args.stage.stage);
    let image = file.parse(args.dialect.dialect, true)?;
    let mut signer = image.present_signer(&key).unwrap_or_else(|| {
        Signer::new(
            key,
            args.version.unwrap_or_else(|| git::version_or_zero("--version", terminal)),
        )
    });
    signer.version = args.version.unwrap_or(signer.version);
    signer.min_version = args.min_version.or(signer.min_version);
    signer.anti_rollback = args.anti_rollback.unwrap_or(signer.anti_rollback);
    if !args.public_key.is_empty() {
        signer.slots = args
            .public_key
            .iter()
            .map(|name| Ok(KeySlot::new(keys::public_key(here, name)?, None)))
            .collect::<Result<_>>()?;
    }
    let mut board = args.board.clone().unwrap_or(Board::custom(Region::new(0, u32::MAX, "")));
    board.scheme = board.scheme.or(args.scheme);
    if let Some(stated) = args.scheme.filter(|&stated| Some(stated) != board.scheme) {
        let error = Diagnostic::error(
            "sign",
            format!("{} does not check `{}` signatures", board.name, stated.name()),
        );
        return Err(error.help("leave out `--scheme`").into());
    }

    let built = image.sign(&board, &signer)?;
    let paths = [args.output.clone(), args.output.with_extension("uf2")];
    let mut outputs: Vec<(PathBuf, &[u8])> =
        paths.into_iter().zip(built.files.iter().map(|file| file.bytes())).collect();
    if args.output.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("uf2")) {
        if outputs.len() < 2 {
            return Err(Diagnostic::error(
                "sign",
                format!("{} does not take UF2 files", board.name),
            )
            .help("name the output `.img` or `.bin`")
            .into());
        }
        outputs = vec![(args.output.clone(), outputs[1].1)];
    }
    terminal.report(&built.warnings);
    if board.boot_chain.is_some() && image.is_unlabelled_code() && !file.is_named_loader() {
        let message = format!("signing `{}` as a loader", files::shown(&args.file));
        let help = "if it is a boot stage or a bare-metal program, give `--stage`";
        terminal.report(&Diagnostic::warning("stage", message).help(help).into());
    }
    write_outputs(&outputs, terminal)?;
    terminal.status("Signed", format!("as {} with key {}", signer.version, signer.key.public()));
    Ok(())
}
