//! Writes UF2 files with boot1's serial commands, and shows the progress.

use xousimg::raw::{Uf2Block, baochip_uf2_blocks};
use xousimg::{Area, Diagnostic, Result};
use xousimg_model::units::{counted, human_size};

use super::uf2_files::{Uf2File, Written, with_device_contents};
use crate::device::boot1::{Boot1, Failure, Writer, is_swap};
use crate::os::signals::Signals;
use crate::ui::progress::Bar;
use crate::ui::terminal::Terminal;

pub fn write(boot1: &mut Boot1, files: &[Uf2File], terminal: &Terminal) -> Result<()> {
    let signals = Signals::catch()?;
    let mut written = vec![Written::Nothing; files.len()];
    let outcome = Writer::start(boot1, &signals).and_then(|mut writer| {
        let outcome = write_all(&mut writer, files, &mut written, terminal);
        writer.finish();
        outcome
    });
    outcome.map_err(|failure| with_device_contents(boot1.error(&failure), files, &written).into())
}

/// `written` has an entry for each of `files`.
fn write_all(
    writer: &mut Writer<'_>,
    files: &[Uf2File],
    written: &mut [Written],
    terminal: &Terminal,
) -> std::result::Result<(), Failure> {
    let mut all: Vec<Uf2Block<'_>> = Vec::new();
    // Swap goes first, so that a boot1 that refuses it is left as it was.
    for wants_swap in [true, false] {
        for (file, written) in files.iter().zip(&mut *written) {
            let mut blocks = baochip_uf2_blocks(&file.bytes);
            let is_last_part = !wants_swap || blocks.iter().all(is_swap);
            blocks.retain(|block| is_swap(block) == wants_swap);
            if blocks.is_empty() {
                continue;
            }
            let size = human_size(blocks.iter().map(|block| u64::from(block.len)).sum());
            let what = format!("{} ({size})", file.name);
            let mut bar = Bar::start(terminal, "Writing", what, blocks.len());
            let sent_before = writer.sent;
            let outcome = writer.write(&blocks, |done| bar.show(done));
            if writer.sent > sent_before {
                *written =
                    if outcome.is_ok() && is_last_part { Written::All } else { Written::Part };
            }
            outcome?;
            all.extend(blocks);
        }
    }
    // Until the stray writes are repaired, any file may be damaged.
    if writer.has_strays() {
        written.fill(Written::Part);
    }
    for stray in writer.mend(&all)? {
        terminal.report(&stray_warning(stray).into());
    }
    if writer.retries > 0 {
        let count = counted(writer.retries, "answer was", "answers were");
        terminal.status("Note", format!("{count} lost or wrong, and those blocks were sent again"));
    }
    Ok(())
}

fn stray_warning(Area { start, size }: Area) -> Diagnostic {
    let message =
        format!("boot1 said that it wrote {size} bytes at {start:#010x}, outside these files");
    Diagnostic::warning("stray-write", message)
        .note("either boot1's answer or the block's address was corrupted in transit")
        .help("if the device then refuses to boot, flash all of its files again")
}
