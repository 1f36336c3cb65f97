//! Single steps of a build, for tools that take them one at a time, as `xous-tools` does.
//!
//! Nothing here verifies what it makes. To get a file that is known to boot, call an image's
//! `build` or [`Image::sign`](crate::Image::sign).

#[doc(hidden)]
pub use crate::elf::write::wrap_code as wrap_code_in_elf;
pub use crate::flash::check_fits_some_preset;
#[doc(hidden)]
pub use crate::formats::baremetal::write as flatten_bare_metal;
#[doc(hidden)]
pub use crate::formats::jump::far as far_jump;
pub use crate::formats::loader::write as flatten_loader;
pub use crate::formats::signature::precursor::reshape as reshape_precursor_record;
pub use crate::formats::uf2::write as write_uf2;
#[doc(hidden)]
pub use crate::formats::uf2::{Uf2Block, baochip_blocks as baochip_uf2_blocks};
#[doc(hidden)]
pub use crate::verify::{
    check_signer, drop_other_symbol_names, is_xous_loader, needs_program_symbols,
};
