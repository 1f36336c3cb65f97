//! The instructions that have run, by process and call stack, and by function.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};
use xousimg_emulator::{CallStep, CallTree, CodeOwner, Trap};

use super::coverage::OwnSource;
use crate::backtrace::OUTERMOST;
use crate::firmware::Firmware;
use crate::symbols::Frame;

/// The name for code that no function's symbol covers, which is mostly assembly.
const NO_SYMBOL: &str = "[no symbol]";
/// A flame graph cannot show a smaller part of the whole than this.
const MAX_FLAME_RESOLUTION: u64 = 10_000;

/// An index into a profile's names.
type NameId = usize;

#[derive(Default, Serialize, Deserialize)]
pub struct Profile {
    /// The names of programs, functions and source lines.
    names: Vec<String>,
    /// Each node comes after its parent.
    flames: Vec<FlameNode>,
    /// Each function, with its instruction count.
    functions: Vec<(FunctionForLine, u64)>,
    #[serde(skip)]
    indexes: Indexes,
}

#[derive(Serialize, Deserialize)]
struct FlameNode {
    parent: Option<usize>,
    name: NameId,
    /// Excludes the children's instructions.
    instructions: u64,
}

/// A function, and the project's line that has led there.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct FunctionForLine {
    program: NameId,
    function: NameId,
    line: Option<NameId>,
}

/// Lookup tables, needed only while a profile is being added to.
#[derive(Default)]
struct Indexes {
    names: BTreeMap<String, NameId>,
    flames: BTreeMap<(Option<usize>, NameId), usize>,
    functions: BTreeMap<FunctionForLine, usize>,
}

pub struct HotFunction<'a> {
    pub program: &'a str,
    pub function: &'a str,
    /// Includes inlined code, and excludes callees.
    pub instructions: u64,
    /// The project's line that led to most of those instructions.
    pub line: Option<&'a str>,
}

/// The functions and the source line at one address.
struct AddressNames {
    /// The function, then each function that was inlined into it.
    functions: Vec<NameId>,
    /// Whether the callers are only `std`'s thread start-up code, which is left out.
    is_outermost: bool,
    /// The innermost line that is in the project.
    line: Option<NameId>,
}

/// Caches the lookups for one run.
struct LookupCache<'a> {
    own: OwnSource<'a>,
    addresses: BTreeMap<(CodeOwner, u32), AddressNames>,
    /// Whether each source file is the user's own.
    files: BTreeMap<String, bool>,
}

/// The flame node, function and line that a node of the call tree maps to.
#[derive(Clone, Copy)]
struct NodeContext {
    flame: usize,
    /// The flame of the program.
    root: usize,
    owner: CodeOwner,
    program: NameId,
    function: NameId,
    line: Option<NameId>,
}

impl Profile {
    pub(crate) fn of(tree: &CallTree, firmware: &Firmware, own: OwnSource<'_>) -> Profile {
        let mut profile = Profile::default();
        let mut cache = LookupCache { own, addresses: BTreeMap::new(), files: BTreeMap::new() };
        let (no_symbol, mut contexts) = (profile.name(NO_SYMBOL), Vec::<NodeContext>::new());
        for node in tree {
            let parent = node.parent.map(|index| contexts[index]);
            let context = match (node.step, parent) {
                (CallStep::Into(owner), _) => {
                    let program = profile.name(&firmware.name_of(owner));
                    let flame = profile.flame(parent.map(|it| it.flame), program);
                    let line = parent.and_then(|it| it.line);
                    NodeContext { flame, root: flame, owner, program, function: no_symbol, line }
                }
                (_, None) => unreachable!("a root says whose code it is"),
                (CallStep::Trap(trap), Some(parent)) => {
                    let name = profile.name(name_of_trap(trap));
                    NodeContext { flame: profile.flame(Some(parent.flame), name), ..parent }
                }
                (step, Some(parent)) => profile.follow(parent, step, firmware, &mut cache),
            };
            contexts.push(context);
            if node.instructions > 0 {
                let NodeContext { flame, program, function, line, .. } = context;
                profile.flames[flame].instructions += node.instructions;
                profile.add_to_function(
                    FunctionForLine { program, function, line },
                    node.instructions,
                );
            }
        }
        profile
    }

    pub fn total(&self) -> u64 {
        self.flames.iter().map(|flame| flame.instructions).sum()
    }

    /// Each call stack, from its program on, with its instructions. A stack that is too small to be
    /// drawn counts towards its caller.
    pub fn stacks(&self, escape: impl Fn(&str) -> String, separator: &str) -> Vec<(String, u64)> {
        let names = Vec::from_iter(self.names.iter().map(|name| escape(name)));
        let mut own = Vec::from_iter(self.flames.iter().map(|flame| flame.instructions));
        let (mut totals, least, mut stacks) =
            (own.clone(), self.total() / MAX_FLAME_RESOLUTION, Vec::new());
        for (index, flame) in self.flames.iter().enumerate().rev() {
            if let Some(parent) = flame.parent {
                totals[parent] += totals[index];
                if totals[index] < least {
                    own[parent] += totals[index];
                    continue;
                }
            }
            if own[index] > 0 {
                let path = std::iter::successors(Some(flame), |it| Some(&self.flames[it.parent?]));
                let mut path = Vec::from_iter(path.map(|it| names[it.name].as_str()));
                path.reverse();
                stacks.push((path.join(separator), own[index]));
            }
        }
        stacks
    }

