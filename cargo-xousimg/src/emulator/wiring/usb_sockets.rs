//! `--fido` and `--usbip`: moves bytes between sockets and the session's USB clients.
//!
//! No call here waits, so no client can hold the board up.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::{Duration, Instant};

use xousimg::Result;
use xousimg_session::{BUS_ID, Client, ClientId, Clients, Service};

use super::loopback;
use crate::emulator::attachments::{USBIP_PORT, Usb};
use crate::ui::terminal::Terminal;

/// A busy board runs many slices in this time, and the system calls would slow it down.
const EXCHANGE_INTERVAL: Duration = Duration::from_micros(250);
const READ_LEN: usize = 64 << 10;

pub struct UsbSockets {
    listeners: Vec<(Service, TcpListener)>,
    streams: Vec<UsbStream>,
    buffer: Vec<u8>,
    last_exchange: Instant,
}

struct UsbStream {
    id: ClientId,
    socket: TcpStream,
    received_len: usize,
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
                self.streams.push(UsbStream {
                    id: clients.open(*service),
                    socket: stream,
                    received_len: 0,
                });
            }
        }
        self.streams.retain_mut(|stream| {
            let id = stream.id;
            let stays = |client: &mut Client| {
                move_bytes(client, stream, &mut self.buffer).is_ok() && !client.is_finished()
            };
            let is_open = clients.get(id).is_some_and(stays);
            if !is_open {
                clients.close(id);
            }
            is_open
        });
    }
}

fn listen(service: Service, port: u16, terminal: &Terminal) -> Result<TcpListener> {
    let flag = if service == Service::Fido { "--fido" } else { "--usbip" };
    let (listener, address) = loopback::listen(flag, port, "usb")?;
    listener.set_nonblocking(true).map_err(|it| loopback::cannot_listen(flag, port, "usb", &it))?;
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

fn move_bytes(client: &mut Client, stream: &mut UsbStream, buffer: &mut [u8]) -> io::Result<()> {
    if !client.unsent.is_empty()
        && let Some(len) = unless_busy(stream.socket.write(&client.unsent))?
    {
        client.unsent.drain(..len);
    }
    let room = client.room().min(buffer.len());
    if room > 0
        && let Some(len) = unless_busy(stream.socket.read(&mut buffer[..room]))?
    {
        client.has_ended = len == 0;
        client.received.extend(&buffer[..len]);
        stream.received_len += len;
        // Nothing reaches the board before a whole report has, so that is soon enough to hang up.
        let is_start = stream.received_len == client.received.len();
        if is_start && loopback::is_http_request(&client.received) {
            return Err(ErrorKind::InvalidData.into());
        }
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
