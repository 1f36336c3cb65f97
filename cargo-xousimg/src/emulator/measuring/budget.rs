//! The keys of an image's `budget` that bound a run.

use serde::{Deserialize, Serialize};
use xousimg::{Diagnostic, Diagnostics, Result};
use xousimg_model::diagnostic::Location;
use xousimg_model::manifest::Image;
use xousimg_model::manifest::schema::{Number, ProgramBudget};
use xousimg_model::text::suggest;
use xousimg_model::units::grouped;
use xousimg_session::{FunctionShare, MemoryReport, ProgramMemory, Session};

use super::outputs::with_largest;

const OVER_BUDGET: &str = "over-budget";

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Budget {
    free_ram: Option<Limit>,
    /// The programs that the keys outside `budget.programs` bound.
    own_programs: Vec<String>,
    /// If two bounds apply to one figure of one program, the later counts.
    bounds: Vec<Bound>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Bound {
    /// `None` applies the bound to each of the image's own programs.
    program: Option<String>,
    figure: Figure,
    limit: Limit,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Limit {
    value: u64,
    key: String,
    #[serde(skip)]
    location: Option<Location>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum Figure {
    Ram,
    Heap,
    Stack,
    SwapFaults,
}

impl Budget {
    pub fn of(image: &Image, own_programs: Vec<String>) -> Budget {
        let Some(table) = &image.table.budget else { return Budget::default() };
        let limit = |key: String, value: Option<Number<u64>>| {
            Some(Limit { value: value?.0, location: Some(image.locate(&key)), key })
        };
        let for_all = ProgramBudget {
            peak_ram: table.peak_ram,
            peak_heap: table.peak_heap,
            peak_stack: table.peak_stack,
            swap_faults: table.swap_faults,
        };
        let named = table.programs.iter().map(|(name, table)| (Some(name), table));
        let mut bounds = Vec::new();
        for (program, table) in [(None, &for_all)].into_iter().chain(named) {
            let path = program.map_or("budget".to_owned(), |it| format!("budget.programs.{it}"));
            for (figure, key, value) in [
                (Figure::Ram, "peak-ram", table.peak_ram),
                (Figure::Heap, "peak-heap", table.peak_heap),
                (Figure::Stack, "peak-stack", table.peak_stack),
                (Figure::SwapFaults, "swap-faults", table.swap_faults),
            ] {
                let limit = limit(format!("{path}.{key}"), value);
                bounds.extend(limit.map(|limit| Bound {
                    program: program.cloned(),
                    figure,
                    limit,
                }));
            }
        }
        Budget {
            free_ram: limit("budget.free-ram".to_owned(), table.free_ram),
            own_programs,
            bounds,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.free_ram.is_none() && self.bounds.is_empty()
    }

    /// A test is one of the image's own programs.
    pub fn add_own_program(&mut self, name: &str) {
        self.own_programs.push(name.to_owned());
    }

    /// Fails for a bound that nothing in this run could exceed.
    pub fn check_names(&self, session: &Session) -> Result<()> {
        let (names, stages) = (session.program_names(), session.firmware().stages.len());
        let mut problems = Diagnostics::default();
        let no_kernel = |limit: &Limit, who: &str| {
            limit
                .error("measure", format!("`{}` needs a kernel, and {who} has none", limit.key))
                .help("remove that key; only `peak-stack` bounds code that has no kernel")
        };
        if let Some(limit) = self.free_ram.as_ref().filter(|_| names.len() == stages) {
            problems.push(no_kernel(limit, "this image"));
        }
        for Bound { program, figure, limit } in &self.bounds {
            for name in program.as_ref().map_or(&self.own_programs[..], std::slice::from_ref) {
                match names.iter().rposition(|known| known == name) {
                    Some(index) if index < stages && *figure != Figure::Stack => {
                        problems.push(no_kernel(limit, &format!("`{name}`")));
                    }
                    Some(_) => {}
                    None => {
                        let message =
                            format!("the budget bounds `{name}`, which is not in this run");
                        let help = suggest(name, names.iter().map(String::as_str));
                        problems.push(limit.error("measure", message).help(help));
                    }
                }
            }
        }
        problems.check()
    }

    pub(super) fn excesses(&self, memory: &MemoryReport) -> Diagnostics {
        let mut problems = Diagnostics::default();
        for program in memory.programs() {
            let applies = |bound: &&Bound| match &bound.program {
                Some(name) => *name == program.name,
                None => self.own_programs.contains(&program.name),
            };
            for figure in [Figure::Ram, Figure::Heap, Figure::Stack, Figure::SwapFaults] {
                let bound = self.bounds.iter().filter(applies).rfind(|it| it.figure == figure);
                if let Some(error) = bound.and_then(|bound| bound.excess(program)) {
                    problems.push(error);
                }
            }
        }
        if let (Some(limit), Some(free)) = (&self.free_ram, memory.least_free_ram)
            && free < limit.value
        {
            let (free, least) = (grouped(free), grouped(limit.value));
            let message = format!("only {free} bytes of RAM were free, and the budget is {least}");
            let help = format!("see what takes the RAM with `--memory`, or lower `{}`", limit.key);
            problems.push(limit.error(OVER_BUDGET, message).help(help));
        }
        problems
    }
}

impl Bound {
    fn excess(&self, program: &ProgramMemory) -> Option<Diagnostic> {
        let stack = program.deepest_stack();
        let (used, what, shares): (u64, &str, &[FunctionShare]) = match self.figure {
            Figure::Ram => (program.peak_ram, "bytes of RAM", &[]),
            Figure::Heap => (program.peak_heap, "bytes of heap", &program.heap_growth),
            Figure::Stack => (stack?.peak_stack, "bytes of stack", &stack?.frames),
            Figure::SwapFaults => (program.swap_faults, "swap faults", &[]),
        };
        let (name, Limit { value, key, .. }) = (&program.name, &self.limit);
        if used <= *value {
            return None;
        }
        let message =
            format!("`{name}` had {} {what}, and its budget is {}", grouped(used), grouped(*value));
        let error = with_largest(self.limit.error(OVER_BUDGET, message), shares);
        Some(error.help(format!("see more with `--memory`, or raise `{key}`")))
    }
}

impl Limit {
    fn error(&self, code: &'static str, message: String) -> Diagnostic {
        let mut error = Diagnostic::error(code, message);
        error.location.clone_from(&self.location);
        error
    }
}
