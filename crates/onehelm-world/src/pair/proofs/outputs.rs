//! A gate or a unit before a device with bad habits, step by step, held to the bounds of `timing`.

use super::fixture::{self, Elapse, NOW, STEP};
use super::{Claim, Proof};
use crate::field::OutputBreach;
use onehelm_check::{Action, Fault, Interner, Model, Property, Step, Successors, Value};
use onehelm_core::field::{self, Client, Diagnosis, Event, Failure, Function, Scan};
use onehelm_core::pair::Sabotage;
use onehelm_core::plant::{FIRST_SCAN, Gate, GateCommand, GateEffect, Message, Notice, Write};
use onehelm_core::{
    Actor, BootId, Input, NetworkId, ParticipantId, Relabel, Route, Span, Stamp, StoredTerms, Term,
};
use onehelm_system::{Heap, OutputBounds};

const FAULTS: u8 = 1;
/// How often the commands may end, come back, or end in a stop.
const CHANGES: u8 = 2;
const HOLD: u8 = 3;
const BOOT: BootId = BootId(1);
/// The first two share a request, of which only one has a safe value.
const ADDRESSES: [u16; 3] = [0, 1, 9];
const IS_MADE_SAFE: [bool; 3] = [true, false, true];
const TABLES: &str = "
    application.cycle = '1ms'
    gate.gate = { device = 'drive', address.a = '10.0.0.4', hold = '3ms' }
    [device.drive]
    address = '10.0.1.1'
    timeout = '1ms'
    inputs.level = { input_register = 0 }
    outputs.a = { holding_register = 0, safe = 0 }
    outputs.b = { holding_register = 1 }
    outputs.c = { holding_register = 9, safe = 0 }
";

const CLAIMS: [Claim; 7] = [
    ("OutputsArrive", true, OutputBreach::OutputsArrive.in_words()),
    ("SafeInTime", true, OutputBreach::SafeInTime.in_words()),
    ("NoNeedlessSafe", true, "a safe value is written while the outputs are being commanded"),
    ("NoExpiredWrite", true, "a write is sent that is older than the hold"),
    (
        "SafeAtStop",
        true,
        "a stop ends with an output that could be safe and is not, or says that all are",
    ),
    ("CanReport", false, "no output is ever reported"),
    ("CanStopSafely", false, "no stop ever ends with the safe values"),
];

/// What the device does for a whole run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Habit {
    None,
    Lacks(Function),
    /// To any write that has the output at that place.
    Refuses(usize),
    IsBusyWith(usize),
    Ignores(usize),
}

const HABITS: [Habit; 8] = [
    Habit::None,
    Habit::Lacks(Function::Single),
    Habit::Lacks(Function::Multiple),
    Habit::Refuses(1),
    Habit::Refuses(2),
    Habit::IsBusyWith(2),
    Habit::Ignores(0),
    Habit::Ignores(2),
];
/// A unit has the same client as a gate, and differs in when it orders what.
const UNIT_HABITS: [Habit; 3] = [Habit::None, Habit::Refuses(1), Habit::Ignores(0)];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Move {
    /// The device answers at once.
    Answer,
    /// A step passes, at whose end a slow one answers.
    Step,
    /// It becomes slow, or quick.
    Pace,
    Busy,
    HangUp,
    /// It loses the request.
    Lose,
    /// The gate or the unit stalls for that many steps, and gets no commands.
    Stall(u8),
    /// The commands end, or come back.
    Change,
    Stop,
}

