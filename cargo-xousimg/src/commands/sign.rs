//! `sign`.

use std::path::{Path, PathBuf};

use clap::ArgGroup;
use xousimg::{Board, Dialect, Result, Scheme, SigningKey, Version};

use super::args::post_quantum::PostQuantumFlags;
use super::args::{DialectFlag, StageFlag, board_parser, choice, parse_version};
use crate::ops::{self, SignOptions};
use crate::signing::external::SignCommand;
use crate::signing::load_key;
use crate::ui::terminal::Terminal;

const SCHEMES: [Scheme; 2] = [Scheme::Precursor, Scheme::Baochip];

/// The flags that change the signed bytes, and so need a new Ed25519 signature.
const RECORD_FLAGS: [&str; 6] =
    ["version", "min_version", "anti_rollback", "public_key", "pq_public_key", "drop_pq"];

#[derive(Debug, clap::Args)]
#[command(group(ArgGroup::new("ed25519").args(["key", "key_env", "command"])))]
#[command(group(ArgGroup::new("record").multiple(true).args(RECORD_FLAGS).requires("ed25519")))]
pub struct Args {
    /// A kernel image, loader, boot stage, app or swap file, signed or not; or the ELF file of a
    /// bare-metal program
    file: PathBuf,
    /// The board that will boot the file
    #[arg(long, value_parser = board_parser(), required_unless_present = "scheme")]
    board: Option<Board>,
    /// The signature scheme, for a board that has no preset
    #[arg(long, value_parser = choice(&SCHEMES, |scheme| scheme.name()))]
    scheme: Option<Scheme>,
    /// An Ed25519 private key file (PKCS#8 or OpenSSH), or `dev` for the public developer key
    #[arg(long, value_name = "FILE")]
    #[arg(required_unless_present_any = ["key_env", "command", "pq_key", "pq_key_env"])]
    key: Option<String>,
    /// An environment variable that holds the key's text
    #[arg(long, value_name = "NAME", conflicts_with = "key")]
    key_env: Option<String>,
    /// A program that signs with a key kept elsewhere, as `sign.command` does
    #[arg(long, value_name = "PROGRAM", conflicts_with_all = ["key", "key_env"])]
    #[arg(requires = "command_key")]
    command: Option<String>,
    /// An argument for the `--command` program. Repeat the flag for each
    #[arg(long, value_name = "ARG", allow_hyphen_values = true)]
    #[arg(conflicts_with_all = ["key", "key_env"])]
    command_arg: Vec<String>,
    /// The public key that the `--command` program signs with
    #[arg(long, value_name = "PUBLIC", conflicts_with_all = ["key", "key_env"])]
    command_key: Option<String>,
    /// The file to write. For a Baochip, a UF2 copy goes beside it; if its name ends in .uf2, only
    /// the UF2 file is written
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// The image's version [default: from the file's signature, else from `git describe`]
    #[arg(long, value_parser = parse_version)]
    version: Option<Version>,
    /// The oldest version that this file may replace
    #[arg(long, value_name = "VERSION", value_parser = parse_version)]
    min_version: Option<Version>,
    /// Baochip's anti-rollback count, at most 500. A count above 1 cannot be undone on a device
    #[arg(long, value_name = "COUNT")]
    anti_rollback: Option<u32>,
    /// A key that a Baochip will accept for the next boot stage. Repeat the flag for up to four;
    /// they replace the file's key slots
    #[arg(long, value_name = "PUBLIC")]
    public_key: Vec<String>,
    #[command(flatten)]
    post_quantum: PostQuantumFlags,
    /// Remove the file's post-quantum signature. Without this, a change that breaks it is refused
    #[arg(long, conflicts_with_all = ["pq_key", "pq_key_env"])]
    drop_pq: bool,
    /// Keep a boot1's signature, and have the key make its manifest signature
    #[arg(long, requires = "ed25519", conflicts_with = "record")]
    manifest_signature: bool,
    #[command(flatten)]
    stage: StageFlag,
    #[command(flatten)]
    dialect: DialectFlag,
}

fn signing_key(args: &Args) -> Result<Option<SigningKey>> {
    if let (Some(program), Some(public)) = (&args.command, &args.command_key) {
        let command = SignCommand {
            dir: PathBuf::from("."),
            words: [program].into_iter().chain(&args.command_arg).cloned().collect(),
            public: load_key::public_key(Path::new(""), public)?,
            subject: "--command".to_owned(),
        };
        return Ok(Some(command.into_key()));
    }
    let from_file = args.key.as_ref().map(|name| load_key::private_key(Path::new(""), name));
    from_file
        .or_else(|| args.key_env.as_deref().map(load_key::private_key_from_variable))
        .transpose()
}

pub fn run(args: &Args, terminal: &Terminal) -> Result<()> {
    let key = signing_key(args)?;
    let options = SignOptions {
        output: args.output.clone(),
        board: args.board.clone(),
        scheme: args.scheme,
        version: args.version,
        min_version: args.min_version,
        anti_rollback: args.anti_rollback,
        public_keys: args.public_key.clone(),
        post_quantum: args.post_quantum.load(terminal)?,
        drop_post_quantum: args.drop_pq,
        makes_manifest_signature: args.manifest_signature,
        stage: args.stage.stage,
        dialect: args.dialect.dialect.unwrap_or(Dialect::Loader),
    };
    ops::sign(&args.file, key, &options, terminal)
}
