//! Writes each reader's samples into a directory of its name, under the one that is given, and prints the names.

use onehelm_fuzz::READERS;
use std::path::PathBuf;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let root = PathBuf::from(env::args_os().nth(1).ok_or(io::Error::other("name a directory"))?);
    for reader in READERS {
        let dir = root.join(reader.name);
        fs::create_dir_all(&dir)?;
        (reader.samples)().iter().enumerate().try_for_each(|(number, sample)| {
            fs::write(dir.join(format!("sample-{number}")), sample)
        })?;
        println!("{}", reader.name);
    }
    Ok(())
}
