//! Finds the keys that an image inherits from a source's image or from an xtask.

use std::path::PathBuf;

use toml::Table;
use xousimg::{Diagnostic, Diagnostics, Result};
use xousimg_model::manifest::schema::Format;
use xousimg_model::manifest::{Manifest, OutsideParent, SourceSpec};
use xousimg_model::text::quoted_list;

use super::adopt::{self, adopt};
use super::context::SourceContext;
use super::tree::{SourceTree, TreeWriters};
use crate::cargo::Packages;
use crate::project::xtask::in_place::InPlaceXtask;
use crate::project::xtask::table::ImageCalls;

#[derive(Default)]
pub struct ParentImage {
    pub keys: Table,
    /// The source that declares the image, or that has the xtask.
    pub tree: Option<SourceTree>,
    /// The xtask to run in place. A git source's xtask has already run, in a checkout of its own.
    pub task: Option<InPlaceXtask>,
    /// The `prepare` commands of a source's image.
    pub prepare: Option<PrepareCommands>,
    /// Features that an xtask gives the programs, but not the kernel or the loader.
    pub program_features: Vec<String>,
    pub takes_map_from_utralib: bool,
    pub warnings: Diagnostics,
}

pub struct PrepareCommands {
    pub dir: PathBuf,
    pub lines: Vec<Vec<String>>,
}

impl ParentImage {
    pub fn find(context: &SourceContext<'_>, outside: &OutsideParent) -> Result<ParentImage> {
        let link = &outside.link;
        let spec = link.source.as_ref().map(|name| &context.project.manifest.sources[name]);
        let mut parent = ParentImage::default();
        let mut dir = None;
        if let (Some(spec), Some(name)) = (spec, &link.image) {
            dir = Some(parent.take_image(context, spec, name)?);
        } else if let Some(args) = &link.xtask {
            let writers = TreeWriters { xtask: Some(args), ..TreeWriters::default() };
            parent.tree = spec.map(|spec| SourceTree::open(context, spec, writers)).transpose()?;
            let other_apps = parent.take_task(context, args, outside.format)?;
            if let Some(warning) = left_out_apps(&context.project.manifest, outside, &other_apps) {
                parent.warnings.push(warning);
            }
        }
        let source = parent.tree.as_ref().map(|tree| &tree.workspace);
        let root = source.map_or(context.project.root(), |source| source.root());
        adopt(&mut parent.keys, dir.as_deref().unwrap_or(root), source);
        Ok(parent)
    }

    /// Returns the directory of the source's manifest.
    fn take_image(
        &mut self,
        context: &SourceContext<'_>,
        spec: &SourceSpec,
        name: &str,
    ) -> Result<PathBuf> {
        let plain = SourceTree::open(context, spec, TreeWriters::default())?;
        let mut manifest = manifest_of(&plain)?;
        let image = manifest.image(name)?.clone();
        let link = image.outside_parent.as_ref().map(|parent| &parent.link);
        if link.is_some_and(|link| link.source.is_some())
            || image.entries().iter().any(|entry| entry.program.source.is_some())
        {
            let message =
                format!("image `{name}` of source `{}` has sources of its own", spec.name);
            let help = "declare those sources in this manifest, and take the programs from them";
            return Err(Diagnostic::error("source", message).help(help).into());
        }
        let prepared_image = Some(name).filter(|_| !image.table.prepare.is_empty());
        let writers =
            TreeWriters { xtask: link.and_then(|link| link.xtask.as_deref()), prepared_image };
        if writers == TreeWriters::default() {
            self.tree = Some(plain);
        } else {
            manifest = manifest_of(self.tree.insert(SourceTree::open(context, spec, writers)?))?;
        }
        let mut of_task = None;
        if let (Some(args), Some(outside)) = (writers.xtask, &image.outside_parent) {
            self.take_task(context, args, outside.format)?;
            of_task = Some(self.keys.to_string());
        }
        self.keys = manifest.keys_of(name, of_task.as_deref())?;
        let packages = adopt::packages(&self.keys);
        if let Some(tree) = &mut self.tree {
            let wanted = Vec::from_iter(packages.iter().map(String::as_str));
            tree.workspace.find_packages(&wanted, &context.runner)?;
        }
        let dir = manifest.file.dir().to_owned();
        self.prepare = prepared_image
            .map(|_| PrepareCommands { dir: dir.clone(), lines: image.table.prepare });
        Ok(dir)
    }

    /// Records the xtask of `self.tree`, or with no tree, the project's. Returns the detached apps
    /// that the xtask makes besides the image.
    fn take_task(
        &mut self,
        context: &SourceContext<'_>,
        args: &[String],
        format: Option<Format>,
    ) -> Result<Vec<String>> {
        let SourceContext { project, runner, target_dir } = context;
        let image = match &mut self.tree {
            None => {
                let Some(workspace) = &project.workspace else {
                    let message =
                        "there is no Cargo workspace here whose xtask could make the image";
                    let help = "give `--manifest-path`, or name the xtask's `source`";
                    return Err(Diagnostic::error("xtask", message).help(help).into());
                };
                let task = self.task.insert(InPlaceXtask::new(
                    project.root(),
                    args,
                    target_dir.xtask_dir(),
                ));
                let recording = task.run(runner)?;
                let steps = ImageCalls::read(&recording)?;
                let members = project.members.as_ref();
                let packages = Packages::of(runner, workspace, members, &steps.packages())?;
                steps.image(format, &packages, project.root(), runner.config)?
            }
            Some(tree) => {
                let kept = tree.recording()?;
                let source = &mut tree.workspace;
                let recording = match kept {
                    Some(recording) => recording,
                    None => {
                        let task = InPlaceXtask::new(
                            source.root(),
                            args,
                            target_dir.source_dir(&source.name),
                        );
                        self.task.insert(task).run(&source.runner(runner))?
                    }
                };
                let steps = ImageCalls::read(&recording)?;
                source.find_packages(&steps.packages(), runner)?;
                steps.image(format, &source.packages, source.root(), &source.config)?
            }
        };
        self.keys = image.keys;
        self.program_features = image.program_features;
        self.takes_map_from_utralib = image.takes_map_from_utralib;
        self.warnings = image.warnings;
        Ok(image.other_apps)
    }
}

fn manifest_of(tree: &SourceTree) -> Result<Manifest> {
    tree.workspace.workspace.manifest().map_err(|problems| {
        if problems.iter().any(|problem| problem.code != "no-manifest") {
            return problems;
        }
        let message = format!("source `{}` declares no image", tree.spec.name);
        let help = "if an xtask makes its image, write `xtask = [\"TASK\"]` in place of `image`";
        Diagnostic::error("source", message).help(help).into()
    })
}

/// A warning, unless another image of `manifest` takes the task's detached `apps`.
fn left_out_apps(
    manifest: &Manifest,
    outside: &OutsideParent,
    apps: &[String],
) -> Option<Diagnostic> {
    let mut parents = manifest.images.iter().filter_map(|image| image.outside_parent.as_ref());
    if apps.is_empty()
        || parents.any(|it| it.link == outside.link && it.format == Some(Format::XousApp))
    {
        return None;
    }
    let list = quoted_list(apps.iter().map(String::as_str));
    let message =
        format!("the xtask puts {list} in a file of apps, which is not part of this image");
    let help = "for that file, declare a second image with the same `inherits` and \
                `format = \"xous-app\"`";
    Some(Diagnostic::warning("xtask", message).help(help))
}