const MOVES: [Move; 10] = [
    Move::Answer,
    Move::Step,
    Move::Pace,
    Move::Busy,
    Move::HangUp,
    Move::Lose,
    Move::Stall(HOLD - 1),
    Move::Stall(HOLD + 1),
    Move::Change,
    Move::Stop,
];

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Writer {
    Gate(Gate<Heap>),
    /// A unit gives its client a command or the safe values at each tick.
    Unit(Client<Heap>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Asked {
    Connect,
    Read,
    /// Those outputs, a bit for each, and whether with their safe values.
    Write(u8, Function, bool),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
struct Output {
    is_safe: bool,
    is_reported: bool,
    /// Steps since it last arrived, or since the last fault or change of the commands.
    waited: u8,
}

/// All but the writer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Around {
    habit: Habit,
    /// Each request takes its whole time-out.
    is_slow: bool,
    asked: Option<Asked>,
    faults_left: u8,
    changes_left: u8,
    is_commanded: bool,
    /// Steps since the last command, up to a hold.
    command_age: u8,
    is_stopping: bool,
    outputs: [Output; 3],
    /// The place of a claim that has failed, or that has come true and ended the run.
    verdict: Option<usize>,
}

impl Habit {
    fn takes(self, output: usize) -> bool {
        match self {
            Self::None | Self::Lacks(_) => true,
            Self::Refuses(own) | Self::IsBusyWith(own) => own != output,
            // Silence does not say which output of a request it is about.
            Self::Ignores(own) => own != output && (own, output) != (0, 1),
        }
    }

    /// None is silence.
    fn answer(self, outputs: u8, function: Function) -> Option<Event<'static>> {
        Some(match self {
            Self::Lacks(own) if own == function => Event::Refused(Failure::Unsupported),
            Self::Refuses(own) if outputs >> own & 1 == 1 => Event::Refused(Failure::Illegal(2)),
            Self::IsBusyWith(own) if outputs >> own & 1 == 1 => Event::Refused(Failure::Busy(6)),
            Self::Ignores(own) if outputs >> own & 1 == 1 => return None,
            _ => Event::Done(&[]),
        })
    }
}

impl Around {
    fn fail(&mut self, claim: &str) {
        self.verdict = self.verdict.or(CLAIMS.iter().position(|(name, ..)| *name == claim));
    }

    /// The device carries the request out, if it does.
    fn answer(&mut self) -> Option<Event<'static>> {
        let event = match self.asked? {
            Asked::Connect => Event::Connected,
            Asked::Read => Event::Done(&[0, 0]),
            Asked::Write(outputs, function, is_safe) => {
                let event = self.habit.answer(outputs, function)?;
                for place in field::places(outputs.into()).filter(|_| event == Event::Done(&[])) {
                    let output = &mut self.outputs[place];
                    output.is_safe = is_safe;
                    output.waited *= u8::from(is_safe || !self.is_commanded);
                }
                event
            }
        };
        self.asked = None;
        Some(event)
    }

    fn act(&mut self, action: field::Action, is_gate: bool) {
        self.asked = match action {
            field::Action::Connect => Some(Asked::Connect),
            field::Action::Close => None,
            field::Action::Send(request) => Some(request.write.map_or(Asked::Read, |write| {
                // A gate's hold counts from a write's coming, and its age from a stamp a step before.
                let is_safe = write.bytes[1] == 0;
                if is_safe && self.command_age < HOLD && is_gate && !self.is_stopping {
                    self.fail("NoNeedlessSafe");
                } else if !is_safe && self.command_age + 1 >= HOLD {
                    self.fail("NoExpiredWrite");
                }
                let addresses = request.address..request.address + request.count;
                let outputs = (0..).zip(ADDRESSES).filter(|(_, own)| addresses.contains(own));
                Asked::Write(outputs.fold(0, |set, (at, _)| set | 1 << at), write.function, is_safe)
            })),
        };
    }

    fn hear(&mut self, diagnosis: Diagnosis) {
        for (place, output) in self.outputs.iter_mut().enumerate() {
            output.is_reported = diagnosis.of_output(2 * place).is_some();
        }
    }

    fn restart_waits(&mut self) {
        self.outputs.iter_mut().for_each(|output| output.waited = 0);
    }

    fn end(&mut self, claims_safety: bool) {
        let is_left = |(place, output): (usize, &Output)| {
            IS_MADE_SAFE[place] && !output.is_safe && (claims_safety || self.habit.takes(place))
        };
        let has_failed = self.outputs.iter().enumerate().any(is_left);
        self.fail(if has_failed { "SafeAtStop" } else { "CanStopSafely" });
    }
}

