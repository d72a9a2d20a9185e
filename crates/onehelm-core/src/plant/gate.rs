//! The gate: the only way from the nodes to a device.

use super::{GateConfig, MAX_VALUES, Message, Reading, Scan, Write};
use crate::pair::{Rule, Side};
use crate::{
    Actor, BootId, Effect, Effects, Input, Instant, Labels, ParticipantId, Relabel, Route, Stamp,
    StoredTerms, Term,
};
use core::fmt;

/// The bytes of one device's inputs or outputs.
pub type Values = heapless::Vec<u8, MAX_VALUES>;
/// What happens to a gate.
pub type GateInput = Input<Message<Values>, GateCommand>;
/// The effects of one step of a gate.
pub type GateEffects = Effects<Effect<Message<Values>, GateEvent>, 12>;

/// Something to do at the device.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[expect(clippy::large_enum_variant, reason = "there is no heap")]
pub enum Job {
    /// Read the inputs.
    Read,
    /// Write the outputs of that cycle.
    Write(Scan, Values),
    /// Write the safe values.
    MakeSafe,
}

/// What a gate's driver tells it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[expect(clippy::large_enum_variant, reason = "there is no heap")]
pub enum GateCommand {
    /// The job is done, with the inputs if it was a read; or it has failed.
    Done(Option<Values>),
    /// Write the safe values, and answer with [`Notice::Stopped`].
    Stop,
}

/// What a gate has its driver do.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[expect(clippy::large_enum_variant, reason = "there is no heap")]
pub enum GateEvent {
    /// Do this, and answer with [`GateCommand::Done`]. There is one job at a time.
    Job(Job),
    /// Something for the logs.
    Notice(Notice),
}

/// What a gate has to tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Notice {
    /// It has seen a higher term.
    Fence(Term),
    /// It has dropped a write, other than a copy of one that it has had.
    Dropped(Verdict),
    /// Whether the device has its safe values.
    Safe(bool),
    /// The process may end now.
    Stopped,
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Fence(term) => {
                return write!(f, "only term {term} or a higher one may write now");
            }
            Self::Dropped(Verdict::Deposed) => "dropped a write of a lower term",
            Self::Dropped(Verdict::Late) => "dropped a write that came too late",
            Self::Dropped(Verdict::Misshapen) => "dropped a write of the wrong length",
            Self::Safe(true) => "nobody writes, so the outputs have their safe values",
            Self::Safe(false) => "the outputs no longer have their safe values",
            Self::Stopped => "stopped",
        })
    }
}

/// Why a write does not pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Verdict {
    /// The gate has seen a higher term.
    Deposed,
    /// It is older than the gate holds outputs for, or from before the gate started.
    Late,
    /// It is not as long as the device's outputs.
    Misshapen,
}

fn notice(notice: Notice) -> Effect<Message<Values>, GateEvent> {
    Effect::Event(GateEvent::Notice(notice))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Busy {
    Reading(ParticipantId, Scan),
    Writing,
    MakingSafe,
}

/// Passes only writes of the highest term seen, in their order, and makes the device safe when none come.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Gate {
    boot: BootId,
    /// The highest term seen.
    fence: Term,
    /// The highest that the disk has confirmed.
    durable: Term,
    last_read: Scan,
    last_write: Scan,
    busy: Option<Busy>,
    /// What waits for the device or the disk. A later one replaces it.
    read: Option<(ParticipantId, Scan)>,
    write: Option<(Write, Values)>,
    /// When the safe values are next written, unless that is due already.
    safe_at: Option<Instant>,
    is_safe: bool,
    stopping: bool,
}

impl Gate {
    /// A gate that has just started. It leaves the outputs alone for one hold, so that a quick restart goes unnoticed.
    pub fn new(config: &GateConfig, now: Instant, boot: BootId, stored: StoredTerms) -> Self {
        Self {
            boot,
            fence: stored.known,
            durable: stored.known,
            last_read: Scan::default(),
            last_write: Scan::default(),
            busy: None,
            read: None,
            write: None,
            safe_at: Some(now + config.hold),
            is_safe: false,
            stopping: false,
        }
    }

    /// The highest term that it has seen.
    pub fn fence(&self) -> Term {
        self.fence
    }

    /// Whether the last thing that the device took was its safe values.
    pub fn is_safe(&self) -> bool {
        self.is_safe
    }

    fn raise_fence(&mut self, term: Term, effects: &mut GateEffects) {
        if self.fence < term {
            self.fence = term;
            effects.push(Effect::Store(StoredTerms { known: term, reserved: term }));
            effects.push(notice(Notice::Fence(term)));
        }
    }

    fn judge(
        &self,
        config: &GateConfig,
        now: Instant,
        write: Write,
        values: &Values,
    ) -> Result<(), Verdict> {
        if write.scan.term < self.fence && !config.sabotage.breaks(Rule::Fence) {
            Err(Verdict::Deposed)
        } else if write.stamp.boot != self.boot || write.stamp.at + config.hold <= now {
            Err(Verdict::Late)
        } else if values.len() != config.outputs {
            Err(Verdict::Misshapen)
        } else {
            Ok(())
        }
    }

