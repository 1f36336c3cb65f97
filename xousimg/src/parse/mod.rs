//! Any file that this crate or `xous-tools` writes, unwrapped layer by layer.

mod unknown;

use std::borrow::Cow;
use std::ops::Range;

use xousimg_model::layout::xous::tag;
use xousimg_model::units::{MAX_FILE_LEN, human_size};

use self::unknown::unknown_format;
use crate::address::PAGE;
use crate::bytes::{is_padding, is_zero};
use crate::formats::data_table::DataTable;
use crate::formats::flat::{linux, xrlinux};
use crate::formats::signature::{Appendix, KeySlot, PostQuantumKey, Role, SignatureRecord};
use crate::formats::xous::swap;
use crate::formats::xous::tags::ArgumentBlock;
use crate::formats::{gzip, uf2};
use crate::{Diagnostic, Diagnostics, Dialect, Result, Scheme, Stage};

/// A boot image, seen through UF2, gzip, its signature and swap encryption.
#[derive(Clone, Debug)]
pub struct Image<'a> {
    pub(crate) origin: String,
    pub(crate) file_len: usize,
    pub(crate) uf2: Option<uf2::Uf2Wrapper>,
    /// The address of the first UF2 block that is not one whole page of swap flash.
    pub(crate) odd_block: Option<u32>,
    /// The other signed files in the same UF2 file.
    pub(crate) joined: Vec<Image<'a>>,
    /// Everything else that the UF2 file writes.
    pub(crate) strays: Vec<StrayWrite>,
    /// The file as it is in flash.
    pub(crate) bytes: Cow<'a, [u8]>,
    pub(crate) swap: Option<swap::SwapHeader>,
    pub(crate) record: Option<SignatureRecord>,
    /// The part of `bytes` behind the swap header and the record.
    pub(crate) body: Range<usize>,
    /// `body`, decrypted.
    pub(crate) plaintext: Option<Vec<u8>>,
    pub(crate) content: ImageContent,
    /// The boot stage that the caller has stated for plain code.
    pub(crate) stage: Option<Stage>,
    /// Whether the caller says that plain code is a kernel with no header.
    pub(crate) is_binary: bool,
}

/// A stretch of flash that a UF2 file writes, and that is no part of an image.
#[derive(Clone, Debug)]
pub(crate) struct StrayWrite {
    pub address: u32,
    pub bytes: Vec<u8>,
}

impl StrayWrite {
    pub fn addresses(&self) -> Range<u64> {
        u64::from(self.address)..u64::from(self.address) + self.bytes.len() as u64
    }

    pub fn is_padding(&self) -> bool {
        is_padding(&self.bytes)
    }
}

#[derive(Clone, Debug)]
pub(crate) enum ImageContent {
    Xous(ArgumentBlock),
    /// A loader or other flat program, which has no structure but for Baochip's table.
    Code(Option<DataTable>),
    Linux(linux::LinuxHeader),
    Xrlinux(xrlinux::XrlinuxHeader),
}

