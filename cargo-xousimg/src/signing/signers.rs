//! Turns an image's `sign` table into a signer for each of its files.

use std::path::Path;

use xousimg::{
    Diagnostic, Diagnostics, KeySlot, PostQuantumKey, PublicKey, Result, Signer, SigningKey,
    Version,
};
use xousimg_model::board::Apps;
use xousimg_model::manifest::Image;
use xousimg_model::manifest::schema::{self, Format, KeySource, Sign, SignRole, StringOr};

use super::external::SignCommand;
use super::load_key;
use crate::ui::terminal::Terminal;

#[derive(Clone)]
pub struct Signers {
    pub main: Signer,
    /// From `sign.loader`, if the image has a loader.
    pub loader: Option<Signer>,
    /// From `sign.swap`, if the image has a swap file besides its main one.
    pub swap: Option<Signer>,
}

/// Points each problem of `result` at `key`, unless that line would show a private key.
pub fn at<T>(image: &Image, key: &str, result: Result<T>) -> Result<T> {
    result.map_err(|problems| {
        problems.map(|problem| {
            if problem.code == load_key::KEY_TEXT { problem } else { problem.at(image.locate(key)) }
        })
    })
}

impl Signers {
    /// A key is read only for a file that the image has, since `sign` is inherited whole.
    pub fn read(
        image: &Image,
        sign: &Sign,
        version: Version,
        terminal: &Terminal,
    ) -> Result<Signers> {
        let reader = KeyReader { image, terminal };
        let main = reader.main_signer(sign, version)?;
        let mut problems = Diagnostics::default();
        let mut own_signer =
            |table, role: Option<&SignRole>| problems.take(reader.role_signer(table, role?, &main));
        let has_swap_file = image.format() == Format::Xous && image.swap_ram().is_some();
        let loader = own_signer(
            "sign.loader",
            sign.loader.as_ref().filter(|_| image.table.loader.is_some()),
        );
        let swap = own_signer("sign.swap", sign.swap.as_ref().filter(|_| has_swap_file));
        problems.check()?;
        let mut signers = Signers { main, loader, swap };
        signers.list_post_quantum_keys();
        Ok(signers)
    }

    /// For packing an image only to find its faults: runs no signing command, and makes no
    /// post-quantum signature.
    pub fn withhold_keys(&mut self, image: &Image) {
        let mut sources = image.table.sign.iter().flat_map(Sign::key_sources);
        let has_command = sources.any(|source| source.command.is_some());
        for signer in self.all() {
            signer.post_quantum_key = None;
            signer.post_quantum_slots = None;
            if has_command {
                signer.key = SigningKey::external(signer.key.public(), |_| {
                    Err(Diagnostic::error("signer", "an incomplete image is not signed").into())
                });
            }
        }
    }

    fn all(&mut self) -> impl Iterator<Item = &mut Signer> {
        [&mut self.main].into_iter().chain(&mut self.swap).chain(&mut self.loader)
    }

    /// By default every file lists every key, since the loader must list the keys of the other
    /// files.
    fn list_post_quantum_keys(&mut self) {
        let keys = self.all().filter_map(|signer| signer.post_quantum_public_key());
        let slots = KeySlot::default_post_quantum(&Vec::from_iter(keys));
        for signer in self.all().filter(|signer| signer.post_quantum_key.is_some()) {
            signer.post_quantum_slots.get_or_insert_with(|| slots.clone());
        }
    }
}

struct KeyReader<'a> {
    image: &'a Image,
    terminal: &'a Terminal,
}

impl KeyReader<'_> {
    fn main_signer(&self, sign: &Sign, version: Version) -> Result<Signer> {
        let (image, mut problems) = (self.image, Diagnostics::default());
        let min_version = sign.min_version.as_ref().map(|text| text.parse::<Version>());
        let min_version = problems.take(at(image, "sign.min-version", min_version.transpose()));
        let slots = sign
            .public_keys
            .as_ref()
            .map(|list| self.slots("sign.public-keys", list, load_key::public_key, &mut problems));
        let post_quantum_slots = sign.pq_public_keys.as_ref().map(|list| {
            self.slots(
                "sign.pq-public-keys",
                list,
                load_key::post_quantum_public_key,
                &mut problems,
            )
        });
        // The main file of a Baosec's apps is a swap file.
        let is_swap_file = image.format() == Format::XousApp
            && image.preset().is_some_and(|board| board.apps == Apps::Swap);
        let swap = sign.swap.as_ref().filter(|_| is_swap_file);
        let own = swap.map(|swap| swap.key_source("sign.swap"));
        let source = own.filter(|own| own.post_quantum_manifest_key().is_some());
        let post_quantum_key =
            problems.take(self.post_quantum_key(source.unwrap_or(sign.key_source())));
        let source = own.filter(|own| own.count() > 0);
        let key = problems.require(self.key(source.unwrap_or(sign.key_source())))?;
        problems.check()?;

        let mut signer = Signer::new(key, version);
        signer.min_version = min_version.flatten();
        let count = swap.and_then(|swap| swap.anti_rollback).or(sign.anti_rollback);
        signer.anti_rollback = count.unwrap_or(signer.anti_rollback);
        signer.slots = slots.unwrap_or(signer.slots);
        signer.post_quantum_key = post_quantum_key.flatten();
        signer.post_quantum_slots = post_quantum_slots;
        Ok(signer)
    }

    /// `signer`, with the changes that the table at `table` makes.
    fn role_signer(&self, table: &'static str, role: &SignRole, signer: &Signer) -> Result<Signer> {
        let mut signer = signer.clone();
        let source = role.key_source(table);
        if source.count() > 0 {
            signer.key = self.key(source)?;
        }
        signer.post_quantum_key = self.post_quantum_key(source)?.or(signer.post_quantum_key);
        signer.anti_rollback = role.anti_rollback.unwrap_or(signer.anti_rollback);
        Ok(signer)
    }

    fn slots(
        &self,
        place: &str,
        list: &[StringOr<schema::KeySlot>],
        load: fn(&Path, &str) -> Result<PublicKey>,
        problems: &mut Diagnostics,
    ) -> Vec<KeySlot> {
        let mut slots = Vec::new();
        for (index, StringOr(slot)) in list.iter().enumerate() {
            let key = load(&self.image.path(""), &slot.key);
            let key = problems.take(at(self.image, &format!("{place}.{index}"), key));
            slots.extend(key.map(|key| KeySlot::new(key, slot.tag.as_deref())));
        }
        slots
    }

    fn key(&self, source: KeySource<'_>) -> Result<SigningKey> {
        let (image, dir) = (self.image, self.image.path(""));
        let place = |key: &str| format!("{}.{key}", source.table);
        if let Some(name) = source.key {
            return at(image, &place("key"), load_key::private_key(&dir, name));
        }
        if let (Some(words), Some(name)) = (source.command, source.public_key) {
            let public = at(image, &place("public-key"), load_key::public_key(&dir, name))?;
            let command =
                SignCommand { dir, words: words.to_vec(), public, subject: place("command") };
            return Ok(command.into_key());
        }
        let key = load_key::private_key_from_variable(source.key_env.unwrap_or_default());
        at(image, &place("key-env"), key)
    }

    fn post_quantum_key(&self, source: KeySource<'_>) -> Result<Option<PostQuantumKey>> {
        let Some(place) = source.post_quantum_manifest_key() else { return Ok(None) };
        let dir = self.image.path("");
        let key = load_key::post_quantum_key(&dir, source.pq_key, source.pq_key_env, self.terminal);
        at(self.image, &place, key)
    }
}
