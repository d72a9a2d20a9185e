//! The plant of `examples/tank.toml`, with a pymodbus server as its device and as the witness of what reaches it.

use crate::{GATE, NODES, Plant, repository};
use onehelm_lab::{Record, monotonic_ns};
use serde_json::Value;

/// A cycle's outputs, as the device has seen them.
#[derive(Clone, Copy, Debug)]
pub struct Write {
    /// When they came.
    pub at_ns: u64,
    /// The valve's register.
    pub valve: u64,
    /// The controller's count of its cycles.
    pub cycles: u64,
    /// The primary's term.
    pub term: u64,
}

impl Write {
    /// The gate's safe values are for the valve alone, and so are none.
    fn of(record: &Record) -> Option<Self> {
        let values = record.rest.get("values").filter(|_| record.event == "write")?;
        let long = |at: usize| Some(values[at].as_u64()? << 16 | values[at + 1].as_u64()?);
        Some(Self {
            at_ns: record.mono_ns,
            valve: values[0].as_u64()?,
            cycles: long(1)?,
            term: long(3)?,
        })
    }
}

impl Plant {
    /// Makes this the plant of `examples/tank.toml`, whose nodes run that program.
    #[must_use]
    pub fn with_tank(mut self, node_program: impl Into<std::path::PathBuf>) -> Self {
        self.write_file(include_str!("../../../examples/tank.toml"));
        self.attach(GATE, &[("a1", "10.1.0.50"), ("b3", "10.2.0.50")]);
        self.node_program = node_program.into();
        self
    }

    /// Starts the device, on the gate's host.
    pub fn start_device(&mut self) {
        let (script, address) = (repository("examples/python/device.py"), self.device_address());
        self.start_python("device", GATE, &[script.to_str().unwrap(), &address]);
    }

    /// Starts everything, and waits until the device is written to and the backup is in step.
    #[must_use]
    pub fn controlling(mut self) -> Self {
        self.start_device();
        self.start(GATE);
        let plant = self.running();
        plant.await_write();
        plant.await_step();
        plant
    }

    /// Waits until the backup is in step, and returns the primary and the backup.
    #[track_caller]
    pub fn await_step(&self) -> [&'static str; 2] {
        self.wait_for("a backup that is in step", || self.in_step())
    }

    /// The primary and the backup, if that is in step now.
    pub fn in_step(&self) -> Option<[&'static str; 2]> {
        let is_ready = |status: &Value| {
            status["application"]["replication"] == "in_step"
                && status["takeover"]["possible"] == true
        };
        let [first, second] = NODES.map(|name| Some(self.status(name)).filter(is_ready));
        let (first, second) = (first?, second?);
        let order = if first["role"] == "primary" { NODES } else { [NODES[1], NODES[0]] };
        (first["term"] == second["term"] && first["nrp"] == second["nrp"]).then_some(order)
    }

    /// Every cycle's outputs that the device has seen, in their order.
    pub fn writes(&self) -> Vec<Write> {
        self.processes.log().records().iter().filter_map(Write::of).collect()
    }

    /// Waits for a write that comes after this call.
    #[track_caller]
    pub fn await_write(&self) -> Write {
        let (now_ns, log) = (monotonic_ns(), self.processes.log());
        self.wait_for("a write", || log.latest(Write::of).filter(|write| write.at_ns > now_ns))
    }

    /// Ends a run, and fails if the device has seen a term fall or the count of cycles fail to rise.
    #[track_caller]
    pub fn assert_continuous(self) {
        self.await_write();
        for pair in self.writes().windows(2) {
            assert!(pair[0].term <= pair[1].term && pair[0].cycles < pair[1].cycles, "{pair:?}");
        }
        self.assert_safe();
    }
}
