//! Builds: write, sign, then verify.
//!
//! Each kind of image has a builder, which checks its inputs and calls the writers of `formats`.
//! Every builder but the headerless binary's ends in [`finish`], which signs and verifies.

mod add_signatures;
pub(crate) mod app;
pub(crate) mod baremetal;
pub(crate) mod binary;
mod finish;
pub(crate) mod flat;
pub(crate) mod output;
mod preset;
mod resign;
pub(crate) mod xous;
