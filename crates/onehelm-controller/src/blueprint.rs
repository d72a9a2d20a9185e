//! Which controller a system runs, and whether it fits.

use crate::erased::{Erased, StandIn};
use crate::lustre::Node;
use crate::signals::Signals;
use crate::{Controller, Intake, Trouble, signals};
use onehelm_core::plant::Versions;
use onehelm_source::Diagnostic;
use onehelm_system::{AnySystem, Application};
use std::sync::Arc;

#[derive(Clone, Copy, Debug)]
enum Make {
    Rust(fn() -> Box<dyn Erased>),
    /// The node that the system file names.
    Lustre,
    StandIn,
}

/// What it takes to start a controller.
#[derive(Clone, Copy, Debug)]
pub struct Blueprint {
    /// The versions of state that it reads.
    pub versions: Versions,
    make: Make,
}

impl Blueprint {
    /// What a simulation runs in the place of an application that it cannot.
    pub const STAND_IN: Self =
        Self { versions: Versions { oldest: 0, newest: 0 }, make: Make::StandIn };

    /// That of a controller.
    pub fn of<C: Controller>() -> Self {
        const { assert!(C::OLDEST_VERSION <= C::VERSION, "`OLDEST_VERSION` is above `VERSION`") };
        let versions = Versions { oldest: C::OLDEST_VERSION, newest: C::VERSION };
        Self { versions, make: Make::Rust(|| Box::new(C::default())) }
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
                Self { versions: Versions { oldest: version, newest: version }, make: Make::Lustre }
            }
            (Some(compiled), ..) => compiled,
            (None, None, AnySystem::Pair(pair)) => {
                // The application is another process, and `on_fail` must work for that too.
                let check = |application| Intake::new(application).check(application, 0);
                return pair.application.iter().try_for_each(check).map(|()| None);
            }
            (None, None, _) => return Ok(None),
        };
        match system {
            AnySystem::Pair(pair) => chosen.check(pair.application.as_ref()).map(|_| Some(chosen)),
            AnySystem::Replicas(replicas) => chosen.check_streams(replicas).map(|()| Some(chosen)),
            AnySystem::Quasi(_) | AnySystem::Bus(_) => Ok(None),
        }
    }

    /// Whether it is [`Self::STAND_IN`].
    pub fn is_stand_in(self) -> bool {
        matches!(self.make, Make::StandIn)
    }

    pub(crate) fn make(self, node: Option<&Arc<onehelm_lustre::Program>>) -> Box<dyn Erased> {
        match (self.make, node) {
            (Make::Rust(make), _) => make(),
            (Make::Lustre, Some(node)) => Box::new(Node::new(node)),
            _ => Box::new(StandIn),
        }
    }

    /// What to do about a controller whose inputs or outputs are not the file's.
    pub(crate) fn misfit(self, trouble: &Trouble, fix_in_rust: &str) -> Diagnostic {
        let fix = match (trouble, self.make) {
            (Trouble::State(_), _) => {
                "give it no field that is `untagged`, `flatten`, `skip_serializing_if` or of any shape"
            }
            (_, Make::Rust(_)) => fix_in_rust,
            _ => "give the node's inputs and outputs the names and types that the file has",
        };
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
        let (controller, mut state) = (self.make(application.program.as_ref()), Vec::new());
        let fits = |inputs: Signals| {
            let encode = |outputs| signals::encode_outputs(application, outputs, &mut Vec::new());
            controller.probe(&inputs.into())?.iter().try_for_each(encode)
        };
        let [usual, failed] = signals::samples(application);
        fits(usual).and_then(|()| controller.save(&mut state)).map_err(|trouble| {
            self.misfit(
                &trouble,
                "give the fields of `Inputs` and `Outputs` the names and types that `[device]` has",
            )
        })?;
        Intake::new(application).check(application, state.len())?;
        fits(failed).map(|()| application).map_err(|trouble| {
            self.misfit(&trouble, "give that input an `on_fail` value that its field can hold")
        })
    }
}
