//! One image after inheritance, with its defaults applied.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;

use super::schema::{ImageTable, Number, Parent, ProgramTable, StringOr};
use crate::board::{Area, Board, Region, Stage};
use crate::diagnostic::{Diagnostic, Location};
use crate::document::TomlFile;
use crate::layout::xous::{KERNEL_NAME, KERNEL_PID};
use crate::outline::{
    Bounds, DtbRange, Format, Hardware, ImagePart, Origin, Outline, RosterImage, RosterProgram,
    Targets,
};

/// Whether `target` is the path of a target's specification, and not its name.
pub fn is_target_file(target: &str) -> bool {
    target.ends_with(".json")
}

/// One image of a manifest.
#[derive(Clone, Debug)]
pub struct Image {
    /// The image's key under `images`.
    pub name: String,
    /// The image's keys, inherited ones included.
    pub table: ImageTable,
    /// The ancestor in a source or an xtask, if any. `table` lacks that ancestor's keys, unless the
    /// image is from [`Manifest::with_parent`](super::Manifest::with_parent).
    pub outside_parent: Option<OutsideParent>,
    /// Features that an xtask asks for in every program but the kernel and the loader.
    pub program_features: Vec<String>,
    pub(super) file: TomlFile,
    /// Where each value is written, by dotted key: `sign.key`, `init.0`.
    pub(super) spans: BTreeMap<String, Range<usize>>,
    /// The flag that set each value which is not in the file, by dotted key.
    pub(super) flags: BTreeMap<String, String>,
}

/// An ancestor that is not in the manifest.
#[derive(Clone, Debug)]
pub struct OutsideParent {
    /// The `inherits` that names the ancestor.
    pub link: Parent,
    /// Where that `inherits` is written.
    pub location: Location,
    /// The `format` beside that `inherits`, which chooses among the images that an xtask makes.
    pub format: Option<Format>,
}

/// One program of an image.
#[derive(Clone, Debug)]
pub struct Entry<'a> {
    /// The list or key that holds the program.
    pub part: ImagePart,
    /// The program's dotted key, for [`Image::locate`].
    pub key: String,
    /// The program's table.
    pub program: &'a ProgramTable,
    /// The target to compile the program for.
    pub target: &'a str,
}

impl<'a> Entry<'a> {
    /// Where the program comes from. [`Image::validate`] checks that exactly one origin is named.
    pub fn origin(&self) -> Origin<'a> {
        let ProgramTable { package, registry_crate, elf, source, .. } = self.program;
        Origin::of(package.as_deref(), registry_crate.as_deref(), elf.as_deref(), source.as_deref())
    }

    /// The process name.
    pub fn name(&self) -> String {
        let ProgramTable { name, bin, example, .. } = self.program;
        self.origin().process_name(name.as_deref(), bin.as_deref().or(example.as_deref()))
    }
}

impl Image {
    /// The image's format.
    pub fn format(&self) -> Format {
        self.table.format.unwrap_or_default()
    }

    /// The boot stage of a bare-metal image.
    pub fn stage(&self) -> Option<Stage> {
        (self.format() == Format::Baremetal).then(|| self.table.stage.unwrap_or_default())
    }

    /// Where `key` is written, or failing that its nearest parent.
    pub fn locate(&self, mut key: &str) -> Location {
        while !key.is_empty() && !self.spans.contains_key(key) && !self.flags.contains_key(key) {
            key = key.rsplit_once('.').map_or("", |(parent, _)| parent);
        }
        if let Some(flag) = self.flags.get(key) {
            let path = PathBuf::from("the command line");
            return Location { path, text: flag.as_str().into(), span: 0..flag.len() };
        }
        self.file.locate(self.spans.get(key).cloned().unwrap_or_default())
    }

    /// Whether the value of `key` comes from a source or an xtask.
    pub fn is_from_outside(&self, key: &str) -> bool {
        let link = self.outside_parent.as_ref().map(|parent| &parent.location.span);
        link.is_some() && self.spans.get(key) == link
    }

    /// Whether only a source or an xtask can list all of the image's processes.
    pub fn reaches_outside(&self) -> bool {
        self.outside_parent.is_some()
            || self.entries().iter().any(|entry| entry.program.source.is_some())
    }

    /// Records that the value of `key` came from `flag`, so that errors point there.
    pub fn set_by_flag(&mut self, key: &str, flag: String) {
        self.flags.insert(key.to_owned(), flag);
    }

