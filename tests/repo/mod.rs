//! The repository itself: its docs, layers, packages and earlier releases.

mod docs;
mod guides;
mod install;
mod layers;
mod released;
mod scripts;
