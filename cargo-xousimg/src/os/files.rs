//! Reading files within a limit, and replacing them whole or not at all.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Seek, Write};
use std::path::{Component, Path, PathBuf};
use std::time::SystemTime;

use serde::Serialize;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};
use tempfile::TempPath;
use xousimg::{Diagnostic, Diagnostics, Elf, Result, SymbolsToRead};
use xousimg_model::units::{human_size, to_hex};

const TEMPORARY_PREFIX: &str = ".xousimg-tmp";
const BUFFER_LEN: usize = 128 << 10;

/// A path for a message: relative if it is under the current directory.
pub fn shown(path: &Path) -> String {
    let current = std::env::current_dir().unwrap_or_default();
    let short = path.strip_prefix(current).ok().filter(|rest| !rest.as_os_str().is_empty());
    short.unwrap_or(path).display().to_string()
}

/// A relative path as git lists it, and as a manifest or a report holds it on any system.
pub fn with_slashes(path: &Path) -> String {
    path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/")
}

pub fn absolute(path: &Path) -> Result<PathBuf> {
    std::path::absolute(path).map_err(io_error("find", path))
}

/// An absolute path without `..`, whose ancestors are the directories that hold the file.
pub fn normal(path: &Path) -> Result<PathBuf> {
    let mut normal = PathBuf::new();
    for component in absolute(path)?.components() {
        if component != Component::ParentDir {
            normal.push(component);
            continue;
        }
        if normal.is_symlink() {
            normal = normal.canonicalize().map_err(io_error("find", path))?;
        }
        normal.pop();
    }
    Ok(normal)
}

/// `path` with every link followed, or unchanged if it does not exist.
pub fn real(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

/// The path in an environment variable, unless that is unset or empty.
pub fn path_variable(name: &str) -> Option<PathBuf> {
    std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}

/// The directory that `variable` names, or else `name` in the user's home directory.
pub fn home_of_tool(variable: &str, name: &str) -> Option<PathBuf> {
    path_variable(variable).or_else(|| Some(std::env::home_dir()?.join(name)))
}

/// For `map_err`: "cannot VERB `PATH`: cause".
pub fn io_error<'a>(verb: &'a str, path: &'a Path) -> impl Fn(io::Error) -> Diagnostics + 'a {
    move |error| {
        let help = match error.kind() {
            io::ErrorKind::NotFound => {
                "check the path; a path in a manifest is relative to the manifest's directory"
            }
            io::ErrorKind::StorageFull | io::ErrorKind::FileTooLarge => {
                "free some space, or write somewhere else"
            }
            _ => "check the path and its permissions",
        };
        Diagnostic::error("io", format!("cannot {verb} `{}`: {error}", shown(path)))
            .help(help)
            .about(shown(path))
            .into()
    }
}

pub fn read(path: &Path, limit: u64) -> Result<Vec<u8>> {
    read_open(&File::open(path).map_err(io_error("read", path))?, path, limit)
}

/// `file` was opened as `path`.
pub fn read_open(file: &File, path: &Path, limit: u64) -> Result<Vec<u8>> {
    let stated = file.metadata().map_or(0, |metadata| metadata.len());
    let mut bytes = Vec::new();
    // A pipe or device states no length, so the read is bounded too.
    if stated <= limit {
        bytes.reserve_exact(stated as usize);
        file.take(limit + 1).read_to_end(&mut bytes).map_err(io_error("read", path))?;
    }
    if stated.max(bytes.len() as u64) > limit {
        let limit = human_size(limit);
        let message =
            format!("`{}` is over the size limit of {limit} for this kind of file", shown(path));
        let error = Diagnostic::error("limit", message);
        return Err(error.help("check that this is the right file").about(shown(path)).into());
    }
    Ok(bytes)
}

/// Opens a file that is read by seeking. The handle stays valid if Cargo replaces the file.
pub fn open_regular(path: &Path) -> Result<File> {
    // Opening a pipe would wait for ever.
    if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
        return Err(io_error("read", path)(io::Error::other("it is not a regular file")));
    }
    File::open(path).map_err(io_error("read", path))
}

pub fn open_elf(path: &Path, symbols: SymbolsToRead) -> Result<(Elf, File)> {
    let file = open_regular(path)?;
    Ok((Elf::read_with(&shown(path), &file, symbols)?, file))
}

pub fn read_elf(path: &Path) -> Result<Elf> {
    let (elf, _file) = open_elf(path, SymbolsToRead::Names)?;
    Ok(elf)
}

pub fn sha256(bytes: &[u8]) -> String {
    to_hex(&Sha256::digest(bytes))
}

