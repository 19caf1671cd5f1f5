//! The recording as a looping GIF, sped up as far as it takes to fit a few seconds.
//!
//! A frame holds only the pixels that differ from the frame before.

use std::borrow::Cow;

use nalgebra::Vector2;

use super::canvas::{GifFrame, INKS, STRENGTHS};
use super::recording::{RecordedRobot, Recording};
use super::site_layer;
use crate::model::floor::Point;

/// Hundredths of a second for each frame.
const DELAY: u16 = 8;
const MAX_FRAMES: f64 = 150.0;

const UNCHANGED: u8 = (INKS.len() * STRENGTHS) as u8;

pub(super) fn encode(recording: &Recording) -> Vec<u8> {
    let mut floor = GifFrame::of(&recording.map);
    if recording.has_site() {
        site_layer::draw(recording, &mut floor);
    }
    let (width, height) = (floor.width as u16, floor.height as u16);
    let step = (recording.duration / MAX_FRAMES).max(f64::from(DELAY) / 100.0);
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
fn draw(recording: &Recording, mut canvas: GifFrame, time: f64) -> Vec<u8> {
    let radius = (recording.radius / recording.map.resolution() * canvas.scale).max(2.0);
    let robots = || recording.robots.iter().zip((1..INKS.len()).cycle());
    for (robot, ink) in robots() {
        let Some((goal, way)) = goal_and_path(robot, time) else { continue };
        for leg in way.windows(2) {
            canvas.stroke(canvas.place(leg[0]), canvas.place(leg[1]), 0.75, ink, 0.3);
        }
        canvas.stroke(canvas.place(goal), canvas.place(goal), 0.5 * radius, ink, 0.5);
    }
    for (robot, ink) in robots() {
        let Some([x, y, yaw]) = robot.track.at(time) else { continue };
        let position = Point::new(x, y);
        let centre = canvas.place(position);
        canvas.stroke(centre, centre, radius, ink, 1.0);
        let ahead = position + Vector2::new(yaw.cos(), yaw.sin()) * 0.55 * recording.radius;
        canvas.stroke(canvas.place(ahead), canvas.place(ahead), 0.22 * radius, ink, 0.0);
    }
    canvas.pixels
}

/// A robot's goal at `time`, and the points that it will drive through until that goal changes.
fn goal_and_path(robot: &RecordedRobot, time: f64) -> Option<(Point, Vec<Point>)> {
    let (past, future) =
        robot.notes.split_at(robot.notes.partition_point(|note| note.time <= time));
    let goal = past.last()?.goal?;
    let end = future.iter().find(|note| note.goal != Some(goal)).map_or(f64::MAX, |note| note.time);
    let between = robot.track.samples().iter().filter(|sample| (time..end).contains(&sample.time));
    let poses = robot.track.at(time).into_iter().chain(between.map(|sample| sample.pose));
    let way = poses.chain(robot.track.at(end)).map(|[x, y, _]| Point::new(x, y));
    Some((goal.into(), way.collect()))
}
