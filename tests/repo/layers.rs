//! Modules use each other one way, in the order of ARCHITECTURE.md. `scripts/lint` runs this.
//!
//! A module and its own children may use each other, and unit tests may use anything.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use proc_macro2::{Delimiter, TokenStream, TokenTree};

use crate::support::{Sandbox, files_under, repository};

/// A path from the crate's root.
type Name = Vec<String>;

#[derive(Default)]
struct Module {
    /// Each path that it mentions and that starts with `crate` or `super`.
    mentions: Vec<Name>,
    /// What each of its `pub use` names stands for.
    exports: BTreeMap<String, Name>,
}

fn is_word(token: Option<&TokenTree>, word: &str) -> bool {
    matches!(token, Some(TokenTree::Ident(ident)) if ident == word)
}

/// The paths in the one path or `use` tree that `tokens` start with.
fn paths(tokens: &[TokenTree], mut prefix: Name) -> Vec<Name> {
    let mut rest = tokens;
    loop {
        match rest.first() {
            Some(TokenTree::Ident(word)) => prefix.push(word.to_string()),
            Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Brace => {
                let inner: Vec<TokenTree> = group.stream().into_iter().collect();
                let branches = inner.split(|token| token.to_string() == ",");
                return branches.flat_map(|branch| paths(branch, prefix.clone())).collect();
            }
            _ => return vec![prefix],
        }
        match rest {
            [_, TokenTree::Punct(one), TokenTree::Punct(two), more @ ..]
                if one.as_char() == ':' && two.as_char() == ':' =>
            {
                rest = more
            }
            _ => return vec![prefix],
        }
    }
}

fn from_root(module: &Name, path: Name) -> Name {
    let mut name = module.clone();
    for word in path {
        match word.as_str() {
            "crate" => name.clear(),
            "super" => drop(name.pop()),
            "self" => {}
            _ => name.push(word),
        }
    }
    name
}

fn scan(stream: TokenStream, name: &Name, module: &mut Module) {
    let tokens: Vec<TokenTree> = stream.into_iter().collect();
    for (index, token) in tokens.iter().enumerate() {
        let back = |count: usize| index.checked_sub(count).map(|at| &tokens[at]);
        let found = |at: usize| paths(&tokens[at..], Name::new()).into_iter();
        if is_word(Some(token), "use") && (is_word(back(1), "pub") || is_word(back(2), "pub")) {
            for path in found(index + 1).map(|path| from_root(name, path)) {
                module.exports.extend(path.last().cloned().map(|last| (last, path)));
            }
        }
        let continues_a_path = back(1).is_some_and(|token| token.to_string() == ":")
            && back(2).is_some_and(|token| token.to_string() == ":");
        match token {
            TokenTree::Group(_) if is_word(back(2), "mod") && is_word(back(1), "tests") => {}
            TokenTree::Group(group) => scan(group.stream(), name, module),
            TokenTree::Ident(word) if (word == "crate" || word == "super") && !continues_a_path => {
                module.mentions.extend(found(index).map(|path| from_root(name, path)));
            }
            _ => {}
        }
    }
}

fn read_modules(src: &Path) -> BTreeMap<Name, Module> {
    let mut modules: BTreeMap<Name, Module> = BTreeMap::new();
    for file in files_under(src).iter().filter(|file| file.extension() == Some("rs".as_ref())) {
        let relative = file.strip_prefix(src).unwrap().with_extension("");
        let mut name: Name = relative.iter().map(|part| part.to_string_lossy().into()).collect();
        if name == ["lib"] || name == ["main"] || relative.ends_with("mod") {
            name.pop();
        }
        let tokens = std::fs::read_to_string(file).unwrap().parse().unwrap();
        scan(tokens, &name, modules.entry(name.clone()).or_default());
    }
    modules
}

/// The module that defines the item at `path`.
fn owner(modules: &BTreeMap<Name, Module>, path: &Name) -> Name {
    let depth = (0..=path.len()).rfind(|&depth| modules.contains_key(&path[..depth])).unwrap();
    let export = path.get(depth).and_then(|item| modules[&path[..depth]].exports.get(item));
    match export {
        Some(original) if original != path => owner(modules, original),
        _ => path[..depth].to_vec(),
    }
}