pub fn sha256_of_file(mut file: File) -> io::Result<String> {
    let mut hash = Sha256::new();
    file.rewind()?;
    for_each_chunk(file, |chunk| {
        hash.update(chunk);
        true
    })?;
    Ok(to_hex(&hash.finalize()))
}

/// Calls `each` with a reader's bytes, a buffer at a time, until it returns false.
fn for_each_chunk(reader: impl Read, mut each: impl FnMut(&[u8]) -> bool) -> io::Result<()> {
    let mut reader = BufReader::with_capacity(BUFFER_LEN, reader);
    loop {
        let chunk = reader.fill_buf()?;
        let len = chunk.len();
        if len == 0 || !each(chunk) {
            return Ok(());
        }
        reader.consume(len);
    }
}

fn holds(path: &Path, mut expected: &[u8]) -> bool {
    let Ok(file) = File::open(path) else { return false };
    if !file.metadata().is_ok_and(|found| found.len() == expected.len() as u64) {
        return false;
    }
    let read = for_each_chunk(file, |chunk| {
        let Some(rest) = expected.strip_prefix(chunk) else { return false };
        expected = rest;
        true
    });
    read.is_ok() && expected.is_empty()
}

/// Creates `dir` and keeps other processes out of it until the result is dropped.
pub fn lock_dir(dir: &Path, on_wait: impl FnOnce()) -> Result<File> {
    fs::create_dir_all(dir).map_err(io_error("create", dir))?;
    // Windows cannot open a directory as a file.
    let lock_file =
        || File::options().write(true).create(true).truncate(false).open(dir.join(".xousimg-lock"));
    let handle = File::open(dir).or_else(|_| lock_file()).map_err(io_error("lock", dir))?;
    // Where the file system has no locks, renaming still keeps each file whole.
    if let Err(fs::TryLockError::WouldBlock) = handle.try_lock() {
        on_wait();
        handle.lock().map_err(io_error("lock", dir))?;
    }
    Ok(handle)
}

/// Removes what a killed build left in `dir`, which the caller has locked.
pub fn remove_leftovers(dir: &Path) {
    let Ok(entries) = fs::read_dir(dir) else { return };
    for entry in entries.flatten() {
        if entry.file_name().to_string_lossy().starts_with(TEMPORARY_PREFIX) {
            drop(fs::remove_file(entry.path()));
        }
    }
}

/// A file's length and modification time, to notice a change without reading the file.
#[derive(Debug, PartialEq, Eq)]
pub struct Stamp {
    len: u64,
    modified: SystemTime,
}

impl Stamp {
    pub fn of(metadata: io::Result<fs::Metadata>) -> Option<Stamp> {
        let metadata = metadata.ok()?;
        Some(Stamp { len: metadata.len(), modified: metadata.modified().ok()? })
    }
}

/// Files that replace their earlier versions together, once all are ready.
#[derive(Default)]
pub struct Staged {
    replacements: Vec<Replacement>,
}

struct Replacement {
    temporary: TempPath,
    destination: PathBuf,
}

impl Staged {
    /// Does nothing if `path` already holds `bytes`. A file that is replaced keeps its permissions.
    pub fn add(&mut self, path: &Path, bytes: &[u8]) -> Result<()> {
        if path.is_file() && holds(path, bytes) {
            return Ok(());
        }
        self.open(path)?.write_all(bytes).map_err(io_error("write", path))
    }

    /// The file that will replace `path`, for streamed output.
    pub fn open(&mut self, path: &Path) -> Result<File> {
        let failed = io_error("write", path);
        // A rename would put a plain file in the place of a device such as /dev/null.
        if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
            return File::create(path).map_err(failed);
        }
        let destination =
            fs::canonicalize(path).or_else(|_| std::path::absolute(path)).map_err(&failed)?;
        let permissions = fs::metadata(&destination).map(|earlier| earlier.permissions()).ok();
        let mut file = None;
        let temporary =
            temporary_beside(&destination, |path| create(path).map(|it| file = Some(it)));
        self.replacements.push(Replacement { temporary: temporary.map_err(failed)?, destination });
        let file = file.expect("the temporary file has been made");
        // A file system that has no permissions still takes the bytes.
        if let Some(permissions) = permissions {
            file.set_permissions(permissions).ok();
        }
        Ok(file)
    }

    /// Makes `path` a hard link to `file`, which was opened as `original`. If linking fails, or
    /// `original` has been replaced, `path` becomes a copy with the same [`Stamp`].
    pub fn add_link(&mut self, path: &Path, mut file: &File, original: &Path) -> Result<()> {
        let failed = io_error("write", path);
        let linked = temporary_beside(path, |path| hard_link(original, path))
            .ok()
            .filter(|link| is_same_file(link, file));
        let mut copy = |path: &Path| {
            let mut copy = create(path)?;
            file.rewind()?;
            io::copy(&mut file, &mut copy)?;
            copy.set_permissions(file.metadata()?.permissions())?;
            copy.set_modified(file.metadata()?.modified()?)
        };
        let temporary = match linked {
            Some(link) => link,
            None => temporary_beside(path, &mut copy).map_err(failed)?,
        };
        self.replacements.push(Replacement { temporary, destination: path.to_owned() });
        Ok(())
    }

    pub fn append(&mut self, other: Staged) {
        self.replacements.extend(other.replacements);
    }

    /// Returns whether any file changed.
    pub fn commit(self) -> Result<bool> {
        let changed = !self.replacements.is_empty();
        for Replacement { temporary, destination } in self.replacements {
            // Between two links to one file this does nothing, and the drop removes the temporary.
            fs::rename(&temporary, &destination).map_err(io_error("write", &destination))?;
        }
        Ok(changed)
    }
}

