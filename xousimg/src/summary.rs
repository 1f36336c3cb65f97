//! An image as plain data. The field names are those of `inspect --json`.

use serde::Serialize;
use xousimg_model::layout::linux::FLAG_BIG_ENDIAN;
use xousimg_model::units::to_hex;

use crate::bytes::is_zero;
use crate::elf::{EH_FRAME, EH_FRAME_HDR};
use crate::formats::signature::{Appendix, KeySlot, Role, SignatureRecord};
pub use crate::formats::uf2::Uf2Wrapper as Uf2;
use crate::formats::xous::process_list::BlockProcess;
use crate::formats::xous::tags::{ArgumentBlock, MiniElfSection, Tag};
use crate::parse::ImageContent;
use crate::{BootFlag, Image, Region};

/// A whole file, from [`Image::summary`].
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// `xous`, `xous-app`, `xous-swap`, `loader`, `baremetal`, `riscv-linux` or `xrlinux`.
    pub format: &'static str,
    /// Bytes in the file.
    pub file_size: u64,
    /// Bytes inside every wrapper.
    pub payload_size: u64,
    /// The UF2 wrapper, if any.
    pub uf2: Option<Uf2>,
    /// The signature record, if any.
    pub signature: Option<Signature>,
    /// The nonce of a swap file, in hex.
    pub swap_nonce: Option<String>,
    /// The layout of the argument block.
    pub dialect: Option<&'static str>,
    /// Main RAM.
    pub ram: Option<NamedArea>,
    /// Swap RAM.
    pub swap: Option<NamedArea>,
    /// The other memory regions.
    pub regions: Vec<NamedArea>,
    /// The names of the boot flags that are set.
    pub boot_flags: Vec<&'static str>,
    /// The tags of the argument block, in order.
    pub tags: Vec<TagSummary>,
    /// The kernel and the programs, in tag order.
    pub programs: Vec<Program>,
    /// Bytes of the payload that are neither tags nor programs.
    pub padding: u64,
    /// The name and value of each field of a flat kernel's header or a loader's data table.
    #[serde(serialize_with = "as_map")]
    pub header: Vec<(String, u64)>,
}

fn as_map<S: serde::Serializer>(
    fields: &[(String, u64)],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_map(fields.iter().map(|(name, value)| (name, value)))
}

/// A signature record.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Signature {
    /// The name of the [`Scheme`](crate::Scheme).
    pub scheme: &'static str,
    /// The name of the [`Role`], unless the function code is unknown.
    pub role: Option<&'static str>,
    /// Whether a listed or standard key made the signature over these contents.
    pub valid: bool,
    /// The signer's key, in hex.
    pub key: Option<String>,
    /// The standard name or tag of `key`.
    pub key_name: Option<String>,
    /// Whether the signature has the form that a FIDO2 token makes.
    pub by_token: bool,
    /// The image's version.
    pub version: String,
    /// The oldest version that the image may be installed over.
    pub min_version: String,
    /// Baochip's anti-rollback count.
    pub anti_rollback: Option<u32>,
    /// The keys that the record lists.
    pub slots: Vec<Slot>,
    /// Bytes behind the signed part, unless all are zero.
    pub trailing_bytes: u64,
    /// The commit of the toolchain that made a Baochip release, in hex.
    pub toolchain: Option<String>,
    /// The version of a newer Baochip record.
    pub corrected_version: Option<u32>,
    /// The SLH-DSA keys that the record lists.
    pub pq_slots: Vec<Slot>,
    /// Whether the record announces an SLH-DSA signature.
    pub pq_enabled: bool,
    /// Whether an SLH-DSA signature follows the signed part.
    pub pq_signature: bool,
    /// Whether a listed or standard key made the SLH-DSA signature over these contents.
    pub pq_valid: bool,
    /// The SLH-DSA signer's key, in hex.
    pub pq_key: Option<String>,
    /// The standard name or tag of `pq_key`.
    pub pq_key_name: Option<String>,
    /// Whether a manifest signature follows the area for the SLH-DSA signature.
    pub manifest_signature: bool,
    /// The entry of `slots` whose key made the manifest signature, if that signature is valid.
    pub manifest_signer: Option<Slot>,
}

/// A key that a signature record lists.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Slot {
    /// The slot's position, from 0.
    pub index: usize,
    /// The slot's name, of up to four characters.
    pub tag: String,
    /// The public key, in hex.
    pub key: String,
}

/// A region of memory.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct NamedArea {
    /// The region's name, of up to four characters.
    pub name: String,
    /// The first address.
    pub start: u32,
    /// The length in bytes.
    pub size: u32,
}

impl From<&Region> for NamedArea {
    fn from(region: &Region) -> NamedArea {
        NamedArea { name: region.name_text(), start: region.area.start, size: region.area.size }
    }
}

