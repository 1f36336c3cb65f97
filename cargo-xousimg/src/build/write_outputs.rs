//! Puts an image's files in place, all or none, and says where they are.

use std::path::Path;

use xousimg::{Built, Result};
use xousimg_model::units::human_size;

use super::hasher::Hasher;
use super::keep_elfs;
use super::read_elfs::Input;
use crate::artifacts::report::{self, OutputRecord, Report};
use crate::os::files::{self, Staged, shown};
use crate::ui::terminal::{MessageFormat, Terminal, json_text, to_stdout};

pub fn write(
    built: &Built,
    inputs: &[Input<'_>],
    mut report: Report,
    dir: &Path,
    hasher: &Hasher,
    terminal: &Terminal,
) -> Result<()> {
    let hashes: Vec<_> = built.files.iter().map(|file| hasher.output(file.clone())).collect();
    let _lock = files::lock_dir(dir, || {
        terminal
            .status("Blocking", format!("waiting for another build to finish with {}", shown(dir)))
    })?;
    files::remove_leftovers(dir);
    let earlier = Report::read(dir).unwrap_or_default();

    let mut staged = Staged::default();
    for file in &built.files {
        staged.add(&dir.join(file.name()), file.bytes())?;
    }
    keep_elfs::stage(&mut staged, inputs, &report, &earlier, dir)?;
    // Last first, so that this thread takes the hashes that the other has not reached.
    for (file, hash) in built.files.iter().zip(&hashes).rev() {
        let record = OutputRecord {
            name: file.name().to_owned(),
            size: file.bytes().len() as u64,
            sha256: hash.get()?,
            address: file.address(),
        };
        report.outputs.insert(0, record);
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
        let key = &signature.public_key;
        terminal.status("Signed", format!("as {} with key {key}", signature.version));
        for (file, role) in [("loader", &signature.loader), ("swap file", &signature.swap)] {
            if let Some(role) = role.as_ref().filter(|role| role.public_key != *key) {
                terminal.status("Signed", format!("the {file} with key {}", role.public_key));
            }
        }
    }
    terminal.usage(&built.usage);
    if terminal.format == MessageFormat::Json {
        let message = serde_json::json!({
            "reason": "xousimg-image",
            "dir": dir.to_string_lossy(),
            "fresh": !changed,
            "report": report,
        });
        to_stdout(&format!("{message}\n"))?;
    }
    Ok(())
}