impl<'a> Image<'a> {
    /// Detects the format and reads the file. `origin` names it in messages.
    pub fn parse(origin: &str, bytes: &'a [u8]) -> Result<Image<'a>> {
        Image::parse_as(origin, bytes, Dialect::Loader)
    }

    /// Like [`Image::parse`], for an argument block in `dialect`.
    pub fn parse_as(origin: &str, bytes: &'a [u8], dialect: Dialect) -> Result<Image<'a>> {
        let image = Image::raw_loader(origin, bytes);
        if bytes.len() as u64 > MAX_FILE_LEN {
            let message =
                format!("`{origin}` is over the size limit of {}", human_size(MAX_FILE_LEN));
            let error = Diagnostic::error("limit", message);
            return Err(error.help("check that this is the right file").into());
        }
        if uf2::is_uf2(bytes) {
            let runs = uf2::read(bytes).map_err(|cause| image.damaged(&cause))?;
            return image.with_runs(runs, dialect);
        }
        if gzip::is_gzip(bytes) {
            let contents = gzip::read(bytes).map_err(|cause| image.damaged(&cause))?;
            let inner = Image { body: 0..contents.len(), bytes: Cow::Owned(contents), ..image };
            // Only the boot loaders of Linux unpack gzip.
            return match inner.open(dialect)? {
                inner if matches!(inner.content, ImageContent::Linux(_)) => Ok(inner),
                _ => Err(unknown_format(origin, bytes)),
            };
        }
        image.open(dialect)
    }

    fn open(mut self, dialect: Dialect) -> Result<Image<'a>> {
        if let Err(cause) = self.peel(dialect) {
            return Err(self.unreadable(&cause, dialect));
        }
        if self.record.is_none() && matches!(self.content, ImageContent::Code(None)) {
            return Err(unknown_format(&self.origin, &self.bytes));
        }
        Ok(self)
    }

    /// The kernel image among `runs`, else the first signed file, else the first run; with the
    /// rest attached.
    fn with_runs(self, mut runs: Vec<uf2::Uf2Run>, dialect: Dialect) -> Result<Image<'a>> {
        let kernel = runs
            .iter()
            .position(|run| run.wrapper.address == Role::Kernel.uf2_address() && is_signed(run));
        let main = runs.remove(kernel.or_else(|| runs.iter().position(is_signed)).unwrap_or(0));
        let mut image = self.holding(main).open(dialect)?;
        for run in runs {
            // No device has more areas than there are roles.
            if is_signed(&run) && image.joined.len() < Role::ALL.len() {
                let origin = format!("{} at {:#x}", self.origin, run.wrapper.address);
                image.joined.push(Image { origin, ..self.holding(run) }.open(dialect)?);
            } else {
                image.strays.push(StrayWrite { address: run.wrapper.address, bytes: run.data });
            }
        }
        Ok(image)
    }

