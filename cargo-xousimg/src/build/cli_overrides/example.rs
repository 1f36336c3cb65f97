//! `--example`: as with `cargo run`, the example runs in place of its package's binary.

use xousimg::{Diagnostic, Result};
use xousimg_model::manifest::schema::{ProgramTable, StringOr};
use xousimg_model::manifest::{Image, ImagePart};
use xousimg_model::text::{quoted_list, suggest};

use crate::cargo::Packages;

/// `text` is `NAME` or `PACKAGE/NAME`. Adds a program if the image has none of that package.
pub fn put_in(image: &mut Image, text: &str, members: Option<&Packages>) -> Result<()> {
    let (package, name) = match text.split_once('/') {
        Some((package, name)) => (package.to_owned(), name),
        None => (owner(image, text, members)?, text),
    };
    let is_of_package =
        |it: &ProgramTable| it.package.as_ref() == Some(&package) && it.source.is_none();
    let mut listed = Vec::new();
    for part in [ImagePart::Init, ImagePart::Xip, ImagePart::Swap] {
        for (index, StringOr(program)) in image.list_mut(part).into_iter().flatten().enumerate() {
            if is_of_package(program) {
                listed.push(ListedProgram {
                    part,
                    index,
                    has_example: program.example.as_deref() == Some(name),
                });
            }
        }
    }
    let is_kernel = !image.format().uses("xip")
        || listed.is_empty() && image.table.kernel.as_deref().is_some_and(is_of_package);
    let (key, program) = if is_kernel {
        ("kernel".to_owned(), &mut image.table.kernel.get_or_insert_default().0)
    } else {
        keep_one(image, &listed)
    };
    if !is_of_package(program) {
        *program = ProgramTable {
            package: Some(package),
            target: program.target.take(),
            ..ProgramTable::default()
        };
    }
    (program.bin, program.example) = (None, Some(name.to_owned()));
    for field in ["package", "example"] {
        image.set_by_flag(&format!("{key}.{field}"), format!("--example {text}"));
    }
    Ok(())
}

/// Where an image lists a program of the example's package.
struct ListedProgram {
    part: ImagePart,
    index: usize,
    has_example: bool,
}

/// Removes all of `listed` but the example's entry, and returns that entry's key and table. If
/// `listed` is empty, adds an entry.
fn keep_one<'i>(image: &'i mut Image, listed: &[ListedProgram]) -> (String, &'i mut ProgramTable) {
    let kept = listed.iter().position(|entry| entry.has_example).unwrap_or(0);
    for (_, entry) in listed.iter().enumerate().rev().filter(|(number, _)| *number != kept) {
        image.remove_program(entry.part, entry.index);
    }
    let usual = if image.table.xip.is_empty() && image.format().uses("init") {
        ImagePart::Init
    } else {
        ImagePart::Xip
    };
    let part = listed.get(kept).map_or(usual, |entry| entry.part);
    let list = image.list_mut(part).expect("every image has `init` and `xip`");
    let index = match listed.get(kept) {
        Some(entry) => entry.index - listed[..kept].iter().filter(|it| it.part == part).count(),
        None => {
            list.push(StringOr::default());
            list.len() - 1
        }
    };
    (format!("{}.{index}", part.key()), &mut list[index].0)
}

/// The member with an example `name`. A member that the image already has takes precedence.
fn owner(image: &Image, name: &str, members: Option<&Packages>) -> Result<String> {
    let refuse =
        |message: String, help: String| Err(Diagnostic::error("flag", message).help(help).into());
    let Some(Packages { members, .. }) = members else {
        let help =
            "run `cargo metadata` to see why, or name the package with `--example PACKAGE/NAME`";
        return refuse("Cargo finds no workspace with examples here".to_owned(), help.to_owned());
    };
    let mut owners = Vec::new();
    for member in members.iter().filter(|member| member.examples.iter().any(|it| it == name)) {
        owners.push(member.name.as_str());
    }
    let entries = image.entries();
    let is_in_image =
        |owner: &&str| entries.iter().any(|it| it.program.package.as_deref() == Some(owner));
    if owners.iter().any(is_in_image) {
        owners.retain(is_in_image);
    }
    match owners[..] {
        [owner] => Ok(owner.to_owned()),
        [] => {
            let known: Vec<&str> =
                members.iter().flat_map(|it| &it.examples).map(String::as_str).collect();
            let help = if known.is_empty() {
                format!("add an `examples/{name}.rs`")
            } else {
                suggest(name, known)
            };
            refuse(format!("no package here has an example `{name}` to run"), help)
        }
        [first, ..] => refuse(
            format!("{} each have an example `{name}`", quoted_list(owners.clone())),
            format!("choose one, as in `--example {first}/{name}`"),
        ),
    }
}
