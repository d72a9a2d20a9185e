//! The texts that a program is made of.

use crate::syntax::includes;
use crate::{MAX_FILE_BYTES, Result};
use onehelm_source::{Diagnostic, Source};
use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

const MOST_FILES: usize = 256;
/// What `include` finds under this name, unless there is such a file.
const LIBRARY: (&str, &str) = ("quasi.lus", include_str!("quasi.lus"));

/// The main file, then all that it includes, each once.
pub(crate) fn gather(main: &Source, dir: &Path) -> Result<Vec<Arc<Source>>> {
    let own =
        Path::new(main.name()).file_name().and_then(|name| dir.join(name).canonicalize().ok());
    let mut seen: HashSet<PathBuf> = own.into_iter().collect();
    let mut files = vec![(Arc::new(main.clone()), dir.to_owned())];
    let mut next = 0;
    while let Some((source, dir)) = files.get(next).cloned() {
        next += 1;
        for quoted in includes(&source)? {
            let name = quoted.text().trim_matches('"');
            let path = dir.join(name);
            let is_ours = name == LIBRARY.0 && !path.exists();
            let missing = |error| {
                let fix =
                    format!("name a file relative to this one, or the library `{}`", LIBRARY.0);
                quoted
                    .error(format!("cannot read {:.200}: {error}", path.display().to_string()), fix)
            };
            if !seen.insert(if is_ours {
                name.into()
            } else {
                path.canonicalize().map_err(missing)?
            }) {
                continue;
            }
            if files.len() == MOST_FILES {
                return Err(quoted
                    .error(format!("a program can have {MOST_FILES} files at most"), "join some"));
            }
            let included = if is_ours {
                Source::new(name, LIBRARY.1)
            } else {
                Source::read(&path, MAX_FILE_BYTES)?
            };
            files.push((included.into(), path.parent().unwrap_or(&dir).into()));
        }
    }
    Ok(files.into_iter().map(|(source, _)| source).collect())
}

/// Each `NAME=VALUE` as a text of its own, for errors to point at.
pub(crate) fn overrides(settings: &[String]) -> Result<Vec<Arc<Source>>> {
    let read = |setting: &String| {
        setting.contains('=').then(|| Source::new("--set", setting).into()).ok_or_else(|| {
            Diagnostic::error(format!("`--set {setting}` has no value"))
                .fix("write it like `--set N=3`")
        })
    };
    settings.iter().map(read).collect()
}
