//! The library says which input or key is at fault; this finds where the user wrote it.

use xousimg::Diagnostic;
use xousimg_model::manifest::{Image, ImagePart};

use super::read_elfs::InputElf;
use crate::project::linker_script;

/// Points `problem` at its line of the manifest, or of a linker script.
pub fn locate(problem: Diagnostic, image: &Image, inputs: &[InputElf<'_>]) -> Diagnostic {
    if problem.location.is_some() {
        return problem;
    }
    let subject = problem.subject.as_deref().unwrap_or_default();
    let input = inputs.iter().find(|input| input.origin == subject);
    let location = image.locate(input.map_or(subject, |input| &input.entry.key));
    let start = input.and_then(|input| input.sections.iter().map(|section| section.address).min());
    let is_kernel = input.is_some_and(|input| input.entry.part == ImagePart::Kernel);
    let problem = problem.at(location);
    match (problem.code, start) {
        ("no-header-room", Some(start)) => linker_script::point_at(problem, &image.path(""), start),
        ("no-instructions", _) if is_kernel => {
            linker_script::point_at_entry(problem, &image.path(""))
        }
        ("unsigned", _) if image.outside_parent.is_some() => {
            problem.note("a key is never inherited from a source or an xtask")
        }
        _ => problem,
    }
}
