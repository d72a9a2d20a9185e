//! A small state space, whole, in the model's own words.

use crate::governor::Governor;
use crate::temporal::Graph;
use crate::{Action, Limit, Model, Options, Value};

/// Every state and step of a model. Steps that go wrong are left out.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Diagram {
    /// The variables of each state.
    pub states: Vec<Vec<(String, Value)>>,
    /// The initial states, by their place in `states`.
    pub initial: Vec<usize>,
    /// From where, to where, and how.
    pub steps: Vec<(usize, usize, Action)>,
}

/// Lists a model's states and steps, unless that runs into one of the limits.
pub fn diagram(model: &impl Model, options: &Options) -> Result<Diagram, Limit> {
    let Ok(initial) = model.initial() else { return Ok(Diagram::default()) };
    Governor::over(options, |governor| {
        let graph = Graph::explore(model, &initial, u64::MAX, governor)?;
        let mut diagram = Diagram {
            initial: graph.initial.iter().map(|&node| node as usize).collect(),
            ..Diagram::default()
        };
        for node in graph.steps.nodes() {
            governor.proceed()?;
            let state = graph.state(node);
            diagram.states.push(model.variables(&state));
            let steps = graph.steps.edges(node).iter();
            diagram.steps.extend(
                steps.map(|edge| {
                    (node as usize, edge.to as usize, model.describe(&state, edge.label))
                }),
            );
        }
        Ok(diagram)
    })
}
