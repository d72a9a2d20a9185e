//! The searches that `check` makes of an application's side, besides that of the pair.

use crate::output::complain;
use onehelm_check::{Options, Outcome, check};
use onehelm_controller::Blueprint;
use onehelm_source::Diagnostic;
use onehelm_system::System;
use onehelm_world::pair::{ControllerModel, GateModel, Proof, ReplicationModel};

/// A controller with a counter has no end of states, and should not take the whole machine to show it.
const USUAL_CONTROLLER_STATES: u64 = 1_000_000;

/// What a search covers, and what it has found.
pub(super) type Proved = ((&'static str, String), Outcome);

pub(super) fn prove_all(
    system: &System,
    controller: Option<Blueprint>,
    options: &Options,
) -> Vec<Proved> {
    let Some(application) = &system.application else { return Vec::new() };
    let gate = application.gates.first().map(|gate| GateModel::new(gate.config.sabotage));
    let controller = controller.and_then(|controller| {
        let warn = |why: &String| {
            let cause = format!("the controller itself is not checked: {why}");
            complain(
                &Diagnostic::warning(cause)
                    .fix("give each input a few `values`, or try it with `sim`"),
            );
        };
        ControllerModel::new(controller, application).inspect_err(warn).ok()
    });
    let mut capped = options.clone();
    capped.usual_states = Some(USUAL_CONTROLLER_STATES);
    let all = [
        ReplicationModel::new(system).map(|model| prove(&model, options)),
        gate.map(|model| prove(&model, options)),
        controller.map(|model| prove(&model, &capped)),
    ];
    all.into_iter().flatten().collect()
}

fn prove(model: &impl Proof, options: &Options) -> Proved {
    let mut outcome = check(model, options);
    for fault in outcome.violations.iter_mut().map(|violation| &mut violation.fault) {
        fault.detail = model.failure(&fault.name).unwrap_or(&fault.detail).into();
    }
    (model.bounds(), outcome)
}
