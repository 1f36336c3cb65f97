//! `inspect` for people.

use xousimg::summary::{NamedArea, Signature, Slot, Summary};
use xousimg::{Severity, Verdict};
use xousimg_model::text::{escape, named_key};
use xousimg_model::units::{counted, grouped, human_size};

use super::table::{Row, bar, row, section};
use crate::ui::terminal::fraction;

pub fn render(name: &str, summary: &Summary, verdict: &Verdict) -> String {
    let board = verdict.board.map(|board| format!(" for {board}")).unwrap_or_default();
    let mut text = format!(
        "{}: {} image{board}, {} bytes\n",
        escape(name),
        summary.format,
        grouped(summary.file_size)
    );
    text += &section("Wrapping", "<<", &wrapping(summary));
    text += &section("Header", "<>>", &header(summary));
    text += &section("Memory", "<<<>", &memory(summary));
    text += &section("Tags", "<<><", &tags(summary));
    text += &section("Programs", "><<<>><", &programs(summary));
    text += &section("Space", "<<<", &space(summary, verdict));
    text += &section("Problems", "<<", &problems(verdict));
    text
}

fn wrapping(summary: &Summary) -> Vec<Row> {
    let mut rows = Vec::new();
    if let Some(uf2) = &summary.uf2 {
        let blocks = counted(uf2.blocks, "block", "blocks");
        let family = uf2.family.unwrap_or(0);
        let text = format!("{blocks} for {:#010x}, family {family:#010x}", uf2.address);
        rows.push(row(&["UF2", &text]));
    }
    if let Some(nonce) = &summary.swap_nonce {
        rows.push(row(&["swap", &format!("AES-256-GCM-SIV, nonce {nonce}")]));
    }
    if let Some(found) = &summary.signature {
        rows.extend(signature(found));
    } else if !matches!(summary.format, "riscv-linux" | "xrlinux") {
        rows.push(row(&["signature", "none"]));
    }
    rows
}

fn signature(signature: &Signature) -> Vec<Row> {
    let role = signature.role.unwrap_or("an unknown role");
    let signer = match &signature.key {
        Some(key) => named_key(key, signature.key_name.as_deref()),
        None if signature.anti_rollback.is_none() && !signature.slots.is_empty() => {
            "unknown: the signature does not match the key in the signature record".to_owned()
        }
        None => "signer unknown; give its public key to `verify --key`".to_owned(),
    };
    let form = if signature.by_token { ", from a FIDO2 token" } else { "" };
    let mut rows = vec![
        row(&["signature", &format!("{}, as {role}{form}", signature.scheme)]),
        row(&["signed by", &signer]),
        row(&["version", &format!("{}, minimum {}", signature.version, signature.min_version)]),
    ];
    if let Some(count) = signature.anti_rollback {
        rows.push(row(&["anti-rollback", &count.to_string()]));
        rows.push(row(&["key slots", &slot_list(&signature.slots)]));
    }
    if let Some(version) = signature.corrected_version {
        rows.push(row(&["record version", &format!("{version:#010x}")]));
    }
    if let Some(hash) = &signature.toolchain {
        rows.push(row(&["toolchain", hash]));
    }
    if !signature.pq_slots.is_empty() {
        rows.push(row(&["post-quantum slots", &slot_list(&signature.pq_slots)]));
    }
    if signature.pq_signature {
        let signer = match &signature.pq_key {
            Some(key) => named_key(key, signature.pq_key_name.as_deref()),
            None => "no known key: the signature does not match".to_owned(),
        };
        rows.push(row(&["post-quantum signer", &signer]));
    } else if signature.pq_enabled {
        rows.push(row(&["post-quantum signer", "none: the signature is announced, but not there"]));
    } else if signature.trailing_bytes > 0 && !signature.manifest_signature {
        let text = format!("{} bytes that are not checked", grouped(signature.trailing_bytes));
        rows.push(row(&["after the signed data", &text]));
    }
    if signature.manifest_signature {
        let signer = match &signature.manifest_signer {
            Some(Slot { index, tag, key, .. }) => {
                format!("slot {index}, {}", named_key(key, Some(tag)))
            }
            None => "no key of the file's own slots: the signature does not match".to_owned(),
        };
        rows.push(row(&["manifest signer", &signer]));
    }
    rows
}

