//! Columns of text. Every cell is escaped here, so callers may pass names from an image.

use xousimg_model::text::escape;
use xousimg_model::units::grouped;

pub type Row = Vec<String>;

/// `alignment` has a `<` or `>` for each column.
fn render(alignment: &str, rows: &[Row]) -> String {
    let rows: Vec<Row> =
        rows.iter().map(|row| row.iter().map(|cell| escape(cell)).collect()).collect();
    let mut widths = vec![0; alignment.len()];
    for row in &rows {
        for (width, cell) in widths.iter_mut().zip(row) {
            *width = cell.chars().count().max(*width);
        }
    }
    let mut text = String::new();
    for row in &rows {
        let mut line = String::new();
        for ((cell, &width), side) in row.iter().zip(&widths).zip(alignment.chars()) {
            line +=
                &if side == '>' { format!("  {cell:>width$}") } else { format!("  {cell:width$}") };
        }
        text += line.trim_end();
        text.push('\n');
    }
    text
}

pub fn row(cells: &[&str]) -> Row {
    cells.iter().map(|&cell| cell.to_owned()).collect()
}

/// A titled table, or nothing if it has no rows.
pub fn section(title: &str, alignment: &str, rows: &[Row]) -> String {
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

pub fn signed(delta: i64) -> String {
    format!("{}{}", if delta < 0 { '-' } else { '+' }, grouped(delta.unsigned_abs()))
}
