//! Baochip records as only another tool would write them.

use ed25519_dalek::pkcs8::DecodePrivateKey;
use sha2::{Digest, Sha256, Sha512};
use xousimg_model::units::to_hex;

use super::slh_dsa::PostQuantumKey;
use super::{Random, Run, Sandbox, machine_cache, set_word, tools, word};

pub const SWAP_RECORD_AT: usize = 3328;
pub const SIGNED_AT: usize = 132;
const SIGNED_LEN_AT: usize = 144;
pub const FUNCTION_AT: usize = 148;
pub const ANTI_ROLLBACK_AT: usize = 152;
pub const SLOTS_AT: usize = 188;
pub const TOOLCHAIN_AT: usize = 332;
pub const CORRECTED_VERSION_AT: usize = 352;
pub const PQ_ENABLED_AT: usize = 356;
pub const PQ_SLOTS_AT: usize = 360;
pub const SLOT_LEN: usize = 36;
pub const PQ_SIGNATURE_LEN: usize = 3856;

impl Sandbox {
    /// With programs, a Baochip's `loader`, and `one.pem`, `two.pem` and their `.pub` files.
    pub fn with_keys() -> Sandbox {
        let sandbox = Sandbox::with_programs();
        sandbox.add_loader(0x6006_0400, 0x6100_0000);
        sandbox.add_keys(&["one", "two"]);
        sandbox
    }

    /// Has OpenSSL write `NAME.pem` and `NAME.pub` for each name.
    pub fn add_keys(&self, names: &[&str]) {
        for name in names {
            for words in [
                format!("genpkey -algorithm ed25519 -out {name}.pem"),
                format!("pkey -in {name}.pem -pubout -out {name}.pub"),
            ] {
                self.command(tools::find("openssl")).args(words.split(' ')).ran().ok();
            }
        }
    }

    /// Writes a private key with the public half of the key that is returned. The tool can sign with
    /// it only what [`Sandbox::cache_signature`] has prepared.
    pub fn add_post_quantum_key(&self, name: &str, seed: u64) -> PostQuantumKey {
        let key = PostQuantumKey::new(seed);
        self.write(name, [Random(!seed).bytes(32), key.public()].concat());
        key
    }

    /// Spares the tool the work of signing the signed bytes of the file `name` with `key`.
    pub fn cache_signature(&self, key: &PostQuantumKey, name: &str) {
        let file =
            if name.ends_with(".uf2") { without_uf2(&self.read(name)) } else { self.read(name) };
        let record = if name.contains("swap") { SWAP_RECORD_AT } else { 0 };
        let digest = Sha256::digest(signed_bytes(&file[record..]));
        let dir = machine_cache().join(PostQuantumKey::cache_entry(&key.public()));
        std::fs::create_dir_all(&dir).unwrap();
        std::fs::write(dir.join(to_hex(&digest)), key.sign(&digest)).unwrap();
    }

    /// Builds one image, and moves its files to `directory`.
    pub fn build_into(&self, keys: &str, directory: &str) {
        self.build(keys).ok();
        std::fs::rename(self.path("out/x"), self.path(directory)).unwrap();
    }

    /// Changes the file `from`, which starts with its record, and signs it with `one.pem`.
    pub fn rewrite(&self, from: &str, to: &str, change: impl FnOnce(&mut Vec<u8>)) {
        let pem = String::from_utf8(self.read("one.pem")).unwrap();
        let key = ed25519_dalek::SigningKey::from_pkcs8_pem(&pem).unwrap();
        self.patch(from, to, |bytes| {
            change(bytes);
            let hash = Sha512::new_with_prefix(signed_bytes(bytes));
            bytes[4..68].copy_from_slice(&key.sign_prehashed(hash, None).unwrap().to_bytes());
        });
    }
}

/// What a UF2 file of one range writes.
pub fn without_uf2(uf2: &[u8]) -> Vec<u8> {
    uf2.chunks(512).flat_map(|block| &block[32..288]).copied().collect()
}

fn signed_bytes(file: &[u8]) -> &[u8] {
    &file[SIGNED_AT..][..word(file, SIGNED_LEN_AT) as usize]
}

pub fn list_post_quantum_key(file: &mut [u8], index: usize, key: &PostQuantumKey, tag: &[u8; 4]) {
    let slot = [&key.public()[..], tag].concat();
    file[PQ_SLOTS_AT + index * SLOT_LEN..][..SLOT_LEN].copy_from_slice(&slot);
}

/// Announces a post-quantum signature in the record, and appends it.
pub fn sign_post_quantum(file: &mut Vec<u8>, key: &PostQuantumKey) {
    set_word(file, PQ_ENABLED_AT, 0xa0a0_5555);
    let signature = key.sign(&Sha256::digest(signed_bytes(file)));
    file.extend(signature);
}
