//! The whole manifest, read strictly: what `cargo xousimg` builds from.
//!
//! ```
//! use xousimg_model::manifest::{Manifest, TomlFile};
//!
//! let text = b"[images.dev]\nboard = 'dabao'\nkernel = 'kernel'\ninit = ['shell']";
//! let manifest = Manifest::from_config(&TomlFile::new("images.toml".as_ref(), text))?;
//! let image = manifest.image("dev")?;
//! image.validate()?;
//! assert_eq!(image.board(None).ram.area.start, 0x6100_0000);
//! # Ok::<(), xousimg_model::diagnostic::Diagnostics>(())
//! ```

mod image;
mod read;
mod resolve;
pub mod schema;
mod sources;
mod typed;
mod validate;
mod values;

use std::collections::BTreeMap;

use crate::diagnostic::{Diagnostic, Diagnostics};
pub use crate::document::{CONFIG_FILE, TomlFile, Workspace};
use crate::outline::Roster;
pub use crate::outline::{ImagePart, KERNEL_TARGET, Origin, PROGRAM_TARGET};
use crate::text::quoted_list;
pub use image::{Entry, Image, OutsideParent, is_target_file};
pub use sources::{GitReference, SourceOrigin, SourceSpec};

/// Every image that one file declares.
#[derive(Clone, Debug)]
pub struct Manifest {
    /// The file.
    pub file: TomlFile,
    /// The images, by name.
    pub images: Vec<Image>,
    /// The other workspaces that images take programs from, by name.
    pub sources: BTreeMap<String, SourceSpec>,
    default_images: Vec<String>,
}

impl Manifest {
    /// The image called `name`.
    pub fn image(&self, name: &str) -> Result<&Image, Diagnostics> {
        self.images.iter().find(|image| image.name == name).ok_or_else(|| {
            let known = self.images.iter().map(|image| image.name.as_str());
            self.file.unknown_image(name, known).into()
        })
    }

    /// Which image holds which package.
    pub fn roster(&self) -> Roster {
        Roster {
            images: self.images.iter().map(Image::roster_image).collect(),
            default_images: self.default_images.clone(),
        }
    }

    /// Every image but those with no program, which exist only to be inherited from.
    pub fn buildable(&self) -> Vec<&Image> {
        let roster = self.roster();
        roster
            .buildable()
            .iter()
            .filter_map(|roster_image| self.image(&roster_image.name).ok())
            .collect()
    }

    /// The images meant when none is named.
    pub fn defaults(&self) -> Result<Vec<&Image>, Diagnostics> {
        if !self.default_images.is_empty() {
            return self.default_images.iter().map(|name| self.image(name)).collect();
        }
        let all = self.buildable();
        if all.len() == 1 {
            return Ok(all);
        }
        let message = format!("`{}` has several images", self.file.path.display());
        let names = quoted_list(all.iter().map(|image| image.name.as_str()));
        Err(Diagnostic::error("unknown-image", message)
            .note(format!("the images are {names}"))
            .help("name an image, or set `default-images`; `build --all` builds every image")
            .into())
    }
}
