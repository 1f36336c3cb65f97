//! `--fido` and `--usbip`: moves bytes between sockets and the session's USB clients.
//!
//! No call here waits, so no client can hold the board up.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::time::{Duration, Instant};

use xousimg::{Diagnostic, Result};
use xousimg_session::{BUS_ID, Client, ClientId, Clients, Service};

use crate::emulator::attachments::{USBIP_PORT, Usb};
use crate::ui::terminal::Terminal;

/// A busy board runs many slices in this time, and the system calls would slow it down.
const EXCHANGE_INTERVAL: Duration = Duration::from_micros(250);
const READ_LEN: usize = 64 << 10;

pub struct UsbSockets {
    listeners: Vec<(Service, TcpListener)>,
    streams: Vec<(ClientId, TcpStream)>,
    buffer: Vec<u8>,
    last_exchange: Instant,
}

impl UsbSockets {
    pub fn listen(usb: Option<Usb>, terminal: &Terminal) -> Result<UsbSockets> {
        let Usb { fido_port, usbip_port } = usb.unwrap_or_default();
        let mut listeners = Vec::new();
        for (service, port) in [(Service::Fido, fido_port), (Service::UsbIp, usbip_port)] {
            if let Some(port) = port {
                listeners.push((service, listen(service, port, terminal)?));
            }
        }
        let (streams, buffer) = (Vec::new(), vec![0; READ_LEN]);
        Ok(UsbSockets { listeners, streams, buffer, last_exchange: Instant::now() })
    }

    pub fn has_clients(&self) -> bool {
        !self.streams.is_empty()
    }

    pub fn exchange_if_due(&mut self, clients: &mut Clients) {
        if !self.listeners.is_empty() && self.last_exchange.elapsed() >= EXCHANGE_INTERVAL {
            self.exchange(clients);
        }
    }

    pub fn exchange(&mut self, clients: &mut Clients) {
        self.last_exchange = Instant::now();
        for (service, listener) in &self.listeners {
            if let Ok((stream, _)) = listener.accept()
                && stream.set_nonblocking(true).and_then(|()| stream.set_nodelay(true)).is_ok()
            {
                self.streams.push((clients.open(*service), stream));
            }
        }
        self.streams.retain_mut(|(id, stream)| {
            let stays = |client: &mut Client| {
                move_bytes(client, stream, &mut self.buffer).is_ok() && !client.is_finished()
            };
            let is_open = clients.get(*id).is_some_and(stays);
            if !is_open {
                clients.close(*id);
            }
            is_open
        });
    }
}

fn listen(service: Service, port: u16, terminal: &Terminal) -> Result<TcpListener> {
    let flag = if service == Service::Fido { "--fido" } else { "--usbip" };
    let bound = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).and_then(|listener| {
        listener.set_nonblocking(true)?;
        Ok((listener.local_addr()?, listener))
    });
    let (address, listener) = bound.map_err(|cause| {
        Diagnostic::error("usb", format!("cannot listen on port {port} for `{flag}`: {cause}"))
            .help(format!(
                "stop the program that has that port, or let `{flag}=0` choose a free one"
            ))
    })?;
    let what = match (service, address.port()) {
        (Service::Fido, _) => "FIDO reports of 64 bytes".to_owned(),
        (Service::UsbIp, port) => {
            let option =
                if port == USBIP_PORT { String::new() } else { format!(" --tcp-port {port}") };
            format!(
                "USB/IP; to attach the board, run `sudo usbip{option} attach -r 127.0.0.1 -b \
                 {BUS_ID}`"
            )
        }
    };
    terminal.status("Listening", format!("on {address} for {what}"));
    Ok(listener)
}

fn move_bytes(client: &mut Client, stream: &mut TcpStream, buffer: &mut [u8]) -> io::Result<()> {
    if !client.unsent.is_empty()
        && let Some(len) = unless_busy(stream.write(&client.unsent))?
    {
        client.unsent.drain(..len);
    }
    let room = client.room().min(buffer.len());
    if room > 0
        && let Some(len) = unless_busy(stream.read(&mut buffer[..room]))?
    {
        client.has_ended = len == 0;
        client.received.extend(&buffer[..len]);
    }
    Ok(())
}

fn unless_busy(result: io::Result<usize>) -> io::Result<Option<usize>> {
    match result {
        Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
            Ok(None)
        }
        other => other.map(Some),
    }
}
