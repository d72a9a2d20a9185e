//! The thread that talks to one device.

use super::modbus::Client;
use crate::journal::Scribe;
use crate::queue::{Receiver, Sender, queue};
use crate::{clock, host, lock};
use onehelm_core::Instant;
use onehelm_core::plant::{Job, Scan, Values};
use onehelm_system::Device;
use serde_json::json;
use std::io;
use std::mem::discriminant;
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// Devices take few connections, so a node that no longer leads gives its own up.
const IDLE_LIMIT: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub(crate) struct Order {
    pub job: Job,
    /// It comes back with the report.
    pub scan: Option<Scan>,
    /// Nothing is written from this instant on.
    pub until: Option<Instant>,
}

/// The inputs after a read, no bytes after a write, or nothing after a failure.
type Report = (Option<Scan>, Option<Values>);

/// Why the last read failed, and why the last write did.
#[derive(Clone, Default)]
pub(crate) struct Problem(Arc<Mutex<[Option<String>; 2]>>);

impl Problem {
    pub(crate) fn get(&self) -> Option<String> {
        lock(&self.0).iter().flatten().next().cloned()
    }

    fn set(&self, job: &Job, error: Option<String>) {
        lock(&self.0)[usize::from(*job != Job::Read)] = error;
    }
}

/// The real-time thread's end of a device.
pub(crate) struct DeviceEnd {
    pub orders: Sender<Order>,
    pub reports: Receiver<Report>,
}

impl DeviceEnd {
    pub(crate) fn start(
        device: &Device,
        priority: Option<u8>,
        scribe: Scribe,
    ) -> io::Result<(Self, Problem)> {
        let ((orders, incoming), (outgoing, reports), problem) =
            (queue(16)?, queue(16)?, Problem::default());
        let worker = Worker {
            client: Client::new(device.clone()),
            name: device.name.clone(),
            problem: problem.clone(),
            scribe,
        };
        host::spawn_at(priority, "device", move || worker.serve(incoming, outgoing))?;
        Ok((Self { orders, reports }, problem))
    }
}

struct Worker {
    client: Client,
    name: String,
    problem: Problem,
    scribe: Scribe,
}

impl Worker {
    fn serve(mut self, mut orders: Receiver<Order>, mut reports: Sender<Report>) {
        while !orders.is_closed() {
            let Some(first) = orders.wait_at_most(Some(IDLE_LIMIT)) else {
                self.client.disconnect();
                continue;
            };
            // Of those that have piled up, only the last of each kind matters.
            let mut pile = vec![first];
            while let Some(next) = orders.take() {
                pile.retain(|earlier| discriminant(&earlier.job) != discriminant(&next.job));
                pile.push(next);
            }
            for order in pile {
                reports.send((order.scan, self.carry_out(&order)));
            }
        }
    }

    fn carry_out(&mut self, order: &Order) -> Option<Values> {
        let (outcome, before) = (self.client.run(&order.job, order.until), self.problem.get());
        // A write that was given up at its deadline says nothing of the device.
        if outcome.is_err() || order.until.is_none_or(|until| clock::now() < until) {
            self.problem.set(&order.job, outcome.as_ref().err().cloned());
        }
        let problem = self.problem.get();
        if problem != before {
            let words = problem.as_deref().unwrap_or("it works again");
            let fields = json!({"device": self.name, "problem": problem});
            self.scribe.remark("device", fields, format!("device {}: {words}", self.name));
        }
        outcome.ok()
    }
}
