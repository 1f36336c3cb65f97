//! The gzip around an `Image.gz`.

use std::io::{ErrorKind, Read};

use flate2::bufread::GzDecoder;
use xousimg_model::units::{MAX_FILE_LEN, human_size};

pub(crate) fn is_gzip(bytes: &[u8]) -> bool {
    bytes.starts_with(&[0x1f, 0x8b, 8])
}

/// An `Err` is the cause.
pub(crate) fn read(bytes: &[u8]) -> Result<Vec<u8>, String> {
    let mut contents = Vec::new();
    match GzDecoder::new(bytes).take(MAX_FILE_LEN + 1).read_to_end(&mut contents) {
        Ok(len) if len as u64 <= MAX_FILE_LEN => Ok(contents),
        Ok(_) => Err(format!("it unpacks to over {}", human_size(MAX_FILE_LEN))),
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
            Err("it ends inside its gzip stream".to_owned())
        }
        Err(error) => Err(error.to_string()),
    }
}
