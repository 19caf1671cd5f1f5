//! The site file. `docs/site.md` describes it.

mod document;

use std::f64::consts::TAU;
use std::ops::RangeInclusive;
use std::path::Path;

use serde_json::Value;

pub use document::SiteDocument;

use super::robots::{ListedPose, pose};
use super::yaml::{self, Fields, YamlNode};
use super::{Error, Fault, text};
use crate::model::floor::{LEAST_SPEED, MAX_COORDINATE, Point, Polygon, Zone};
use crate::model::site::{Charging, OwnLimits, Site, Station};
use crate::model::{
    Action, BadSetting, FleetSettings, Limits, MAX_NAME_BYTES, MAX_ROBOTS, check_name,
};

const VERSION: &str = "1";
const MAX_STATIONS: usize = 20_000;
const MAX_ZONES: usize = 1000;
const CORNERS: RangeInclusive<usize> = 3..=200;
/// The metres that a robot may be left to drive by itself.
const DOCK_LENGTH: RangeInclusive<f64> = 0.05..=5.0;

pub fn load(path: &Path) -> Result<Site, Error> {
    text::load(path, yaml::MAX_BYTES, parse)
}

/// As [`load`], from text.
pub fn parse(text: &str) -> Result<Site, Fault> {
    yaml::read(text, |root| {
        let fields = root.fields(&["version", "stations", "zones", "robots", "charging"])?;
        // Another version may well have other keys, so it is looked at first.
        if let Some(version) = fields.get("version")
            && version.number()?.to_string() != VERSION
        {
            return Err(version.must_be(&format!("{VERSION}, which is what this release reads")));
        }
        let fields = fields.only_known()?;
        Ok(Site {
            stations: named(&fields, "stations", MAX_STATIONS, |name, it| {
                Ok((name, station(it)?))
            })?,
            zones: named(&fields, "zones", MAX_ZONES, zone)?,
            robots: named(&fields, "robots", MAX_ROBOTS, |name, it| Ok((name, limits(it)?)))?,
            charging: fields.written("charging").map(charging).transpose()?,
        })
    })
}

/// What `read` makes of each entry of a section, if there is one.
fn named<T, All: FromIterator<T>>(
    fields: &Fields,
    section: &str,
    most: usize,
    read: impl Fn(String, YamlNode) -> Result<T, Fault>,
) -> Result<All, Fault> {
    let entries = fields.get(section).filter(|it| !it.is_empty_list()).map(|node| {
        let wanted = "a `name: ...` line for each, with no `-` before it";
        if node.is_mapping() { node.entries() } else { Err(node.must_be(wanted)) }
    });
    let entry = |(count, (key, value)): (usize, (YamlNode, YamlNode))| {
        let name = key.name();
        if count == most {
            Err(key.fault(format!("the limit is {most} {section}")))
        } else if check_name(name).is_err() {
            Err(key.fault(format!(
                "the name {} must have 1 to {MAX_NAME_BYTES} bytes, no control character, and no space \
                 at either end",
                text::quote(name)
            )))
        } else {
            read(name.to_owned(), value)
        }
    };
    entries.transpose()?.into_iter().flatten().enumerate().map(entry).collect()
}

fn station(node: YamlNode) -> Result<Station, Fault> {
    let fields =
        node.fields(&["pose", "parking", "charger", "closed", "dock", "action"])?.only_known()?;
    let (at, yaw) = place(fields.require("pose")?)?;
    let (is_charger, is_closed) = (flag(&fields, "charger")?, flag(&fields, "closed")?);
    if is_closed && !is_charger {
        return Err(node.fault("only a charger can be closed"));
    }
    let dock = fields.written("dock").map(|node| dock(node, at)).transpose()?;
    let (is_parking, action) =
        (flag(&fields, "parking")?, fields.written("action").map(action).transpose()?);
    Ok(Station { at, yaw, is_parking, is_charger, is_closed, dock, action })
}

/// Reads an action: its type alone, or its `type` and its parameters.
fn action(node: YamlNode) -> Result<Action, Fault> {
    let wanted =
        "a type such as pick, or {type: pick, loadType: EPAL} with texts, numbers or flags";
    let mut parameters = match node.to_json() {
        Value::Object(_) => {
            node.entries()?.map(|(key, it)| (key.name().to_owned(), it.to_json())).collect()
        }
        kind => vec![("type".to_owned(), kind)],
    };
    let kind = parameters.extract_if(.., |(key, _)| key == "type").next();
    let is_plain =
        |(_, value): &(String, Value)| value.is_string() || value.is_number() || value.is_boolean();
    match kind {
        Some((_, Value::String(kind)))
            if check_name(&kind).is_ok() && parameters.iter().all(is_plain) =>
        {
            Ok(Action { kind, parameters })
        }
        _ => Err(node.must_be(wanted)),
    }
}

fn dock(node: YamlNode, station: Point) -> Result<Point, Fault> {
    match place(node) {
        Ok((at, None)) if DOCK_LENGTH.contains(&(at - station).norm()) => Ok(at),
        _ => {
            let (least, most) = DOCK_LENGTH.into_inner();
            Err(node.fault(format!("dock must be [x, y], {least} to {most} m from the pose")))
        }
    }
}

