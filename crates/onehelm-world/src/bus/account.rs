//! What happens in a run, and the same as a trace and as schedules to be drawn.

use super::timetable;
use onehelm_check::{Action, Trace, TraceStep, Value};
use onehelm_core::bus::{Database, Event, Role};
use onehelm_core::{Instant, ParticipantId};
use onehelm_report::Timetable;
use onehelm_system::{Bus, Change, Roster};

/// A longer run is drawn only this far.
const MOST_STEPS: usize = 200_000;
const MOST_UPDATES_DRAWN: usize = 4;

/// Something that happens.
#[derive(Clone, Copy, Debug)]
pub enum Happening {
    /// Something is done from outside.
    Change(Change),
    /// A participant logs something.
    Event(ParticipantId, Event),
    /// Something that is not in the log, or that a real master's triggers show.
    Seen(ParticipantId, Event),
}

/// Is told all that happens but the routine of cycles, with its time.
pub type Observer<'a> = &'a mut dyn FnMut(Instant, Happening);

/// Builds a trace, in which each participant has its role and its schedule as variables.
pub struct Account<'a> {
    bus: &'a Bus,
    zero: Instant,
    database: Box<Database>,
    updates: Vec<Timetable>,
    /// The trace so far.
    pub trace: Trace,
}

impl<'a> Account<'a> {
    /// One whose times count from `zero`. What happens before only sets its first values.
    pub fn new(bus: &'a Bus, zero: Instant) -> Self {
        let mut trace = Trace::default();
        trace.in_nanoseconds = true;
        for name in bus.all_ids().map(|id| bus.name(id)) {
            trace.initial.extend([
                (format!("{name}.role"), Value::Text("down".into())),
                (format!("{name}.schedule"), Value::Integer(0)),
            ]);
        }
        Self { bus, zero, database: bus.database(), updates: Vec::new(), trace }
    }

    /// The schedule before and after each of the first updates, or the one schedule if there was none.
    pub fn timetables(&self) -> Vec<Timetable> {
        if self.updates.is_empty() {
            vec![timetable::at_the_start(self.bus)]
        } else {
            self.updates.clone()
        }
    }

    /// Adds a step.
    pub fn note(&mut self, at: Instant, happening: Happening) {
        let bus = self.bus;
        let role =
            |who: ParticipantId, role: &str| Some((2 * who.index(), Value::Text(role.into())));
        let (action, change) = match happening {
            Happening::Change(change) => (
                Action::new("", change.to_text(bus)),
                match change {
                    Change::Crash(who) => role(who, "down"),
                    Change::Start(who) => role(who, Role::Waiting.name()),
                    _ => None,
                },
            ),
            Happening::Event(who, event) | Happening::Seen(who, event) => {
                self.draw(&event);
                let change = match event {
                    Event::Role(new, _) => role(who, new.name()),
                    Event::Adopts(_, version, _) => {
                        Some((2 * who.index() + 1, Value::Integer(version.serial as i64)))
                    }
                    _ => None,
                };
                (Action::new(bus.name(who), bus.describe(who, &event)), change)
            }
        };
        if at < self.zero {
            change.into_iter().for_each(|(variable, value)| self.trace.initial[variable].1 = value);
        } else if self.trace.steps.len() < MOST_STEPS {
            self.trace.steps.push(TraceStep::new(
                (at - self.zero).nanos(),
                action,
                Vec::from_iter(change),
            ));
        }
    }

    fn draw(&mut self, event: &Event) {
        let Event::Committed(decision) = event else { return };
        if decision.serial == self.database.version().serial + 1
            && self.updates.len() < 2 * MOST_UPDATES_DRAWN
        {
            let both = timetable::around(self.bus, &mut self.database, decision);
            self.updates.extend(both.into_iter().filter(|_| decision.refusal.is_none()));
        }
    }
}