/// Every run of a gate and of a unit, with a device that has one of a few habits and a passing fault.
pub struct OutputModel {
    settings: onehelm_system::Gate,
    /// For a gate, and for a unit.
    bounds: [OutputBounds; 2],
    writers: Interner<Writer>,
    arounds: Interner<Around>,
}

impl OutputModel {
    /// The bounds are those of a small device of its own, by the formulas that `timing` uses.
    pub fn new(sabotage: Sabotage) -> Self {
        let system = fixture::system(TABLES, sabotage);
        let application = system.application.expect("it has one");
        let (mut settings, plan) = (application.gates[0].clone(), application.plan(0));
        settings.config.stop_patience = plan.stop_within();
        let bounds = [application.output_bounds(&system.pair, 0), plan.bounds_of_unit(STEP)];
        Self { settings, bounds, writers: Interner::default(), arounds: Interner::default() }
    }

    fn feed(
        &self,
        writer: &mut Writer,
        around: &mut Around,
        input: Input<Message<&[u8]>, GateCommand>,
    ) {
        match writer {
            Writer::Gate(gate) => {
                gate.handle_into(&self.settings.config, NOW, input, &mut |effect| match effect {
                    GateEffect::Field(_, action) => around.act(action, true),
                    GateEffect::Send(_, Message::Report(_, report)) => {
                        around.hear(report.diagnosis)
                    }
                    GateEffect::Notice(Notice::Stopped(is_safe)) => around.end(is_safe),
                    _ => {}
                })
            }
            Writer::Unit(client) => {
                let act = &mut |_, action: field::Action| around.act(action, false);
                match input {
                    Input::Message(_, Message::Read(_, scan)) => client.read(0, scan),
                    Input::Message(_, Message::Write(_, Write { scan, .. }, image)) => {
                        client.command(NOW, 0, scan, NOW + STEP * 3 / 2, image)
                    }
                    Input::Command(GateCommand::Field(_, event)) => client.handle(NOW, 0, event),
                    Input::Command(GateCommand::Stop) => {
                        client.stop(NOW, 1, self.settings.config.stop_patience)
                    }
                    _ => client.on_timer(NOW, act),
                }
                client.advance(NOW, act);
                while client.take_reading().is_some() || client.take_diagnosis().is_some() {}
                around.hear(client.diagnosis(0));
                client.has_stopped().into_iter().for_each(|is_safe| around.end(is_safe));
            }
        }
    }

    fn tell(&self, writer: &mut Writer, around: &mut Around, event: Option<Event>) {
        if let Some(event) = event {
            self.feed(writer, around, Input::Command(GateCommand::Field(0, event)));
        }
    }

    fn elapse(&self, writer: &mut Writer, around: &mut Around, steps: u8) {
        let (span, memory) = (STEP * steps.into(), STEP * HOLD.into());
        let labels = &mut Elapse { span, memory, cycle: Some(FIRST_SCAN) };
        match writer {
            Writer::Gate(gate) => gate.relabel(labels),
            Writer::Unit(client) => client.relabel(labels),
        }
        around.command_age = HOLD.min(around.command_age + steps);
        let event = around.answer();
        self.tell(writer, around, event);
        self.feed(writer, around, Input::Timer);
    }

    fn cycle(&self, writer: &mut Writer, around: &mut Around) {
        let scan = Scan { term: Term(1), number: FIRST_SCAN + 1 };
        let from = Route { peer: ParticipantId(0), network: NetworkId(0) };
        if around.is_commanded {
            let write = Write { scan, stamp: Stamp { boot: BOOT, at: NOW - STEP } };
            around.command_age = 0;
            self.feed(writer, around, Input::Message(from, Message::Write(0, write, &[1; 6])));
            self.feed(writer, around, Input::Message(from, Message::Read(0, scan)));
            self.feed(
                writer,
                around,
                Input::Stored(StoredTerms { known: Term(1), reserved: Term(1) }),
            );
        } else if let Writer::Unit(client) = writer
            && !around.is_stopping
        {
            client.make_safe(NOW, 0);
            self.feed(writer, around, Input::Timer);
        }
    }

