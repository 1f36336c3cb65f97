//! What a Cargo call does with the programs that it selects.

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Action {
    #[default]
    Build,
    Check,
    Clippy {
        /// Such as `-D warnings`.
        args: Vec<String>,
    },
    Doc {
        no_deps: bool,
    },
}

impl Action {
    /// Completes "Cargo could not".
    pub fn verb(&self) -> &'static str {
        match self {
            Action::Build => "compile",
            Action::Check => "check",
            Action::Clippy { .. } => "lint",
            Action::Doc { .. } => "document",
        }
    }

    /// The end of the command line.
    pub fn last_args(&self) -> Vec<&str> {
        if *self == Action::Build {
            return Vec::new();
        }
        let mut words = vec!["--keep-going"];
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
