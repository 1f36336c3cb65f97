//! Signs through a program that holds the key. docs/signing.md has the protocol.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};

use base64ct::{Base64, Encoding};
use xousimg::{Diagnostic, Ed25519Signature, PublicKey, Result, SignRequest, SigningKey};

use super::printed_signature;
use crate::os::process;
use crate::ui::terminal::command_line;

const ALGORITHM_VARIABLE: &str = "XOUSIMG_SIGN_ALGORITHM";
const CLIENT_DATA_HASH_VARIABLE: &str = "XOUSIMG_SIGN_CLIENT_DATA_HASH";
const MESSAGE_VARIABLE: &str = "XOUSIMG_SIGN_MESSAGE";
const PUBLIC_KEY_VARIABLE: &str = "XOUSIMG_SIGN_PUBLIC_KEY";
const TEMP_DIR_VARIABLE: &str = if cfg!(windows) { "TMP" } else { "TMPDIR" };
/// Longer than any encoding of a signature.
const MAX_ANSWER_LEN: usize = 4096;

pub struct SignCommand {
    /// The directory in which the command runs.
    pub dir: PathBuf,
    /// The program and its arguments. Not empty.
    pub words: Vec<String>,
    pub public: PublicKey,
    /// The manifest key that errors point at.
    pub subject: String,
}

struct SignerOutput {
    status: ExitStatus,
    stdout: Vec<u8>,
}

impl SignCommand {
    pub fn into_key(self) -> SigningKey {
        SigningKey::external_or_token(self.public, move |request| self.sign(request))
    }

    fn sign(&self, request: SignRequest<'_>) -> Result<Ed25519Signature> {
        let error = |message: String| Diagnostic::error("signer", message).about(&self.subject);
        let algorithm = if request.digest.is_some() { "ed25519ph" } else { "ed25519" };
        let mut command = process::from_manifest(&self.dir, &self.words);
        command.env(ALGORITHM_VARIABLE, algorithm);
        command.env(PUBLIC_KEY_VARIABLE, self.public.to_string());
        match request.client_data_hash {
            Some(hash) => command.env(CLIENT_DATA_HASH_VARIABLE, Base64::encode_string(&hash)),
            None => command.env_remove(CLIENT_DATA_HASH_VARIABLE),
        };
        let line = command_line(&command);

        let no_input = |cause: io::Error| {
            error(format!("cannot write the input file for the signing command {line}: {cause}"))
                .help(format!("set `{TEMP_DIR_VARIABLE}` to a directory with room for the image"))
        };
        let scratch = tempfile::tempdir().map_err(no_input)?;
        give_input(&mut command, request, scratch.path()).map_err(no_input)?;
        let SignerOutput { status, stdout } = run(command).map_err(|cause| {
            error(format!("cannot run the signing command {line}: {cause}"))
                .help("install the program, or give its path, such as `./script`")
        })?;

        let is_too_long = stdout.len() > MAX_ANSWER_LEN;
        if !status.success() && !is_too_long {
            return Err(error(format!("the signing command {line} failed with {status}"))
                .note(format!("the command was asked for an `{algorithm}` signature"))
                .help("see the command's output above; no file was written")
                .into());
        }
        // The output is not shown: a mistaken command could print the key.
        printed_signature::read(&stdout).ok_or_else(|| {
            let amount = if is_too_long { "over " } else { "" };
            let len = stdout.len().min(MAX_ANSWER_LEN);
            error(format!("the signing command {line} printed no signature"))
                .note(format!("it printed {amount}{len} bytes"))
                .help(
                    "make the command print only the 64-byte signature, raw or in hex or base64, \
                     or only a token's assertion, and send its messages to stderr",
                )
                .into()
        })
    }
}

/// Stdin is a file, not a pipe: it cannot fill up, and OpenSSL needs to know its length.
fn give_input(command: &mut Command, request: SignRequest<'_>, dir: &Path) -> io::Result<()> {
    let message = std::path::absolute(dir.join("message"))?;
    fs::write(&message, request.message)?;
    command.env(MESSAGE_VARIABLE, &message);
    let mut input = message;
    if let Some(digest) = request.digest {
        input = dir.join("digest");
        fs::write(&input, digest)?;
    }
    command.stdin(File::open(input)?);
    Ok(())
}

fn run(mut command: Command) -> io::Result<SignerOutput> {
    let mut running = command.stdout(Stdio::piped()).spawn()?;
    let mut stdout = Vec::new();
    let pipe = running.stdout.take().expect("stdout is piped");
    pipe.take(MAX_ANSWER_LEN as u64 + 1).read_to_end(&mut stdout)?;
    if stdout.len() > MAX_ANSWER_LEN {
        running.kill()?;
    }
    Ok(SignerOutput { status: running.wait()?, stdout })
}
