//! Finds what a word on the command line means: a file, or an image that has been built.

use std::cell::OnceCell;
use std::io;
use std::path::{Path, PathBuf};

use xousimg::{Diagnostic, Diagnostics, Dialect, Result};
use xousimg_model::manifest::Image;
use xousimg_model::text::{is_plain_name, suggest};

use super::image_dir::ImageDir;
use super::listing::{self, Form};
use super::report::Report;
use crate::cargo::config::{ConfigFiles, TargetDir};
use crate::os::files::{self, shown};
use crate::project::{ManifestLocation, Project};

/// Where images are declared, and where they were built.
pub struct Locator {
    manifest: ManifestLocation,
    target_dir: Option<PathBuf>,
    out_dir: Option<PathBuf>,
    /// Read on first use, and only once for a command that names several images.
    config: OnceCell<Result<ConfigFiles>>,
}

pub struct LocatedImage {
    pub path: PathBuf,
    /// The manifest's `dialect`, for an image that was found by name.
    declared_dialect: Option<Dialect>,
}

/// The origin of the device's files that an image lacks.
pub enum System<'p> {
    Image(&'p Image),
    Path(PathBuf),
}

/// From `flag`, or else from the `system` of `image`. Either may name an image or a directory.
pub fn system_of<'p>(
    project: &'p Project,
    image: &Image,
    flag: Option<&Path>,
) -> Result<Option<System<'p>>> {
    let key = image.table.system.as_deref();
    let Some(word) = flag.or(key.map(Path::new)) else { return Ok(None) };
    if let Ok(system) = named_image(project, word) {
        return Ok(Some(System::Image(system)));
    }
    let (None, Some(key)) = (flag, key) else { return Ok(Some(System::Path(word.to_owned()))) };
    let path = image.path(key);
    if path.exists() {
        return Ok(Some(System::Path(path)));
    }
    let message = format!("`{key}` is neither an image of this manifest nor a directory");
    let help = "create that directory and put the device's other files in it, such as a Xous \
                release's `loader.uf2` and `xous.uf2`; the path is relative to the manifest's \
                directory";
    Err(image.error("system", "system", message).help(help).into())
}

impl LocatedImage {
    fn as_given(path: &Path) -> LocatedImage {
        LocatedImage { path: path.to_owned(), declared_dialect: None }
    }

    pub fn dialect(&self, flag: Option<Dialect>) -> Dialect {
        flag.or(self.declared_dialect).unwrap_or(Dialect::Loader)
    }
}

struct LastBuild {
    dir: PathBuf,
    main_file: PathBuf,
    dialect: Option<Dialect>,
}

impl Locator {
    pub fn new(
        manifest: ManifestLocation,
        target_dir: Option<PathBuf>,
        out_dir: Option<PathBuf>,
    ) -> Self {
        Locator { manifest, target_dir, out_dir, config: OnceCell::new() }
    }

    /// The file `word`, or else the main file of that image. With no word, of the default image.
    pub fn file(&self, word: Option<&Path>) -> Result<LocatedImage> {
        if let Some(path) = word.filter(|path| is_file_or_path(path)) {
            return Ok(LocatedImage::as_given(path));
        }
        let built = self.built_image(word)?;
        Ok(LocatedImage { path: built.main_file, declared_dialect: built.dialect })
    }

    /// The file or output directory `word`, or else the output directory of that image.
    pub fn file_or_dir(&self, word: Option<&Path>) -> Result<LocatedImage> {
        if let Some(path) = word.filter(|path| is_given_file_or_dir(path)) {
            return Ok(LocatedImage::as_given(path));
        }
        let built = self.built_image(word)?;
        Ok(LocatedImage { path: built.dir, declared_dialect: built.dialect })
    }

    /// The project whose image `words` name, or `None` if they are finished files. Finished files
    /// take no overrides, so `has_overrides` is then an error with `code`.
    pub fn project_unless_files(
        &self,
        words: &[PathBuf],
        has_overrides: bool,
        code: &'static str,
    ) -> Result<Option<Project>> {
        let word = words.first().map(PathBuf::as_path);
        let project = if words.len() > 1 { None } else { self.project_with_image(word)? };
        if project.is_none() && has_overrides {
            let message = "finished files are not built, so they take no programs or features";
            let help = "name an image instead, or leave out those flags";
            return Err(Diagnostic::error(code, message).help(help).into());
        }
        Ok(project)
    }

    /// The project whose image `word` names, or with no word whose default image is meant. `None`
    /// if `word` is a file or directory. Here an image wins, since it is built first.
    pub fn project_with_image(&self, word: Option<&Path>) -> Result<Option<Project>> {
        let project = Project::find(&self.manifest);
        let Some(word) = word else { return project.map(Some) };
        let why_not = match project {
            Ok(project) => match named_image(&project, word) {
                Ok(_) => return Ok(Some(project)),
                Err(why) => why,
            },
            Err(why) => self.no_project(Some(word), why),
        };
        if is_given_file_or_dir(word) { Ok(None) } else { Err(why_not) }
    }

