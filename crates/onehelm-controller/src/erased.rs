//! Any controller, between signals by name and the bytes of its state.

use crate::Cycle;
use crate::signals::Signals;
use onehelm_core::plant::Saved;
use serde_json::Value;
use std::fmt;

/// Why a cycle has no outputs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Trouble {
    /// An input that the controller needs is missing, or does not fit its field.
    Inputs(String),
    /// An output is not a finite number, or the like.
    Outputs(String),
    /// [`Controller::is_safe`](crate::Controller::is_safe) has failed.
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

/// What a cycle gives.
pub(crate) struct Given {
    /// None if the controller has none of its own.
    pub outputs: Option<Signals>,
    /// Why they must not leave.
    pub objection: Option<Trouble>,
}

pub(crate) trait Erased: Send {
    /// Whether the names and types of the inputs fit and the state can be read back, and some outputs.
    fn probe(&self, inputs: Signals) -> Result<Option<Signals>, Trouble>;

    fn cycle(&mut self, inputs: Signals, cycle: Cycle) -> Result<Given, Trouble>;

    /// Adds the state to `bytes`.
    fn append(&self, bytes: &mut Vec<u8>) -> Result<(), postcard::Error>;

    fn restore(&mut self, state: Option<Saved>) -> Option<()>;

    fn show(&self) -> Value;

    /// Adds the state to `bytes`, unless they would then be more than the setting of that name.
    fn save(&self, bytes: &mut Vec<u8>, (setting, most): (&str, usize)) -> Result<(), Trouble> {
        self.append(bytes).map_err(|error| {
            Trouble::State(format!("the controller's state cannot be saved: {error}"))
        })?;
        match bytes.len() {
            length if length > most => Err(Trouble::State(format!(
                "the state has {length} bytes, and `{setting}` is {most}"
            ))),
            _ => Ok(()),
        }
    }
}

/// Saves an empty state each cycle, and writes zeroes.
pub(crate) struct StandIn;

impl Erased for StandIn {
    fn probe(&self, _: Signals) -> Result<Option<Signals>, Trouble> {
        Ok(None)
    }

    fn cycle(&mut self, _: Signals, _: Cycle) -> Result<Given, Trouble> {
        Ok(Given { outputs: None, objection: None })
    }

    fn append(&self, _: &mut Vec<u8>) -> Result<(), postcard::Error> {
        Ok(())
    }

    fn restore(&mut self, _: Option<Saved>) -> Option<()> {
        Some(())
    }

    fn show(&self) -> Value {
        Value::Null
    }
}
