//! A server that keeps a count for each word that it is sent.

use std::collections::HashMap;

use xous::{MemoryAddress, MemoryMessage, Message};

fn main() -> Result<(), xous::Error> {
    let server = xous::create_server_with_address(counter::ADDRESS)?;
    println!("counter: serving as PID {}", xous::current_pid()?);
    let mut counts: HashMap<String, usize> = HashMap::new();
    loop {
        // Dropping the envelope gives the page back, and resumes its sender.
        let mut envelope = xous::receive_message(server)?;
        if let Message::MutableBorrow(message) = &mut envelope.body
            && message.id == counter::COUNT_WORD
        {
            let count = counts.entry(word_in(message)).or_default();
            *count += 1;
            message.offset = MemoryAddress::new(*count);
        }
    }
}

fn word_in(message: &MemoryMessage) -> String {
    // SAFETY: the page is ours until the message is dropped, and any bytes are valid `u8`s.
    let bytes: &[u8] = unsafe { message.buf.as_slice() };
    let len = message.valid.map_or(0, |len| len.get()).min(bytes.len());
    String::from_utf8_lossy(&bytes[..len]).into_owned()
}
