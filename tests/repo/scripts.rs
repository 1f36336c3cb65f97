//! The scripts in `scripts/`.
