//! A Modbus TCP client for one device.

use crate::clock;
use onehelm_core::plant::{Job, Values};
use onehelm_system::{Device, Point, Table};
use rmodbus::client::ModbusRequest;
use socket2::SockRef;
use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::ops::Range;
use std::time::{Duration, Instant};

/// The header before the unit id, which ends in the length of the rest.
const HEADER: usize = 6;
/// A unit id and a protocol data unit.
const BODY: std::ops::RangeInclusive<usize> = 3..=254;

/// Neighbouring addresses that one request can cover. Gaps are never bridged, since they may not exist.
#[derive(Debug, PartialEq, Eq)]
struct Block {
    table: Table,
    address: u16,
    count: u16,
    bytes: Range<usize>,
}

/// The most addresses in one request.
fn limit(table: Table, is_write: bool) -> u16 {
    match (table.has_bits(), is_write) {
        (true, false) => 2000,
        (true, true) => 1968,
        (false, false) => 125,
        (false, true) => 123,
    }
}

/// A 32-bit value is never split between two requests.
fn blocks<'a>(points: impl Iterator<Item = &'a Point>, is_write: bool) -> Vec<Block> {
    let mut blocks: Vec<Block> = Vec::new();
    for point in points {
        let goes_on = |last: &&mut Block| {
            (last.table, last.address.checked_add(last.count)) == (point.table, Some(point.address))
                && last.count + point.width() <= limit(point.table, is_write)
        };
        match blocks.last_mut().filter(goes_on) {
            Some(last) => {
                (last.count, last.bytes.end) = (last.count + point.width(), point.bytes.end)
            }
            None => blocks.push(Block {
                table: point.table,
                address: point.address,
                count: point.width(),
                bytes: point.bytes.clone(),
            }),
        }
    }
    blocks
}

enum Failure {
    /// The device has understood, and says no.
    Exception(u8),
    /// The connection is of no more use.
    Broken(io::Error),
    /// The authority behind a write has run out.
    Lapsed,
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Broken(error)
    }
}

fn garbled() -> Failure {
    Failure::Broken(io::Error::other("its reply does not fit the request"))
}

fn exception_in_words(code: u8) -> &'static str {
    match code {
        1 => "illegal function",
        2 => "illegal data address",
        3 => "illegal data value",
        4 => "server device failure",
        5 => "acknowledge",
        6 => "server device busy",
        8 => "memory parity error",
        10 => "gateway path unavailable",
        11 => "gateway target failed to respond",
        _ => "not in the standard",
    }
}

pub(super) struct Client {
    connection: Connection,
    reads: Vec<Block>,
    writes: Vec<Block>,
    safe_writes: Vec<Block>,
    safe_values: Vec<u8>,
}

struct Connection {
    device: Device,
    stream: Option<TcpStream>,
    transaction: u16,
}

impl Client {
    pub(super) fn new(device: Device) -> Self {
        let mut safe_values = vec![0; device.output_bytes()];
        device
            .outputs
            .iter()
            .for_each(|point| point.write(point.safe.unwrap_or_default(), &mut safe_values));
        Self {
            reads: blocks(device.inputs.iter(), false),
            writes: blocks(device.outputs.iter(), true),
            safe_writes: blocks(device.outputs.iter().filter(|point| point.safe.is_some()), true),
            safe_values,
            connection: Connection { device, stream: None, transaction: 0 },
        }
    }

    pub(super) fn disconnect(&mut self) {
        self.connection.stream = None;
    }

