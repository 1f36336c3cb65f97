//! The numbers in a Xous system call's registers, and in the messages that `std` sends.

/// In `a0`, on the way in.
pub mod call {
    pub const MAP_MEMORY: u32 = 2;
    pub const CLAIM_INTERRUPT: u32 = 5;
    pub const INCREASE_HEAP: u32 = 10;
    pub const CREATE_SERVER_AT: u32 = 14;
    pub const RECEIVE: u32 = 15;
    pub const SEND: u32 = 16;
    pub const CONNECT: u32 = 17;
    pub const CREATE_THREAD: u32 = 18;
    pub const RETURN_MEMORY: u32 = 20;
    pub const EXIT: u32 = 22;
    pub const TRY_SEND: u32 = 24;
    pub const TRY_CONNECT: u32 = 25;
    pub const RETURN_SCALAR: u32 = 26;
    pub const RETURN_TWO_SCALARS: u32 = 27;
    pub const TRY_RECEIVE: u32 = 28;
    pub const CREATE_SERVER: u32 = 29;
    pub const CONNECT_FOR_PROCESS: u32 = 30;
    pub const DESTROY_SERVER: u32 = 34;
    pub const DISCONNECT: u32 = 35;
    pub const JOIN_THREAD: u32 = 36;
    pub const ADJUST_LIMIT: u32 = 38;
    pub const RETURN_FIVE_SCALARS: u32 = 40;
    pub const REPLY_AND_RECEIVE: u32 = 41;
}

/// In `a0`, on the way back.
pub mod result {
    pub const OK: u32 = 0;
    pub const ERROR: u32 = 1;
    pub const MEMORY_RANGE: u32 = 3;
    pub const CONNECTION: u32 = 7;
    pub const NEW_SERVER: u32 = 8;
    pub const MESSAGE: u32 = 9;
    pub const SCALAR: u32 = 14;
}

/// In `a1`, after [`result::ERROR`].
pub mod error {
    pub const OUT_OF_MEMORY: u32 = 3;
    pub const SERVER_NOT_FOUND: u32 = 9;
    pub const THREAD_NOT_AVAILABLE: u32 = 16;
}

/// The kinds of message. Their numbers are one less as they are received.
pub mod message {
    pub const SENT_LEND_MUTABLY: u32 = 1;
    pub const SENT_LEND: u32 = 2;
    pub const SENT_MOVE: u32 = 3;
    pub const SENT_SCALAR: u32 = 4;
    pub const SENT_BLOCKING_SCALAR: u32 = 5;
    pub const RECEIVED_LEND: u32 = 1;
    pub const RECEIVED_SCALAR: u32 = 3;
}

/// The servers that `std` connects to once, and for good.
pub mod server {
    pub const TICKTIMER: &[u8; 16] = b"ticktimer-server";
    pub const LOG: &[u8; 16] = b"xous-log-server ";
    pub const NAMES: &[u8; 16] = b"xous-name-server";
    pub const TIME_OF_DAY: &[u8; 16] = b"timeserverpublic";
}

/// The requests to the servers in [`server`].
pub mod opcode {
    pub const SLEEP: u32 = 1;
    pub const LOCK_MUTEX: u32 = 6;
    pub const WAIT_FOR_CONDITION: u32 = 8;
    pub const REGISTER_NAME: u32 = 0;
    pub const LOOK_UP_NAME: u32 = 1;
    pub const CONNECT_BY_NAME: u32 = 6;
    pub const TRY_CONNECT_BY_NAME: u32 = 7;
    pub const COPY_LOG_TO_USB: u32 = 4;
}
