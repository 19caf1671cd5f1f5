//! The grid drawn over its map, to show where robots can drive and which aisles are lost, and what a
//! site's rules come to on its cells.

mod map_image;
mod markings;

use std::f64::consts::{FRAC_PI_4, SQRT_2, TAU};
use std::io::{self, Cursor};
use std::path::Path;

use image::{ImageFormat, Pixel, Rgb, RgbImage};
use nalgebra::{UnitComplex, Vector2};

use self::map_image::MapImage;
pub(super) use self::markings::markings;
use crate::mapf::Cell;
use crate::model::Limits;
use crate::model::floor::{Floor, Occupancy, Point, Polygon, Rule, Segment, Zone};
use crate::model::site::{Site, Station};

const KEPT_OUT: Rgb<u8> = Rgb([246, 178, 178]);
const CONNECTED: Rgb<u8> = Rgb([0, 114, 178]);
const CUT_OFF: Rgb<u8> = Rgb([230, 130, 0]);
const ONE_WAY: Rgb<u8> = Rgb([0, 140, 70]);
const SLOW: Rgb<u8> = Rgb([240, 200, 0]);
const SLOW_OUTLINE: Rgb<u8> = Rgb([160, 125, 0]);
const AVOIDED: Rgb<u8> = Rgb([150, 110, 160]);
const NO_STOPPING: Rgb<u8> = Rgb([211, 47, 47]);
const DOOR: Rgb<u8> = Rgb([140, 86, 40]);
const CLOSED: Rgb<u8> = Rgb([30, 30, 30]);
const NO_RULE: Rgb<u8> = Rgb([120, 130, 140]);
const STATION: Rgb<u8> = Rgb([0, 85, 95]);
const PARKING: Rgb<u8> = Rgb([123, 82, 199]);
const CHARGER: Rgb<u8> = Rgb([0, 160, 60]);
const PROBLEM: Rgb<u8> = Rgb([255, 0, 0]);

/// In metres a second: above every limit that matters.
const ANY_SPEED: f64 = 100.0;
/// The cells of detour that get the strongest tint.
const LONG_DETOUR: f64 = 20.0;

/// A small map is enlarged until a cell is this many pixels wide, or the picture is `LARGE`.
const CELL_PIXELS: f64 = 20.0;
const LARGE: f64 = 16e6;

/// Saves the picture in the format that the name ends in: PNG, BMP, GIF or JPEG. The floor has to be
/// under the site's rules.
pub fn save(path: &Path, map: &Occupancy, floor: &Floor, site: &Site) -> io::Result<()> {
    let format = ImageFormat::from_path(path)
        .ok()
        .filter(ImageFormat::writing_enabled)
        .ok_or_else(|| io::Error::other("the name must end in .png, .bmp, .gif or .jpg"))?;
    let mut bytes = Cursor::new(Vec::new());
    draw(map, floor, site).write_to(&mut bytes, format).map_err(io::Error::other)?;
    super::write_atomically(path, bytes.get_ref())
}

fn draw(map: &Occupancy, floor: &Floor, site: &Site) -> RgbImage {
    let cell = floor.cell_size() / map.resolution();
    let room = (LARGE / map.data().len() as f64).sqrt().floor();
    let zoom = (CELL_PIXELS / cell).ceil().min(room).max(1.0);
    let mut canvas = MapImage::new(map, zoom);
    canvas.fill_rows(floor.kept_out(), KEPT_OUT);
    draw_rules(&mut canvas, floor);
    draw_moves(&mut canvas, floor, cell * zoom);
    draw_stations(&mut canvas, floor, site);
    canvas.image
}

/// Tints the square of each cell for the rules that hold in it, and outlines the zones as they are given.
fn draw_rules(canvas: &mut MapImage, floor: &Floor) {
    let top = Limits::default().max_speed;
    let half_diagonal = heading(floor.angle() + FRAC_PI_4) * floor.cell_size() / SQRT_2;
    for cell in floor.grid().cells().filter(|_| !floor.is_plain()) {
        let square = regular(floor.centre(cell), half_diagonal, 4);
        if floor.speed_between(cell, cell, ANY_SPEED) < ANY_SPEED {
            let strength = 1.0 - floor.speed_between(cell, cell, top) / top;
            canvas.tint(&square, paler(SLOW, 0.2 + 0.5 * strength), |_| true);
        }
        if floor.detour(cell) > 0.0 {
            let strength = (floor.detour(cell) / LONG_DETOUR).min(1.0);
            canvas.tint(&square, paler(AVOIDED, 0.2 + 0.5 * strength), |_| true);
        }
        if !floor.may_stop(cell) {
            canvas.tint(&square, paler(NO_STOPPING, 0.6), |diagonal| diagonal % 6 < 2);
        }
    }
    let zones = &floor.rules().zones;
    for zone in zones.iter().filter(|zone| zone.one_way.is_some()) {
        canvas.tint(&zone.area, paler(ONE_WAY, 0.15), |_| true);
    }
    for zone in zones {
        let colour = outline_colour(zone);
        zone.area.sides().for_each(|side| canvas.stroke(side, 0.5 * canvas.pixel(), colour));
    }
}

