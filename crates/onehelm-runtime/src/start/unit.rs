//! Starts a unit, or a voter of units.

use super::{End, Launch, cannot_run};
use crate::Result;
use crate::field::Links;
use crate::journal::Journal;
use crate::net::Net;
use crate::unit::{Driver, Parts};
use onehelm_core::link::Channel;
use onehelm_system::Quasi;

impl Launch<'_> {
    pub(super) fn run_unit(mut self, system: &Quasi, journal: Journal) -> Result<End> {
        let (me, is_in_lab) = (self.identity.me, self.identity.lab.is_some());
        let parts = Parts {
            net: Net::open(system, Channel::Plant, &self.identity, self.warn)?,
            links: Links::new(&system.devices, &system.unit(me).plans).map_err(cannot_run)?,
            journal,
            desk: self.console.add_desk().map_err(cannot_run)?,
            commands: self.console.take_commands().map_err(cannot_run)?,
            is_in_lab,
        };
        let driver = Driver::new(system, me, parts);
        self.go_live(None, |signals| driver.run(signals).map(End::safe_if))
    }
}
