//! Which names are taken, and how many clients each has. No system calls.

use std::collections::BTreeMap;

/// 128 random bits: a server's address, or the token with which a client disconnects.
pub type Secret = [u32; 4];

struct Server {
    address: Secret,
    token: Secret,
    clients: u32,
    limit: Option<u32>,
}

pub struct Names {
    servers: BTreeMap<String, Server>,
    new_secret: fn() -> Secret,
}

impl Names {
    pub fn new(new_secret: fn() -> Secret) -> Names {
        Names { servers: BTreeMap::new(), new_secret }
    }

    /// Returns the address at which to create the server, unless the name is taken.
    pub fn register(&mut self, name: &str, limit: Option<u32>) -> Option<Secret> {
        if self.servers.contains_key(name) {
            return None;
        }
        let (address, token) = ((self.new_secret)(), (self.new_secret)());
        self.servers.insert(name.to_owned(), Server { address, token, clients: 0, limit });
        Some(address)
    }

    /// Returns whether there was such a server.
    pub fn unregister(&mut self, address: Secret) -> bool {
        let count = self.servers.len();
        self.servers.retain(|_, server| server.address != address);
        self.servers.len() < count
    }

    /// Whether the name is registered, and takes another client.
    pub fn has_room(&self, name: &str) -> bool {
        self.servers.get(name).is_some_and(Server::has_room)
    }

    /// Counts one more client. Returns the server's address, and the client's token.
    pub fn admit(&mut self, name: &str) -> Option<(Secret, Secret)> {
        let server = self.servers.get_mut(name).filter(|server| server.has_room())?;
        server.clients = server.clients.saturating_add(1);
        Some((server.address, server.token))
    }

    /// A token serves once, and frees every place, as in xous-core.
    pub fn disconnect(&mut self, name: &str, token: Secret) -> bool {
        let Some(server) = self.servers.get_mut(name).filter(|server| server.token == token) else {
            return false;
        };
        (server.clients, server.token) = (0, (self.new_secret)());
        true
    }

    /// Whether every server with a limit is full, so that no later program can connect to it.
    pub fn are_limits_reached(&self) -> bool {
        self.servers.values().all(|server| server.limit.is_none() || !server.has_room())
    }
}

impl Server {
    fn has_room(&self) -> bool {
        self.limit.is_none_or(|limit| self.clients < limit)
    }
}