    /// Gives the inputs after a read. The error is a sentence.
    pub(super) fn run(
        &mut self,
        job: &Job,
        until: Option<onehelm_core::Instant>,
    ) -> Result<Values, String> {
        let (blocks, outputs) = match job {
            Job::Read => (&self.reads, None),
            Job::Write(_, outputs) => (&self.writes, Some(&outputs[..])),
            Job::MakeSafe => (&self.safe_writes, Some(&self.safe_values[..])),
        };
        let (connection, mut inputs, mut refusal) = (&mut self.connection, Values::new(), None);
        let (address, timeout) = (connection.device.address, connection.device.timeout);
        let deadline = Instant::now() + timeout.into();
        for block in blocks {
            let outputs = outputs.map(|outputs| &outputs[block.bytes.clone()]);
            match connection.transact_or_reconnect(block, outputs, deadline, until) {
                Ok(bytes) => inputs.extend(bytes),
                Err(Failure::Lapsed) => break,
                // One output that is refused must not keep the others from their values.
                Err(Failure::Exception(code)) => {
                    let (verb, table, words) = (
                        if outputs.is_some() { "write" } else { "read" },
                        block.table.name(),
                        exception_in_words(code),
                    );
                    let (first, last) = (block.address, block.address + (block.count - 1));
                    refusal.get_or_insert(format!(
                        "it refuses to {verb} {table} {first} to {last}: exception {code}, {words}"
                    ));
                }
                Err(Failure::Broken(error))
                    if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) =>
                {
                    return Err(format!("{address} does not answer within {timeout}"));
                }
                Err(Failure::Broken(error)) if error.kind() == ErrorKind::UnexpectedEof => {
                    return Err(format!("{address} closes the connection"));
                }
                Err(Failure::Broken(error)) => return Err(format!("{address}: {error}")),
            }
        }
        refusal.map_or(Ok(inputs), Err)
    }
}

fn time_left(deadline: Instant) -> io::Result<Duration> {
    Some(deadline.saturating_duration_since(Instant::now()))
        .filter(|left| !left.is_zero())
        .ok_or(ErrorKind::TimedOut.into())
}

impl Connection {
    /// A connection that the device has closed meanwhile is made anew at once.
    fn transact_or_reconnect(
        &mut self,
        block: &Block,
        outputs: Option<&[u8]>,
        deadline: Instant,
        until: Option<onehelm_core::Instant>,
    ) -> Result<Vec<u8>, Failure> {
        loop {
            let was_connected = self.stream.is_some();
            let stream = self.stream.take().map_or_else(|| self.connect(deadline), Ok)?;
            let outcome = match until {
                Some(until) if until <= clock::now() => Err(Failure::Lapsed),
                _ => self.transact(&stream, block, outputs, deadline),
            };
            match &outcome {
                Err(Failure::Broken(error))
                    if was_connected
                        && error.kind() != ErrorKind::Other
                        && time_left(deadline).is_ok() =>
                {
                    continue;
                }
                Err(Failure::Broken(_)) => {}
                _ => self.stream = Some(stream),
            }
            return outcome;
        }
    }

    fn connect(&self, deadline: Instant) -> io::Result<TcpStream> {
        let stream = TcpStream::connect_timeout(&self.device.address, time_left(deadline)?)?;
        stream.set_nodelay(true)?;
        // Closing resets, so that the kernel cannot deliver an old write after a newer one.
        SockRef::from(&stream).set_linger(Some(Duration::ZERO))?;
        Ok(stream)
    }

    fn transact(
        &mut self,
        mut stream: &TcpStream,
        block: &Block,
        outputs: Option<&[u8]>,
        deadline: Instant,
    ) -> Result<Vec<u8>, Failure> {
        self.transaction = self.transaction.wrapping_add(1);
        let mut request = ModbusRequest::new_tcp_udp(self.device.unit, self.transaction);
        let frame = encode(&mut request, block, outputs)
            .map_err(|error| io::Error::other(error.to_string()))?;
        stream.set_write_timeout(Some(time_left(deadline)?))?;
        stream.write_all(&frame)?;

        interpret(&request, &frame, block, outputs.is_some(), &receive(stream, deadline)?)
    }
}

