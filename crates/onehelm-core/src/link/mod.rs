//! Datagrams that are versioned, authenticated and never accepted twice.
//!
//! An [`Endpoint`] seals what one process sends and opens what it receives. To the protocol above,
//! all it ever does is lose a message. `docs/formats.md` gives the layout.

mod endpoint;
mod header;
mod session;

pub use endpoint::{Endpoint, Key, Opened, Rejection};
pub use header::{Header, Kind, Mark, Profile, VERSION};
pub use session::Session;
