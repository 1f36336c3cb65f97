//! Which units share a Cargo call.
//!
//! Programs share one where they can: real services compile only with their features unified. A
//! kernel or loader never does, since it must not get what another asks of a common dependency.

use xousimg_model::manifest::{Entry, Origin, Part};

use super::selection::{FlagScope, Selection, select, select_alone};
use super::unit::Unit;

/// A unit, and the entry that wants it.
#[derive(Clone, Debug)]
pub struct Job<'i> {
    pub entry: Entry<'i>,
    pub unit: Unit,
}

/// One `cargo build`. Its units have the same target, profile and environment.
#[derive(Clone, Debug)]
pub struct Call<'i> {
    pub jobs: Vec<Job<'i>>,
    pub selection: Selection,
}

impl<'i> Call<'i> {
    pub fn alone(job: Job<'i>) -> Call<'i> {
        Call { selection: select_alone(&job.unit), jobs: vec![job] }
    }

    /// It speaks for the others on all that they have in common.
    pub fn first(&self) -> &Job<'i> {
        &self.jobs[0]
    }

    pub fn units(&self) -> impl Iterator<Item = &Unit> {
        self.jobs.iter().map(|job| &job.unit)
    }

    /// The selection with `job` added, if it can be.
    fn widened(&self, job: &Job<'_>, scope: FlagScope) -> Option<Selection> {
        if !self.jobs.iter().all(|member| can_share(member, job)) {
            return None;
        }
        let mut units: Vec<&Unit> = self.units().collect();
        units.push(&job.unit);
        select(&units, scope)
    }
}

pub fn group(jobs: Vec<Job<'_>>, scope: FlagScope) -> Vec<Call<'_>> {
    let mut calls = Vec::new();
    for job in jobs {
        place(job, &mut calls, scope);
    }
    calls
}

/// Adds `job` to the first call that can take it, or else to a new one.
fn place<'i>(job: Job<'i>, calls: &mut Vec<Call<'i>>, scope: FlagScope) {
    for call in calls.iter_mut() {
        if let Some(selection) = call.widened(&job, scope) {
            call.selection = selection;
            call.jobs.push(job);
            return;
        }
    }
    calls.push(Call::alone(job));
}

fn can_share(one: &Job<'_>, other: &Job<'_>) -> bool {
    let is_workspace_program = |job: &Job<'_>| {
        !matches!(job.entry.part, Part::Kernel | Part::Loader)
            && matches!(job.entry.origin(), Origin::Package(_))
    };
    is_workspace_program(one) && is_workspace_program(other) && agree(&one.unit, &other.unit)
}

/// Cargo builds a package in one way in a call, and `--bin` applies to every package in it.
fn agree(one: &Unit, other: &Unit) -> bool {
    if one.target != other.target || one.profile != other.profile || one.env != other.env {
        return false;
    }
    if one.package.name == other.package.name {
        return one.features == other.features && one.is_example == other.is_example;
    }
    // An example brings in dev-dependencies, whose features must not reach another program.
    !one.is_example
        && !other.is_example
        && !one.package.has_binary(&other.binary)
        && !other.package.has_binary(&one.binary)
}
