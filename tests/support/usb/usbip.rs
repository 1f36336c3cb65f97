//! A USB/IP client, which does what a kernel's `vhci-hcd` would.

use std::io::{self, Read, Write};
use std::net::TcpStream;

use super::connect;
use crate::support::background::eventually;

pub const TO_HOST: u8 = 0x80;
const DEVICE_LEN: usize = 312;

pub struct Client {
    pub stream: TcpStream,
    /// The record of the device, from its speed on.
    pub device: Vec<u8>,
    sequence: u32,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Reply {
    pub sequence: u32,
    pub status: i32,
    pub len: usize,
    pub data: Vec<u8>,
}

impl Client {
    pub fn wait_for_device(port: u16) -> Client {
        eventually(|| Client::import(port, "1-1").map_err(|status| format!("status {status}")))
    }

    /// The error is the server's status.
    pub fn import(port: u16, bus_id: &str) -> Result<Client, u32> {
        let (mut stream, mut request) = (connect(port), vec![1, 0x11, 0x80, 3, 0, 0, 0, 0]);
        request.extend(bus_id.bytes());
        request.resize(40, 0);
        stream.write_all(&request).unwrap();
        let (mut header, mut device) = ([0; 8], vec![0; DEVICE_LEN]);
        stream.read_exact(&mut header).unwrap();
        match header {
            [1, 0x11, 0, 3, 0, 0, 0, 0] => stream.read_exact(&mut device).unwrap(),
            [.., status] => return Err(status.into()),
        }
        Ok(Client { stream, device: device.split_off(296), sequence: 0 })
    }

    /// Returns the transfer's sequence number, which is odd if the transfer reads.
    pub fn submit(
        &mut self,
        endpoint: u8,
        len: usize,
        setup: [u8; 8],
        data: &[u8],
    ) -> io::Result<u32> {
        let (reads, number) = (u32::from(endpoint >> 7), u32::from(endpoint & 0xf));
        self.sequence = (self.sequence | 1) + 1 + reads;
        let header = [1, self.sequence, 0x1_0002, reads, number, 0, len as u32, 0, 0, 0];
        self.stream
            .write_all(&[header.map(u32::to_be_bytes).as_flattened(), &setup, data].concat())?;
        Ok(self.sequence)
    }

    pub fn unlink(&mut self, transfer: u32) -> Reply {
        let header = [2, 0, 0x1_0002, 0, 0, transfer, 0, 0, 0, 0, 0, 0];
        self.stream.write_all(header.map(u32::to_be_bytes).as_flattened()).unwrap();
        self.next_reply().unwrap()
    }

    pub fn next_reply(&mut self) -> io::Result<Reply> {
        let mut header = [[0; 4]; 12];
        self.stream.read_exact(header.as_flattened_mut())?;
        let [_, sequence, _, _, _, status, len, ..] = header.map(u32::from_be_bytes);
        let mut data = vec![0; if sequence % 2 == 1 { len as usize } else { 0 }];
        self.stream.read_exact(&mut data)?;
        Ok(Reply { sequence, status: status.cast_signed(), len: len as usize, data })
    }

    /// The error is the transfer's status.
    pub fn control(&mut self, setup: [u8; 8]) -> Result<Vec<u8>, i32> {
        let len = u16::from_le_bytes([setup[6], setup[7]]).into();
        self.finish(setup[0] & TO_HOST, len, setup, &[])
    }

    pub fn read(&mut self, endpoint: u8, len: usize) -> Result<Vec<u8>, i32> {
        self.finish(endpoint, len, [0; 8], &[])
    }

    #[track_caller]
    pub fn write(&mut self, endpoint: u8, data: &[u8]) {
        self.finish(endpoint, data.len(), [0; 8], data).unwrap();
    }

    fn finish(
        &mut self,
        endpoint: u8,
        len: usize,
        setup: [u8; 8],
        data: &[u8],
    ) -> Result<Vec<u8>, i32> {
        let sequence = self.submit(endpoint, len, setup, data).unwrap();
        let reply = self.next_reply().unwrap();
        assert_eq!(reply.sequence, sequence);
        if reply.status == 0 { Ok(reply.data) } else { Err(reply.status) }
    }
}
