//! The live page, the metrics and the health, over HTTP. Nothing here can change anything.

mod http;
mod metrics;

pub(crate) use http::is_request;
pub use http::listen;

use crate::control::{Console, Status};
use crate::journal::Recent;
use http::Reply;
use onehelm_system::quasi::Origin;
use onehelm_system::{Bus, Quasi, Replicas, Roster, System};
use serde::Serialize;
use serde_json::{Value, json};
use std::io;
use std::net::TcpListener;
use std::sync::Arc;

/// What the page shows, besides the system's topology.
#[derive(Clone, Debug, Default, Serialize)]
pub struct View {
    /// The participants that are known to be running.
    pub statuses: Vec<Status>,
    /// Participants that are known not to be, and switches that are known to have failed.
    pub down: Vec<String>,
    /// The latest lines of a log, the oldest first.
    pub events: Vec<String>,
    /// A value through time.
    pub trend: Option<Trend>,
}

/// A plot.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Trend {
    /// What it shows.
    pub title: String,
    /// The name of each curve. All are in percent.
    pub curves: Vec<String>,
    /// The time in seconds, the term, and then each curve's value.
    pub samples: Vec<Vec<f64>>,
    /// Times, and what happened at each.
    pub marks: Vec<(f64, String)>,
}

fn topology(system: &dyn Roster) -> Value {
    let pair = system.as_pair().map(topology_of_pair);
    pair.or(system.as_replicas().map(topology_of_replicas))
        .or(system.as_quasi().map(topology_of_units))
        .or(system.as_bus().map(topology_of_bus))
        .unwrap_or_default()
}

/// The slaves, between the two masters.
fn topology_of_bus(bus: &Bus) -> Value {
    let ([first, second], slaves) =
        ([0, 1].map(|star| bus.network_names()[star]), bus.slave_names(u64::MAX));
    let flows: Vec<_> =
        slaves.iter().flat_map(|&slave| [[first, slave], [second, slave]]).collect();
    json!({"networks": [], "gates": [], "columns": [[first], slaves, [second]], "flows": flows})
}

/// The devices that are read, the units, the voters and the devices that are driven.
fn topology_of_units(system: &Quasi) -> Value {
    let is_read = |place: &usize| system.readers_of(Origin::Device(*place)).next().is_some();
    let devices = |read| {
        (0..system.devices.len())
            .filter(move |place| is_read(place) == read)
            .map(|place| &*system.devices[place].name)
            .collect()
    };
    let units = |votes| {
        system
            .units
            .iter()
            .filter(move |unit| unit.config.voting.is_some() == votes)
            .map(|unit| &*unit.name)
            .collect()
    };
    let mut columns: Vec<Vec<_>> = vec![devices(true), units(false), units(true), devices(false)];
    columns.retain(|column| !column.is_empty());
    let flows = system.units.iter().flat_map(|unit| {
        let driven =
            unit.drives.iter().map(|(device, _)| [&*unit.name, &system.devices[*device].name]);
        unit.from.iter().map(|&origin| [system.name_of(origin), &unit.name]).chain(driven)
    });
    json!({"networks": [], "gates": [], "columns": columns, "flows": flows.collect::<Vec<_>>()})
}

/// The senders, the replicas and the voters, and who sends to whom.
fn topology_of_replicas(system: &Replicas) -> Value {
    let column = |id| {
        usize::from(system.has_process(id))
            + usize::from(system.has_process(id) && !system.is_replica(id))
    };
    let columns = [0, 1, 2].map(|place| {
        system
            .all_ids()
            .filter(|&id| column(id) == place)
            .map(|id| system.name(id))
            .collect::<Vec<_>>()
    });
    let flows = (0..).zip(&system.sources).flat_map(|(source, &from)| {
        system.receivers_of(source).map(move |to| [from, to].map(|id| system.name(id)))
    });
    json!({"networks": [], "gates": [], "columns": columns, "flows": flows.collect::<Vec<_>>()})
}

fn topology_of_pair(system: &System) -> Value {
    let networks: Vec<_> = system
        .networks
        .iter()
        .map(|network| json!({"name": network.name, "path": network.path}))
        .collect();
    let gates = system.application.iter().flat_map(|application| {
        application.gates.iter().map(|gate| {
            let at = gate.config.networks.iter().map(|id| (id.index(), gate.places[id.index()]));
            let devices = gate.plans.iter().map(|(place, _)| &*application.devices[place].name);
            json!({"name": gate.participant.name, "device": Vec::from_iter(devices).join(", "), "at": at.collect::<Vec<_>>()})
        })
    });
    json!({"networks": networks, "gates": gates.collect::<Vec<_>>()})
}

fn page(path: &str, topology: &Value, view: impl FnOnce() -> View) -> Option<Reply> {
    Some(match path {
        "/" => Reply::ok("text/html", include_str!("page.html")),
        "/page.css" => Reply::ok("text/css", include_str!("page.css")),
        "/page.js" => Reply::ok("text/javascript", include_str!("page.js")),
        "/view.json" => {
            let mut view = json!(view());
            view["topology"] = topology.clone();
            Reply::ok("application/json", view.to_string())
        }
        _ => return None,
    })
}

/// Serves the page alone, until the process ends.
pub fn serve_page(
    listener: TcpListener,
    system: &System,
    view: impl Fn() -> View + Send + Sync + 'static,
) -> io::Result<()> {
    let topology = topology(system);
    http::serve(listener, move |path| page(path, &topology, &view))
}

pub(crate) fn serve_participant(
    listener: TcpListener,
    console: Arc<Console>,
    recent: Recent,
) -> io::Result<()> {
    let topology = topology(&*console.system);
    http::serve(listener, move |path| {
        let answer: fn(&Status) -> Reply = match path {
            "/status.json" => |status| Reply::ok("application/json", json!(status).to_string()),
            "/metrics" => |status| Reply::ok("text/plain; version=0.0.4", metrics::render(status)),
            "/health" => |status| verdict(status.ailment()),
            "/health/primary" => |status| {
                verdict((status.role != "primary").then(|| format!("it is {}", status.role)))
            },
            "/health/redundant" => |status| verdict(status.lack_of_redundancy()),
            _ => {
                return page(path, &topology, || View {
                    statuses: console.status().into_iter().collect(),
                    events: recent.lines(),
                    ..View::default()
                });
            }
        };
        Some(
            console
                .status()
                .as_ref()
                .map_or_else(|| verdict(Some("it is stopping".into())), answer),
        )
    })
}

fn verdict(problem: Option<String>) -> Reply {
    problem.map_or(Reply::ok("text/plain", "ok\n"), |problem| {
        Reply::failure("503 Service Unavailable", &problem)
    })
}
