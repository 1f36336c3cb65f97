//! A TOML value with its key and span, read as one type at a time.

use toml::de::DeValue;

use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::document::{TomlFile, Value};
use crate::text::{parse_number, suggest};

pub(super) struct Node<'a> {
    pub file: &'a TomlFile,
    /// The dotted key, for messages.
    pub key: String,
    pub value: &'a Value<'a>,
}

impl<'a> Node<'a> {
    pub fn error(&self, message: String, help: &str) -> Diagnostics {
        let location = self.file.locate(self.value.span());
        Diagnostic::error("manifest-value", message).at(location).help(help).into()
    }

    pub fn wrong_type(&self, expected: &str) -> Diagnostics {
        let message = format!("`{}` cannot be of type {}", self.key, self.toml().type_str());
        self.error(message, &format!("write {expected}"))
    }

    pub fn toml(&self) -> &'a DeValue<'a> {
        self.value.get_ref()
    }

    fn child(&self, name: &str, value: &'a Value<'a>) -> Node<'a> {
        let key =
            if self.key.is_empty() { name.to_owned() } else { format!("{}.{name}", self.key) };
        Node { file: self.file, key, value }
    }

    /// The value of a key of this table.
    pub fn get(&self, name: &str) -> Result<Option<Node<'a>>, Diagnostics> {
        let DeValue::Table(table) = self.toml() else { return Err(self.wrong_type("a table")) };
        Ok(table.get(name).map(|value| self.child(name, value)))
    }

    pub fn require(&self, name: &str) -> Result<Node<'a>, Diagnostics> {
        match self.get(name)? {
            Some(node) => Ok(node),
            None => Err(self.error(format!("`{}` has no `{name}`", self.key), "add the key")),
        }
    }

    /// The items of the list at `name`; none if the key is absent.
    pub fn items_at(&self, name: &str) -> Result<Vec<Node<'a>>, Diagnostics> {
        let Some(list) = self.get(name)? else { return Ok(Vec::new()) };
        let DeValue::Array(values) = list.toml() else { return Err(list.wrong_type("a list")) };
        let mut items = Vec::new();
        for (index, value) in values.iter().enumerate() {
            items.push(list.child(&index.to_string(), value));
        }
        Ok(items)
    }

    pub fn text(&self) -> Result<&'a str, Diagnostics> {
        self.toml().as_str().ok_or_else(|| self.wrong_type("a string, in quotes"))
    }

    pub fn text_at(&self, name: &str) -> Result<Option<&'a str>, Diagnostics> {
        self.get(name)?.map(|node| node.text()).transpose()
    }

    pub fn number<T: TryFrom<u64>>(&self) -> Result<T, Diagnostics> {
        const HELP: &str = "write an integer, or a string such as \"16MiB\" or \"0x4000_0000\"";
        let error = |cause: String| self.error(format!("`{}`: {cause}", self.key), HELP);
        let number = match self.toml() {
            DeValue::String(text) => parse_number(text).map_err(error)?,
            DeValue::Integer(integer) => {
                let signed = i128::from_str_radix(integer.as_str(), integer.radix()).ok();
                let unsigned = signed.and_then(|signed| u64::try_from(signed).ok());
                unsigned.ok_or_else(|| error(format!("{integer} is negative or too large")))?
            }
            _ => return Err(error("this is not a whole number".to_owned())),
        };
        T::try_from(number).map_err(|_| error(format!("{number:#x} does not fit in 32 bits")))
    }

    pub fn number_at<T: TryFrom<u64>>(&self, name: &str) -> Result<Option<T>, Diagnostics> {
        self.get(name)?.map(|node| node.number()).transpose()
    }

    /// The item of `choices` that this string names.
    pub fn choice<T: Copy>(
        &self,
        choices: &[T],
        name_of: fn(T) -> &'static str,
    ) -> Result<T, Diagnostics> {
        let text = self.text()?;
        match choices.iter().find(|&&choice| name_of(choice) == text) {
            Some(&choice) => Ok(choice),
            None => {
                Err(self.unknown(text, choices.iter().map(|&choice| name_of(choice)).collect()))
            }
        }
    }

    pub fn choice_at<T: Copy>(
        &self,
        name: &str,
        choices: &[T],
        name_of: fn(T) -> &'static str,
    ) -> Result<Option<T>, Diagnostics> {
        self.get(name)?.map(|node| node.choice(choices, name_of)).transpose()
    }

    pub fn unknown(&self, text: &str, known: Vec<&str>) -> Diagnostics {
        let message = format!("unknown value `{text}` for `{}`", self.key);
        let note = "if `cargo xousimg` accepts this value, this xousimg-build is out of date; \
                    `cargo xousimg doctor --fix` refreshes a project's copy";
        self.error(message, &suggest(text, known)).map(|error| error.note(note))
    }
}
