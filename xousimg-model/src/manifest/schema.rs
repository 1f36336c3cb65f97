//! The manifest's tables as written. These doc comments are what editors show.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::values::Shorthand;
pub use super::values::{Number, StringOr};
use crate::board::{DataPlacement, Scheme, Stage};
use crate::layout::xous::{BootFlag, Dialect};
use crate::layout::xrlinux::Protocol;
pub use crate::outline::Format;

macro_rules! tables {
    ($($table:item)*) => {$(
        #[derive(Clone, Debug, Deserialize)]
        #[cfg_attr(feature = "tool", derive(schemars::JsonSchema))]
        #[serde(deny_unknown_fields, rename_all = "kebab-case", expecting = "a table")]
        $table
    )*};
}

tables! {
    /// The `xousimg` table of a Cargo.toml's metadata, or a whole `--config-file`.
    pub struct Root {
        /// The images to build when none is named. Not needed when there is one image.
        #[serde(default)]
        pub default_images: Vec<String>,
        /// The images, by name.
        #[serde(default)]
        pub images: BTreeMap<String, ImageTable>,
        /// Other Cargo workspaces that images take programs from, by name.
        #[serde(default)]
        pub sources: BTreeMap<String, SourceTable>,
    }

    /// Another Cargo workspace: one of `git` and `path`.
    pub struct SourceTable {
        /// The URL of a git repository.
        pub git: Option<String>,
        /// A directory.
        pub path: Option<String>,
        /// The commit of `git` to use. The default is the commit that Cargo.lock has for the URL,
        /// or else the tip of the default branch.
        pub rev: Option<String>,
        /// The tag of `git` to use.
        pub tag: Option<String>,
        /// The branch of `git` to use.
        pub branch: Option<String>,
        /// Files from `git diff` or `git format-patch`, applied in this order.
        #[serde(default)]
        pub patches: Vec<String>,
    }

    /// What an image inherits from: one of `image` and `xtask`. A plain string is an `image`.
    #[derive(Default, PartialEq, Eq)]
    pub struct Parent {
        /// The source that has the image or the xtask. The default is this workspace.
        pub source: Option<String>,
        /// The name of an image.
        pub image: Option<String>,
        /// The arguments with which `cargo xtask` makes the image.
        pub xtask: Option<Vec<String>>,
    }

    /// Programs and features to append to an image's inherited lists.
    pub struct Additions {
        /// More programs for `init`.
        #[serde(default)]
        pub init: Vec<StringOr<ProgramTable>>,
        /// More programs for `xip`.
        #[serde(default)]
        pub xip: Vec<StringOr<ProgramTable>>,
        /// More programs for `swap.programs`.
        #[serde(default)]
        pub swap: Vec<StringOr<ProgramTable>>,
        /// More `features`.
        #[serde(default)]
        pub features: Vec<String>,
    }

    /// One boot image.
    pub struct ImageTable {
        /// The image to inherit from: one of this manifest, one of a source, or the one that an
        /// xtask makes. Keys that this image does not set come from that image.
        pub inherits: Option<StringOr<Parent>>,
        /// Programs and features to append to the inherited ones.
        pub add: Option<Additions>,
        /// By the name of an inherited program, another program to take its place and PID.
        #[serde(default)]
        pub replace: BTreeMap<String, StringOr<ProgramTable>>,
        /// The names of inherited programs to leave out.
        #[serde(default)]
        pub remove: Vec<String>,
        /// What kind of file to make. The default is `xous`.
        pub format: Option<Format>,
        /// The board to build for: `precursor`, `renode`, `dabao`, `baosec` or `qemu-virt`.
        pub board: Option<String>,
        /// Which boot stage a `baremetal` image is. The default is `baremetal`.
        pub stage: Option<Stage>,
        /// Where a `baremetal` image stores the initial values of its variables. The default is
        /// what the program's ELF file shows that it needs, or else `both`.
        pub data: Option<DataPlacement>,
        /// The kernel; in a `baremetal` image, the program.
        pub kernel: Option<StringOr<ProgramTable>>,
        /// The loader, which loads the kernel and the programs at boot. Its output file is
        /// `loader.bin`.
        pub loader: Option<StringOr<ProgramTable>>,
        /// Programs that the loader copies to RAM (`IniE`). They get PIDs in this order, starting
        /// at 2.
        #[serde(default)]
        pub init: Vec<StringOr<ProgramTable>>,
        /// Programs that run in place from flash (`IniF`). In a `xous-app` image, these are the
        /// apps.
        #[serde(default)]
        pub xip: Vec<StringOr<ProgramTable>>,
        /// Features to turn on in each package that has them.
        #[serde(default)]
        pub features: Vec<String>,
        /// The target to compile every program for: a name, or a JSON file.
        pub target: Option<String>,
        /// The Cargo profile. The default is `release`.
        pub profile: Option<String>,
        /// Environment variables for Cargo and for `prepare`.
        #[serde(default)]
        pub env: BTreeMap<String, String>,
        /// Commands to run before compiling, each a program and its arguments.
        #[serde(default)]
        pub prepare: Vec<Vec<String>>,
        /// Flags for the loader, stored in the image's `Bflg` tag.
        #[serde(default)]
        pub boot_flags: Vec<BootFlag>,
        /// The layout of the argument block, which holds the tags that describe the image. The
        /// default is `loader`.
        pub dialect: Option<Dialect>,
        /// Main RAM. Omitted keys keep the board's values. With `svd` or `csr-csv`, `start` or
        /// `name` selects the region that is main RAM.
        pub ram: Option<Ram>,
        /// Extra memory regions. To replace one of the board's regions, use the same name.
        #[serde(default)]
        pub regions: Vec<NamedArea>,
        /// LiteX SVD files that give the memory map.
        pub svd: Option<StringOr<Vec<String>>>,
        /// A LiteX `csr.csv` that gives the memory map.
        pub csr_csv: Option<String>,
        /// The address and size of the flash area for the image file.
        pub flash: Option<Flash>,
        /// Limits on the image's flash and RAM. The build fails if the image exceeds a limit.
        pub budget: Option<Budget>,
        /// RISC-V extensions that the CPU has besides rv32imac, Zicsr and Zifencei.
        pub isa: Option<StringOr<Vec<String>>>,
        /// How to sign the image. Without this key, the image is unsigned.
        pub sign: Option<Sign>,
        /// Swap memory, and the programs that are loaded into swap (`IniS`).
        pub swap: Option<Swap>,
        /// The command for `run`. The placeholders `{image}`, `{loader}`, `{swap}`, `{uf2}`,
        /// `{dir}` and `{kernel-elf}` are replaced with paths.
        pub runner: Option<Vec<String>>,
        /// The command for `flash`. It takes the same placeholders as `runner`.
        pub flasher: Option<Vec<String>>,
        /// Where `run`, `verify --boot` and `flash` find the device's other files: another image's
        /// name, or a directory.
        pub system: Option<String>,
        /// The parts that `run` wires to the emulated board's pins, such as `"led:PB1"`.
        #[serde(default)]
        pub parts: Vec<String>,
        /// Extra arguments for QEMU. The built-in emulator supports only `-icount` and the gdb
        /// flags.
        #[serde(default)]
        pub qemu_args: Vec<String>,
        /// The firmware that starts a flat kernel when `run` uses QEMU: `"opensbi"`, `"none"` or a
        /// file.
        pub firmware: Option<String>,
        /// How far above the start of RAM the kernel runs.
        pub text_offset: Option<Number<u64>>,
        /// Adds a PE/COFF header, so that EFI firmware can boot the image.
        pub efi: Option<Efi>,
        /// The xrlinux boot protocol. The default is `"2.0"`.
        pub protocol: Option<Protocol>,
        /// Where the xrlinux boot loader should map the device tree.
        pub dtb: Option<Dtb>,
        /// The address of a flat kernel's header.
        pub link_address: Option<Number<u64>>,
        /// Bytes of memory that a flat kernel uses, from its header to the end of its stack.
        pub image_size: Option<Number<u64>>,
    }

    /// A program: one of `package`, `crate` and `elf`. A plain string is a `package`.
    #[derive(Default)]
    #[cfg_attr(feature = "tool", schemars(rename = "Program"))]
    pub struct ProgramTable {
        /// A package of this workspace, or of `source`.
        pub package: Option<String>,
        /// The name of the source that has `package`.
        pub source: Option<String>,
        /// A crate from the registry.
        #[serde(rename = "crate")]
        pub registry_crate: Option<String>,
        /// The exact version of `crate`.
        pub version: Option<String>,
        /// A file that pins the dependencies of `crate`. The first build writes it.
        pub lockfile: Option<String>,
        /// A prebuilt ELF file.
        pub elf: Option<String>,
        /// Which binary, when the package has several.
        pub bin: Option<String>,
        /// The name of a Cargo example to build instead of a binary.
        pub example: Option<String>,
        /// The process name. The default is the binary's name or the file's stem.
        pub name: Option<String>,
        /// Features to turn on.
        pub features: Option<Vec<String>>,
        /// Whether to turn on the default features.
        pub default_features: Option<bool>,
        /// The target to compile for: a name, or a JSON file.
        pub target: Option<String>,
        /// The Cargo profile.
        pub profile: Option<String>,
        /// Environment variables for Cargo, on top of the image's.
        #[serde(default)]
        pub env: BTreeMap<String, String>,
        /// The address at which to place a position-independent executable.
        pub base: Option<Number<u64>>,
    }

    /// Main RAM.
    pub struct Ram {
        /// The start address.
        pub start: Option<Number<u32>>,
        /// The size in bytes.
        pub size: Option<Number<u32>>,
        /// The region's name. Only four characters are stored.
        pub name: Option<String>,
    }

    /// A memory region.
    pub struct NamedArea {
        /// The start address.
        pub start: Number<u32>,
        /// The size in bytes.
        pub size: Number<u32>,
        /// The region's name. Only four characters are stored.
        pub name: String,
    }

    /// The image's area of flash. Omitted keys keep the board's values.
    pub struct Flash {
        /// The address of the file's first byte.
        pub start: Option<Number<u32>>,
        /// The size of the area in bytes. The file must fit in it.
        pub size: Option<Number<u32>>,
    }

    /// Your own size limits, lower than the board's.
    pub struct Budget {
        /// The maximum size of the image file, in bytes.
        pub flash: Option<Number<u64>>,
        /// The maximum RAM that the image may use at boot, in bytes.
        pub ram: Option<Number<u64>>,
        /// The RAM that must stay free throughout an emulated run, in bytes.
        pub free_ram: Option<Number<u64>>,
        /// The most RAM that each of the image's programs may have in a run, in bytes.
        pub peak_ram: Option<Number<u64>>,
        /// The most heap that each program may have, in bytes.
        pub peak_heap: Option<Number<u64>>,
        /// The most stack that each thread may use, in bytes.
        pub peak_stack: Option<Number<u64>>,
        /// How often each program may need a page that is in swap.
        pub swap_faults: Option<Number<u64>>,
        /// Other limits for a process or a boot stage, by its name in the table of `--memory`.
        #[serde(default)]
        pub programs: BTreeMap<String, ProgramBudget>,
    }

    /// The limits of one process or boot stage, in an emulated run.
    pub struct ProgramBudget {
        /// The most RAM that the program may have, in bytes.
        pub peak_ram: Option<Number<u64>>,
        /// The most heap that the program may have, in bytes.
        pub peak_heap: Option<Number<u64>>,
        /// The most stack that each of the program's threads may use, in bytes.
        pub peak_stack: Option<Number<u64>>,
        /// How often the program may need a page that is in swap.
        pub swap_faults: Option<Number<u64>>,
    }

    /// How the image's files are signed.
    pub struct Sign {
        /// An Ed25519 private key file (PKCS#8 or OpenSSH), or `"dev"` for the developer key.
        pub key: Option<String>,
        /// An environment variable that holds the key's text. No child process inherits it.
        pub key_env: Option<String>,
        /// An external signing command, as a program and its arguments. Use it for a key that is
        /// kept elsewhere.
        pub command: Option<Vec<String>>,
        /// The public key that the signatures of `command` are checked against.
        pub public_key: Option<String>,
        /// A key file from `keygen --pq`, which adds a Baochip's post-quantum signature.
        pub pq_key: Option<String>,
        /// An environment variable that holds that key, in base64 or hex. No child process inherits
        /// it.
        pub pq_key_env: Option<String>,
        /// The signature scheme, for a custom board.
        pub scheme: Option<Scheme>,
        /// The version in the signature record, such as `"v1.2.0"`. The default comes from `git
        /// describe`, or else from the package's version.
        pub version: Option<String>,
        /// The oldest installed version that this image may replace.
        pub min_version: Option<String>,
        /// Baochip's anti-rollback count, at most 500. A device that has booted this count refuses
        /// files with a lower count for good. The default is 1.
        pub anti_rollback: Option<u32>,
        /// Up to four public keys for Baochip's key slots, instead of the standard keys. A boot
        /// stage checks the next stage against these keys.
        pub public_keys: Option<Vec<StringOr<KeySlot>>>,
        /// Up to four keys for Baochip's post-quantum slots. The default is the keys that sign the
        /// image. Without `pq-key`, each file gets an empty area for someone else to sign in.
        pub pq_public_keys: Option<Vec<StringOr<KeySlot>>>,
        /// Overrides for signing the loader.
        pub loader: Option<SignRole>,
        /// Overrides for signing the swap file.
        pub swap: Option<SignRole>,
    }

    /// How one file is signed. Omitted keys keep the values of `sign`.
    pub struct SignRole {
        /// An Ed25519 private key file (PKCS#8 or OpenSSH), or `"dev"` for the developer key.
        pub key: Option<String>,
        /// An environment variable that holds the key's text. No child process inherits it.
        pub key_env: Option<String>,
        /// An external signing command, as a program and its arguments. Use it for a key that is
        /// kept elsewhere.
        pub command: Option<Vec<String>>,
        /// The public key that the signatures of `command` are checked against.
        pub public_key: Option<String>,
        /// A key file from `keygen --pq`, which adds a Baochip's post-quantum signature.
        pub pq_key: Option<String>,
        /// An environment variable that holds that key, in base64 or hex. No child process inherits
        /// it.
        pub pq_key_env: Option<String>,
        /// Baochip's anti-rollback count for this file, at most 500.
        pub anti_rollback: Option<u32>,
    }

    /// One of Baochip's key slots. A plain string is a `key`.
    pub struct KeySlot {
        /// A key file, 64 hex digits, or one of `bao1`, `bao2`, `beta` and `dev`.
        pub key: String,
        /// Up to four characters that name the slot.
        pub tag: Option<String>,
    }

    /// Swap memory and its programs.
    #[derive(Default)]
    pub struct Swap {
        /// Where swap RAM starts. `baosec` has a default.
        pub start: Option<Number<u32>>,
        /// The size of swap RAM in bytes. `baosec` has a default.
        pub size: Option<Number<u32>>,
        /// The programs in the swap file. Their PIDs come last.
        #[serde(default)]
        pub programs: Vec<StringOr<ProgramTable>>,
        /// The nonce for encrypting the swap file, as 16 hex digits. The default comes from a hash
        /// of the contents.
        pub nonce: Option<String>,
    }

    /// The EFI header.
    pub struct Efi {
        /// The symbol that firmware calls. Its code must be position-independent.
        pub entry: String,
    }

    /// A range of virtual addresses for the device tree.
    pub struct Dtb {
        /// The first address of the range (`DtbAddress` in the xrlinux header).
        pub start: Number<u32>,
        /// The last address that the device tree may cover (`MaxDtbEnd` in the xrlinux header).
        pub end: Number<u32>,
    }
}

