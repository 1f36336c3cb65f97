//! Values as the programs of `xous-tools` read them, for `compat` and for a recorded call.

use std::path::Path;

use xousimg::{Area, Diagnostic, Result};
use xousimg_model::text::{decode, parse_number};
use xousimg_model::units::from_hex;

use crate::os::files;

pub const DEFAULT_KEY: &str = "devkey/dev.key";
const ANTI_ROLLBACK_FILE: &str = "signing/anti-rollback.hjson";

pub fn parse_nonce(hash: &str) -> std::result::Result<[u8; 8], &'static str> {
    let padded = format!("{:0>16}", hash.trim());
    padded
        .get(padded.len() - 16..)
        .and_then(from_hex)
        .filter(|_| !hash.is_empty())
        .ok_or("expected a commit hash in hex")
}

/// As `xous-tools` reads numbers: a leading 0 means octal.
pub fn parse_u32(text: &str) -> std::result::Result<u32, String> {
    let octal =
        text.strip_prefix('0').filter(|rest| rest.starts_with(|c: char| c.is_ascii_digit()));
    let value = parse_number(&octal.map_or(text.to_owned(), |digits| format!("0o{digits}")))?;
    value.try_into().map_err(|_| format!("{value:#x} does not fit in 32 bits"))
}

pub fn parse_area(text: &str) -> std::result::Result<Area, String> {
    let (start, size) = text.split_once(':').ok_or("expected OFFSET:SIZE")?;
    Ok(Area { start: parse_u32(start)?, size: parse_u32(size)? })
}

/// `stated`, else the count for `function` in xous-core's table under `dir`, else 1 if there is no
/// table.
pub fn anti_rollback(stated: Option<u32>, function: &str, dir: &Path) -> Result<u32> {
    if let Some(count) = stated {
        return Ok(count);
    }
    let path = dir.join(ANTI_ROLLBACK_FILE);
    if !path.exists() {
        return Ok(1);
    }
    listed_count(&decode(&files::read(&path, 1 << 20)?), function).ok_or_else(|| {
        let message = format!("`{}` gives no count for `{function}`", files::shown(&path));
        let help = format!(
            "make it valid JSON with `\"{function}\": \"1\"`, or give `--antirollback-override`"
        );
        Diagnostic::error("anti-rollback", message).help(help).into()
    })
}

/// `text` is JSON with `//` comments, and a count in it is a number or a string.
fn listed_count(text: &str, function: &str) -> Option<u32> {
    let json: Vec<&str> =
        text.lines().map(|line| line.split("//").next().unwrap_or_default()).collect();
    let table: serde_json::Value = serde_json::from_str(&json.join("\n")).ok()?;
    table.get(function)?.to_string().trim_matches('"').parse().ok()
}
