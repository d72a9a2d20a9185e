//! The key file.

use crate::document::{Place, Result};
use onehelm_core::link::Key;
use onehelm_source::Diagnostic;
use std::fs::{self, File};
use std::io::Read;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

const MAX_LEN: u64 = 64 * 1024;

#[derive(Clone, Debug)]
pub(crate) struct KeyFile {
    pub path: PathBuf,
    /// Where the system file names it.
    pub place: Place,
}

impl KeyFile {
    pub(crate) fn read(&self) -> Result<(Key, Option<Diagnostic>)> {
        let path = self.path.display();
        let refuse = |problem: String| {
            let fix = format!(
                "copy the key from another participant, or make one for all of them with \
                 `(umask 077; head -c {} /dev/urandom > '{path}')`",
                Key::MIN_LEN
            );
            self.place.error(format!("the key file {path} {problem}"), fix)
        };
        let unreadable = |error| refuse(format!("cannot be read: {error}"));

        let metadata = fs::metadata(&self.path).map_err(unreadable)?;
        if !metadata.is_file() || metadata.len() > MAX_LEN {
            return Err(refuse(format!("is not a plain file of at most {MAX_LEN} bytes")));
        }
        let mut secret = Vec::new();
        File::open(&self.path)
            .and_then(|mut file| file.read_to_end(&mut secret))
            .map_err(unreadable)?;
        let key = Key::new(&secret).ok_or_else(|| {
            refuse(format!(
                "is too short: it has {} bytes, and needs {}",
                secret.len(),
                Key::MIN_LEN
            ))
        })?;

        let exposed = (metadata.permissions().mode() & 0o007 != 0).then(|| {
            let cause = format!("any user of this host can use the key file {path}");
            self.place.warning(cause, format!("run `chmod 600 '{path}'`"))
        });
        Ok((key, exposed))
    }
}
