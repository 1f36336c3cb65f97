//! `inspect` for people.

use xousimg::Verdict;
use xousimg::summary::{NamedArea, Summary};
use xousimg_model::text::escape;
use xousimg_model::units::{counted, grouped, human_size};

use super::table::{bar, section};
use crate::terminal::fraction;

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
    let problems = verdict.problems.iter().filter(|problem| {
        problem.severity == xousimg::Severity::Error || problem.code == "image-size"
    });
    let rows = problems.flat_map(|problem| {
        let details = problem
            .notes
            .iter()
            .chain(&problem.help)
            .map(|detail| vec![String::new(), detail.clone()]);
        [vec![format!("{}:", problem.severity), problem.message.clone()]].into_iter().chain(details)
    });
    text + &section("Problems", "<<", &rows.collect::<Vec<_>>())
}

fn wrapping(summary: &Summary) -> Vec<Vec<String>> {
    let mut rows: Vec<(&str, String)> = Vec::new();
    if let Some(uf2) = &summary.uf2 {
        rows.push((
            "UF2",
            format!(
                "{} for {:#010x}, family {:#010x}",
                counted(uf2.blocks, "block", "blocks"),
                uf2.address,
                uf2.family.unwrap_or(0)
            ),
        ));
    }
    rows.extend(
        summary
            .swap_nonce
            .as_ref()
            .map(|nonce| ("swap", format!("AES-256-GCM-SIV, nonce {nonce}"))),
    );
    if let Some(signature) = &summary.signature {
        rows.push((
            "signature",
            format!("{}, as {}", signature.scheme, signature.role.unwrap_or("an unknown function")),
        ));
        rows.push(match (&signature.key, &signature.key_name) {
            (Some(key), Some(name)) => ("signed by", format!("`{name}` ({key})")),
            (Some(key), None) => ("signed by", key.clone()),
            (None, _) => ("signed by", "none of its keys: the signature does not match".to_owned()),
        });
        rows.push(("version", format!("{}, minimum {}", signature.version, signature.min_version)));
        if let Some(count) = signature.anti_rollback {
            rows.push(("anti-rollback", count.to_string()));
            rows.push((
                "key slots",
                signature.slots.iter().map(|slot| slot.tag.as_str()).collect::<Vec<_>>().join(", "),
            ));
        }
        rows.extend((signature.trailing_bytes > 0).then(|| {
            (
                "behind it",
                format!("{} bytes that are not checked", grouped(signature.trailing_bytes)),
            )
        }));
    } else if !matches!(summary.format, "riscv-linux" | "xrlinux") {
        rows.push(("signature", "none".to_owned()));
    }
    rows.into_iter().map(|(label, value)| vec![label.to_owned(), value]).collect()
}

fn header(summary: &Summary) -> Vec<Vec<String>> {
    summary
        .header
        .iter()
        .map(|(name, value)| vec![name.clone(), format!("{value:#x}"), grouped(*value)])
        .collect()
}

fn memory(summary: &Summary) -> Vec<Vec<String>> {
    let row = |kind: &str, area: &NamedArea| {
        let range =
            format!("{:#010x}..{:#010x}", area.start, u64::from(area.start) + u64::from(area.size));
        vec![kind.to_owned(), area.name.clone(), range, human_size(area.size.into())]
    };
    let main = summary
        .ram
        .iter()
        .map(|ram| row("RAM", ram))
        .chain(summary.swap.iter().map(|swap| row("swap", swap)));
    main.chain(summary.regions.iter().map(|region| row("region", region))).collect()
}

fn tags(summary: &Summary) -> Vec<Vec<String>> {
    let mut seen_names = false;
    let row = |tag: &xousimg::summary::TagSummary| {
        let remark = match tag.name.as_str() {
            _ if !tag.crc_ok => "bad checksum".to_owned(),
            _ if !tag.known => "unknown, skipped".to_owned(),
            "Bflg" => summary.boot_flags.join(", "),
            "PNam" if std::mem::replace(&mut seen_names, true) => {
                "ignored: the first PNam wins".to_owned()
            }
            _ => String::new(),
        };
        vec![
            format!("{:#06x}", tag.offset),
            tag.name.clone(),
            format!("{} bytes", tag.size),
            remark,
        ]
    };
    summary.tags.iter().map(row).collect()
}

fn programs(summary: &Summary) -> Vec<Vec<String>> {
    let mut rows = Vec::new();
    let mut by_pid: Vec<_> = summary.programs.iter().collect();
    by_pid.sort_by_key(|program| program.pid);
    for program in by_pid {
        let pid = program.pid.map_or("-".to_owned(), |pid| pid.to_string());
        let place =
            format!("entry {:#010x}, load offset {:#x}", program.entry, program.load_offset);
        rows.push(vec![
            pid,
            program.tag.clone(),
            program.name.clone(),
            String::new(),
            grouped(program.size),
            grouped(program.padding),
            place,
        ]);
        for part in &program.sections {
            let (label, address) =
                (format!("  {}", part.label()), format!("{:#010x}", part.address));
            rows.push(vec![
                String::new(),
                String::new(),
                label,
                address,
                grouped(part.size.into()),
                String::new(),
                part.flags.join(" "),
            ]);
        }
    }
    if !rows.is_empty() {
        rows.insert(
            0,
            ["PID", "tag", "name", "address", "bytes", "padding"].map(str::to_owned).to_vec(),
        );
    }
    rows
}

fn space(summary: &Summary, verdict: &Verdict) -> Vec<Vec<String>> {
    let totals = verdict.usage.iter().map(|usage| {
        vec![usage.what.to_owned(), bar(usage.used, usage.available), fraction(usage)]
    });
    let padding = (!summary.programs.is_empty()).then_some(("(padding)", summary.padding));
    let parts =
        summary.programs.iter().map(|program| (program.name.as_str(), program.size)).chain(padding);
    let shares = parts.map(|(name, size)| {
        vec![
            name.to_owned(),
            bar(size, summary.payload_size),
            format!("{} of the image", human_size(size)),
        ]
    });
    totals.chain(shares).collect()
}
