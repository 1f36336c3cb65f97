//! Signs an image file or a bare-metal ELF file, or signs an image file again.

use std::path::{Path, PathBuf};

use xousimg::{
    Board, Built, Diagnostic, Dialect, Image, KeySlot, Region, Result, Scheme, Signer, SigningKey,
    Stage, Version,
};

use crate::artifacts::elf_program::ElfProgram;
use crate::artifacts::open::{ImageFile, RawCode};
use crate::os::files::{real, shown};
use crate::signing::load_key::PostQuantumKeys;
use crate::signing::{load_key, version};
use crate::ui::terminal::Terminal;

/// An option that is not given keeps its value from the file's signature.
#[derive(Clone, Debug)]
pub struct SignOptions {
    pub output: PathBuf,
    pub board: Option<Board>,
    /// For a board with no preset.
    pub scheme: Option<Scheme>,
    pub version: Option<Version>,
    pub min_version: Option<Version>,
    pub anti_rollback: Option<u32>,
    /// The keys for Baochip's slots, each as [`load_key::public_key`] takes one.
    pub public_keys: Vec<String>,
    pub post_quantum: PostQuantumKeys,
    pub drop_post_quantum: bool,
    /// Whether the Ed25519 key makes the manifest signature, and not the file's own.
    pub makes_manifest_signature: bool,
    pub stage: Option<Stage>,
    pub dialect: Dialect,
}

/// With no `key`, the file keeps its Ed25519 signature.
pub fn sign(
    path: &Path,
    key: Option<SigningKey>,
    options: &SignOptions,
    terminal: &Terminal,
) -> Result<()> {
    let mut file = ImageFile::read(path)?;
    file.set_stage(options.stage);
    let board = board(options)?;
    let flatten = || ElfProgram::flatten(&file, Some(&board), options.stage, terminal);
    let program = file.is_elf().then(flatten).transpose()?;
    let image = match &program {
        Some(program) => program.image(),
        None => file.parse(options.dialect, RawCode::ByName)?,
    };
    let post_quantum_key = options.post_quantum.key.as_ref();
    let (built, signed) = match key {
        Some(key) if !options.makes_manifest_signature => {
            let signer = signer(&image, key, options, terminal)?;
            let signed = format!("as {} with key {}", signer.version, signer.key.public());
            (image.sign(&board, &signer)?, Some(signed))
        }
        key => {
            let built = image.add_signatures(&board, post_quantum_key, key.as_ref())?;
            (built, key.map(|key| format!("the manifest with key {}", key.public())))
        }
    };
    let outputs = outputs(&built, &options.output, &board)?;
    if program.is_some() && outputs.iter().any(|(output, _)| real(output) == real(path)) {
        let message = format!("the signed file would replace the ELF file `{}`", shown(path));
        return Err(Diagnostic::error("sign", message).help("give `--output` another name").into());
    }

    terminal.report(&built.warnings);
    let is_guessed = image.is_unlabelled_code() && !file.is_named_loader() && program.is_none();
    if board.boot_chain.is_some() && is_guessed {
        let message = format!("signing `{}` as a loader", shown(path));
        let help = "if the file is a boot stage or a bare-metal program, give `--stage`";
        terminal.report(&Diagnostic::warning("stage", message).help(help).into());
    }
    terminal.write_files(&outputs)?;
    if let Some(signed) = signed {
        terminal.status("Signed", signed);
    }
    if let Some(key) = post_quantum_key {
        terminal.status("Signed", format!("with post-quantum key {}", key.public()));
    } else if !options.drop_post_quantum
        && let Some(signer) = image.describe_post_quantum_signer()
    {
        terminal.status("Kept", format!("the post-quantum signature by {signer}"));
    }
    Ok(())
}

fn signer(
    image: &Image<'_>,
    key: SigningKey,
    options: &SignOptions,
    terminal: &Terminal,
) -> Result<Signer> {
    let mut signer = image.present_signer(&key).unwrap_or_else(|| {
        let version =
            options.version.unwrap_or_else(|| version::version_or_zero("--version", terminal));
        Signer::new(key, version)
    });
    signer.version = options.version.unwrap_or(signer.version);
    signer.min_version = options.min_version.or(signer.min_version);
    signer.anti_rollback = options.anti_rollback.unwrap_or(signer.anti_rollback);
    options.post_quantum.give_to(&mut signer);
    signer.drop_post_quantum = options.drop_post_quantum;
    if !options.public_keys.is_empty() {
        signer.slots.clear();
        for name in &options.public_keys {
            signer.slots.push(KeySlot::new(load_key::public_key(Path::new(""), name)?, None));
        }
    }
    Ok(signer)
}

fn board(options: &SignOptions) -> Result<Board> {
    let mut board = options.board.clone().unwrap_or(Board::custom(Region::new(0, u32::MAX, "")));
    board.scheme = board.scheme.or(options.scheme);
    if let Some(stated) = options.scheme
        && board.scheme != Some(stated)
    {
        let message = format!("{} does not check `{}` signatures", board.name, stated.name());
        return Err(Diagnostic::error("sign", message).help("leave out `--scheme`").into());
    }
    Ok(board)
}

/// The signed file with its UF2 beside it, or the UF2 alone if `output` names one.
fn outputs<'a>(built: &'a Built, output: &Path, board: &Board) -> Result<Vec<(PathBuf, &'a [u8])>> {
    let uf2 = built.files.get(1);
    if output.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("uf2")) {
        let Some(uf2) = uf2 else {
            let message = format!("{} does not accept UF2 files", board.name);
            let help = "end the output's name in `.img` or `.bin`";
            return Err(Diagnostic::error("sign", message).help(help).into());
        };
        return Ok(vec![(output.to_owned(), uf2.bytes())]);
    }
    let mut outputs = vec![(output.to_owned(), built.files[0].bytes())];
    if let Some(uf2) = uf2 {
        outputs.push((output.with_extension("uf2"), uf2.bytes()));
    }
    Ok(outputs)
}
