//! OpenSSH's binary forms of keys, as in its PROTOCOL.key and RFC 8709.

use super::contents::KeyContents;

pub(super) const PRIVATE_MAGIC: &[u8] = b"openssh-key-v1\0";

struct WireReader<'a>(&'a [u8]);

impl<'a> WireReader<'a> {
    fn number(&mut self) -> Option<u32> {
        let (bytes, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(u32::from_be_bytes(*bytes))
    }

    fn string(&mut self) -> Option<&'a [u8]> {
        let len = self.number()?;
        self.0.split_off(..len as usize)
    }
}

pub(super) fn read_public(blob: &[u8]) -> Option<KeyContents> {
    let mut reader = WireReader(blob);
    let other = match reader.string()? {
        b"ssh-ed25519" => return Some(KeyContents::Public(reader.string()?.try_into().ok()?)),
        b"sk-ssh-ed25519@openssh.com" => {
            return Some(KeyContents::Token(reader.string()?.try_into().ok()?));
        }
        b"ssh-rsa" => "RSA",
        b"ssh-dss" => "DSA",
        name if name.ends_with(b"-cert-v01@openssh.com") => return Some(KeyContents::Unknown),
        name if name.starts_with(b"ecdsa-") || name.starts_with(b"sk-ecdsa-") => "ECDSA",
        _ => return None,
    };
    Some(KeyContents::OtherAlgorithm(other))
}

/// `None` if the file is damaged.
pub(super) fn read_private(file: &[u8]) -> Option<KeyContents> {
    let mut reader = WireReader(file.strip_prefix(PRIVATE_MAGIC)?);
    let cipher = reader.string()?;
    let _derivation = reader.string()?;
    let _derivation_options = reader.string()?;
    let _key_count = reader.number()?;
    let public = match read_public(reader.string()?)? {
        KeyContents::Public(public) => public,
        other => return Some(other),
    };
    if cipher != b"none" {
        return Some(KeyContents::EncryptedOpenSsh(public));
    }
    let mut secret = WireReader(reader.string()?);
    let _passphrase_check = [secret.number()?, secret.number()?];
    let _algorithm = secret.string()?;
    let _public_again = secret.string()?;
    Some(KeyContents::pair(secret.string()?.first_chunk()?, &public))
}
