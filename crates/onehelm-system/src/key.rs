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

/// What a participant seals with, and what else it accepts.
#[derive(Clone)]
pub struct Keys {
    /// That of `key_file`.
    pub key: Key,
    /// That of the file with `.spare` added to its name, if there is one.
    pub spare: Option<Key>,
}

impl KeyFile {
    pub(crate) fn read_both(&self) -> Result<(Keys, Vec<Diagnostic>)> {
        let spare_file = Self { path: self.path.with_added_extension("spare"), ..self.clone() };
        let (key, exposed) = self.read()?;
        let (spare, also_exposed) =
            spare_file.path.exists().then(|| spare_file.read()).transpose()?.unzip();
        Ok((Keys { key, spare }, exposed.into_iter().chain(also_exposed.flatten()).collect()))
    }

    fn read(&self) -> Result<(Key, Option<Diagnostic>)> {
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
