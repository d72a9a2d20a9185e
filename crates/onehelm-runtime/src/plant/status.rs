//! Copies of an executive's and a gate's state, and the status that they give.

use crate::application::Sample;
use crate::control::{
    ApplicationStatus, Console, GateStatus, MissingInput, Snapshot, Status, Withheld, add_device,
    add_paths,
};
use crate::net::Health;
use onehelm_controller::{Missing, Substitute, signals};
use onehelm_core::field::Diagnosis;
use onehelm_core::pair::Role;
use onehelm_core::plant::{DeviceView, Inputs, MAX_DEVICES, Mode, Outlook};
use onehelm_core::{Instant, Term};
use onehelm_system::Application;
use std::io::ErrorKind;

pub(crate) struct ExecutiveSnapshot {
    pub at: Instant,
    pub outlook: Outlook,
    pub devices: heapless::Vec<DeviceView, MAX_DEVICES>,
    pub health: Health,
    pub cycles: u64,
}

pub(crate) struct GateSnapshot {
    pub at: Instant,
    pub fence: Term,
    pub counts: GateStatus,
    /// Each with its place in the system.
    pub devices: heapless::Vec<(usize, Mode, Diagnosis), MAX_DEVICES>,
    pub health: Health,
    pub disk_error: Option<ErrorKind>,
}

impl Snapshot for GateSnapshot {
    fn fill(&self, console: &Console, status: &mut Status) {
        (status.role, status.term, status.gate) = ("gate".into(), self.fence.0, Some(self.counts));
        status.disk_error = self.disk_error.map(|error| error.to_string());
        for &(place, mode, diagnosis) in &self.devices {
            let device = &console.system.devices()[place];
            add_device(
                device,
                &DeviceView { contact: None, diagnosis },
                device.is_written(),
                status,
            );
            let why = match mode {
                Mode::Starting => "no primary has written to it yet",
                Mode::Safe => "no primary writes to it, so it gets its safe values",
                Mode::Commanded => continue,
            };
            if let Some(outputs) = status.outputs.as_mut().filter(|_| device.is_written()) {
                outputs.withhold(Withheld {
                    why: format!("device {}: {why}", device.name),
                    culprit: None,
                });
            }
        }
        add_paths(&*console.system, self.at, &self.health, status);
    }
}

impl Snapshot for ExecutiveSnapshot {
    fn fill(&self, console: &Console, status: &mut Status) {
        let system = console.system.as_pair();
        let Some(application) = system.and_then(|system| system.application.as_ref()) else {
            return;
        };
        let Outlook { works, replication, serial, state, .. } = self.outlook;
        status.application = Some(ApplicationStatus {
            works,
            replication: replication.name().into(),
            why: replication.to_string(),
            serial,
            version: state.map(|(version, _)| version),
            state_bytes: state.map_or(0, |(_, length)| length),
            cycles: self.cycles,
            inputs: Default::default(),
            outputs: Default::default(),
            missing: Vec::new(),
        });
        if status.role == Role::Primary.name() {
            self.fill_primary(application, console.latest.get(), status);
        } else if !works && status.role == Role::Waiting.name() {
            status.reason =
                Some("it has no application that works, and takes no part without one".into());
        }
        add_paths(&*console.system, self.at, &self.health, status);
    }
}

impl ExecutiveSnapshot {
    fn fill_primary(&self, application: &Application, sample: Sample, status: &mut Status) {
        if let Some(own) = &mut status.application {
            let inputs = Inputs { bytes: &sample.inputs, missing: &sample.unread };
            own.inputs = signals::inputs(application, inputs);
            own.outputs = signals::outputs(application, &sample.outputs);
            own.missing = sample.missing.iter().map(missing_input).collect();
        }
        for (device, view) in application.devices.iter().zip(&self.devices) {
            if view.contact.is_some() {
                add_device(device, view, device.is_written(), status);
            } else if device.is_written() {
                let why = format!("device {} has not answered yet", device.name);
                status.outputs.get_or_insert_default().withhold(Withheld { why, culprit: None });
            }
        }
        let general = |why: &str| Withheld { why: why.into(), culprit: None };
        let withheld = match (self.outlook.gives_outputs, sample.trouble) {
            (Some(true), _) => return,
            (Some(false), Some(trouble)) => {
                Withheld { why: trouble.to_string(), culprit: trouble.culprit().map(Into::into) }
            }
            (Some(false), None) => general("the application gives none"),
            (None, _) => general("the application has given none yet"),
        };
        status.outputs.iter_mut().for_each(|outputs| outputs.withhold(withheld.clone()));
    }
}

fn missing_input(missing: &Missing) -> MissingInput {
    let substitute = missing.substitute.as_ref().map(|substitute| match substitute {
        Substitute::Held(_) => "held".into(),
        Substitute::Replaced(_) => "replaced".into(),
    });
    MissingInput { signal: missing.name.clone(), why: missing.why.to_string(), substitute }
}
