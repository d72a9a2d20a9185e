//! `onehelm init`

use crate::Result;
use crate::output::{cannot_write, say};
use onehelm_core::link::Key;
use onehelm_source::Diagnostic;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

const TEMPLATE: &str = include_str!("../templates/pair.toml");
const SYSTEM_FILE: &str = "pair.toml";
/// As the template names it.
const KEY_FILE: &str = "plant.key";

pub(crate) fn run(dir: &Path) -> Result<ExitCode> {
    let key = dir.join(KEY_FILE);
    let key_was = if key.exists() { "kept" } else { "wrote" };
    let file = write_files(dir)?;
    say(format_args!(
        "wrote {}\n{key_was} {}\n\n\
         Put your network into the system file, and prove it with `onehelm check {SYSTEM_FILE}`. Then\n\
         copy both files to every host, and start each participant with `onehelm run {SYSTEM_FILE} NAME`.",
        file.display(),
        key.display()
    ));
    Ok(ExitCode::SUCCESS)
}

/// Returns the system file's path. Nothing is ever overwritten: a key that is there is kept.
fn write_files(dir: &Path) -> Result<PathBuf> {
    let file = dir.join(SYSTEM_FILE);
    if file.exists() {
        let cause = format!("{} already exists", file.display());
        return Err(Diagnostic::error(cause).fix("name another directory, or move that file away"));
    }
    ensure_key(dir)?;
    create(&file, 0o644, TEMPLATE.as_bytes()).map_err(|error| cannot_write(&file, &error))?;
    Ok(file)
}

/// Returns the path of the key in `dir`, and makes both if they are missing.
pub(crate) fn ensure_key(dir: &Path) -> Result<PathBuf> {
    let key = dir.join(KEY_FILE);
    let write = || {
        fs::create_dir_all(dir)?;
        let mut secret = [0; Key::MIN_LEN];
        getrandom::fill(&mut secret).map_err(|error| io::Error::other(error.to_string()))?;
        if key.exists() { Ok(()) } else { create(&key, 0o600, &secret) }
    };
    write().map_err(|error| {
        Diagnostic::error(format!("cannot write in {}: {error}", dir.display()))
    })?;
    Ok(key)
}

fn create(path: &Path, mode: u32, contents: &[u8]) -> io::Result<()> {
    let mut file = File::options().write(true).create_new(true).mode(mode).open(path)?;
    file.write_all(contents).and_then(|()| file.sync_all()).inspect_err(|_| {
        let _ = fs::remove_file(path);
    })
}
