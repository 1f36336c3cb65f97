//! The socket to a debugger. A signal to the tool ends a wait on it.

use std::io::{self, BufRead, BufReader, BufWriter, ErrorKind, Write};
use std::net::TcpStream;
use std::time::Duration;

use gdbstub::conn::{Connection, ConnectionExt};

use crate::os::signals;

pub const POLL_INTERVAL: Duration = Duration::from_millis(20);

pub struct GdbConnection {
    reader: BufReader<TcpStream>,
    writer: BufWriter<TcpStream>,
}

impl GdbConnection {
    pub fn new(stream: TcpStream) -> io::Result<GdbConnection> {
        stream.set_nonblocking(false)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(POLL_INTERVAL))?;
        let writer = BufWriter::new(stream.try_clone()?);
        Ok(GdbConnection { reader: BufReader::new(stream), writer })
    }

    /// `None` if no byte comes in time.
    fn next_byte(&mut self) -> io::Result<Option<u8>> {
        let is_late = [ErrorKind::WouldBlock, ErrorKind::TimedOut, ErrorKind::Interrupted];
        match self.reader.fill_buf() {
            Ok([]) => Err(ErrorKind::UnexpectedEof.into()),
            Ok(bytes) => Ok(Some(bytes[0])),
            Err(error) if is_late.contains(&error.kind()) => Ok(None),
            Err(error) => Err(error),
        }
    }
}

impl Connection for GdbConnection {
    type Error = io::Error;

    fn write(&mut self, byte: u8) -> io::Result<()> {
        self.writer.write_all(&[byte])
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

impl ConnectionExt for GdbConnection {
    fn read(&mut self) -> io::Result<u8> {
        self.writer.flush()?;
        while signals::caught().is_none() {
            if let Some(byte) = self.next_byte()? {
                self.reader.consume(1);
                return Ok(byte);
            }
        }
        Err(ErrorKind::Interrupted.into())
    }

    fn peek(&mut self) -> io::Result<Option<u8>> {
        self.writer.flush()?;
        self.reader.get_ref().set_nonblocking(true)?;
        let byte = self.next_byte();
        self.reader.get_ref().set_nonblocking(false)?;
        byte
    }
}