/// Where one table's signing keys come from.
#[derive(Clone, Copy, Debug)]
pub struct KeySource<'a> {
    /// `sign`, `sign.loader` or `sign.swap`.
    pub table: &'static str,
    /// The value of `key`.
    pub key: Option<&'a str>,
    /// The value of `key-env`.
    pub key_env: Option<&'a str>,
    /// The value of `command`.
    pub command: Option<&'a [String]>,
    /// The value of `public-key`.
    pub public_key: Option<&'a str>,
    /// The value of `pq-key`.
    pub pq_key: Option<&'a str>,
    /// The value of `pq-key-env`.
    pub pq_key_env: Option<&'a str>,
}

impl KeySource<'_> {
    /// The dotted name of the table's `pq-key` or `pq-key-env`, such as `sign.pq-key`.
    pub fn post_quantum_manifest_key(&self) -> Option<String> {
        let key = self.pq_key.map(|_| "pq-key").or(self.pq_key_env.map(|_| "pq-key-env"))?;
        Some(format!("{}.{key}", self.table))
    }

    /// How many of `key`, `key-env` and `command` the table has.
    pub fn count(&self) -> usize {
        let stated = [self.key.is_some(), self.key_env.is_some(), self.command.is_some()];
        stated.into_iter().filter(|&is_stated| is_stated).count()
    }
}

