//! Baochip's chain of trust: each file is checked against the key slots of the stage before it.

use xousimg_model::text::quoted_list;

use super::Verdict;
use crate::formats::signature::slots::{self, Search};
use crate::formats::signature::{KeySlot, PublicKey, Role};
use crate::{Diagnostic, Diagnostics, Image, Scheme, Stage};

/// The signed file whose slots decide whether another boots.
pub(super) struct Earlier<'a> {
    origin: &'a str,
    slots: &'a [KeySlot],
    pub post_quantum_slots: Vec<KeySlot>,
}

impl<'a> Earlier<'a> {
    /// The stage before `image`, if it is among `files`.
    pub fn find(image: &Image<'_>, files: &[&'a Image<'a>]) -> Option<Earlier<'a>> {
        let file = files.iter().find(|file| file.role() == checked_by(image))?;
        let record = file.record.as_ref().filter(|record| record.scheme == Scheme::Baochip)?;
        let post_quantum_slots = record.extension.post_quantum_slots();
        Some(Earlier { origin: &file.origin, slots: &record.slots, post_quantum_slots })
    }

    pub fn keys(&self) -> Vec<PublicKey> {
        self.slots.iter().map(|slot| slot.key).collect()
    }
}

fn checked_by(image: &Image<'_>) -> Role {
    if image.stage == Some(Stage::AltBoot1) { Role::Boot0 } else { image.role().checked_by() }
}

/// Checks `signer` against the slots of `earlier`, or without that against the stock ones.
pub(super) fn check(
    image: &Image<'_>,
    signer: PublicKey,
    earlier: Option<&Earlier<'_>>,
    verdict: &mut Verdict,
) {
    warn_of_forgeable_slots(image, &mut verdict.problems);
    let origin = &image.origin;
    let Some(earlier) = earlier else { return check_stock(image, signer, verdict) };
    let cause = match slots::search(earlier.slots, signer) {
        Search::Found(index) => {
            let slot = &earlier.slots[index];
            let place = format!("slot {index} (`{}`) of `{}`", slot.tag_text(), earlier.origin);
            verdict.passed.push(format!("{place} accepts `{origin}`"));
            // The public developer key has a warning of its own.
            if slot.means_developer(index) && !signer.is_developer() {
                verdict.problems.push(developer_slot_warning(origin, &place));
            }
            return;
        }
        Search::Stopped(index) => format!("slot {index} holds no valid key, and ends the search"),
        Search::Absent if earlier.keys().contains(&signer) => {
            "the slot with that key has a tag of zeros, so the device skips it".to_owned()
        }
        Search::Absent => {
            let used = earlier.slots.iter().filter(|slot| !slot.is_skipped());
            let tags: Vec<String> = used.map(KeySlot::tag_text).collect();
            format!("the slots hold {}", quoted_list(tags.iter().map(String::as_str)))
        }
    };
    let message = format!(
        "`{origin}` is signed by a key that none of the key slots of `{}` accepts",
        earlier.origin
    );
    verdict.problems.push(
        Diagnostic::error("key-slots", message)
            .note(format!("the key is {signer}; {cause}"))
            .help(format!(
                "list the key in `sign.public-keys` of the image that makes `{}`, or sign with a \
                 key that is listed",
                earlier.origin
            ))
            .about("sign"),
    );
}

fn check_stock(image: &Image<'_>, signer: PublicKey, verdict: &mut Verdict) {
    let (origin, stage) = (&image.origin, checked_by(image).name());
    let stock = KeySlot::standard();
    if let Search::Found(index) = slots::search(&stock, signer) {
        let tag = stock[index].tag_text();
        verdict
            .passed
            .push(format!("slot {index} (`{tag}`) of a stock {stage} accepts `{origin}`"));
        return;
    }
    verdict.problems.push(slots::not_stock_warning(origin, signer, stage));
}

/// Warns if the file's own slots would make a developer of `signer`, who will as a rule sign the
/// next stage too.
pub(super) fn warn_of_own_slot(image: &Image<'_>, signer: PublicKey, problems: &mut Diagnostics) {
    let Some(record) = &image.record else { return };
    if let Search::Found(index) = slots::search(&record.slots, signer)
        && record.slots[index].means_developer(index)
        && !signer.is_developer()
    {
        let place = format!("its own slot {index} (`{}`)", record.slots[index].tag_text());
        problems.push(developer_slot_warning(&image.origin, &place));
    }
}

fn developer_slot_warning(file: &str, place: &str) -> Diagnostic {
    let message = format!("`{file}` is signed by the key in {place}, which marks a developer");
    Diagnostic::warning("developer-key", message)
        .note(
            "a Baochip that boots a stage by slot 3, or by a slot tagged `dev`, erases its device \
             secrets for good; until it has, its loader halts on such a kernel, app or swap file",
        )
        .help("put the key among the first three of `sign.public-keys`, under another tag")
        .about("sign.public-keys")
}

fn warn_of_forgeable_slots(image: &Image<'_>, problems: &mut Diagnostics) {
    let slots = image.record.iter().flat_map(|record| &record.slots);
    for (index, _) in slots.enumerate().filter(|(_, slot)| slot.is_forgeable()) {
        let message =
            format!("slot {index} of `{}` holds a key that anyone can sign for", image.origin);
        let help = "list a real key there, or leave the slot out";
        problems.push(Diagnostic::warning("key-slots", message).help(help));
    }
}
