//! The name server: programs register their servers here, and others connect to them by name.
//!
//! Its clients are the `xous-api-names` crate and `std::os::xous::services`.

mod names;
mod wire;

use xous::{CID, MemoryAddress, MemoryMessage, Message, MessageEnvelope, PID, SID, ScalarMessage};

use crate::names::{Names, Secret};
use crate::wire::Answer;

// The opcodes of `xous-name-server`.
const REGISTER: usize = 0;
const LOOK_UP: usize = 1;
const UNREGISTER: usize = 3;
const DISCONNECT: usize = 4;
const ARE_LIMITS_REACHED: usize = 5;
const CONNECT: usize = 6;
const TRY_CONNECT: usize = 7;

fn main() -> Result<(), xous::Error> {
    let server = xous::create_server_with_address(b"xous-name-server")?;
    let mut names = Names::new(new_secret);
    // Dropping an envelope gives its page back, and resumes its sender.
    let mut waiting: Vec<MessageEnvelope> = Vec::new();
    loop {
        let mut envelope = xous::receive_message(server)?;
        let Some(client) = envelope.sender.pid() else { continue };
        match &mut envelope.body {
            Message::BlockingScalar(request) => {
                xous::return_scalar(envelope.sender, answer_scalar(&mut names, request).into())
                    .ok();
            }
            Message::MutableBorrow(message) if matches!(message.id, CONNECT | TRY_CONNECT) => {
                waiting.push(envelope);
                waiting.retain_mut(|envelope| must_wait(&mut names, envelope));
            }
            Message::MutableBorrow(message) => {
                answer_archived(&mut names, client, message);
                // A new server exists only once its owner has the answer.
                drop(envelope);
                waiting.retain_mut(|envelope| must_wait(&mut names, envelope));
            }
            _ => {}
        }
    }
}

fn answer_scalar(names: &mut Names, request: &ScalarMessage) -> bool {
    let address = [request.arg1, request.arg2, request.arg3, request.arg4];
    match request.id {
        UNREGISTER => names.unregister(address.map(|word| word as u32)),
        ARE_LIMITS_REACHED => names.are_limits_reached(),
        _ => false,
    }
}

/// A request whose page holds an archived value, which ends at the message's `offset`.
fn answer_archived(names: &mut Names, client: PID, message: &mut MemoryMessage) {
    let (opcode, len) = (message.id, message.offset.map_or(0, |offset| offset.get()));
    let page = page_of(message);
    let answer = page.get(..len).and_then(|request| match opcode {
        REGISTER => {
            let (name, limit) = wire::registration(request)?;
            names.register(name, limit).map(Answer::Registered)
        }
        LOOK_UP => {
            let (connection, token) = connect(names, client, wire::lookup(request)?)?;
            Some(Answer::Connected { connection, token })
        }
        DISCONNECT => {
            let (name, token) = wire::disconnection(request)?;
            names.disconnect(name, token).then_some(Answer::Success)
        }
        _ => None,
    });
    let len = answer.unwrap_or(Answer::Failure).write(page);
    message.offset = MemoryAddress::new(len);
}

/// Answers a request whose page holds a plain name, unless it is to wait for that name.
fn must_wait(names: &mut Names, envelope: &mut MessageEnvelope) -> bool {
    let client = envelope.sender.pid();
    let Message::MutableBorrow(message) = &mut envelope.body else { return false };
    let (opcode, len) = (message.id, message.valid.map_or(0, |len| len.get()));
    let page = page_of(message);
    let name = page.get(..len).and_then(|name| str::from_utf8(name).ok());
    if opcode == CONNECT && name.is_some_and(|name| !names.has_room(name)) {
        return true;
    }
    let connection = client.zip(name).and_then(|(client, name)| connect(names, client, name));
    wire::write_connection(page, connection);
    (message.offset, message.valid) = (None, None);
    false
}

/// The client gets a connection, and never learns the server's address.
fn connect(names: &mut Names, client: PID, name: &str) -> Option<(CID, Secret)> {
    let (address, token) = names.admit(name)?;
    match xous::connect_for_process(client, SID::from_array(address)) {
        Ok(xous::Result::ConnectionID(connection)) => Some((connection, token)),
        _ => None,
    }
}

fn page_of(message: &mut MemoryMessage) -> &mut [u8] {
    // SAFETY: the page is ours until the message is dropped, and any bytes are valid `u8`s.
    unsafe { message.buf.as_slice_mut() }
}

fn new_secret() -> Secret {
    xous::create_server_id().expect("the kernel has no random numbers").to_array()
}
