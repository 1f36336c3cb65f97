//! Changes to an image that last for one command.

mod example;

use std::path::Path;

use xousimg::{Diagnostic, Diagnostics, Result};
use xousimg_model::manifest::schema::{ProgramTable, StringOr};
use xousimg_model::manifest::{Image, ImagePart};

use crate::cargo::Packages;
use crate::cargo::config::{package_name, read_table};
use crate::os::files::{self, shown};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Overrides {
    /// Programs to add, each a package, `CRATE@VERSION` or a path.
    pub init: Vec<String>,
    pub xip: Vec<String>,
    pub swap: Vec<String>,
    /// `NAME` or `PACKAGE/NAME`.
    pub example: Option<String>,
    /// Features for each package that has them, appended to the image's `features`.
    pub features: Vec<String>,
    pub kernel_features: Vec<String>,
    pub loader_features: Vec<String>,
    pub no_default_features: bool,
    /// A name, or the absolute path of a JSON file.
    pub target: Option<String>,
}

impl Overrides {
    /// Applies all but `target`, which competes with Cargo's config. `members` are the workspace's.
    pub fn apply(&self, image: &mut Image, members: Option<&Packages>) -> Result<()> {
        let mut problems = Diagnostics::default();
        if let Some(text) = &self.example {
            problems.record(example::put_in(image, text, members));
        }
        for (part, flag, programs) in [
            (ImagePart::Init, "init", &self.init),
            (ImagePart::Xip, "xip", &self.xip),
            (ImagePart::Swap, "swap", &self.swap),
        ] {
            for text in programs {
                problems.record(add_program(image, part, flag, text));
            }
        }
        problems.record(add_features(image, ImagePart::Kernel, &self.kernel_features));
        problems.record(add_features(image, ImagePart::Loader, &self.loader_features));
        if !image.is_prebuilt() {
            image.table.features.extend_from_slice(&self.features);
        }
        if self.no_default_features {
            for program in image.programs_mut().filter(|it| it.elf.is_none() && it.source.is_none())
            {
                program.default_features.get_or_insert(false);
            }
        }
        problems.check()
    }
}

/// `key` is both the flag's name and that of the image's key.
fn add_program(image: &mut Image, part: ImagePart, key: &str, text: &str) -> Result<()> {
    let format = image.format();
    if !format.uses(key) {
        let message = format!(
            "`--{key}` does not apply to `{}`, which is a `{}` image",
            image.name,
            format.name()
        );
        let help =
            if format.uses("xip") { "use `--xip` instead" } else { "name a Xous image to build" };
        return Err(Diagnostic::error("flag", message).help(help).into());
    }
    let flag = format!("--{key} {text}");
    if part == ImagePart::Swap && image.table.swap.is_none() {
        image.table.swap = Some(Default::default());
        image.set_by_flag("swap", flag.clone());
    }
    let list = image.list_mut(part).expect("each flag is for a list that the image now has");
    list.push(StringOr(program(text)?));
    let key = format!("{}.{}", part.key(), list.len() - 1);
    image.set_by_flag(&key, flag);
    Ok(())
}

/// No package's name has a slash or a dot, and a version comes only after `@`.
fn program(text: &str) -> Result<ProgramTable> {
    let path = Path::new(text);
    let mut program = ProgramTable::default();
    match text.split_once('@') {
        Some((name, version)) if !text.contains(['/', '\\']) && !path.is_file() => {
            program.registry_crate = Some(name.to_owned());
            program.version = Some(version.to_owned());
        }
        None if !text.contains(['/', '\\', '.']) => program.package = Some(text.to_owned()),
        _ if path.is_dir() => program.package = Some(package_in(path)?),
        _ => program.elf = Some(files::absolute(path)?.display().to_string()),
    }
    Ok(program)
}

fn package_in(dir: &Path) -> Result<String> {
    let path = dir.join("Cargo.toml");
    package_name(&read_table(&path)?).ok_or_else(|| {
        Diagnostic::error("flag", format!("`{}` does not name a package", shown(&path)))
            .help("give a package's name or directory, or an ELF file")
            .into()
    })
}

fn add_features(image: &mut Image, part: ImagePart, features: &[String]) -> Result<()> {
    let key = part.key();
    for feature in features {
        let slot = match part {
            ImagePart::Kernel => &mut image.table.kernel,
            _ => &mut image.table.loader,
        };
        let Some(StringOr(program)) =
            slot.as_mut().filter(|StringOr(program)| program.elf.is_none())
        else {
            let message = format!("image `{}` has no {key} that Cargo compiles", image.name);
            let help = format!("leave out `--{key}-features`, or name another image");
            return Err(Diagnostic::error("flag", message).help(help).into());
        };
        let list = program.features.get_or_insert_default();
        list.push(feature.clone());
        let place = format!("{key}.features.{}", list.len() - 1);
        image.set_by_flag(&place, format!("--{key}-features {feature}"));
    }
    Ok(())
}
