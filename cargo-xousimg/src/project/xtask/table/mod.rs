//! Writes what an xtask did as the keys of an image.

mod programs;
mod signing;

use std::path::Path;

use toml::{Table, Value};
use xousimg::{Area, Board, Diagnostic, Diagnostics, Result, Stage};
use xousimg_model::board::{Apps, PRESETS, Platform};
use xousimg_model::manifest::ImagePart;
use xousimg_model::manifest::schema::Format;
use xousimg_model::text::quoted_list;
use xousimg_model::units::to_hex;

use self::programs::PackedPrograms;
use super::builds::RecordedBuild;
use super::flags::ParsedFlags;
use super::record::XtaskRecording;
use super::stand_in::RecordedCall;
use super::tool_values::{parse_area, parse_nonce, parse_u32};
use super::tools::{XousTool, program_of};
use crate::cargo::Packages;
use crate::cargo::config::ConfigFiles;

/// One of the images that an xtask makes.
pub struct RecordedImage {
    /// The image's table, as a manifest in the xtask's workspace would have it, without key files.
    pub keys: Table,
    /// Features for the programs, which the kernel and the loader must not get.
    pub program_features: Vec<String>,
    /// Whether the memory map is in the SVD files that `utralib` is built from.
    pub takes_map_from_utralib: bool,
    /// The key files of the xtask, each with its manifest key, such as `sign.loader.key`.
    pub key_files: Vec<(&'static str, String)>,
    /// The detached apps that the task makes besides this image.
    pub other_apps: Vec<String>,
    pub warnings: Diagnostics,
}

/// The calls of a recording that make an image, each with the builds that came before it.
pub struct ImageCalls<'a> {
    recording: &'a XtaskRecording,
    builds: Vec<RecordedBuild>,
    tools: Vec<ToolCall>,
    warnings: Diagnostics,
}

struct ToolCall {
    tool: XousTool,
    flags: ParsedFlags,
    builds_before: usize,
}

