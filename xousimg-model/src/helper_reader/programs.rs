//! Reads the programs that an image lists.

use toml::de::DeValue;

use super::node::Node;
use crate::board::Board;
use crate::diagnostic::Diagnostics;
use crate::layout::xous::MAX_PROGRAMS;
use crate::outline::{ImagePart, Origin, RosterProgram, Targets};

/// Finds the binary that a package means when an entry has no `bin`.
pub type DefaultBinary<'a> = &'a dyn Fn(&str) -> Option<String>;

/// The package and target of each program.
pub(super) fn members(image: &Node<'_>) -> Result<Vec<RosterProgram>, Diagnostics> {
    let kernel = image.get("kernel")?;
    let targets = Targets {
        of_image: image.text_at("target")?,
        of_kernel: kernel.map(|kernel| key_of(&kernel, "target")).transpose()?.flatten(),
        board: image.text_at("board")?.and_then(Board::preset),
    };
    let mut members = Vec::new();
    for part in ImagePart::ALL {
        for entry in entries(image, part)? {
            let target = targets.choose(part, key_of(&entry, "target")?);
            members.push(RosterProgram::new(part, origin(&entry)?, target));
        }
    }
    Ok(members)
}

/// Whether some program is from one of the manifest's `sources`.
pub(super) fn uses_a_source(image: &Node<'_>) -> Result<bool, Diagnostics> {
    for part in ImagePart::ALL {
        for entry in entries(image, part)? {
            if key_of(&entry, "source")?.is_some() {
                return Ok(true);
            }
        }
    }
    Ok(false)
}

/// The name of each process after the kernel, in PID order.
pub(super) fn names(
    image: &Node<'_>,
    default_binary: DefaultBinary<'_>,
) -> Result<Vec<String>, Diagnostics> {
    let mut names = Vec::new();
    for part in ImagePart::ALL.into_iter().filter(|part| part.is_program()) {
        for entry in entries(image, part)? {
            if names.len() == MAX_PROGRAMS {
                let message =
                    format!("the kernel has process slots for only {MAX_PROGRAMS} programs");
                return Err(entry.error(message, "remove or merge programs"));
            }
            names.push(name(&entry, default_binary)?);
        }
    }
    Ok(names)
}

fn name(entry: &Node<'_>, default_binary: DefaultBinary<'_>) -> Result<String, Diagnostics> {
    let origin = origin(entry)?;
    let mut binary = key_of(entry, "bin")?.or(key_of(entry, "example")?).map(str::to_owned);
    if let (Origin::Package(package), None) = (origin, &binary) {
        binary = default_binary(package);
    }
    let name = origin.process_name(key_of(entry, "name")?, binary.as_deref());
    if name.is_empty() {
        let message = format!("`{}` has no name", entry.key);
        return Err(entry.error(message, "give the program a `package`, `crate`, `elf` or `name`"));
    }
    Ok(name)
}

fn entries<'a>(image: &Node<'a>, part: ImagePart) -> Result<Vec<Node<'a>>, Diagnostics> {
    match part {
        ImagePart::Kernel | ImagePart::Loader => Ok(image.get(part.key())?.into_iter().collect()),
        ImagePart::Init | ImagePart::Xip => image.items_at(part.key()),
        ImagePart::Swap => match image.get("swap")? {
            Some(swap) => swap.items_at("programs"),
            None => Ok(Vec::new()),
        },
    }
}

fn origin<'a>(entry: &Node<'a>) -> Result<Origin<'a>, Diagnostics> {
    let [package, registry_crate, elf, source] =
        ["package", "crate", "elf", "source"].map(|key| key_of(entry, key));
    Ok(Origin::of(package?, registry_crate?, elf?, source?))
}

/// A plain string stands for a table with only `package`.
fn key_of<'a>(entry: &Node<'a>, key: &str) -> Result<Option<&'a str>, Diagnostics> {
    match entry.toml() {
        DeValue::String(package) => Ok((key == "package").then_some(package)),
        DeValue::Table(_) => entry.text_at(key),
        _ => Err(entry.wrong_type("a package name, or a table with `package`, `crate` or `elf`")),
    }
}
