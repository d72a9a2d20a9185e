//! Modbus TCP.

use super::{Image, Protocol};
use onehelm_core::field::{Event, Failure, Function, Header, Request, Table, Write};
use onehelm_system::Device;
use rmodbus::client::ModbusRequest;

/// The header before the unit id, which ends in the length of the rest.
const HEADER: usize = 6;
/// The longest frame.
pub(super) const MAX_FRAME: usize = HEADER + 254;

pub(super) struct Modbus {
    /// By the place of the device: its unit id, and that of its replies unless any will do.
    units: Vec<(u8, Option<u8>)>,
    transaction: u16,
    /// The last request, as it was sent.
    frame: Vec<u8>,
    asked: Asked,
}

#[derive(Clone, Copy, Default)]
struct Asked {
    reply_unit: Option<u8>,
    /// For a read: how many addresses, and whether they are bits.
    read: Option<(usize, bool)>,
}

impl Modbus {
    pub(super) fn new(devices: &[Device]) -> Self {
        Self::of(devices.iter().map(|device| (device.unit, device.reply_unit)).collect())
    }

    fn of(units: Vec<(u8, Option<u8>)>) -> Self {
        let frame = Vec::with_capacity(MAX_FRAME);
        Self { units, transaction: 0, frame, asked: Asked::default() }
    }

    /// The library's own parser does not say which field is wrong, and misnames two exceptions.
    fn interpret<'a>(&self, reply: &[u8], image: &'a mut Image) -> Result<Event<'a>, Failure> {
        let word = |bytes: &[u8], at: usize| u16::from_be_bytes([bytes[at], bytes[at + 1]]);
        let (function, length) = (self.frame[HEADER + 1], (reply.len() - HEADER) as u16);
        require(Header::Transaction, self.transaction, word(reply, 0))?;
        require(Header::Protocol, 0, word(reply, 2))?;
        if reply[HEADER + 1] == function | 0x80 {
            return Ok(Event::Refused(exception(reply[HEADER + 2])));
        }
        let unit = reply[HEADER];
        require(Header::Unit, self.asked.reply_unit.unwrap_or(unit).into(), unit.into())?;
        require(Header::Function, function.into(), reply[HEADER + 1].into())?;
        let Some((count, has_bits)) = self.asked.read else {
            require(Header::Length, 6, length)?;
            let last = if matches!(function, 5 | 6) { Header::Value } else { Header::Quantity };
            for (field, at) in [(Header::Address, HEADER + 2), (last, HEADER + 4)] {
                require(field, word(&self.frame, at), word(reply, at))?;
            }
            return Ok(Event::Done(&[]));
        };
        let (bytes, data) =
            (if has_bits { count.div_ceil(8) } else { 2 * count }, &reply[HEADER + 3..]);
        require(Header::ByteCount, bytes as u16, reply[HEADER + 2].into())?;
        require(Header::Length, bytes as u16 + 3, length)?;
        let image = &mut image[..if has_bits { count } else { bytes }];
        for (at, byte) in image.iter_mut().enumerate() {
            *byte = if has_bits { data[at / 8] >> (at % 8) & 1 } else { data[at] };
        }
        Ok(Event::Done(image))
    }

    /// What the header of a right reply gives as its length.
    fn reply_length(&self) -> u16 {
        let bytes =
            |(count, has_bits): (usize, bool)| if has_bits { count.div_ceil(8) } else { 2 * count };
        self.asked.read.map_or(6, |read| bytes(read) as u16 + 3)
    }
}

fn require(field: Header, wanted: u16, got: u16) -> Result<(), Failure> {
    if wanted == got { Ok(()) } else { Err(Failure::Mismatch(field, wanted, got)) }
}

fn exception(code: u8) -> Failure {
    match code {
        1 => Failure::Unsupported,
        2 | 3 => Failure::Illegal(code),
        5 | 6 => Failure::Busy(code),
        10 | 11 => Failure::Absent(code),
        _ => Failure::Exception(code),
    }
}

impl Protocol for Modbus {
    fn encode(&mut self, &Request { device, table, address, count, write }: &Request) -> &[u8] {
        let ((unit, reply_unit), frame) = (self.units[device], &mut self.frame);
        self.transaction = self.transaction.wrapping_add(1);
        let read = write.is_none().then_some((count.into(), table.has_bits()));
        self.asked = Asked { reply_unit, read };
        let mut request = ModbusRequest::new_tcp_udp(unit, self.transaction);
        let words = |bytes: &[u8]| -> heapless::Vec<u16, 125> {
            bytes.as_chunks().0.iter().map(|&word| u16::from_be_bytes(word)).collect()
        };
        match (table, write) {
            (Table::Coil, None) => request.generate_get_coils(address, count, frame),
            (Table::DiscreteInput, None) => request.generate_get_discretes(address, count, frame),
            (Table::HoldingRegister, None) => request.generate_get_holdings(address, count, frame),
            (Table::InputRegister, None) => request.generate_get_inputs(address, count, frame),
            (_, Some(Write { function, bytes, .. })) => match (table.has_bits(), function) {
                (true, Function::Single) => request.generate_set_coil(address, bytes[0], frame),
                (true, Function::Multiple) => {
                    request.generate_set_coils_bulk(address, bytes, frame)
                }
                (false, Function::Single) => {
                    request.generate_set_holding(address, words(bytes)[0], frame)
                }
                (false, Function::Multiple) => {
                    request.generate_set_holdings_bulk(address, &words(bytes), frame)
                }
            },
        }
        .expect("a client keeps to the limits of Modbus");
        frame
    }