impl<'a> ImageCalls<'a> {
    /// Fails at a call that changes the image in a way that no manifest could.
    pub fn read(recording: &'a XtaskRecording) -> Result<ImageCalls<'a>> {
        let mut steps = ImageCalls {
            recording,
            builds: Vec::new(),
            tools: Vec::new(),
            warnings: Diagnostics::default(),
        };
        for call in recording.calls.iter().filter(|call| !call.was_passed_on) {
            steps.add(call)?;
        }
        if let Some(path) = recording.written_late.first() {
            let message = format!(
                "{} changes `{}` after it has built a program",
                recording.command,
                path.display()
            );
            let warning = Diagnostic::warning("xtask", message)
                .note("every program is compiled with the file as the xtask leaves it")
                .help("if a program needs the earlier text, make that change with a patch");
            steps.warnings.push(warning);
        }
        Ok(steps)
    }

    /// The packages that the task builds, without crates from the registry.
    pub fn packages(&self) -> Vec<&str> {
        let local = self.builds.iter().filter(|build| build.version.is_none());
        local.flat_map(|build| &build.packages).map(String::as_str).collect()
    }

    fn add(&mut self, call: &RecordedCall) -> Result<()> {
        let in_call = format!("the call is `{}`", call.words.join(" "));
        let refuse =
            |steps: &ImageCalls<'_>, what: &str| Err(steps.unknown(what).note(&in_call).into());
        if call.dir != Path::new("") {
            return refuse(self, &format!("a call in `{}`", call.dir.display()));
        }
        if let Some(build) = RecordedBuild::read(&call.words, &call.env) {
            match build {
                Ok(build) => self.builds.push(build),
                Err(what) => return refuse(self, &what),
            }
            return Ok(());
        }
        let program = program_of(&call.words).map_or(&*call.words[0], |(name, _)| name);
        let mut unknown = vec![program.to_owned()];
        if let Some((tool, flags)) = XousTool::of_call(&call.words) {
            let most = match tool {
                XousTool::CopyObject => 2,
                XousTool::CreateImage | XousTool::CreateDetachedApp => 1,
                XousTool::AppUf2 | XousTool::SignImage => 0,
            };
            unknown =
                flags.unknown.iter().chain(flags.positional.iter().skip(most)).cloned().collect();
            self.tools.push(ToolCall { tool, flags, builds_before: self.builds.len() });
        }
        if unknown.is_empty() {
            return Ok(());
        }
        let list = quoted_list(unknown.iter().map(String::as_str));
        // This tool signs by itself, and checks the result against the board's rules.
        if !program.contains("sign") {
            return refuse(self, &list);
        }
        let message = format!("{} signs with {list}, which is left out", self.recording.command);
        let help = "the files are signed as `sign` says; if the device needs more, sign them again \
                    with the source's own tool";
        self.warnings.push(Diagnostic::warning("xtask", message).note(in_call).help(help));
        Ok(())
    }

    fn unknown(&self, what: &str) -> Diagnostic {
        let message = format!(
            "cannot follow {}: this tool does not understand {what}",
            self.recording.command
        );
        Diagnostic::error("xtask", message).help(
            "list the image's programs yourself, as \
             `{ source = \"NAME\", package = \"PACKAGE\" }`, or change the xtask with a patch",
        )
    }

    /// The one call of any of `tools`.
    fn only(&self, tools: &[XousTool]) -> Result<Option<&ToolCall>> {
        let mut found = self.tools.iter().filter(|step| tools.contains(&step.tool));
        match (found.next(), found.next()) {
            (_, Some(second)) => {
                Err(self.unknown(&format!("a second `{}`", second.tool.name())).into())
            }
            (first, None) => Ok(first),
        }
    }

    /// The task's detached apps if `format` asks for them, and else its main image. `packages` and
    /// `config` describe the workspace in `root`.
    pub fn image(
        &self,
        format: Option<Format>,
        packages: &Packages,
        root: &Path,
        config: &ConfigFiles,
    ) -> Result<RecordedImage> {
        let system = self.only(&[XousTool::CreateImage])?;
        let apps = self.only(&[XousTool::CreateDetachedApp, XousTool::AppUf2])?;
        let flattened = self.only(&[XousTool::CopyObject])?;
        let wants_apps = format == Some(Format::XousApp);
        let (format, main) = match (system, apps, flattened) {
            (_, Some(step), _) if wants_apps => (Format::XousApp, step),
            (Some(step), ..) => (Format::Xous, step),
            (None, Some(step), _) => (Format::XousApp, step),
            (None, None, Some(step)) => (Format::Baremetal, step),
            (None, None, None) => {
                let message = format!("{} makes no image", self.recording.command);
                let help = "name a task that packs an image with `xous-tools`";
                return Err(Diagnostic::error("xtask", message).help(help).into());
            }
        };

        let mut programs = PackedPrograms::new(&self.builds, packages, root);
        for (flag, part) in [
            ("--kernel", ImagePart::Kernel),
            ("--init", ImagePart::Init),
            ("--inif", ImagePart::Xip),
            ("--inis", ImagePart::Swap),
        ] {
            for path in main.flags.all(flag) {
                programs.add(part, path, main.builds_before).map_err(|what| self.unknown(&what))?;
            }
        }
        if let Some(step) = flattened.filter(|_| format != Format::XousApp) {
            let part = if format == Format::Xous { ImagePart::Loader } else { ImagePart::Kernel };
            let path = step.flags.positional.first().map_or("", String::as_str);
            programs.add(part, path, step.builds_before).map_err(|what| self.unknown(&what))?;
        }

        let board = self.board();
        let mut keys = Table::new();
        keys.extend((format != Format::Xous).then(|| ("format".into(), format.name().into())));
        keys.extend(board.map(|board| ("board".into(), board.name.into())));
        let states_targets = config.setting(&["build", "target"]).is_some() || board.is_none();
        let program_features = programs.write(&mut keys, states_targets);
        let takes_map_from_utralib = self.write_layout(main, board, &mut keys)?;
        let stage = self.stage().filter(|_| format == Format::Baremetal);
        keys.extend(stage.map(|stage| ("stage".into(), stage.name().into())));
        let key_files = signing::write(self, main, board, root, &mut keys)?;

        let other_apps =
            apps.filter(|_| format != Format::XousApp).map(|step| step.flags.all("--inif"));
        let names = other_apps.into_iter().flatten().filter_map(|path| Path::new(path).file_name());
        Ok(RecordedImage {
            keys,
            program_features,
            takes_map_from_utralib,
            key_files,
            other_apps: names.map(|name| name.to_string_lossy().into_owned()).collect(),
            warnings: self.warnings.clone(),
        })
    }

    fn has_feature(&self, name: &str) -> bool {
        self.builds.iter().any(|build| build.features.iter().any(|feature| feature == name))
    }

    /// The board that a feature names. A boot stage has no such feature, and suits any board with
    /// its chip.
    fn board(&self) -> Option<&'static Board> {
        let is_named =
            |board: &&Board| board.features.first().is_some_and(|it| self.has_feature(it));
        let is_baochip =
            self.tools.iter().any(|it| it.flags.has("--bao1x") || it.tool == XousTool::AppUf2);
        let of_chip = |board: &&Board| is_baochip && board.platform == Some(Platform::Bao1x);
        PRESETS.iter().find(is_named).or_else(|| PRESETS.iter().find(of_chip))
    }

