//! Single steps of a build, for tools that take them one at a time, as `xous-tools` does.
//!
//! Nothing here verifies what it makes. To get a file that is known to boot, call an image's
//! `build` or [`Image::sign`](crate::Image::sign).

pub use crate::output::check_fits_some_preset;
pub use crate::sign::precursor::reshape as reshape_precursor_record;
pub use crate::uf2::write as write_uf2;
pub use crate::xous::loader_file::write as flatten_loader;
