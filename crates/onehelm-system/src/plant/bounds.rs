//! How soon a device's outputs arrive, or are safe. `docs/devices.md` derives these.

use super::{Application, DevicePlan};
use crate::quasi::Unit;
use onehelm_core::Span;
use onehelm_core::pair::Config;

/// Worst cases, with every request at its time-out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OutputBounds {
    /// From a command until each output has arrived, or else is reported.
    pub arrival: Span,
    /// From the last command until each output has its safe value. None if nothing writes those.
    pub safe: Option<Span>,
}

impl Application {
    /// Those of the device at that place.
    pub fn output_bounds(&self, pair: &Config, place: usize) -> OutputBounds {
        let plan = self.plan(place);
        let Some(gate) = self.gate_of(place) else {
            return OutputBounds { arrival: pair.outlast(plan.arrives_within()), safe: None };
        };
        // A gate that has just started waits out the last one's write. One that is silent, or that
        // gets no writes, is noticed by the report of a later cycle.
        let (config, patience) = (&gate.config, self.config.devices[place].timeout);
        let at_the_gate = plan.arrives_within().max(patience) + self.config.cycle * 2;
        let safe = config.hold.max(config.timeout) + plan.safe_within();
        OutputBounds {
            arrival: pair.outlast(at_the_gate) + pair.transit * 2,
            safe: Some(pair.outlast(safe) + pair.transit),
        }
    }
}

impl Unit {
    /// The place of the device that it drives, and its bounds.
    pub fn output_bounds(&self) -> Option<(usize, OutputBounds)> {
        let place = self.drives.as_ref()?.0;
        Some((place, self.plans.get(place)?.bounds_of_unit(self.config.longest())))
    }
}

impl DevicePlan {
    /// Those of a device that a unit drives, whose ticks are up to `period` apart.
    pub fn bounds_of_unit(&self, period: Span) -> OutputBounds {
        OutputBounds { arrival: self.arrives_within(), safe: Some(period + self.safe_within()) }
    }
}
