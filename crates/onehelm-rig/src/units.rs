//! The plant of `examples/quasi.toml`, with a pymodbus server as its float switches and its starter.

use crate::{Plant, repository};
use std::fs;

/// The example's units, pair by pair.
pub const UNITS: [&str; 4] = ["com1", "mon1", "com2", "mon2"];
/// Its voter.
pub const UNITS_VOTER: &str = "voter";

/// Each host, its switch and its address.
const HOSTS: [(&str, &str, &str); 6] = [
    ("com1", "a1", "10.1.0.11"),
    ("mon1", "a1", "10.1.0.12"),
    ("com2", "a3", "10.1.0.13"),
    ("mon2", "a3", "10.1.0.14"),
    (UNITS_VOTER, "a2", "10.1.0.20"),
    ("sump", "a2", "10.1.0.30"),
];

/// Bounds that outlast any stall of a busy machine.
const STEADY: [&str; 5] = [
    "quasi.period=100ms",
    "quasi.margin=20ms",
    "quasi.max_delay=100ms",
    "quasi.max_lost=4",
    "quasi.stable=2s",
];

impl Plant {
    /// Makes this that plant.
    #[must_use]
    pub fn with_units(mut self) -> Self {
        self.write_file(&include_str!("../../../examples/quasi.toml").replace("lustre/", ""));
        fs::copy(repository("examples/lustre/sump.lus"), self.dir().join("sump.lus")).unwrap();
        HOSTS
            .into_iter()
            .for_each(|(host, switch, address)| self.attach(host, &[(switch, address)]));
        self.settings.splice(..0, STEADY.map(String::from));
        self
    }

    /// Starts the device with a full sump, the units and the voter, and waits until both pairs agree and the pump runs.
    #[must_use]
    pub fn voting(mut self) -> Self {
        self.set_registers([2, 0]);
        let (script, registers) =
            (repository("crates/onehelm-rig/src/sump.py"), self.dir().join("registers"));
        let address = self.address(30).to_string();
        self.start_python(
            "sump",
            "sump",
            &[script.to_str().unwrap(), &address, registers.to_str().unwrap()],
        );
        UNITS.into_iter().for_each(|name| self.start(name));
        UNITS.into_iter().for_each(|name| drop(self.await_role(name, "active")));
        self.start(UNITS_VOTER);
        self.await_pairs([true; 2]);
        self.await_pump(true);
        self
    }

    /// Sets the device's input registers. The first is the level.
    pub fn set_registers(&self, values: [u16; 2]) {
        let draft = self.dir().join("registers.new");
        fs::write(&draft, format!("{values:?}")).unwrap();
        fs::rename(draft, self.dir().join("registers")).unwrap();
    }

    /// Waits until the voter says of each pair that it agrees, or that it does not.
    #[track_caller]
    pub fn await_pairs(&self, agree: [bool; 2]) {
        self.await_status(UNITS_VOTER, |status| {
            [0, 1].iter().all(|&pair| status["unit"]["pairs"][pair]["agrees"] == agree[pair])
        });
    }

    /// What the starter has been told, from the first start of the pump on, without repeats.
    pub fn pumping(&self) -> Vec<bool> {
        let writes = self.events("write").into_iter().map(|write| write.rest["pump"] == true);
        let mut states: Vec<_> = writes.skip_while(|runs| !runs).collect();
        states.dedup();
        states
    }

    /// Waits until that is what the starter has been told last.
    #[track_caller]
    pub fn await_pump(&self, runs: bool) {
        self.wait_for("the pump", || (self.pumping().last() == Some(&runs)).then_some(()));
    }
}
