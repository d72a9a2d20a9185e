//! One input or output: where it is in its device, and how its value is written there.

use crate::document::{Item, Result, check_name};
use std::ops::Range;

/// One of a Modbus device's four tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Table {
    /// Bits that can be written.
    Coil,
    /// Bits that can only be read.
    DiscreteInput,
    /// Words that can be written.
    HoldingRegister,
    /// Words that can only be read.
    InputRegister,
}

const TABLES: [(&str, Table); 4] = [
    ("coil", Table::Coil),
    ("discrete_input", Table::DiscreteInput),
    ("holding_register", Table::HoldingRegister),
    ("input_register", Table::InputRegister),
];

impl Table {
    /// The name in the system file.
    pub fn name(self) -> &'static str {
        TABLES[self as usize].0
    }

    /// Whether it holds bits.
    pub fn has_bits(self) -> bool {
        matches!(self, Self::Coil | Self::DiscreteInput)
    }
}

/// How a value is written in a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "they are named after Rust's types")]
pub enum Encoding {
    Bool,
    U16,
    I16,
    U32,
    I32,
    F32,
}

const ENCODINGS: [(&str, Encoding); 6] = [
    ("bool", Encoding::Bool),
    ("u16", Encoding::U16),
    ("i16", Encoding::I16),
    ("u32", Encoding::U32),
    ("i32", Encoding::I32),
    ("f32", Encoding::F32),
];

/// An input or an output.
#[derive(Clone, Debug, PartialEq)]
pub struct Point {
    /// Its name, by which the application knows it.
    pub name: String,
    /// Its table.
    pub table: Table,
    /// Its first address there, counted from 0.
    pub address: u16,
    /// Its type.
    pub encoding: Encoding,
    /// Its place among its device's input or output bytes. A bit has a byte, and a register two.
    pub bytes: Range<usize>,
    /// For an output: what a gate writes when nobody has authority. With none, it is left alone.
    pub safe: Option<f64>,
    /// For an input: the values that `check` and `sim` try. With none listed, a bit tries both.
    pub values: Vec<f64>,
    scale: f64,
    offset: f64,
    is_low_word_first: bool,
}

impl Point {
    /// How many addresses it takes.
    pub fn width(&self) -> u16 {
        if matches!(self.encoding, Encoding::U32 | Encoding::I32 | Encoding::F32) { 2 } else { 1 }
    }

    /// Whether all its values are whole numbers.
    pub fn is_whole(&self) -> bool {
        self.encoding != Encoding::F32 && self.scale.fract() == 0.0 && self.offset.fract() == 0.0
    }

    /// Its value among its device's bytes. A bit is 0 or 1.
    pub fn read(&self, device: &[u8]) -> f64 {
        let mut raw = [0; 4];
        raw[..self.bytes.len()].copy_from_slice(&device[self.bytes.clone()]);
        let ([high, low, ..], long) = (raw, self.ordered(raw));
        let number: f64 = match self.encoding {
            Encoding::Bool => u8::from(high != 0).into(),
            Encoding::U16 => u16::from_be_bytes([high, low]).into(),
            Encoding::I16 => i16::from_be_bytes([high, low]).into(),
            Encoding::U32 => u32::from_be_bytes(long).into(),
            Encoding::I32 => i32::from_be_bytes(long).into(),
            Encoding::F32 => f32::from_be_bytes(long).into(),
        };
        // Dividing by 100 gives 0.35 where multiplying by 0.01 gives 0.35000000000000003.
        let divisor = self.scale.recip();
        self.offset + if divisor.fract() == 0.0 { number / divisor } else { number * self.scale }
    }

    /// Puts a value among its device's bytes: the nearest that its type can hold.
    pub fn write(&self, value: f64, device: &mut [u8]) {
        let exact = (value - self.offset) / self.scale;
        let short = |[high, low]: [u8; 2]| [high, low, 0, 0];
        let raw = match self.encoding {
            Encoding::Bool => [u8::from(value != 0.0), 0, 0, 0],
            Encoding::U16 => short((exact.round() as u16).to_be_bytes()),
            Encoding::I16 => short((exact.round() as i16).to_be_bytes()),
            Encoding::U32 => self.ordered((exact.round() as u32).to_be_bytes()),
            Encoding::I32 => self.ordered((exact.round() as i32).to_be_bytes()),
            Encoding::F32 => self.ordered((exact as f32).clamp(f32::MIN, f32::MAX).to_be_bytes()),
        };
        device[self.bytes.clone()].copy_from_slice(&raw[..self.bytes.len()]);
    }

