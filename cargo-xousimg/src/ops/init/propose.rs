//! Chooses an image's keys from what the project holds.

use std::path::{Path, PathBuf};

use toml_edit::{Array, InlineTable, Value};
use xousimg::{Board, Diagnostic, Diagnostics, Result};
use xousimg_model::board::Apps;
use xousimg_model::manifest::schema::Format;
use xousimg_model::manifest::{CONFIG_FILE, KERNEL_TARGET};
use xousimg_model::text::{quoted_list, suggest};

use super::survey::{self, Binary, Survey};
use crate::os::files::{self, absolute, shown};
use crate::project::linker_script::find_literals;

const RAM_START: u64 = 0x8000_0000;
/// Kernels are linked within this of the start of RAM.
const MAX_TEXT_OFFSET: u64 = 64 << 20;

#[derive(Debug)]
pub struct Options {
    pub name: String,
    pub manifest_path: Option<PathBuf>,
    /// A package, or the path of an ELF file.
    pub kernel: Option<String>,
    pub format: Option<Format>,
    pub board: Option<Board>,
    pub with_helper: bool,
}

pub struct Proposal {
    /// Where the image's table goes.
    pub file: PathBuf,
    pub format: Format,
    pub keys: Vec<(&'static str, Value)>,
    /// The package whose build script would call the helper.
    pub helper_user: Option<Binary>,
    /// What only the user can do.
    pub steps: Vec<String>,
    pub first_command: &'static str,
    pub hint: Option<String>,
}

enum Kernel {
    Package(Binary),
    Elf(PathBuf),
}

pub fn propose(survey: &Survey, options: &Options) -> Result<Proposal> {
    let format = options.format.unwrap_or_else(|| likely_format(survey, options));
    let kernel = format.uses("kernel").then(|| kernel(survey, options)).transpose()?;
    let package = match &kernel {
        Some(Kernel::Package(binary)) => Some(binary.clone()),
        _ => None,
    };
    if options.with_helper && package.is_none() {
        let message = "the build.rs helper needs a kernel that Cargo builds, and this image has no \
                       such kernel";
        return Err(refusal(message, "leave out `--helper`"));
    }
    let mut proposal = Proposal {
        file: file_for_table(survey, package.as_ref()),
        format,
        keys: vec![("format", format.name().into())],
        helper_user: package,
        steps: Vec::new(),
        first_command: "run",
        hint: None,
    };
    let usual_board = match format {
        Format::Xous => "renode",
        Format::XousApp | Format::Baremetal => "dabao",
        _ => "qemu-virt",
    };
    let board =
        options.board.clone().or(Board::preset(usual_board)).filter(|_| format.uses("board"));
    proposal.keys.extend(board.iter().map(|board| ("board", board.name.into())));
    if let Some(kernel) = &kernel {
        add_kernel(&mut proposal, survey, kernel)?;
    }
    let mut compiled = Vec::from_iter(proposal.helper_user.clone());
    match format {
        Format::Xous | Format::XousApp => compiled.extend(add_programs(&mut proposal, survey)?),
        Format::Baremetal | Format::Xrlinux => proposal.first_command = "build",
        _ => {}
    }
    let mut features = board.map_or(Vec::new(), |board| board.features.to_vec());
    features.retain(|feature| compiled.iter().any(|binary| survey.takes_feature(binary, feature)));
    if !features.is_empty() {
        proposal.keys.push(("features", Array::from_iter(features).into()));
    }
    if format == Format::XousApp {
        // An unsigned app has no UF2 file, and no device would start it.
        proposal.keys.push(("sign", InlineTable::from_iter([("key", "dev")]).into()));
        let hint = "`dev` is the public developer key, for a device in developer mode; if your \
                    loader lists a key of your own, set `sign.key` to that key's file";
        proposal.hint = Some(hint.to_owned());
    } else if format == Format::Xous {
        let hint = "a device boots only signed files, so add `sign`; a stock device accepts `key = \
                    \"dev\"`";
        proposal.hint = Some(hint.to_owned());
    } else if format == Format::Binary {
        let hint = "for a header that U-Boot's `booti` accepts, set `format = \"riscv-linux\"`; \
                    `build` then says what your linker script needs";
        proposal.hint = Some(hint.to_owned());
    }
    Ok(proposal)
}

fn likely_format(survey: &Survey, options: &Options) -> Format {
    let (binaries, board) = (&survey.binaries, options.board.as_ref());
    let has_xous_kernel = binaries.iter().any(|binary| binary.package == "xous-kernel");
    let has_kernel = has_xous_kernel
        || options.kernel.is_some()
        || binaries.iter().any(|binary| binary.is_bare_metal);
    let takes_apps = board.is_some_and(|board| board.apps != Apps::Unsupported);
    if takes_apps && !has_kernel && !binaries.is_empty() {
        Format::XousApp
    } else if has_xous_kernel || board.is_some_and(|board| board.scheme.is_some()) {
        Format::Xous
    } else if options.with_helper {
        Format::RiscvLinux
    } else {
        Format::Binary
    }
}

/// Cargo runs where the table is, so a member with a config of its own gets the table too.
fn file_for_table(survey: &Survey, kernel: Option<&Binary>) -> PathBuf {
    if !survey.is_cargo_project {
        return survey.root.join(CONFIG_FILE);
    }
    let configured = kernel.filter(|kernel| kernel.dir().join(".cargo").is_dir());
    let chosen = survey.declaring_file.clone().or(configured.map(|one| one.manifest_path.clone()));
    chosen.unwrap_or_else(|| survey.root.join("Cargo.toml"))
}

fn kernel(survey: &Survey, options: &Options) -> Result<Kernel> {
    let binaries = &survey.binaries;
    if let Some(text) = &options.kernel {
        let named = binaries.iter().find(|binary| binary.name == *text);
        if let Some(binary) = named.or(binaries.iter().find(|binary| binary.package == *text)) {
            return Ok(Kernel::Package(binary.clone()));
        }
        if Path::new(text).is_file() {
            return Ok(Kernel::Elf(absolute(Path::new(text))?));
        }
        let help = suggest(text, binaries.iter().map(|binary| binary.name.as_str()));
        return Err(refusal(
            format!("`{text}` is neither a binary of this workspace nor a file"),
            help,
        ));
    }
    let bare_metal = binaries.iter().filter(|binary| binary.is_bare_metal);
    let mut candidates: Vec<(String, Kernel)> =
        bare_metal.map(|binary| (binary.name.clone(), Kernel::Package(binary.clone()))).collect();
    if binaries.is_empty() {
        candidates
            .extend(survey.elf_files().into_iter().map(|path| (shown(&path), Kernel::Elf(path))));
    }
    if candidates.iter().any(|(name, _)| name.contains("kernel")) {
        candidates.retain(|(name, _)| name.contains("kernel"));
    }
    let names = quoted_list(candidates.iter().map(|(name, _)| name.as_str()));
    match candidates.pop() {
        Some((_, kernel)) if candidates.is_empty() => Ok(kernel),
        Some(_) => Err(refusal(
            format!("the kernel could be any of {names}"),
            "choose one with `--kernel`",
        )),
        None => Err(refusal(
            format!("`{}` has no `no_main` binary or RISC-V ELF file", shown(&survey.root)),
            "build the kernel, or name it with `--kernel`; for a `std` app, give `--board dabao` or \
             `--board baosec`",
        )),
    }
}

fn add_kernel(proposal: &mut Proposal, survey: &Survey, kernel: &Kernel) -> Result<()> {
    let table_dir = proposal.file.parent().unwrap_or(&survey.root).to_owned();
    let is_low_in_ram = |address: u64| (RAM_START..RAM_START + MAX_TEXT_OFFSET).contains(&address);
    let link_address = match kernel {
        Kernel::Package(binary) => {
            proposal.keys.push(("kernel", entry(binary)));
            if proposal.format != Format::Xous && !survey.has_riscv_build_target(&table_dir)? {
                match survey::mentioned_target([binary.dir(), &survey.root]) {
                    Some(target) => proposal.keys.push(("target", target.into())),
                    None => proposal.steps.push(format!(
                        "set `target`, unless the kernel's target is {KERNEL_TARGET}"
                    )),
                }
            }
            find_literals(binary.dir(), is_low_in_ram).first().map(|literal| literal.value)
        }
        Kernel::Elf(path) => {
            let relative = path.strip_prefix(&table_dir).unwrap_or(path).to_string_lossy();
            let relative = relative.replace(std::path::MAIN_SEPARATOR, "/");
            proposal.keys.push(("kernel", InlineTable::from_iter([("elf", &relative)]).into()));
            if table_dir.join("Makefile").is_file() {
                let command = Array::from_iter(["make", &relative]);
                let step =
                    format!("to rebuild the kernel on every build, add `prepare = [{command}]`");
                proposal.steps.push(step);
            }
            let lowest = files::read_elf(path)?.contents().map(|(_, address, ..)| address).min();
            lowest.filter(|&address| is_low_in_ram(address))
        }
    };
    if proposal.format.uses("text-offset") && survey::sets_up_qemu(&table_dir) {
        let step = "put the harts and devices of your QEMU command (`-smp`, `-drive`, `-device`, \
                    `-global`) in `qemu-args = [...]`";
        proposal.steps.push(step.to_owned());
    }
    // A script that leaves room for a header starts a little above a multiple of 1 MiB.
    if let Some(address) = link_address.filter(|_| proposal.format.uses("text-offset")) {
        let offset = (address - RAM_START) >> 20;
        let value = if offset == 0 { 0.into() } else { format!("{offset}MiB").into() };
        proposal.keys.push(("text-offset", value));
    }
    Ok(())
}

/// Returns those that it added.
fn add_programs(proposal: &mut Proposal, survey: &Survey) -> Result<Vec<Binary>> {
    let is_app = proposal.format == Format::XousApp;
    let kernel = proposal.helper_user.as_ref().map(|kernel| kernel.name.as_str());
    let mut programs = survey.binaries.clone();
    programs.retain(|binary| Some(binary.name.as_str()) != kernel && binary.name != "xtask");
    let is_loader = |binary: &Binary| binary.name.ends_with("loader") && binary.is_bare_metal;
    let loader = programs.iter().position(is_loader).filter(|_| !is_app);
    let loader = loader.map(|index| programs.remove(index));
    proposal.keys.extend(loader.iter().map(|loader| ("loader", entry(loader))));

    let key = if is_app { "xip" } else { "init" };
    if programs.is_empty() {
        let message = format!("`{}` has no program for a Xous image", shown(&survey.root));
        return Err(refusal(message, "add a package with a binary, or choose another `--format`"));
    }
    if programs.len() > 1 && programs[0].is_example {
        programs.truncate(1);
        proposal.steps.push("for another example, change `example` or give `--example`".to_owned());
    } else if programs.len() > 1 {
        let step = format!(
            "remove from `{key}` the programs that do not belong in the image; the order of the \
             list sets their PIDs"
        );
        proposal.steps.push(step);
    }
    proposal.keys.push((key, Array::from_iter(programs.iter().map(entry)).into()));
    proposal.first_command = "build";
    Ok(programs.into_iter().chain(loader).collect())
}

fn entry(binary: &Binary) -> Value {
    if !binary.is_example && !binary.has_siblings {
        return binary.package.as_str().into();
    }
    let key = if binary.is_example { "example" } else { "bin" };
    InlineTable::from_iter([("package", &binary.package), (key, &binary.name)]).into()
}

fn refusal(message: impl Into<String>, help: impl Into<String>) -> Diagnostics {
    Diagnostic::error("init", message).help(help).into()
}
