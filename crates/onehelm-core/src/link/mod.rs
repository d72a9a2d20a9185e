//! Datagrams that are versioned, authenticated and never accepted twice.
//!
//! An [`Endpoint`] seals what one process sends and opens what it receives. To the protocol above,
//! all it ever does is lose a message. `docs/formats.md` gives the layout.

mod endpoint;
mod header;
mod key;
mod session;

pub use endpoint::{Endpoint, Opened, Rejection};
pub use header::{Channel, Header, Kind, Mark, Profile, VERSION};
pub use key::Key;
pub use session::Session;
