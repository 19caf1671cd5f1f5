//! A site as plain data with the file's keys, for JSON and for writing YAML. Both are read back by the site
//! file's own reader, so every site passes the same checks.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::formats::text::quote;
use crate::formats::{Fault, yaml};
use crate::model::Action;
use crate::model::site::{Charging, OwnLimits, Site};

/// A site file. Metres and radians, in the map's frame.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Site)]
pub struct SiteDocument {
    /// The version of the format.
    #[serde(default = "first_version")]
    #[schema(minimum = 1, maximum = 1)]
    version: u32,
    #[serde(default)]
    stations: IndexMap<String, StationEntry>,
    #[serde(default)]
    zones: IndexMap<String, ZoneEntry>,
    /// The robots that have limits or a battery of their own. A change of limits takes effect at the planner's
    /// next start.
    #[serde(default)]
    robots: IndexMap<String, LimitsEntry>,
    #[serde(skip_serializing_if = "Option::is_none")]
    charging: Option<ChargingEntry>,
}

/// When robots charge. Without this, batteries play no part.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Charging)]
struct ChargingEntry {
    /// In percent: the reserve with which a robot has to get to a charger.
    #[serde(skip_serializing_if = "is_default")]
    low: Option<f64>,
    /// In percent: what a robot that has to charge is charged to.
    #[serde(skip_serializing_if = "is_default")]
    enough: Option<f64>,
    /// For how long a full battery lasts at work.
    #[serde(skip_serializing_if = "is_default")]
    run_minutes: Option<f64>,
    /// How long an empty battery takes to fill.
    #[serde(skip_serializing_if = "is_default")]
    charge_minutes: Option<f64>,
}

/// A named place.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Station)]
struct StationEntry {
    /// x and y, and the heading if that matters.
    #[schema(min_items = 2, max_items = 3)]
    pose: Vec<f64>,
    /// Whether idle robots go there.
    #[serde(default, skip_serializing_if = "is_default")]
    parking: bool,
    /// Whether robots charge there.
    #[serde(default, skip_serializing_if = "is_default")]
    charger: bool,
    /// Whether the charger is out of use.
    #[serde(default, skip_serializing_if = "is_default")]
    closed: bool,
    /// The x and y to which a robot drives on by itself.
    #[serde(skip_serializing_if = "is_default")]
    #[schema(min_items = 2, max_items = 2)]
    dock: Option<Vec<f64>>,
    /// What a VDA 5050 vehicle does there: the action's `type`, and its parameters.
    #[serde(skip_serializing_if = "is_default")]
    #[schema(value_type = Option<Object>)]
    action: Option<IndexMap<String, Value>>,
}

/// An area with rules.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Zone)]
struct ZoneEntry {
    /// The corners in order, each as x and y.
    #[schema(min_items = 3, max_items = 201)]
    area: Vec<Vec<f64>>,
    /// The direction of travel.
    #[serde(skip_serializing_if = "is_default")]
    one_way: Option<f64>,
    /// In metres a second.
    #[serde(skip_serializing_if = "is_default")]
    max_speed: Option<f64>,
    /// Whether a robot enters only when it can drive through.
    #[serde(default, skip_serializing_if = "is_default")]
    no_stopping: bool,
    /// Whether no robot may enter.
    #[serde(default, skip_serializing_if = "is_default")]
    closed: bool,
    /// Whether a robot enters only while the door of this name reports open.
    #[serde(default, skip_serializing_if = "is_default")]
    door: bool,
}

/// The limits in which a robot differs from the fleet.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = RobotLimits)]
struct LimitsEntry {
    #[serde(skip_serializing_if = "is_default")]
    max_speed: Option<f64>,
    #[serde(skip_serializing_if = "is_default")]
    max_acceleration: Option<f64>,
    #[serde(skip_serializing_if = "is_default")]
    max_turn_rate: Option<f64>,
    #[serde(skip_serializing_if = "is_default")]
    run_minutes: Option<f64>,
    #[serde(skip_serializing_if = "is_default")]
    charge_minutes: Option<f64>,
}

