//! Makes a private key, in a file of its own.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use base64ct::{Base64, Encoding};
use xousimg::{Diagnostic, PublicKey, Result, SigningKey};

use super::post_quantum;
use crate::os::files::{io_error, shown};
use crate::ui::terminal::Terminal;

/// The bytes before an Ed25519 seed in PKCS#8 version 1 (RFC 8410). OpenSSL 3.0 reads no version 2.
const PKCS8_PREFIX: [u8; 16] = [
    0x30, 0x2e, 0x02, 0x01, 0x00, 0x30, 0x05, 0x06, 0x03, 0x2b, 0x65, 0x70, 0x04, 0x22, 0x04, 0x20,
];

/// Writes a new Ed25519 key to `path`, which must not exist.
pub fn create(path: &Path) -> Result<PublicKey> {
    check_name(path, "dev.pem")?;
    let body = Base64::encode_string(&[&PKCS8_PREFIX[..], &random_bytes::<32>()?].concat());
    let pem = format!("-----BEGIN PRIVATE KEY-----\n{body}\n-----END PRIVATE KEY-----\n");
    let public = SigningKey::from_pem(&shown(path), pem.as_bytes())?.public();
    write_private(path, pem.as_bytes()).map(|()| public)
}

/// As [`create`], for an SLH-DSA key in the form that xous-core's tools read.
pub fn create_post_quantum(path: &Path, terminal: &Terminal) -> Result<PublicKey> {
    check_name(path, "dev-pq.key")?;
    // Report a bad path before the slow part, and leave no empty file if interrupted.
    drop(create_private(path)?);
    fs::remove_file(path).map_err(io_error("remove", path))?;
    let key = post_quantum::generate(&shown(path), &random_bytes()?, terminal)?;
    write_private(path, key.private_bytes()).map(|()| key.public())
}

fn check_name(path: &Path, better_name: &str) -> Result<()> {
    if path.file_name().is_none_or(|name| name != "dev") {
        return Ok(());
    }
    let message =
        "a key file cannot be named `dev`, because that name means the public developer key";
    Err(Diagnostic::error("key", message).help(format!("name the file `{better_name}`")).into())
}

fn random_bytes<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(|error| {
        Diagnostic::error("key", format!("the operating system gave no random bytes: {error}"))
            .help("make the key on another machine")
    })?;
    Ok(bytes)
}

fn write_private(path: &Path, bytes: &[u8]) -> Result<()> {
    let mut file = create_private(path)?;
    if let Err(error) = file.write_all(bytes).and_then(|()| file.sync_all()) {
        drop(file);
        drop(fs::remove_file(path));
        return Err(io_error("write", path)(error));
    }
    Ok(())
}

/// `create_new` follows no link, not even one that leads nowhere.
fn create_private(path: &Path) -> Result<File> {
    let mut options = File::options();
    options.write(true).create_new(true);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.open(path).map_err(|error| match error.kind() {
        io::ErrorKind::AlreadyExists => {
            Diagnostic::error("io", format!("`{}` already exists", shown(path)))
                .note("overwriting a key would lose it for good")
                .help("choose another name")
                .into()
        }
        io::ErrorKind::NotFound => io_error("create", path)(error)
            .map(|problem| problem.help("create the directory first")),
        _ => io_error("create", path)(error),
    })
}
