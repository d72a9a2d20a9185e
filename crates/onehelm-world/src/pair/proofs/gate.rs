//! A gate among nodes that send anything at any time, with a disk and a device that take any time.

use super::{Claim, NOW, Pass, Proof, TICK};
use onehelm_check::{Action, Fault, Interner, Model, Property, Step, Successors, Value};
use onehelm_core::pair::Sabotage;
use onehelm_core::plant::{
    Gate, GateCommand, GateConfig, GateEvent, GateInput, Job, Message, Scan, Values, Write,
};
use onehelm_core::{
    Actor, BootId, Effect, Input, NetworkId, ParticipantId, Relabel, Route, Stamp, StoredTerms,
    Term,
};

const TERMS: u64 = 4;
const CYCLES: u64 = 2;
/// That of every process of the gate, since it is only ever compared with a stamp's.
const BOOT: BootId = BootId(1);

const CLAIMS: [Claim; 5] = [
    ("NoStaleWrite", true, "the gate passes a write after one of a higher term or a later cycle"),
    (
        "NoLateWrite",
        true,
        "the gate passes a write that is older than its hold, or than its process",
    ),
    (
        "SafeWhenIdle",
        true,
        "no write has come for a hold, and the gate does not write the safe values",
    ),
    ("CanWrite", false, "the gate never passes a write of the last term"),
    ("CanBeSafe", false, "the device never gets its safe values"),
];

/// How old a write is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Age {
    Fresh,
    Late,
    FromBeforeRestart,
}

#[derive(Clone, Copy, Debug)]
enum Move {
    Read(Scan),
    Write(Scan, Age),
    Store,
    Done { works: bool },
    Hold,
    Restart { finishes_store: bool },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct World {
    gate: Gate,
    disk: Term,
    /// The last term that the disk was asked to store.
    requested: Term,
    /// While the device is at work: whether on a write.
    job: Option<bool>,
    /// The last write that it has had. The cycle counts only within one process of the gate.
    written: Scan,
    /// A hold has passed with no write that worked, and the safe values have not been ordered since.
    is_owed_safety: bool,
    has_had_stale_write: bool,
    has_had_late_write: bool,
}

/// Every run of a gate.
pub struct GateModel {
    config: GateConfig,
    moves: Vec<Move>,
    worlds: Interner<World>,
}

impl GateModel {
    /// Nothing about a gate's safety depends on its settings, so this takes none.
    pub fn new(sabotage: Sabotage) -> Self {
        let scans = (1..=TERMS)
            .flat_map(|term| (1..=CYCLES).map(move |number| Scan { term: Term(term), number }));
        let writes = |scan| {
            [Age::Fresh, Age::Late, Age::FromBeforeRestart].map(|age| Move::Write(scan, age))
        };
        let mut moves: Vec<_> =
            scans.flat_map(|scan| writes(scan).into_iter().chain([Move::Read(scan)])).collect();
        moves.extend(
            [true, false]
                .into_iter()
                .flat_map(|yes| [Move::Done { works: yes }, Move::Restart { finishes_store: yes }]),
        );
        moves.extend([Move::Store, Move::Hold]);
        let config =
            GateConfig { hold: TICK, networks: [NetworkId(0)].into(), outputs: 1, sabotage };
        Self { config, moves, worlds: Interner::default() }
    }

    fn gate(&self, stored: Term) -> Gate {
        Gate::new(&self.config, NOW, BOOT, StoredTerms { known: stored, reserved: stored })
    }

    fn after(&self, mut world: World, step: Move) -> Option<World> {
        let from = |scan: Scan| Route {
            peer: ParticipantId((1 - scan.term.0 % 2) as u16),
            network: NetworkId(0),
        };
        let input = match step {
            Move::Read(scan) => Input::Message(from(scan), Message::Read(scan)),
            Move::Write(scan, age) => {
                let boot = if age == Age::FromBeforeRestart { BootId(2) } else { BOOT };
                let stamp = Stamp { boot, at: if age == Age::Late { NOW - TICK } else { NOW } };
                // The device is shown how old it is.
                Input::Message(
                    from(scan),
                    Message::Write(Write { scan, stamp }, [u8::from(age != Age::Fresh)].into()),
                )
            }
            Move::Store => {
                world.disk = Some(world.requested).filter(|&term| world.disk < term)?;
                Input::Stored(StoredTerms { known: world.disk, reserved: world.disk })
            }
            Move::Done { works } => {
                world.is_owed_safety &= !(world.job.take()? && works);
                Input::Command(GateCommand::Done(works.then(Values::new)))
            }
            Move::Hold => {
                world.gate.relabel(&mut Pass(TICK));
                world.is_owed_safety = true;
                Input::Timer
            }
            Move::Restart { finishes_store } => {
                let disk = if finishes_store { world.requested } else { world.disk };
                let written = Scan { number: 0, ..world.written };
                return Some(World {
                    gate: self.gate(disk),
                    disk,
                    requested: disk,
                    job: None,
                    written,
                    is_owed_safety: false,
                    ..world
                });
            }
        };
        self.feed(&mut world, input);
        Some(world)
    }