impl SiteDocument {
    pub fn new(site: &Site) -> Self {
        let stations = site.stations.iter().map(|(name, station)| {
            let pose = station.at.iter().copied().chain(station.yaw).collect();
            let entry = StationEntry {
                pose,
                parking: station.is_parking,
                charger: station.is_charger,
                closed: station.is_closed,
                dock: station.dock.map(|at| vec![at.x, at.y]),
                action: station.action.clone().map(|Action { kind, parameters }| {
                    [("type".to_owned(), kind.into())].into_iter().chain(parameters).collect()
                }),
            };
            (name.clone(), entry)
        });
        let zones = site.zones.iter().map(|zone| {
            let entry = ZoneEntry {
                area: zone.area.0.iter().map(|corner| vec![corner.x, corner.y]).collect(),
                one_way: zone.one_way,
                max_speed: zone.max_speed,
                no_stopping: zone.no_stopping,
                closed: zone.is_closed,
                door: zone.is_door,
            };
            (zone.name.clone(), entry)
        });
        let robots = site.robots.iter().map(|(name, own)| {
            let OwnLimits {
                max_speed,
                max_acceleration,
                max_turn_rate,
                run_minutes,
                charge_minutes,
            } = *own;
            (
                name.clone(),
                LimitsEntry {
                    max_speed,
                    max_acceleration,
                    max_turn_rate,
                    run_minutes,
                    charge_minutes,
                },
            )
        });
        Self {
            version: first_version(),
            stations: stations.collect(),
            zones: zones.collect(),
            robots: robots.collect(),
            charging: site.charging.map(|Charging { low, enough, run_minutes, charge_minutes }| {
                ChargingEntry {
                    low: Some(low),
                    enough: Some(enough),
                    run_minutes: Some(run_minutes),
                    charge_minutes: Some(charge_minutes),
                }
            }),
        }
    }

    /// The site. Fails as the site file's reader does, with the name of the entry in place of a line.
    pub fn to_site(&self) -> Result<Site, Fault> {
        super::parse(&self.to_yaml()).map_err(|Fault { line, cause }| {
            match line.and_then(|line| self.lines().nth(line - 1)?.0) {
                Some((kind, name)) => Fault::new(format!("{kind} {}: {cause}", quote(name))),
                None => Fault::new(cause),
            }
        })
    }

    /// The site file, with one line for each entry.
    pub fn to_yaml(&self) -> String {
        self.lines().map(|(_, line)| line + "\n").collect()
    }

    /// The lines of the site file, each with the kind and the name of its entry, if it has one.
    fn lines(&self) -> impl Iterator<Item = (Option<(&'static str, &str)>, String)> {
        let version = std::iter::once((None, format!("version: {}", self.version)));
        let (stations, zones) = (section("station", &self.stations), section("zone", &self.zones));
        let charging = self.charging.iter().map(|it| (None, format!("charging: {}", inline(it))));
        version.chain(stations).chain(zones).chain(section("robot", &self.robots)).chain(charging)
    }
}

fn section<'a>(
    kind: &'static str,
    entries: &'a IndexMap<String, impl Serialize>,
) -> impl Iterator<Item = (Option<(&'static str, &'a str)>, String)> {
    let heading = (!entries.is_empty()).then(|| (None, format!("{kind}s:")));
    let lines = entries.iter().map(move |(name, entry)| {
        (Some((kind, name.as_str())), format!("  {}: {}", scalar(name), inline(entry)))
    });
    heading.into_iter().chain(lines)
}

/// An entry on one line, with its keys in their order.
fn inline(entry: &impl Serialize) -> String {
    flow_style(&yaml::to_value(entry))
}

fn flow_style(value: &yaml::Value) -> String {
    let list = |items: Vec<String>| items.join(", ");
    match value {
        yaml::Value::String(text) => scalar(text),
        yaml::Value::Sequence(items) => {
            format!("[{}]", list(items.iter().map(flow_style).collect()))
        }
        yaml::Value::Mapping(entries) => {
            let pair = |(key, value)| format!("{}: {}", flow_style(key), flow_style(value));
            format!("{{{}}}", list(entries.iter().map(pair).collect()))
        }
        other => serde_json::to_string(other).unwrap_or_default(),
    }
}

/// A text, such as a name. Any that YAML could take for something else is quoted, with escapes for all but letters,
/// digits and harmless signs.
fn scalar(name: &str) -> String {
    let is_word = name.starts_with(|it: char| it.is_ascii_alphabetic())
        && name.chars().all(|it| it.is_ascii_alphanumeric() || it == '_');
    let keywords = ["true", "false", "null", "yes", "no", "on", "off", "y", "n"];
    if is_word && !keywords.contains(&name.to_ascii_lowercase().as_str()) {
        return name.to_owned();
    }
    let escaped = name.chars().map(|letter| match letter {
        _ if letter.is_alphanumeric() || " _-./()+".contains(letter) => letter.to_string(),
        '\0'..='\u{ffff}' => format!("\\u{:04x}", u32::from(letter)),
        _ => format!("\\U{:08x}", u32::from(letter)),
    });
    format!("\"{}\"", escaped.collect::<String>())
}

fn first_version() -> u32 {
    1
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
