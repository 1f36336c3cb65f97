//! A run's sockets listen on 127.0.0.1, which a browser reaches too.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};

use xousimg::{Diagnostic, Result};

const HTTP_METHODS: [&str; 7] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];

/// `flag` has asked for the port, and `code` is for the error.
pub fn listen(flag: &str, port: u16, code: &'static str) -> Result<(TcpListener, SocketAddr)> {
    let bound = TcpListener::bind((Ipv4Addr::LOCALHOST, port))
        .and_then(|listener| listener.local_addr().map(|address| (listener, address)));
    bound.map_err(|cause| cannot_listen(flag, port, code, &cause).into())
}

pub fn cannot_listen(
    flag: &str,
    port: u16,
    code: &'static str,
    cause: &std::io::Error,
) -> Diagnostic {
    Diagnostic::error(code, format!("cannot listen on port {port} for `{flag}`: {cause}"))
        .help(format!("stop the program that has that port, or let `{flag}=0` choose a free one"))
}

/// Any web site can have a browser send such a request, with a body of the site's choice.
pub fn is_http_request(start: &[u8]) -> bool {
    let mut rests = HTTP_METHODS.iter().filter_map(|it| start.strip_prefix(it.as_bytes()));
    rests.any(|rest| rest.starts_with(b" /") || rest.starts_with(b" *"))
}
