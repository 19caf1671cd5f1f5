//! The recording as a looping GIF, sped up as far as it takes to fit a few seconds.
//!
//! The palette holds each ink at several strengths on white, so smooth edges need no colour
//! matching. A frame holds only the pixels that differ from the frame before.

use std::borrow::Cow;

use nalgebra::Vector2;

use super::{Recording, Robot, Shade};
use crate::floor::{Occupancy, Point};

/// The most pixels across and down.
const SIZE: [f64; 2] = [800.0, 600.0];
/// Hundredths of a second for each frame.
const DELAY: u16 = 8;
const MOST_FRAMES: f64 = 150.0;

/// The first ink is the map's, and the robots take the others in turn.
const INKS: [u32; 9] = [
    0x34_3e48, 0x20_70c8, 0xe8_890c, 0x2e_9e5b, 0xc2_185b, 0x7b_52c7, 0x00_97a7, 0xd8_4315,
    0x82_7717,
];
/// How many strengths each ink has, from white to full.
const STRENGTHS: usize = 5;
const UNCHANGED: u8 = (INKS.len() * STRENGTHS) as u8;

pub(super) fn encode(recording: &Recording) -> Vec<u8> {
    let floor = Canvas::of(&recording.map);
    let (width, height) = (floor.width as u16, floor.height as u16);
    let step = (recording.duration / MOST_FRAMES).max(f64::from(DELAY) / 100.0);
    let write = || {
        let mut encoder = gif::Encoder::new(Vec::new(), width, height, &palette())?;
        encoder.set_repeat(gif::Repeat::Infinite)?;
        let mut shown = vec![UNCHANGED; floor.pixels.len()];
        for frame in 0..=(recording.duration / step).ceil() as u32 {
            let pixels = draw(recording, floor.clone(), f64::from(frame) * step);
            let change = |(&new, &old)| if new == old { UNCHANGED } else { new };
            encoder.write_frame(&gif::Frame {
                width,
                height,
                delay: DELAY,
                dispose: gif::DisposalMethod::Keep,
                transparent: Some(UNCHANGED),
                buffer: Cow::Owned(pixels.iter().zip(&shown).map(change).collect()),
                ..gif::Frame::default()
            })?;
            shown = pixels;
        }
        encoder.into_inner()
    };
    write().expect("the frames fit the palette and go to memory")
}

fn palette() -> Vec<u8> {
    let shades = INKS.iter().flat_map(|ink| {
        let [_, colour @ ..] = ink.to_be_bytes();
        (0..STRENGTHS).flat_map(move |strength| {
            colour.map(|full| 255 - (usize::from(255 - full) * strength / (STRENGTHS - 1)) as u8)
        })
    });
    shades.chain([255; 3]).collect()
}

/// Each robot's way to its goal, then the goals, then the robots on top.
fn draw(recording: &Recording, mut canvas: Canvas, time: f64) -> Vec<u8> {
    let radius = (recording.radius / recording.map.resolution() * canvas.scale).max(2.0);
    let robots = || recording.robots.iter().zip((1..INKS.len()).cycle());
    for (robot, ink) in robots() {
        let Some((goal, way)) = errand(robot, time) else {
            continue;
        };
        for leg in way.windows(2) {
            canvas.stroke(canvas.place(leg[0]), canvas.place(leg[1]), 0.75, ink, 0.3);
        }
        canvas.stroke(canvas.place(goal), canvas.place(goal), 0.5 * radius, ink, 0.5);
    }
    for (robot, ink) in robots() {
        let Some([x, y, yaw]) = robot.track.at(time) else {
            continue;
        };
        let position = Point::new(x, y);
        let centre = canvas.place(position);
        canvas.stroke(centre, centre, radius, ink, 1.0);
        let ahead = position + Vector2::new(yaw.cos(), yaw.sin()) * 0.55 * recording.radius;
        canvas.stroke(canvas.place(ahead), canvas.place(ahead), 0.22 * radius, ink, 0.0);
    }
    canvas.pixels
}

/// A robot's goal at `time`, and the points that it will drive through until that goal changes.
fn errand(robot: &Robot, time: f64) -> Option<(Point, Vec<Point>)> {
    let (past, future) =
        robot.notes.split_at(robot.notes.partition_point(|note| note.time <= time));
    let goal = past.last()?.goal?;
    let end = future.iter().find(|note| note.goal != Some(goal)).map_or(f64::MAX, |note| note.time);
    let between = robot.track.samples().iter().filter(|sample| (time..end).contains(&sample.time));
    let poses = robot.track.at(time).into_iter().chain(between.map(|sample| sample.pose));
    let way = poses.chain(robot.track.at(end)).map(|[x, y, _]| Point::new(x, y));
    Some((goal.into(), way.collect()))
}

/// Palette indices, top row first.
#[derive(Clone)]
struct Canvas<'a> {
    map: &'a Occupancy,
    /// Its pixels for each of the map's.
    scale: f64,
    width: usize,
    height: usize,
    pixels: Vec<u8>,
}

impl<'a> Canvas<'a> {
    /// The map alone. Each pixel takes the darkest of those under it, so thin walls stay.
    fn of(map: &'a Occupancy) -> Self {
        let scale = (SIZE[0] / map.width() as f64).min(SIZE[1] / map.height() as f64);
        let [width, height] =
            [map.width(), map.height()].map(|side| ((side as f64 * scale) as usize).max(1));
        let under = |index: usize| {
            let first = (index as f64 / scale) as usize;
            first..(((index + 1) as f64 / scale) as usize).max(first + 1)
        };
        let strength = |x: usize, y: usize| match Shade::of(
            map.value(x.min(map.width() - 1), y.min(map.height() - 1)),
        ) {
            Shade::Free => 0,
            Shade::Unknown => 1,
            Shade::Wall => STRENGTHS as u8 - 2,
        };
        let darkest = |column, row| {
            under(row).flat_map(|y| under(column).map(move |x| strength(x, y))).max().unwrap_or(0)
        };
        let rows = (0..height).rev();
        let pixels = rows.flat_map(|row| (0..width).map(move |column| darkest(column, row)));
        Self { map, scale, width, height, pixels: pixels.collect() }
    }

    /// Where a place in the map's frame is on the canvas.
    fn place(&self, point: Point) -> Point {
        let pixels = self.map.in_pixels(point) * self.scale;
        Point::new(pixels.x, self.height as f64 - pixels.y)
    }

    /// Inks whatever lies within `reach` pixels of a segment, at a strength from 0 to 1.
    fn stroke(&mut self, from: Point, to: Point, reach: f64, ink: usize, strength: f64) {
        let (low, high) = (from.inf(&to), from.sup(&to));
        let range = |low: f64, high: f64, side: usize| {
            (low - reach - 1.0) as usize..((high + reach + 1.0) as usize).min(side)
        };
        let span = to - from;
        for row in range(low.y, high.y, self.height) {
            for column in range(low.x, high.x, self.width) {
                let offset = Point::new(column as f64 + 0.5, row as f64 + 0.5) - from;
                let share = (offset.dot(&span) / span.norm_squared().max(1e-9)).clamp(0.0, 1.0);
                let cover = (reach + 0.5 - (offset - span * share).norm()).min(1.0);
                if cover > 0.2 {
                    let pixel = &mut self.pixels[row * self.width + column];
                    let below = f64::from(*pixel % STRENGTHS as u8);
                    let level = below + cover * (strength * (STRENGTHS - 1) as f64 - below);
                    *pixel = (ink * STRENGTHS + level.round() as usize) as u8;
                }
            }
        }
    }
}
