//! Reads a recorded call of one of the programs of `xous-tools`.

use std::path::Path;

use super::builds::value_of;
use super::flags::{Flag, Flags};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tool {
    CreateImage,
    CreateDetachedApp,
    AppUf2,
    CopyObject,
    SignImage,
}

const CREATE_IMAGE: &[Flag] = &[
    &["--kernel=", "-k"],
    &["--init=", "-i"],
    &["--inif=", "-f"],
    &["--inis="],
    &["--csv=", "-c", "--csr-csv", "--csr"],
    &["--svd=", "-s", "--extra-svd"],
    &["--ram=", "-r"],
    &["--swap="],
    &["--debug", "-d"],
    &["--git-describe="],
    &["--git-rev="],
    &["--antirollback-override="],
    &["--swap-key="],
    &["--pq-key="],
    &["--pq-key-cache="],
    &["--swap-name=", "--swap-debug-name"],
];
const CREATE_DETACHED_APP: &[Flag] = &[&["--inif=", "-f"], &["--detached-offset="]];
const APP_UF2: &[Flag] = &[
    &["--inif=", "--elf", "-f"],
    &["--swap"],
    &["--git-describe="],
    &["--git-rev="],
    &["--antirollback-override=", "--antirollback"],
    &["--pq-key="],
    &["--pq-key-cache="],
];
const SIGN_IMAGE: &[Flag] = &[
    &["--image=", "--loader-image", "--kernel-image"],
    &["--key=", "--loader-key", "--kernel-key"],
    &["--pq-key="],
    &["--pq-key-cache="],
    &["--loader-output="],
    &["--kernel-output="],
    &["--min-xous-ver="],
    &["--sig-length="],
    &["--with-jump"],
    &["--bao1x"],
    &["--function-code="],
    &["--git-describe="],
    &["--antirollback-override="],
];

impl Tool {
    pub const ALL: [Tool; 5] = [
        Tool::CreateImage,
        Tool::CreateDetachedApp,
        Tool::AppUf2,
        Tool::CopyObject,
        Tool::SignImage,
    ];

    /// The name without the `xous-` prefix, which xous-core added in January 2026.
    pub fn name(self) -> &'static str {
        match self {
            Tool::CreateImage => "create-image",
            Tool::CreateDetachedApp => "create-detached-app",
            Tool::AppUf2 => "app-uf2",
            Tool::CopyObject => "copy-object",
            Tool::SignImage => "sign-image",
        }
    }

    pub fn named(name: &str) -> Option<Tool> {
        Tool::ALL.into_iter().find(|tool| tool.name() == name.trim_start_matches("xous-"))
    }

    /// The tool that the call `words` runs, and its flags.
    pub fn of_call(words: &[String]) -> Option<(Tool, Flags)> {
        let (name, args) = program_of(words)?;
        let tool = Tool::named(name)?;
        let known = match tool {
            Tool::CreateImage => CREATE_IMAGE,
            Tool::CreateDetachedApp => CREATE_DETACHED_APP,
            Tool::AppUf2 => APP_UF2,
            Tool::CopyObject => &[&["--bao1x"] as Flag],
            Tool::SignImage => SIGN_IMAGE,
        };
        Some((tool, Flags::parse(args, known)))
    }
}

/// The name of the program that the call `words` runs, and its arguments.
pub fn program_of(words: &[String]) -> Option<(&str, &[String])> {
    let (program, args) = words.split_first()?;
    if program != "cargo" {
        return Some((program, args));
    }
    let end = args.iter().position(|word| word == "--").unwrap_or(args.len());
    let for_cargo = Some(&args[..end]).filter(|words| words.iter().any(|word| word == "run"))?;
    let name = ["--bin", "--package", "-p"].iter().find_map(|flag| value_of(for_cargo, flag))?;
    Some((name, args.get(end + 1..).unwrap_or_default()))
}

/// Whether the call `words` works on what was built for a device, which a recording never has.
pub fn is_for_device(words: &[String]) -> bool {
    let is_in_a_build = |word: &String| {
        let mut dirs = Path::new(word).iter().map(|name| name.to_string_lossy());
        dirs.any(|name| name.ends_with("target")) && dirs.any(|name| name.starts_with("riscv"))
    };
    let is_xous_tools =
        ["--package", "-p"].iter().any(|it| value_of(words, it) == Some("xous-tools"));
    Tool::of_call(words).is_some()
        || is_xous_tools && program_of(words).is_some()
        || words.iter().any(is_in_a_build)
}
