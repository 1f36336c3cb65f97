//! Puts the paths of an image's files into an argument list from the manifest.

use std::ffi::OsString;
use std::path::Path;

use xousimg::Result;
use xousimg_model::text::quoted_list;

use super::finished::Finished;

struct Placeholder<'a> {
    name: &'static str,
    /// `None` if the image has no such file.
    path: Option<&'a Path>,
}

/// `words` are the value of the image's `key`, such as `runner`.
pub fn fill(finished: &Finished, key: &'static str, words: &[String]) -> Result<Vec<OsString>> {
    let placeholders = placeholders(finished);
    let mut filled = Vec::new();
    for (index, word) in words.iter().enumerate() {
        match fill_word(word, &placeholders) {
            Ok(word) => filled.push(word),
            Err(missing) => {
                let image = &finished.image;
                let message = format!("image `{}` has no file for `{missing}`", image.name);
                let available = placeholders.iter().filter(|known| known.path.is_some());
                let help = format!("it has {}", quoted_list(available.map(|known| known.name)));
                return Err(image.error(key, &format!("{key}.{index}"), message).help(help).into());
            }
        }
    }
    Ok(filled)
}

fn placeholders(finished: &Finished) -> Vec<Placeholder<'_>> {
    let kernel_elf = finished.kernel.as_ref().map(|kernel| kernel.path.as_path());
    vec![
        Placeholder { name: "{image}", path: Some(&finished.files.image) },
        Placeholder { name: "{loader}", path: finished.files.loader.as_deref() },
        Placeholder { name: "{swap}", path: finished.files.swap.as_deref() },
        Placeholder { name: "{kernel-elf}", path: kernel_elf },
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
