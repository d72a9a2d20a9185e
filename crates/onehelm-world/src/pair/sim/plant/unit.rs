//! A simulated node's executive and application.

use super::{DEVICE_DELAY, Due, Outbound, Step};
use crate::pair::Breach;
use crate::pair::chronicle::Happening;
use onehelm_controller::{Blueprint, Program, Trouble};
use onehelm_core::pair::{self, Reason, Role, Seat, Side};
use onehelm_core::plant::{Answer, Call, Effect, Event, Executive, Input};
use onehelm_core::{Actor, BootId, Instant};
use onehelm_system::Application;
use std::sync::Arc;

/// What the plant could tell of both nodes.
pub(super) struct Evidence {
    forbids_step_back: bool,
    /// The saves behind the last outputs that left.
    released: u64,
    /// The deadline that each application holds.
    told: [Instant; 2],
}

impl Evidence {
    pub(super) fn new(forbids_step_back: bool) -> Self {
        Self { forbids_step_back, released: 0, told: Default::default() }
    }
}

/// The application's next call.
enum Intent {
    Attach,
    Next,
    Save(Vec<u8>, Option<Vec<u8>>),
}

struct Running {
    executive: Executive<Vec<u8>>,
    program: Program,
    intent: Intent,
    /// While the application hangs: whether its next call is due.
    hang: Option<bool>,
    seat: Seat,
    was_elected: bool,
}

pub(super) struct Unit {
    side: Side,
    controller: Blueprint,
    application: Arc<Application>,
    running: Option<Running>,
}

impl Unit {
    pub(super) fn new(side: Side, controller: Blueprint, application: Arc<Application>) -> Self {
        Self { side, controller, application, running: None }
    }

    pub(super) fn start(&mut self, boot: BootId) {
        self.running = Some(Running {
            executive: Executive::new(&self.application.config, self.side, boot, |size| {
                vec![0; size]
            }),
            program: self.controller.start(self.application.clone()),
            intent: Intent::Attach,
            hang: None,
            seat: Seat::default(),
            was_elected: false,
        });
    }

    pub(super) fn crash(&mut self) {
        self.running = None;
    }

    pub(super) fn hang(&mut self) {
        self.running.iter_mut().for_each(|running| _ = running.hang.get_or_insert(false));
    }

    /// Says whether the application has a call to make.
    pub(super) fn unhang(&mut self) -> bool {
        self.running.as_mut().and_then(|running| running.hang.take()) == Some(true)
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.running.as_ref()?.executive.deadline()
    }

    /// What the node's step has for its executive.
    pub(super) fn hear_node(
        &mut self,
        seat: Seat,
        effects: &[pair::Effect],
    ) -> impl Iterator<Item = Input<'static>> {
        let mut words = Vec::new();
        let Some(running) = &mut self.running else { return words.into_iter() };
        words.extend(
            (std::mem::replace(&mut running.seat, seat) != seat).then_some(Input::Seat(seat)),
        );
        for effect in effects {
            match *effect {
                pair::Effect::Event(pair::Event::Role { role: Role::Primary, reason, .. }) => {
                    running.was_elected = reason == Reason::Elected
                }
                pair::Effect::Event(pair::Event::Excused) => words.push(Input::Excused),
                pair::Effect::Event(pair::Event::Reply(Err(_))) => {
                    words.push(Input::SwitchoverRefused)
                }
                _ => {}
            }
        }
        words.into_iter()
    }

    pub(super) fn take(&mut self, step: &mut Step, due: Due, evidence: &mut Evidence) {
        let Some(running) = &mut self.running else { return };
        let intent;
        let input = match &due {
            Due::Command(command) => return step.outbound.push(Outbound::Tell(step.who, *command)),
            Due::Gate(_) => return,
            Due::Word(word) => *word,
            Due::Message(from, message) => {
                Input::Message(*from, message.convert().expect("bytes can be borrowed"))
            }
            Due::Inputs(place, scan, bytes) => Input::Read(*place, *scan, Some(bytes)),
            Due::Call if running.hang.is_some() => return running.hang = Some(true),
            Due::Call => {
                (intent, evidence.told[step.who.index()]) =
                    (std::mem::replace(&mut running.intent, Intent::Next), step.now);
                Input::Call(match &intent {
                    Intent::Attach => Call::Attach(self.controller.versions),
                    Intent::Next => Call::Next,
                    Intent::Save(state, outputs) => Call::Save(state, outputs.as_deref()),
                })
            }
        };
        let Running { executive, program, intent, was_elected, .. } = running;
        let Step { now, who, application, .. } = *step;
        executive.handle_into(&application.config, step.clock.read(now), input, &mut |effect| {
            match effect {
                Effect::Send(to, message) => step
                    .outbound
                    .extend(message.convert().map(|message| Outbound::Send(who, to, message))),
                Effect::Read(place, scan) => {
                    let bytes = step.agenda.read_device(application, place);
                    step.agenda.within(now, DEVICE_DELAY, who, Due::Inputs(place, scan, bytes));
                }
                Effect::Write(..) => {}
                Effect::Tell(command) => step.agenda.pass_on(now, who, Due::Command(command)),
                Effect::Answer(answer) => {
                    *intent = work(step, program, answer, evidence);
                    step.agenda.within(now, application.config.cycle / 8, who, Due::Call);
                }
                Effect::Event(event) => {
                    step.outbound.push(Outbound::Happening(Happening::Plant(who, event)));
                    step.outbound.extend(
                        evidence
                            .steps_back(event, *was_elected)
                            .then_some(Outbound::Breach(Breach::NoStepBack)),
                    );
                }
            }
        });
    }
}

impl Evidence {
    fn steps_back(&mut self, event: Event, was_elected: bool) -> bool {
        match event {
            Event::Released(serial) => self.released = serial,
            Event::Resumed { is_stale: true, .. } => self.released = 0,
            // A cold start, after which no state is left anywhere.
            Event::Resumed { serial: None, .. } if was_elected => self.released = 0,
            Event::Resumed { serial, .. } => {
                return self.forbids_step_back && serial.unwrap_or(0) < self.released;
            }
            _ => {}
        }
        false
    }
}

/// The application deals with an answer.
fn work(step: &mut Step, program: &mut Program, answer: Answer, evidence: &mut Evidence) -> Intent {
    if let Answer::Permit(permit) | Answer::Cycle(permit, ..) = answer
        && let Some(until) = permit.until
    {
        evidence.told[step.who.index()] = step.clock.shows(until);
        step.outbound.extend(
            evidence
                .told
                .iter()
                .all(|&told| step.now < told)
                .then_some(Outbound::Breach(Breach::NoDualPrimary)),
        );
    }
    let Answer::Cycle(permit, resume, inputs) = answer else { return Intent::Next };
    let resumed = resume.map_or(Ok(()), |resume| program.resume(resume.state));
    let (intent, trouble) = match resumed.and_then(|()| program.cycle(inputs, permit.term)) {
        Ok(worked) => (
            Intent::Save(worked.state.into(), worked.outputs.clone().ok().map(Into::into)),
            worked.outputs.err(),
        ),
        Err(trouble) => (Intent::Next, Some(trouble)),
    };
    step.outbound.extend(match trouble {
        None | Some(Trouble::Inputs(_)) => None,
        Some(Trouble::Unsafe(_)) => Some(Outbound::Breach(Breach::ControllerIsSafe)),
        Some(Trouble::Outputs(_) | Trouble::State(_)) => {
            Some(Outbound::Breach(Breach::ControllerRuns))
        }
    });
    intent
}
