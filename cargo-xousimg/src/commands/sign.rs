//! `sign`.

use std::path::{Path, PathBuf};

use xousimg::{Board, Dialect, Result, Scheme, SigningKey, Version};

use super::args::{DialectFlag, StageFlag, board_parser, choice, parse_version};
use crate::ops::{self, SignOptions};
use crate::signing::external::SignCommand;
use crate::signing::load_key;
use crate::ui::terminal::Terminal;

const SCHEMES: [Scheme; 2] = [Scheme::Precursor, Scheme::Baochip];

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A kernel image, loader, boot stage, app or swap file, signed or not
    file: PathBuf,
    /// The board that will boot it
    #[arg(long, value_parser = board_parser(), required_unless_present = "scheme")]
    board: Option<Board>,
    /// The kind of signature, for a board without one of its own
    #[arg(long, value_parser = choice(&SCHEMES, |scheme| scheme.name()))]
    scheme: Option<Scheme>,
    /// An Ed25519 private key file (PKCS#8 or OpenSSH), or `dev`
    #[arg(long, value_name = "FILE", required_unless_present_any = ["key_env", "command"])]
    key: Option<String>,
    /// An environment variable that holds the key's text
    #[arg(long, value_name = "NAME", conflicts_with = "key")]
    key_env: Option<String>,
    /// A program that signs with a key kept elsewhere, as `sign.command` does
    #[arg(long, value_name = "PROGRAM", conflicts_with_all = ["key", "key_env"])]
    #[arg(requires = "command_key")]
    command: Option<String>,
    /// An argument for that program; repeat it for each
    #[arg(long, value_name = "ARG", allow_hyphen_values = true)]
    #[arg(conflicts_with_all = ["key", "key_env"])]
    command_arg: Vec<String>,
    /// The public key that must accept that program's signature
    #[arg(long, value_name = "PUBLIC", conflicts_with_all = ["key", "key_env"])]
    command_key: Option<String>,
    /// The signed file. On a Baochip board a UF2 goes beside it; name a .uf2 to get only that
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// The image's version [default: that of the present signature, else `git describe`]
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
    /// Remove a post-quantum signature, which otherwise must stay valid
    #[arg(long)]
    drop_pq: bool,
    #[command(flatten)]
    stage: StageFlag,
    #[command(flatten)]
    dialect: DialectFlag,
}

fn signing_key(args: &Args) -> Result<SigningKey> {
    if let (Some(program), Some(public)) = (&args.command, &args.command_key) {
        let command = SignCommand {
            dir: PathBuf::from("."),
            words: [program].into_iter().chain(&args.command_arg).cloned().collect(),
            public: load_key::public_key(Path::new(""), public)?,
            subject: "--command".to_owned(),
        };
        return Ok(command.into_key());
    }
    match &args.key {
        Some(name) => load_key::private_key(Path::new(""), name),
        None => load_key::private_key_from_variable(args.key_env.as_deref().unwrap_or_default()),
    }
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
        drop_post_quantum: args.drop_pq,
        stage: args.stage.stage,
        dialect: args.dialect.dialect.unwrap_or(Dialect::Loader),
    };
    ops::sign(&args.file, key, &options, terminal)
}