    fn holding(&self, run: uf2::Uf2Run) -> Image<'a> {
        Image {
            uf2: Some(run.wrapper),
            odd_block: run.odd_block,
            body: 0..run.data.len(),
            bytes: Cow::Owned(run.data),
            ..self.clone()
        }
    }

    /// Treats `bytes` as an unsigned loader or boot stage. Such code has no magic number, so
    /// [`Image::parse`] may refuse it.
    pub fn raw_loader(origin: &str, bytes: &'a [u8]) -> Image<'a> {
        Image {
            origin: origin.to_owned(),
            file_len: bytes.len(),
            uf2: None,
            odd_block: None,
            joined: Vec::new(),
            strays: Vec::new(),
            bytes: Cow::Borrowed(bytes),
            swap: None,
            record: None,
            body: 0..bytes.len(),
            plaintext: None,
            content: ImageContent::Code(DataTable::parse(bytes)),
            stage: None,
            is_binary: false,
        }
    }

    /// Treats `bytes` as a kernel with no header.
    pub fn raw_kernel(origin: &str, bytes: &'a [u8]) -> Image<'a> {
        Image {
            content: ImageContent::Code(None),
            is_binary: true,
            ..Image::raw_loader(origin, bytes)
        }
    }

    /// States which boot stage plain code is. Otherwise its signature says, and unsigned code is
    /// taken for a loader.
    #[must_use]
    pub fn for_stage(self, stage: Option<Stage>) -> Image<'a> {
        Image { stage, ..self }
    }

    /// Whether the file is code that nothing shows to be a loader or any other stage.
    #[doc(hidden)]
    pub fn is_unlabelled_code(&self) -> bool {
        matches!(self.content, ImageContent::Code(_))
            && self.record.is_none()
            && self.stage.is_none()
            && !self.is_binary
    }

    /// The signature's scheme, if the file is signed.
    #[doc(hidden)]
    pub fn scheme(&self) -> Option<Scheme> {
        self.record.as_ref().map(|record| record.scheme)
    }

    /// Whether `bytes` start as a UF2 file does, valid or not.
    #[doc(hidden)]
    pub fn starts_as_uf2(bytes: &[u8]) -> bool {
        uf2::is_uf2(bytes)
    }

    pub(crate) fn into_owned(self) -> Image<'static> {
        Image {
            bytes: Cow::Owned(self.bytes.into_owned()),
            joined: self.joined.into_iter().map(Image::into_owned).collect(),
            origin: self.origin,
            file_len: self.file_len,
            uf2: self.uf2,
            odd_block: self.odd_block,
            strays: self.strays,
            swap: self.swap,
            record: self.record,
            body: self.body,
            plaintext: self.plaintext,
            content: self.content,
            stage: self.stage,
            is_binary: self.is_binary,
        }
    }

    /// Takes off each wrapper in turn, and reads what is left.
    fn peel(&mut self, dialect: Dialect) -> std::result::Result<(), String> {
        if linux::ends_in_header(&self.bytes) {
            return Err("it ends inside its header".to_owned());
        }
        self.swap = swap::SwapHeader::parse(&self.bytes);
        self.peel_record()?;
        // `--swap-debug-name` writes a swap header in front of plain text.
        let is_plain = self.record.is_none() && self.payload().starts_with(&tag::XARG);
        if let Some(header) = &self.swap
            && !is_plain
        {
            self.plaintext = Some(header.decrypt(self.payload())?);
        }

        let payload = self.payload();
        self.content = if payload.starts_with(&tag::XARG) {
            ImageContent::Xous(ArgumentBlock::parse(payload, dialect)?)
        } else if let Some(header) = linux::LinuxHeader::find(payload) {
            ImageContent::Linux(header)
        } else if let Some(header) = xrlinux::XrlinuxHeader::find(payload) {
            ImageContent::Xrlinux(header)
        } else {
            ImageContent::Code(DataTable::parse(payload))
        };
        Ok(())
    }

    fn peel_record(&mut self) -> std::result::Result<(), String> {
        let front = self.record_start();
        let behind = self.bytes.get(front..).ok_or("it ends inside the swap header")?;
        // A flat kernel's first jump could pass for a record's.
        if linux::LinuxHeader::find(behind).is_none() {
            self.record = SignatureRecord::parse(behind)?;
        }
        if let Some(record) = &self.record {
            self.body = front + record.payload.start..front + record.payload.end;
        } else if self.swap.is_some() {
            // An unsigned swap file has zeros in the record's place.
            if !self.bytes.get(front..PAGE as usize).is_some_and(is_zero) {
                return Err("its signature record is damaged".to_owned());
            }
            self.body.start = PAGE as usize;
        }
        Ok(())
    }

    pub(crate) fn damaged(&self, cause: &str) -> Diagnostic {
        Diagnostic::error(
            "image-damaged",
            format!("`{}` is truncated or damaged: {cause}", self.origin),
        )
        .help("rebuild the file, or copy it again")
    }

    /// Adds what the layers that did parse can tell.
    fn unreadable(&self, cause: &str, dialect: Dialect) -> Diagnostics {
        let mut error = self.damaged(cause);
        let other = if dialect == Dialect::Loader { Dialect::Book } else { Dialect::Loader };
        let in_other = ArgumentBlock::parse(self.payload(), other);
        if in_other.is_ok_and(|block| {
            block.tags.len() > 1 && block.tags.iter().all(|found| found.checksum_ok)
        }) {
            let name = other.encoding().name;
            return error
                .note(format!(
                    "the file is valid in the `{name}` dialect (another layout of the tags)"
                ))
                .help(format!("give `--dialect {name}`"))
                .into();
        }
        if let Some(record) = &self.record
            && record.signer(self.signed_part(), &[]).is_none()
        {
            error = error.note(
                "the file's signature does not match any key in its signature record, either",
            );
        }
        error.into()
    }

    pub(crate) fn record_start(&self) -> usize {
        self.swap.as_ref().map_or(0, |_| swap::HEADER_LEN)
    }

    /// The bytes that the record's ranges count from.
    pub(crate) fn signed_part(&self) -> &[u8] {
        &self.bytes[self.record_start()..]
    }

    /// The bytes inside every wrapper: an argument block with its payloads, or flat code.
    pub fn payload(&self) -> &[u8] {
        self.plaintext.as_deref().unwrap_or(&self.bytes[self.body.clone()])
    }

    pub(crate) fn is_flat_kernel(&self) -> bool {
        self.is_binary || matches!(self.content, ImageContent::Linux(_) | ImageContent::Xrlinux(_))
    }

    pub(crate) fn block(&self) -> Option<&ArgumentBlock> {
        if let ImageContent::Xous(block) = &self.content { Some(block) } else { None }
    }

    /// The role of the contents, whatever the signature says.
    pub(crate) fn role(&self) -> Role {
        match &self.content {
            ImageContent::Xous(block) if block.kernel().is_some() => Role::Kernel,
            ImageContent::Xous(block) if self.swap.is_some() || block.ram.name == tag::SWAP => {
                Role::Swap
            }
            ImageContent::Xous(block) if block.ram.area.size == 0 => Role::App,
            ImageContent::Code(_) if !self.is_binary => self.role_of_code(),
            _ => Role::Kernel,
        }
    }

    /// A stated stage takes precedence over the record's role. The default is a loader.
    fn role_of_code(&self) -> Role {
        if let Some(stage) = self.stage {
            return Role::of_stage(stage).under(self.scheme());
        }
        match self.record.as_ref().and_then(|record| record.role) {
            None | Some(Role::Kernel | Role::App | Role::Swap) => Role::Loader,
            Some(role) => role,
        }
    }

    /// The length in flash, without padding or data behind the signed part.
    pub(crate) fn flashed_len(&self) -> usize {
        self.record
            .as_ref()
            .map_or(self.bytes.len(), |record| self.record_start() + record.signed.end)
    }

    /// The further signatures that follow a Baochip's signed bytes.
    pub(crate) fn appendix(&self) -> Option<Appendix<'_>> {
        self.record.as_ref()?.appendix(&self.bytes[self.flashed_len()..])
    }

    /// Like [`SignatureRecord::post_quantum_signer`], but `None` for a file with no such signature.
    pub(crate) fn post_quantum_signer(&self, extra: &[KeySlot]) -> Option<KeySlot> {
        let signature = self.appendix()?.post_quantum?;
        self.record.as_ref()?.post_quantum_signer(self.signed_part(), signature, extra)
    }

    /// Whether the file has a post-quantum signature, valid or not.
    #[doc(hidden)]
    pub fn has_post_quantum_signature(&self) -> bool {
        self.appendix().is_some_and(|appendix| appendix.post_quantum.is_some())
    }

    pub(crate) fn has_post_quantum_signature_by(&self, key: &PostQuantumKey) -> bool {
        let signer = self.post_quantum_signer(&[KeySlot::new(key.public(), None)]);
        signer.is_some_and(|slot| slot.key == key.public())
    }

    /// Names the key of a valid post-quantum signature, for a message.
    #[doc(hidden)]
    pub fn describe_post_quantum_signer(&self) -> Option<String> {
        self.post_quantum_signer(&[]).map(|slot| slot.describe_post_quantum())
    }

    /// The bytes behind the signed bytes and any appendix.
    pub(crate) fn tail(&self) -> &[u8] {
        let appendix_len = self.appendix().map_or(0, |appendix| appendix.len());
        &self.bytes[self.flashed_len() + appendix_len..]
    }
}

/// Whether `run` starts with a signature record, valid or not.
fn is_signed(run: &uf2::Uf2Run) -> bool {
    let front = swap::SwapHeader::parse(&run.data).map_or(0, |_| swap::HEADER_LEN);
    run.data.get(front..).is_some_and(|file| !matches!(SignatureRecord::parse(file), Ok(None)))
}

/// Whether `run` starts as one of a Xous device's files does, signed or not.
pub(crate) fn is_image(run: &uf2::Uf2Run) -> bool {
    is_signed(run)
        || run.data.starts_with(&tag::XARG)
        || swap::SwapHeader::parse(&run.data).is_some()
}