impl Sign {
    /// The key source of `sign` itself.
    pub fn key_source(&self) -> KeySource<'_> {
        KeySource {
            table: "sign",
            key: self.key.as_deref(),
            key_env: self.key_env.as_deref(),
            command: self.command.as_deref(),
            public_key: self.public_key.as_deref(),
            pq_key: self.pq_key.as_deref(),
            pq_key_env: self.pq_key_env.as_deref(),
        }
    }

    /// The key sources of `sign`, `sign.loader` and `sign.swap`.
    pub fn key_sources(&self) -> Vec<KeySource<'_>> {
        let mut sources = vec![self.key_source()];
        sources.extend(self.loader.as_ref().map(|role| role.key_source("sign.loader")));
        sources.extend(self.swap.as_ref().map(|role| role.key_source("sign.swap")));
        sources
    }
}

impl SignRole {
    /// The key source of this table, whose dotted name is `table`.
    pub fn key_source(&self, table: &'static str) -> KeySource<'_> {
        KeySource {
            table,
            key: self.key.as_deref(),
            key_env: self.key_env.as_deref(),
            command: self.command.as_deref(),
            public_key: self.public_key.as_deref(),
            pq_key: self.pq_key.as_deref(),
            pq_key_env: self.pq_key_env.as_deref(),
        }
    }
}

impl Shorthand for ProgramTable {
    const FORMS: &str = "a package name, or a table with `package`, `crate` or `elf`";

    fn expand(package: &str) -> ProgramTable {
        ProgramTable { package: Some(package.to_owned()), ..ProgramTable::default() }
    }
}

impl Shorthand for Parent {
    const FORMS: &str = "an image's name, or a table with `image` or `xtask`";

    fn expand(image: &str) -> Parent {
        Parent { image: Some(image.to_owned()), ..Parent::default() }
    }
}

impl Shorthand for KeySlot {
    const FORMS: &str = "a key, or a table with `key` and `tag`";

    fn expand(key: &str) -> KeySlot {
        KeySlot { key: key.to_owned(), tag: None }
    }
}
