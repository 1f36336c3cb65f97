//! A builder for each kind of image.

pub(crate) mod app;
pub(crate) mod baremetal;
pub(crate) mod output;
mod resign;
pub(crate) mod xous;