/// Follows a symbolic link first, since its relative target would be wrong in another directory.
pub fn hard_link(original: &Path, link: &Path) -> io::Result<()> {
    let target = original.is_symlink().then(|| fs::canonicalize(original).ok()).flatten();
    fs::hard_link(target.as_deref().unwrap_or(original), link)
}

#[cfg(unix)]
pub fn is_same_file(path: &Path, file: &File) -> bool {
    use std::os::unix::fs::MetadataExt;
    let identity = |found: io::Result<fs::Metadata>| found.ok().map(|it| (it.dev(), it.ino()));
    identity(path.metadata()) == identity(file.metadata())
}

#[cfg(not(unix))]
pub fn is_same_file(path: &Path, file: &File) -> bool {
    Stamp::of(path.metadata()) == Stamp::of(file.metadata())
}

fn create(path: &Path) -> io::Result<File> {
    File::options().write(true).create_new(true).open(path)
}

/// Has `make` create a file under a new name in the directory of `path`, creating that directory.
fn temporary_beside(
    path: &Path,
    mut make: impl FnMut(&Path) -> io::Result<()>,
) -> io::Result<TempPath> {
    let dir = path.parent().unwrap_or(Path::new("."));
    if !dir.is_dir() {
        fs::create_dir_all(dir)?;
    }
    let make_whole = |path: &Path| {
        make(path).inspect_err(|error| {
            if error.kind() != io::ErrorKind::AlreadyExists {
                drop(fs::remove_file(path));
            }
        })
    };
    Ok(tempfile::Builder::new().prefix(TEMPORARY_PREFIX).make_in(dir, make_whole)?.into_temp_path())
}

pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    let mut staged = Staged::default();
    staged.add(path, bytes)?;
    staged.commit().map(drop)
}

/// For a record that this tool keeps for itself.
pub fn write_json(path: &Path, value: &impl Serialize) -> Result<()> {
    write(path, &serde_json::to_vec(value).map_err(|error| io_error("write", path)(error.into()))?)
}

pub fn read_json<T: DeserializeOwned>(path: &Path, limit: u64) -> Result<T> {
    serde_json::from_slice(&read(path, limit)?)
        .map_err(|error| io_error("read", path)(error.into()))
}

/// Finds out now whether [`write`] could replace `path` at the end of a long run.
pub fn check_writable(path: &Path) -> Result<()> {
    let failed = io_error("write", path);
    // `Path` itself overlooks a last `/` or `/.`.
    let text = path.to_string_lossy();
    if matches!(text.rsplit(std::path::is_separator).next(), Some("" | "." | "..")) {
        return Err(failed(io::ErrorKind::IsADirectory.into()));
    }
    match fs::metadata(path) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(failed(error)),
        Ok(found) if found.is_dir() => Err(failed(io::ErrorKind::IsADirectory.into())),
        Ok(found) if !found.is_file() => Ok(()),
        _ => temporary_beside(&absolute(path)?, |path| create(path).map(drop))
            .map(drop)
            .map_err(failed),
    }
}

/// Fails if two flags name one file.
pub fn check_distinct<'a>(named: impl Iterator<Item = (&'static str, &'a Path)>) -> Result<()> {
    let mut taken = BTreeMap::new();
    for (flag, path) in named {
        if let Some(other) = taken.insert(real(&normal(path)?), flag) {
            let message = format!("`{}` is named for two of the run's files", shown(path));
            let help = format!("give `{other}` and `{flag}` a file each");
            return Err(Diagnostic::error("run", message).help(help).into());
        }
    }
    Ok(())
}

/// For files that last as long as one run.
pub fn scratch_dir() -> Result<tempfile::TempDir> {
    tempfile::TempDir::with_prefix("xousimg-").map_err(io_error("write to", &std::env::temp_dir()))
}
