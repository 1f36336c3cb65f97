//! Which image holds which package, and so which one a package is built for.

use super::program::{ImagePart, Origin};

/// The programs of every image in a manifest.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Roster {
    pub(crate) images: Vec<RosterImage>,
    pub(crate) default_images: Vec<String>,
}

/// The programs of one image.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct RosterImage {
    pub name: String,
    pub inherits: Option<String>,
    pub is_xous: bool,
    /// Whether a source or an xtask gives the image more members than are known here.
    pub has_outside_parent: bool,
    pub members: Vec<RosterProgram>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct RosterProgram {
    part: ImagePart,
    package: Option<String>,
    target: String,
}

impl RosterProgram {
    pub fn new(part: ImagePart, origin: Origin<'_>, target: &str) -> RosterProgram {
        let package = match origin {
            Origin::Package(name) | Origin::Source { package: name, .. } => Some(name.to_owned()),
            Origin::Registry(_) | Origin::Elf(_) => None,
        };
        RosterProgram { part, package, target: target.to_owned() }
    }
}

impl RosterImage {
    fn has(&self, wanted: impl Fn(&RosterProgram) -> bool) -> bool {
        self.members.iter().any(wanted)
    }

    fn is_complete(&self) -> bool {
        if self.has_outside_parent {
            true
        } else if self.is_xous {
            self.has(|member| member.part == ImagePart::Kernel)
                && self.has(|member| member.part.is_program())
        } else {
            !self.members.is_empty()
        }
    }
}

impl Roster {
    /// Every image but those with no program, which exist only to be inherited from.
    pub(crate) fn buildable(&self) -> Vec<&RosterImage> {
        let is_parent =
            |name: &str| self.images.iter().any(|other| other.inherits.as_deref() == Some(name));
        self.images.iter().filter(|image| image.is_complete() || !is_parent(&image.name)).collect()
    }

    /// The images that a build of `package` for `target` may be meant for, when nothing names one.
    /// There is only one if `default-images` settles it.
    pub fn candidates(&self, package: &str, target: &str) -> Vec<&str> {
        let mut candidates = self.buildable();
        prefer(&mut candidates, |member| member.package.as_deref() == Some(package));
        prefer(&mut candidates, |member| member.target == target);
        let names: Vec<&str> = candidates.iter().map(|image| image.name.as_str()).collect();
        match self.default_images.iter().find(|name| names.contains(&name.as_str())) {
            Some(default) => vec![default],
            None => names,
        }
    }
}

/// Keeps the images that have such a member, unless none has.
fn prefer(candidates: &mut Vec<&RosterImage>, wanted: impl Fn(&RosterProgram) -> bool) {
    if candidates.iter().any(|image| image.has(&wanted)) {
        candidates.retain(|image| image.has(&wanted));
    }
}
