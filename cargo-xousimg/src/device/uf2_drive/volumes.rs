//! Asks the operating system for the volumes with certain labels. Each system's answer is read by
//! a function that any system can test.

use std::fs;
use std::path::{Path, PathBuf};

use xshell::cmd;

use crate::os::process::read;

const WINDOWS_QUERY: &str = "Get-CimInstance Win32_Volume | ForEach-Object \
                             { $_.DeviceID + '|' + $_.DriveLetter + '|' + $_.Label }";

#[derive(Debug, PartialEq, Eq)]
pub struct Volume {
    pub label: String,
    pub device: String,
    /// The mount point.
    pub dir: Option<PathBuf>,
}

impl Volume {
    /// The mount point or else the device, which tells volumes with one label apart.
    pub fn location(&self) -> String {
        self.dir.as_ref().map_or(self.device.clone(), |dir| dir.display().to_string())
    }
}

pub fn list(labels: &[&str]) -> Result<Vec<Volume>, String> {
    if cfg!(windows) {
        let listing =
            read(".", |shell| cmd!(shell, "powershell -NoProfile -Command {WINDOWS_QUERY}"))?;
        Ok(on_windows(&listing, labels))
    } else if cfg!(target_os = "macos") {
        let disks = read(".", |shell| cmd!(shell, "/usr/sbin/diskutil list"))?;
        Ok(on_macos(&disks, &read(".", |shell| cmd!(shell, "/sbin/mount"))?, labels))
    } else {
        let mounts = fs::read("/proc/self/mounts").map_err(|error| error.to_string())?;
        Ok(on_linux(&String::from_utf8_lossy(&mounts), Path::new("/dev/disk/by-label"), labels))
    }
}

/// `by_label` has one link for a label, however many drives share it, and none without udev. So a
/// FAT volume also counts if it is mounted under the label's name, as desktops do it.
fn on_linux(mount_table: &str, by_label: &Path, labels: &[&str]) -> Vec<Volume> {
    let mut volumes: Vec<Volume> = Vec::new();
    for &label in labels {
        let linked = fs::canonicalize(by_label.join(label)).ok();
        for line in mount_table.lines() {
            let fields: Vec<&str> = line.split(' ').collect();
            let [source, dir, kind, ..] = fields[..] else { continue };
            let (source, dir) = (unescape(source), PathBuf::from(unescape(dir)));
            let device = fs::canonicalize(&source).unwrap_or(source.into());
            let is_named = ["vfat", "msdos"].contains(&kind) && is_named_after(&dir, label);
            if is_named || linked.as_ref() == Some(&device) {
                add(&mut volumes, label, &device, Some(dir));
            }
        }
        if let Some(device) = linked {
            add(&mut volumes, label, &device, None);
        }
    }
    volumes
}

/// A device that is mounted twice is still one drive.
fn add(volumes: &mut Vec<Volume>, label: &str, device: &Path, dir: Option<PathBuf>) {
    let device = device.display().to_string();
    if !volumes.iter().any(|known| known.device == device && known.label == label) {
        volumes.push(Volume { label: label.to_owned(), device, dir });
    }
}

/// A second `LABEL` is mounted as `LABEL1`, or on macOS as `LABEL 1`.
pub fn is_named_after(dir: &Path, label: &str) -> bool {
    let name = dir.file_name().unwrap_or_default().to_string_lossy();
    name.strip_prefix(label)
        .is_some_and(|rest| rest.trim_start().bytes().all(|byte| byte.is_ascii_digit()))
}

/// Decodes the four characters that the kernel's mount table writes in octal.
fn unescape(field: &str) -> String {
    field.replace("\\040", " ").replace("\\011", "\t").replace("\\012", "\n").replace("\\134", "\\")
}

/// `disks` has rows of `N: TYPE NAME SIZE UNIT DEVICE`, and `mounts` of `DEVICE on DIR (OPTIONS)`.
fn on_macos(disks: &str, mounts: &str, labels: &[&str]) -> Vec<Volume> {
    let mut volumes = Vec::new();
    // Some releases put marks of writing direction around each name.
    for row in disks.replace(['\u{2068}', '\u{2069}'], " ").lines() {
        let words: Vec<&str> = row.split_whitespace().collect();
        let ([_, _, label, _, _, disk] | [_, label, _, _, disk]) = words[..] else { continue };
        if !labels.contains(&label) {
            continue;
        }
        let device = format!("/dev/{disk}");
        let start = format!("{device} on ");
        let mount = mounts.lines().find_map(|line| line.strip_prefix(&start)?.rsplit_once(" ("));
        let dir = mount.map(|(dir, _options)| PathBuf::from(dir));
        volumes.push(Volume { label: label.to_owned(), device, dir });
    }
    volumes
}

