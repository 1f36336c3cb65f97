//! The bytes of requests and answers.
//!
//! `xous-api-names` archives most with rkyv 0.8: the value is last, after the text of any long
//! string. These few are read by hand, since rkyv would slow every first build.

use crate::names::Secret;

/// A string this short is stored in its own field, padded with 0xff.
const STRING_FIELD_LEN: usize = 8;
/// The length of the longest variant of the API's `Return`.
const ANSWER_LEN: usize = 48;
const SERVER_NOT_FOUND: u32 = 5;

/// The API's `Return`.
pub enum Answer {
    Failure,
    Registered(Secret),
    Connected { connection: u32, token: Secret },
    Success,
}

impl Answer {
    /// Returns the answer's length.
    pub fn write(&self, page: &mut [u8]) -> usize {
        const SOME: u32 = 1;
        let words = match *self {
            Answer::Failure => vec![1],
            Answer::Registered(address) => [&[2], &address[..]].concat(),
            Answer::Connected { connection, token } => {
                [&[3, connection, SOME], &token[..]].concat()
            }
            Answer::Success => vec![4],
        };
        write_words(page, &words);
        ANSWER_LEN
    }
}

/// The answer to a request that is not archived: 0, the connection and its token, or 1 and why.
pub fn write_connection(page: &mut [u8], connection: Option<(u32, Secret)>) {
    match connection {
        Some((connection, token)) => write_words(page, &[&[0, connection], &token[..]].concat()),
        None => write_words(page, &[1, SERVER_NOT_FOUND]),
    }
}

/// The name, and the most clients that it may have.
pub fn registration(request: &[u8]) -> Option<(&str, Option<u32>)> {
    let (name, [tag, limit]) = name_and_words(request)?;
    Some((name, (tag as u8 != 0).then_some(limit)))
}

pub fn lookup(request: &[u8]) -> Option<&str> {
    name_and_words(request).map(|(name, [])| name)
}

pub fn disconnection(request: &[u8]) -> Option<(&str, Secret)> {
    name_and_words(request)
}

/// Every request is a string, then `N` words.
fn name_and_words<const N: usize>(request: &[u8]) -> Option<(&str, [u32; N])> {
    let start = request.len().checked_sub(STRING_FIELD_LEN + 4 * N)?;
    let word = |index: usize| u32::from_le_bytes(request[start..].as_chunks().0[index]);
    // No UTF-8 text starts with these two bits, so they mark a length and an offset.
    let name = if request[start] & 0xc0 == 0x80 {
        let len = (word(0) & 0x3f) | (word(0) >> 8 << 6);
        let text_start = start.checked_add_signed(word(1) as i32 as isize)?;
        request.get(text_start..)?.get(..len as usize)?
    } else {
        request[start..][..STRING_FIELD_LEN].split(|&byte| byte == 0xff).next()?
    };
    Some((str::from_utf8(name).ok()?, std::array::from_fn(|index| word(2 + index))))
}

fn write_words(page: &mut [u8], words: &[u32]) {
    for (place, word) in page.as_chunks_mut().0.iter_mut().zip(words) {
        *place = word.to_le_bytes();
    }
}
