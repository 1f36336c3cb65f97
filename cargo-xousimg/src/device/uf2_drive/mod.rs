//! The drive that a Baochip's boot code shows: finding it, and writing to it.

mod volumes;

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use xousimg::{Diagnostic, Diagnostics, Result};
use xousimg_model::text::quoted_list;

use self::volumes::Volume;
use crate::os::files::{self, io_error, shown};
use crate::os::signals::Signals;

/// Which boot stage shows the drive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Label {
    Boot1,
    /// The only stage that can write boot1.
    AltBoot1,
}

impl Label {
    const ALL: [Label; 2] = [Label::Boot1, Label::AltBoot1];

    pub fn text(self) -> &'static str {
        match self {
            Label::Boot1 => "BAOCHIP",
            Label::AltBoot1 => "ALTCHIP",
        }
    }

    fn other(self) -> Label {
        match self {
            Label::Boot1 => Label::AltBoot1,
            Label::AltBoot1 => Label::Boot1,
        }
    }
}

fn list() -> std::result::Result<Vec<Volume>, String> {
    volumes::list(&Label::ALL.map(Label::text))
}

/// Whether the only Baochips on this machine are in alt-boot1, mounted or not.
pub fn shows_only_alt_boot1() -> bool {
    let volumes = list().unwrap_or_default();
    !volumes.is_empty() && volumes.iter().all(|volume| volume.label == Label::AltBoot1.text())
}

/// The label of the volume that holds `dir`. Failing that, the label that `dir` is named after,
/// since desktops name mount points that way.
fn label_of(dir: &Path, volumes: &[Volume]) -> Option<Label> {
    let real = files::real(dir);
    let holds_dir = |volume: &&Volume| {
        let mount_point = volume.dir.as_ref().and_then(|dir| dir.canonicalize().ok());
        mount_point.is_some_and(|mount_point| real.starts_with(mount_point))
    };
    let matches = |label: &Label| match volumes.iter().find(holds_dir) {
        Some(volume) => volume.label == label.text(),
        None => [dir, &real].iter().any(|dir| volumes::is_named_after(dir, label.text())),
    };
    Label::ALL.into_iter().find(matches)
}

/// The one mounted drive with this label.
pub fn find(label: Label) -> Result<Drive> {
    let volumes = list().map_err(|error| {
        Diagnostic::error("no-drive", format!("cannot list this machine's drives: {error}"))
            .help("name the drive's directory with `--to DIR`")
    })?;
    Drive::open(choose(&volumes, label)?)
}

fn choose(volumes: &[Volume], label: Label) -> Result<&Path> {
    let text = label.text();
    let labelled: Vec<&Volume> = volumes.iter().filter(|volume| volume.label == text).collect();
    let error = match labelled[..] {
        [Volume { dir: Some(dir), .. }] => return Ok(dir),
        [Volume { device, .. }] => {
            Diagnostic::error("no-drive", format!("the drive `{text}` is not mounted"))
                .note(format!("the drive's device is {device}"))
                .help(
                    "mount the drive, for example by opening it in a file manager, and flash again",
                )
        }
        [] => no_drive(volumes, label),
        _ => {
            let locations: Vec<String> = labelled.iter().map(|volume| volume.location()).collect();
            let message = format!("{} drives are labelled `{text}`", locations.len());
            Diagnostic::error("several-drives", message)
                .note(format!("they are {}", quoted_list(locations.iter().map(String::as_str))))
                .help("choose one with `--to DIR`, or unplug the others")
        }
    };
    Err(error.into())
}

fn no_drive(volumes: &[Volume], label: Label) -> Diagnostic {
    let message = format!("there is no drive labelled `{}`", label.text());
    let mut error = Diagnostic::error("no-drive", message);
    let other = label.other().text();
    if let Some(volume) = volumes.iter().find(|volume| volume.label == other) {
        error = error.note(format!(
            "`{}` is labelled `{other}`, which is the drive of another boot stage",
            volume.location()
        ));
    }
    error.help(match label {
        Label::Boot1 => {
            "plug the device in and start it in boot1, its boot loader, or give `--to DIR`"
        }
        Label::AltBoot1 => {
            "only alt-boot1 can write boot1: flash an `alt-boot1` image, and boot it; or use \
             Baochip's own updater, `boot-updater.uf2`, instead"
        }
    })
}

/// The directory that UF2 files are copied to.
pub struct Drive {
    dir: PathBuf,
    /// A mount point can outlive its drive, and would then take the files in silence.
    file_system: u64,
}

impl Drive {
    pub fn open(dir: &Path) -> Result<Drive> {
        let file_system = file_system(dir).map_err(|error| {
            Diagnostic::error("no-drive", format!("cannot flash to `{}`: {error}", shown(dir)))
                .help("give `--to` the directory where the device's drive is mounted")
        })?;
        Ok(Drive { dir: dir.to_owned(), file_system })
    }

    pub fn dir(&self) -> &Path {
        &self.dir
    }

    /// `None` if the directory is no drive that can be recognised.
    pub fn label(&self) -> Option<Label> {
        label_of(&self.dir, &list().unwrap_or_default())
    }