    fn feed(&self, world: &mut World, input: GateInput) {
        for effect in world.gate.handle(&self.config, NOW, input).iter() {
            match effect {
                Effect::Store(terms) => world.requested = terms.known,
                Effect::Event(GateEvent::Job(Job::Write(scan, values))) => {
                    world.has_had_stale_write |=
                        *scan <= std::mem::replace(&mut world.written, *scan);
                    world.has_had_late_write |= values[0] != 0;
                    world.job = Some(true);
                }
                Effect::Event(GateEvent::Job(job)) => {
                    world.is_owed_safety &= *job != Job::MakeSafe;
                    world.job = Some(false);
                }
                _ => {}
            }
        }
    }
}

impl Model for GateModel {
    type Cache = ();

    fn initial(&self) -> Result<Vec<Vec<u32>>, Fault> {
        let (
            disk,
            requested,
            job,
            written,
            is_owed_safety,
            has_had_stale_write,
            has_had_late_write,
        ) = Default::default();
        let world = World {
            gate: self.gate(disk),
            disk,
            requested,
            job,
            written,
            is_owed_safety,
            has_had_stale_write,
            has_had_late_write,
        };
        Ok(vec![vec![self.worlds.intern(world)]])
    }

    fn successors(&self, state: &[u32], (): &mut (), next: &mut Successors) {
        let world = self.worlds.get(state[0]);
        for (action, &step) in (0..).zip(&self.moves) {
            if let Some(after) =
                self.after(World::clone(&world), step).filter(|after| *after != *world)
            {
                next.push(Step::by(Step::NOBODY).doing(action), &[self.worlds.intern(after)]);
            }
        }
    }

    fn properties(&self) -> Vec<Property> {
        super::properties(&CLAIMS)
    }

    fn holds(&self, atom: usize, state: &[u32], (): &mut ()) -> Result<bool, Fault> {
        let world = self.worlds.get(state[0]);
        let is_neglected = world.is_owed_safety && world.job.is_none();
        Ok([
            !world.has_had_stale_write,
            !world.has_had_late_write,
            !is_neglected,
            world.written.term == Term(TERMS),
            world.gate.is_safe(),
        ][atom])
    }

    fn variables(&self, state: &[u32]) -> Vec<(String, Value)> {
        let world = self.worlds.get(state[0]);
        let terms = [
            ("gate.term", world.gate.fence()),
            ("disk.term", world.disk),
            ("device.term", world.written.term),
        ];
        terms.map(|(name, term)| (name.into(), Value::Integer(term.0 as i64))).into()
    }

    fn describe(&self, _: &[u32], step: Step) -> Action {
        let (actor, label) = match self.moves[step.action as usize] {
            Move::Read(Scan { term, number }) => {
                ("gate", format!("is asked to read in cycle {number} of term {term}"))
            }
            Move::Write(Scan { term, number }, age) => {
                let age = ["", ", which is late", ", from before it started"][age as usize];
                ("gate", format!("gets the write of cycle {number} of term {term}{age}"))
            }
            Move::Store => ("disk", "has stored the term".into()),
            Move::Done { works } => ("device", if works { "answers" } else { "fails" }.into()),
            Move::Hold => ("", "a hold passes".into()),
            Move::Restart { .. } => ("gate", "restarts".into()),
        };
        Action::new(actor, label)
    }
}

impl Proof for GateModel {
    fn bounds(&self) -> (&'static str, String) {
        (
            "gate",
            format!(
                "reads and writes of {TERMS} terms with {CYCLES} cycles each, in any order and at any time; any number of restarts"
            ),
        )
    }

    fn failure(&self, property: &str) -> Option<&'static str> {
        super::failure(&CLAIMS, property)
    }
}
