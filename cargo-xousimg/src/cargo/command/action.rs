//! What a Cargo call does with the programs that it selects.

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Action {
    #[default]
    Build,
    Check,
    Test,
    Clippy {
        /// Such as `-D warnings`.
        args: Vec<String>,
    },
    Doc {
        no_deps: bool,
    },
}

impl Action {
    pub fn subcommand(&self) -> &'static str {
        match self {
            Action::Build => "build",
            Action::Check => "check",
            Action::Test => "test",
            Action::Clippy { .. } => "clippy",
            Action::Doc { .. } => "doc",
        }
    }

    /// Completes "Cargo could not".
    pub fn verb(&self) -> &'static str {
        match self {
            Action::Build => "compile",
            Action::Clippy { .. } => "lint",
            Action::Doc { .. } => "document",
            other => other.subcommand(),
        }
    }

    /// The end of the command line.
    pub fn last_args(&self) -> Vec<&str> {
        let mut words = Vec::from_iter((*self != Action::Build).then_some("--keep-going"));
        match self {
            Action::Clippy { args } => {
                words.push("--");
                words.extend(args.iter().map(String::as_str));
            }
            Action::Doc { no_deps: true } => words.push("--no-deps"),
            _ => {}
        }
        words
    }
}
