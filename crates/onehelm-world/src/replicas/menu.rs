//! What faults can be done to it, and how long it takes to get over them.

use crate::flat::Menu;
use crate::run::Pace;
use onehelm_core::Span;
use onehelm_core::pair::Rejoin;
use onehelm_system::Replicas;

/// How long it takes at most until replicas that have started are all active.
pub fn settling(system: &Replicas) -> Span {
    system.config.horizon + system.config.wait + system.config.beat * 20
}

/// Long enough for the aftermath of a fault.
fn calm(system: &Replicas) -> Span {
    settling(system) + system.longest_period() * 4
}

pub(super) fn menu(system: &Replicas) -> Menu {
    let (config, replicas) = (&system.config, Vec::from_iter(system.replica_ids()));
    let to_peers = replicas.iter().flat_map(|&from| replicas.iter().map(move |&to| [from, to]));
    let streams = (0..)
        .zip(&system.sources)
        .flat_map(|(source, &from)| system.receivers_of(source).map(move |to| [from, to]));
    Menu {
        faults: system.faults.clone(),
        ways: streams.chain(to_peers).filter(|[from, to]| from != to).collect(),
        links: Vec::new(),
        devices: Vec::new(),
        whiles: [config.wait, config.beat * 10, system.longest_period() * 4],
        settling: settling(system),
        acknowledged: if config.rejoin == Rejoin::Acknowledge {
            replicas.clone()
        } else {
            Vec::new()
        },
        victims: replicas,
    }
}

pub(super) fn pace(system: &Replicas) -> Pace {
    Pace {
        beat: system.config.beat,
        detection: system.config.wait + system.config.beat * 2,
        settling: settling(system),
        calm: calm(system),
        ordeal: calm(system) * 100,
    }
}
