//! One image after inheritance, with its defaults applied.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::schema::{Format, ImageTable, Program, Short};
use crate::board::{Area, Board, Region, Stage};
use crate::diagnostic::{Diagnostic, Location};
use crate::document::Source;
use crate::layout::xous::{KERNEL_NAME, KERNEL_PID};
use crate::outline::{KERNEL_TARGET, Origin, PROGRAM_TARGET, Part};

/// Whether `target` is the path of a target's specification, and not its name.
pub fn is_target_file(target: &str) -> bool {
    target.ends_with(".json")
}

/// One image of a manifest.
#[derive(Clone, Debug)]
pub struct Image {
    /// Its key under `images`.
    pub name: String,
    /// Its keys, inherited ones included.
    pub table: ImageTable,
    pub(super) source: Source,
    /// Where each value is written, by dotted key: `sign.key`, `init.0`.
    pub(super) spans: BTreeMap<String, Range<usize>>,
    /// The flag that set each value which is not in the file, by dotted key.
    pub(super) flags: BTreeMap<String, String>,
}

/// A program in its place in an image.
#[derive(Clone, Debug)]
pub struct Entry<'a> {
    /// What it is there for.
    pub part: Part,
    /// Its dotted key, for [`Image::locate`].
    pub key: String,
    /// Its table.
    pub program: &'a Program,
    /// The target to compile it for.
    pub target: &'a str,
}

impl<'a> Entry<'a> {
    /// Where it comes from. [`Image::validate`] has checked that exactly one place is named.
    pub fn origin(&self) -> Origin<'a> {
        match (&self.program.elf, &self.program.registry_crate) {
            (Some(path), _) => Origin::Elf(path),
            (None, Some(name)) => Origin::Registry(name),
            (None, None) => Origin::Package(self.program.package.as_deref().unwrap_or_default()),
        }
    }

    /// Its process name.
    pub fn name(&self) -> String {
        let stated = self.program.name.as_ref().or(self.program.bin.as_ref());
        stated.cloned().unwrap_or_else(|| match self.origin() {
            Origin::Package(name) | Origin::Registry(name) => name.to_owned(),
            Origin::Elf(path) => {
                Path::new(path).file_stem().unwrap_or_default().to_string_lossy().into_owned()
            }
        })
    }
}

impl Image {
    /// What kind of file it is.
    pub fn format(&self) -> Format {
        self.table.format.unwrap_or_default()
    }

