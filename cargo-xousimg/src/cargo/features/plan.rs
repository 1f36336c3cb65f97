//! Which units share a Cargo call.
//!
//! Programs share a call where they can, since real services compile only with their features
//! unified. A kernel or loader must not get the features that another program asks of a common
//! dependency, so it shares a call only where that cannot happen.

use xousimg_model::manifest::Entry;

use super::reach::cannot_affect_each_other;
use super::selection::{FlagScope, Selection, select, select_alone};
use super::unit::Unit;
use crate::cargo::metadata::Packages;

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

    /// Stands for all the jobs in what they have in common.
    pub fn first(&self) -> &Job<'i> {
        &self.jobs[0]
    }

    pub fn units(&self) -> impl Iterator<Item = &Unit> {
        self.jobs.iter().map(|job| &job.unit)
    }

    /// The selection for both calls at once, if there is one.
    fn joined(&self, other: &Call<'_>, scope: FlagScope) -> Option<Selection> {
        let mut jobs = self.jobs.iter().chain(&other.jobs);
        if !jobs.all(|job| job.entry.program.package.is_some())
            || !self.units().all(|ours| other.units().all(|theirs| can_share_a_call(ours, theirs)))
        {
            return None;
        }
        select(&Vec::from_iter(self.units().chain(other.units())), scope)
    }
}

/// `jobs` are of one workspace, or from the registry.
pub fn group<'i>(jobs: Vec<Job<'i>>, scope: FlagScope, packages: &Packages) -> Vec<Call<'i>> {
    let is_program = |call: &Call<'_>| call.first().entry.part.is_program();
    let calls = jobs.into_iter().map(Call::alone).collect();
    let calls = join(calls, scope, |one, other| is_program(one) && is_program(other));
    join(calls, scope, |one, other| {
        let [one, other] = [one, other].map(|call| Vec::from_iter(call.units()));
        cannot_affect_each_other(&one, &other, packages)
    })
}

/// Merges each call into the first earlier call that `may_join` accepts and one set of flags can
/// express.
fn join<'i>(
    calls: Vec<Call<'i>>,
    scope: FlagScope,
    may_join: impl Fn(&Call<'i>, &Call<'i>) -> bool,
) -> Vec<Call<'i>> {
    let mut joined: Vec<Call<'i>> = Vec::new();
    'calls: for call in calls {
        for earlier in joined.iter_mut().filter(|earlier| may_join(earlier, &call)) {
            if let Some(selection) = earlier.joined(&call, scope) {
                earlier.selection = selection;
                earlier.jobs.extend(call.jobs);
                continue 'calls;
            }
        }
        joined.push(call);
    }
    joined
}

/// Cargo builds a package in one way in a call, and `--bin` applies to every package in it.
fn can_share_a_call(one: &Unit, other: &Unit) -> bool {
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
