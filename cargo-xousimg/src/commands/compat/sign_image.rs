//! `compat sign-image`. Like `xous-sign-image`, it signs whatever bytes it is given.

use std::path::{Path, PathBuf};

use xousimg::raw::{check_fits_some_preset, check_signer, reshape_precursor_record, write_uf2};
use xousimg::{Diagnostic, Diagnostics, Result, Role, Scheme, Signer, Version};
use xousimg_model::units::MAX_IMAGE_LEN;

use super::{PostQuantumArgs, VersionFlag};
use crate::commands::args::{choice, parse_version};
use crate::os::files::{self, shown};
use crate::project::xtask::tool_values::{DEFAULT_KEY, anti_rollback, parse_u32};
use crate::signing::load_key;
use crate::ui::terminal::Terminal;

/// The bytes that `defile` flips: in Precursor's body, and in Baochip's record.
const DEFILED_BODY_BYTE: usize = 16_778;
const DEFILED_RECORD_BYTE: usize = 348;

#[derive(Debug, clap::Args)]
#[command(group(
    clap::ArgGroup::new("outputs")
        .required(true)
        .multiple(true)
        .args(["loader_output", "kernel_output"])
))]
pub struct Args {
    /// The unsigned loader
    #[arg(
        long,
        value_name = "FILE",
        default_value = "target/riscv32imac-unknown-none-elf/release/loader_presign.bin"
    )]
    loader_image: PathBuf,
    /// The unsigned kernel image
    #[arg(
        long,
        value_name = "FILE",
        default_value = "target/riscv32imac-unknown-none-elf/release/xous_presign.img"
    )]
    kernel_image: PathBuf,
    /// The loader's key: a PEM file, or `dev`
    #[arg(long, value_name = "FILE", default_value = DEFAULT_KEY)]
    loader_key: String,
    /// The kernel's key: a PEM file, or `dev`
    #[arg(long, value_name = "FILE", default_value = DEFAULT_KEY)]
    kernel_key: String,
    /// The signed loader to write
    #[arg(long, value_name = "FILE")]
    loader_output: Option<PathBuf>,
    /// The signed kernel image to write
    #[arg(long, value_name = "FILE")]
    kernel_output: Option<PathBuf>,
    /// The oldest version that these files may replace
    #[arg(long, value_name = "VERSION", default_value = "v0.9.8-790", value_parser = parse_version)]
    min_xous_ver: Version,
    /// Start a Precursor signature record with a jump to the code behind it
    #[arg(long)]
    with_jump: bool,
    /// The length of a Precursor signature record, in bytes
    #[arg(long, value_name = "BYTES", default_value = "4096")]
    sig_length: usize,
    /// Use Baochip's scheme, and write a UF2 beside each output
    #[arg(long)]
    bao1x: bool,
    /// The file's role on a Baochip [default: loader or kernel]
    #[arg(long, value_name = "CODE", value_parser = choice(&Role::ALL, |role| role.name()))]
    function_code: Option<Role>,
    /// Baochip's anti-rollback count [default: from signing/anti-rollback.hjson, else 1]
    #[arg(long, value_name = "COUNT", value_parser = parse_u32)]
    antirollback_override: Option<u32>,
    #[command(flatten)]
    post_quantum: PostQuantumArgs,
    #[command(flatten)]
    version: VersionFlag,
    /// Any word here flips a signed bit, to test that a device refuses the file
    defile: Option<String>,
}

pub fn run(args: &Args, terminal: &Terminal) -> Result<()> {
    let scheme = if args.bao1x { Scheme::Baochip } else { Scheme::Precursor };
    let post_quantum = args.post_quantum.keys.load(terminal)?;
    if !args.bao1x && !post_quantum.is_empty() {
        let message = "only a Baochip checks post-quantum signatures";
        return Err(Diagnostic::error("sign", message).help("give `--bao1x`").into());
    }
    let version = args.version.version(terminal);
    let mut problems = Diagnostics::default();
    let mut outputs = Vec::new();
    for (role, input, key, output) in [
        (Role::Loader, &args.loader_image, &args.loader_key, &args.loader_output),
        (Role::Kernel, &args.kernel_image, &args.kernel_key, &args.kernel_output),
    ] {
        let Some(output) = output else { continue };
        let role = args.function_code.filter(|_| args.bao1x).unwrap_or(role);
        let mut signer = Signer::new(load_key::private_key(Path::new(""), key)?, version);
        signer.min_version = Some(args.min_xous_ver);
        if args.bao1x {
            signer.anti_rollback =
                anti_rollback(args.antirollback_override, role.name(), Path::new(""))?;
        }
        post_quantum.give_to(&mut signer);
        signer.check(&mut problems);
        problems.check()?;
        let mut signed = signer.seal(files::read(input, MAX_IMAGE_LEN)?, scheme, role)?;
        problems.append(check_signer(&shown(output), &signed, role, signer.key.public()));
        problems.take(check_fits_some_preset(&shown(output), scheme, role, signed.len() as u64));
        if args.defile.is_some() {
            defile(&mut signed, scheme);
            let message = format!(
                "`{}` is defiled (one signed bit is flipped), and will not boot",
                shown(output)
            );
            problems.push(Diagnostic::warning("defiled", message));
        }
        if args.bao1x {
            outputs.push((output.with_extension("uf2"), write_uf2(&signed, role.uf2_address())));
        } else {
            signed = reshape_record(&signed, args)?;
        }
        if !args.bao1x || output.extension().is_none_or(|extension| extension != "uf2") {
            outputs.push((output.clone(), signed));
        }
    }
    problems.check()?;
    terminal.report(&problems);
    terminal.write_files(&outputs)
}

/// Flips a signed bit.
fn defile(signed: &mut [u8], scheme: Scheme) {
    let index = if scheme == Scheme::Baochip {
        DEFILED_RECORD_BYTE
    } else {
        let last_of_body = signed.len() - scheme.trailer_len() as usize - 1;
        last_of_body.min(scheme.record_len() as usize + DEFILED_BODY_BYTE)
    };
    signed[index] ^= 1;
}

fn reshape_record(signed: &[u8], args: &Args) -> Result<Vec<u8>> {
    reshape_precursor_record(signed, args.sig_length, args.with_jump).ok_or_else(|| {
        let message = format!("a signature record cannot be {} bytes long", args.sig_length);
        let help = "give an even `--sig-length` from 108 to under 1 MiB";
        Diagnostic::error("sign", message).help(help).into()
    })
}
