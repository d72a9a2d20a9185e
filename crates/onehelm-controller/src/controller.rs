//! What the author of a controller implements.

use serde::Serialize;
use serde::de::DeserializeOwned;
use std::time::Duration;

/// A cyclic controller. The value itself is its state, and [`Default`] gives the initial one.
///
/// The state is saved and replicated after each cycle, so a takeover goes on from all that
/// `Serialize` writes, and from nothing else; `check` does so in every cycle. The format is
/// [postcard](https://docs.rs/postcard), which cannot read `untagged`, `flatten` or `skip_serializing_if`.
///
/// Keep [`Controller::cycle`] free of I/O, clocks and
/// chance: then `sim` and `check` see what the plant sees.
///
/// On active replicas each message is a cycle. The fields of `Inputs` and `Outputs` are then named
/// after streams, and are `Option`s: only the one that has arrived is `Some`, and only those that are
/// `Some` are published.
pub trait Controller: Default + Serialize + DeserializeOwned + Send + 'static {
    /// Raise this whenever the state's fields or their meaning change.
    const VERSION: u32;

    /// The oldest version of state that [`Controller::upgrade`] reads. A backup refuses any other.
    ///
    /// It takes these on trust, and first reads one when it takes over. So test `upgrade`.
    const OLDEST_VERSION: u32 = Self::VERSION;

    /// A struct whose fields are named after inputs of the system file, or `()`.
    ///
    /// An `Option` is `None` while its input is missing and no `on_fail` stands in for it. If that
    /// befalls any other field, the cycle is left out.
    type Inputs: DeserializeOwned;

    /// A struct whose fields are named after all the outputs of the system file, or `()`.
    type Outputs: Serialize + Default;

    /// Works out one cycle.
    fn cycle(&mut self, inputs: &Self::Inputs, cycle: Cycle) -> Self::Outputs;

    /// What must hold after every cycle. `check` proves it and `sim` tests it. On a plant, outputs
    /// for which it fails do not leave.
    #[expect(unused_variables, reason = "the names are for those who implement it")]
    fn is_safe(&self, inputs: &Self::Inputs, outputs: &Self::Outputs) -> bool {
        true
    }

    /// Converts the state of an earlier version, when this node takes over from one that runs it.
    #[expect(unused_variables, reason = "the name is for those who implement it")]
    fn upgrade(old: OldState<'_>) -> Option<Self> {
        None
    }
}

/// What a controller knows of a cycle, besides its inputs.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Cycle {
    /// `application.cycle` in the system file. On replicas, the time since the message before.
    pub period: Duration,
    /// The term of this primary. It rises with each takeover. On replicas it is zero.
    pub term: u64,
}

impl Cycle {
    /// A cycle, for a controller's own tests.
    pub fn new(period: Duration, term: u64) -> Self {
        Self { period, term }
    }
}

/// The state of an earlier version of a controller.
#[derive(Clone, Copy, Debug)]
pub struct OldState<'a> {
    version: u32,
    bytes: &'a [u8],
}

impl<'a> OldState<'a> {
    /// One from what postcard has written, for a controller's own tests.
    pub fn new(version: u32, bytes: &'a [u8]) -> Self {
        Self { version, bytes }
    }

    /// Its version.
    pub fn version(&self) -> u32 {
        self.version
    }

    /// Reads it as a type that has the fields of that version, in their order.
    pub fn read<T: DeserializeOwned>(&self) -> Option<T> {
        let (state, rest) = postcard::take_from_bytes(self.bytes).ok()?;
        rest.is_empty().then_some(state)
    }
}
