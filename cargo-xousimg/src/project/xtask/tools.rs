//! Reads a recorded call of one of the programs of `xous-tools`.

use std::path::Path;

use super::builds::value_of;
use super::flags::{FlagSpellings, ParsedFlags};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum XousTool {
    CreateImage,
    CreateDetachedApp,
    AppUf2,
    CopyObject,
    SignImage,
}

const CREATE_IMAGE: &[FlagSpellings] = &[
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
const CREATE_DETACHED_APP: &[FlagSpellings] = &[&["--inif=", "-f"], &["--detached-offset="]];
const APP_UF2: &[FlagSpellings] = &[
    &["--inif=", "--elf", "-f"],
    &["--swap"],
    &["--git-describe="],
    &["--git-rev="],
    &["--antirollback-override=", "--antirollback"],
    &["--pq-key="],
    &["--pq-key-cache="],
];
const SIGN_IMAGE: &[FlagSpellings] = &[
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

impl XousTool {
    pub const ALL: [XousTool; 5] = [
        XousTool::CreateImage,
        XousTool::CreateDetachedApp,
        XousTool::AppUf2,
        XousTool::CopyObject,
        XousTool::SignImage,
    ];

    /// The name without the `xous-` prefix, which xous-core added in January 2026.
    pub fn name(self) -> &'static str {
        match self {
            XousTool::CreateImage => "create-image",
            XousTool::CreateDetachedApp => "create-detached-app",
            XousTool::AppUf2 => "app-uf2",
            XousTool::CopyObject => "copy-object",
            XousTool::SignImage => "sign-image",
        }
    }

    pub fn named(name: &str) -> Option<XousTool> {
        XousTool::ALL.into_iter().find(|tool| tool.name() == name.trim_start_matches("xous-"))
    }

    /// The tool that the call `words` runs, and its flags.
    pub fn of_call(words: &[String]) -> Option<(XousTool, ParsedFlags)> {
        let (name, args) = program_of(words)?;
        let tool = XousTool::named(name)?;
        let known = match tool {
            XousTool::CreateImage => CREATE_IMAGE,
            XousTool::CreateDetachedApp => CREATE_DETACHED_APP,
            XousTool::AppUf2 => APP_UF2,
            XousTool::CopyObject => &[&["--bao1x"] as FlagSpellings],
            XousTool::SignImage => SIGN_IMAGE,
        };
        Some((tool, ParsedFlags::parse(args, known)))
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
    XousTool::of_call(words).is_some()
        || is_xous_tools && program_of(words).is_some()
        || words.iter().any(is_in_a_build)
}
