//! The site in the animation: zones, stations, the names that have room, and a legend below the map.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4};

use nalgebra::{UnitComplex, Vector2};

use super::canvas::{GifFrame, STRENGTHS};
use super::recording::Recording;
use crate::formats::font;
use crate::model::floor::{Point, Rule, Segment, Zone};
use crate::model::site::Station;

/// In pixels: the legend's height, and the width of each of its symbols.
const LEGEND: usize = 24;

/// What can be drawn for a site. Each symbol's value is the number of its ink.
#[derive(Clone, Copy, PartialEq)]
enum Symbol {
    Station = 6,
    Parking = 5,
    Charger = 8,
    Door = 4,
    OneWay = 3,
    Slow = 2,
    NoStopping = 7,
    Closed = 0,
}

impl Symbol {
    const NAMED: [(Self, &str); 8] = [
        (Self::Station, "station"),
        (Self::Parking, "parking"),
        (Self::Charger, "charger"),
        (Self::Door, "door"),
        (Self::OneWay, "one-way"),
        (Self::Slow, "speed limit"),
        (Self::NoStopping, "no stopping"),
        (Self::Closed, "closed"),
    ];

    fn of_station(station: &Station) -> Self {
        match station {
            Station { is_charger: true, .. } => Self::Charger,
            Station { is_parking: true, .. } => Self::Parking,
            _ => Self::Station,
        }
    }

    /// The symbol of each of a zone's rules. The first gives the zone its colour.
    fn of_zone(zone: &Zone) -> impl Iterator<Item = Self> {
        zone.rules().map(|rule| match rule {
            Rule::Closed => Self::Closed,
            Rule::Door => Self::Door,
            Rule::NoStopping => Self::NoStopping,
            Rule::MaxSpeed => Self::Slow,
            Rule::OneWay => Self::OneWay,
        })
    }
}

pub(super) fn draw(recording: &Recording, canvas: &mut GifFrame) {
    let site = &recording.site;
    let size = (1.5 * recording.radius / recording.map.resolution() * canvas.scale).max(3.0);
    let on_canvas = |yaw: f64| UnitComplex::new(recording.map.origin().yaw - yaw) * Vector2::x();
    for zone in &site.zones {
        let Some(kind) = Symbol::of_zone(zone).next() else { continue };
        canvas.tint(&zone.area, kind as usize);
        for Segment(from, to) in zone.area.sides() {
            canvas.stroke(canvas.place(from), canvas.place(to), 0.5, kind as usize, 0.75);
        }
    }
    for (zone, yaw) in site.zones.iter().filter_map(|zone| Some((zone, zone.one_way?))) {
        for at in recording.arrows(zone) {
            arrow(canvas, canvas.place(at), on_canvas(yaw) * size);
        }
    }

    let mut labels = Labels { taken: vec![false; canvas.pixels.len()], width: canvas.width };
    for station in site.stations.values() {
        let (at, kind) = (canvas.place(station.at), Symbol::of_station(station));
        marker(canvas, at, size, kind);
        if let Some(yaw) = station.yaw {
            canvas.stroke(at, at + on_canvas(yaw) * 1.6 * size, 0.6, kind as usize, 1.0);
        }
        labels.take(at, Vector2::repeat(size));
    }
    for zone in &site.zones {
        let limit = zone.max_speed.map(|speed| format!("{speed} m/s"));
        let at = canvas.place(zone.area.label_position());
        if let Some(limit) = limit {
            labels.put(canvas, &limit, at, size);
        }
        labels.put(canvas, &zone.name, at, size);
    }
    for (name, station) in &site.stations {
        labels.put(canvas, name, canvas.place(station.at), size);
    }
    legend(recording, canvas);
}

