//! Puts an image's files in place, all or none, and says where they are.

use std::path::Path;

use xousimg::{Built, Result};
use xousimg_model::units::human_size;

use super::keep_elfs;
use super::read_elfs::InputElf;
use super::worker::{Pending, Worker};
use crate::artifacts::report::{self, OutputRecord, Report, SignatureRecord};
use crate::os::files::{self, Staged, shown};
use crate::ui::terminal::{Terminal, json_text};

pub fn write(
    built: &Built,
    inputs: &[InputElf<'_>],
    mut report: Report,
    dir: &Path,
    worker: &Worker,
    terminal: &Terminal,
) -> Result<()> {
    let _lock = files::lock_dir(dir, || {
        terminal
            .status("Blocking", format!("waiting for another build to finish with {}", shown(dir)))
    })?;
    files::remove_leftovers(dir);
    let earlier = Report::read(dir).unwrap_or_default();

    let (mut writes, mut hashes) = (Vec::new(), Vec::new());
    for file in &built.files {
        let (path, file) = (dir.join(file.name()), file.clone());
        writes.push(worker.queue(move || {
            let mut staged = Staged::default();
            staged.add(&path, file.bytes()).map(|()| staged)
        }));
    }
    for file in &built.files {
        let file = file.clone();
        hashes.push(worker.queue(move || files::sha256(file.bytes())));
    }
    let writes = Pending::take_all(writes);
    let mut staged = Staged::default();
    for write in writes {
        staged.append(write?);
    }
    keep_elfs::stage(&mut staged, inputs, &report, &earlier, dir)?;
    for (file, sha256) in built.files.iter().zip(Pending::take_all(hashes)) {
        let (name, size) = (file.name().to_owned(), file.bytes().len() as u64);
        report.outputs.push(OutputRecord { name, size, sha256, address: file.address() });
    }
    report.usage = built.usage.iter().map(|usage| serde_json::json!(usage)).collect();
    staged.add(&dir.join(report::FILE_NAME), json_text(&report).as_bytes())?;
    let changed = staged.commit()?;
    remove_stale(dir, &earlier.outputs, built);
    keep_elfs::remove_stale(inputs, &earlier, dir);
    announce(built, &report, dir, changed, terminal)
}

/// A file that an earlier build made and this one does not could be flashed by mistake.
fn remove_stale(dir: &Path, earlier: &[OutputRecord], built: &Built) {
    for OutputRecord { name, .. } in earlier {
        let is_plain_name = Path::new(name).file_name().is_some_and(|plain| plain == name.as_str());
        if is_plain_name && built.files.iter().all(|file| file.name() != name) {
            drop(std::fs::remove_file(dir.join(name)));
        }
    }
}

fn announce(
    built: &Built,
    report: &Report,
    dir: &Path,
    changed: bool,
    terminal: &Terminal,
) -> Result<()> {
    let board = report.board.as_ref().map(|board| format!(" for {board}")).unwrap_or_default();
    terminal.status(
        if changed { "Packed" } else { "Fresh" },
        format!("image `{}`: {}{board}", report.image, report.format),
    );
    for output in &report.outputs {
        let place =
            output.address.map(|address| format!(", at {address:#010x}")).unwrap_or_default();
        terminal.status(
            "File",
            format!("{} ({}{place})", shown(&dir.join(&output.name)), human_size(output.size)),
        );
    }
    if let Some(signature) = &report.signature {
        announce_signers(signature, terminal);
    }
    terminal.usage(&built.usage);
    let fields =
        serde_json::json!({ "dir": dir.to_string_lossy(), "fresh": !changed, "report": report });
    terminal.json_message("xousimg-image", fields)
}

fn announce_signers(signature: &SignatureRecord, terminal: &Terminal) {
    let (key, pq_key) = (&signature.public_key, &signature.pq_public_key);
    terminal.status("Signed", format!("as {} with key {key}", signature.version));
    if let Some(pq_key) = pq_key {
        terminal.status("Signed", format!("with post-quantum key {pq_key}"));
    }
    for (file, role) in [("loader", &signature.loader), ("swap file", &signature.swap)] {
        let Some(role) = role else { continue };
        if role.public_key != *key {
            terminal.status("Signed", format!("the {file} with key {}", role.public_key));
        }
        if let Some(own) = role.pq_public_key.as_ref().filter(|_| role.pq_public_key != *pq_key) {
            terminal.status("Signed", format!("the {file} with post-quantum key {own}"));
        }
    }
}
