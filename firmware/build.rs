//! Links the program for QEMU's `-bios`.

fn main() {
    println!("cargo::rerun-if-changed=machine/link.x");
    println!("cargo::rustc-link-arg-bins=-T{}/machine/link.x", env!("CARGO_MANIFEST_DIR"));
}
