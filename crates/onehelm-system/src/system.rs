//! A whole system file.

use crate::addresses::AddressBook;
use crate::document::{Item, Result};
use crate::key::KeyFile;
use crate::{
    Application, Assumptions, Faults, Gate, Hook, Keys, Network, VirtualIp, addresses, assumptions,
    faults, followers, pair, plant,
};
use onehelm_core::link::{Channel, Profile};
use onehelm_core::pair::{Arbitration, Config, Side};
use onehelm_core::{MAX_NETWORKS, NetworkId, ParticipantId, Route};
use onehelm_source::{Diagnostic, Source, did_you_mean};
use sha2::{Digest, Sha256};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

const MAX_FILE_BYTES: u64 = 1024 * 1024;
const FORMAT: i64 = 1;
const KEYS: [&str; 15] = [
    "format",
    "key_file",
    "state_dir",
    "pair",
    "network",
    "node",
    "switch",
    "faults",
    "check",
    "runtime",
    "application",
    "device",
    "gate",
    "hooks",
    "virtual_ip",
];

/// A system file that has passed every check.
#[derive(Clone, Debug)]
pub struct System {
    /// The protocol's settings.
    pub pair: Config,
    /// The networks, by [`NetworkId`].
    pub networks: Vec<Network>,
    /// The two nodes, then the NRP candidates, by [`ParticipantId`].
    pub participants: Vec<Participant>,
    /// The `[application]` table, with the devices and gates.
    pub application: Option<Application>,
    /// The `[hooks]` table.
    pub hook: Option<Hook>,
    /// The `[virtual_ip]` table.
    pub virtual_ip: Option<VirtualIp>,
    /// The `[faults]` table.
    pub faults: Faults,
    /// The `[check]` table.
    pub assumptions: Assumptions,
    /// The `[runtime]` table.
    pub scheduling: Scheduling,
    /// Where control sockets and stored terms are.
    pub state_dir: PathBuf,
    /// What is allowed, but probably not wanted.
    pub warnings: Vec<Diagnostic>,
    key_file: KeyFile,
}

/// A node, an NRP candidate or a gate.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Participant {
    /// Its name.
    pub name: String,
    /// Its address on each network that it is on, by [`NetworkId`].
    pub addresses: [Option<SocketAddr>; MAX_NETWORKS],
}

/// What a participant asks of its host.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Scheduling {
    /// The `SCHED_FIFO` priority of the real-time thread.
    pub priority: Option<u8>,
    /// Whether to keep all memory resident.
    pub lock_memory: bool,
}

impl System {
    /// Reads a file, with each `NAME=VALUE` of `overrides` replacing what the file says.
    pub fn load(file: &Path, overrides: &[String]) -> Result<Self> {
        let source = Source::read(file, MAX_FILE_BYTES)?;
        Self::parse(source, file.parent().unwrap_or(Path::new("")), overrides)
    }

    /// Like [`System::load`], for text whose paths are relative to `base`.
    pub fn parse(source: Source, base: &Path, overrides: &[String]) -> Result<Self> {
        let root = Item::parse(source, overrides)?;
        // The format comes first: a newer file's unknown keys are not mistakes.
        if let Some(format) = root.get("format") {
            check_format(format)?;
        }
        root.table(&KEYS)?.require("format", "format = 1")?;

        let mut warnings = Vec::new();
        let mut book = AddressBook::new(&mut warnings);
        let pair = pair::read(&root, &mut book)?;
        let application = plant::read(&root, &pair, &mut book)?;
        let taken = book.hosts();
        let pair::Pair { mut config, networks, participants } = pair;
        config.application = application.as_ref().map(|application| application.config.stale);
        let key = root.require("key_file", "key_file = \"plant.key\"")?;
        let path = |item: &Item| Ok(base.join(item.text()?));
        Ok(Self {
            assumptions: assumptions::read(&root, &config)?,
            pair: config,
            networks,
            participants,
            hook: root.get("hooks").map(|item| followers::read_hook(item, base)).transpose()?,
            virtual_ip: root
                .get("virtual_ip")
                .map(|item| followers::read_virtual_ip(item, &taken))
                .transpose()?,
            faults: root.or("faults", Faults::default(), |item| {
                faults::read(item, application.is_some())
            })?,
            application,
            scheduling: root.or("runtime", Scheduling::default(), read_scheduling)?,
            state_dir: root.or("state_dir", base.join("state"), path)?,
            warnings,
            key_file: KeyFile { path: path(key)?, place: key.place.clone() },
        })
    }

    /// Reads the keys, and warns if others can read them too.
    pub fn keys(&self) -> Result<(Keys, Vec<Diagnostic>)> {
        self.key_file.read_both()
    }

    /// Whether there is anything at the path of the key.
    pub fn has_key_file(&self) -> bool {
        self.key_file.path.exists()
    }

    /// The nodes and the NRP candidates.
    pub fn ids(&self) -> impl Iterator<Item = ParticipantId> + use<> {
        (0..).take(self.participants.len()).map(ParticipantId)
    }