    /// The hottest first.
    pub fn hot_functions(&self) -> Vec<HotFunction<'_>> {
        let mut by_function = BTreeMap::<_, (u64, (u64, Option<&str>))>::new();
        for &(FunctionForLine { program, function, line }, instructions) in &self.functions {
            let key = (self.names[program].as_str(), self.names[function].as_str());
            let (sum, hottest) = by_function.entry(key).or_default();
            *sum += instructions;
            *hottest = (instructions, line.map(|line| self.names[line].as_str())).max(*hottest);
        }
        let hot =
            by_function.into_iter().map(|((program, function), (instructions, (_, line)))| {
                HotFunction { program, function, instructions, line }
            });
        let mut hot = Vec::from_iter(hot);
        hot.sort_by_key(|it| Reverse(it.instructions));
        hot
    }

    /// `self` must not have been deserialised, since deserialising loses the indexes.
    pub(crate) fn add(&mut self, other: Profile) {
        let names = Vec::from_iter(other.names.iter().map(|name| self.name(name)));
        let mut new_indexes = Vec::new();
        for flame in other.flames {
            let place =
                self.flame(flame.parent.map(|parent| new_indexes[parent]), names[flame.name]);
            self.flames[place].instructions += flame.instructions;
            new_indexes.push(place);
        }
        for (FunctionForLine { program, function, line }, instructions) in other.functions {
            let line = line.map(|line| names[line]);
            let key = FunctionForLine { program: names[program], function: names[function], line };
            self.add_to_function(key, instructions);
        }
    }

    /// With symbols, a step is named for the function that it leaves. With none, only a call has a
    /// name, which is the address that it goes to.
    fn follow(
        &mut self,
        mut context: NodeContext,
        step: CallStep,
        firmware: &Firmware,
        LookupCache { own, addresses, files }: &mut LookupCache<'_>,
    ) -> NodeContext {
        let symbols = firmware.symbols_in(context.owner).filter(|it| it.has_functions());
        let address = match (step, symbols) {
            // One byte back is inside the call.
            (CallStep::Call { return_address, .. }, Some(_)) => return_address.wrapping_sub(1),
            (CallStep::Call { callee, .. }, None) => callee,
            (CallStep::At(pc), Some(_)) => pc,
            _ => return context,
        };
        let names = addresses.entry((context.owner, address)).or_insert_with(|| match symbols {
            Some(symbols) => self.names_of(&symbols.frames_at(address), |file| {
                *files.entry(file.to_owned()).or_insert_with(|| own(Path::new(file)).is_some())
            }),
            None => AddressNames {
                functions: vec![self.name(&format!("{address:#010x}"))],
                is_outermost: false,
                line: None,
            },
        });
        if names.is_outermost {
            context.flame = context.root;
        }
        for &name in &names.functions[usize::from(names.is_outermost)..] {
            context.flame = self.flame(Some(context.flame), name);
        }
        NodeContext { function: names.functions[0], line: names.line.or(context.line), ..context }
    }

    fn names_of(&mut self, frames: &[Frame], mut is_own: impl FnMut(&str) -> bool) -> AddressNames {
        let mut new_indexes = frames.iter().filter_map(|frame| frame.place.as_deref());
        let line = new_indexes.find(|it| it.rsplit_once(':').is_some_and(|(file, _)| is_own(file)));
        let line = line.map(|place| self.name(place));
        let functions = frames.iter().rev().map(|frame| frame.function.as_deref());
        let functions = Vec::from_iter(functions.map(|it| self.name(it.unwrap_or(NO_SYMBOL))));
        AddressNames { is_outermost: self.names[functions[0]].contains(OUTERMOST), functions, line }
    }

    fn name(&mut self, text: &str) -> NameId {
        if let Some(&name) = self.indexes.names.get(text) {
            return name;
        }
        self.indexes.names.insert(text.to_owned(), self.names.len());
        self.names.push(text.to_owned());
        self.names.len() - 1
    }

    fn flame(&mut self, parent: Option<usize>, name: NameId) -> usize {
        *self.indexes.flames.entry((parent, name)).or_insert_with(|| {
            self.flames.push(FlameNode { parent, name, instructions: 0 });
            self.flames.len() - 1
        })
    }

    fn add_to_function(&mut self, key: FunctionForLine, instructions: u64) {
        let index = *self.indexes.functions.entry(key).or_insert_with(|| {
            self.functions.push((key, 0));
            self.functions.len() - 1
        });
        self.functions[index].1 += instructions;
    }
}

fn name_of_trap(trap: Trap) -> &'static str {
    match trap {
        Trap::Interrupt => "[interrupt]",
        Trap::SystemCall => "[system call]",
        Trap::Fault => "[fault]",
    }
}
