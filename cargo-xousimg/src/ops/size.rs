//! Builds an image, then reads the symbols of its programs and of the previous build's.

use xousimg::{Diagnostic, Result, Severity, SymbolsToRead};
use xousimg_model::manifest::Image;

use crate::analysis::size::{Breakdown, History, ProgramRecord, Symbol, read_symbols};
use crate::build::budget::{self, Sizes};
use crate::build::{Attempt, BuildOptions, Builder, read_elfs};
use crate::os::files;
use crate::project::Project;
use crate::ui::terminal::Terminal;

/// An image that is too large is measured all the same, with a warning, and is not written.
pub fn size(
    project: &Project,
    image: &Image,
    options: &BuildOptions,
    terminal: &Terminal,
) -> Result<Breakdown> {
    let conclude = |attempt: Attempt<'_>| Ok(measure(attempt, terminal));
    let builder = Builder::new(project, options, terminal)?;
    Ok(builder.build_each(vec![builder.resolve(image)?], conclude)?.remove(0))
}

fn measure(attempt: Attempt<'_>, terminal: &Terminal) -> Breakdown {
    let Attempt { image, inputs, sizes: Sizes { record, previous, history }, outcome } = attempt;
    let fits = outcome.is_ok();
    let mut warnings = outcome.err().unwrap_or_default().map(|mut problem| {
        problem.severity = Severity::Warning;
        problem
    });
    let mut symbols = Vec::new();
    for (input, program) in inputs.iter().zip(&record.programs) {
        let found = read_symbols(&input.file, &program.sections);
        let fault = match &found {
            Ok(found) if found.is_empty() => Some("has no symbols with a size".to_owned()),
            Ok(_) => None,
            Err(error) => Some(format!("has a damaged symbol table: {error}")),
        };
        if let Some(fault) = fault {
            let warning = Diagnostic::warning("no-symbols", format!("`{}` {fault}", input.origin));
            warnings.push(
                warning.help(
                    "to see the size of each crate, build the program with `strip = \"none\"`",
                ),
            );
        }
        let found = found.unwrap_or_default();
        history.keep_symbols(program, &found);
        symbols.push(found);
    }
    terminal.report(&warnings);

    let earlier = |program: &ProgramRecord| earlier_symbols(&history, program);
    let breakdown = Breakdown::new(&image.name, &record, &symbols, previous.as_ref(), earlier);
    Breakdown { fits, budget: budget::limits(image), ..breakdown }
}

fn earlier_symbols(history: &History, program: &ProgramRecord) -> Option<Vec<Symbol>> {
    if let Some(symbols) = history.symbols(program) {
        return Some(symbols);
    }
    let path = history.elf(program);
    let (elf, file) = files::open_elf(&path, SymbolsToRead::None).ok()?;
    let is_same = read_elfs::hash_loaded_sections(&elf) == program.sha256
        || files::sha256(&files::read(&path, read_elfs::MAX_HASHED_LEN).ok()?) == program.sha256;
    if !is_same {
        return None;
    }
    read_symbols(&file, &program.sections).ok()
}