    /// The list of programs for `part`. `None` for the kernel, the loader, and a missing `swap`.
    pub fn list_mut(&mut self, part: ImagePart) -> Option<&mut Vec<StringOr<ProgramTable>>> {
        match part {
            ImagePart::Kernel | ImagePart::Loader => None,
            ImagePart::Init => Some(&mut self.table.init),
            ImagePart::Xip => Some(&mut self.table.xip),
            ImagePart::Swap => self.table.swap.as_mut().map(|swap| &mut swap.programs),
        }
    }

    /// Takes a program out of its list. Errors about later ones still point at their own lines.
    pub fn remove_program(&mut self, part: ImagePart, index: usize) {
        self.list_mut(part).map(|list| list.remove(index));
        renumber(&mut self.spans, part, index);
        renumber(&mut self.flags, part, index);
    }

    /// An error that points at `key`.
    pub fn error(&self, code: &'static str, key: &str, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(code, message).at(self.locate(key))
    }

    /// Resolves a path that the manifest gives.
    pub fn path(&self, relative: &str) -> PathBuf {
        self.file.dir().join(relative)
    }

    /// Every program: the kernel, the loader, then the rest in PID order.
    pub fn entries(&self) -> Vec<Entry<'_>> {
        let table = &self.table;
        let targets = Targets {
            of_image: table.target.as_deref(),
            of_kernel: table.kernel.as_ref().and_then(|kernel| kernel.target.as_deref()),
            board: self.preset(),
        };
        let lists: [(ImagePart, &[StringOr<ProgramTable>]); 5] = [
            (ImagePart::Kernel, table.kernel.as_slice()),
            (ImagePart::Loader, table.loader.as_slice()),
            (ImagePart::Init, &table.init),
            (ImagePart::Xip, &table.xip),
            (ImagePart::Swap, table.swap.as_ref().map_or(&[], |swap| &swap.programs)),
        ];
        let mut entries = Vec::new();
        for (part, programs) in lists {
            for (index, StringOr(program)) in programs.iter().enumerate() {
                let key = if part.is_program() {
                    format!("{}.{index}", part.key())
                } else {
                    part.key().to_owned()
                };
                let target = targets.choose(part, program.target.as_deref());
                entries.push(Entry { part, key, program, target });
            }
        }
        entries
    }

    /// Whether every program is an ELF file, so that Cargo has nothing to do.
    pub fn is_prebuilt(&self) -> bool {
        self.entries().iter().all(|entry| entry.program.elf.is_some())
    }

    /// Whether the image has a program besides the kernel and the loader.
    pub fn has_programs(&self) -> bool {
        self.entries().iter().any(|entry| entry.part.is_program())
    }

    /// The PID and name of each process, as `PNam` lists them.
    pub fn processes(&self) -> Vec<(u32, String)> {
        let mut names = Vec::new();
        for entry in self.entries() {
            match entry.part {
                ImagePart::Kernel => names.push(KERNEL_NAME.to_owned()),
                ImagePart::Loader => {}
                ImagePart::Init | ImagePart::Xip | ImagePart::Swap => names.push(entry.name()),
            }
        }
        (KERNEL_PID..).zip(names).collect()
    }

    /// Sets `bin` where a package of `source` is named without one, so that processes take their
    /// binary's name. With no `source`, the packages are the workspace's.
    pub fn name_binaries(
        &mut self,
        source: Option<&str>,
        default_binary: &dyn Fn(&str) -> Option<String>,
    ) {
        for program in self.programs_mut().filter(|program| program.source.as_deref() == source) {
            if let (Some(package), None, None) = (&program.package, &program.bin, &program.example)
            {
                program.bin = default_binary(package);
            }
        }
    }

    /// The table of each program, in the order of [`Image::entries`].
    pub fn programs_mut(&mut self) -> impl Iterator<Item = &mut ProgramTable> {
        let table = &mut self.table;
        let swapped = table.swap.iter_mut().flat_map(|swap| &mut swap.programs);
        let singles = table.kernel.iter_mut().chain(&mut table.loader);
        let all = singles.chain(&mut table.init).chain(&mut table.xip).chain(swapped);
        all.map(|StringOr(program)| program)
    }

    /// The preset that `board` names.
    pub fn preset(&self) -> Option<Board> {
        self.table.board.as_deref().and_then(Board::preset)
    }

    /// Whether `svd` or `csr-csv` supplies the memory map.
    pub fn has_map_files(&self) -> bool {
        self.table.svd.is_some() || self.table.csr_csv.is_some()
    }

    /// Swap RAM, if the image has swap and its bounds are known.
    pub fn swap_ram(&self) -> Option<Area> {
        self.hardware().swap_ram()
    }

    /// The board with the manifest's changes. `map` is the RAM and regions of the map files, if the
    /// caller has read them. RAM whose bounds nothing states has size 0.
    pub fn board(&self, map: Option<(Region, Vec<Region>)>) -> Board {
        let table = &self.table;
        let (mapped_ram, mapped_regions) = map.unzip();
        let mut board = self.hardware().board(mapped_ram);
        if let Some(name) = table.ram.as_ref().and_then(|ram| ram.name.as_ref()) {
            board.ram = Region::new(board.ram.area.start, board.ram.area.size, name);
        }

        let mut stated = Vec::new();
        for region in &table.regions {
            stated.push(Region::new(region.start.get(), region.size.get(), &region.name));
        }
        let mut regions = mapped_regions.unwrap_or_else(|| board.regions.to_vec());
        regions.retain(|region| stated.iter().all(|replacement| replacement.name != region.name));
        regions.extend(stated);
        regions.sort_by_key(|region| region.area.start);
        board.regions = regions.into();

        for extension in table.isa.as_deref().into_iter().flatten() {
            board.isa = format!("{}_{extension}", board.isa).into();
        }
        board
    }

    /// The keys that decide the image's constants and linker script.
    pub fn outline(&self) -> Outline {
        let table = &self.table;
        let mut program_names = Vec::new();
        if self.format() == Format::Xous {
            let programs = self.entries().into_iter().filter(|entry| entry.part.is_program());
            program_names.extend(programs.map(|entry| entry.name()));
        }
        let dtb = table.dtb.as_ref();
        Outline {
            format: self.format(),
            hardware: self.hardware(),
            program_names,
            dialect: table.dialect.unwrap_or_default(),
            boot_flags: table.boot_flags.clone(),
            text_offset: table.text_offset.map(Number::get),
            link_address: table.link_address.map(Number::get),
            efi_entry: table.efi.as_ref().map(|efi| efi.entry.clone()),
            protocol: table.protocol.unwrap_or_default(),
            dtb: dtb.map(|dtb| DtbRange { start: dtb.start.get(), end: dtb.end.get() }),
        }
    }

    fn hardware(&self) -> Hardware {
        let table = &self.table;
        Hardware {
            preset: self.preset(),
            stage: self.stage(),
            has_map_files: self.has_map_files(),
            ram: table.ram.as_ref().map(|ram| bounds(ram.start, ram.size)),
            flash: table.flash.as_ref().map(|flash| bounds(flash.start, flash.size)),
            swap: table.swap.as_ref().map(|swap| bounds(swap.start, swap.size)),
            scheme: table.sign.as_ref().and_then(|sign| sign.scheme),
        }
    }

    pub(super) fn roster_image(&self) -> RosterImage {
        let mut members = Vec::new();
        for entry in self.entries() {
            members.push(RosterProgram::new(entry.part, entry.origin(), entry.target));
        }
        let local_parent = self.table.inherits.as_ref().filter(|parent| parent.source.is_none());
        RosterImage {
            name: self.name.clone(),
            inherits: local_parent.and_then(|parent| parent.image.clone()),
            has_outside_parent: self.outside_parent.is_some(),
            is_xous: self.format() == Format::Xous,
            members,
        }
    }
}

/// Drops the keys of item `removed` in the list for `part`, and renumbers the keys of later items.
fn renumber<T>(places: &mut BTreeMap<String, T>, part: ImagePart, removed: usize) {
    let prefix = format!("{}.", part.key());
    for (key, place) in std::mem::take(places) {
        let item = key.strip_prefix(&prefix).unwrap_or_default();
        let (number, field) = item.split_at(item.find('.').unwrap_or(item.len()));
        let key = match number.parse::<usize>() {
            Ok(index) if index == removed => continue,
            Ok(index) if index > removed => format!("{prefix}{}{field}", index - 1),
            _ => key,
        };
        places.insert(key, place);
    }
}

fn bounds(start: Option<Number<u32>>, size: Option<Number<u32>>) -> Bounds {
    Bounds { start: start.map(Number::get), size: size.map(Number::get) }
}
