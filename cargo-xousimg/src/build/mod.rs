//! Takes each image through the stages of a build. [`Builder::build_each`] lists them in order.

pub mod budget;
pub mod built_image;
pub mod cli_overrides;
pub mod compile;
mod error_locations;
mod fill_report;
mod keep_elfs;
pub mod memory_map;
mod pack;
mod prepare;
pub mod read_elfs;
pub mod resolve;
mod settings;
mod worker;
mod write_outputs;

use std::path::PathBuf;
use std::sync::Once;

use xousimg::{Diagnostics, Result};
use xousimg_model::manifest::Image;

use self::budget::Sizes;
use self::built_image::BuiltImage;
use self::compile::{Compiler, PlannedImage};
use self::read_elfs::{GatheredElfs, InputElf};
use self::resolve::ResolvedImage;
pub use self::resolve::{BuildOptions, Builder};
use self::settings::ImageSettings;
use self::worker::Worker;
use crate::artifacts::image_dir::{ClaimedDir, ImageDir};
use crate::os::files::{self, shown};

/// An image in which nothing is wrong, except perhaps its size.
pub struct Attempt<'a> {
    pub image: &'a Image,
    pub inputs: Vec<InputElf<'a>>,
    pub sizes: Sizes,
    /// An `Err` says that the image is too large, and was not written.
    pub outcome: Result<BuiltImage>,
}

impl Builder<'_> {
    /// Builds each image. An image that fails leaves its earlier files as they were.
    pub fn build(&self, images: Vec<ResolvedImage>) -> Result<Vec<BuiltImage>> {
        self.build_each(images, |Attempt { image, outcome, .. }| {
            outcome.map_err(|problems| budget::point_at_size(problems, image))
        })
    }

    pub fn build_one(&self, image: ResolvedImage) -> Result<BuiltImage> {
        Ok(self.build(vec![image])?.remove(0))
    }

    /// As [`Builder::build`], but passes each image's result to `conclude`.
    pub fn build_each<T>(
        &self,
        mut images: Vec<ResolvedImage>,
        conclude: impl Fn(Attempt<'_>) -> Result<T>,
    ) -> Result<Vec<T>> {
        // Every fault that shows without compiling is reported first, for all the images.
        let mut problems = Diagnostics::default();
        let compiler = Compiler::start(self, &mut images)?;
        let mut all_settings = Vec::new();
        for resolved in &images {
            all_settings.extend(problems.take(ImageSettings::read(
                resolved,
                &compiler.packages,
                self.terminal,
            )));
        }
        let plans = compiler.plan(&images, &mut problems)?;
        problems.check()?;

        let worker = Worker::start();
        let mut concluded = Vec::new();
        for (PlannedImage { resolved, compilation }, settings) in plans.iter().zip(all_settings) {
            let version = problems.require(settings.version(resolved, &compiler.packages))?;
            let lock = problems.require(compiler.prepare(resolved, &version))?;
            let elfs =
                problems.require(read_elfs::gather(&compiler, compilation, &version, &worker))?;
            drop(lock);
            problems.record(self.warn_of_libraries(&resolved.image, resolved));
            let attempt = self.pack_and_write(resolved, settings, elfs, &worker);
            concluded.extend(problems.take(attempt.and_then(&conclude)));
        }
        problems.check()?;
        Ok(concluded)
    }

    fn report_warnings(&self, warnings: &Diagnostics) {
        static KEY_NOTE: Once = Once::new();
        for warning in warnings.iter() {
            if self.options.is_for_emulator && warning.code == "developer-key" {
                let note = "these files use the developer key; before you flash them, read `cargo \
                            xousimg explain developer-key`";
                KEY_NOTE.call_once(|| self.terminal.status("Note", note));
            } else {
                self.terminal.report(&warning.clone().into());
            }
        }
    }

    /// The stages that follow Cargo. A failure here does not stop the next image.
    fn pack_and_write<'a>(
        &self,
        ResolvedImage { image, sources, .. }: &'a ResolvedImage,
        mut settings: ImageSettings,
        GatheredElfs { inputs, elfs, unreadable }: GatheredElfs<'a>,
        worker: &Worker,
    ) -> Result<Attempt<'a>> {
        self.terminal.report(&settings.warnings);
        let mut artifacts = inputs.iter().filter_map(|input| input.artifact.as_ref());
        if sources.takes_map_from_utralib
            && let Some(artifact) = artifacts.find(|artifact| !artifact.svd_files.is_empty())
        {
            settings.board = settings::board(image, &artifact.svd_files)?;
        }
        let packed = pack::image(image, settings.clone(), &inputs, elfs, unreadable);
        match &packed {
            Ok(built) => self.report_warnings(&built.warnings),
            Err(problems) if budget::is_only_too_large(problems) => {}
            Err(problems) => return Err(problems.clone()),
        }
        let mut report = fill_report::image(image, sources, &settings, &inputs)?;

        let sizes = budget::measure(image, &inputs, &report, packed.as_ref().ok(), self);
        let built = match budget::check(image, &sizes.record).and(packed) {
            Ok(built) => built,
            Err(too_large) => return Ok(Attempt { image, inputs, sizes, outcome: Err(too_large) }),
        };

        let dir = self.output_dir(image)?;
        fill_report::kept_files(&mut report, image, &inputs, &dir);
        let outcome = Ok(BuiltImage::new(image, settings.board, &built, &inputs, &report, &dir));
        write_outputs::write(&built, &inputs, report, &dir, worker, self.terminal)?;
        Ok(Attempt { image, inputs, sizes, outcome })
    }

    fn output_dir(&self, image: &Image) -> Result<PathBuf> {
        if let Some(out_dir) = &self.options.out_dir {
            return Ok(files::absolute(out_dir)?.join(&image.name));
        }
        let dir = ImageDir::new(&self.target_dir.images_dir(), &image.name, self.project);
        let ClaimedDir { path, other_owner } = dir.claim()?;
        if let Some(other_owner) = other_owner {
            let message = format!(
                "{}, because an image of the same name already uses this target directory (`{}` \
                 declares `{}`)",
                shown(&path),
                shown(&other_owner),
                image.name
            );
            self.terminal.status("Using", message);
        }
        Ok(path)
    }
}
