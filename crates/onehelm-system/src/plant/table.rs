//! The tables of a Modbus device.

use crate::document::{Item, Result};

/// One of a Modbus device's four tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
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

pub(super) const TABLES: [(&str, Table); 4] = [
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

    pub(super) fn is_writable(self) -> bool {
        matches!(self, Self::Coil | Self::HoldingRegister)
    }
}

/// The one table that an entry names, and the address that it gives there.
pub(super) fn locate(entry: &Item, is_written: bool) -> Result<(Table, &Item)> {
    let mut places = TABLES.iter().filter_map(|(name, table)| Some((*table, entry.get(name)?)));
    let (Some((table, address)), None) = (places.next(), places.next()) else {
        let names = TABLES.iter().filter(|(_, table)| !is_written || table.is_writable());
        let names = Vec::from_iter(names.map(|(name, _)| *name)).join(", ");
        return Err(entry.key_place.error(
            format!("`{}` must be in exactly one table", entry.key),
            format!("give it one of {names}, as in `holding_register = 0`"),
        ));
    };
    if is_written && !table.is_writable() {
        return Err(address.key_place.error(
            format!("`{}` cannot be written", address.key),
            "use `coil` or `holding_register`",
        ));
    }
    Ok((table, address))
}
