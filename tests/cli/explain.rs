//! `explain`, and its page. The harness also checks each code that any other test provokes.

use std::collections::BTreeSet;

use proc_macro2::{TokenStream, TokenTree};

use crate::support::manual::{explained_codes, page};
use crate::support::{Sandbox, files_under, repository};

#[derive(Default)]
struct Literals {
    all: BTreeSet<String>,
    /// The first literal argument of each `error` and `warning`, and each value of a `code` field.
    codes: BTreeSet<String>,
}

fn string_of(token: &TokenTree) -> Option<String> {
    let TokenTree::Literal(literal) = token else { return None };
    Some(literal.to_string().strip_prefix('"')?.strip_suffix('"')?.to_owned())
}

fn scan(stream: TokenStream, found: &mut Literals) {
    let tokens: Vec<TokenTree> = stream.into_iter().collect();
    let is_code = |text: &String| !text.contains(' ');
    for (index, token) in tokens.iter().enumerate() {
        found.all.extend(string_of(token));
        match (token, &tokens[index + 1..]) {
            (TokenTree::Group(group), _) => scan(group.stream(), found),
            (TokenTree::Ident(word), [name, ..])
                if word == "mod" && name.to_string() == "tests" =>
            {
                return;
            }
            (TokenTree::Ident(word), [TokenTree::Group(arguments), ..])
                if word == "error" || word == "warning" =>
            {
                let first = arguments.stream().into_iter().find_map(|it| string_of(&it));
                found.codes.extend(first.filter(is_code));
            }
            (TokenTree::Ident(word), [TokenTree::Punct(colon), value, ..])
                if word == "code" && colon.as_char() == ':' =>
            {
                found.codes.extend(string_of(value).filter(is_code));
            }
            _ => {}
        }
    }
}

#[test]
fn the_page_has_each_code_of_the_source_and_no_other() {
    let mut found = Literals::default();
    for name in ["cargo-xousimg", "xousimg", "xousimg-build", "xousimg-model", "xousimg-session"] {
        for path in files_under(&repository().join(name).join("src")) {
            if path.extension().is_some_and(|extension| extension == "rs") {
                scan(page(path).parse().unwrap(), &mut found);
            }
        }
    }
    assert!(found.codes.len() > 140, "only {} codes were found", found.codes.len());
    let explained: BTreeSet<String> = explained_codes().map(str::to_owned).collect();
    assert_eq!(explained.len(), explained_codes().count(), "a code has two entries");
    assert_eq!(&found.codes - &explained, BTreeSet::new(), "diagnostics.md lacks these");
    assert_eq!(&explained - &found.all, BTreeSet::new(), "the source lacks these");
}

#[test]
fn each_code_is_listed_and_has_a_cause_and_a_fix() {
    let sandbox = Sandbox::new();
    let list = sandbox.run("explain").ok().stdout;
    for code in explained_codes() {
        assert!(list.contains(&format!("\n  {code}\n")), "{code} is not listed");
        let text = sandbox.run(&format!("explain {code}")).ok().stdout;
        let (cause, fix) = text.split_once("\nFix: ").unwrap_or_else(|| panic!("{code}: {text}"));
        assert!(cause.len() > 20 && fix.len() > 10 && !text.contains("\n#"), "{code}: {text}");
    }
}

#[test]
fn an_error_names_the_command_that_explains_it() {
    let sandbox = Sandbox::new();
    let refused = sandbox.build("kernal = 'k'").exits(1).stderr;
    let (_, words) = refused.split_once("= more: cargo xousimg ").unwrap();
    sandbox.run(words.lines().next().unwrap()).ok().prints(&["key", "Fix: "]);
    sandbox.run("explain too-lage").fails(&["no diagnostic code", "did you mean `too-large`?"]);
}
