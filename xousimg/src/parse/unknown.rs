//! Says what a file is, when it is no boot image.

use crate::bytes::slice;
use crate::{Diagnostic, Diagnostics};

/// Recognises the archives in which releases are downloaded.
fn archive_kind(bytes: &[u8]) -> Option<&'static str> {
    let magics: [(usize, &[u8], &str); 5] = [
        (0, b"PK\x03\x04", "zip"),
        (0, b"7z\xbc\xaf", "7z"),
        (0, b"\xfd7zXZ", "xz"),
        (0, b"\x28\xb5\x2f\xfd", "zstd"),
        (257, b"ustar", "tar"),
    ];
    let has = |&(at, magic, _): &(usize, &[u8], &str)| slice(bytes, at, magic.len()) == Some(magic);
    magics.into_iter().find(has).map(|(.., kind)| kind)
}

pub(super) fn unknown_format(origin: &str, bytes: &[u8]) -> Diagnostics {
    if let Some(kind) = archive_kind(bytes) {
        let message = format!("`{origin}` is a {kind} archive, not a boot image");
        let help = "unpack the archive, and give the directory that holds its files";
        return Diagnostic::error("archive", message).help(help).into();
    }
    let message = format!("`{origin}` is not a boot image of any known format");
    let error = Diagnostic::error("unknown-format", message);
    let found = match bytes {
        [0x7f, b'E', b'L', b'F', ..] => {
            return error
                .note("it is an ELF file")
                .help(
                    "for a bare-metal program, make an image with `cargo xousimg sign`; for any \
                     other, list it as `{ elf = \"...\" }` in a manifest and run `cargo xousimg \
                     build`",
                )
                .into();
        }
        [] => "it is empty".to_owned(),
        _ if bytes.starts_with(b"version https:") => {
            return error.note("it is a Git LFS pointer").help("run `git lfs pull`").into();
        }
        _ if bytes.trim_ascii_start().starts_with(b"<") => {
            let help = "download the file itself, and not the page that shows it";
            return error.note("it looks like a web page").help(help).into();
        }
        _ => format!("it starts with \"{}\"", bytes[..bytes.len().min(8)].escape_ascii()),
    };
    error
        .note(found)
        .help(
            "give a Xous image, loader, boot stage, app or swap file, a UF2 of one, a RISC-V Linux \
             Image or an xrlinux kernel",
        )
        .into()
}
