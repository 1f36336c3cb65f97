//! `clean`.

use xousimg::{Diagnostics, Result};
use xousimg_model::units::human_size;

use crate::cache;
use crate::ui::terminal::Terminal;

pub fn run(terminal: &Terminal) -> Result<()> {
    let root = cache::machine::root()?;
    let mut problems = Diagnostics::default();
    let mut freed = 0;
    for entry in cache::machine::list(&root)? {
        let size = entry.size();
        match problems.take(entry.remove_if_unused()) {
            Some(true) => freed += size,
            Some(false) => {
                terminal.status("Keeping", format!("{}, which a running command uses", entry.name))
            }
            None => {}
        }
    }
    terminal.status("Removed", format!("{} from `{}`", human_size(freed), root.display()));
    problems.check()
}