    /// At the end of each step.
    fn judge(&self, writer: &Writer, around: &mut Around) {
        let OutputBounds { arrival, safe } =
            self.bounds[usize::from(matches!(writer, Writer::Unit(_)))];
        let steps = |bound: Span| bound.nanos().div_ceil(STEP.nanos()) as u8;
        let (arrival, safe) = (steps(arrival), steps(safe.unwrap_or_default()));
        for place in 0..around.outputs.len() {
            let (is_taken, output) = (around.habit.takes(place), &mut around.outputs[place]);
            let must_be_safe = is_taken && IS_MADE_SAFE[place] && !around.is_stopping;
            output.waited = match around.is_commanded {
                true if is_taken || !output.is_reported => output.waited + 1,
                // Once it is safe it must stay so.
                false if must_be_safe && output.is_safe && around.command_age == HOLD => safe,
                false if must_be_safe => output.waited + 1,
                _ => 0,
            };
            let (bound, claim) =
                if around.is_commanded { (arrival, "OutputsArrive") } else { (safe, "SafeInTime") };
            if output.waited > bound {
                around.fail(claim);
            }
        }
    }

    fn after(&self, writer: &Writer, mut around: Around, step: Move) -> Option<(Writer, Around)> {
        if let Move::Pace | Move::Busy | Move::HangUp | Move::Lose | Move::Stall(_) = step {
            around.faults_left = around.faults_left.checked_sub(1)?;
            around.restart_waits();
        }
        let event = match step {
            Move::Answer if around.is_slow => return None,
            Move::Answer => Some(around.answer()?),
            Move::Step | Move::Change | Move::Stop
                if !around.is_slow && { around }.answer().is_some() =>
            {
                return None;
            }
            Move::Pace => {
                around.is_slow = !around.is_slow;
                None
            }
            Move::Busy => {
                around.asked.take().filter(|asked| *asked != Asked::Connect)?;
                Some(Event::Refused(Failure::Busy(6)))
            }
            Move::HangUp => around.asked.take().map(|_| Some(Event::Broken(Failure::Closed)))?,
            Move::Lose => around.asked.take().map(|_| None)?,
            Move::Change | Move::Stop if around.is_stopping => return None,
            Move::Change => {
                around.changes_left = around.changes_left.checked_sub(1)?;
                around.restart_waits();
                around.is_commanded = !around.is_commanded;
                None
            }
            Move::Stop => {
                around.changes_left = around.changes_left.checked_sub(1).map(|_| 0)?;
                (around.is_stopping, around.is_commanded) = (true, false);
                None
            }
            Move::Step | Move::Stall(_) => None,
        };
        let (mut writer, around) = (writer.clone(), &mut around);
        self.tell(&mut writer, around, event);
        match step {
            Move::Step => {
                self.elapse(&mut writer, around, 1);
                self.cycle(&mut writer, around);
                self.judge(&writer, around);
            }
            Move::Stall(steps) => self.elapse(&mut writer, around, steps),
            Move::Stop => self.feed(&mut writer, around, Input::Command(GateCommand::Stop)),
            _ => {}
        }
        Some((writer, *around))
    }
}

impl Model for OutputModel {
    type Cache = ();

    fn initial(&self) -> Result<Vec<Vec<u32>>, Fault> {
        let onehelm_system::Gate { config, plans, .. } = &self.settings;
        let gate = Gate::new(config, NOW, (BOOT, StoredTerms::default()), plans.client());
        let writers =
            [Writer::Gate(gate), Writer::Unit(plans.client())].map(|it| self.writers.intern(it));
        let around = |habit, is_slow| Around {
            habit,
            is_slow,
            asked: None,
            faults_left: FAULTS,
            changes_left: CHANGES,
            is_commanded: true,
            command_age: HOLD,
            is_stopping: false,
            outputs: Default::default(),
            verdict: None,
        };
        let runs = HABITS
            .map(|habit| (writers[0], habit))
            .into_iter()
            .chain(UNIT_HABITS.map(|habit| (writers[1], habit)));
        let states = runs.flat_map(|(writer, habit)| {
            [false, true].map(|is_slow| vec![writer, self.arounds.intern(around(habit, is_slow))])
        });
        Ok(states.collect())
    }

