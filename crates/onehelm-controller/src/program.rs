//! A controller on a node of a pair, between the bytes of its inputs, state and outputs.

use crate::erased::{Erased, Given};
use crate::missing::Readings;
use crate::{Blueprint, Cycle, Intake, Missing, Trouble, signals};
use onehelm_core::Term;
use onehelm_core::plant::{Inputs, Saved};
use onehelm_system::Application;
use serde_json::Value;
use std::sync::Arc;

impl Blueprint {
    /// The controller in its initial state.
    pub fn start(self, application: Arc<Application>) -> Program {
        let outputs = vec![0; application.config.output_bytes()];
        Program {
            controller: self.make(application.program.as_ref()),
            intake: Intake::new(&application),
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
    intake: Intake,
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
        let state = self.intake.resume(&self.application, state);
        self.controller.restore(state).ok_or_else(|| {
            let version = state.map_or(0, |state| state.version);
            Trouble::State(format!(
                "the controller cannot read a state of version {version}: have its fields changed, and not `VERSION`?"
            ))
        })
    }

    /// Runs one cycle.
    pub fn cycle(&mut self, inputs: Inputs, term: Term) -> Result<Worked<'_>, Trouble> {
        let application = &*self.application;
        let cycle = Cycle::new(application.config.cycle.into(), term.0);
        let values = self.intake.take(application, inputs);
        let Given { outputs, objection } =
            self.controller.cycle(&Readings::new(values, self.intake.missing()), cycle)?;
        self.state.clear();
        self.controller.save(&mut self.state)?;
        if self.state.len() > self.intake.max_state(application) {
            return Err(Trouble::State(self.intake.oversized(application, self.state.len())));
        }
        self.intake.save(application, &mut self.state);
        let encode = |outputs| signals::encode_outputs(application, outputs, &mut self.outputs);
        let encoded = outputs.iter().try_for_each(encode);
        let outputs = encoded.and(objection.map_or(Ok(&*self.outputs), Err));
        Ok(Worked { state: &self.state, outputs })
    }

    /// The inputs that were missing in the last cycle, and what stood in for them.
    pub fn missing(&self) -> &[Missing] {
        self.intake.missing()
    }

    /// The state, for people.
    pub fn show(&self) -> Value {
        self.controller.show()
    }
}
