//! The functions, source lines and call frames of one ELF file.
//!
//! Most runs need few of their ELF files, and little of those. So each part of a file is read when
//! it is first asked for, and then indexed and kept.

mod call_frames;
mod frame;
mod index;
mod line_table;

use std::cell::{OnceCell, RefCell};
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use sha2::{Digest, Sha256};

use self::call_frames::CallFrames;
pub(crate) use self::call_frames::UnwindRules;
pub use self::frame::Frame;
use self::index::{ElfIndex, SectionBytes};
pub(crate) use self::line_table::LineRange;
use self::line_table::LineTable;

/// The bytes of an ELF file.
pub trait ElfReader: Read + Seek + Send {}

impl<T: Read + Seek + Send> ElfReader for T {}

struct DebugLines {
    dwarf: Arc<gimli::Dwarf<SectionBytes>>,
    by_address: addr2line::Context<SectionBytes>,
}

pub struct Symbols {
    path: PathBuf,
    /// The directory that the file's source paths are relative to, if they need one.
    source_root: Option<PathBuf>,
    source: RefCell<Box<dyn ElfReader>>,
    index: OnceCell<ElfIndex>,
    lines: OnceCell<Option<DebugLines>>,
    call_frames: OnceCell<CallFrames>,
}

impl Symbols {
    /// `path` only names the file. A `source` that is no 32-bit ELF file has no symbols.
    pub fn new(
        path: PathBuf,
        source: impl ElfReader + 'static,
        source_root: Option<PathBuf>,
    ) -> Symbols {
        Symbols {
            path,
            source_root,
            source: RefCell::new(Box::new(source)),
            index: OnceCell::new(),
            lines: OnceCell::new(),
            call_frames: OnceCell::new(),
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn is_in_a_function(&self, address: u32) -> bool {
        self.index().function_at(address).is_some()
    }

    /// The functions that were inlined at `address`, then the function that holds them.
    pub fn frames_at(&self, address: u32) -> Vec<Frame> {
        let Some(symbol) = self.index().function_at(address) else {
            return vec![Frame::at(address)];
        };
        let mut frames = Vec::new();
        if let Some(lines) = self.lines()
            && let Ok(mut found) = lines.by_address.find_frames(address.into()).skip_all_loads()
        {
            while let Ok(Some(frame)) = found.next() {
                let name = frame.function.as_ref().and_then(|function| function.raw_name().ok());
                let place = frame.location.and_then(|location| self.place(&location));
                frames.push(Frame { address, function: name.as_deref().map(demangled), place });
            }
        }
        // Line tables alone do not have a function's whole path.
        let place = frames.pop().and_then(|outermost| outermost.place);
        frames.push(Frame { address, function: Some(demangled(symbol)), place });
        frames
    }

    pub(crate) fn has_functions(&self) -> bool {
        self.index().has_functions()
    }

    pub(crate) fn function_start(&self, address: u32) -> Option<u32> {
        self.index().function_start(address)
    }

    pub(crate) fn is_closure(&self, address: u32) -> bool {
        self.index().function_at(address).is_some_and(|name| demangled(name).ends_with('}'))
    }

    /// The lines of each source file for which `name_of` has a name.
    pub(crate) fn line_ranges(&self, name_of: &dyn Fn(&Path) -> Option<String>) -> Vec<LineRange> {
        let name_of = &|file: &Path| name_of(&self.source_path(file));
        let mut table = LineTable { name_of, names: Default::default(), ranges: Vec::new() };
        if let Some(lines) = self.lines() {
            table.read(&lines.dwarf, &lines.by_address);
        }
        table.ranges
    }

    /// A hash that changes whenever a function or a source line moves.
    pub(crate) fn fingerprint(&self) -> [u8; 32] {
        let mut hash = Sha256::new();
        for name in [".symtab", ".strtab", ".debug_line"] {
            hash.update(self.section(name).bytes());
        }
        hash.finalize().into()
    }

    /// Whether any symbol's mangled name contains `part`. `None` if the file has no symbols.
    pub(crate) fn any_name_contains(&self, part: &str) -> Option<bool> {
        self.index().any_name_contains(part)
    }

    /// The address of the function whose mangled name ends its path with `last_part`.
    pub(crate) fn function_named(&self, last_part: &str) -> Option<u32> {
        self.index().function_named(last_part)
    }

    /// How to find the caller of the code at `address`.
    pub(crate) fn unwind_rules_at(&self, address: u32) -> Option<UnwindRules> {
        self.call_frames().unwind_rules_at(address)
    }

    /// Where `.eh_frame` has the entry for the code at `address`.
    pub(crate) fn unwind_entry_for(&self, address: u32) -> Option<u32> {
        self.call_frames().entry_for(address)
    }

    /// Where `.eh_frame` has its first entry for a function.
    pub(crate) fn first_unwind_entry(&self) -> Option<u32> {
        self.call_frames().first_entry()
    }

    fn call_frames(&self) -> &CallFrames {
        let read = || {
            let eh_frame_address = self.index().section_address(".eh_frame").unwrap_or(0);
            CallFrames::new(
                self.section(".eh_frame"),
                eh_frame_address,
                self.section(".debug_frame"),
            )
        };
        self.call_frames.get_or_init(read)
    }

    fn index(&self) -> &ElfIndex {
        self.index
            .get_or_init(|| ElfIndex::read(&mut **self.source.borrow_mut()).unwrap_or_default())
    }

    /// Empty if there is no such section.
    fn section(&self, name: &str) -> SectionBytes {
        self.index().read_section(name, &mut **self.source.borrow_mut())
    }

    fn lines(&self) -> Option<&DebugLines> {
        let read = || {
            let dwarf = gimli::Dwarf::load(|id| Ok::<_, gimli::Error>(self.section(id.name())));
            let dwarf = Arc::new(dwarf.ok()?);
            Some(DebugLines {
                by_address: addr2line::Context::from_arc_dwarf(dwarf.clone()).ok()?,
                dwarf,
            })
        };
        self.lines.get_or_init(read).as_ref()
    }

    fn place(&self, location: &addr2line::Location<'_>) -> Option<String> {
        let file = self.source_path(Path::new(location.file?));
        let line = location.line.map(|line| format!(":{line}")).unwrap_or_default();
        Some(format!("{}{line}", file.display()))
    }

    fn source_path(&self, file: &Path) -> PathBuf {
        let file = file.strip_prefix(".").unwrap_or(file);
        self.source_root.as_ref().map_or(file.to_owned(), |root| root.join(file))
    }
}

fn demangled(name: &str) -> String {
    format!("{:#}", rustc_demangle::demangle(name))
}
