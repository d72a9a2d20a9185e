//! The `[application]` table, and the devices and gates that go with it.

mod columns;
mod device;
mod gate;
mod image;
mod io_list;
mod on_fail;
mod point;
mod reference;
mod signal;
mod table;
mod watchdog;

pub(crate) use device::read_all as read_devices;
pub use device::{Device, Writes};
pub use gate::Gate;
pub use on_fail::{Fallback, OnFail};
pub use point::{Encoding, Point};
pub use table::Table;
pub use watchdog::Watchdog;

use crate::addresses::AddressBook;
use crate::document::{Item, Result};
use crate::logic;
use crate::pair::Pair;
use onehelm_core::pair::{Arbitration, Stale};
use onehelm_core::plant::{self, Event, FRAGMENT};
use onehelm_core::{ParticipantId, Route, Span};
use onehelm_lustre::Program;
use std::path::Path;
use std::sync::Arc;

const POLICIES: [(&str, Stale); 3] =
    [("refuse", Stale::Refuse), ("resume", Stale::Resume), ("reset", Stale::Reset)];
const LARGEST_STATE: u64 = 16 << 20;
const TIMES: std::ops::RangeInclusive<Span> =
    Span::from_nanos(100_000)..=Span::from_millis(3_600_000);

/// What the pair controls, and how.
#[derive(Clone, Debug)]
pub struct Application {
    /// The settings of both executives.
    pub config: plant::Config,
    /// The devices, in the order of their names.
    pub devices: Vec<Device>,
    /// The gates, likewise. They follow the NRP candidates among the participants.
    pub gates: Vec<Gate>,
    /// The controller, if the file names a Lustre node.
    pub program: Option<Arc<Program>>,
}

impl Application {
    /// Every input, with the place of its device.
    pub fn inputs(&self) -> impl Iterator<Item = (usize, &Point)> {
        self.devices
            .iter()
            .enumerate()
            .flat_map(|(place, device)| device.inputs.iter().map(move |point| (place, point)))
    }

    /// Every output, with the place of its device.
    pub fn outputs(&self) -> impl Iterator<Item = (usize, &Point)> {
        self.devices
            .iter()
            .enumerate()
            .flat_map(|(place, device)| device.outputs.iter().map(move |point| (place, point)))
    }

    /// An executive's event in words, unless it is routine.
    pub fn describe(&self, event: Event) -> Option<String> {
        Some(match event {
            Event::Application(true) => "the application works".into(),
            Event::Application(false) => "the application hangs or has gone".into(),
            Event::Resumed { serial, is_stale } => {
                let from = serial.map_or("the initial state".into(), |serial| {
                    format!("the state of save {serial}")
                });
                let doubt = if is_stale {
                    ", which is STALE: the plant may have seen a later one"
                } else {
                    ""
                };
                format!("it goes on from {from}{doubt}")
            }
            Event::Replication(replication) => replication.to_string(),
            Event::Contact(place, contact) => {
                format!("device {}: {contact}", self.devices.get(place)?.name)
            }
            Event::Released(_) => return None,
        })
    }

    /// What all participants must agree on, one thing to a line.
    pub(crate) fn agreement(&self) -> Vec<String> {
        let points = |kind: &'static str| {
            move |(place, point): (usize, &Point)| format!("{kind} {place} {}", point.agreement())
        };
        let gates =
            self.gates.iter().map(|gate| format!("gate {} {}", gate.participant.name, gate.device));
        gates
            .chain(self.inputs().map(points("input")))
            .chain(self.outputs().map(points("output")))
            .collect()
    }
}

pub(crate) fn read(
    root: &Item,
    pair: &Pair,
    book: &mut AddressBook,
    base: &Path,
) -> Result<Option<Application>> {
    let Some(table) = root.get("application") else {
        return match root.get("device").or(root.get("gate")) {
            Some(orphan) => Err(orphan.key_place.error(
                format!("`{}` needs an application to drive it", orphan.key),
                "add `[application]` with `cycle = \"20ms\"`",
            )),
            None => Ok(None),
        };
    };
    let table =
        table.table(&[&["cycle", "timeout", "max_state", "stale"][..], &logic::KEYS].concat())?;
    if pair.config.arbitration == Arbitration::Published {
        let cause = "under `published` a primary hears nothing from its backup, so it cannot replicate state";
        return Err(table.key_place.error(cause, "use `arbitration = \"lease\"`"));
    }
    let (cycle_item, lease, round_trip) =
        (table.require("cycle", "cycle = \"20ms\"")?, pair.config.lease(), pair.config.transit * 2);
    let cycle = cycle_item.span(TIMES)?;
    if cycle <= round_trip {
        let cause = format!(
            "a round trip between the nodes takes up to {round_trip}: at such delays no backup gets in step"
        );
        book.warn(
            cycle_item
                .place
                .warning(cause, "lengthen the cycle, or lower `hop_delay` if the hops are faster"),
        );
    }
    book.reserve_state_ports(root, pair)?;

    let devices = device::read_all(root, base, pair.config.authority() + cycle, book.warnings)?;
    let gates = gate::read_all(root, pair, &devices, cycle, book)?;
    let patience = pair.config.heartbeat * pair.config.max_missed.into();
    let config = plant::Config {
        cycle,
        timeout: table.or("timeout", lease.max(cycle * 3), |item| item.span(TIMES))?,
        patience,
        retry: round_trip.max(Span::from_millis(1)).min(patience / 2),
        max_state: table.or("max_state", 64 << 10, |item| item.size(LARGEST_STATE))? as usize,
        fragment: FRAGMENT,
        stale: table.or("stale", Stale::Refuse, |item| item.choice(&POLICIES))?,
        networks: pair.config.networks,
        devices: layout(pair, &devices, &gates).collect(),
        sabotage: Default::default(),
    };
    Ok(Some(Application {
        config,
        devices,
        gates,
        program: logic::read(table, base, book.warnings)?,
    }))
}

fn layout(pair: &Pair, devices: &[Device], gates: &[Gate]) -> impl Iterator<Item = plant::Device> {
    let mut ends = [0, 0];
    devices.iter().enumerate().map(move |(place, device)| {
        let starts = ends;
        ends = [starts[0] + device.input_bytes(), starts[1] + device.output_bytes()];
        let mut routes = (pair.participants.len() as u16..)
            .map(ParticipantId)
            .zip(gates)
            .filter(|(_, gate)| gate.device == place);
        let gate = routes.next().into_iter().flat_map(|(peer, gate)| {
            gate.config.networks.iter().map(move |&network| Route { peer, network })
        });
        plant::Device {
            gate: gate.collect(),
            inputs: starts[0]..ends[0],
            outputs: starts[1]..ends[1],
            // Its gate's word that it has failed should come first.
            timeout: device.timeout + pair.config.transit * 2,
        }
    })
}
