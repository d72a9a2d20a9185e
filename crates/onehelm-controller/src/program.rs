//! A controller with its types erased, between the bytes of its inputs, state and outputs.

use crate::lustre::Node;
use crate::signals::{self, Signals};
use crate::{Controller, Cycle, OldState};
use onehelm_core::Term;
use onehelm_core::plant::{Inputs, Saved, Versions};
use onehelm_source::Diagnostic;
use onehelm_system::{AnySystem, Application};
use serde_json::Value;
use std::fmt;
use std::sync::Arc;

/// Why a cycle has no outputs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Trouble {
    /// An input that the controller needs is missing, or does not fit its field.
    Inputs(String),
    /// An output is not a finite number, or the like.
    Outputs(String),
    /// [`Controller::is_safe`] has failed.
    Unsafe,
    /// The state cannot be saved or read. The controller cannot go on.
    State(String),
}

impl fmt::Display for Trouble {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Inputs(why) => write!(f, "the controller cannot read its inputs: {why}"),
            Self::Unsafe => {
                f.write_str("the controller's `is_safe`, or a property of it, is false")
            }
            Self::Outputs(why) | Self::State(why) => f.write_str(why),
        }
    }
}

pub(crate) trait Erased: Send {
    /// Whether the names and types of the inputs fit, and the default outputs.
    fn probe(&self, inputs: Signals) -> Result<Option<Signals>, Trouble>;
    /// The outputs, unless it has none of its own, and whether they are safe.
    fn cycle(&mut self, inputs: Signals, cycle: Cycle) -> Result<(Option<Signals>, bool), Trouble>;
    fn save(&self, bytes: &mut Vec<u8>) -> Result<(), postcard::Error>;
    fn restore(&mut self, state: Option<Saved>) -> Option<()>;
    fn show(&self) -> Value;
}

fn typed<C: Controller>(inputs: Signals) -> Result<C::Inputs, Trouble> {
    serde_json::from_value(inputs.into()).or_else(|error| {
        serde_json::from_value(Value::Null).map_err(|_| Trouble::Inputs(error.to_string()))
    })
}

fn named<C: Controller>(outputs: &C::Outputs) -> Result<Option<Signals>, Trouble> {
    match serde_json::to_value(outputs) {
        Ok(Value::Object(signals)) => Ok(Some(signals)),
        Ok(Value::Null) => Ok(Some(Signals::new())),
        _ => Err(Trouble::Outputs("the outputs must be a struct with named fields".into())),
    }
}

impl<C: Controller> Erased for C {
    fn probe(&self, inputs: Signals) -> Result<Option<Signals>, Trouble> {
        typed::<C>(inputs).and_then(|_| named::<C>(&C::Outputs::default()))
    }

    fn cycle(&mut self, inputs: Signals, cycle: Cycle) -> Result<(Option<Signals>, bool), Trouble> {
        let inputs = typed::<C>(inputs)?;
        let outputs = Controller::cycle(self, &inputs, cycle);
        Ok((named::<C>(&outputs)?, self.is_safe(&inputs, &outputs)))
    }

    fn save(&self, bytes: &mut Vec<u8>) -> Result<(), postcard::Error> {
        bytes.clear();
        postcard::to_io(self, bytes).map(drop)
    }

    fn restore(&mut self, state: Option<Saved>) -> Option<()> {
        *self = match state.map(|Saved { version, bytes }| OldState { version, bytes }) {
            None => C::default(),
            Some(state) if state.version == C::VERSION => state.read()?,
            Some(state) => C::upgrade(state)?,
        };
        Some(())
    }

    fn show(&self) -> Value {
        serde_json::to_value(self).unwrap_or_default()
    }
}

/// Saves an empty state each cycle, and writes zeroes.
struct StandIn;

impl Erased for StandIn {
    fn probe(&self, _: Signals) -> Result<Option<Signals>, Trouble> {
        Ok(None)
    }

    fn cycle(&mut self, _: Signals, _: Cycle) -> Result<(Option<Signals>, bool), Trouble> {
        Ok((None, true))
    }

    fn save(&self, _: &mut Vec<u8>) -> Result<(), postcard::Error> {
        Ok(())
    }

    fn restore(&mut self, _: Option<Saved>) -> Option<()> {
        Some(())
    }

    fn show(&self) -> Value {
        Value::Null
    }
}

/// What it takes to start a controller.
#[derive(Clone, Copy, Debug)]
pub struct Blueprint {
    /// The versions of state that it reads.
    pub versions: Versions,
    /// With nothing here, it is the Lustre node that the system file names.
    make: Option<fn() -> Box<dyn Erased>>,
}

impl Blueprint {
    /// What a simulation runs in the place of an application that it cannot.
    pub const STAND_IN: Self =
        Self { versions: Versions { oldest: 0, newest: 0 }, make: Some(|| Box::new(StandIn)) };

    /// That of a controller.
    pub fn of<C: Controller>() -> Self {
        let versions = Versions { oldest: C::OLDEST_VERSION.min(C::VERSION), newest: C::VERSION };
        Self { versions, make: Some(|| Box::new(C::default())) }
    }

