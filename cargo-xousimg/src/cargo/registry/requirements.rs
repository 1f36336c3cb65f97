//! Registry crates that work only if they are built in one way, which their manifests do not say.

use cargo_metadata::semver::{Version, VersionReq};
use xousimg_model::manifest::schema::ProgramTable;

pub struct CrateRequirements {
    name: &'static str,
    versions: &'static str,
    pub target: &'static str,
    /// The failure that another target causes.
    pub otherwise: &'static str,
    /// The `panic` strategy that the crate's profile must have.
    pub panic: &'static str,
}

const KNOWN: &[CrateRequirements] = &[CrateRequirements {
    name: "xous-kernel",
    versions: ">=0.9.0, <=0.9.37",
    target: "riscv32imac-unknown-xous-elf",
    otherwise: "for any other target this kernel links, but crashes when it first prints",
    panic: "abort",
}];

/// The requirements of the registry crate that `program` names, if any are known.
pub fn of(program: &ProgramTable) -> Option<&'static CrateRequirements> {
    let name = program.registry_crate.as_deref()?;
    let version = Version::parse(program.version.as_deref()?.trim_start_matches('=')).ok()?;
    KNOWN.iter().find(|required| {
        required.name == name
            && VersionReq::parse(required.versions).is_ok_and(|it| it.matches(&version))
    })
}
