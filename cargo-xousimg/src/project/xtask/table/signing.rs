//! Writes how an xtask signs, apart from its keys.

use std::path::Path;

use toml::Table;
use xousimg::{Board, Result, Scheme};

use super::{ImageCalls, ToolCall};
use crate::project::xtask::flags::ParsedFlags;
use crate::project::xtask::tool_values::{DEFAULT_KEY, anti_rollback, parse_u32};
use crate::project::xtask::tools::XousTool;

/// The default of `xous-sign-image --min-xous-ver`.
const DEFAULT_MIN_VERSION: &str = "v0.9.8-790";
/// The default of `xous-sign-image --sig-length`.
const DEFAULT_RECORD_LEN: &str = "4096";

/// Writes `sign`, if the file of `main` is signed. Returns the key files, each with its manifest
/// key.
pub(super) fn write(
    steps: &ImageCalls<'_>,
    main: &ToolCall,
    board: Option<&Board>,
    root: &Path,
    keys: &mut Table,
) -> Result<Vec<(&'static str, String)>> {
    let signing_of = |step: &ToolCall| {
        let is_input = |path: &&str| {
            let name = Path::new(path).file_name();
            step.flags.positional.iter().any(|output| Path::new(output).file_name() == name)
        };
        let mut signings = steps.tools.iter().filter(|it| it.tool == XousTool::SignImage);
        signings.find(|it| it.flags.all("--image").iter().any(is_input)).map(|it| &it.flags)
    };
    let own = if main.tool == XousTool::AppUf2 { Some(&main.flags) } else { signing_of(main) };
    let Some(flags) = own else { return Ok(Vec::new()) };
    let flattened =
        steps.only(&[XousTool::CopyObject])?.filter(|_| main.tool == XousTool::CreateImage);
    let of_loader = flattened.and_then(signing_of);

    let is_baochip = flags.has("--bao1x") || main.tool == XousTool::AppUf2;
    let scheme = if is_baochip { Scheme::Baochip } else { Scheme::Precursor };
    let mut sign = Table::new();
    if board.is_none() {
        sign.insert("scheme".into(), scheme.name().into());
    }
    if main.tool != XousTool::AppUf2 {
        for flags in of_loader.into_iter().chain([flags]) {
            check_record(steps, flags, scheme)?;
        }
        let min_version = flags.last("--min-xous-ver").unwrap_or(DEFAULT_MIN_VERSION);
        sign.insert("min-version".into(), min_version.into());
    }
    sign.extend(flags.last("--git-describe").map(|version| ("version".into(), version.into())));

    if is_baochip {
        let count = |flags: &ParsedFlags, function: &str| {
            let stated = flags.last("--antirollback-override").map(parse_u32).transpose();
            let stated = stated.map_err(|_| steps.unknown("its `--antirollback-override`"))?;
            anti_rollback(stated, flags.last("--function-code").unwrap_or(function), root)
        };
        let of_main = count(flags, if main.tool == XousTool::AppUf2 { "app" } else { "kernel" })?;
        sign.extend((of_main != 1).then(|| ("anti-rollback".into(), of_main.into())));
        let of_swap = Some(&main.flags).filter(|flags| flags.has("--swap"));
        for (role, flags) in [("loader", of_loader), ("swap", of_swap)] {
            let own = flags.map(|flags| count(flags, role)).transpose()?;
            if let Some(own) = own.filter(|&own| own != of_main) {
                let table = Table::from_iter([("anti-rollback".into(), own.into())]);
                sign.insert(role.into(), table.into());
            }
        }
    }
    keys.insert("sign".into(), sign.into());

    let key = |flags: &ParsedFlags| flags.last("--key").unwrap_or(DEFAULT_KEY).to_owned();
    let mut key_files = vec![("sign.key", key(flags))];
    key_files.extend(
        of_loader.map(key).filter(|it| *it != key(flags)).map(|it| ("sign.loader.key", it)),
    );
    let pq_key =
        |flags: &ParsedFlags| flags.last("--pq-key").filter(|_| is_baochip).map(str::to_owned);
    key_files.extend(pq_key(flags).map(|it| ("sign.pq-key", it)));
    let of_loader = of_loader.and_then(pq_key).filter(|it| Some(it) != pq_key(flags).as_ref());
    key_files.extend(of_loader.map(|it| ("sign.loader.pq-key", it)));
    Ok(key_files)
}

/// A record of another shape moves the code behind it.
fn check_record(steps: &ImageCalls<'_>, flags: &ParsedFlags, scheme: Scheme) -> Result<()> {
    let len = flags.last("--sig-length").unwrap_or(DEFAULT_RECORD_LEN);
    if parse_u32(len) != Ok(scheme.record_len()) {
        return Err(steps.unknown(&format!("a signature record of {len} bytes")).into());
    }
    if flags.has("--with-jump") && scheme == Scheme::Precursor {
        return Err(steps.unknown("`--with-jump` without `--bao1x`").into());
    }
    Ok(())
}