/// The kinds that the site has, in a strip that is added to the canvas.
fn legend(Recording { site, .. }: &Recording, canvas: &mut GifFrame) {
    let stations = site.stations.values().map(Symbol::of_station);
    let kinds: Vec<Symbol> = stations.chain(site.zones.iter().flat_map(Symbol::of_zone)).collect();
    let entries = Symbol::NAMED.into_iter().filter(|(kind, _)| kinds.contains(kind));
    let width = |name: &str| LEGEND + (name.len() + 2) * font::SIZE[0];
    let mut at = Point::new(LEGEND as f64 / 2.0, (canvas.height + LEGEND / 2) as f64);
    canvas.extend(entries.clone().map(|(_, name)| width(name)).sum(), LEGEND);
    for (kind, name) in entries {
        match kind {
            Symbol::Station | Symbol::Parking | Symbol::Charger => marker(canvas, at, 7.0, kind),
            Symbol::OneWay => arrow(canvas, at, Vector2::new(7.0, 0.0)),
            Symbol::Slow | Symbol::Door | Symbol::NoStopping | Symbol::Closed => {
                canvas.stroke(at, at, 7.0, kind as usize, 0.75);
                canvas.stroke(at, at, 6.0, kind as usize, 0.25);
            }
        }
        write(canvas, name, [at.x as usize + LEGEND / 2, at.y as usize - 3]);
        at.x += width(name) as f64;
    }
}

/// A diamond, or a square for parking and charging, with its corners `size` pixels from `at`.
fn marker(canvas: &mut GifFrame, at: Point, size: f64, kind: Symbol) {
    let first = if kind == Symbol::Station { 0.0 } else { FRAC_PI_4 };
    let corner =
        |it: u32| at + UnitComplex::new(first + FRAC_PI_2 * f64::from(it)) * Vector2::x() * size;
    for side in 0..4 {
        canvas.stroke(corner(side), corner(side + 1), 0.9, kind as usize, 1.0);
    }
}

/// An arrow with its middle at `at`, and its tip at `at + way`.
fn arrow(canvas: &mut GifFrame, at: Point, way: Vector2<f64>) {
    let aside = Vector2::new(-way.y, way.x) / 2.0;
    for end in [at - way, at + way / 3.0 + aside, at + way / 3.0 - aside] {
        canvas.stroke(end, at + way, 0.7, Symbol::OneWay as usize, 1.0);
    }
}

/// Writes in the map's ink, from a top left corner that leaves room for the text.
fn write(canvas: &mut GifFrame, text: &str, [left, top]: [usize; 2]) {
    for [x, y] in font::pixels(text) {
        canvas.pixels[(top + y) * canvas.width + left + x] = STRENGTHS as u8 - 1;
    }
}

/// Which pixels have a station or a label on them.
struct Labels {
    taken: Vec<bool>,
    width: usize,
}

impl Labels {
    /// Writes a text on a blank box at `at`, or else `gap` pixels to one side, if there is room.
    fn put(&mut self, canvas: &mut GifFrame, text: &str, at: Point, gap: f64) {
        let [pitch, height] = font::SIZE;
        let half =
            Vector2::new((text.chars().count() * pitch + 1) as f64, (height + 2) as f64) / 2.0;
        let reach = half.add_scalar(gap + 1.0);
        let sides = [[0.0, 0.0], [0.0, -1.0], [0.0, 1.0], [1.0, 0.0], [-1.0, 0.0]];
        let has_room = |&middle: &Point| {
            let mut pixels = self.under(middle, half);
            pixels.all(|pixel| pixel.is_some_and(|it| !self.taken[it]))
        };
        let places = sides.map(|side| at + reach.component_mul(&Vector2::from(side)));
        let Some(middle) = places.into_iter().find(has_room) else { return };
        self.under(middle, half).flatten().for_each(|pixel| canvas.pixels[pixel] = 0);
        self.take(middle, half);
        write(canvas, text, (middle - half).map(|it| it as usize + 1).into());
    }

    fn take(&mut self, middle: Point, half: Vector2<f64>) {
        self.under(middle, half).flatten().for_each(|pixel| self.taken[pixel] = true);
    }

    /// The index of each pixel of a box, or `None` for one that is off the canvas.
    fn under(
        &self,
        middle: Point,
        half: Vector2<f64>,
    ) -> impl Iterator<Item = Option<usize>> + use<> {
        let (width, height) = (self.width as f64, (self.taken.len() / self.width) as f64);
        let along = move |axis: usize| {
            let first = (middle[axis] - half[axis]).floor();
            (0..(2.0 * half[axis]).min(width + height) as u32).map(move |it| first + f64::from(it))
        };
        let index = move |x: f64, y: f64| {
            let is_on = (0.0..width).contains(&x) && (0.0..height).contains(&y);
            is_on.then_some((y * width + x) as usize)
        };
        along(1).flat_map(move |y| along(0).map(move |x| index(x, y)))
    }
}