/// A tag of the argument block.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct TagSummary {
    /// The four-character name.
    pub name: String,
    /// The offset in the block.
    pub offset: usize,
    /// Bytes of data, without the tag's header.
    pub size: usize,
    /// Whether the checksum is right.
    pub crc_ok: bool,
    /// Whether this crate can read the tag.
    pub known: bool,
}

/// The kernel or a program.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Program {
    /// Unknown in a swap file whose programs are named in the kernel's image.
    pub pid: Option<u32>,
    /// The process name.
    pub name: String,
    /// The name of the tag, which says where the program runs from.
    pub tag: String,
    /// The entry point.
    pub entry: u32,
    /// The payload's position, as the tag states it.
    pub load_offset: u32,
    /// Bytes stored in the file.
    pub size: u64,
    /// Bytes in memory, with zero-filled sections.
    pub memory_size: u64,
    /// Bytes between this payload and the next.
    pub padding: u64,
    /// The sections, in tag order.
    pub sections: Vec<Section>,
}

/// A section of a [`Program`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Section {
    /// An image records only the names of the unwind tables.
    pub name: Option<String>,
    /// `text`, `rodata`, `data` or `bss`.
    pub kind: &'static str,
    /// The virtual address.
    pub address: u32,
    /// The length in bytes.
    pub size: u32,
    /// The offset in the image's payload, unless the section is zero-filled.
    pub offset: Option<i64>,
    /// Any of `write`, `nocopy`, `execute`, `eh_frame` and `eh_frame_hdr`.
    pub flags: Vec<&'static str>,
}

impl Section {
    /// The section's name if known, else its kind.
    pub fn label(&self) -> &str {
        self.name.as_deref().unwrap_or(self.kind)
    }
}

impl Image<'_> {
    /// Describes the file without judging it.
    pub fn summary(&self) -> Summary {
        let mut summary = Summary {
            format: match (&self.content, self.role()) {
                (ImageContent::Xous(_), Role::App) => "xous-app",
                (ImageContent::Xous(_), Role::Swap) => "xous-swap",
                (ImageContent::Xous(_), _) => "xous",
                (ImageContent::Code(_), _) if self.is_binary => "binary",
                (ImageContent::Code(_), Role::Loader) if self.stage.is_none() => "loader",
                (ImageContent::Code(_), _) => "baremetal",
                (ImageContent::Linux(_), _) => "riscv-linux",
                (ImageContent::Xrlinux(_), _) => "xrlinux",
            },
            file_size: self.file_len as u64,
            payload_size: self.payload().len() as u64,
            uf2: self.uf2,
            signature: self.record.as_ref().map(|record| self.describe_signature(record)),
            swap_nonce: self.swap.as_ref().map(|header| to_hex(&header.nonce)),
            header: self.header_fields(),
            ..Summary::default()
        };
        if let Some(block) = self.block() {
            describe_block(block, &mut summary);
        }
        summary
    }

    fn describe_signature(&self, record: &SignatureRecord) -> Signature {
        let signer = record.signer(self.signed_part(), &[]);
        let Appendix { post_quantum, manifest } = self.appendix().unwrap_or_default();
        let manifest_slot = manifest.and_then(|manifest| record.manifest_signer(manifest));
        let mut own_slots = describe_slots(&record.slots).into_iter();
        let pq_signer = self.post_quantum_signer(&[]);
        let behind = &self.bytes[self.flashed_len()..];
        Signature {
            scheme: record.scheme.name(),
            role: record.role.map(Role::name),
            valid: signer.is_some(),
            key: signer.map(|key| key.to_string()),
            key_name: signer.and_then(|key| record.name_of(key)),
            by_token: record.signature.is_by_token(),
            version: record.version.to_string(),
            min_version: record.min_version.to_string(),
            anti_rollback: record.anti_rollback,
            slots: describe_slots(&record.slots),
            toolchain: record.extension.toolchain().map(|hash| to_hex(&hash)),
            corrected_version: record.extension.corrected_version(),
            pq_slots: describe_slots(&record.extension.post_quantum_slots()),
            pq_enabled: record.extension.announces_post_quantum(),
            pq_signature: post_quantum.is_some(),
            pq_valid: pq_signer.is_some(),
            pq_key: pq_signer.map(|slot| slot.key.to_string()),
            pq_key_name: pq_signer.and_then(|slot| slot.post_quantum_name()),
            manifest_signature: manifest.is_some(),
            manifest_signer: own_slots.find(|slot| Some(slot.index) == manifest_slot),
            // UF2 pads its last block with zeros.
            trailing_bytes: if is_zero(behind) { 0 } else { behind.len() as u64 },
        }
    }

    fn header_fields(&self) -> Vec<(String, u64)> {
        let mut fields = Vec::new();
        let mut add = |name: &str, value: u64| fields.push((name.to_owned(), value));
        match &self.content {
            ImageContent::Xous(_) | ImageContent::Code(None) => {}
            ImageContent::Code(Some(table)) => {
                add("data_address", table.address.into());
                add("clear_size", table.clear_len.into());
                for word in &table.words {
                    add(&format!("data+{:#x}", word.offset), word.value.into());
                }
            }
            ImageContent::Linux(header) => {
                if let Some(Ok(offset)) = header.jump.map(u64::try_from) {
                    add("entry_offset", offset);
                }
                add("text_offset", header.text_offset);
                add("image_size", header.image_size);
                add("flags", header.flags);
                add("big_endian", header.flags & FLAG_BIG_ENDIAN);
                add("version", header.version.into());
                if let Some(pe) = &header.pe {
                    add("pe_machine", pe.machine.into());
                    add("pe_entry_offset", pe.entry.into());
                    add("pe_image_size", pe.image_size.into());
                    if let Some(xlen) = pe.xlen() {
                        add("xlen", xlen.bits().into());
                    }
                }
            }
            ImageContent::Xrlinux(header) => {
                add("major_version", header.major.into());
                add("minor_version", header.minor.into());
                for &(slot, value) in &header.fields {
                    add(slot.name(), value.into());
                }
            }
        }
        fields
    }
}