/// Reads `charging`. With no key in it, all has its default.
fn charging(node: YamlNode) -> Result<Charging, Fault> {
    let usual = Charging::default();
    if node.is_empty() {
        return Ok(usual);
    }
    let fields = node.fields(&["low", "enough", "run_minutes", "charge_minutes"])?.only_known()?;
    let percent = |key| fields.written(key).map(|it| within(it, 1.0..=100.0, "1 to 100 percent"));
    let low = percent("low").transpose()?.unwrap_or(usual.low);
    let enough = percent("enough").transpose()?.unwrap_or(usual.enough);
    if enough < low + 5.0 {
        return Err(node.fault(format!(
            "enough is {enough}, and must be 5 or more above low, which is {low}"
        )));
    }
    Ok(Charging {
        low,
        enough,
        run_minutes: minutes(&fields, "run_minutes")?.unwrap_or(usual.run_minutes),
        charge_minutes: minutes(&fields, "charge_minutes")?.unwrap_or(usual.charge_minutes),
    })
}

fn minutes(fields: &Fields, key: &str) -> Result<Option<f64>, Fault> {
    fields.written(key).map(|it| within(it, 0.1..=1e5, "0.1 to 100000 minutes")).transpose()
}

/// Reads a zone. A rule with no value is refused, since dropping it would hide the mistake.
fn zone(name: String, node: YamlNode) -> Result<Zone, Fault> {
    let fields = node
        .fields(&["area", "one_way", "max_speed", "no_stopping", "closed", "door"])?
        .only_known()?;
    let speeds = format!("from {LEAST_SPEED} to 20 metres a second");
    Ok(Zone {
        name,
        area: area(fields.require("area")?)?,
        one_way: fields.written("one_way").map(angle).transpose()?,
        max_speed: fields
            .written("max_speed")
            .map(|it| within(it, LEAST_SPEED..=20.0, &speeds))
            .transpose()?,
        no_stopping: flag(&fields, "no_stopping")?,
        is_closed: flag(&fields, "closed")?,
        is_door: flag(&fields, "door")?,
    })
}

/// Reads an area. The first corner may be given again as the last.
fn area(node: YamlNode) -> Result<Polygon, Fault> {
    let wanted = format!("a list of {} to {} corners, each [x, y]", CORNERS.start(), CORNERS.end());
    let corner = |item: YamlNode| match pose(item) {
        Ok(ListedPose { yaw: None, .. }) => Ok(place(item)?.0),
        _ => Err(item.fault("each corner of an area must be [x, y], with decimal points")),
    };
    let items = node.items().map_err(|_| node.must_be(&wanted))?;
    let mut corners: Vec<Point> = items.map(corner).collect::<Result<_, _>>()?;
    corners.dedup();
    if corners.len() > 1 && corners.first() == corners.last() {
        corners.pop();
    }
    if !CORNERS.contains(&corners.len()) {
        return Err(node.fault(format!("area must be {wanted}, and has {}", corners.len())));
    }
    let area = Polygon(corners);
    let crossed = "the sides of this area cross or overlap: list its corners in order, round it";
    if area.is_simple() { Ok(area) } else { Err(node.fault(crossed)) }
}

fn limits(node: YamlNode) -> Result<OwnLimits, Fault> {
    if node.is_empty() {
        return Ok(OwnLimits::default());
    }
    let keys = &["max_speed", "max_acceleration", "max_turn_rate", "run_minutes", "charge_minutes"];
    let fields = node.fields(keys)?.only_known()?;
    let number = |key| fields.get(key).map(YamlNode::number).transpose();
    let own = OwnLimits {
        max_speed: number("max_speed")?,
        max_acceleration: number("max_acceleration")?,
        max_turn_rate: number("max_turn_rate")?,
        run_minutes: minutes(&fields, "run_minutes")?,
        charge_minutes: minutes(&fields, "charge_minutes")?,
    };
    let settings = FleetSettings { limits: own.over(Limits::default()), ..Default::default() };
    match settings.check() {
        Err(error @ BadSetting::OutOfRange { name, .. }) => {
            Err(fields.get(name).unwrap_or(node).fault(error))
        }
        _ => Ok(own),
    }
}

fn place(node: YamlNode) -> Result<(Point, Option<f64>), Fault> {
    let pose = pose(node)?;
    if pose.x.abs().max(pose.y.abs()) > MAX_COORDINATE {
        return Err(node.fault(format!("a place must be within {MAX_COORDINATE:e} m of zero")));
    }
    if pose.yaw.is_some_and(|yaw| yaw.abs() > TAU + 0.01) {
        return Err(node.fault("a heading must be in radians, from -6.28 to 6.28"));
    }
    Ok((Point::new(pose.x, pose.y), pose.yaw))
}

fn angle(node: YamlNode) -> Result<f64, Fault> {
    within(node, -TAU - 0.01..=TAU + 0.01, "the direction of travel in radians, from -6.28 to 6.28")
}

fn within(node: YamlNode, range: RangeInclusive<f64>, wanted: &str) -> Result<f64, Fault> {
    node.number().ok().filter(|it| range.contains(it)).ok_or_else(|| node.must_be(wanted))
}

fn flag(fields: &Fields, key: &str) -> Result<bool, Fault> {
    fields.written(key).map_or(Ok(false), YamlNode::flag)
}
