//! Keys, signatures, and what a device does about them.

mod device_chain;
mod hazards;
mod key_files;
mod key_variables;
mod keygen;
mod locked;
mod manifest_signature;
mod post_quantum;
mod post_quantum_keys;
mod role_keys;
mod schemes;
mod sign_command;
mod tokens;
mod versions;
