//! Precursor's signature: a record before the payload, and versions after it.

use super::seal::PendingSignature;
use super::{
    Ed25519Variant, KeySlot, PublicKey, RecordExtension, Role, SignatureRecord, Signer, Version,
};
use crate::Scheme;
use crate::bytes::{array, is_zero, push_words, slice, u32_at};
use crate::formats::jump;

const RECORD_LEN: usize = Scheme::Precursor.record_len() as usize;
const TRAILER_LEN: usize = Scheme::Precursor.trailer_len() as usize;
/// Record version, body length, signature and public key.
const FIELDS_LEN: usize = 104;
const LOADER_RECORD: u32 = 1;
const KERNEL_RECORD: u32 = 2;

/// Puts the record and the trailer around `file`.
pub(super) fn blank(signer: &Signer, mut file: Vec<u8>, role: Role) -> PendingSignature {
    let version = if role == Role::Kernel { KERNEL_RECORD } else { LOADER_RECORD };
    let body_len = (file.len() + TRAILER_LEN) as u32;
    file.extend(signer.versions(role));
    push_words(&mut file, &[version, body_len - 4]);
    let mut record = Vec::new();
    push_words(&mut record, &[version, body_len]);
    let signature_at = record.len();
    record.extend([0; 64]);
    record.extend(signer.key.public().0);
    record.resize(RECORD_LEN, 0);
    file.splice(..0, record);
    let variant =
        if version == KERNEL_RECORD { Ed25519Variant::Prehashed } else { Ed25519Variant::Plain };
    PendingSignature {
        file,
        scheme: Scheme::Precursor,
        signature_at,
        signed_from: RECORD_LEN,
        variant,
    }
}

/// Gives a signed file's record another length, and perhaps a jump over itself, as some boot ROMs
/// want. `None` if the fields do not fit or the jump cannot reach.
pub fn reshape(signed: &[u8], record_len: usize, with_jump: bool) -> Option<Vec<u8>> {
    let jump = jump::near(record_len.try_into().ok()?)?.to_le_bytes();
    let mut file = if with_jump { jump.to_vec() } else { Vec::new() };
    file.extend(signed.get(..FIELDS_LEN)?);
    if file.len() > record_len {
        return None;
    }
    file.resize(record_len, 0);
    file.extend(signed.get(RECORD_LEN..)?);
    Some(file)
}

pub(super) fn read(file: &[u8]) -> Result<Option<SignatureRecord>, String> {
    let jump = u32_at(file, 0).and_then(jump::near_target);
    let jump_len = jump.and_then(|len| usize::try_from(len).ok());
    let fields_at = if jump_len.is_some() { 4 } else { 0 };
    let Some(fields) = RecordFields::parse(file, fields_at) else { return Ok(None) };

    // Nothing states the record's length, so the body is wherever its trailer is found.
    let ending_with_file = file.len().checked_sub(fields.body_len as usize);
    for start in [jump_len, Some(RECORD_LEN), ending_with_file].into_iter().flatten() {
        if start >= fields_at + FIELDS_LEN
            && let Some(record) = fields.with_body_at(file, start)
        {
            return Ok(Some(record));
        }
    }
    // Raw code may start with a jump too.
    if jump_len.is_some() {
        return Ok(None);
    }
    Err(format!(
        "its signature record claims {} bytes, but no matching trailer is at the end of those \
         bytes",
        fields.body_len
    ))
}

/// The start of a record.
struct RecordFields {
    version: u32,
    body_len: u32,
    signature: [u8; 64],
    key: [u8; 32],
}

impl RecordFields {
    fn parse(file: &[u8], at: usize) -> Option<RecordFields> {
        let fields = RecordFields {
            version: u32_at(file, at)?,
            body_len: u32_at(file, at + 4)?,
            signature: array(file, at + 8)?,
            key: array(file, at + 72)?,
        };
        matches!(fields.version, LOADER_RECORD | KERNEL_RECORD).then_some(fields)
    }

    /// A Precursor accepts one shape of record. Other shapes are read so that they can be shown and
    /// signed again.
    fn flaw(&self, file: &[u8], body_start: usize) -> Option<&'static str> {
        if u32_at(file, 0) != Some(self.version) {
            Some("starts with a jump, where a Precursor reads the record's version")
        } else if body_start != RECORD_LEN {
            Some("is not 4096 bytes long, the length that a Precursor skips")
        } else if !is_zero(&file[FIELDS_LEN..RECORD_LEN]) {
            Some("has unsigned bytes in its padding")
        } else {
            None
        }
    }

    /// `None` unless a body at `start` would end in a trailer that agrees with these fields.
    fn with_body_at(&self, file: &[u8], start: usize) -> Option<SignatureRecord> {
        let body = slice(file, start, self.body_len)?;
        let payload_len = body.len().checked_sub(TRAILER_LEN)?;
        let trailer = &body[payload_len..];
        if u32_at(trailer, 32)? != self.version || u32_at(trailer, 36)? != self.body_len - 4 {
            return None;
        }
        let mut slots = Vec::new();
        if self.key != [0; 32] {
            slots.push(KeySlot::new(PublicKey(self.key), None));
        }
        let is_kernel = self.version == KERNEL_RECORD;
        Some(SignatureRecord {
            scheme: Scheme::Precursor,
            role: Some(if is_kernel { Role::Kernel } else { Role::Loader }),
            version: Version::read(trailer, 16)?,
            min_version: Version::read(trailer, 0)?,
            anti_rollback: None,
            slots,
            function_code: None,
            extension: RecordExtension::default(),
            flaw: self.flaw(file, start),
            payload: start..start + payload_len,
            signed: start..start + body.len(),
            signature: self.signature.into(),
            hash: None,
            variant: if is_kernel { Ed25519Variant::Prehashed } else { Ed25519Variant::Plain },
        })
    }
}
