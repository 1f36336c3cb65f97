# shellcheck shell=bash disable=SC2034 # the other scripts use these variables
# What the scripts share. They keep to Bash 3.2, which is what macOS has.

# Where scripts/setup puts the programs that are not system packages.
tools=${XDG_CACHE_HOME:-$HOME/.cache}/cargo-xousimg/tools
PATH=$PATH:$tools/bin
js_tools=$tools/js/node_modules/.bin

have() { command -v "$1" >/dev/null 2>&1; }
say() { printf '%s: %s\n' "${0##*/}" "$*" >&2; }
fail() {
  say "$@"
  exit 1
}

# Whether the default toolchain has this path under its rustlib.
in_rustlib() { [ -e "$(rustc --print sysroot)/lib/rustlib/$1" ]; }
have_rust_src() { in_rustlib src/rust/library; }
have_debian_rust() { [ -x /usr/bin/cargo ] && [ -d /usr/lib/rustlib/src/rust/library ] && have rust-lld; }

# Building `std` for the GNU target needs MinGW's dlltool. This one needs no other program.
windows_target=x86_64-pc-windows-msvc
mingw_target=x86_64-pc-windows-gnu
riscv_target=riscv32imac-unknown-none-elf

have_js_tools() { have node && [ -x "$js_tools/biome" ] && [ -x "$js_tools/tsc" ]; }

lint_is_on() { [[ ,${XOUSIMG_LINT_SKIP:-}, != *,$1,* ]]; }
can_lint_for() {
  in_rustlib "$1" || have_rust_src || { have_debian_rust && [ -x /usr/bin/cargo-clippy ]; }
}