    /// The controller of a system: the one that is compiled in, or else the Lustre node that its file names.
    /// It fails if there are both, or if the one does not fit the file.
    pub fn choose(compiled: Option<Self>, system: &AnySystem) -> Result<Option<Self>, Diagnostic> {
        let chosen = match (compiled, system.programs().first(), system) {
            (Some(_), Some(_), _) | (Some(_), _, AnySystem::Quasi(_)) => {
                let cause = "this program has a controller of its own, and the system file is for Lustre programs";
                return Err(Diagnostic::error(cause).fix("run the file with plain `onehelm`"));
            }
            (Some(_), _, AnySystem::Bus(_)) => {
                let cause = "this program has a controller, and a bus hosts none";
                return Err(Diagnostic::error(cause).fix(
                    "run the file with plain `onehelm`, and attach to a slave with `onehelm::bus`",
                ));
            }
            (None, Some(node), _) => {
                // Its version is that of its state's layout, so new constants and equations can take over.
                let version = crc32fast::hash(node.state_layout().join("\n").as_bytes()).max(1);
                Self { versions: Versions { oldest: version, newest: version }, make: None }
            }
            (Some(compiled), ..) => compiled,
            (None, None, _) => return Ok(None),
        };
        match system {
            AnySystem::Pair(pair) => chosen.check(pair.application.as_ref()).map(|_| Some(chosen)),
            AnySystem::Replicas(replicas) => chosen.check_streams(replicas).map(|()| Some(chosen)),
            AnySystem::Quasi(_) | AnySystem::Bus(_) => Ok(None),
        }
    }

    pub(crate) fn make(self, node: Option<&Arc<onehelm_lustre::Program>>) -> Box<dyn Erased> {
        match (self.make, node) {
            (Some(make), _) => make(),
            (None, Some(node)) => Box::new(Node::new(node)),
            (None, None) => Box::new(StandIn),
        }
    }

    /// What to do about a controller whose inputs or outputs are not the file's.
    pub(crate) fn misfit(self, trouble: &Trouble, fix_in_rust: &str) -> Diagnostic {
        let fix = self.make.map_or(
            "give the node's inputs and outputs the names and types that the file has",
            |_| fix_in_rust,
        );
        Diagnostic::error(format!("the controller does not fit the system file: {trouble}"))
            .fix(fix)
    }

    /// Fails unless there is an application, and the controller's inputs and outputs are the file's.
    pub fn check(self, application: Option<&Application>) -> Result<&Application, Diagnostic> {
        let application = application.ok_or_else(|| {
            Diagnostic::error(
                "this program has a controller, and the system file has no application",
            )
            .fix("add `[application]` with `cycle = \"20ms\"`")
        })?;
        let zeroes =
            Inputs { bytes: &vec![0; application.config.input_bytes()], answered: u8::MAX };
        let fits = self
            .make(application.program.as_ref())
            .probe(signals::inputs(application, zeroes))
            .and_then(|outputs| {
                let encode =
                    |outputs| signals::encode_outputs(application, outputs, &mut Vec::new());
                outputs.iter().try_for_each(encode).map_err(Trouble::Outputs)
            });
        fits.map(|()| application).map_err(|trouble| {
            self.misfit(
                &trouble,
                "give the fields of `Inputs` and `Outputs` the names and types that `[device]` has",
            )
        })
    }

    /// The controller in its initial state.
    pub fn start(self, application: Arc<Application>) -> Program {
        let outputs = vec![0; application.config.output_bytes()];
        Program {
            controller: self.make(application.program.as_ref()),
            application,
            state: Vec::new(),
            outputs,
        }
    }
}

/// A running controller.
pub struct Program {
    controller: Box<dyn Erased>,
    application: Arc<Application>,
    state: Vec<u8>,
    outputs: Vec<u8>,
}

/// What a cycle has to save.
pub struct Worked<'a> {
    /// The state after it.
    pub state: &'a [u8],
    /// Its outputs, or why they must not leave.
    pub outputs: Result<&'a [u8], Trouble>,
}

impl Program {
    /// Replaces the state with a saved one, or the initial one.
    pub fn resume(&mut self, state: Option<Saved>) -> Result<(), Trouble> {
        self.controller.restore(state).ok_or_else(|| {
            let version = state.map_or(0, |state| state.version);
            Trouble::State(format!(
                "the controller cannot read a state of version {version}: have its fields changed, and not `VERSION`?"
            ))
        })
    }

    /// Runs one cycle.
    pub fn cycle(&mut self, inputs: Inputs, term: Term) -> Result<Worked<'_>, Trouble> {
        let (application, most) = (&*self.application, self.application.config.max_state);
        let cycle = Cycle::new(application.config.cycle.into(), term.0);
        let (outputs, is_safe) =
            self.controller.cycle(signals::inputs(application, inputs), cycle)?;
        let saved = self.controller.save(&mut self.state);
        saved.map_err(|error| {
            Trouble::State(format!("the controller's state cannot be saved: {error}"))
        })?;
        if self.state.len() > most {
            let length = self.state.len();
            return Err(Trouble::State(format!(
                "the state has {length} bytes, and `application.max_state` is {most}"
            )));
        }
        let encode = |outputs| signals::encode_outputs(application, outputs, &mut self.outputs);
        let encoded = outputs.iter().try_for_each(encode).map_err(Trouble::Outputs);
        let outputs = encoded.and(if is_safe { Ok(&*self.outputs) } else { Err(Trouble::Unsafe) });
        Ok(Worked { state: &self.state, outputs })
    }

    /// The state, for people.
    pub fn show(&self) -> Value {
        self.controller.show()
    }
}
