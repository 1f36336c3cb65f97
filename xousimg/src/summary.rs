//! What an image holds, as plain data. Its field names are those of `inspect --json`.

// The fields are documented once, in `docs/commands.md`.
#![allow(missing_docs)]

use serde::Serialize;
use xousimg_model::layout::linux::FLAG_BIG_ENDIAN;

use crate::bytes::to_hex;
use crate::elf::{EH_FRAME, EH_FRAME_HDR};
use crate::image::Content;
use crate::process::Process;
use crate::sign::{Record, Role};
use crate::uf2::Wrapper;
use crate::xous::tags::{Block, SectionEntry, Tag};
use crate::{BootFlag, Image, Region};

#[derive(Clone, Debug, Default, Serialize)]
pub struct Summary {
    pub format: &'static str,
    pub file_size: u64,
    pub payload_size: u64,
    pub uf2: Option<Wrapper>,
    pub signature: Option<Signature>,
    pub swap_nonce: Option<String>,
    pub dialect: Option<&'static str>,
    pub ram: Option<NamedArea>,
    pub swap: Option<NamedArea>,
    pub regions: Vec<NamedArea>,
    pub boot_flags: Vec<&'static str>,
    pub tags: Vec<TagSummary>,
    pub programs: Vec<Program>,
    pub padding: u64,
    #[serde(serialize_with = "as_map")]
    pub header: Vec<(String, u64)>,
}

fn as_map<S: serde::Serializer>(
    fields: &[(String, u64)],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_map(fields.iter().map(|(name, value)| (name, value)))
}

