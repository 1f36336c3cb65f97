//! Follows each message from its sender to a server, and its reply back.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::contexts::ThreadId;
use crate::cpu::CodeOwner;
use crate::xous::abi::{call, message, result};
use crate::xous::{Server, ServerAddress, Servers, address_in};

/// More than the kernel's queues hold. A message to a server that has ended never arrives.
const MAX_UNDER_WAY: usize = 4096;

/// A message's payload, and whether its sender waits for a reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum MessageKind {
    /// Memory that the server may change. The sender waits.
    MutableBorrow,
    /// Memory that the server may read. The sender waits.
    Borrow,
    /// Memory that the server keeps.
    Move,
    /// Four words.
    Scalar,
    /// Four words. The sender waits.
    BlockingScalar,
}

/// A message, and its progress. Each time is an uptime.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Message {
    /// The sending thread.
    pub sender: ThreadId,
    /// `None` if the connection leads nowhere.
    pub server: Option<Server>,
    /// Memory or scalars, and whether the sender waits.
    pub kind: MessageKind,
    /// The operation that the server is asked for.
    pub opcode: u32,
    /// When the sender first tried to send.
    pub sent: Duration,
    /// The server's thread that received the message, and when.
    pub received: Option<(ThreadId, Duration)>,
    /// The server's thread that replied, and when.
    pub replied: Option<(ThreadId, Duration)>,
    /// When the sender's system call returned.
    pub returned: Option<Duration>,
    /// The error number, if the kernel refused the message.
    pub error: Option<u32>,
    address: Option<ServerAddress>,
    /// The sender ID that the server must reply to.
    token: u32,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Messages {
    /// The oldest is first.
    pub under_way: VecDeque<Message>,
    /// The server that each thread has last named, since a reply that also receives names none.
    served: BTreeMap<ThreadId, ServerAddress>,
}

impl MessageKind {
    fn as_sent(number: u32) -> Option<MessageKind> {
        Some(match number {
            message::SENT_LEND_MUTABLY => MessageKind::MutableBorrow,
            message::SENT_LEND => MessageKind::Borrow,
            message::SENT_MOVE => MessageKind::Move,
            message::SENT_SCALAR => MessageKind::Scalar,
            message::SENT_BLOCKING_SCALAR => MessageKind::BlockingScalar,
            _ => return None,
        })
    }

    /// Whether the sender waits for a reply.
    pub fn blocks(self) -> bool {
        !matches!(self, MessageKind::Move | MessageKind::Scalar)
    }
}

impl Messages {
    /// `thread` makes a system call. Returns the oldest message if too many are under way.
    pub fn on_call(
        &mut self,
        thread: ThreadId,
        words: [u32; 8],
        servers: &Servers,
        now: Duration,
    ) -> Option<Message> {
        let CodeOwner::Process(pid) = thread.owner else { return None };
        match words {
            // While a server's queue is full, the kernel makes the sender retry the call.
            [call::SEND | call::TRY_SEND, ..] if self.awaited_by(thread).is_some() => {}
            [call::SEND | call::TRY_SEND, connection, kind, opcode, ..] => {
                let (address, server) = servers.behind(pid, connection).unzip();
                self.under_way.push_back(Message {
                    sender: thread,
                    server: server.cloned(),
                    kind: MessageKind::as_sent(kind)?,
                    opcode,
                    sent: now,
                    received: None,
                    replied: None,
                    returned: None,
                    error: None,
                    address,
                    token: 0,
                });
            }
            [
                call::RETURN_MEMORY
                | call::RETURN_SCALAR
                | call::RETURN_TWO_SCALARS
                | call::RETURN_FIVE_SCALARS
                | call::REPLY_AND_RECEIVE,
                token,
                ..,
            ] => {
                let is_open = |it: &&mut Message| it.kind.blocks() && it.replied.is_none();
                let mut open = self.under_way.iter_mut().filter(is_open);
                open.find(|it| it.received.is_some() && it.token == token)?.replied =
                    Some((thread, now));
            }
            _ => {}
        }
        (self.under_way.len() > MAX_UNDER_WAY).then(|| self.under_way.pop_front())?
    }

    /// `thread` has the `answer` to its call. Returns the message that this completes.
    pub fn on_answer(
        &mut self,
        thread: ThreadId,
        words: [u32; 8],
        answer: [u32; 8],
        now: Duration,
    ) -> Option<Message> {
        if let [call::RECEIVE | call::TRY_RECEIVE, ..] = words {
            self.served.insert(thread, address_in(&words[1..]));
        }
        let index = match (words[0], answer) {
            (call::SEND | call::TRY_SEND, [outcome, error, ..]) => {
                let index = self.awaited_by(thread)?;
                self.under_way[index].returned = Some(now);
                self.under_way[index].error = (outcome == result::ERROR).then_some(error);
                index
            }
            (_, [result::MESSAGE, token, kind, opcode, ..]) => {
                let index = self.oldest_for(thread, token, kind, opcode)?;
                self.under_way[index].received = Some((thread, now));
                self.under_way[index].token = token;
                index
            }
            _ => return None,
        };
        let it = &self.under_way[index];
        let has_arrived = it.kind.blocks() || it.received.is_some() || it.error.is_some();
        (it.returned.is_some() && has_arrived).then(|| self.under_way.remove(index))?
    }

    fn awaited_by(&self, thread: ThreadId) -> Option<usize> {
        self.under_way.iter().rposition(|it| it.sender == thread && it.returned.is_none())
    }

    /// A server is told only the sender's PID, and gets its messages in the order of their sending.
    fn oldest_for(&self, thread: ThreadId, token: u32, kind: u32, opcode: u32) -> Option<usize> {
        let (sender, kind) =
            (CodeOwner::Process(token >> 24), MessageKind::as_sent(kind.wrapping_add(1))?);
        let address = self.served.get(&thread);
        self.under_way.iter().position(|it| {
            let owner = it.server.as_ref().map(|server| CodeOwner::Process(server.pid));
            (it.sender.owner, it.kind, it.opcode, it.received) == (sender, kind, opcode, None)
                && owner == Some(thread.owner)
                && address.is_none_or(|&address| it.address == Some(address))
        })
    }
}