    /// Fails if the drive has gone or a signal has come, before anything of `name` is written.
    pub fn check_ready(&self, name: &str, signals: &Signals) -> Result<()> {
        if signals.caught().is_some() {
            return Err(super::interrupted().into());
        }
        if self.is_present() {
            Ok(())
        } else {
            Err(self.gone(format!("before `{name}` was written")))
        }
    }

    /// Returns once the device has the bytes, or a signal comes. The device acts on blocks as they
    /// arrive, so a temporary name would protect nothing.
    pub fn write(&self, name: &str, bytes: &[u8], signals: &Signals) -> Result<()> {
        let path = self.dir.join(name);
        let (target, bytes) = (path.clone(), bytes.to_vec());
        let copy = move || {
            let mut file = File::create(target)?;
            file.write_all(&bytes)?;
            file.sync_all()
        };
        let written = signals.wait_for(copy).ok_or_else(super::interrupted)?;
        match written {
            Ok(()) => {
                // Not every system can sync a directory, and the device needs only the blocks.
                drop(File::open(&self.dir).and_then(|dir| dir.sync_all()));
                Ok(())
            }
            Err(error) if !self.is_present() => {
                Err(self.gone(format!("while `{name}` was being written: {error}")))
            }
            Err(error) => Err(io_error("write", &path)(error).map(|problem| {
                problem.help(
                    "check that the drive is plugged in, writable and not full, and flash again",
                )
            })),
        }
    }

    fn is_present(&self) -> bool {
        file_system(&self.dir).is_ok_and(|now| now == self.file_system)
    }

    fn gone(&self, when: String) -> Diagnostics {
        let message = format!("the drive at `{}` went away {when}", shown(&self.dir));
        let error = Diagnostic::error("drive-gone", message);
        error.help("plug the device in again, and flash again").into()
    }
}

/// A number for the file system that holds the directory `dir`, where the system has one.
fn file_system(dir: &Path) -> io::Result<u64> {
    let metadata = fs::metadata(dir)?;
    if !metadata.is_dir() {
        return Err(io::ErrorKind::NotADirectory.into());
    }
    #[cfg(unix)]
    return Ok(std::os::unix::fs::MetadataExt::dev(&metadata));
    #[cfg(not(unix))]
    Ok(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn volume(label: &str, dir: Option<&str>) -> Volume {
        Volume { label: label.into(), device: "/dev/sdb1".into(), dir: dir.map(PathBuf::from) }
    }

    fn refusal(volumes: &[Volume], label: Label) -> String {
        format!("{:?}", choose(volumes, label).unwrap_err())
    }

    #[test]
    fn each_stage_gets_its_own_drive() {
        let both = [volume("ALTCHIP", Some("/alt")), volume("BAOCHIP", Some("/bao"))];
        assert_eq!(choose(&both, Label::Boot1).unwrap(), Path::new("/bao"));
        assert_eq!(choose(&both, Label::AltBoot1).unwrap(), Path::new("/alt"));
        let text = refusal(&both[1..], Label::AltBoot1);
        assert!(text.contains("no drive labelled `ALTCHIP`") && text.contains("`/bao` is"));
    }

    #[test]
    fn anything_but_one_mounted_drive_is_refused() {
        assert!(refusal(&[], Label::Boot1).contains("no drive labelled `BAOCHIP`"));
        let two = [volume("BAOCHIP", None), volume("BAOCHIP", Some("/bao"))];
        let text = refusal(&two[..1], Label::Boot1);
        assert!(text.contains("is not mounted") && text.contains("/dev/sdb1"));
        let text = refusal(&two, Label::Boot1);
        assert!(text.contains("2 drives") && text.contains("/dev/sdb1") && text.contains("/bao"));
    }

    #[test]
    fn a_mount_point_without_its_drive_is_noticed() {
        let dir = tempfile::tempdir().unwrap();
        let mut drive = Drive::open(dir.path()).unwrap();
        drive.file_system ^= 1;
        let refusal = drive.check_ready("xous.uf2", &Signals::catch().unwrap()).unwrap_err();
        assert!(refusal.to_string().contains("went away"));
    }

    #[test]
    fn a_directory_has_the_label_of_its_volume_or_else_of_its_name() {
        let root = tempfile::tempdir().unwrap();
        let label = |name: &str, volumes: &[Volume]| {
            fs::create_dir_all(root.path().join(name)).unwrap();
            label_of(&root.path().join(name), volumes)
        };
        for name in ["ALTCHIP", "ALTCHIP1", "ALTCHIP 1", "ALTCHIP/."] {
            assert_eq!(label(name, &[]), Some(Label::AltBoot1));
        }
        assert_eq!([label("BAOCHIP", &[]), label("mnt/below", &[])], [Some(Label::Boot1), None]);
        let mounted = |name: &str| [volume("ALTCHIP", root.path().join(name).to_str())];
        assert_eq!(label("mnt/below", &mounted("mnt")), Some(Label::AltBoot1));
        assert_eq!(label("BAOCHIP", &mounted("BAOCHIP")), Some(Label::AltBoot1));
    }
}
