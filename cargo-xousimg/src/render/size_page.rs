//! The treemap of `size --html`: one page that fetches nothing.

use crate::analysis::size::Breakdown;

const PAGE: &str = include_str!("size_page.html");
const SCRIPT: &str = include_str!("size_page.js");

/// Names reach the page only as JSON, and the script sets them only as text.
pub fn page(breakdown: &Breakdown) -> String {
    let json = serde_json::to_string(breakdown).expect("our types have only string keys");
    // Inside a script element, only `<` can start anything.
    let data = json.replace('<', "\\u003c");
    PAGE.replacen("{script}", SCRIPT, 1).replacen("{data}", &data, 1)
}
