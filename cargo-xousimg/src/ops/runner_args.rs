//! Puts the paths of an image's files into an argument list from the manifest.

use std::ffi::OsString;
use std::path::Path;

use xousimg::{Diagnostic, Diagnostics, Result};
use xousimg_model::manifest::Image;
use xousimg_model::text::{quoted_list, suggest};

use crate::build::built_image::BuiltImage;

const NAMES: [&str; 6] = ["{image}", "{loader}", "{swap}", "{uf2}", "{dir}", "{kernel-elf}"];

struct Placeholder<'a> {
    name: &'static str,
    /// `None` if the image has no such file.
    path: Option<&'a Path>,
}

/// `words` are the value of the image's `key`, such as `runner`.
pub fn fill(built: &BuiltImage, key: &'static str, words: &[String]) -> Result<Vec<OsString>> {
    let placeholders = placeholders(built);
    let mut filled = Vec::new();
    for (index, word) in words.iter().enumerate() {
        match fill_word(word, &placeholders) {
            Ok(word) => filled.push(word),
            Err(missing) => {
                let image = &built.image;
                let message = format!("image `{}` has no file for `{missing}`", image.name);
                let available = placeholders.iter().filter(|known| known.path.is_some());
                let help = format!(
                    "the placeholders for this image are {}",
                    quoted_list(available.map(|known| known.name))
                );
                return Err(image.error(key, &format!("{key}.{index}"), message).help(help).into());
            }
        }
    }
    Ok(filled)
}

/// A warning for each name in braces that [`fill`] would leave as it is.
pub fn unknown(image: &Image, key: &str, words: &[String]) -> Diagnostics {
    let mut warnings = Diagnostics::default();
    for (index, word) in words.iter().enumerate() {
        for name in names_in(word).into_iter().filter(|name| !NAMES.contains(name)) {
            let message =
                format!("`{name}` in `{key}` is not a placeholder, and is passed on unchanged");
            let warning = Diagnostic::warning("unknown-placeholder", message)
                .help(suggest(name, NAMES))
                .at(image.locate(&format!("{key}.{index}")));
            warnings.push(warning);
        }
    }
    warnings
}

/// Each `{name}`, but for what other languages write: `${HOME}`, `%{size}`, `{{x}}`, `{}`, `{a,b}`.
fn names_in(word: &str) -> Vec<&str> {
    let mut names = Vec::new();
    for (start, _) in word.match_indices('{') {
        let Some(len) = word[start..].find('}') else { break };
        let inside = &word[start + 1..start + len];
        let is_name = inside.starts_with(|c: char| c.is_ascii_alphabetic())
            && inside.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '_');
        if is_name && !word[..start].ends_with(['$', '%', '@', '^', '#', '{', '\\']) {
            names.push(&word[start..=start + len]);
        }
    }
    names
}

fn placeholders(built: &BuiltImage) -> Vec<Placeholder<'_>> {
    let files = &built.files;
    let [image, loader, swap, uf2, dir, kernel_elf] = NAMES;
    let kernel = built.kernel.as_ref().map(|kernel| kernel.path.as_path());
    vec![
        Placeholder { name: image, path: Some(&files.image) },
        Placeholder { name: loader, path: files.loader.as_deref() },
        Placeholder { name: swap, path: files.swap.as_deref() },
        Placeholder { name: uf2, path: files.uf2.as_deref() },
        Placeholder { name: dir, path: Some(&files.dir) },
        Placeholder { name: kernel_elf, path: kernel },
    ]
}

/// One pass, so that a path which itself holds a placeholder stays as it is. The `Err` names a
/// placeholder that has no file.
fn fill_word(
    word: &str,
    placeholders: &[Placeholder<'_>],
) -> std::result::Result<OsString, &'static str> {
    let mut filled = OsString::new();
    let mut rest = word;
    while let Some(brace) = rest.find('{') {
        filled.push(&rest[..brace]);
        rest = &rest[brace..];
        if let Some(found) = placeholders.iter().find(|known| rest.starts_with(known.name)) {
            filled.push(found.path.ok_or(found.name)?);
            rest = &rest[found.name.len()..];
        } else {
            filled.push("{");
            rest = &rest[1..];
        }
    }
    filled.push(rest);
    Ok(filled)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn other_languages_braces_are_not_names() {
        assert_eq!(names_in("é{imgae},if={kernel_elf}{"), ["{imgae}", "{kernel_elf}"]);
        let others = "${HOME} {} {a,b} {1} {print $1} %{size} HEAD@{u} {{x}} {\"a\":1} }{é}";
        assert_eq!(names_in(others), [""; 0]);
    }

    #[test]
    fn only_known_names_are_filled_and_only_once() {
        let placeholders = [
            Placeholder { name: "{image}", path: Some(Path::new("{swap}/x")) },
            Placeholder { name: "{swap}", path: None },
        ];
        let filled = fill_word("{{image}},{other},{image}{", &placeholders);
        assert_eq!(filled, Ok("{{swap}/x},{other},{swap}/x{".into()));
        assert_eq!(fill_word("{image}{swap}", &placeholders), Err("{swap}"));
    }
}
