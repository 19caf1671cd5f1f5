//! A frame of the animation, and ways to draw on it.
//!
//! The palette holds each ink at several strengths on white, so smooth edges need no colour matching.

use crate::formats::drawing::Shade;
use crate::model::floor::{Occupancy, Point, Polygon, Segment};

/// The most pixels of the map, across and down.
const SIZE: [f64; 2] = [800.0, 600.0];

/// The first ink is the map's, and the robots take the others in turn.
pub const INKS: [u32; 9] = [
    0x34_3e48, 0x20_70c8, 0xe8_890c, 0x2e_9e5b, 0xc2_185b, 0x7b_52c7, 0x00_97a7, 0xd8_4315,
    0x82_7717,
];
/// How many strengths each ink has, from white to full.
pub const STRENGTHS: usize = 5;

/// Palette indices, top row first.
#[derive(Clone)]
pub struct GifFrame<'a> {
    map: &'a Occupancy,
    /// The frame's pixels for each of the map's.
    pub scale: f64,
    /// The row below the map's last.
    bottom: f64,
    pub width: usize,
    pub height: usize,
    pub pixels: Vec<u8>,
}

impl<'a> GifFrame<'a> {
    /// The map alone. Each pixel takes the darkest of those under it, so thin walls stay.
    pub fn of(map: &'a Occupancy) -> Self {
        let scale = (SIZE[0] / map.width() as f64).min(SIZE[1] / map.height() as f64);
        let [width, height] =
            [map.width(), map.height()].map(|side| ((side as f64 * scale) as usize).max(1));
        let under = |index: usize| {
            let first = (index as f64 / scale) as usize;
            first..(((index + 1) as f64 / scale) as usize).max(first + 1)
        };
        let value = |x: usize, y: usize| map.value(x.min(map.width() - 1), y.min(map.height() - 1));
        let strength = |x, y| match Shade::of(value(x, y)) {
            Shade::Free => 0,
            Shade::Unknown => 1,
            Shade::Wall => STRENGTHS as u8 - 2,
        };
        let darkest = |column, row| {
            under(row).flat_map(|y| under(column).map(move |x| strength(x, y))).max().unwrap_or(0)
        };
        let rows = (0..height).rev();
        let pixels = rows.flat_map(|row| (0..width).map(move |column| darkest(column, row)));
        Self { map, scale, bottom: height as f64, width, height, pixels: pixels.collect() }
    }

    /// Where a place in the map's frame is on the canvas.
    pub fn place(&self, point: Point) -> Point {
        let pixels = self.map.in_pixels(point) * self.scale;
        Point::new(pixels.x, self.bottom - pixels.y)
    }

    /// Gives the palest strength of an ink to the blank pixels of an area in the map's frame.
    pub fn tint(&mut self, area: &Polygon, ink: usize) {
        let area = Polygon(area.0.iter().map(|&corner| self.place(corner)).collect());
        area.cover([self.width, self.height], |row, columns| {
            let pixels = self.pixels[row * self.width..][columns].iter_mut();
            pixels.filter(|it| **it == 0).for_each(|it| *it = (ink * STRENGTHS + 1) as u8);
        });
    }

    /// Adds blank rows at the bottom and, if it is narrower than `width`, columns at the right.
    pub fn extend(&mut self, width: usize, rows: usize) {
        let width = width.max(self.width);
        let mut pixels = vec![0; width * (self.height + rows)];
        for (new, old) in pixels.chunks_mut(width).zip(self.pixels.chunks(self.width)) {
            new[..old.len()].copy_from_slice(old);
        }
        (self.width, self.height, self.pixels) = (width, self.height + rows, pixels);
    }

    /// Inks whatever lies within `reach` pixels of a segment, at a strength from 0 to 1.
    pub fn stroke(&mut self, from: Point, to: Point, reach: f64, ink: usize, strength: f64) {
        let (low, high) = (from.inf(&to), from.sup(&to));
        let range = |low: f64, high: f64, side: usize| {
            (low - reach - 1.0) as usize..((high + reach + 1.0) as usize).min(side)
        };
        for row in range(low.y, high.y, self.height) {
            for column in range(low.x, high.x, self.width) {
                let centre = Point::new(column as f64 + 0.5, row as f64 + 0.5);
                let cover = (reach + 0.5 - Segment(from, to).distance_to(centre)).min(1.0);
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
