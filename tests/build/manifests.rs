//! The manifest: its errors, inheritance, dialects and boot flags.

use crate::support::link::KERNEL_AND_INIT;
use crate::support::{Sandbox, as_people_save_it, word};

#[test]
fn a_misspelt_key_is_shown_with_its_correction() {
    let ran = Sandbox::new()
        .build("board = 'renode'\nkernal = 'k'\ninit = [{ package = 'a', feature = ['x'] }]")
        .exits(1);
    snapbox::assert_data_eq!(
        ran.stderr,
        snapbox::str![[r#"
error: unknown key `feature`
 --> x.toml:4:26
  |
4 | init = [{ package = 'a', feature = ['x'] }]
  |                          ^^^^^^^
  |
  = help: did you mean `features`?
  = more: cargo xousimg explain manifest-unknown

error: unknown key `kernal`
 --> x.toml:3:1
  |
3 | kernal = 'k'
  | ^^^^^^
  |
  = help: did you mean `kernel`?
  = more: cargo xousimg explain manifest-unknown


"#]]
    );
}

#[test]
fn each_fault_points_at_its_line() {
    let sandbox = Sandbox::new();
    let valid = format!("board = 'renode'\n{KERNEL_AND_INIT}");
    for (keys, texts) in [
        (
            "inherits = 'y'\n[images.y]\ninherits = 'x'".to_owned(),
            ["cycle: x -> y -> x", "x.toml:2:"],
        ),
        ("inherits = 'base'".to_owned(), ["no image named `base`", "x.toml:2:"]),
        ("board = 'renode'\ninit = [{ elf = 'a' }]".to_owned(), ["has no kernel", "x.toml:1:"]),
        (valid.replace("[{ elf = 'a' }]", "[]"), ["no program to start", "x.toml:4:"]),
        (valid.replace("renode", "precurser"), ["did you mean `precursor`?", "x.toml:2:"]),
        (KERNEL_AND_INIT.to_owned(), ["where its RAM is", "x.toml:1:"]),
        (format!("{valid}\nboot-flags = ['debgu']"), ["did you mean `debug`?", "x.toml:5:"]),
        (format!("{valid}\nram = {{ size = '16MB' }}"), ["write KiB, MiB or GiB", "x.toml:5:"]),
        (format!("{valid}\nflash = {{ start = 0x1_0000_0000 }}"), ["32 bits", "x.toml:5:"]),
        (format!("{valid}\nxip = [{{ crate = 'xous-log' }}]"), ["exact `version`", "x.toml:5:"]),
        (
            format!("{valid}\nxip = [{{ package = 'a', elf = 'a' }}]"),
            ["exactly one of", "x.toml:5:"],
        ),
        (format!("{valid}\nxip = ['shell']"), ["no package `shell`", "x.toml:5:"]),
        (format!("{valid}\ntarget = '--help'"), ["not a name that Cargo accepts", "x.toml:5:"]),
        (format!("{valid}\ntext-offset = 0"), ["no meaning in a `xous` image", "x.toml:5:"]),
        (
            format!("{valid}\nfeatures = ['fast']"),
            ["no package of image `x` has a feature `fast`", "x.toml:5:"],
        ),
        (
            format!("{valid}\nsign = {{ version = 'v1.0.0' }}"),
            ["one of `key`, `key-env` and `command`", "x.toml:5:"],
        ),
        (
            format!("{valid}\n[images.'../up']\ninherits = 'x'"),
            ["is not a valid image name", "x.toml:5:"],
        ),
        (format!("{valid}\nram.name = 'é'"), ["not plain ASCII", "x.toml:5:"]),
        (valid.replace("'a'", "'a', name = 'caf\u{fffd}'"), ["not valid UTF-8", "x.toml:4:"]),
        ("board = ".to_owned(), ["invalid TOML", "x.toml:2:"]),
    ] {
        sandbox.build(&keys).fails(&texts);
    }
    sandbox.run("build").fails(&["no Cargo.toml", "cargo xousimg new"]);
    sandbox.run("build --no-such-flag").exits(2);
}

#[test]
fn images_inherit_and_are_chosen() {
    let sandbox = Sandbox::with_programs();
    let images = format!(
        "[images.base]\nboard = 'qemu-virt'\n[images.dev]\ninherits = 'base'\n{KERNEL_AND_INIT}\nboot-flags = ['debug']\n\
         [images.release]\ninherits = 'dev'\nboot-flags = []\ninit = [{{ elf = 'b', name = 'other' }}]\n"
    );
    sandbox.write("x.toml", &images);
    sandbox.run("build --config-file x.toml").fails(&["several images", "`dev`, `release`"]);
    sandbox.run("build --config-file x.toml relase").fails(&["did you mean `release`?"]);
    sandbox.write("x.toml", format!("default-images = ['release']\n{images}"));
    sandbox.run("build --config-file x.toml").ok().never_says("`dev`");
    sandbox.run("build --config-file x.toml --all").ok();
    let [dev, release] =
        ["dev", "release"].map(|name| sandbox.inspect(&format!("target/xousimg/{name}/xous.img")));
    assert_eq!(
        (&dev["boot_flags"][0], &dev["programs"][0]["name"]),
        (&"debug".into(), &"a".into())
    );
    assert_eq!(
        (release["boot_flags"].as_array().unwrap().len(), &release["programs"][0]["name"]),
        (0, &"other".into())
    );
}

#[test]
fn a_manifest_saved_any_way_gives_the_same_image() {
    let sandbox = Sandbox::with_programs();
    sandbox.build(&format!("board = 'renode'\n{KERNEL_AND_INIT}")).ok();
    for bytes in as_people_save_it(&format!(
        "# é\n[images.x]\nboard = 'Renode' # comment\n\n{KERNEL_AND_INIT}\n"
    )) {
        sandbox.write("saved.toml", bytes);
        sandbox.run("build --config-file saved.toml --out-dir again").ok();
        sandbox.assert_same("out/x/xous.img", "again/x/xous.img");
    }
    sandbox.write("unmarked.toml", b"[\0i\0m\0a\0g\0e\0s\0]\0");
    sandbox.run("build --config-file unmarked.toml").fails(&["not UTF-8", "save it as UTF-8"]);
}

#[test]
fn both_dialects_and_every_boot_flag_have_their_bytes() {
    let sandbox = Sandbox::with_programs();
    let keys = format!(
        "ram = {{ start = 0x40000000, size = '1MiB', name = 'Main' }}\nflash = {{ start = 0x20000000, size = '1MiB' }}\n\
         regions = [{{ start = 0x20000000, size = 0xfff01, name = 'spiflash' }}]\n{KERNEL_AND_INIT}\nboot-flags = ['debug', 'absolute', 'no-copy']"
    );
    let name = |text: &[u8; 4]| u32::from_le_bytes(*text);
    let (start, size, flash) = (0x2000_0000, 0x10_0000, name(b"SpFl"));
    for (dialect, unit, regions, flags) in [
        ("loader", 4, [start, size, flash, 0], [0, 4, 1, 3]),
        ("book", 1, [1, start, size, flash], [4, 12, 6, 7]),
    ] {
        sandbox
            .build(&format!("{keys}\ndialect = '{dialect}'"))
            .ok()
            .says(&["cannot boot with it"]);
        let image = sandbox.read("out/x/xous.img");
        let words = |at: usize, count: usize| {
            (0..count).map(|index| word(&image, at + 4 * index)).collect::<Vec<_>>()
        };
        assert_eq!(words(8, 5), [184 / unit, 1, 0x4000_0000, 1 << 20, name(b"Main")]);
        assert_eq!((&image[28..32], words(36, 4)), (&b"MREx"[..], regions.to_vec()));
        assert_eq!((&image[52..56], word(&image, 60)), (&b"Bflg"[..], 7));
        assert_eq!((&image[64..68], word(&image, 72)), (&b"IniE"[..], 0x2000_1000));
        assert_eq!([87, 95, 103, 111].map(|at| image[at]), flags);
        sandbox.run(&format!("verify out/x/xous.img --dialect {dialect} --elf kernel a")).ok();
    }
    sandbox.run("verify out/x/xous.img").fails(&["--dialect book"]);
}