    /// Those, and then the gates.
    pub fn all_ids(&self) -> impl Iterator<Item = ParticipantId> + use<> {
        (0..).take(self.participants.len() + self.gates().len()).map(ParticipantId)
    }

    fn gates(&self) -> &[Gate] {
        self.application.as_ref().map_or(&[], |application| &application.gates)
    }

    /// The gate that a participant is, if it is one.
    pub fn gate(&self, id: ParticipantId) -> Option<&Gate> {
        self.gates().get(id.index().checked_sub(self.participants.len())?)
    }

    fn participant(&self, id: ParticipantId) -> Option<&Participant> {
        self.participants.get(id.index()).or(self.gate(id).map(|gate| &gate.participant))
    }

    /// Whether a participant is one that `run` runs. An NRP that is only pinged is not.
    pub fn has_process(&self, id: ParticipantId) -> bool {
        self.pair.arbitration == Arbitration::Lease || self.pair.nrp(id).is_none()
    }

    /// The participant of that name.
    pub fn find(&self, name: &str) -> Result<ParticipantId> {
        self.all_ids().find(|&id| self.name(id) == name).ok_or_else(|| {
            let names: Vec<_> = self.all_ids().map(|id| self.name(id)).collect();
            Diagnostic::error(format!(
                "`{name}` is not a node, an NRP candidate or a gate of this system"
            ))
            .fix(did_you_mean(name, &names))
        })
    }

    /// The name of a participant, or `?` if a datagram has made the id up.
    pub fn name(&self, id: ParticipantId) -> &str {
        self.participant(id).map_or("?", |participant| &participant.name)
    }

    /// The name of a network, or `?` if a datagram has made the id up.
    pub fn network_name(&self, id: NetworkId) -> &str {
        self.networks.get(id.index()).map_or("?", |network| &network.name)
    }

    /// Where the far end of a route listens, if it has that channel.
    pub fn address(&self, channel: Channel, route: Route) -> Option<SocketAddr> {
        let listed = (*self.participant(route.peer)?.addresses.get(route.network.index())?)?;
        let is_gate = self.gate(route.peer).is_some();
        match channel {
            Channel::Roles => Some(listed).filter(|_| !is_gate),
            Channel::Plant if is_gate => Some(listed),
            Channel::Plant => {
                Side::of(route.peer).and(self.pair.application).and(addresses::state_port(listed))
            }
        }
    }

    /// Every route that a participant uses. Each has a node at one end at least.
    pub fn routes_from(&self, channel: Channel, me: ParticipantId) -> Vec<Route> {
        let talks_to =
            |peer: &ParticipantId| *peer != me && Side::of(me).or(Side::of(*peer)).is_some();
        let on = |peer, network| self.address(channel, Route { peer, network }).is_some();
        self.all_ids()
            .filter(talks_to)
            .flat_map(|peer| self.pair.network_ids().map(move |network| Route { peer, network }))
            .filter(|route| on(me, route.network) && on(route.peer, route.network))
            .collect()
    }

    /// The settings that the users of a channel must share. `docs/system-file.md` says which may differ.
    pub fn profile(&self, channel: Channel) -> Profile {
        let pair = &self.pair;
        let (heartbeat, lease) = (pair.heartbeat, pair.lease());
        let mut lines = vec![format!(
            "pair {} {} {} {} {} {}",
            pair.arbitration,
            heartbeat.nanos(),
            pair.max_missed,
            pair.drift_ppm,
            pair.ping_timeout.nanos(),
            pair.reset_on_nrp_change
        )];
        lines.extend(self.networks.iter().map(|Network { name, path, hop_delay }| {
            format!("network {name} {} {}", hop_delay.nanos(), path.join(" "))
        }));
        lines.extend(Side::BOTH.map(|side| {
            let names = pair.candidates_of(side).iter().map(|nrp| self.name(nrp.participant()));
            format!("nrp {}", names.collect::<Vec<_>>().join(" "))
        }));
        if let Some(application) = &self.application {
            lines.push("application".into());
            lines.extend(application.agreement().into_iter().filter(|_| channel == Channel::Plant));
        }
        let hash = Sha256::digest(lines.join("\n"));
        let digest = hash[..8].iter().fold(0, |digest, &byte| digest << 8 | u64::from(byte));
        Profile { heartbeat, lease, digest }
    }
}

fn check_format(item: &Item) -> Result<()> {
    match item.integer(1..=i64::from(u16::MAX))? {
        FORMAT => Ok(()),
        other => Err(item.place.error(
            format!("this onehelm reads format {FORMAT}, not format {other}"),
            "use the onehelm that wrote this file, or a later one",
        )),
    }
}

fn read_scheduling(item: &Item) -> Result<Scheduling> {
    let table = item.table(&["priority", "lock_memory"])?;
    Ok(Scheduling {
        priority: table.get("priority").map(|item| item.integer(1..=99)).transpose()?,
        lock_memory: table.or("lock_memory", false, Item::flag)?,
    })
}
