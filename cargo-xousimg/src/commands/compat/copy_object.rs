//! `compat copy-object`.

use std::path::PathBuf;

use xousimg::raw::flatten_loader;
use xousimg::{Board, Diagnostic, Diagnostics, Region, Result, SymbolsToRead};
use xousimg_model::board::LoaderStyle;

use super::IsaFlag;
use crate::os::files::{self, shown};
use crate::ui::terminal::Terminal;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The loader's ELF file
    input: PathBuf,
    /// The file to write [default: INPUT with the extension .bin]
    output: Option<PathBuf>,
    /// Start with Baochip's table of initial data
    #[arg(long)]
    bao1x: bool,
    #[command(flatten)]
    isa: IsaFlag,
}

pub fn run(args: &Args, terminal: &Terminal) -> Result<()> {
    let output = args.output.clone().unwrap_or_else(|| args.input.with_extension("bin"));
    if let (Ok(real_input), Ok(real_output)) = (args.input.canonicalize(), output.canonicalize())
        && real_input == real_output
    {
        let message = format!("the output would replace the input, `{}`", shown(&output));
        return Err(Diagnostic::error("io", message).help("name another output file").into());
    }
    let mut board = args.isa.extend(Board::custom(Region::new(0, 0, "")));
    board.loader_style = if args.bao1x { LoaderStyle::DataTable } else { LoaderStyle::WithoutData };
    let mut problems = Diagnostics::default();
    let (elf, _file) = files::open_elf(&args.input, SymbolsToRead::All)?;
    let bytes = flatten_loader(&elf, &board, &mut problems);
    let bytes = problems.require(bytes)?;
    problems.check()?;
    terminal.report(&problems);
    terminal.write_files(&[(output, bytes)])
}