/// The inputs in a whole frame that answers `frame`.
fn interpret(
    request: &ModbusRequest,
    frame: &[u8],
    block: &Block,
    is_write: bool,
    reply: &[u8],
) -> Result<Vec<u8>, Failure> {
    let (function, count) = (frame[HEADER + 1], usize::from(block.count));
    // The library takes any other function code for an exception, and misnames two of them.
    if reply[..4] == frame[..4] && reply[HEADER + 1] == function | 0x80 {
        return Err(Failure::Exception(reply[HEADER + 2]));
    }
    let data = request.parse_slice(reply).map_err(|_| garbled())?;
    match is_write {
        true if data == &frame[HEADER + 2..HEADER + 6] => Ok(Vec::new()),
        false if usize::from(reply[HEADER + 2]) != data.len() => Err(garbled()),
        false if block.table.has_bits() && data.len() == count.div_ceil(8) => {
            Ok((0..count).map(|bit| data[bit / 8] >> (bit % 8) & 1).collect())
        }
        false if !block.table.has_bits() && data.len() == 2 * count => Ok(data.into()),
        _ => Err(garbled()),
    }
}

/// Whether the bytes answer a read or a write of either kind of table, once `receive` has cut them to a frame.
pub(crate) fn is_reply(bytes: &[u8]) -> bool {
    let whole = bytes.first_chunk().and_then(frame_length).and_then(|length| bytes.get(..length));
    let answers = |(table, outputs): (Table, Option<&[u8]>)| {
        let (block, mut request) =
            (Block { table, address: 0, count: 2, bytes: 0..0 }, ModbusRequest::new_tcp_udp(1, 1));
        let asked = encode(&mut request, &block, outputs).ok().zip(whole);
        asked.is_some_and(|(frame, reply)| {
            interpret(&request, &frame, &block, outputs.is_some(), reply).is_ok()
        })
    };
    [
        (Table::Coil, None),
        (Table::Coil, Some(&[0; 2][..])),
        (Table::HoldingRegister, None),
        (Table::HoldingRegister, Some(&[0; 4])),
    ]
    .into_iter()
    .any(answers)
}

fn frame_length(&[.., high, low]: &[u8; HEADER]) -> Option<usize> {
    Some(u16::from_be_bytes([high, low]).into())
        .filter(|length| BODY.contains(length))
        .map(|length| HEADER + length)
}

fn encode(
    request: &mut ModbusRequest,
    block: &Block,
    outputs: Option<&[u8]>,
) -> Result<Vec<u8>, rmodbus::ErrorKind> {
    let (&Block { table, address, count, .. }, mut frame) = (block, Vec::new());
    match (table, outputs) {
        (Table::Coil, None) => request.generate_get_coils(address, count, &mut frame),
        (Table::DiscreteInput, None) => request.generate_get_discretes(address, count, &mut frame),
        (Table::HoldingRegister, None) => request.generate_get_holdings(address, count, &mut frame),
        (Table::InputRegister, None) => request.generate_get_inputs(address, count, &mut frame),
        (Table::Coil, Some(&[bit])) => request.generate_set_coil(address, bit, &mut frame),
        (Table::Coil, Some(bits)) => request.generate_set_coils_bulk(address, bits, &mut frame),
        (_, Some(&[high, low])) => {
            request.generate_set_holding(address, u16::from_be_bytes([high, low]), &mut frame)
        }
        (_, Some(bytes)) => {
            let words: Vec<_> =
                bytes.as_chunks().0.iter().map(|&word| u16::from_be_bytes(word)).collect();
            request.generate_set_holdings_bulk(address, &words, &mut frame)
        }
    }?;
    Ok(frame)
}

/// One whole frame, however slowly it comes, but not past the deadline.
fn receive(mut stream: &TcpStream, deadline: Instant) -> Result<Vec<u8>, Failure> {
    let (mut frame, mut filled) = (vec![0; HEADER], 0);
    while filled < frame.len() {
        stream.set_read_timeout(Some(time_left(deadline)?))?;
        match stream.read(&mut frame[filled..]) {
            Ok(0) => return Err(Failure::Broken(ErrorKind::UnexpectedEof.into())),
            Ok(count) => filled += count,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error.into()),
        }
        if (filled, frame.len()) == (HEADER, HEADER) {
            frame.resize(frame.first_chunk().and_then(frame_length).ok_or_else(garbled)?, 0);
        }
    }
    Ok(frame)
}