    fn ordered(&self, [a, b, c, d]: [u8; 4]) -> [u8; 4] {
        if self.is_low_word_first { [c, d, a, b] } else { [a, b, c, d] }
    }

    pub(super) fn agreement(&self) -> String {
        let Self { name, table, address, encoding, scale, offset, is_low_word_first, .. } = self;
        let (table, encoding) = (table.name(), ENCODINGS[*encoding as usize].0);
        format!("{name} {table} {address} {encoding} {scale} {offset} {is_low_word_first}")
    }

    /// A value in the file, which must be one that the type holds without being cut off.
    fn value(&self, item: &Item) -> Result<f64> {
        if self.encoding == Encoding::Bool {
            return item.flag().map(f64::from);
        }
        let (value, mut bytes) = (item.number()?, [0; 4]);
        self.write(value, &mut bytes);
        let tolerance = if self.encoding == Encoding::F32 { value.abs() * 1e-6 } else { 0.0 };
        if (self.read(&bytes) - value).abs() <= self.scale.abs().max(tolerance) * 0.500_001 {
            return Ok(value);
        }
        let cause =
            format!("`{}` cannot hold {value}: the nearest is {}", self.name, self.read(&bytes));
        Err(item.place.error(cause, "choose another value, or another `type` or `scale`"))
    }
}

/// Its bytes start at 0, until its device places them.
pub(super) fn read(entry: &Item, is_output: bool, is_low_word_first: bool) -> Result<Point> {
    let names = TABLES.map(|(name, _)| name);
    let entry = entry.table(
        &[&names[..], &["type", "scale", "offset", if is_output { "safe" } else { "values" }]]
            .concat(),
    )?;
    let mut places = TABLES.iter().filter_map(|(name, table)| Some((*table, entry.get(name)?)));
    let (Some((table, address)), None) = (places.next(), places.next()) else {
        let fix =
            format!("give it one of {}, as in `{{ holding_register = 0 }}`", names.join(", "));
        return Err(entry
            .key_place
            .error(format!("`{}` must be in exactly one table", entry.key), fix));
    };
    if is_output && !matches!(table, Table::Coil | Table::HoldingRegister) {
        return Err(address.key_place.error(
            format!("`{}` cannot be written", address.key),
            "use `coil` or `holding_register`",
        ));
    }
    if let Some(item) = entry.get("scale").or(entry.get("offset")).filter(|_| table.has_bits()) {
        return Err(item.key_place.error(format!("a bit has no `{}`", item.key), "remove it"));
    }
    let (usual, encodings) = if table.has_bits() {
        (Encoding::Bool, &ENCODINGS[..1])
    } else {
        (Encoding::U16, &ENCODINGS[1..])
    };
    let scale = |item: &Item| match item.number()? {
        scale if scale.is_normal() => Ok(scale),
        _ => Err(item
            .place
            .error("a scale cannot be zero", "write what one count is worth, as in `0.01`")),
    };
    let mut point = Point {
        name: check_name(&entry.key, &entry.key_place)?.into(),
        table,
        address: 0,
        encoding: entry.or("type", usual, |item| item.choice(encodings))?,
        bytes: 0..0,
        safe: None,
        values: Vec::new(),
        scale: entry.or("scale", 1.0, scale)?,
        offset: entry.or("offset", 0.0, Item::number)?,
        is_low_word_first,
    };
    point.address = address.integer(0..=u16::MAX - (point.width() - 1))?;
    point.bytes.end = usize::from(if table.has_bits() { 1 } else { 2 * point.width() });
    point.safe = entry.get("safe").map(|item| point.value(item)).transpose()?;
    let usual = if table.has_bits() { vec![0.0, 1.0] } else { Vec::new() };
    point.values = entry
        .or("values", usual, |item| item.list()?.iter().map(|item| point.value(item)).collect())?;
    Ok(point)
}