    /// The directory of the device's other files, for what [`Locator::file_or_dir`] finds as
    /// `word`. The directory is from `flag`, or else from that image's `system`.
    pub fn system_dir(&self, word: Option<&Path>, flag: Option<&Path>) -> Result<Option<PathBuf>> {
        if flag.is_some() {
            return self.file_or_dir(flag).map(|found| Some(found.path));
        }
        if word.is_some_and(is_given_file_or_dir) {
            return Ok(None);
        }
        let project = Project::find(&self.manifest)?;
        Ok(match system_of(&project, image_or_default(&project, word)?, None)? {
            Some(System::Image(system)) => Some(self.built_image(Some(system.name.as_ref()))?.dir),
            Some(System::Path(path)) => Some(path),
            None => None,
        })
    }

    fn built_image(&self, word: Option<&Path>) -> Result<LastBuild> {
        let project = Project::find(&self.manifest).map_err(|why| self.no_project(word, why))?;
        let image = image_or_default(&project, word)?;
        let config = self.config.get_or_init(|| ConfigFiles::read(&project.dir, &[])).clone()?;
        let target_dir = TargetDir::find(self.target_dir.as_deref(), &config, project.root())?;
        let (dir, other) = match &self.out_dir {
            Some(out_dir) => (files::absolute(out_dir)?.join(&image.name), None),
            None => {
                let own = ImageDir::new(&target_dir.images_dir(), &image.name, &project);
                let dir = own.find();
                let other = own.other_manifest(&dir);
                (dir, other)
            }
        };
        let report = Report::read(&dir).filter(|_| other.is_none());
        let Report { outputs, dialect, .. } = report.unwrap_or_default();
        let Some(main) = outputs.first() else {
            let message = format!("image `{}` has not been built", image.name);
            let help = format!(
                "run `cargo xousimg build {}`, or give the directory that holds the built image",
                image.name
            );
            let note = match other {
                Some(other) => {
                    format!(
                        "the build in `{}` was made from another manifest, `{}`",
                        shown(&dir),
                        shown(&other)
                    )
                }
                None => format!("there is no build in `{}`", shown(&dir)),
            };
            return Err(Diagnostic::error("not-built", message).note(note).help(help).into());
        };
        // Only the build knows what the image inherits from a source.
        let inherited = (dialect.as_deref() == Some(Dialect::Book.name())).then_some(Dialect::Book);
        let dialect = image.table.dialect.or(inherited.filter(|_| image.outside_parent.is_some()));
        Ok(LastBuild { main_file: dir.join(&main.name), dir, dialect })
    }

    fn no_project(&self, word: Option<&Path>, why: Diagnostics) -> Diagnostics {
        let is_stated =
            self.manifest.config_file.is_some() || self.manifest.manifest_path.is_some();
        let is_absent = why.iter().all(|problem| problem.code == "no-manifest");
        match word {
            _ if is_stated => why,
            None => why.map(|problem| {
                problem.note("no file was named, so the project's default image is used")
            }),
            Some(path) => {
                let mut problems = unreadable(path);
                if !is_absent {
                    problems.append(why);
                }
                problems
            }
        }
    }
}

/// Whether `word` exists as anything but a directory, or could not be an image's name.
fn is_file_or_path(word: &Path) -> bool {
    let could_be_name = word.to_str().is_some_and(is_plain_name) && word.file_name().is_some();
    !could_be_name || (word.exists() && !word.is_dir())
}

/// An image is often called after a package, whose directory holds no build.
fn is_given_file_or_dir(word: &Path) -> bool {
    is_file_or_path(word) || listing::has_files(word)
}

fn image_or_default<'p>(project: &'p Project, word: Option<&Path>) -> Result<&'p Image> {
    match word {
        Some(word) => named_image(project, word),
        None => project.select_one(None),
    }
}

fn named_image<'p>(project: &'p Project, word: &Path) -> Result<&'p Image> {
    let name = word.to_string_lossy();
    project.manifest.image(&name).map_err(|_| {
        let known = project.manifest.images.iter().map(|image| image.name.as_str());
        let help = suggest(&name, known);
        let note =
            format!("`{}` has no image named `{name}` either", shown(&project.manifest.file.path));
        project.mention_unused_file(unreadable(word).map(|problem| problem.note(&note).help(&help)))
    })
}

/// Why `path`, which is missing or a directory, cannot be read as an image.
fn unreadable(path: &Path) -> Diagnostics {
    match path.metadata() {
        Err(error) => files::io_error("read", path)(error),
        Ok(_) => listing::list(path, Form::Uf2)
            .err()
            .unwrap_or_else(|| files::io_error("read", path)(io::ErrorKind::IsADirectory.into())),
    }
}
