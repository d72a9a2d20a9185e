//! Runs a participant on Linux.
//!
//! A real-time thread owns a state machine, its sockets and its timer. It never allocates, and waits
//! for nothing but them. A node with an application has two: one for its role, and one for its
//! executive. Devices are on sockets that never block. The disk, each log, the application and every
//! client have threads of their own, behind wait-free queues.

mod application;
pub mod bus;
mod clock;
pub mod control;
mod field;
mod followers;
mod host;
mod journal;
pub mod multicast;
mod net;
mod plant;
mod queue;
mod reactor;
pub mod recording;
mod replica;
mod roles;
mod start;
mod store;
mod systemd;
mod unit;
pub mod web;

pub use clock::wall;
pub use journal::{
    bus_event_as_json, device_event_as_json, event_as_json, gate_event_as_json,
    plant_event_as_json, replica_event_as_json, unit_event_as_json,
};
pub use start::{End, Options, run};

type Result<T> = std::result::Result<T, onehelm_source::Diagnostic>;

/// No lock is ever poisoned, since a panic ends the process.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

/// Gives the bytes to each decoder that otherwise sits behind a socket or a disk, and says whether any takes them. It is for fuzzing.
pub fn decode_as_anything(bytes: &[u8]) -> bool {
    [
        store::decode(bytes).is_some(),
        field::is_modbus_reply(bytes),
        net::is_echo_reply(bytes),
        web::is_request(bytes),
        control::read_json::<control::Request>(&mut &*bytes).is_ok(),
        control::read_json::<application::Attach>(&mut &*bytes).is_ok(),
        control::read_json::<bus::Call>(&mut &*bytes).is_ok(),
    ]
    .contains(&true)
}
