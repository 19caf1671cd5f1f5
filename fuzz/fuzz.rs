//! Feeds libFuzzer's inputs to the reader that `READER` names. `fuzz/run` starts it.
#![no_main]

#[path = "../test/formats/readers.rs"]
mod readers;

use std::sync::LazyLock;

static READER: LazyLock<readers::Reader> = LazyLock::new(|| {
    let name = std::env::var("READER").unwrap_or_default();
    let found = readers::ALL.iter().find(|(known, ..)| *known == name);
    found.expect("READER names one of readers::ALL").1
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _verdict = READER(bytes);
});
