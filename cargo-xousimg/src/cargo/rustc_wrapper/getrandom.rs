//! A backend for the `getrandom` crate, which has none for Xous. Only tests get it.
//!
//! The backend goes into that crate's own library, so no manifest or lock file changes, and
//! doctests link with it too.

use std::ffi::OsString;
use std::path::Path;

use object::write::{Object, StandardSection, Symbol, SymbolSection};
use object::{Architecture, BinaryFormat, Endianness, SymbolFlags, SymbolKind, SymbolScope};
use xousimg::{Diagnostic, Result};

use crate::os::files;

pub const CRATE_NAME: &str = "getrandom";
const LIBRARY_NAME: &str = "xousimg_getrandom";

/// How `getrandom` is told to call a backend of ours.
struct Hook {
    cfg: &'static str,
    symbol: &'static str,
}

const HOOKS: [Hook; 3] = [
    // Version 0.1 takes no backend, but on CloudABI it calls a function of the same shape.
    Hook { cfg: r#"target_os="cloudabi""#, symbol: "cloudabi_sys_random_get" },
    // Version 0.2.
    Hook { cfg: r#"feature="custom""#, symbol: "__getrandom_custom" },
    // Version 0.3 and later.
    Hook { cfg: r#"getrandom_backend="custom""#, symbol: "__getrandom_v03_custom" },
];

/// Fills the `a1` bytes at `a0` from the kernel's random server IDs, and returns 0 for success.
const FILL: [u32; 14] = [
    0x0005_0293, //       mv   t0, a0
    0x00b5_0333, //       add  t1, a0, a1
    0x01f0_0513, // word: li   a0, 31        # CreateServerId
    0x0000_0073, //       ecall              # a1 is random
    0x0040_0393, //       li   t2, 4
    0x0062_8e63, // byte: beq  t0, t1, done
    0x00b2_8023, //       sb   a1, 0(t0)
    0x0085_d593, //       srli a1, a1, 8
    0x0012_8293, //       addi t0, t0, 1
    0xfff3_8393, //       addi t2, t2, -1
    0xfe03_96e3, //       bnez t2, byte
    0xfddf_f06f, //       j    word
    0x0000_0513, // done: li   a0, 0
    0x0000_8067, //       ret
];

/// The error for a build, which gets no backend: the kernel's numbers are not fit for keys.
pub fn no_backend(version: &str) -> Diagnostic {
    let supply = match version.split('.').nth(1) {
        Some("1") => "upgrade that dependency to one that takes a backend",
        Some("2") => {
            "add `getrandom = { version = \"0.2\", features = [\"custom\"] }` and call \
             `register_custom_getrandom!`"
        }
        _ => {
            "build with `--cfg getrandom_backend=\"custom\"` in `rustflags`, and define \
             `__getrandom_v03_custom`"
        }
    };
    let message = format!("`getrandom` {version} has no source of random numbers for this target");
    Diagnostic::error("getrandom", message)
        .note(format!("`cargo tree --invert getrandom@{version}` shows which dependency needs it"))
        .help(format!(
            "turn off that dependency's default features, or {supply}; `cargo xousimg explain \
             getrandom` has more"
        ))
}

/// Writes the backend into `dir`, and returns the flags with which rustc puts it in `getrandom`.
pub fn add_backend(dir: &Path) -> Result<Vec<OsString>> {
    files::write(&dir.join(format!("lib{LIBRARY_NAME}.a")), &archive_of(&object_file()))?;

    let mut search = OsString::from("-Lnative=");
    search.push(dir);
    let mut flags = vec![search, format!("-lstatic={LIBRARY_NAME}").into()];
    flags.extend(HOOKS.map(|hook| format!("--cfg={}", hook.cfg).into()));
    flags.push("--allow=explicit_builtin_cfgs_in_flags".into());
    Ok(flags)
}

fn object_file() -> Vec<u8> {
    let mut object = Object::new(BinaryFormat::Elf, Architecture::Riscv32, Endianness::Little);
    let text = object.section_id(StandardSection::Text);
    let code = FILL.map(u32::to_le_bytes);
    let offset = object.append_section_data(text, code.as_flattened(), 4);
    for hook in HOOKS {
        object.add_symbol(Symbol {
            name: hook.symbol.into(),
            value: offset,
            size: code.as_flattened().len() as u64,
            kind: SymbolKind::Text,
            scope: SymbolScope::Linkage,
            // Another version of the crate may have the user's own backend.
            weak: true,
            section: SymbolSection::Section(text),
            flags: SymbolFlags::None,
        });
    }
    object.write().expect("the object is constant, and has no relocations")
}

/// An `ar` archive of one member. Rustc adds the index of symbols.
fn archive_of(member: &[u8]) -> Vec<u8> {
    let (name, len) = ("backend.o/", member.len());
    let header = format!("!<arch>\n{name:<16}{0:<12}{0:<6}{0:<6}{1:<8}{len:<10}`\n", 0, 644);
    [header.as_bytes(), member, &b"\n"[..len % 2]].concat()
}
