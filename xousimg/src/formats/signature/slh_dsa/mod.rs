//! SLH-DSA (FIPS 205) with SHA-256 and 16-byte hashes.
//!
//! RustCrypto's `slh-dsa` lacks Baochip's parameter set and cannot be given one. This takes any
//! set, so that the tests can check it against that crate on a set that both have.

mod hashes;
mod parameters;
mod sign;
mod tree;
mod verify;

pub(super) use parameters::SHA2_128_24;
pub(super) use sign::{PrivateKey, Seeds, TreeTop};
pub(super) use tree::Progress;

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};
    use slh_dsa::{Sha2_128f, SigningKey};

    use super::hashes::{HASH_LEN, Hash};
    use super::parameters::ParameterSet;
    use super::*;

    const SHA2_128F: ParameterSet =
        ParameterSet { layers: 22, tree_height: 3, fors_trees: 33, fors_height: 6, digit_bits: 4 };
    /// Baochip's set with lower trees.
    const SMALL: ParameterSet = ParameterSet { tree_height: 6, fors_height: 8, ..SHA2_128_24 };

    fn generate(parameters: &ParameterSet, seeds: [Hash; 3]) -> (PrivateKey, TreeTop) {
        parameters.generate(seeds.as_flattened().try_into().unwrap(), &mut |_| ())
    }

    proptest! {
        #![proptest_config(Config { cases: 4, rng_seed: RngSeed::Fixed(205), ..Config::default() })]

        #[test]
        fn keys_and_signatures_are_rustcryptos(seeds: [Hash; 3], message: Vec<u8>) {
            let theirs =
                SigningKey::<Sha2_128f>::slh_keygen_internal(&seeds[0], &seeds[1], &seeds[2]);
            let (key, top) = generate(&SHA2_128F, seeds);
            prop_assert_eq!(key.as_bytes(), &theirs.to_bytes()[..]);
            let signature = SHA2_128F.sign(&key, &top, &message, &mut |_| ());
            prop_assert!(signature == theirs.slh_sign_internal(&[&message], None).to_bytes()[..]);
        }

        #[test]
        fn it_accepts_what_rustcrypto_signs_and_nothing_changed(
            seeds: [Hash; 3],
            message: Vec<u8>,
            bits: [usize; 8],
        ) {
            let private =
                SigningKey::<Sha2_128f>::slh_keygen_internal(&seeds[0], &seeds[1], &seeds[2]);
            let key: [u8; 32] = private.as_ref().to_bytes().into();
            let signature = private.slh_sign_internal(&[&message], None).to_bytes();
            prop_assert!(SHA2_128F.verify(&key, &message, &signature));
            prop_assert!(!SHA2_128F.verify(&key, &[&message[..], &[0]].concat(), &signature));
            for len in [0, HASH_LEN, signature.len() - HASH_LEN, signature.len() - 1] {
                prop_assert!(!SHA2_128F.verify(&key, &message, &signature[..len]));
            }
            for bit in bits {
                let mut changed = signature.to_vec();
                changed[bit / 8 % signature.len()] ^= 1 << (bit % 8);
                prop_assert!(!SHA2_128F.verify(&key, &message, &changed));
            }
        }

        #[test]
        fn only_the_keys_own_tree_top_is_taken(seeds: [Hash; 3], message: Vec<u8>, bit: usize) {
            let (key, top) = generate(&SMALL, seeds);
            let mut bytes = top.as_bytes().to_vec();
            let read = SMALL.read_tree_top(&key, &bytes).unwrap();
            let mut fractions = Vec::new();
            let signature = SMALL.sign(&key, &read, &message, &mut |done| fractions.push(done));
            prop_assert!(SMALL.verify(&key.public(), &message, &signature));
            prop_assert!(fractions.is_sorted() && fractions.iter().all(|done| *done < 1.0));

            let len = bytes.len();
            let root = &key.public()[HASH_LEN..];
            for other in [&[], &bytes[..len / 2], &bytes[1..], &bytes.repeat(2), root] {
                prop_assert!(SMALL.read_tree_top(&key, other).is_none());
            }
            bytes[bit / 8 % len] ^= 1 << (bit % 8);
            prop_assert!(SMALL.read_tree_top(&key, &bytes).is_none());

            let mut damaged: [u8; 64] = key.as_bytes().try_into().unwrap();
            damaged[bit % HASH_LEN] ^= 1;
            prop_assert!(SMALL.compute_tree_top(&PrivateKey::new(&damaged), &mut |_| ()).is_none());
            prop_assert!(SMALL.compute_tree_top(&key, &mut |_| ()).is_some());
        }
    }
}
