//! Chooses an image's keys from what the project holds.

use std::path::PathBuf;

use toml_edit::{Array, InlineTable, Value};
use xousimg::{Board, Result, Stage};
use xousimg_model::board::Apps;
use xousimg_model::manifest::schema::Format;
use xousimg_model::manifest::{CONFIG_FILE, KERNEL_TARGET};
use xousimg_model::text::quoted_list;

use super::kernel::KernelCandidate;
use super::refusal;
use super::survey::{self, ProjectSurvey, WorkspaceBinary};
use crate::os::files::{self, shown};
use crate::project::linker_script::find_literals;

const RAM_START: u64 = 0x8000_0000;
/// Kernels are linked within this distance of the start of RAM.
const MAX_TEXT_OFFSET: u64 = 64 << 20;
const OTHER_EXAMPLE: &str = "for another example, change `example` or give `--example`";

#[derive(Debug)]
pub struct InitOptions {
    pub name: String,
    pub manifest_path: Option<PathBuf>,
    /// A package, or the path of an ELF file.
    pub kernel: Option<String>,
    pub format: Option<Format>,
    pub board: Option<Board>,
    pub with_helper: bool,
    /// The arguments of the xtask whose image is wanted.
    pub xtask: Option<Vec<String>>,
}

pub struct ProposedImage {
    /// Where the image's table goes.
    pub file: PathBuf,
    pub format: Format,
    pub keys: Vec<(&'static str, Value)>,
    /// The package whose build script would call the helper.
    pub helper_user: Option<WorkspaceBinary>,
    /// Steps that are left to the user.
    pub steps: Vec<String>,
    pub first_command: &'static str,
    pub hint: Option<String>,
}

pub fn propose(survey: &ProjectSurvey, options: &InitOptions) -> Result<ProposedImage> {
    let candidates = KernelCandidate::candidates(survey, options.kernel.as_deref())?;
    let format = options.format.unwrap_or_else(|| likely_format(survey, &candidates, options));
    let choose = || choose_kernel(survey, &candidates, format, options);
    let kernel = format.uses("kernel").then(choose).transpose()?;
    let package = kernel.and_then(KernelCandidate::binary).cloned();
    if options.with_helper && package.is_none() {
        let message = "the build.rs helper needs a kernel that Cargo builds, and this image has no \
                       such kernel";
        return Err(refusal(message, "leave out `--helper`"));
    }
    let mut proposal = ProposedImage {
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
    let linked_stage = kernel.filter(|_| format == Format::Baremetal);
    let linked_stage = linked_stage.and_then(|kernel| kernel.linked_stage(options.board.as_ref()));
    let board = linked_stage
        .as_ref()
        .map(|linked_stage| &linked_stage.board)
        .or(options.board.as_ref())
        .cloned();
    let board = board.or(Board::preset(usual_board)).filter(|_| format.uses("board"));
    proposal.keys.extend(board.iter().map(|board| ("board", board.name.into())));
    let stage = linked_stage
        .map(|linked_stage| linked_stage.stage)
        .filter(|&stage| stage != Stage::Baremetal);
    proposal.keys.extend(stage.map(|stage| ("stage", stage.name().into())));
    if let Some(kernel) = kernel {
        add_kernel(&mut proposal, survey, kernel)?;
        if candidates.len() > 1 {
            proposal.steps.push(OTHER_EXAMPLE.to_owned());
        }
    }
    let is_signed = board.as_ref().is_some_and(|board| board.scheme.is_some());
    let mut compiled = Vec::from_iter(proposal.helper_user.clone());
    match format {
        Format::Xous | Format::XousApp => compiled.extend(add_programs(&mut proposal, survey)?),
        Format::Xrlinux => proposal.first_command = "build",
        _ => {}
    }
    let mut features = board.map_or(Vec::new(), |board| board.features.to_vec());
    features.retain(|feature| compiled.iter().any(|binary| survey.takes_feature(binary, feature)));
    if !features.is_empty() {
        proposal.keys.push(("features", Array::from_iter(features).into()));
    }
    // An unsigned program has no UF2 file, and no device would start it.
    let sign = ("sign", InlineTable::from_iter([("key", "dev")]).into());
    if format == Format::Baremetal && is_signed {
        proposal.keys.push(sign);
        let hint = "`dev` is the public developer key, which a stock device accepts; a Baochip \
                    then erases its secrets, so `flash` asks first";
        proposal.hint = Some(hint.to_owned());
    } else if format == Format::XousApp {
        proposal.keys.push(sign);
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

fn likely_format(
    survey: &ProjectSurvey,
    candidates: &[KernelCandidate],
    options: &InitOptions,
) -> Format {
    let (binaries, board) = (&survey.binaries, options.board.as_ref());
    let has_xous_kernel = binaries.iter().any(|binary| binary.package == "xous-kernel");
    let has_loader = board.is_some_and(|board| board.scheme.is_some());
    let is_bare_metal = |kernel: &KernelCandidate| {
        kernel.linked_stage(board).is_some() || has_loader && !kernel.may_be_xous_kernel(survey)
    };
    let takes_apps = board.is_some_and(|board| board.apps != Apps::Unsupported);
    if !candidates.is_empty() && !options.with_helper && candidates.iter().all(is_bare_metal) {
        Format::Baremetal
    } else if takes_apps && !has_xous_kernel && candidates.is_empty() && !binaries.is_empty() {
        Format::XousApp
    } else if has_xous_kernel || has_loader {
        Format::Xous
    } else if options.with_helper {
        Format::RiscvLinux
    } else {
        Format::Binary
    }
}

/// Cargo runs where the table is, so a member with a config of its own gets the table too.
fn file_for_table(survey: &ProjectSurvey, kernel: Option<&WorkspaceBinary>) -> PathBuf {
    if !survey.is_cargo_project {
        return survey.root.join(CONFIG_FILE);
    }
    let configured = kernel.filter(|kernel| kernel.dir().join(".cargo").is_dir());
    let chosen = survey.declaring_file.clone().or(configured.map(|one| one.manifest_path.clone()));
    chosen.unwrap_or_else(|| survey.root.join("Cargo.toml"))
}

fn choose_kernel<'a>(
    survey: &ProjectSurvey,
    candidates: &'a [KernelCandidate],
    format: Format,
    options: &InitOptions,
) -> Result<&'a KernelCandidate> {
    let is_example =
        |kernel: &KernelCandidate| kernel.binary().is_some_and(|binary| binary.is_example);
    match candidates {
        [only] => Ok(only),
        [first, ..] if format == Format::Baremetal && is_example(first) => Ok(first),
        [_, ..] => {
            let what = if format == Format::Baremetal { "program" } else { "kernel" };
            let names: Vec<String> = candidates.iter().map(KernelCandidate::name).collect();
            let names = quoted_list(names.iter().map(String::as_str));
            Err(refusal(
                format!("the {what} could be any of {names}"),
                "choose one with `--kernel`",
            ))
        }
        [] => {
            let for_an_app = match options {
                _ if survey.binaries.is_empty() => "",
                InitOptions { format: None, board: None, .. } => {
                    "; for a `std` app, give `--board dabao` or `--board baosec`"
                }
                InitOptions { format: Some(_), .. } => "; a `std` app has the format `xous-app`",
                _ => "; only a Dabao or a Baosec takes a `std` app by itself",
            };
            Err(refusal(
                format!("`{}` has no `no_main` binary or RISC-V ELF file", shown(&survey.root)),
                format!("build the program first, or name it with `--kernel`{for_an_app}"),
            ))
        }
    }
}

fn add_kernel(
    proposal: &mut ProposedImage,
    survey: &ProjectSurvey,
    kernel: &KernelCandidate,
) -> Result<()> {
    let table_dir = proposal.file.parent().unwrap_or(&survey.root).to_owned();
    let is_low_in_ram = |address: u64| (RAM_START..RAM_START + MAX_TEXT_OFFSET).contains(&address);
    let link_address = match kernel {
        KernelCandidate::Package(binary) => {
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
        KernelCandidate::Elf(path) => {
            let relative = files::with_slashes(path.strip_prefix(&table_dir).unwrap_or(path));
            proposal.keys.push(("kernel", InlineTable::from_iter([("elf", &relative)]).into()));
            if table_dir.join("Makefile").is_file() {
                let command = Array::from_iter(["make", &relative]);
                let step = format!(
                    "to remake the ELF file on every build, add the command that makes it, as in \
                     `prepare = [{command}]`"
                );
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

/// Returns the binaries that were added.
fn add_programs(
    proposal: &mut ProposedImage,
    survey: &ProjectSurvey,
) -> Result<Vec<WorkspaceBinary>> {
    let is_app = proposal.format == Format::XousApp;
    let kernel = proposal.helper_user.as_ref().map(|kernel| kernel.name.as_str());
    let mut programs = survey.binaries.clone();
    programs.retain(|binary| Some(binary.name.as_str()) != kernel && binary.name != "xtask");
    let is_loader =
        |binary: &WorkspaceBinary| binary.name.ends_with("loader") && binary.is_bare_metal;
    let loader = programs.iter().position(is_loader).filter(|_| !is_app);
    let loader = loader.map(|index| programs.remove(index));
    proposal.keys.extend(loader.iter().map(|loader| ("loader", entry(loader))));

    let key = if is_app { "xip" } else { "init" };
    if programs.is_empty() {
        let message = format!("`{}` has no program for a Xous image", shown(&survey.root));
        return Err(refusal(
            message,
            "add a package with a binary; a program that needs no Xous has the format `baremetal`",
        ));
    }
    if programs.len() > 1 && programs[0].is_example {
        programs.truncate(1);
        proposal.steps.push(OTHER_EXAMPLE.to_owned());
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

fn entry(binary: &WorkspaceBinary) -> Value {
    if !binary.is_example && !binary.has_siblings {
        return binary.package.as_str().into();
    }
    let key = if binary.is_example { "example" } else { "bin" };
    InlineTable::from_iter([("package", &binary.package), (key, &binary.name)]).into()
}
