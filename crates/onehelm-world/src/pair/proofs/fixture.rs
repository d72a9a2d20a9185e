//! The small systems that the searches of gates, devices and handovers stand on. They are read as a
//! user's file is, so the settings and bounds that follow from a file are searched too.

use onehelm_core::pair::Sabotage;
use onehelm_core::{BootId, Instant, Labels, Span, Stamp, Term};
use onehelm_source::Source;
use onehelm_system::System;
use std::path::Path;

/// The unit of time in these systems.
pub(super) const STEP: Span = Span::from_millis(1);
/// What a clock shows in every state, where time passes by moving all other instants back.
pub(super) const NOW: Instant = Instant::from_nanos(1 << 50);

const PAIR: &str = "
    format = 1
    key_file = 'unused'
    pair = { nodes = ['one', 'two'], heartbeat = '1ms', handover_on = ['io'] }
    network.a = { path = ['one', 'switch', 'two'], hop_delay = '1us' }
    node.one = { address.a = '10.0.0.1', nrp = ['switch'] }
    node.two = { address.a = '10.0.0.2', nrp = ['switch'] }
    switch.switch.address = '10.0.0.3'
";

/// A pair with those tables, and that rule broken everywhere.
pub(super) fn system(tables: &str, sabotage: Sabotage) -> System {
    let source = Source::new("the search's own system", &format!("{PAIR}{tables}"));
    let mut system = System::parse(source, Path::new(""), &[]).expect("it is valid");
    system.pair.sabotage = sabotage;
    if let Some(application) = &mut system.application {
        application.config.sabotage = sabotage;
        application.plans.sabotage(sabotage);
        for gate in &mut application.gates {
            gate.config.sabotage = sabotage;
            gate.plans.sabotage(sabotage);
        }
    }
    system
}

/// Lets a span pass. Of what is past, only whether it is older than `memory` is kept.
pub(super) struct Elapse {
    pub span: Span,
    pub memory: Span,
    /// What the number of every cycle becomes, if not itself.
    pub cycle: Option<u64>,
}

impl Labels for Elapse {
    fn instant(&mut self, instant: &mut Instant) {
        if *instant != Instant::NEVER {
            *instant = (*instant - self.span).max(NOW - self.memory);
        }
    }

    fn stamp(&mut self, stamp: &mut Stamp) {
        self.instant(&mut stamp.at);
    }

    fn term(&mut self, _: &mut Term) {}

    fn epoch(&mut self, _: BootId, _: &mut u64) {}

    fn cycle(&mut self, number: &mut u64) {
        *number = self.cycle.unwrap_or(*number);
    }
}
