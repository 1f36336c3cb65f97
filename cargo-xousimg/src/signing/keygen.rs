//! Makes a private key, in a file of its own.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use base64ct::{Base64, Encoding};
use xousimg::{Diagnostic, PublicKey, Result, SigningKey};

use crate::os::files::{io_error, shown};

/// What precedes an Ed25519 seed in PKCS#8 version 1 (RFC 8410). OpenSSL 3.0 reads no version 2.
const PKCS8_PREFIX: [u8; 16] = [
    0x30, 0x2e, 0x02, 0x01, 0x00, 0x30, 0x05, 0x06, 0x03, 0x2b, 0x65, 0x70, 0x04, 0x22, 0x04, 0x20,
];

/// Writes a new Ed25519 key to `path`, where nothing may be yet.
pub fn create(path: &Path) -> Result<PublicKey> {
    if path.file_name().is_some_and(|name| name == "dev") {
        let message =
            "a key file cannot be named `dev`, because that name means the public developer key";
        return Err(Diagnostic::error("key", message).help("name the file `dev.pem`").into());
    }
    let pem = random_pem()?;
    let public = SigningKey::from_pem(&shown(path), pem.as_bytes())?.public();
    let mut file = create_private(path)?;
    if let Err(error) = file.write_all(pem.as_bytes()).and_then(|()| file.sync_all()) {
        drop(file);
        drop(fs::remove_file(path));
        return Err(io_error("write", path)(error));
    }
    Ok(public)
}

fn random_pem() -> Result<String> {
    let mut seed = [0; 32];
    getrandom::fill(&mut seed).map_err(|error| {
        Diagnostic::error("key", format!("the operating system gave no random bytes: {error}"))
            .help("make the key on another machine")
    })?;
    let body = Base64::encode_string(&[&PKCS8_PREFIX[..], &seed].concat());
    Ok(format!("-----BEGIN PRIVATE KEY-----\n{body}\n-----END PRIVATE KEY-----\n"))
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