    fn decode<'a>(&self, reply: &[u8], image: &'a mut Image) -> Option<Event<'a>> {
        let &[.., high, low] = reply.first_chunk::<HEADER>()?;
        let length = u16::from_be_bytes([high, low]);
        let whole = HEADER + usize::from(length);
        if !(HEADER + 3..=MAX_FRAME).contains(&whole) || whole < reply.len() {
            let got = length.max((reply.len() - HEADER) as u16);
            return Some(Event::Broken(Failure::Mismatch(
                Header::Length,
                self.reply_length(),
                got,
            )));
        }
        (whole == reply.len()).then(|| self.interpret(reply, image).unwrap_or_else(Event::Broken))
    }
}

/// Whether the bytes answer a read or a write of either kind of table. It is for fuzzing.
pub(crate) fn is_reply(bytes: &[u8]) -> bool {
    let answers = |(table, written): (Table, Option<&[u8]>)| {
        let (mut modbus, until) = (Modbus::of(vec![(1, Some(1))]), Default::default());
        let write =
            written.map(|bytes| Write { function: Function::Multiple, bytes, scan: None, until });
        modbus.encode(&Request { device: 0, table, address: 0, count: 2, write });
        matches!(modbus.decode(bytes, &mut [0; _]), Some(Event::Done(_)))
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

#[cfg(test)]
mod tests {
    use super::*;

    /// A right reply to a read of two input registers.
    const LEVELS: [u8; 13] = [0, 1, 0, 0, 0, 7, 1, 4, 4, 0, 1, 0, 2];

    fn asking(table: Table, count: u16, write: Option<(Function, &[u8])>) -> Modbus {
        let (mut modbus, until) = (Modbus::of(vec![(1, Some(1))]), Default::default());
        let write = write.map(|(function, bytes)| Write { function, bytes, scan: None, until });
        modbus.encode(&Request { device: 0, table, address: 0, count, write });
        modbus
    }

    #[test]
    fn a_reply_counts_only_once_it_is_whole() {
        let (modbus, image) = (asking(Table::InputRegister, 2, None), &mut [0; _]);
        assert!((0..LEVELS.len()).all(|length| modbus.decode(&LEVELS[..length], image).is_none()));
        assert_eq!(modbus.decode(&LEVELS, image), Some(Event::Done(&[0, 1, 0, 2])));
    }

    #[test]
    fn the_field_that_is_wrong_is_named_with_both_values() {
        let modbus = asking(Table::InputRegister, 2, None);
        for (at, byte, field, wanted, got) in [
            (0, 1, Header::Transaction, 1, 257),
            (3, 9, Header::Protocol, 0, 9),
            (4, 255, Header::Length, 7, 65_287),
            (6, 3, Header::Unit, 1, 3),
            (7, 3, Header::Function, 4, 3),
            (8, 200, Header::ByteCount, 4, 200),
        ] {
            let mut reply = LEVELS;
            reply[at] = byte;
            let failure = Failure::Mismatch(field, wanted, got);
            assert_eq!(modbus.decode(&reply, &mut [0; _]), Some(Event::Broken(failure)));
        }
        let modbus = asking(Table::HoldingRegister, 1, Some((Function::Single, &[0, 9])));
        assert_eq!(
            modbus.decode(&[0, 1, 0, 0, 0, 6, 1, 6, 0, 0, 0, 8], &mut [0; _]),
            Some(Event::Broken(Failure::Mismatch(Header::Value, 9, 8)))
        );
    }

    #[test]
    fn the_largest_requests_fit_a_frame_without_more_room() {
        for modbus in [
            asking(Table::Coil, 1968, Some((Function::Multiple, &[1; 1968]))),
            asking(Table::HoldingRegister, 123, Some((Function::Multiple, &[1; 246]))),
        ] {
            assert_eq!((modbus.frame.len(), modbus.frame.capacity()), (MAX_FRAME - 1, MAX_FRAME));
        }
        let reply = [&[0, 1, 0, 0, 0, 253, 1, 1, 250][..], &[0xff; 250]].concat();
        let modbus = asking(Table::Coil, 2000, None);
        assert_eq!(modbus.decode(&reply, &mut [0; _]), Some(Event::Done(&[1; 2000])));
    }

    #[test]
    fn no_reply_causes_a_panic_or_gives_the_wrong_number_of_inputs() {
        let (mut rng, mut refused) = (fastrand::Rng::with_seed(1), 0);
        let read = asking(Table::InputRegister, 2, None);
        let write = asking(Table::HoldingRegister, 2, Some((Function::Multiple, &[0; 4])));
        for _ in 0..10_000 {
            let mut reply = LEVELS;
            reply[5] = rng.u8(..9);
            reply[rng.usize(6..9)] = rng.choice([0, 1, 2, 4, 5, 16, 0x84, 0x90, 255]).unwrap();
            let reply = &reply[..LEVELS.len().min(HEADER + usize::from(reply[5]))];
            for (modbus, length) in [(&read, 4), (&write, 0)] {
                match modbus.decode(reply, &mut [0; _]) {
                    Some(Event::Done(inputs)) => assert_eq!(inputs.len(), length),
                    _ => refused += 1,
                }
            }
        }
        assert!(refused > 15_000);
    }
}
