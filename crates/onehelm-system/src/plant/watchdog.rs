//! A device's `watchdog` key.

use super::table::{TABLES, locate};
use super::{Point, Table};
use crate::document::{Item, Result};

/// Where a device's own watchdog is fed, for as long as somebody has authority.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Watchdog {
    /// Coils or holding registers.
    pub table: Table,
    /// Its address there, counted from 0.
    pub address: u16,
    /// What to write, if the device wants the same each time. For a coil it is 0 or 1.
    pub value: Option<u16>,
}

pub(super) fn read(entry: &Item, outputs: &[Point]) -> Result<Watchdog> {
    let keys = [&TABLES.map(|(name, _)| name)[..], &["value"]].concat();
    let (table, item) = locate(entry.table(&keys)?, true)?;
    let address: u16 = item.integer(0..=u16::MAX)?;
    let overlaps = |point: &&Point| {
        point.table == table
            && address.checked_sub(point.address).is_some_and(|n| n < point.width())
    };
    if let Some(point) = outputs.iter().find(overlaps) {
        let cause = format!("the watchdog and `{}` both write {} {address}", point.name, item.key);
        return Err(item.place.error(cause, "move one of the two"));
    }
    let value = |item: &Item| {
        if table.has_bits() { item.flag().map(u16::from) } else { item.integer(0..=u16::MAX) }
    };
    Ok(Watchdog { table, address, value: entry.get("value").map(value).transpose()? })
}
