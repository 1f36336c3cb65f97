//! Finds keys in files and in the environment.

use std::path::Path;

use xousimg::{Diagnostic, PublicKey, Result, SigningKey};

use crate::os::{files, process};
use crate::ui::redact_keys;

const MAX_KEY_FILE_LEN: u64 = 64 << 10;

/// `dev`, or the path of a key file relative to `dir`.
pub fn private_key(dir: &Path, name: &str) -> Result<SigningKey> {
    if name == "dev" {
        return Ok(SigningKey::developer());
    }
    let path = dir.join(name);
    if !path.exists() {
        refuse_key_text(name)?;
    }
    SigningKey::from_pem(&files::shown(&path), &files::read(&path, MAX_KEY_FILE_LEN)?)
}

pub fn private_key_from_variable(name: &str) -> Result<SigningKey> {
    process::hide_variable(name);
    if let Some(text) = std::env::var_os(name).filter(|text| !text.is_empty()) {
        return SigningKey::from_pem(&format!("${name}"), text.as_encoded_bytes());
    }
    refuse_key_text(name)?;
    let message = format!("the environment variable `{name}` is not set, or is empty");
    let help = "set the variable to the contents of the key file, as text or in base64";
    Err(Diagnostic::error("key", message).help(help).into())
}

/// An ordinary "not found" would repeat the name, and so print the key.
fn refuse_key_text(name: &str) -> Result<()> {
    let is_hex_key = name.len() >= 64 && name.chars().all(|c| c.is_ascii_hexdigit());
    if !is_hex_key && !redact_keys::holds_key(name) {
        return Ok(());
    }
    let message = "a private key was given where a file name or a variable name is expected";
    let help = "put the key in a file and give the path as `key`, or put the key in an environment \
                variable and give the variable's name as `key-env`";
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
