//! Finds keys in files and in the environment.

use std::path::Path;

use xousimg::{Diagnostic, KeySlot, PostQuantumKey, PublicKey, Result, Signer, SigningKey};
use xousimg_model::units::from_hex;

use super::post_quantum;
use crate::os::{files, process};
use crate::ui::redact_keys;
use crate::ui::terminal::Terminal;

const MAX_KEY_FILE_LEN: u64 = 64 << 10;

/// `dev`, or the path of a key file relative to `dir`.
pub fn private_key(dir: &Path, name: &str) -> Result<SigningKey> {
    if name == "dev" {
        return Ok(SigningKey::developer());
    }
    let (origin, bytes) = read_private(dir, name)?;
    SigningKey::from_pem(&origin, &bytes)
}

pub fn private_key_from_variable(name: &str) -> Result<SigningKey> {
    let (origin, bytes) = read_variable(name, "as text or in base64")?;
    SigningKey::from_pem(&origin, &bytes)
}

/// The post-quantum key that signs a file, and the keys that the file's record lists.
#[derive(Clone, Debug, Default)]
pub struct PostQuantumKeys {
    pub key: Option<PostQuantumKey>,
    pub slots: Option<Vec<KeySlot>>,
}

impl PostQuantumKeys {
    pub fn is_empty(&self) -> bool {
        self.key.is_none() && self.slots.is_none()
    }

    pub fn give_to(&self, signer: &mut Signer) {
        signer.post_quantum_key.clone_from(&self.key);
        signer.post_quantum_slots.clone_from(&self.slots);
    }
}

/// The key in `file`, relative to `dir`, or else in the variable `variable`.
pub fn post_quantum_key(
    dir: &Path,
    file: Option<&str>,
    variable: Option<&str>,
    terminal: &Terminal,
) -> Result<Option<PostQuantumKey>> {
    let (origin, bytes) = match (file, variable) {
        (Some("dev"), _) => {
            let message = "the developer's post-quantum key is not built in";
            let help = "give the path of `devkey/dev-pq.key` in a checkout of xous-core";
            return Err(Diagnostic::error("key", message).help(help).into());
        }
        (Some(name), _) => read_private(dir, name)?,
        (None, Some(name)) => read_variable(name, "in base64 or hex")?,
        (None, None) => return Ok(None),
    };
    Ok(Some(post_quantum::with_cache(PostQuantumKey::parse(&origin, &bytes)?, terminal)))
}

/// The file's name for messages, and its contents.
fn read_private(dir: &Path, name: &str) -> Result<(String, Vec<u8>)> {
    let path = dir.join(name);
    if !path.exists() {
        refuse_key_text(name)?;
    }
    Ok((files::shown(&path), files::read(&path, MAX_KEY_FILE_LEN)?))
}

/// `forms` says how the variable may hold a key.
fn read_variable(name: &str, forms: &str) -> Result<(String, Vec<u8>)> {
    process::hide_variable(name);
    if let Some(text) = std::env::var_os(name).filter(|text| !text.is_empty()) {
        return Ok((format!("${name}"), text.into_encoded_bytes()));
    }
    refuse_key_text(name)?;
    let message = format!("the environment variable `{name}` is not set, or is empty");
    let help = format!("set the variable to the contents of the key file, {forms}");
    Err(Diagnostic::error("key", message).help(help).into())
}

/// An ordinary "not found" would repeat the name, and so print the key.
fn refuse_key_text(name: &str) -> Result<()> {
    let is_hex_key = name.len() >= 64 && name.chars().all(|c| c.is_ascii_hexdigit());
    if !is_hex_key && !redact_keys::may_hold_key(name) {
        return Ok(());
    }
    let message = "a private key was given where a file name or a variable name is expected";
    let help = "put the key in a file and give the path as `key` or `pq-key`, or put the key in an \
                environment variable and give the variable's name as `key-env` or `pq-key-env`";
    Err(Diagnostic::error(KEY_TEXT, message).help(help).into())
}

/// The code of an error that must not be shown with its line of the manifest.
pub const KEY_TEXT: &str = "key-text";

/// A standard name, 64 hex digits, an `ssh-ed25519` line, or the path of a file relative to `dir`.
pub fn public_key(dir: &Path, name: &str) -> Result<PublicKey> {
    let path = dir.join(name);
    let written_out = PublicKey::parse("the key", name.as_bytes());
    let is_key_text = name.contains(" AAAA") || name.contains("-----BEGIN ");
    if written_out.is_ok() || is_key_text {
        return written_out;
    }
    PublicKey::parse(&files::shown(&path), &files::read(&path, MAX_KEY_FILE_LEN)?)
}

/// A standard name, 64 hex digits, or the path of a file relative to `dir`.
pub fn post_quantum_public_key(dir: &Path, name: &str) -> Result<PublicKey> {
    // A longer name could pass for base64, and a private key has no place in a manifest.
    let is_written_out = name.len() <= 4 || from_hex::<32>(name).is_some();
    if is_written_out && let Ok(key) = PublicKey::parse_post_quantum("", name.as_bytes()) {
        return Ok(key);
    }
    let (origin, bytes) = read_private(dir, name)?;
    PublicKey::parse_post_quantum(&origin, &bytes)
}