    /// Which boot stage it is, if it is bare-metal.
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
        self.source.locate(self.spans.get(key).cloned().unwrap_or_default())
    }

    /// Records that the value of `key` came from `flag`, so that errors point there.
    pub fn set_by_flag(&mut self, key: &str, flag: String) {
        self.flags.insert(key.to_owned(), flag);
    }

    /// An error that points at `key`.
    pub fn error(&self, code: &'static str, key: &str, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(code, message).at(self.locate(key))
    }

    /// Resolves a path that the manifest gives.
    pub fn path(&self, relative: &str) -> PathBuf {
        self.source.dir().join(relative)
    }

    /// Every program: the kernel, the loader, then the rest in PID order.
    pub fn entries(&self) -> Vec<Entry<'_>> {
        let table = &self.table;
        let kernel_target = table.kernel.as_ref().and_then(|kernel| kernel.0.target.as_deref());
        // An emulated board runs a home-made kernel, for which Xous's `std` is no use.
        let program_target = match self.preset().and_then(|board| board.qemu_machine) {
            Some(_) => kernel_target.unwrap_or(KERNEL_TARGET),
            None => PROGRAM_TARGET,
        };
        let lists: [(Part, &[Short<Program>]); 5] = [
            (Part::Kernel, table.kernel.as_slice()),
            (Part::Loader, table.loader.as_slice()),
            (Part::Init, &table.init),
            (Part::Xip, &table.xip),
            (Part::Swap, table.swap.as_ref().map_or(&[], |swap| &swap.programs)),
        ];
        let mut entries = Vec::new();
        for (part, programs) in lists {
            for (index, Short(program)) in programs.iter().enumerate() {
                let (key, default_target) = match part {
                    Part::Kernel | Part::Loader => (part.key().to_owned(), KERNEL_TARGET),
                    _ => (format!("{}.{index}", part.key()), program_target),
                };
                let target =
                    program.target.as_deref().or(table.target.as_deref()).unwrap_or(default_target);
                entries.push(Entry { part, key, program, target });
            }
        }
        entries
    }

    /// Whether it has a program besides the kernel and the loader.
    pub fn has_programs(&self) -> bool {
        self.entries().iter().any(|entry| !matches!(entry.part, Part::Kernel | Part::Loader))
    }

    /// The PID and name of each process, as `PNam` lists them.
    pub fn processes(&self) -> Vec<(u32, String)> {
        let names = self.entries().into_iter().filter_map(|entry| match entry.part {
            Part::Kernel => Some(KERNEL_NAME.to_owned()),
            Part::Loader => None,
            _ => Some(entry.name()),
        });
        (KERNEL_PID..).zip(names).collect()
    }

    /// Sets `bin` where a package is named without one, so that processes take their binary's name.
    pub fn name_binaries(&mut self, default_binary: &dyn Fn(&str) -> Option<String>) {
        for program in self.programs_mut() {
            if let (Some(package), None) = (&program.package, &program.bin) {
                program.bin = default_binary(package);
            }
        }
    }

    /// The table of each program, in the order of [`Image::entries`].
    pub fn programs_mut(&mut self) -> impl Iterator<Item = &mut Program> {
        let table = &mut self.table;
        let swapped = table.swap.iter_mut().flat_map(|swap| &mut swap.programs);
        let singles = table.kernel.iter_mut().chain(&mut table.loader);
        let all = singles.chain(&mut table.init).chain(&mut table.xip).chain(swapped);
        all.map(|Short(program)| program)
    }

    /// The preset that `board` names.
    pub fn preset(&self) -> Option<Board> {
        self.table.board.as_deref().and_then(Board::preset)
    }

    /// Whether `svd` or `csr-csv` supplies the memory map.
    pub fn has_map_files(&self) -> bool {
        self.table.svd.is_some() || self.table.csr_csv.is_some()
    }

    /// Swap RAM, if the image has swap and its bounds are known. A board that has RAM for nothing
    /// else always has swap.
    pub fn swap_ram(&self) -> Option<Area> {
        let of_board = self.preset().and_then(|board| board.swap_ram);
        let Some(swap) = &self.table.swap else { return of_board };
        overlay(of_board, swap.start.map(|n| n.0), swap.size.map(|n| n.0))
    }

    /// The board with the manifest's changes. `map` is the RAM and regions of the map files, if the
    /// caller has read them. RAM whose bounds nothing states has size 0.
    pub fn board(&self, map: Option<(Region, Vec<Region>)>) -> Board {
        let table = &self.table;
        let unknown_ram = Region::new(0, 0, "sram");
        let mut board = self.preset().unwrap_or(Board::custom(unknown_ram));
        match map {
            Some((ram, regions)) => (board.ram, board.regions) = (ram, regions.into()),
            None if self.has_map_files() => board.ram = unknown_ram,
            None => {}
        }
        if let Some(ram) = &table.ram {
            let known = Some(board.ram.area).filter(|area| area.size > 0);
            board.ram.area = overlay(known, ram.start.map(|n| n.0), ram.size.map(|n| n.0))
                .unwrap_or(board.ram.area);
            board.ram.name =
                ram.name.as_ref().map_or(board.ram.name, |name| Region::new(0, 0, name).name);
        }
        if let Some(stage) = self.stage() {
            board.flash = board.stage_area(stage);
        }
        if let Some(flash) = &table.flash {
            board.flash = overlay(board.flash, flash.start.map(|n| n.0), flash.size.map(|n| n.0));
        }
        let stated: Vec<Region> = table
            .regions
            .iter()
            .map(|region| Region::new(region.start.0, region.size.0, &region.name))
            .collect();
        let regions = board.regions.to_mut();
        regions.retain(|region| stated.iter().all(|replacement| replacement.name != region.name));
        regions.extend(stated);
        regions.sort_by_key(|region| region.area.start);
        for extension in table.isa.iter().flat_map(|list| &list.0) {
            board.isa = format!("{}_{extension}", board.isa).into();
        }
        board.scheme = table.sign.as_ref().and_then(|sign| sign.scheme).or(board.scheme);
        board
    }
}

fn overlay(default: Option<Area>, start: Option<u32>, size: Option<u32>) -> Option<Area> {
    Some(Area {
        start: start.or(default.map(|area| area.start))?,
        size: size.or(default.map(|area| area.size))?,
    })
}
