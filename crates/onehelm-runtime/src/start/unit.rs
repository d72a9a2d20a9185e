//! Starts a unit, or a voter of units.

use super::{Launch, cannot_run};
use crate::Result;
use crate::journal::Journal;
use crate::net::Net;
use crate::plant::DeviceEnd;
use crate::unit::{Driver, Parts};
use onehelm_core::link::Channel;
use onehelm_system::Quasi;
use onehelm_system::quasi::Origin;

impl Launch<'_> {
    pub(super) fn run_unit(mut self, system: &Quasi, journal: Journal) -> Result<()> {
        let (me, is_in_lab, mut devices) =
            (self.identity.me, self.identity.lab.is_some(), Vec::new());
        let unit = system.unit(me);
        for (place, device) in system.devices.iter().enumerate() {
            let is_used = unit.from.contains(&Origin::Device(place))
                || unit.drives.as_ref().is_some_and(|(driven, _)| *driven == place);
            // A lab stands in for the devices.
            let started = (is_used && !is_in_lab).then(|| {
                DeviceEnd::start(device, system.site.scheduling.priority, self.scribe.clone())
            });
            let (end, problem) = started.transpose().map_err(cannot_run)?.unzip();
            self.console.devices.extend(problem.map(|problem| (device.name.clone(), problem)));
            devices.push(end);
        }
        let parts = Parts {
            net: Net::open(system, Channel::Plant, &self.identity, self.warn)?,
            devices,
            journal,
            desk: self.console.add_desk().map_err(cannot_run)?,
            commands: self.console.take_commands().map_err(cannot_run)?,
            is_in_lab,
        };
        let driver = Driver::new(system, me, parts);
        self.go_live(None, |signals| driver.run(signals))
    }
}
