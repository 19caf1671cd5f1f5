//! A map's image, and ways to draw on it in the map's frame.

use std::ops::Range;

use image::{Pixel, Rgb, RgbImage};
use nalgebra::{UnitComplex, Vector2};

use crate::model::floor::{Occupancy, Point, Polygon, Segment};

const UNKNOWN: Rgb<u8> = Rgb([196, 201, 208]);

pub struct MapImage<'a> {
    pub map: &'a Occupancy,
    pub image: RgbImage,
    zoom: f64,
}

impl<'a> MapImage<'a> {
    /// The map, with `zoom` pixels across each of its own.
    pub fn new(map: &'a Occupancy, zoom: f64) -> Self {
        let [width, height] =
            [map.width(), map.height()].map(|it| (it as f64 * zoom).round().max(1.0) as u32);
        let under =
            |pixel: u32, side: usize| (((f64::from(pixel) + 0.5) / zoom) as usize).min(side - 1);
        let image = RgbImage::from_fn(width, height, |x, y| {
            match map.value(under(x, map.width()), under(height - 1 - y, map.height())) {
                value @ 0..=100 => Rgb([(255 - i32::from(value) * 225 / 100) as u8; 3]),
                _ => UNKNOWN,
            }
        });
        Self { map, image, zoom }
    }

    /// The metres across one pixel of the picture.
    pub fn pixel(&self) -> f64 {
        self.map.resolution() / self.zoom
    }

    /// Darkens the `inked` diagonals of an area to a colour. Walls and other tints still show.
    pub fn tint(&mut self, area: &Polygon, colour: Rgb<u8>, inked: impl Fn(u32) -> bool) {
        self.change(area, |diagonal, pixel| {
            if inked(diagonal) {
                pixel.apply2(&colour, u8::min);
            }
        });
    }

    pub fn paint(&mut self, area: &Polygon, colour: Rgb<u8>) {
        self.change(area, |_, pixel| *pixel = colour);
    }

    /// Paints `reach` metres to each side of a line in the map's frame, which may lead far off the map.
    pub fn stroke(&mut self, Segment(a, b): Segment, reach: f64, colour: Rgb<u8>) {
        let aside = UnitComplex::new((b.y - a.y).atan2(b.x - a.x)) * Vector2::y() * reach;
        self.paint(&Polygon(vec![a - aside, b - aside, b + aside, a + aside]), colour);
    }

    /// Hands over each pixel of an area in the map's frame, with the number of its diagonal.
    fn change(&mut self, area: &Polygon, change: impl Fn(u32, &mut Rgb<u8>)) {
        let area = Polygon(area.0.iter().map(|&it| self.map.in_pixels(it) * self.zoom).collect());
        let (width, height) = self.image.dimensions();
        area.cover([width as usize, height as usize], |row, columns| {
            let y = height - 1 - row as u32;
            for x in columns.map(|column| column as u32) {
                change(x + y, self.image.get_pixel_mut(x, y));
            }
        });
    }

    /// Draws a line at any angle, as boxes that are under a pixel of the picture across.
    pub fn line(&mut self, a: Point, b: Point, border: f64, colour: Rgb<u8>) {
        let pieces = ((b - a).abs().min() * self.zoom * 2.0).ceil().max(1.0);
        let along = |piece: u32| a + (b - a) * f64::from(piece) / pieces;
        for piece in 0..pieces as u32 {
            self.fill(along(piece), along(piece + 1), border, colour);
        }
    }

    /// Fills runs of the map's pixels, each given by its row and its columns.
    pub fn fill_rows(
        &mut self,
        runs: impl Iterator<Item = (usize, Range<usize>)>,
        colour: Rgb<u8>,
    ) {
        for (y, columns) in runs {
            let (left, right) = (columns.start as f64, columns.end as f64);
            self.fill(Point::new(left, y as f64), Point::new(right, y as f64 + 1.0), 0.0, colour);
        }
    }

    /// Fills the box between two points of the map, grown by `border` pixels of the picture.
    pub fn fill(&mut self, a: Point, b: Point, border: f64, colour: Rgb<u8>) {
        let (low, high) = (a * self.zoom).inf_sup(&(b * self.zoom));
        // The nudge keeps a line that lies between two pixels from wavering with rounding.
        let pixel = |at: f64, count: u32| ((at + 1e-3).round() as u32).min(count);
        let span =
            |low: f64, high: f64, count| pixel(low - border, count)..pixel(high + border, count);
        let (width, height) = self.image.dimensions();
        for y in span(low.y, high.y, height) {
            for x in span(low.x, high.x, width) {
                self.image.put_pixel(x, height - 1 - y, colour);
            }
        }
    }
}
