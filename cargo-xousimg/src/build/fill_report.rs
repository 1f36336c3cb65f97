//! Fills in the report of an image that is being built.

use std::path::Path;

use xousimg::{Result, Signer};
use xousimg_model::manifest::schema::Format;
use xousimg_model::manifest::{Image, ImagePart, SourceOrigin};

use super::keep_elfs;
use super::read_elfs::InputElf;
use super::settings::ImageSettings;
use crate::artifacts::report::{
    FORMAT_VERSION, InputRecord, PatchRecord, Report, RoleRecord, SignatureRecord, SourceRecord,
};
use crate::os::files::with_slashes;
use crate::project::sources::{SourceTree, Sources, without_password};
use crate::signing::signers::Signers;

/// A report with no outputs, usage or kept files yet.
pub fn image(
    image: &Image,
    sources: &Sources,
    settings: &ImageSettings,
    inputs: &[InputElf<'_>],
) -> Result<Report> {
    Ok(Report {
        format_version: FORMAT_VERSION,
        tool: concat!("cargo-xousimg ", env!("CARGO_PKG_VERSION")).to_owned(),
        image: image.name.clone(),
        format: image.format().name().to_owned(),
        board: image.preset().map(|board| board.name.to_owned()),
        stage: image.stage().map(|stage| stage.name().to_owned()),
        signature: settings.signers.as_ref().map(|Signers { main, loader, swap }| {
            SignatureRecord {
                public_key: main.key.public().to_string(),
                pq_public_key: post_quantum_key(main),
                version: main.version.to_string(),
                anti_rollback: main.anti_rollback,
                loader: loader.as_ref().map(role),
                swap: swap.as_ref().map(role),
            }
        }),
        dialect: image.table.dialect.map(|dialect| dialect.name().to_owned()),
        sources: sources.trees.iter().map(source_record).collect(),
        inputs: input_records(image, inputs)?,
        ..Report::default()
    })
}

/// Names the files that the image in `dir` keeps of its `inputs`.
pub fn kept_files(report: &mut Report, image: &Image, inputs: &[InputElf<'_>], dir: &Path) {
    let kept = inputs.iter().zip(keep_elfs::paths(inputs, dir));
    for (record, (input, path)) in report.inputs.iter_mut().zip(kept) {
        record.kept = Some(relative(dir, &path));
        // The next image may replace Cargo's own file. A prebuilt file keeps its path.
        if input.artifact.is_some() {
            record.path = relative(&image.path(""), &path);
        }
    }
}

fn source_record(tree: &SourceTree) -> SourceRecord {
    let (git, path) = match &tree.spec.origin {
        SourceOrigin::Git { url, .. } => (Some(without_password(url)), None),
        SourceOrigin::Path(path) => (None, Some(path.clone())),
    };
    let mut patches = Vec::new();
    for patch in &tree.patches {
        patches.push(PatchRecord { path: patch.name.clone(), sha256: patch.sha256.clone() });
    }
    SourceRecord { name: tree.spec.name.clone(), git, path, commit: tree.commit.clone(), patches }
}

fn role(signer: &Signer) -> RoleRecord {
    RoleRecord {
        public_key: signer.key.public().to_string(),
        pq_public_key: post_quantum_key(signer),
        anti_rollback: signer.anti_rollback,
    }
}

fn post_quantum_key(signer: &Signer) -> Option<String> {
    signer.post_quantum_public_key().map(|key| key.to_string())
}

fn input_records(image: &Image, inputs: &[InputElf<'_>]) -> Result<Vec<InputRecord>> {
    let mut pids = image.processes().into_iter().map(|(pid, _)| pid);
    let mut records = Vec::new();
    for input in inputs {
        let tag = tag(image, input.entry.part);
        let mut record = InputRecord {
            name: input.entry.name(),
            role: input.entry.part.key().trim_end_matches(".programs").to_owned(),
            source: input.entry.program.source.clone(),
            tag: tag.map(str::to_owned),
            pid: if tag.is_some() { pids.next() } else { None },
            path: relative(&image.path(""), &input.path),
            size: input.file_size,
            sha256: input.hash.get()?,
            sha256_of: input.hash_of.to_owned(),
            sections: input.sections.clone(),
            ..InputRecord::default()
        };
        if let Some(artifact) = &input.artifact {
            record.compiler = Some(artifact.compiler.clone());
            record.target = Some(relative(&image.path(""), Path::new(input.entry.target)));
            record.profile = Some(artifact.profile.clone());
            record.features = Some(artifact.features.clone());
        }
        records.push(record);
    }
    Ok(records)
}

/// The tag of the argument block that describes such a part, if one does.
fn tag(image: &Image, part: ImagePart) -> Option<&'static str> {
    let has_swap = image.preset().is_some_and(|board| board.swap_ram.is_some());
    match (image.format(), part) {
        (Format::RiscvLinux | Format::Xrlinux | Format::Baremetal | Format::Binary, _)
        | (_, ImagePart::Loader) => None,
        (Format::XousApp, _) if has_swap => Some("IniS"),
        (Format::XousApp, _) | (_, ImagePart::Xip) => Some("IniF"),
        (_, ImagePart::Kernel) => Some("XKrn"),
        (_, ImagePart::Init) => Some("IniE"),
        (_, ImagePart::Swap) => Some("IniS"),
    }
}

/// Relative to `dir` if under it, so that the report does not depend on the machine.
fn relative(dir: &Path, path: &Path) -> String {
    with_slashes(path.strip_prefix(dir).unwrap_or(path))
}
