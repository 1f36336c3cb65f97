//! RISC-V ISA strings, and which extensions imply which.

use std::collections::BTreeSet;

/// Extensions that are exactly the sum of their parts.
const SHORTHANDS: [(&str, &[&str]); 6] = [
    ("g", &["i", "m", "a", "f", "d", "zicsr", "zifencei"]),
    ("a", &["zaamo", "zalrsc"]),
    ("b", &["zba", "zbb", "zbs"]),
    ("zkn", &["zbkb", "zbkc", "zbkx", "zkne", "zknd", "zknh"]),
    ("zks", &["zbkb", "zbkc", "zbkx", "zksed", "zksh"]),
    ("zk", &["zkn", "zkr", "zkt"]),
];

/// A CPU with all the extensions on the left has all those on the right.
const IMPLICATIONS: [(&[&str], &[&str]); 12] = [
    // These three are hints, which every CPU runs as no-ops.
    (&["i"], &["zihintpause", "zihintntl", "zicbop"]),
    (&["m"], &["zmmul"]),
    (&["c"], &["zca"]),
    (&["c", "f"], &["zcf"]),
    (&["c", "d"], &["zcd"]),
    (&["q"], &["d"]),
    (&["d"], &["f"]),
    (&["f"], &["zicsr"]),
    (&["zfh"], &["zfhmin"]),
    (&["zfhmin"], &["f"]),
    (&["zbc"], &["zbkc"]),
    (&["zdinx"], &["zfinx"]),
];

/// The extensions that `isa` names, without versions. `rv32` or `rv64` may start any part.
pub(super) fn extensions(isa: &str) -> BTreeSet<String> {
    let mut names = BTreeSet::new();
    for part in isa.to_ascii_lowercase().split(['_', ',', ' ', '+']) {
        let mut rest = part.strip_prefix("rv32").or(part.strip_prefix("rv64")).unwrap_or(part);
        while let Some(letter) = rest.chars().next() {
            if matches!(letter, 'z' | 's' | 'x') {
                names.insert(without_version(rest).to_owned());
                break;
            }
            names.insert(letter.to_string());
            rest = after_version(&rest[letter.len_utf8()..]);
        }
    }
    names
}

fn is_digit(c: char) -> bool {
    c.is_ascii_digit()
}

fn after_version(text: &str) -> &str {
    let rest = text.trim_start_matches(is_digit);
    let minor = rest
        .strip_prefix('p')
        .filter(|minor| rest.len() < text.len() && minor.starts_with(is_digit));
    minor.map_or(rest, |minor| minor.trim_start_matches(is_digit))
}

fn without_version(name: &str) -> &str {
    let rest = name.trim_end_matches(is_digit);
    let major =
        rest.strip_suffix('p').filter(|major| rest.len() < name.len() && major.ends_with(is_digit));
    major.map_or(rest, |major| major.trim_end_matches(is_digit))
}

/// Every extension that a CPU described by `isa` can run.
pub(super) fn supported(isa: &str) -> BTreeSet<String> {
    let mut have = extensions(isa);
    loop {
        let before = have.len();
        let mut imply = |given: &[&str], implied: &[&str]| {
            if given.iter().all(|name| have.contains(*name)) {
                have.extend(implied.iter().map(|&name| name.to_owned()));
            }
        };
        for (whole, parts) in SHORTHANDS {
            imply(&[whole], parts);
            imply(parts, &[whole]);
        }
        for (given, implied) in IMPLICATIONS {
            imply(given, implied);
        }
        if have.len() == before {
            return have;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn versions_are_dropped() {
        let found = extensions("rv32i2p1_m2p0c2_zve32x1p0_zicbop1p0_Zbb");
        assert!(found.iter().eq(["c", "i", "m", "zbb", "zicbop", "zve32x"]), "{found:?}");
    }

    #[test]
    fn rv32imac_runs_what_rustc_claims_and_no_more() {
        let cpu = supported("rv32imac_zicsr_zifencei");
        assert!(
            extensions("rv32i2p1_m2p0_a2p1_c2p0_zmmul1p0_zaamo1p0_zalrsc1p0_zca1p0")
                .is_subset(&cpu)
        );
        assert!(extensions("f_zcf_zcb_zbb").is_disjoint(&cpu));
        assert!(extensions("f_zcf_zcd_b").is_subset(&supported("rv32imac_d_zba_zbb_zbs")));
    }
}
