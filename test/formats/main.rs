//! Files as people save them, and files that nobody should.

mod history;
mod images;
mod map_yaml;
mod movingai;
mod mutations;
mod orders;
mod output;
mod parameters;
mod readers;
mod real_maps;
mod robots;
#[path = "../shared.rs"]
mod shared;
mod site;
mod state;
mod state_jobs;
mod store;
mod tables;
mod tokens;
mod yaml;

use fleet_mapf::formats::{Fault, text};
use proptest::test_runner::{Config, RngSeed};

/// The same few cases on every run.
fn seeded() -> Config {
    Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// The text as different editors and systems would save it, each decoded again.
fn as_saved(clean: &str) -> Vec<String> {
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{clean}");
    let files: [Vec<u8>; 10] = [
        clean.replace('\n', "\r\n").into(),
        clean.replace('\n', "\r").into(),
        clean.replace('\n', " \t\n\n").into(),
        format!("\n\n{}", clean.trim_end()).into(),
        format!("{clean}\x1a").into(),
        [b"# Halle S\xfcd \x96 1\xb0\n", clean.as_bytes()].concat(),
        utf16(&marked.replace('\n', "\r\n"), u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(clean, u16::to_le_bytes),
        marked.into(),
    ];
    files.into_iter().map(|bytes| text::decode(bytes).unwrap()).collect()
}

#[track_caller]
fn assert_refused<T>(result: Result<T, Fault>, line: impl Into<Option<usize>>, cause: &str) {
    let Err(fault) = result else { panic!("accepted, but should say {cause:?}") };
    assert!(fault.cause.contains(cause) && fault.line == line.into(), "{fault:?}");
}
