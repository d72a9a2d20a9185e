//! A master or a slave of a bus, and the applications that attach to a slave's control socket.

mod calls;
mod driver;
mod service;
mod status;

pub(crate) use calls::Call;
pub use calls::{Connection, Decided, Sample};
pub(crate) use driver::{Driver, Parts};
pub(crate) use service::Service;
pub use status::{BusStatus, BusStream, Dropped};
