//! Precursor's signature: a record before the payload, and versions after it.

use ed25519_dalek::Signer as _;

use super::{KeySlot, Message, PublicKey, Record, Role, Signer, Version};
use crate::Scheme;
use crate::bytes::{array, push_words, slice, u32_at};
use crate::formats::jump;

const RECORD_LEN: usize = Scheme::Precursor.record_len() as usize;
const TRAILER_LEN: usize = Scheme::Precursor.trailer_len() as usize;
/// Record version, body length, signature and public key.
const FIELDS_LEN: usize = 104;
const LOADER_RECORD: u32 = 1;
const KERNEL_RECORD: u32 = 2;

/// Appends the trailer to `body` and returns the record.
pub(super) fn write(signer: &Signer, body: &mut Vec<u8>, role: Role) -> Vec<u8> {
    let version = if role == Role::Kernel { KERNEL_RECORD } else { LOADER_RECORD };
    body.extend(signer.versions(role));
    push_words(body, &[version, body.len() as u32 + 4]);
    let signature = match version {
        KERNEL_RECORD => signer.sign_prehashed(&[body]),
        _ => signer.key.0.sign(body).to_bytes(),
    };
    let mut record = Vec::new();
    push_words(&mut record, &[version, body.len() as u32]);
    record.extend(signature.into_iter().chain(signer.key.public().0));
    record.resize(RECORD_LEN, 0);
    record
}

/// Gives a signed file's record another length, and perhaps a jump over itself, as some boot ROMs
/// want. `None` if the fields do not fit or the jump cannot reach.
pub fn reshape(signed: &[u8], record_len: usize, with_jump: bool) -> Option<Vec<u8>> {
    let jump = jump::near(record_len.try_into().ok()?)?.to_le_bytes();
    let mut file = [if with_jump { &jump[..] } else { &[] }, signed.get(..FIELDS_LEN)?].concat();
    if file.len() > record_len {
        return None;
    }
    file.resize(record_len, 0);
    file.extend(signed.get(RECORD_LEN..)?);
    Some(file)
}

pub(super) fn read(file: &[u8]) -> Result<Option<Record>, String> {
    let jump_len =
        u32_at(file, 0).and_then(jump::near_target).and_then(|len| usize::try_from(len).ok());
    let at = if jump_len.is_some() { 4 } else { 0 };
    let fields =
        (u32_at(file, at), u32_at(file, at + 4), array(file, at + 8), array(file, at + 72));
    let (
        Some(version @ (LOADER_RECORD | KERNEL_RECORD)),
        Some(body_len),
        Some(signature),
        Some(key),
    ) = fields
    else {
        return Ok(None);
    };
    let body_at = |start: usize| {
        let body = slice(file, start, body_len).filter(|_| start >= at + FIELDS_LEN)?;
        let trailer = body.len().checked_sub(TRAILER_LEN)?;
        let matches = u32_at(body, trailer + 32) == Some(version)
            && u32_at(body, trailer + 36) == Some(body_len - 4);
        matches.then_some((
            start,
            trailer,
            Version::read(body, trailer)?,
            Version::read(body, trailer + 16)?,
        ))
    };
    let starts = [jump_len, Some(RECORD_LEN), file.len().checked_sub(body_len as usize)];
    let Some((start, payload_len, min_version, firmware)) =
        starts.into_iter().flatten().find_map(body_at)
    else {
        // Raw code may start with a jump too.
        let cause = format!(
            "its signature record claims {body_len} bytes, and no matching trailer ends them"
        );
        return if jump_len.is_some() { Ok(None) } else { Err(cause) };
    };
    Ok(Some(Record {
        scheme: Scheme::Precursor,
        role: Some(if version == KERNEL_RECORD { Role::Kernel } else { Role::Loader }),
        version: firmware,
        min_version,
        anti_rollback: None,
        slots: (key != [0; 32]).then(|| KeySlot::new(PublicKey(key), None)).into_iter().collect(),
        payload: start..start + payload_len,
        signed: start..start + payload_len + TRAILER_LEN,
        signature,
        message: if version == KERNEL_RECORD { Message::Prehashed } else { Message::Plain },
    }))
}