#[derive(Clone, Debug, Serialize)]
pub struct Signature {
    pub scheme: &'static str,
    pub role: Option<&'static str>,
    pub valid: bool,
    pub key: Option<String>,
    pub key_name: Option<String>,
    pub version: String,
    pub min_version: String,
    pub anti_rollback: Option<u32>,
    pub slots: Vec<Slot>,
    pub trailing_bytes: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Slot {
    pub tag: String,
    pub key: String,
}

#[derive(Clone, Debug, Serialize)]
pub struct NamedArea {
    pub name: String,
    pub start: u32,
    pub size: u32,
}

impl From<&Region> for NamedArea {
    fn from(region: &Region) -> NamedArea {
        NamedArea { name: region.name_text(), start: region.area.start, size: region.area.size }
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct TagSummary {
    pub name: String,
    pub offset: usize,
    pub size: usize,
    pub crc_ok: bool,
    pub known: bool,
}

#[derive(Clone, Debug, Serialize)]
pub struct Program {
    pub pid: Option<u32>,
    pub name: String,
    pub tag: String,
    pub entry: u32,
    pub load_offset: u32,
    pub size: u64,
    pub memory_size: u64,
    pub padding: u64,
    pub sections: Vec<Section>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Section {
    pub name: Option<String>,
    pub kind: &'static str,
    pub address: u32,
    pub size: u32,
    pub offset: Option<i64>,
    pub flags: Vec<&'static str>,
}

impl Section {
    /// Its name where known, else its kind.
    pub fn label(&self) -> &str {
        self.name.as_deref().unwrap_or(self.kind)
    }
}

impl Image<'_> {
    #[doc(hidden)]
    pub fn summary(&self) -> Summary {
        let mut summary = Summary {
            format: match (&self.content, self.role()) {
                (Content::Xous(_), Role::App) => "xous-app",
                (Content::Xous(_), Role::Swap) => "xous-swap",
                (Content::Xous(_), _) => "xous",
                (Content::Code(_), Role::Loader) if self.stage.is_none() => "loader",
                (Content::Code(_), _) => "baremetal",
                (Content::Linux(_), _) => "riscv-linux",
                (Content::Xrlinux(_), _) => "xrlinux",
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

    fn describe_signature(&self, record: &Record) -> Signature {
        let signer = record.signer(self.signed_part(), None);
        let behind = &self.bytes[self.flashed_len()..];
        Signature {
            scheme: record.scheme.name(),
            role: record.role.map(Role::name),
            valid: signer.is_some(),
            key: signer.map(|key| key.to_string()),
            key_name: signer.and_then(|key| record.name_of(key)),
            version: record.version.to_string(),
            min_version: record.min_version.to_string(),
            anti_rollback: record.anti_rollback,
            slots: record
                .slots
                .iter()
                .map(|slot| Slot { tag: slot.tag_text(), key: slot.key.to_string() })
                .collect(),
            // UF2 pads its last block with zeros.
            trailing_bytes: if crate::bytes::is_zero(behind) { 0 } else { behind.len() as u64 },
        }
    }

    fn header_fields(&self) -> Vec<(String, u64)> {
        let mut fields: Vec<(&str, u64)> = Vec::new();
        let mut named: Vec<(String, u64)> = Vec::new();
        match &self.content {
            Content::Xous(_) | Content::Code(None) => {}
            Content::Code(Some(table)) => {
                fields.extend([
                    ("data_address", table.address.into()),
                    ("clear_size", table.clear_len.into()),
                ]);
                named.extend(
                    table
                        .words
                        .iter()
                        .map(|(offset, value)| (format!("data+{offset:#x}"), (*value).into())),
                );
            }
            Content::Linux(header) => {
                fields.extend(
                    header.jump.and_then(|target| Some(("entry_offset", target.try_into().ok()?))),
                );
                fields.extend([
                    ("text_offset", header.text_offset),
                    ("image_size", header.image_size),
                    ("flags", header.flags),
                ]);
                fields.extend([
                    ("big_endian", header.flags & FLAG_BIG_ENDIAN),
                    ("version", header.version.into()),
                ]);
                if let Some(pe) = &header.pe {
                    fields.extend([
                        ("pe_machine", pe.machine.into()),
                        ("pe_entry_offset", pe.entry.into()),
                        ("pe_image_size", pe.image_size.into()),
                    ]);
                    fields.extend(pe.xlen().map(|xlen| ("xlen", xlen.bits().into())));
                }
            }
            Content::Xrlinux(header) => {
                fields.extend([
                    ("major_version", header.major.into()),
                    ("minor_version", header.minor.into()),
                ]);
                fields
                    .extend(header.fields.iter().map(|&(slot, value)| (slot.name(), value.into())));
            }
        }
        fields.into_iter().map(|(name, value)| (name.to_owned(), value)).chain(named).collect()
    }
}

fn describe_block(block: &Block, summary: &mut Summary) {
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

fn describe_process(process: &Process<'_>, padding: u64) -> Program {
    Program {
        pid: process.pid,
        name: process.name.clone(),
        tag: process.tag.name().escape_ascii().to_string(),
        entry: process.entry.0,
        load_offset: process.load.0,
        size: process.stored_len(),
        memory_size: process.sections.iter().map(|section| u64::from(section.size)).sum(),
        padding,
        sections: process
            .positioned_sections()
            .map(|(section, offset)| describe_section(section, offset))
            .collect(),
    }
}

fn describe_section(
    &SectionEntry { address, size, flags }: &SectionEntry,
    offset: Option<i64>,
) -> Section {
    let first = |choices: &[(bool, &'static str)]| {
        choices.iter().find(|choice| choice.0).map(|choice| choice.1)
    };
    let names = [
        (flags.write, "write"),
        (flags.no_copy, "nocopy"),
        (flags.execute, "execute"),
        (flags.eh_frame, "eh_frame"),
        (flags.eh_frame_hdr, "eh_frame_hdr"),
    ];
    Section {
        name: first(&[(flags.eh_frame, EH_FRAME), (flags.eh_frame_hdr, EH_FRAME_HDR)])
            .map(str::to_owned),
        kind: first(&[(flags.no_copy, "bss"), (flags.execute, "text"), (flags.write, "data")])
            .unwrap_or("rodata"),
        address: address.0,
        size,
        offset,
        flags: names.into_iter().filter_map(|(set, name)| set.then_some(name)).collect(),
    }
}
