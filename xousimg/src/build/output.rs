//! The files of a build.

use std::ops::Range;
use std::sync::Arc;

use crate::flash::{Place, Usage};
use crate::formats::signature::Signer;
use crate::formats::uf2;
use crate::verify::Verdict;
use crate::{Diagnostics, Result};

/// One file of an image.
#[derive(Clone, Debug)]
pub struct OutputFile {
    name: String,
    address: Option<u32>,
    /// The unsigned form of a file is part of the signed one, so they share a buffer.
    buffer: Arc<Vec<u8>>,
    range: Range<usize>,
}

impl OutputFile {
    pub(crate) fn new(name: &str, address: Option<u32>, bytes: Vec<u8>) -> OutputFile {
        OutputFile {
            name: name.to_owned(),
            address,
            range: 0..bytes.len(),
            buffer: Arc::new(bytes),
        }
    }

    /// Its file name, such as `xous.img`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its contents.
    pub fn bytes(&self) -> &[u8] {
        &self.buffer[self.range.clone()]
    }

    /// Where to flash it, if it is ready to flash and the board says.
    pub fn address(&self) -> Option<u32> {
        self.address
    }
}

/// What a build made.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Built {
    /// The files; the image itself is first.
    pub files: Vec<OutputFile>,
    /// How full flash and RAM are.
    pub usage: Vec<Usage>,
    /// What may not be as intended.
    pub warnings: Diagnostics,
    /// How far above the start of RAM a RISC-V Linux `Image` runs; `None` for other formats.
    pub text_offset: Option<u64>,
}

impl Built {
    /// Adds `payload`, signed if there is a signer, and then also unsigned as `presign`.
    pub(crate) fn add_payload(
        &mut self,
        name: &str,
        presign: Option<&str>,
        payload: Vec<u8>,
        place: &Place<'_>,
        signer: Option<&Signer>,
    ) -> OutputFile {
        let Some((signer, scheme)) = signer.zip(place.board.scheme) else {
            return self.add_file(name, payload, place, false);
        };
        let range = scheme.record_len() as usize..scheme.record_len() as usize + payload.len();
        let signed = self.add_file(name, signer.seal(payload, scheme, place.role), place, true);
        self.files.extend(presign.map(|name| OutputFile {
            name: name.to_owned(),
            address: None,
            range,
            buffer: signed.buffer.clone(),
        }));
        signed
    }

    /// Adds a finished file, and its UF2 if the board takes those and would boot it.
    pub(crate) fn add_file(
        &mut self,
        name: &str,
        bytes: Vec<u8>,
        place: &Place<'_>,
        signed: bool,
    ) -> OutputFile {
        let flashable = signed || place.board.scheme.is_none();
        let file =
            OutputFile::new(name, place.area().filter(|_| flashable).map(|area| area.start), bytes);
        self.files.push(file.clone());
        self.usage.extend(place.usage(file.bytes().len() as u64));
        if let Some(address) = file.address.filter(|_| place.board.uf2) {
            let stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
            self.files.push(OutputFile::new(
                &format!("{stem}.uf2"),
                Some(address),
                uf2::write(file.bytes(), address),
            ));
        }
        file
    }

    /// Fails unless the finished bytes passed verification.
    pub(crate) fn finish(mut self, verdict: Verdict, mut problems: Diagnostics) -> Result<Built> {
        problems.append(verdict.problems);
        problems.check()?;
        let fresh: Vec<Usage> = verdict
            .usage
            .into_iter()
            .filter(|usage| self.usage.iter().all(|known| known.what != usage.what))
            .collect();
        self.usage.extend(fresh);
        Ok(Built { warnings: problems, ..self })
    }
}
