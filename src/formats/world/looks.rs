//! What tells the robots apart, and shows their headings: a colour, a number on top, and a white nose.

use std::f64::consts::{FRAC_PI_2, TAU};

use super::robot::tidy;
use super::walls;
use crate::formats::font;
use crate::model::floor::Occupancy;

/// A turn by this share of the colour wheel keeps any number of hues apart.
const GOLDEN_TURN: f64 = 0.381_966;
/// The most letters on a robot.
const LABEL_LENGTH: usize = 3;

/// The SDF material of the robot with this index.
pub(super) fn paint(index: usize) -> String {
    let hue = 0.6 + GOLDEN_TURN * index as f64;
    let level = |third: f64| tidy((0.4 + 0.5 * (TAU * (hue - third / 3.0)).cos()).max(0.02));
    material(&format!("{} {} {}", level(0.0), level(1.0), level(2.0)))
}

pub(super) fn material(colour: &str) -> String {
    format!("<material><ambient>{colour} 1</ambient><diffuse>{colour} 1</diffuse></material>")
}

/// The visuals on top of a body of this radius and height. The number reads upright from behind.
pub(super) fn markings(name: &str, radius: f64, height: f64) -> String {
    let plate = |name: String, [x, y, yaw]: [f64; 3], size: [f64; 2]| {
        let [x, y, length, width] = [x, y, size[0], size[1]].map(|share| tidy(share * radius));
        format!(
            "        <visual name=\"{name}\"><pose>{x} {y} {height} 0 0 {yaw}</pose><geometry><box>\
             <size>{length} {width} 0.004</size></box></geometry>{}</visual>\n",
            material("1 1 1")
        )
    };
    let mut visuals = plate("nose".into(), [0.68, 0.0, tidy(FRAC_PI_2 / 2.0)], [0.45, 0.45]);
    let label = label(name);
    let size = [label.chars().count() * font::SIZE[0] - 1, font::SIZE[1]];
    let mut rows = vec![vec![b'.'; size[0]]; size[1]];
    font::pixels(&label).for_each(|[x, y]| rows[y][x] = b'#');
    let rows: Vec<String> = rows.iter().map(|row| String::from_utf8_lossy(row).into()).collect();
    let pixel = (1.3 / size[0] as f64).min(0.13);
    let strokes = walls::merge(&Occupancy::drawn(&rows, 1.0), Occupancy::OCCUPIED as u8);
    for (index, walls::Rectangle { columns, rows }) in strokes.into_iter().enumerate() {
        let middle = |range: &std::ops::Range<usize>, side: usize| {
            pixel * ((range.start + range.end) as f64 - side as f64) / 2.0
        };
        let place = [middle(&rows, size[1]) - 0.2, -middle(&columns, size[0]), 0.0];
        let lengths = [rows, columns].map(|range| pixel * range.len() as f64);
        visuals += &plate(format!("label_{index}"), place, lengths);
    }
    visuals
}

/// The number at the end of a name, or else its first letters.
fn label(name: &str) -> String {
    let number = &name[name.trim_end_matches(|it: char| it.is_ascii_digit()).len()..];
    match number.len() {
        0 => name.chars().take(LABEL_LENGTH).collect(),
        digits => number[digits.saturating_sub(LABEL_LENGTH)..].to_owned(),
    }
}
