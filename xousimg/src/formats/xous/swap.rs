//! The swap file: a header, a signature record, encrypted pages, then their tags.

use aes_gcm_siv::{AeadInOut, Aes256GcmSiv, KeyInit, Nonce};
use sha2::{Digest, Sha256};
use xousimg_model::layout::xous::tag;

use super::Program;
use super::tags::Placement;
use super::writer::BlockWriter;
use crate::address::{LoadOffset, PAGE};
use crate::bytes::{array, push_words, slice, u32_at};
use crate::{Area, Board, Diagnostic, Diagnostics, Dialect, Region, Scheme};

const VERSION: u32 = 0x0101_0000;
const AAD: &[u8] = b"swap";
const MAX_AAD_LEN: u32 = 64;
pub(crate) const MAC_LEN: usize = 16;
const PAGE_LEN: usize = PAGE as usize;
/// The header and the signature record fill one page.
pub(crate) const HEADER_LEN: usize = PAGE_LEN - Scheme::Baochip.record_len() as usize;

/// Swap, and the programs that start there.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Swap {
    /// Swap RAM. If it starts inside main RAM, main RAM ends there.
    pub ram: Area,
    /// The `IniS` programs. Their PIDs come last.
    pub programs: Vec<Program>,
    /// The encryption nonce; by default, from a hash of the contents.
    pub nonce: Option<[u8; 8]>,
}

impl Swap {
    /// Swap at `ram`, with no programs yet.
    pub fn new(ram: Area) -> Swap {
        Swap { ram, programs: Vec::new(), nonce: None }
    }
}

/// The swap file's own argument block.
pub(crate) fn writer<'a>(
    ram: Area,
    programs: &'a [Program],
    dialect: Dialect,
    board: &Board,
    problems: &mut Diagnostics,
) -> BlockWriter<'a> {
    let mut writer = BlockWriter::new(Region { area: ram, name: tag::SWAP }, dialect);
    writer.push_programs(programs, Placement::Swap, board, problems);
    writer
}

/// How long the file for `writer` will be.
pub(crate) fn file_len(writer: &BlockWriter<'_>) -> u64 {
    PAGE + ciphertext_len(writer.len())
}

/// The length of `pages_len` bytes of pages, with a tag for each page.
fn ciphertext_len(pages_len: u64) -> u64 {
    pages_len / PAGE * (PAGE + MAC_LEN as u64)
}

/// The loader decrypts only the first page to find the tags.
pub(crate) fn check_block_len(len: u64) -> crate::Result<()> {
    if len <= PAGE {
        return Ok(());
    }
    let message = format!("the swap file's tags take {len} bytes, but must fit in {PAGE}");
    Err(Diagnostic::error("swap-tags", message)
        .help("put fewer programs in swap, or merge their sections")
        .about("swap")
        .into())
}

/// A swap file without its signature record.
pub(crate) struct EncryptedSwap {
    pub header: SwapHeader,
    /// The pages, then their tags: what the signature covers.
    pub ciphertext: Vec<u8>,
}

/// Call only after [`BlockWriter::check`] has found nothing.
pub(crate) fn write(writer: &BlockWriter<'_>, nonce: Option<[u8; 8]>) -> EncryptedSwap {
    let mut pages = writer.write(LoadOffset(0));
    let nonce = nonce.unwrap_or_else(|| array(&Sha256::digest(&pages), 0).unwrap_or_default());
    let header = SwapHeader { nonce, pages_len: pages.len() as u32, aad: AAD.to_vec() };
    let cipher = cipher();
    let mut macs = Vec::new();
    for (index, page) in pages.chunks_mut(PAGE_LEN).enumerate() {
        let mac = cipher.encrypt_inout_detached(&header.page_nonce(index), AAD, page.into());
        macs.extend(mac.expect("a page is far below the cipher's length limit"));
    }
    pages.extend(macs);
    EncryptedSwap { header, ciphertext: pages }
}

/// The key is all zeros: the device encrypts the file again with its own.
fn cipher() -> Aes256GcmSiv {
    Aes256GcmSiv::new(&[0; 32].into())
}

#[derive(Clone, Debug)]
pub(crate) struct SwapHeader {
    pub nonce: [u8; 8],
    pub pages_len: u32,
    aad: Vec<u8>,
}

impl SwapHeader {
    pub fn parse(file: &[u8]) -> Option<SwapHeader> {
        u32_at(file, 0).filter(|&version| version == VERSION)?;
        let aad = slice(file, 20, u32_at(file, 16).filter(|&len| len <= MAX_AAD_LEN)?)?;
        Some(SwapHeader { nonce: array(file, 4)?, pages_len: u32_at(file, 12)?, aad: aad.to_vec() })
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = [&VERSION.to_le_bytes()[..], &self.nonce].concat();
        push_words(&mut bytes, &[self.pages_len, self.aad.len() as u32]);
        bytes.extend(&self.aad);
        bytes.resize(HEADER_LEN, 0);
        bytes
    }

    /// Bytes of pages and tags.
    pub fn ciphertext_len(&self) -> u64 {
        ciphertext_len(self.pages_len.into())
    }

    fn page_nonce(&self, index: usize) -> Nonce {
        let mut nonce = [0; 12];
        nonce[..4].copy_from_slice(&((index * PAGE_LEN) as u32).to_be_bytes());
        nonce[4..].copy_from_slice(&self.nonce);
        nonce.into()
    }

    /// The plaintext of `ciphertext`, which is the pages and then their tags.
    pub fn decrypt(&self, ciphertext: &[u8]) -> Result<Vec<u8>, String> {
        if !u64::from(self.pages_len).is_multiple_of(PAGE)
            || (ciphertext.len() as u64) < self.ciphertext_len()
        {
            return Err(format!(
                "its swap header claims {} bytes of pages, and {} bytes follow",
                self.pages_len,
                ciphertext.len()
            ));
        }
        let (pages, macs) = ciphertext.split_at(self.pages_len as usize);
        let (mut plain, cipher) = (pages.to_vec(), cipher());
        for (index, (page, mac)) in
            plain.chunks_mut(PAGE_LEN).zip(macs.as_chunks::<MAC_LEN>().0).enumerate()
        {
            cipher
                .decrypt_inout_detached(
                    &self.page_nonce(index),
                    &self.aad,
                    page.into(),
                    &(*mac).into(),
                )
                .map_err(|_| format!("swap page {index} does not match its authentication tag"))?;
        }
        Ok(plain)
    }
}
