//! Columns of text. Every cell is escaped here, so callers may pass names from an image.

use xousimg_model::text::escape;

/// `alignment` has a `<` or `>` for each column.
pub fn render(alignment: &str, rows: &[Vec<String>]) -> String {
    let rows: Vec<Vec<String>> =
        rows.iter().map(|row| row.iter().map(|cell| escape(cell)).collect()).collect();
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell| cell.chars().count())
            .max()
            .unwrap_or(0)
    };
    let columns: Vec<(char, usize)> =
        alignment.chars().enumerate().map(|(column, side)| (side, width(column))).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&columns).map(|(cell, &(side, width))| {
            if side == '>' { format!("  {cell:>width$}") } else { format!("  {cell:width$}") }
        });
        format!("{}\n", cells.collect::<String>().trim_end())
    };
    rows.iter().map(line).collect()
}

/// A titled table, or nothing if it has no rows.
pub fn section(title: &str, alignment: &str, rows: &[Vec<String>]) -> String {
    const BOLD: anstyle::Style = anstyle::Style::new().bold();
    if rows.is_empty() {
        String::new()
    } else {
        format!("\n{BOLD}{title}{BOLD:#}\n{}", render(alignment, rows))
    }
}

pub fn bar(part: u64, whole: u64) -> String {
    const WIDTH: u64 = 30;
    let filled = (part.saturating_mul(WIDTH)).div_ceil(whole.max(1)).min(WIDTH);
    format!("[{}{}]", "#".repeat(filled as usize), ".".repeat((WIDTH - filled) as usize))
}