    /// An alt-boot1 is signed as any bare-metal program is, so only its feature identifies it.
    fn stage(&self) -> Option<Stage> {
        let codes =
            Vec::from_iter(self.tools.iter().filter_map(|it| it.flags.last("--function-code")));
        let is_it = |stage: &Stage| match stage {
            Stage::Baremetal => false,
            Stage::AltBoot1 => self.has_feature(stage.name()),
            _ => codes.contains(&stage.name()),
        };
        Stage::ALL.into_iter().find(is_it)
    }

    /// Returns whether the memory map is the one that `utralib` lists.
    fn write_layout(
        &self,
        main: &ToolCall,
        board: Option<&Board>,
        keys: &mut Table,
    ) -> Result<bool> {
        let flags = &main.flags;
        let unknown = |flag: &str| self.unknown(&format!("`{flag} {}`", flags.all(flag).join(" ")));
        let area = |flag: &str| -> Result<Option<Area>> {
            flags.last(flag).map(parse_area).transpose().map_err(|_| unknown(flag).into())
        };
        let bounds = |area: Area| {
            [("start", area.start), ("size", area.size)]
                .map(|(key, value)| (key.to_owned(), Value::from(format!("{value:#x}"))))
        };
        let mut swap = Table::new();
        if main.tool == XousTool::CreateImage {
            let usual_swap = board.and_then(|board| board.swap_ram);
            swap.extend(
                area("--swap")?.filter(|&it| Some(it) != usual_swap).into_iter().flat_map(bounds),
            );
            keys.extend(
                area("--ram")?.map(|ram| ("ram".into(), Table::from_iter(bounds(ram)).into())),
            );
        }
        if let Some(commit) = flags.last("--git-rev").filter(|_| flags.has("--swap")) {
            let nonce = parse_nonce(commit).map_err(|_| unknown("--git-rev"))?;
            swap.insert("nonce".into(), to_hex(&nonce).into());
        }
        if !swap.is_empty()
            && let Value::Table(table) = keys.entry("swap").or_insert(Table::new().into())
        {
            table.extend(swap);
        }
        keys.extend(flags.has("--debug").then(|| ("boot-flags".into(), vec!["debug"].into())));
        keys.extend(flags.last("--csv").map(|path| ("csr-csv".into(), path.into())));

        if let Some(offset) = flags.last("--detached-offset") {
            let usual = board.and_then(|board| match (board.flash, board.apps) {
                (Some(kernel), Apps::Flash(apps)) => Some(apps.start - kernel.start),
                _ => None,
            });
            if parse_u32(offset).ok() != usual {
                let note = "the task lays out flash differently from this tool's boards";
                return Err(unknown("--detached-offset").note(note).into());
            }
        }
        let svd_files = flags.all("--svd");
        let is_listed = |path: &&str| self.recording.listed_svd_files.iter().any(|it| it == path);
        if !svd_files.iter().all(is_listed) {
            keys.insert("svd".into(), svd_files.into());
            return Ok(false);
        }
        Ok(!svd_files.is_empty())
    }
}