    fn successors(&self, state: &[u32], (): &mut (), next: &mut Successors) {
        let (writer, around) = (self.writers.get(state[0]), *self.arounds.get(state[1]));
        for (action, step) in (0..).zip(MOVES).filter(|_| around.verdict.is_none()) {
            if let Some((writer, around)) = self.after(&writer, around, step) {
                let steps =
                    if let Move::Stall(steps) = step { steps } else { (step == Move::Step).into() };
                let after = [self.writers.intern(writer), self.arounds.intern(around)];
                next.push(Step::by(Step::NOBODY).doing(action).lasting(steps.into()), &after);
            }
        }
    }

    fn may_stop(&self, _: &[u32]) -> bool {
        true
    }

    fn properties(&self) -> Vec<Property> {
        super::properties(&CLAIMS)
    }

    fn holds(&self, atom: usize, state: &[u32], (): &mut ()) -> Result<bool, Fault> {
        let around = self.arounds.get(state[1]);
        Ok(match CLAIMS[atom] {
            ("CanReport", ..) => around.outputs.iter().any(|output| output.is_reported),
            ("CanStopSafely", ..) => around.verdict == Some(atom) && around.outputs[0].is_safe,
            _ => around.verdict != Some(atom),
        })
    }

    fn variables(&self, state: &[u32]) -> Vec<(String, Value)> {
        let around = self.arounds.get(state[1]);
        let writer =
            if let Writer::Gate(_) = *self.writers.get(state[0]) { "a gate" } else { "a unit" };
        let variables = [
            ("writer", Value::Text(writer.into())),
            ("device.habit", Value::Text(format!("{:?}", around.habit))),
            ("device.slow", Value::Flag(around.is_slow)),
        ];
        let outputs = ["a", "b", "c"].into_iter().zip(around.outputs).flat_map(|(name, output)| {
            [("safe", output.is_safe), ("reported", output.is_reported)]
                .map(|(field, flag)| (format!("{name}.{field}"), Value::Flag(flag)))
        });
        variables.map(|(name, value)| (name.into(), value)).into_iter().chain(outputs).collect()
    }

    fn describe(&self, state: &[u32], step: Step) -> Action {
        let asked = match self.arounds.get(state[1]).asked {
            Some(Asked::Write(_, _, true)) => "a write of safe values",
            Some(Asked::Write(..)) => "a write",
            Some(Asked::Read) => "a read",
            _ => "a new connection",
        };
        let (actor, label) = match MOVES[step.action as usize] {
            Move::Answer => ("device", format!("answers {asked}")),
            Move::Step => ("", "a cycle passes".into()),
            Move::Pace => ("device", "changes its pace".into()),
            Move::Busy => ("device", format!("is too busy for {asked}")),
            Move::HangUp => ("device", format!("hangs up at {asked}")),
            Move::Lose => ("device", format!("loses {asked}")),
            Move::Stall(steps) => ("writer", format!("stalls for {steps} cycles")),
            Move::Change => ("", "the commands end, or come back".into()),
            Move::Stop => ("writer", "is told to stop".into()),
        };
        Action::new(actor, label)
    }
}

impl Proof for OutputModel {
    fn bounds(&self) -> (&'static str, String) {
        let device = "a device of 3 outputs that is quick or slow, and may lack a function, or refuse, put off or ignore an output";
        (
            "outputs",
            format!(
                "{device}; {FAULTS} busy reply, reset, lost request, change of pace or stall; a stop at any time"
            ),
        )
    }

    fn failure(&self, property: &str) -> Option<&'static str> {
        super::failure(&CLAIMS, property)
    }
}