fn outline_colour(zone: &Zone) -> Rgb<u8> {
    match zone.rules().next() {
        Some(Rule::Closed) => CLOSED,
        Some(Rule::Door) => DOOR,
        Some(Rule::NoStopping) => NO_STOPPING,
        Some(Rule::MaxSpeed) => SLOW_OUTLINE,
        Some(Rule::OneWay) => ONE_WAY,
        None => NO_RULE,
    }
}

/// Draws the moves and the cells' centres. A cell is `cell` pixels of the picture wide.
fn draw_moves(canvas: &mut MapImage, floor: &Floor, cell: f64) {
    let (grid, map) = (floor.grid(), canvas.map);
    let main = floor.largest_region().first().copied();
    let colour = |cells: &[Cell], usual| {
        let is_connected = |&it| main.is_some_and(|main| floor.connected(main, it));
        if cells.iter().all(is_connected) { usual } else { CUT_OFF }
    };
    let centre = |cell: Cell| map.in_pixels(floor.centre(cell));
    let stroke = (cell / 40.0).round().max(1.0) / 2.0;
    for from in grid.cells() {
        for &to in grid.neighbours(from) {
            if !grid.neighbours(to).contains(&from) {
                let colour = colour(&[from, to], ONE_WAY);
                canvas.line(centre(from), centre(to), stroke, colour);
                let (start, way) = (floor.centre(from), floor.centre(to) - floor.centre(from));
                canvas.paint(&regular(start + way / 2.0, way / 5.0, 3), colour);
            } else if to > from {
                canvas.line(centre(from), centre(to), stroke, colour(&[from], CONNECTED));
            }
        }
    }
    let dot = if cell >= 10.0 { 5.0 * stroke } else { stroke };
    for it in grid.cells() {
        canvas.fill(centre(it), centre(it), dot, colour(&[it], CONNECTED));
    }
}

/// Draws the stations, and crosses out those that have a problem.
fn draw_stations(canvas: &mut MapImage, floor: &Floor, site: &Site) {
    let size = (0.4 * floor.cell_size()).max(4.0 * canvas.pixel());
    let yaw = canvas.map.origin().yaw;
    for station in site.stations.values() {
        draw_station(canvas, station, size);
    }
    for (name, _) in site.station_faults(floor) {
        let at = site.stations[name].at;
        for arm in [FRAC_PI_4, -FRAC_PI_4].map(|turn| heading(yaw + turn) * 1.8 * size) {
            canvas.stroke(Segment(at - arm, at + arm), size / 8.0, PROBLEM);
        }
    }
}

/// Draws a diamond, or a square for parking and charging, with a pointer for the heading and a line to the dock.
/// Returns its colour.
fn draw_station(canvas: &mut MapImage, station: &Station, size: f64) -> Rgb<u8> {
    let yaw = canvas.map.origin().yaw;
    let (turn, colour) = match station {
        Station { is_charger: true, .. } => (FRAC_PI_4, CHARGER),
        Station { is_parking: true, .. } => (FRAC_PI_4, PARKING),
        _ => (0.0, STATION),
    };
    if let Some(dock) = station.dock {
        canvas.stroke(Segment(station.at, dock), size / 10.0, colour);
        canvas.paint(&regular(dock, heading(yaw) * size / 2.0, 8), colour);
    }
    let corner = heading(yaw + turn) * size;
    canvas.paint(&regular(station.at, 1.25 * corner, 4), Rgb([255; 3]));
    canvas.paint(&regular(station.at, corner, 4), colour);
    if let Some(way) = station.yaw.map(|yaw| heading(yaw) * size) {
        canvas.stroke(Segment(station.at, station.at + 1.4 * way), size / 10.0, colour);
        canvas.paint(&regular(station.at + 1.5 * way, 0.45 * way, 3), colour);
    }
    colour
}

fn heading(yaw: f64) -> Vector2<f64> {
    Vector2::new(yaw.cos(), yaw.sin())
}

/// A regular polygon, by its middle and the way from there to one of its corners.
fn regular(middle: Point, way: Vector2<f64>, corners: u32) -> Polygon {
    let turn = |corner| UnitComplex::new(TAU * f64::from(corner) / f64::from(corners));
    Polygon((0..corners).map(|corner| middle + turn(corner) * way).collect())
}

/// A colour on white, at a strength from 0 to 1.
fn paler(colour: Rgb<u8>, strength: f64) -> Rgb<u8> {
    colour.map(|level| 255 - (f64::from(255 - level) * strength) as u8)
}
