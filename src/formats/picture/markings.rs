//! What is painted on the floor of a Gazebo world: the site's zones and its stations, with their names.

use std::io::Cursor;

use image::{ImageFormat, Rgb};
use nalgebra::{UnitComplex, Vector2};

use super::map_image::MapImage;
use super::{
    CLOSED, KEPT_OUT, NO_STOPPING, ONE_WAY, SLOW, draw_station, heading, outline_colour, paler,
    regular,
};
use crate::formats::font;
use crate::model::floor::{Floor, Occupancy, Point, Polygon, Zone};
use crate::model::site::Site;

/// The metres across a pixel, unless a side would then have more pixels than graphics cards all take.
const PIXEL: f64 = 0.0125;
const LONGEST_SIDE: f64 = 4096.0;
/// In metres: between two arrows of a one-way zone, and across a pixel of a name.
const ARROW_SPACING: f64 = 1.0;
const LETTER_PIXEL: f64 = 0.04;

/// A PNG that covers the map exactly.
pub fn markings(map: &Occupancy, floor: &Floor, site: &Site) -> Vec<u8> {
    let longest = map.width().max(map.height()) as f64;
    let mut canvas = MapImage::new(map, (map.resolution() / PIXEL).min(LONGEST_SIDE / longest));
    canvas.fill_rows(floor.kept_out(), KEPT_OUT);
    site.zones.iter().for_each(|zone| draw_zone(&mut canvas, zone));
    let size = 1.6 * floor.radius();
    for (name, station) in &site.stations {
        let colour = draw_station(&mut canvas, station, size);
        write(&mut canvas, name, station.at, 1.3 * size, colour);
    }
    let mut bytes = Cursor::new(Vec::new());
    canvas.image.write_to(&mut bytes, ImageFormat::Png).expect("a PNG fits into memory");
    bytes.into_inner()
}

fn draw_zone(canvas: &mut MapImage, zone: &Zone) {
    if zone.max_speed.is_some() {
        canvas.tint(&zone.area, paler(SLOW, 0.45), |_| true);
    }
    if zone.is_closed {
        canvas.tint(&zone.area, paler(CLOSED, 0.6), |diagonal| diagonal % 24 < 12);
    }
    if zone.forbids_stopping() {
        canvas.tint(&zone.area, paler(NO_STOPPING, 0.6), |diagonal| diagonal % 24 < 8);
    }
    if let Some(way) = zone.direction() {
        canvas.tint(&zone.area, paler(ONE_WAY, 0.15), |_| true);
        for at in spread(canvas.map, &zone.area) {
            let aside = Vector2::new(-way.y, way.x) * 0.12;
            let arrow = vec![
                at + 0.2 * way,
                at - 0.2 * way + aside,
                at - 0.1 * way,
                at - 0.2 * way - aside,
            ];
            canvas.paint(&Polygon(arrow), ONE_WAY);
        }
    }
    zone.area.sides().for_each(|side| canvas.stroke(side, 0.025, outline_colour(zone)));
}

/// Evenly spaced places in the part of an area that is on the map. A narrow area has them along its middle.
fn spread(map: &Occupancy, area: &Polygon) -> Vec<Point> {
    let (origin, turn) = (map.origin(), UnitComplex::new(map.origin().yaw));
    let size = Point::new(map.width() as f64, map.height() as f64);
    let corners = area.0.iter().map(|&it| map.in_pixels(it).sup(&Point::origin()).inf(&size));
    let (low, high) =
        corners.fold((size, Point::origin()), |(low, high), it| (low.inf(&it), high.sup(&it)));
    let along = |axis: usize| {
        let (start, length) = (low[axis] * map.resolution(), (high - low)[axis] * map.resolution());
        let count = (length / ARROW_SPACING).round().max(1.0);
        (0..count as u32).map(move |index| start + length * (f64::from(index) + 0.5) / count)
    };
    let places = along(0).flat_map(|x| along(1).map(move |y| Vector2::new(x, y)));
    let on_map = places.map(|it| Point::new(origin.x, origin.y) + turn * it);
    on_map.filter(|&at| area.contains(at)).collect()
}

/// Writes a line of text, `below` metres under a place as the map's image has it.
fn write(canvas: &mut MapImage, text: &str, at: Point, below: f64, colour: Rgb<u8>) {
    let yaw = canvas.map.origin().yaw;
    let (turn, width) = (UnitComplex::new(yaw), (text.chars().count() * font::SIZE[0]) as f64);
    let half_diagonal = heading(yaw + std::f64::consts::FRAC_PI_4) * 0.75 * LETTER_PIXEL;
    for [x, y] in font::pixels(text) {
        let offset = Vector2::new(x as f64 - width / 2.0 + 1.0, -(y as f64)) * LETTER_PIXEL;
        let middle = at + turn * (offset - Vector2::y() * below);
        canvas.paint(&regular(middle, half_diagonal, 4), colour);
    }
}
