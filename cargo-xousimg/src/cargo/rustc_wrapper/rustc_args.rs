//! Reads rustc's command line.

use std::ffi::{OsStr, OsString};

/// The value in `FLAG VALUE` or `FLAG=VALUE`.
pub fn value_of<'a>(args: &'a [OsString], flag: &str) -> Option<&'a OsStr> {
    for (index, arg) in args.iter().enumerate() {
        if arg == flag {
            return args.get(index + 1).map(OsString::as_os_str);
        }
        if let Some(value) = arg.to_str().and_then(|arg| arg.strip_prefix(flag)?.strip_prefix('='))
        {
            return Some(value.as_ref());
        }
    }
    None
}