fn slot_list(slots: &[Slot]) -> String {
    let named: Vec<_> = slots.iter().map(|slot| format!("{} {}", slot.index, slot.tag)).collect();
    named.join(", ")
}

fn header(summary: &Summary) -> Vec<Row> {
    let mut rows = Vec::new();
    for (name, value) in &summary.header {
        rows.push(row(&[name, &format!("{value:#x}"), &grouped(*value)]));
    }
    rows
}

fn memory(summary: &Summary) -> Vec<Row> {
    let mut rows = Vec::new();
    if let Some(ram) = &summary.ram {
        rows.push(area("RAM", ram));
    }
    if let Some(swap) = &summary.swap {
        rows.push(area("swap", swap));
    }
    for region in &summary.regions {
        rows.push(area("region", region));
    }
    rows
}

fn area(kind: &str, area: &NamedArea) -> Row {
    let end = u64::from(area.start) + u64::from(area.size);
    let range = format!("{:#010x}..{end:#010x}", area.start);
    row(&[kind, &area.name, &range, &human_size(area.size.into())])
}

fn tags(summary: &Summary) -> Vec<Row> {
    let boot_flags = summary.boot_flags.join(", ");
    let mut seen_names = false;
    let mut rows = Vec::new();
    for tag in &summary.tags {
        let mut remark = "";
        if !tag.crc_ok {
            remark = "bad checksum";
        } else if !tag.known {
            remark = "unknown, skipped";
        } else if tag.name == "Bflg" {
            remark = &boot_flags;
        } else if tag.name == "PNam" {
            if seen_names {
                remark = "ignored: the first PNam wins";
            }
            seen_names = true;
        }
        let offset = format!("{:#06x}", tag.offset);
        rows.push(row(&[&offset, &tag.name, &format!("{} bytes", tag.size), remark]));
    }
    rows
}

fn programs(summary: &Summary) -> Vec<Row> {
    if summary.programs.is_empty() {
        return Vec::new();
    }
    let mut by_pid: Vec<_> = summary.programs.iter().collect();
    by_pid.sort_by_key(|program| program.pid);
    let mut rows = vec![row(&["PID", "tag", "name", "address", "bytes", "padding"])];
    for program in by_pid {
        let pid = program.pid.map_or("-".to_owned(), |pid| pid.to_string());
        let size = grouped(program.size);
        let padding = grouped(program.padding);
        let place =
            format!("entry {:#010x}, load offset {:#x}", program.entry, program.load_offset);
        rows.push(row(&[&pid, &program.tag, &program.name, "", &size, &padding, &place]));
        for part in &program.sections {
            let label = format!("  {}", part.label());
            let address = format!("{:#010x}", part.address);
            let size = grouped(part.size.into());
            rows.push(row(&["", "", &label, &address, &size, "", &part.flags.join(" ")]));
        }
    }
    rows
}

fn space(summary: &Summary, verdict: &Verdict) -> Vec<Row> {
    let share = |name: &str, size: u64| {
        let text = format!("{} of the image", human_size(size));
        row(&[name, &bar(size, summary.payload_size), &text])
    };
    let mut rows = Vec::new();
    for usage in &verdict.usage {
        rows.push(row(&[usage.what, &bar(usage.used, usage.available), &fraction(usage)]));
    }
    for program in &summary.programs {
        rows.push(share(&program.name, program.size));
    }
    if !summary.programs.is_empty() {
        rows.push(share("(padding)", summary.padding));
    }
    rows
}

fn problems(verdict: &Verdict) -> Vec<Row> {
    let mut rows = Vec::new();
    for problem in verdict.problems.iter() {
        if problem.severity != Severity::Error && problem.code != "image-size" {
            continue;
        }
        rows.push(row(&[&format!("{}:", problem.severity), &problem.message]));
        for detail in problem.notes.iter().chain(&problem.help) {
            rows.push(row(&["", detail]));
        }
    }
    rows
}