fn describe_slots(slots: &[KeySlot]) -> Vec<Slot> {
    let mut described = Vec::new();
    for (index, slot) in slots.iter().enumerate() {
        if !slot.is_empty() {
            described.push(Slot { index, tag: slot.tag_text(), key: slot.key.to_string() });
        }
    }
    described
}

fn describe_block(block: &ArgumentBlock, summary: &mut Summary) {
    summary.dialect = Some(block.dialect.encoding().name);
    summary.ram = (block.ram.area.size > 0).then(|| (&block.ram).into());
    summary.swap = block.swap().map(|area| NamedArea {
        name: "Swap".to_owned(),
        start: area.start,
        size: area.size,
    });
    summary.regions = block.regions().iter().map(NamedArea::from).collect();
    summary.boot_flags = BootFlag::ALL
        .into_iter()
        .filter(|flag| block.boot_flags() & flag.bit() != 0)
        .map(BootFlag::name)
        .collect();
    for found in &block.tags {
        let known = found.offset == 0 || !matches!(found.tag, Tag::Unknown(_));
        let name = found.tag.name().escape_ascii().to_string();
        summary.tags.push(TagSummary {
            name,
            offset: found.offset,
            size: found.len,
            crc_ok: found.checksum_ok,
            known,
        });
    }
    let processes = block.processes(block.apparent_origin());
    let mut starts: Vec<i64> = processes
        .iter()
        .map(|process| process.position)
        .chain([summary.payload_size as i64])
        .collect();
    starts.sort_unstable();
    for process in &processes {
        let end = process.position + process.stored_len() as i64;
        let next = starts.get(starts.partition_point(|&start| start < end)).unwrap_or(&end);
        summary.programs.push(describe_process(process, (next - end) as u64));
    }
    let stored: u64 = summary.programs.iter().map(|program| program.size).sum();
    summary.padding = summary.payload_size.saturating_sub(stored + block.len as u64);
}

fn describe_process(process: &BlockProcess<'_>, padding: u64) -> Program {
    Program {
        pid: process.pid,
        name: process.name.clone(),
        tag: process.tag.name().escape_ascii().to_string(),
        entry: process.entry.0,
        load_offset: process.load.0,
        size: process.stored_len(),
        memory_size: process.memory_len(),
        padding,
        sections: process
            .positioned_sections()
            .map(|(section, offset)| describe_section(section, offset))
            .collect(),
    }
}

fn describe_section(
    &MiniElfSection { address, size, flags }: &MiniElfSection,
    offset: Option<i64>,
) -> Section {
    let name = if flags.eh_frame {
        Some(EH_FRAME)
    } else if flags.eh_frame_hdr {
        Some(EH_FRAME_HDR)
    } else {
        None
    };
    let kind = if flags.no_copy {
        "bss"
    } else if flags.execute {
        "text"
    } else if flags.write {
        "data"
    } else {
        "rodata"
    };
    let mut flag_names = Vec::new();
    for (is_set, name) in [
        (flags.write, "write"),
        (flags.no_copy, "nocopy"),
        (flags.execute, "execute"),
        (flags.eh_frame, "eh_frame"),
        (flags.eh_frame_hdr, "eh_frame_hdr"),
    ] {
        if is_set {
            flag_names.push(name);
        }
    }
    Section {
        name: name.map(str::to_owned),
        kind,
        address: address.0,
        size,
        offset,
        flags: flag_names,
    }
}
