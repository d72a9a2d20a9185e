//! A copy of a unit's state, and the status that it gives.

use crate::control::{
    ALARM_LIFE, Console, PairStatus, Snapshot, SourceStatus, Status, UnitStatus, Withheld,
    add_device, add_paths,
};
use crate::net::Health;
use onehelm_controller::signals::{self, Signals};
use onehelm_core::Instant;
use onehelm_core::field::Diagnosis;
use onehelm_core::plant::DeviceView;
use onehelm_core::quasi::{Event, MAX_SOURCES, Role, Unit, Values};
use onehelm_system::quasi::Origin;

#[derive(Clone, Copy, Default)]
pub(super) struct Counts {
    pub ticks: u64,
    pub overruns: u64,
    pub last_overrun: Option<Instant>,
}

pub(crate) struct UnitSnapshot {
    pub(super) at: Instant,
    pub(super) unit: Unit,
    pub(super) output: Option<Values>,
    /// Each with its place in the system.
    pub(super) devices: heapless::Vec<(usize, Diagnosis), { MAX_SOURCES + 1 }>,
    pub(super) health: Health,
    pub(super) counts: Counts,
}

impl Snapshot for UnitSnapshot {
    fn fill(&self, console: &Console, status: &mut Status) {
        let Some(system) = console.system.as_quasi() else { return };
        let (me, settings, role) = (console.me, system.unit(console.me), self.unit.role());
        let named = |origin, values: Option<&Values>| -> Option<Signals> {
            values.map(|values| signals::of_source(system, origin, values))
        };
        let source = |(place, &origin): (usize, &Origin)| SourceStatus {
            name: system.name_of(origin).into(),
            values: named(origin, self.unit.latest(place)),
        };
        let pairs = 0..settings.config.voting.as_ref().map_or(0, |_| settings.from.len() as u8 / 2);
        let agrees = |pair: &u8| self.unit.is_sound(&settings.config, (*pair).into());
        let overrun = self
            .counts
            .last_overrun
            .filter(|&at| self.at < at + ALARM_LIFE)
            .map(|_| format!("a period has been longer than {}", settings.config.longest()));

        status.role = role.name().into();
        status.reason = (role != Role::Active).then(|| system.reason(me, role));
        status.alarms = pairs
            .clone()
            .filter(|pair| !agrees(pair))
            .map(|pair| system.describe(me, Event::Disagrees(pair, None)))
            .chain(overrun)
            .collect();
        for &(place, diagnosis) in &self.devices {
            let is_driven = settings.drives.as_ref().is_some_and(|(driven, _)| *driven == place);
            let view = DeviceView { contact: None, diagnosis };
            add_device(&system.devices[place], &view, is_driven, status);
        }
        if let Some(outputs) = status.outputs.as_mut().filter(|_| self.output.is_none()) {
            outputs.withhold(Withheld { why: system.reason(me, role), culprit: None });
        }
        status.unit = Some(UnitStatus {
            ticks: self.counts.ticks,
            overruns: self.counts.overruns,
            outputs: named(Origin::Unit(me), self.output.as_ref()),
            sources: settings.from.iter().enumerate().map(source).collect(),
            pairs: pairs
                .map(|pair| PairStatus {
                    members: system.pair_names(me, pair).map(Into::into),
                    agrees: agrees(&pair),
                })
                .collect(),
        });
        add_paths(system, self.at, &self.health, status);
    }
}
