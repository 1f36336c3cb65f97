//! What `run` is asked to do: by its flags, and by the first lines of its script.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use xousimg::{Board, Diagnostics};

use crate::build::BuildOptions;
use crate::device::serial::PortOptions;
use crate::emulator::gdb::Gdb;
use crate::emulator::measuring::Measuring;
use crate::emulator::script_file::Header;
use crate::emulator::{Attachments, Usb};
use crate::project::{ManifestLocation, Project};

#[derive(Clone, Debug, Default)]
pub struct RunOptions {
    /// An image's name, or finished files. With none, the default image is meant.
    pub words: Vec<PathBuf>,
    /// For finished files.
    pub board: Option<Board>,
    pub manifest: ManifestLocation,
    pub build: BuildOptions,
    /// The device's other files, instead of the image's `system`.
    pub system: Option<PathBuf>,
    /// The run succeeds once the console shows this.
    pub until: Option<String>,
    pub timeout: Option<Duration>,
    pub gdb: Option<Gdb>,
    pub attachments: Attachments,
    /// More arguments for QEMU or the runner.
    pub extra_args: Vec<OsString>,
    /// A real board to take the steps on, in place of a boot.
    pub port: Option<PortOptions>,
    /// A snapshot to go on from, in place of a boot.
    pub resumed: Option<PathBuf>,
}

impl RunOptions {
    /// Adds what the script's first lines say, unless a flag says otherwise.
    pub(super) fn with_header(mut self) -> RunOptions {
        let Some(header) = self.attachments.script.as_ref().map(|it| it.header.clone()) else {
            return self;
        };
        self.attachments.usb = self.attachments.usb.or(header.has_usb.then(Usb::default));
        self.attachments.parts.splice(..0, header.parts);
        if self.resumed.is_some() {
            return self;
        }
        if self.words.is_empty() {
            self.words = header.words;
        }
        self.system = self.system.or(header.system);
        self.board = self.board.or(header.board);
        self.attachments.held = self.attachments.held.or(header.held);
        let overrides = &mut self.build.overrides;
        overrides.features.extend(header.features);
        overrides.example = overrides.example.take().or(header.example);
        self
    }

    /// This may read the workspace.
    pub(super) fn measuring(&self) -> Measuring {
        Measuring::new(&self.attachments.measures, &self.manifest)
    }

    /// The first lines of a scenario with the same boot. `None` if the board has earlier state.
    pub(super) fn header(&self) -> Option<Header> {
        let (attachments, overrides) = (&self.attachments, &self.build.overrides);
        (self.resumed.is_none() && attachments.state.is_none()).then(|| Header {
            words: self.words.clone(),
            system: self.system.clone(),
            board: self.board.clone(),
            has_usb: attachments.usb.is_some(),
            held: attachments.held,
            parts: attachments.parts.clone(),
            features: overrides.features.clone(),
            example: overrides.example.clone(),
        })
    }

    /// The manifest's directory, or else the current one.
    pub(super) fn project_dir(&self) -> PathBuf {
        let project = Project::find(&self.manifest).ok();
        project.map_or(PathBuf::new(), |project| project.manifest.file.dir().to_owned())
    }

    pub(super) fn boots_the_same_as(&self, other: &RunOptions) -> bool {
        (&self.words, &self.system, &self.board) == (&other.words, &other.system, &other.board)
            && self.build.overrides == other.build.overrides
    }

    /// Points at the script's line, for a problem with one of its steps.
    pub(super) fn locate(&self, problems: Diagnostics) -> Diagnostics {
        match &self.attachments.script {
            Some(script) => script.locate(problems),
            None => problems,
        }
    }
}
