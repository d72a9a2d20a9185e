//! A state space for Graphviz.

use crate::text::inert;
use onehelm_check::{Diagram, Value};

/// For a quoted string. Graphviz also reads entities, and escapes such as `\N`.
fn quoted(text: &str) -> String {
    inert(text).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
}

/// Each state shows the variables that are not the same in all states.
pub fn dot(diagram: &Diagram) -> String {
    let first = diagram.states.first().map_or(&[][..], Vec::as_slice);
    let varies: Vec<_> = (0..first.len())
        .map(|variable| diagram.states.iter().any(|state| state[variable] != first[variable]))
        .collect();

    let mut lines = vec![
        "digraph states {".to_owned(),
        "  node [shape=box, fontname=monospace, fontsize=10];".into(),
        "  edge [fontname=monospace, fontsize=10];".into(),
    ];
    for (number, state) in diagram.states.iter().enumerate() {
        let shown = state
            .iter()
            .zip(&varies)
            .filter(|((_, value), varies)| **varies && *value != Value::Queue(Vec::new()));
        let label: String =
            shown.map(|((name, value), _)| quoted(&format!("{name} = {value}")) + "\\l").collect();
        let border = if diagram.initial.contains(&number) { ", peripheries=2" } else { "" };
        lines.push(format!("  s{number} [label=\"{label}\"{border}];"));
    }
    for (from, to, action) in &diagram.steps {
        let label = [&action.actor, &action.label]
            .into_iter()
            .chain(&action.notes)
            .filter(|part| !part.is_empty());
        let label: Vec<_> = label.map(|part| quoted(part)).collect();
        lines.push(format!("  s{from} -> s{to} [label=\"{}\"];", label.join("\\n")));
    }
    lines.join("\n") + "\n}\n"
}
