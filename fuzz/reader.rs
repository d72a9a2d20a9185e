//! Fuzzes the reader that the variable `READER` names.

#![no_main]

use onehelm_fuzz::READERS;
use std::sync::LazyLock;

static READ: LazyLock<fn(&[u8]) -> bool> = LazyLock::new(|| {
    let name = std::env::var("READER").expect("set READER");
    READERS.iter().find(|reader| reader.name == name).expect("there is no such reader").read
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    READ(bytes);
});
