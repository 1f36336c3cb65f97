//! The address ranges of each source line.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use gimli::{Dwarf, FileEntry, LineProgramHeader, Reader, UnitRef};

use super::index::SectionBytes;

pub struct LineRange {
    pub file: Rc<str>,
    pub line: u32,
    /// Empty for code that the linker has left out, since nothing uses it.
    pub addresses: Range<u32>,
}

/// Finds the ranges of the files for which `name_of` has a name.
pub struct LineTable<'a> {
    pub name_of: &'a dyn Fn(&Path) -> Option<String>,
    pub names: BTreeMap<PathBuf, Option<Rc<str>>>,
    pub ranges: Vec<LineRange>,
}

impl LineTable<'_> {
    /// `lines` and `dwarf` are from the same file. A unit that cannot be read is left out.
    pub fn read(&mut self, dwarf: &Dwarf<SectionBytes>, lines: &addr2line::Context<SectionBytes>) {
        let mut headers = dwarf.units();
        while let Ok(Some(header)) = headers.next() {
            if let Ok(unit) = dwarf.unit(header) {
                self.read_unit(unit.unit_ref(dwarf), lines).ok();
            }
        }
    }

    fn read_unit(
        &mut self,
        unit: UnitRef<'_, SectionBytes>,
        lines: &addr2line::Context<SectionBytes>,
    ) -> gimli::Result<()> {
        let Some(program) = unit.line_program.clone() else { return Ok(()) };
        let (header, mut files) = (program.header(), BTreeMap::new());
        for index in 0..=header.file_names().len() as u64 {
            let path = header.file(index).map(|file| path_of(file, header, unit)).transpose()?;
            files.extend(path.and_then(|path| self.name(&path)).map(|name| (index, name)));
        }
        if files.is_empty() {
            return Ok(());
        }
        let (mut rows, mut previous, mut is_linked) =
            (program.rows(), None::<gimli::LineRow>, true);
        while let Some((_, &row)) = rows.next_row()? {
            let Some(start) =
                std::mem::replace(&mut previous, Some(row).filter(|it| !it.end_sequence()))
            else {
                is_linked = row.address() != 0;
                continue;
            };
            let addresses = start.address() as u32..row.address() as u32;
            if is_linked && !addresses.is_empty() {
                self.add_inlined_calls(addresses.clone(), lines)?;
            }
            if let (Some(file), Some(line)) = (files.get(&start.file_index()), start.line())
                && (!is_linked || !addresses.is_empty())
            {
                let addresses = if is_linked { addresses } else { 0..0 };
                self.ranges.push(LineRange {
                    file: file.clone(),
                    line: line.get() as u32,
                    addresses,
                });
            }
        }
        Ok(())
    }

    /// A call that was inlined has no instruction of its own.
    fn add_inlined_calls(
        &mut self,
        addresses: Range<u32>,
        lines: &addr2line::Context<SectionBytes>,
    ) -> gimli::Result<()> {
        let mut frames = lines.find_frames(addresses.start.into()).skip_all_loads()?;
        frames.next()?;
        while let Some(frame) = frames.next()? {
            let Some(addr2line::Location { file: Some(file), line: Some(line @ 1..), .. }) =
                frame.location
            else {
                continue;
            };
            if let Some(file) = self.name(Path::new(file)) {
                self.ranges.push(LineRange { file, line, addresses: addresses.clone() });
            }
        }
        Ok(())
    }

    fn name(&mut self, path: &Path) -> Option<Rc<str>> {
        if !self.names.contains_key(path) {
            self.names.insert(path.to_owned(), (self.name_of)(path).map(Rc::from));
        }
        self.names[path].clone()
    }
}

fn path_of(
    file: &FileEntry<SectionBytes>,
    header: &LineProgramHeader<SectionBytes>,
    unit: UnitRef<'_, SectionBytes>,
) -> gimli::Result<PathBuf> {
    let directory = file.directory(header).filter(|_| file.directory_index() != 0);
    let directory = directory.map(|value| unit.attr_string(value)).transpose()?;
    let mut path = PathBuf::new();
    for part in [unit.comp_dir.clone(), directory, Some(unit.attr_string(file.path_name())?)] {
        path.extend(part.as_ref().map(Reader::to_string_lossy).transpose()?.as_deref());
    }
    Ok(path)
}