/// The siblings that each module, or anything inside it, uses.
fn sibling_uses(src: &Path) -> BTreeMap<String, BTreeSet<String>> {
    let modules = read_modules(src);
    let mut uses: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
    for (name, module) in &modules {
        uses.entry(name.join("::")).or_default();
        for used in module.mentions.iter().map(|path| owner(&modules, path)) {
            if let Some(fork) = name.iter().zip(&used).position(|(one, other)| one != other) {
                uses.entry(name[..=fork].join("::")).or_default().insert(used[..=fork].join("::"));
            }
        }
    }
    uses
}

/// Each use that is part of a circle, as `a -> b`.
fn circular_uses(src: &Path) -> Vec<String> {
    let uses = sibling_uses(src);
    let reaches = |start: &String, goal: &String| {
        let (mut seen, mut pending) = (BTreeSet::new(), vec![start]);
        while let Some(next) = pending.pop() {
            pending.extend(uses.get(next).into_iter().flatten().filter(|used| seen.insert(*used)));
        }
        seen.contains(goal)
    };
    let mut circular = Vec::new();
    for (user, all_used) in &uses {
        for used in all_used.iter().filter(|used| reaches(used, user)) {
            circular.push(format!("{user} -> {used}"));
        }
    }
    circular
}

/// Each way in which the crates under `root` differ from the first table of its ARCHITECTURE.md.
fn departures_from_table(root: &Path) -> Vec<String> {
    let read = |path: PathBuf| std::fs::read_to_string(path).unwrap();
    let page = read(root.join("ARCHITECTURE.md"));
    let table = page.split("```").nth(1).unwrap().trim_start_matches("text\n");
    let (mut found, mut crates_above) = (Vec::new(), Vec::<String>::new());
    for block in table.split("\n\n") {
        let (dir, rows) = block.split_once(' ').unwrap();
        let manifest: toml::Table = read(root.join(dir).join("Cargo.toml")).parse().unwrap();
        let is_used = |name: &&String| {
            manifest.get("dependencies").is_some_and(|all| all.get(name).is_some())
        };
        found.extend(crates_above.iter().filter(is_used).map(|above| format!("{dir} -> {above}")));
        crates_above.push(manifest["package"]["name"].as_str().unwrap().to_owned());

        let mut line_of = BTreeMap::new();
        for (line, row) in rows.lines().enumerate() {
            let names = row.trim_start().split("  ").next().unwrap().split(' ');
            line_of.extend(names.map(|name| (name.trim_end_matches('/'), line)));
        }
        let mut uses = sibling_uses(&root.join(dir).join("src"));
        uses.retain(|user, _| !user.is_empty() && !user.contains("::"));
        for name in line_of.keys().filter(|name| !uses.contains_key(**name)) {
            found.push(format!("{dir} has no {name}"));
        }
        for (user, all_used) in &uses {
            let Some(own_line) = line_of.get(user.as_str()) else {
                found.push(format!("{user} of {dir} is not listed"));
                continue;
            };
            let is_above =
                |used: &&String| line_of.get(used.as_str()).is_some_and(|line| line < own_line);
            found.extend(all_used.iter().filter(is_above).map(|used| format!("{user} -> {used}")));
        }
    }
    found
}

#[test]
fn nothing_uses_what_is_above_it_in_the_architecture() {
    assert_eq!(departures_from_table(repository()), [""; 0]);
}

#[test]
fn a_use_that_points_up_is_seen_without_a_circle() {
    let sandbox = Sandbox::new();
    sandbox.write("top/Cargo.toml", "package.name = 'upper'");
    sandbox.write("low/Cargo.toml", "package.name = 'lower'\ndependencies.upper = '1'");
    for file in ["top/src/lib", "top/src/a/mod", "top/src/new", "low/src/lib", "low/src/c"] {
        sandbox.write(&format!("{file}.rs"), "");
    }
    sandbox.write("top/src/b.rs", "use crate::a::Thing;");
    sandbox
        .write("ARCHITECTURE.md", "```text\ntop  a/ old  text\n     b  text\n\nlow  c  text\n```");
    let expected = ["top has no old", "b -> a", "new of top is not listed", "low -> upper"];
    assert_eq!(departures_from_table(&sandbox.path("")), expected);
}

