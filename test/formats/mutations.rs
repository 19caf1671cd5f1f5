//! Every reader, on seeded random damage to a file that it accepts.

use std::path::Path;

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::readers;

const SPLICES: [&[u8]; 20] = [
    b"\n",
    b"\r",
    b"\t",
    b" ",
    b",",
    b";",
    b":",
    b"-",
    b"[",
    b"{",
    b"\"",
    b"#",
    b"&a *a",
    b"0",
    b"-nan",
    b"1e999",
    b"99999999999999999999",
    b"\xff\xfe",
    b"\xc3\xa9",
    b"\x1b",
];

fn damage(bytes: &mut Vec<u8>, random: &mut SmallRng) {
    let start = random.random_range(0..=bytes.len());
    let end = (start + random.random_range(0..12)).min(bytes.len());
    let (range, with) = match random.random_range(0..5) {
        0 => (start..end, Vec::new()),
        1 => (start..start, bytes[start..end].repeat(3)),
        2 => (start..(start + 1).min(end), vec![random.random()]),
        3 => (start..end, SPLICES.choose(random).unwrap().to_vec()),
        _ => (start..start, SPLICES.choose(random).unwrap().to_vec()),
    };
    bytes.splice(range, with);
}

#[test]
fn a_damaged_file_is_read_or_refused_in_one_short_line() {
    let samples = Path::new(env!("CARGO_MANIFEST_DIR")).join("test/formats/samples");
    for (name, read, sample) in readers::ALL {
        let clean = std::fs::read(samples.join(sample)).unwrap();
        assert_eq!(read(&clean), Ok(()), "{name}");
        let mut refused = 0;
        for seed in 0..1000 {
            let (mut bytes, random) = (clean.clone(), &mut SmallRng::seed_from_u64(seed));
            (0..random.random_range(1..4)).for_each(|_| damage(&mut bytes, random));
            let Err(fault) = read(&bytes) else { continue };
            assert!(fault.line.is_none_or(|line| line >= 1), "{name}, seed {seed}");
            let message = fault.in_file(Path::new("file")).to_string();
            assert!(
                !message.contains(char::is_control) && message.len() < 600,
                "{name}: {message}"
            );
            refused += 1;
        }
        assert!((100..1000).contains(&refused), "{name} refused {refused} of 1000");
    }
}