    fn on_write(
        &mut self,
        config: &GateConfig,
        now: Instant,
        write: Write,
        values: Values,
        effects: &mut GateEffects,
    ) {
        self.raise_fence(write.scan.term, effects);
        match self.judge(config, now, write, &values) {
            Err(verdict) if write.scan != self.last_write => {
                effects.push(notice(Notice::Dropped(verdict)))
            }
            Ok(()) if self.last_write < write.scan || write.scan.term < self.fence => {
                (self.last_write, self.write) = (write.scan, Some((write, values)));
            }
            _ => {}
        }
    }

    fn reply(
        &self,
        config: &GateConfig,
        now: Instant,
        (peer, scan): (ParticipantId, Scan),
        values: Option<Values>,
        effects: &mut GateEffects,
    ) {
        let reading =
            Reading { scan, stamp: Stamp { boot: self.boot, at: now }, fence: self.fence };
        for &network in &config.networks {
            effects.push(Effect::Send(
                Route { peer, network },
                Message::Reading(reading, values.clone()),
            ));
        }
    }

    fn on_done(
        &mut self,
        config: &GateConfig,
        now: Instant,
        outcome: Option<Values>,
        effects: &mut GateEffects,
    ) {
        match self.busy.take() {
            Some(Busy::Reading(peer, scan)) => {
                self.reply(config, now, (peer, scan), outcome, effects)
            }
            Some(busy) => {
                // A write that fails may have been carried out in part.
                let is_safe = busy == Busy::MakingSafe && outcome.is_some();
                if core::mem::replace(&mut self.is_safe, is_safe) != is_safe {
                    effects.push(notice(Notice::Safe(is_safe)));
                }
                if busy == Busy::Writing && outcome.is_some() && !self.stopping {
                    self.safe_at = Some(now + config.hold);
                } else if busy == Busy::MakingSafe && self.stopping {
                    effects.push(notice(Notice::Stopped));
                }
            }
            None => {}
        }
    }

    fn next_job(
        &mut self,
        config: &GateConfig,
        now: Instant,
        effects: &mut GateEffects,
    ) -> Option<(Busy, Job)> {
        let is_stored = self.fence <= self.durable || config.sabotage.breaks(Rule::StoreFence);
        // Writes that keep failing must not keep the safe values out.
        if self.safe_at.is_none() || self.stopping {
            // They are written again and again, since the device may restart.
            self.safe_at = Some(now + config.hold);
            return Some((Busy::MakingSafe, Job::MakeSafe));
        }
        if let Some((write, values)) = self.write.take_if(|_| is_stored) {
            match self.judge(config, now, write, &values) {
                Ok(()) => return Some((Busy::Writing, Job::Write(write.scan, values))),
                Err(verdict) => effects.push(notice(Notice::Dropped(verdict))),
            }
        }
        self.read.take().map(|(peer, scan)| (Busy::Reading(peer, scan), Job::Read))
    }
}

impl Actor for Gate {
    type Config = GateConfig;
    type Input<'a> = GateInput;
    type Effects<'a> = GateEffects;

    fn handle_into(
        &mut self,
        config: &GateConfig,
        now: Instant,
        input: GateInput,
        effects: &mut GateEffects,
    ) {
        self.safe_at.take_if(|at| *at <= now);
        match input {
            Input::Message(from, _) if Side::of(from.peer).is_none() => {}
            Input::Message(from, Message::Read(scan)) => {
                self.raise_fence(scan.term, effects);
                if scan.term < self.fence {
                    self.reply(config, now, (from.peer, scan), None, effects);
                } else if self.last_read < scan {
                    (self.last_read, self.read) = (scan, Some((from.peer, scan)));
                }
            }
            Input::Message(_, Message::Write(write, values)) => {
                self.on_write(config, now, write, values, effects)
            }
            Input::Stored(terms) => self.durable = self.durable.max(terms.known),
            Input::Command(GateCommand::Done(outcome)) => {
                self.on_done(config, now, outcome, effects)
            }
            Input::Command(GateCommand::Stop) => self.stopping = true,
            Input::Timer
            | Input::Message(..)
            | Input::Unintelligible(_)
            | Input::Echo(..)
            | Input::StoreFailed => {}
        }
        let has_stopped = effects.contains(&notice(Notice::Stopped));
        if self.busy.is_none()
            && !has_stopped
            && let Some((busy, job)) = self.next_job(config, now, effects)
        {
            self.busy = Some(busy);
            effects.push(Effect::Event(GateEvent::Job(job)));
        }
    }

    fn deadline(&self) -> Option<Instant> {
        self.safe_at
    }
}

/// Scan numbers are left alone, so a search must bound them.
impl Relabel for Gate {
    fn relabel(&mut self, labels: &mut impl Labels) {
        let Self {
            boot: _,
            fence,
            durable,
            last_read,
            last_write,
            busy,
            read,
            write,
            safe_at,
            is_safe: _,
            stopping: _,
        } = self;
        [fence, durable].into_iter().for_each(|term| term.relabel(labels));
        [last_read, last_write].into_iter().for_each(|scan| scan.relabel(labels));
        if let Some(Busy::Reading(_, scan)) = busy {
            scan.relabel(labels);
        }
        read.iter_mut().for_each(|(_, scan)| scan.relabel(labels));
        write.iter_mut().for_each(|(write, _)| write.relabel(labels));
        safe_at.relabel(labels);
    }
}