#[test]
fn children_and_cargo_each_start_in_one_place() {
    let src = repository().join("cargo-xousimg/src");
    for (text, places) in [
        ("Command::new(", &["os/process.rs"][..]),
        ("Shell::new(", &["os/process.rs"]),
        ("toolchain.cargo", &["cargo/command/mod.rs", "project/xtask/stand_in.rs"]),
    ] {
        let mut files = files_under(&src);
        files.retain(|file| std::fs::read_to_string(file).unwrap().contains(text));
        files.sort();
        let places = Vec::from_iter(places.iter().map(|place| src.join(place)));
        assert_eq!(files, places, "the files with `{text}`");
    }
}

/// Each mention under `src` of a file, a clock, a thread, a process or the terminal.
fn mentions_of_io(src: &Path) -> Vec<String> {
    const MODULES: [&str; 6] = ["env", "fs", "net", "os", "process", "thread"];
    const WORDS: &str = "Instant SystemTime stdin stdout stderr print! println! eprint! eprintln! \
        dbg! canonicalize exists is_dir is_file metadata read_dir read_link";
    fn look(stream: TokenStream, found: &mut Vec<String>) {
        let tokens: Vec<TokenTree> = stream.into_iter().collect();
        for (index, token) in tokens.iter().enumerate() {
            if let TokenTree::Group(group) = token {
                look(group.stream(), found);
            } else if is_word(Some(token), "std") {
                let used = paths(&tokens[index..], Name::new()).into_iter();
                let used =
                    used.filter(|path| path.get(1).is_some_and(|it| MODULES.contains(&&**it)));
                found.extend(used.map(|path| path.join("::")));
            } else {
                let next = tokens.get(index + 1).map(ToString::to_string).filter(|it| it == "!");
                let word = token.to_string() + &next.unwrap_or_default();
                found.extend(WORDS.split(' ').any(|banned| banned == word).then_some(word));
            }
        }
    }
    let mut found = Vec::new();
    for file in files_under(src) {
        look(std::fs::read_to_string(file).unwrap().parse().unwrap(), &mut found);
    }
    found
}

#[test]
fn a_run_has_no_files_clock_threads_signals_or_printing() {
    // None of these does I/O unless it is handed a file.
    let libraries = "addr2line crypto-bigint flate2 gimli memchr object postcard rustc-demangle \
                     serde serde_bytes sha2 xousimg xousimg-emulator xousimg-model";
    for name in ["xousimg-emulator", "xousimg-session"] {
        let dir = repository().join(name);
        assert_eq!(mentions_of_io(&dir.join("src")), [""; 0], "in {name}");
        let manifest: toml::Table =
            std::fs::read_to_string(dir.join("Cargo.toml")).unwrap().parse().unwrap();
        for used in manifest["dependencies"].as_table().unwrap().keys() {
            assert!(libraries.split(' ').any(|known| known == used), "{name} uses {used}");
        }
    }
    let sandbox = Sandbox::new();
    let source = "use std::{fmt, fs::File}; fn f(p: &Path) { p.exists(); self.print(); print!() }";
    sandbox.write("src/lib.rs", source);
    assert_eq!(mentions_of_io(&sandbox.path("src")), ["std::fs::File", "exists", "print!"]);
}

#[test]
fn no_modules_use_each_other() {
    let roots = files_under(repository())
        .into_iter()
        .filter(|path| path.ends_with("src/lib.rs") || path.ends_with("src/main.rs"));
    let mut crates = 0;
    for root in roots {
        assert_eq!(circular_uses(root.parent().unwrap()), [""; 0], "in {}", root.display());
        crates += 1;
    }
    assert!(crates >= 5, "only {crates} crates were found");
}

#[test]
fn a_circle_is_seen_through_groups_exports_and_children() {
    let sandbox = Sandbox::new();
    sandbox.write("src/lib.rs", "mod a; mod b; mod c; pub use c::{Other, Thing};");
    sandbox.write("src/a.rs", "use crate::{Result, b::{self, inner}}; // crate::c");
    sandbox.write("src/b/mod.rs", "mod inner; use super::b::inner;");
    sandbox.write("src/b/inner.rs", "fn f() { println!(\"{}\", crate::Thing::new()) }");
    sandbox.write("src/c.rs", "pub(crate) fn f() {} mod tests { use crate::a; }");
    assert_eq!(circular_uses(&sandbox.path("src")), [""; 0]);
    sandbox.write("src/c.rs", "fn f(_: super::a::Type) {}");
    assert_eq!(circular_uses(&sandbox.path("src")), ["a -> b", "b -> c", "c -> a"]);
}
