//! The secret that authenticates datagrams.

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

/// A tag is HMAC-SHA-256, cut to this many bytes.
pub(super) const TAG_LEN: usize = 16;

/// The secret that all participants share.
#[derive(Clone)]
pub struct Key(Hmac<Sha256>);

impl Key {
    /// The shortest secret that is accepted, in bytes.
    pub const MIN_LEN: usize = 32;

    /// A key, unless the secret is too short.
    pub fn new(secret: &[u8]) -> Option<Self> {
        Hmac::new_from_slice(secret).ok().filter(|_| secret.len() >= Self::MIN_LEN).map(Self)
    }

    /// Tells keys apart for an operator, and gives no more away than any datagram does.
    pub fn fingerprint(&self) -> u32 {
        let [a, b, c, d, ..] = self.tag(b"fingerprint");
        u32::from_be_bytes([a, b, c, d])
    }

    pub(super) fn tag(&self, bytes: &[u8]) -> [u8; TAG_LEN] {
        let mut tag = [0; TAG_LEN];
        tag.copy_from_slice(&self.0.clone().chain_update(bytes).finalize().into_bytes()[..TAG_LEN]);
        tag
    }

    pub(super) fn has_made(&self, tag: &[u8; TAG_LEN], bytes: &[u8]) -> bool {
        self.0.clone().chain_update(bytes).verify_truncated_left(tag).is_ok()
    }
}
