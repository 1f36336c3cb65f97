fn main() {
    xousimg_build::constants();
    println!("cargo::rerun-if-changed=link.x");
    let dir = std::env::var("CARGO_MANIFEST_DIR").unwrap();
    println!("cargo::rustc-link-arg=-T{dir}/link.x");
}
