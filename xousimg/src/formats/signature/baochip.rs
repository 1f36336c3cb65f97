//! Baochip's signature: one 768-byte record before the payload.

use super::ed25519::Ed25519Signature;
use super::extension::{RecordExtension, read_slots, write_slots};
use super::seal::PendingSignature;
use super::{Ed25519Variant, Role, SignatureRecord, Signer, Version};
use crate::Scheme;
use crate::bytes::{array, is_zero, push_words, slice, u32_at};

const RECORD_LEN: usize = Scheme::Baochip.record_len() as usize;
/// `jal x0, +768`.
const JUMP_OVER_RECORD: u32 = 0x3000_006f;
const RECORD_VERSION: u32 = 0x100;
const MAGIC: [u8; 8] = *b"ymuy3oaB";

/// Offsets in the record.
mod at {
    pub const SIGNATURE: usize = 4;
    pub const TOKEN_LEN: usize = 68;
    pub const TOKEN: usize = 72;
    /// The signature covers everything from here on.
    pub const SIGNED: usize = 132;
    pub const MAGIC: usize = 136;
    pub const SIGNED_LEN: usize = 144;
    pub const FUNCTION: usize = 148;
    pub const ANTI_ROLLBACK: usize = 152;
    pub const MIN_VERSION: usize = 156;
    pub const VERSION: usize = 172;
    pub const SLOTS: usize = 188;
    pub const EXTENSION: usize = 332;
}

/// Puts the record in front of `file`.
pub(super) fn blank(signer: &Signer, mut file: Vec<u8>, role: Role) -> PendingSignature {
    file.splice(..0, without_signature(signer, &file, role));
    PendingSignature {
        file,
        scheme: Scheme::Baochip,
        signature_at: at::SIGNATURE,
        signed_from: at::SIGNED,
        variant: Ed25519Variant::Prehashed,
    }
}

pub(super) fn without_signature(signer: &Signer, payload: &[u8], role: Role) -> Vec<u8> {
    let function = signer.function_code.filter(|&code| role_of(code) == Some(role));
    let function = function.unwrap_or(role.function_code());
    let mut record = JUMP_OVER_RECORD.to_le_bytes().to_vec();
    record.resize(at::SIGNED, 0);
    push_words(&mut record, &[RECORD_VERSION]);
    record.extend(MAGIC);
    let signed_len = (RECORD_LEN - at::SIGNED + payload.len()) as u32;
    push_words(&mut record, &[signed_len, function, signer.anti_rollback]);
    record.extend(signer.versions(role));
    record.extend(write_slots(&signer.slots));
    record.extend(signer.extension_to_write().0);
    record
}

pub(super) fn read(file: &[u8]) -> Result<Option<SignatureRecord>, String> {
    let signs = [
        u32_at(file, 0) == Some(JUMP_OVER_RECORD),
        u32_at(file, at::SIGNED) == Some(RECORD_VERSION),
        array(file, at::MAGIC) == Some(MAGIC),
    ];
    match signs.into_iter().filter(|&sign| sign).count() {
        3 => fields(file).map(Some).ok_or_else(|| {
            let claimed = u32_at(file, at::SIGNED_LEN).unwrap_or(0);
            format!(
                "its signature record covers {claimed} bytes from offset {}, in a file of {}",
                at::SIGNED,
                file.len()
            )
        }),
        2 => Err("its Baochip signature record has a wrong jump, version or magic".to_owned()),
        _ => Ok(None),
    }
}

fn fields(file: &[u8]) -> Option<SignatureRecord> {
    let signed = slice(file, at::SIGNED, u32_at(file, at::SIGNED_LEN)?)?;
    let end = at::SIGNED + signed.len();
    if end < RECORD_LEN {
        return None;
    }
    let token = slice(&file[..at::SIGNED], at::TOKEN, u32_at(file, at::TOKEN_LEN)?)?;
    Some(SignatureRecord {
        scheme: Scheme::Baochip,
        role: role_of(u32_at(file, at::FUNCTION)?),
        version: Version::read(file, at::VERSION)?,
        min_version: Version::read(file, at::MIN_VERSION)?,
        anti_rollback: u32_at(file, at::ANTI_ROLLBACK),
        slots: read_slots(&file[at::SLOTS..])?,
        function_code: u32_at(file, at::FUNCTION),
        extension: RecordExtension(array(file, at::EXTENSION)?),
        flaw: (!is_zero(&file[at::TOKEN + token.len()..at::SIGNED]))
            .then_some("has unsigned bytes in the field for a token's data"),
        payload: RECORD_LEN..end,
        signed: at::SIGNED..end,
        signature: Ed25519Signature {
            bytes: array(file, at::SIGNATURE)?,
            token_data: token.to_vec(),
        },
        hash: None,
        variant: Ed25519Variant::Prehashed,
    })
}

/// Every role but boot0 has a second code, one higher, for a file that the device has updated.
fn role_of(code: u32) -> Option<Role> {
    Role::ALL.into_iter().find(|role| [code, code & !1].contains(&role.function_code()))
}
