//! A site's stations and zones, as markers.

use nalgebra::{UnitComplex, Vector2};

use super::drawing::{Colour, Drawing};
use crate::model::floor::{Point, Rule, Zone};
use crate::model::site::{Site, Station};

const STATION: Colour = [0.0, 0.45, 0.70, 1.0];
const PARKING: Colour = [0.45, 0.45, 0.45, 1.0];
const CHARGER: Colour = [0.0, 0.63, 0.24, 1.0];
const DOOR: Colour = [0.55, 0.34, 0.16, 1.0];
const ONE_WAY: Colour = [0.0, 0.62, 0.45, 1.0];
const SLOW: Colour = [0.90, 0.62, 0.0, 1.0];
const NO_STOPPING: Colour = [0.84, 0.37, 0.0, 1.0];
const CLOSED: Colour = [0.1, 0.1, 0.1, 1.0];

/// With more stations, or zones, those have no labels, since labels are slow in RViz.
const MOST_LABELS: usize = 200;

/// Draws each station as a square round a robot of this radius, and each zone as its outline.
pub fn draw(drawing: &mut Drawing, site: &Site, radius: f64) {
    let (mut stations, mut zones) = (Vec::new(), Vec::new());
    for (name, &Station { at, yaw, is_parking, is_charger, dock, .. }) in &site.stations {
        let colour = match (is_charger, is_parking) {
            (true, _) => CHARGER,
            (false, true) => PARKING,
            (false, false) => STATION,
        };
        stations.extend(dock.map(|dock| ([at, dock], colour)));
        let turn = UnitComplex::new(yaw.unwrap_or(0.0));
        let corner = |x: f64, y: f64| at + turn * Vector2::new(x, y) * 1.2 * radius;
        let corners = [corner(1.0, 1.0), corner(-1.0, 1.0), corner(-1.0, -1.0), corner(1.0, -1.0)];
        stations.extend((0..4).map(|side| ([corners[side], corners[(side + 1) % 4]], colour)));
        stations.extend(yaw.iter().flat_map(|&yaw| arrow(at, yaw, radius)).map(|it| (it, colour)));
        if site.stations.len() <= MOST_LABELS {
            drawing.label(
                "station_names",
                radius,
                at - Vector2::y() * 2.0 * radius,
                name.clone(),
                colour,
            );
        }
    }
    for zone in &site.zones {
        let (middle, colour) = (zone.area.middle(), colour(zone));
        zones.extend(zone.area.sides().map(|side| ([side.0, side.1], colour)));
        zones.extend(
            zone.one_way
                .iter()
                .flat_map(|&yaw| arrow(middle, yaw, 2.0 * radius))
                .map(|it| (it, ONE_WAY)),
        );
        if site.zones.len() <= MOST_LABELS {
            let limit = zone.max_speed.map(|speed| format!(": {speed} m/s")).unwrap_or_default();
            let limit = if zone.is_closed { ": closed".to_owned() } else { limit };
            let at = middle + Vector2::y() * 2.0 * radius;
            drawing.label("zone_names", radius, at, format!("{}{limit}", zone.name), colour);
        }
    }
    drawing.lines("stations", 0.15 * radius, 0.005, stations);
    drawing.lines("zones", 0.2 * radius, 0.005, zones);
}

fn colour(zone: &Zone) -> Colour {
    match zone.rules().next() {
        Some(Rule::Closed) => CLOSED,
        Some(Rule::Door) => DOOR,
        Some(Rule::NoStopping) => NO_STOPPING,
        Some(Rule::MaxSpeed) => SLOW,
        Some(Rule::OneWay) => ONE_WAY,
        None => PARKING,
    }
}

/// Three lines, which reach this far to either side of `middle`.
fn arrow(middle: Point, yaw: f64, reach: f64) -> [[Point; 2]; 3] {
    let point = |x: f64, y: f64| middle + UnitComplex::new(yaw) * Vector2::new(x, y) * reach;
    [point(-1.0, 0.0), point(0.5, 0.4), point(0.5, -0.4)].map(|tail| [tail, point(1.0, 0.0)])
}
