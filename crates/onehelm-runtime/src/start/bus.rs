//! Starts a master or a slave.

use super::{Launch, cannot_run};
use crate::Result;
use crate::bus::{Driver, Parts, Service};
use crate::journal::Journal;
use crate::net::Net;
use onehelm_core::bus::SlaveId;
use onehelm_core::link::Channel;
use onehelm_system::Bus;

impl Launch<'_> {
    pub(super) fn run_on_bus(mut self, bus: &Bus, journal: Journal) -> Result<()> {
        let me = self.identity.me;
        let (service, counter) =
            Service::start(bus, SlaveId::of(me).is_some()).map_err(cannot_run)?;
        self.console.bus = Some(service);
        let net = Net::open(bus, Channel::Plant, &self.identity, self.warn)?;
        let desk = self.console.add_desk().map_err(cannot_run)?;
        let driver = Driver::new(bus, me, Parts { net, journal, desk, counter });
        self.go_live(None, |signals| driver.run(signals))
    }
}
