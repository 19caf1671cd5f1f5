//! The grid drawn over its map, to show where robots can drive and which aisles are lost.

use std::io::{self, Cursor};
use std::path::Path;

use image::{ImageFormat, Rgb, RgbImage};

use crate::floor::{Floor, Occupancy, Point};
use crate::mapf::Cell;

const UNKNOWN: Rgb<u8> = Rgb([196, 201, 208]);
const KEPT_OUT: Rgb<u8> = Rgb([246, 178, 178]);
const CONNECTED: Rgb<u8> = Rgb([0, 114, 178]);
const CUT_OFF: Rgb<u8> = Rgb([230, 130, 0]);

/// A small map is enlarged until a cell is this many pixels wide, or the picture is `LARGE`.
const CELL_PIXELS: f64 = 20.0;
const LARGE: f64 = 16e6;

/// Saves the picture in the format that the name ends in: PNG, BMP, GIF or JPEG.
///
/// # Errors
/// If the name has another ending, or the file cannot be written.
pub fn save(path: &Path, map: &Occupancy, floor: &Floor) -> io::Result<()> {
    let format = ImageFormat::from_path(path)
        .ok()
        .filter(ImageFormat::writing_enabled)
        .ok_or_else(|| io::Error::other("the name must end in .png, .bmp, .gif or .jpg"))?;
    let mut bytes = Cursor::new(Vec::new());
    draw(map, floor).write_to(&mut bytes, format).map_err(io::Error::other)?;
    super::write_atomically(path, bytes.get_ref())
}

/// The largest region is blue, cells that are cut off from it are orange, and keep-out zones red.
fn draw(map: &Occupancy, floor: &Floor) -> RgbImage {
    let cell = floor.cell_size() / map.resolution();
    let room = (LARGE / map.data().len() as f64).sqrt().floor();
    let zoom = (CELL_PIXELS / cell).ceil().min(room).max(1.0);
    let mut canvas = Canvas::new(map, zoom as u32);
    for (y, columns) in floor.kept_out() {
        let (left, right) = (columns.start as f64, columns.end as f64);
        canvas.fill(Point::new(left, y as f64), Point::new(right, y as f64 + 1.0), 0.0, KEPT_OUT);
    }

    let grid = floor.grid();
    let main = floor.largest_region().first().copied();
    let centre = |cell: Cell| map.in_pixels(floor.centre(cell));
    let stroke = (cell * zoom / 40.0).round().max(1.0) / 2.0;
    for from in grid.cells() {
        let connected = main.is_some_and(|main| floor.connected(main, from));
        let colour = if connected { CONNECTED } else { CUT_OFF };
        if cell * zoom >= 10.0 {
            canvas.fill(centre(from), centre(from), 5.0 * stroke, colour);
        }
        for &to in grid.neighbours(from).iter().filter(|&&to| to > from).chain([&from]) {
            canvas.line(centre(from), centre(to), stroke, colour);
        }
    }
    canvas.image
}

struct Canvas {
    image: RgbImage,
    zoom: f64,
}

impl Canvas {
    fn new(map: &Occupancy, zoom: u32) -> Self {
        let (width, height) = (map.width() as u32 * zoom, map.height() as u32 * zoom);
        let image = RgbImage::from_fn(width, height, |x, y| {
            match map.value((x / zoom) as usize, ((height - 1 - y) / zoom) as usize) {
                value @ 0..=100 => Rgb([(255 - i32::from(value) * 225 / 100) as u8; 3]),
                _ => UNKNOWN,
            }
        });
        Self { image, zoom: zoom.into() }
    }

    /// Draws a line at any angle, as boxes that are under a pixel of the picture across.
    fn line(&mut self, a: Point, b: Point, border: f64, colour: Rgb<u8>) {
        let pieces = ((b - a).abs().min() * self.zoom * 2.0).ceil().max(1.0);
        let along = |piece: u32| a + (b - a) * f64::from(piece) / pieces;
        for piece in 0..pieces as u32 {
            self.fill(along(piece), along(piece + 1), border, colour);
        }
    }

    /// Fills the box between two points of the map, grown by `border` pixels of the picture.
    fn fill(&mut self, a: Point, b: Point, border: f64, colour: Rgb<u8>) {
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
