//! Names the largest contents, for a message about something that does not fit.

use xousimg_model::units::human_size;

/// `shell (912 KiB) and net (640 KiB)`: the two largest, or the only one.
pub(crate) fn two_largest(mut sizes: Vec<(u64, &str)>) -> String {
    sizes.sort_by_key(|&(size, _)| std::cmp::Reverse(size));
    let mut named = Vec::new();
    for (size, name) in sizes.into_iter().take(2) {
        named.push(format!("{name} ({})", human_size(size)));
    }
    named.join(" and ")
}
