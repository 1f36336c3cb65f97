//! Writes UF2 files with boot1's serial commands, and says how that goes.

use xousimg::raw::{Uf2Block, baochip_uf2_blocks};
use xousimg::{Area, Diagnostic, Result};
use xousimg_model::units::{counted, human_size};

use super::uf2_files::Uf2File;
use crate::device::boot1::{Boot1, Failure, Writer, is_swap};
use crate::os::signals::Signals;
use crate::ui::progress::Bar;
use crate::ui::terminal::Terminal;

pub fn write(boot1: &mut Boot1, files: &[Uf2File], terminal: &Terminal) -> Result<()> {
    let signals = Signals::catch()?;
    let (outcome, sent) = match Writer::start(boot1, &signals) {
        Ok(mut writer) => {
            let (outcome, sent) = (write_all(&mut writer, files, terminal), writer.sent);
            writer.finish();
            (outcome, sent)
        }
        Err(failure) => (Err(failure), 0),
    };
    outcome.map_err(|failure| {
        let note = match sent {
            0 => "nothing was written",
            _ => "the device holds only a part of the files",
        };
        boot1.error(&failure).note(note).into()
    })
}

fn write_all(
    writer: &mut Writer<'_>,
    files: &[Uf2File],
    terminal: &Terminal,
) -> std::result::Result<(), Failure> {
    // Swap goes first, so that a boot1 that refuses it is left as it was.
    let mut parts: Vec<(&str, Vec<Uf2Block<'_>>)> = Vec::new();
    for wants_swap in [true, false] {
        for file in files {
            let mut blocks = baochip_uf2_blocks(&file.bytes);
            blocks.retain(|block| is_swap(block) == wants_swap);
            parts.extend((!blocks.is_empty()).then_some((file.name.as_str(), blocks)));
        }
    }
    for (name, blocks) in &parts {
        let size = human_size(blocks.iter().map(|block| u64::from(block.len)).sum());
        let mut bar = Bar::start(terminal, "Writing", format!("{name} ({size})"), blocks.len());
        writer.write(blocks, |done| bar.show(done))?;
    }
    let all: Vec<Uf2Block<'_>> = parts.into_iter().flat_map(|(_, blocks)| blocks).collect();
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
