//! The helper's reader, against the subcommand's strict one.

use xousimg_model::helper_reader::HelperReader;
use xousimg_model::manifest::{KERNEL_TARGET, Manifest, TomlFile};
use xousimg_model::outline::Format;

use crate::support::Random;

/// Keys, each with some of its valid values.
const KEYS: &[(&str, &[&str])] = &[
    ("board", &["'dabao'", "'baosec'", "'Precursor'", "'renode'", "'qemu-virt'"]),
    ("stage", &["'boot0'", "'boot1'", "'alt-boot1'", "'baremetal'"]),
    ("kernel", &["'k'", "{ package = 'k', target = 'mine' }", "{ elf = 'k.elf' }"]),
    ("loader", &["'l'", "{ package = 'a', target = 'other' }"]),
    ("init", &["['a', 'a']", "[{ elf = 'd/é.elf' }, { package = 'b', bin = 'c' }]", "[]"]),
    ("xip", &["['b']", "[{ crate = 'c', version = '1.0.0' }, { package = 'a', name = 'n' }]"]),
    ("swap", &["{ programs = ['s'] }", "{ start = 0x4080_0000, size = '8MiB' }"]),
    ("target", &["'mine'", "'riscv64imac-unknown-none-elf'"]),
    ("boot-flags", &["['debug']", "['no-copy', 'absolute']"]),
    ("dialect", &["'book'", "'loader'"]),
    ("ram", &["{ size = '1 MiB' }", "{ start = 0o10000, size = +8_192, name = 'r' }"]),
    ("flash", &["{ start = '0x2000_0000' }", "{ start = 0b1_0000_0000, size = 65536 }"]),
    ("svd", &["'soc.svd'"]),
    ("csr-csv", &["'csr.csv'"]),
    ("sign", &["{ key = 'dev' }", "{ key = 'dev', scheme = 'baochip' }"]),
    ("text-offset", &["0", "'2MiB'"]),
    ("link-address", &["0x8020_0000", "'0xffff_ffff_8000_0000'"]),
    ("efi", &["{ entry = 'efi_main' }"]),
    ("protocol", &["'0.0'", "'1.0'", "'2.0'"]),
    ("dtb", &["{ start = 4096, end = '0xffff' }"]),
    ("isa", &["'zba'"]),
    ("env", &["{ A = 'b' }"]),
];

fn random_manifest(random: &mut Random) -> String {
    let count = 1 + random.below(4);
    let mut text = String::new();
    if random.below(2) == 0 {
        text += &format!("default-images = ['i{}']\n", random.below(count));
    }
    for index in 0..count {
        let format = Format::ALL[random.below(Format::ALL.len())];
        text += &format!("[images.i{index}]\n");
        let inherits = index > 0 && random.below(3) > 0;
        if inherits {
            text += &format!("inherits = 'i{}'\n", random.below(index));
        }
        if inherits || format != Format::Xous {
            text += &format!("format = '{}'\n", format.name());
        }
        for (key, values) in KEYS {
            let chance = if ["board", "kernel", "init", "xip"].contains(key) { 8 } else { 3 };
            if format.uses(key) && random.below(10) < chance {
                text += &format!("{key} = {}\n", values[random.below(values.len())]);
            }
        }
    }
    text
}

fn source(text: &str) -> TomlFile {
    TomlFile::new("x.toml".as_ref(), text.as_bytes())
}

#[test]
fn both_readers_agree_whatever_keys_are_added() {
    let default_binary = |package: &str| (package == "a").then(|| "a-binary".to_owned());
    let mut random = Random(0x5eed);
    let mut compared = Vec::new();
    for _ in 0..600 {
        let text = random_manifest(&mut random);
        let manifest = Manifest::from_config(&source(&text)).expect(&text);
        let added = text.replace("{ ", "{ later = [1], ").replace("\n[", "\nlater = 1.5\n[");
        let added = source(&format!("even-later = true\n{added}"));
        let reader = HelperReader::new(&added).expect(&text);
        assert_eq!(reader.roster().expect(&text), manifest.roster(), "{text}");
        for mut image in manifest.images {
            if image.validate().is_ok() {
                image.name_binaries(None, &default_binary);
                let outline = reader.outline(&image.name, &default_binary).expect(&text);
                assert_eq!(outline, image.outline(), "{} of\n{text}", image.name);
                compared.push(outline.format);
            }
        }
    }
    for format in Format::ALL {
        let count = compared.iter().filter(|&&found| found == format).count();
        assert!(count >= 30, "only {count} valid images of {format:?}");
    }
}

#[test]
fn another_image_may_have_a_format_or_board_from_the_future() {
    let source = source(
        "default-images = ['now']\n[images.now]\nboard = 'dabao'\nkernel = 'k'\ninit = ['a']\n\
         [images.later]\ninherits = 'now'\nformat = 'fit'\nboard = 'next'\nram = 'all'",
    );
    let reader = HelperReader::new(&source).unwrap();
    assert_eq!(reader.roster().unwrap().candidates("k", KERNEL_TARGET), ["now"]);
    assert_eq!(reader.outline("now", &|_| None).unwrap().program_names, ["a"]);
}

#[test]
fn a_bad_value_of_a_needed_key_is_named_with_its_place() {
    for (keys, says) in [
        ("board = 'daboa'", "did you mean `dabao`?"),
        ("format = 'fit'", "unknown value `fit` for `images.x.format`"),
        ("inherits = 'x'", "forms a cycle: x -> x"),
        ("inherits = 1", "`inherits` must be a string"),
        ("init = 'a'", "`images.x.init` cannot be of type string"),
        ("init = [1]", "`images.x.init.0` cannot be of type integer"),
        ("init = [{}]", "`images.x.init.0` has no name"),
        (&format!("init = {:?}", ["a"; 64]), "slots for only 63"),
        ("ram = { start = -1, size = 1 }", "`images.x.ram.start`: -1 is negative"),
        ("ram = { start = 0, size = '4GiB' }", "does not fit in 32 bits"),
        ("ram = { start = 0, size = '1MB' }", "write KiB, MiB or GiB"),
        ("flash = { start = 0 }", "needs `start` and `size`"),
        ("stage = 'boot1'\nformat = 'baremetal'", "has no `boot1` stage"),
        ("efi = { entry = 'a) b(' }\nformat = 'riscv-linux'", "is not a symbol name"),
        ("dtb = { start = 0 }\nformat = 'xrlinux'", "`images.x.dtb` has no `end`"),
    ] {
        let source = source(&format!("[images.x]\n{keys}"));
        let error =
            HelperReader::new(&source).unwrap().outline("x", &|_| None).unwrap_err().to_string();
        for expected in [says, "x.toml:2:", "help:"] {
            assert!(error.contains(expected), "{keys} gave\n{error}");
        }
    }
}