/// `listing` is what [`WINDOWS_QUERY`] prints.
fn on_windows(listing: &str, labels: &[&str]) -> Vec<Volume> {
    let mut volumes = Vec::new();
    for line in listing.lines() {
        let fields: Vec<&str> = line.trim_end().splitn(3, '|').collect();
        if let [device, letter, label] = fields[..]
            && labels.contains(&label)
        {
            let dir = (!letter.is_empty()).then(|| PathBuf::from(format!("{letter}\\")));
            volumes.push(Volume { label: label.to_owned(), device: device.to_owned(), dir });
        }
    }
    volumes
}

#[cfg(test)]
mod tests {
    use super::*;

    const LABELS: [&str; 2] = ["BAOCHIP", "ALTCHIP"];

    fn locations(volumes: Vec<Volume>) -> Vec<String> {
        volumes.iter().map(|volume| format!("{} {}", volume.label, volume.location())).collect()
    }

    #[cfg(unix)]
    #[test]
    fn linux_goes_by_links_and_by_mount_points() {
        let root = tempfile::tempdir().unwrap();
        let dev = root.path().canonicalize().unwrap();
        let by_label = dev.join("by-label");
        let found = |table: &str| {
            let table = table.replace("DEV", &dev.display().to_string().replace(' ', "\\040"));
            locations(on_linux(&table, &by_label, &LABELS))
        };
        let others = "tmpfs /tmp/BAOCHIP tmpfs rw 0 0\nDEV/sda1 /media/BAOCHIPS vfat rw 0 0\n\n";
        assert_eq!(found(others), [""; 0]);
        assert_eq!(found("DEV/sdb1 /media/ALTCHIP vfat rw 0 0"), ["ALTCHIP /media/ALTCHIP"]);

        fs::create_dir(&by_label).unwrap();
        fs::write(dev.join("sdb1"), "").unwrap();
        std::os::unix::fs::symlink("../sdb1", by_label.join("BAOCHIP")).unwrap();
        assert_eq!(found(others), [format!("BAOCHIP {}/sdb1", dev.display())]);
        let twice = "DEV/by-label/BAOCHIP /mnt/my\\040board vfat rw 0 0\nDEV/sdb1 /b vfat rw 0 0\n";
        assert_eq!(found(twice), ["BAOCHIP /mnt/my board"]);
        let two = format!("{twice}DEV/sdc1 /media/me/BAOCHIP1 vfat rw 0 0\n");
        assert_eq!(found(&two), ["BAOCHIP /mnt/my board", "BAOCHIP /media/me/BAOCHIP1"]);
    }

    #[test]
    fn macos_joins_disks_to_mounts() {
        let disks = "/dev/disk4 (external, physical):\n\
                     #: TYPE NAME SIZE IDENTIFIER\n\
                     0: FDisk_partition_scheme *134.2 MB disk4\n\
                     1: DOS_FAT_32 \u{2068}BAOCHIP\u{2069} 133.2 MB disk4s1\n\
                     1: DOS_FAT_32 MY BAOCHIP 1.0 GB disk6s1\n\
                     0: ALTCHIP *134.2 MB disk5\n";
        let mounts = "/dev/disk4s1 on /Volumes/BAOCHIP 1 (msdos, local, nodev)\n\
                      /dev/disk5s2 on /Volumes/Other (apfs, local)\n";
        let expected = ["BAOCHIP /Volumes/BAOCHIP 1", "ALTCHIP /dev/disk5"];
        assert_eq!(locations(on_macos(disks, mounts, &LABELS)), expected);
    }

    #[test]
    fn windows_needs_a_letter() {
        let listing = "Volume{1}|C:|\r\nVolume{2}|E:|BAOCHIP\r\nVolume{3}||ALTCHIP\r\n";
        assert_eq!(locations(on_windows(listing, &LABELS)), ["BAOCHIP E:\\", "ALTCHIP Volume{3}"]);
    }
}
