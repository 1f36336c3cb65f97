//! Measures a build's flash and RAM, and checks them against its `budget`.

use std::path::Path;

use xousimg::{Built, Diagnostics, Result, Severity};
use xousimg_model::manifest::schema::Format;
use xousimg_model::manifest::{Image, ImagePart};
use xousimg_model::units::grouped;

use super::read_elfs::InputElf;
use super::resolve::Builder;
use crate::analysis::size::{
    AreaUsage, BudgetLimits, BuildRecord, Footprint, History, ProgramRecord,
};
use crate::artifacts::image_dir::ImageDir;
use crate::artifacts::report::Report;

const OVER_BUDGET: &str = "over-budget";
/// The problems that smaller programs would cure.
const SIZE_CODES: [&str; 4] = ["too-large", "ram-full", "swap-full", OVER_BUDGET];

/// The sizes of one build, and of the builds before it.
pub struct Sizes {
    pub record: BuildRecord,
    /// The last build with other programs.
    pub previous: Option<BuildRecord>,
    pub history: History,
}

/// Also adds the build to the image's history. `built` is `None` if the image was too large to be
/// packed.
pub fn measure(
    image: &Image,
    inputs: &[InputElf<'_>],
    report: &Report,
    built: Option<&Built>,
    builder: &Builder<'_>,
) -> Sizes {
    let record = record(image, inputs, report, built);
    let histories = builder.target_dir.images_dir().join(".sizes");
    let dir = ImageDir::new(&histories, &image.name, builder.project);
    let history = History::new(dir.claim().map_or_else(|_| dir.find(), |claim| claim.path));
    let paths: Vec<&Path> = inputs.iter().map(|input| input.path.as_path()).collect();
    Sizes { previous: history.add(&record, &paths), record, history }
}

fn record(
    image: &Image,
    inputs: &[InputElf<'_>],
    report: &Report,
    built: Option<&Built>,
) -> BuildRecord {
    let mut record = BuildRecord { programs: Vec::new(), packed: None, usage: Vec::new() };
    for (input, described) in inputs.iter().zip(&report.inputs) {
        record.programs.push(ProgramRecord {
            name: described.name.clone(),
            role: described.role.clone(),
            sha256: described.sha256.clone(),
            runs_in_ram: runs_in_ram(image, input.entry.part),
            sections: input.section_sizes.clone(),
        });
    }
    let Some(built) = built else { return record };
    let at_boot = built.usage.iter().find(|usage| usage.what == "RAM at boot");
    record.packed = Some(Footprint {
        flash: built.files[0].bytes().len() as u64,
        ram: at_boot.map_or(record.total().ram, |usage| usage.used),
    });
    for usage in &built.usage {
        let what = usage.what.to_owned();
        record.usage.push(AreaUsage { what, used: usage.used, available: usage.available });
    }
    record
}

fn runs_in_ram(image: &Image, part: ImagePart) -> bool {
    match image.format() {
        Format::Xous => matches!(part, ImagePart::Kernel | ImagePart::Init),
        Format::XousApp | Format::Baremetal => false,
        Format::RiscvLinux | Format::Xrlinux => true,
        Format::Binary => image.table.flash.is_none(),
    }
}

pub fn limits(image: &Image) -> BudgetLimits {
    let Some(budget) = &image.table.budget else { return BudgetLimits::default() };
    BudgetLimits { flash: budget.flash.map(|size| size.0), ram: budget.ram.map(|size| size.0) }
}

pub fn check(image: &Image, record: &BuildRecord) -> Result<()> {
    let Some(packed) = record.packed else { return Ok(()) };
    let limits = limits(image);
    let mut problems = Diagnostics::default();
    for (key, memory, used, limit) in [
        ("budget.flash", "flash", packed.flash, limits.flash),
        ("budget.ram", "RAM", packed.ram, limits.ram),
    ] {
        let Some(limit) = limit.filter(|&limit| used > limit) else { continue };
        let excess = grouped(used - limit);
        let message = format!("image `{}` is {excess} bytes over its {memory} budget", image.name);
        problems.push(
            image
                .error(OVER_BUDGET, key, message)
                .note(format!("{} of {} bytes", grouped(used), grouped(limit)))
                .help(format!("shrink a program, or raise `{key}`")),
        );
    }
    problems.check()
}

/// Whether size is all that is wrong.
pub fn is_only_too_large(problems: &Diagnostics) -> bool {
    let mut errors = problems.iter().filter(|problem| problem.severity == Severity::Error);
    problems.has_errors() && errors.all(|error| SIZE_CODES.contains(&error.code))
}

pub fn point_at_size(problems: Diagnostics, image: &Image) -> Diagnostics {
    let note = format!("`cargo xousimg size {}` shows what takes up the space", image.name);
    problems.map(|it| if SIZE_CODES.contains(&it.code) { it.note(&note) } else { it })
}
