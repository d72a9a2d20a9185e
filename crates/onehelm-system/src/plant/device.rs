//! The `[device]` tables.

use super::{Point, TIMES, point};
use crate::addresses;
use crate::document::{Item, Result, check_name};
use onehelm_core::Span;
use onehelm_core::plant::{MAX_DEVICES, MAX_VALUES};
use std::net::SocketAddr;

const MODBUS_PORT: u16 = 502;

/// A Modbus TCP server.
#[derive(Clone, Debug)]
pub struct Device {
    /// Its name.
    pub name: String,
    /// Where it listens.
    pub address: SocketAddr,
    /// Its unit id.
    pub unit: u8,
    /// How long reading all its inputs may take, or writing all its outputs.
    pub timeout: Span,
    /// In the order of their tables and addresses.
    pub inputs: Vec<Point>,
    /// Likewise.
    pub outputs: Vec<Point>,
}

impl Device {
    /// The bytes of all its inputs.
    pub fn input_bytes(&self) -> usize {
        self.inputs.last().map_or(0, |point| point.bytes.end)
    }

    /// The bytes of all its outputs.
    pub fn output_bytes(&self) -> usize {
        self.outputs.last().map_or(0, |point| point.bytes.end)
    }
}

pub(crate) fn read_all(root: &Item, usual_timeout: Span) -> Result<Vec<Device>> {
    let entries = root.get("device").map(Item::entries).transpose()?.unwrap_or_default();
    if let Some(extra) = entries.get(MAX_DEVICES) {
        return Err(extra
            .key_place
            .error(format!("there can be {MAX_DEVICES} devices at most"), "remove some"));
    }
    let mut devices = Vec::new();
    for entry in entries {
        devices.push(read(entry, usual_timeout, &devices)?);
    }
    devices.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(devices)
}

fn read(entry: &Item, usual_timeout: Span, others: &[Device]) -> Result<Device> {
    let table = entry.table(&["address", "unit", "timeout", "word_order", "inputs", "outputs"])?;
    let is_low_word_first = table.or("word_order", false, |item| {
        item.choice(&[("high-first", false), ("low-first", true)])
    })?;
    let points = |is_output: bool| {
        let taken =
            others.iter().flat_map(|other| if is_output { &other.outputs } else { &other.inputs });
        let key = if is_output { "outputs" } else { "inputs" };
        table.or(key, Vec::new(), |item| {
            read_points(item, is_output, is_low_word_first, taken.clone())
        })
    };
    let device = Device {
        name: check_name(&entry.key, &entry.key_place)?.into(),
        address: addresses::parse(
            table.require("address", "address = \"10.3.0.2\"")?,
            MODBUS_PORT,
        )?,
        unit: table.or("unit", 1, |item| item.integer(0..=u8::MAX))?,
        timeout: table.or("timeout", usual_timeout, |item| item.span(TIMES))?,
        inputs: points(false)?,
        outputs: points(true)?,
    };
    if device.inputs.is_empty() && device.outputs.is_empty() {
        let fix =
            format!("add `[{}.outputs]` with `valve = {{ holding_register = 0 }}`", table.path);
        return Err(entry
            .key_place
            .error(format!("`{}` has no inputs and no outputs", device.name), fix));
    }
    Ok(device)
}

fn read_points<'a>(
    table: &Item,
    is_output: bool,
    is_low_word_first: bool,
    taken: impl Iterator<Item = &'a Point> + Clone,
) -> Result<Vec<Point>> {
    let too_many = || {
        let cause = format!(
            "`{}` has over {MAX_VALUES} bytes, at one for a bit and two for a register",
            table.path
        );
        table.key_place.error(cause, "move some to a second `[device]` with the same address")
    };
    let entries = Some(table.entries()?)
        .filter(|entries| entries.len() <= MAX_VALUES)
        .ok_or_else(too_many)?;
    let mut points = Vec::new();
    for entry in entries {
        if taken.clone().any(|other| other.name == entry.key) {
            return Err(entry.key_place.error(
                format!("another device has `{}` too", entry.key),
                "rename one of the two",
            ));
        }
        points.push((point::read(entry, is_output, is_low_word_first)?, entry));
    }
    points.sort_by(|(a, _), (b, _)| {
        (a.table, a.address, &a.name).cmp(&(b.table, b.address, &b.name))
    });

    let mut placed: Vec<Point> = Vec::new();
    for (mut point, entry) in points {
        let overlaps = |last: &&Point| {
            last.table == point.table && point.address - last.address < last.width()
        };
        if let Some(last) = placed.last().filter(overlaps).filter(|_| is_output) {
            let cause = format!(
                "`{}` and `{}` both write {} {}",
                last.name,
                point.name,
                point.table.name(),
                point.address
            );
            return Err(entry
                .key_place
                .error(cause, "move one of the two; a 32-bit value takes two registers"));
        }
        let start = placed.last().map_or(0, |last| last.bytes.end);
        point.bytes = start..start + point.bytes.len();
        if point.bytes.end > MAX_VALUES {
            return Err(too_many());
        }
        placed.push(point);
    }
    Ok(placed)
}
