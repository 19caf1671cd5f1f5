//! A site as plain data with the file's keys, for JSON and for writing YAML. Both are read back by the site
//! file's own reader, so every site passes the same checks.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::formats::Fault;
use crate::formats::text::quote;
use crate::model::site::{OwnLimits, Site};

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
    /// The robots that have limits of their own. A change takes effect at the planner's next start.
    #[serde(default)]
    robots: IndexMap<String, LimitsEntry>,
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
}

/// The limits in which a robot differs from the fleet.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = RobotLimits)]
#[expect(clippy::struct_field_names, reason = "they are the file's keys")]
struct LimitsEntry {
    #[serde(skip_serializing_if = "is_default")]
    max_speed: Option<f64>,
    #[serde(skip_serializing_if = "is_default")]
    max_acceleration: Option<f64>,
    #[serde(skip_serializing_if = "is_default")]
    max_turn_rate: Option<f64>,
}

impl SiteDocument {
    pub fn new(site: &Site) -> Self {
        let stations = site.stations.iter().map(|(name, station)| {
            let pose = station.at.iter().copied().chain(station.yaw).collect();
            (name.clone(), StationEntry { pose, parking: station.is_parking })
        });
        let zones = site.zones.iter().map(|zone| {
            let entry = ZoneEntry {
                area: zone.area.0.iter().map(|corner| vec![corner.x, corner.y]).collect(),
                one_way: zone.one_way,
                max_speed: zone.max_speed,
                no_stopping: zone.no_stopping,
                closed: zone.is_closed,
            };
            (zone.name.clone(), entry)
        });
        let robots = site.robots.iter().map(|(name, own)| {
            let OwnLimits { max_speed, max_acceleration, max_turn_rate } = *own;
            (name.clone(), LimitsEntry { max_speed, max_acceleration, max_turn_rate })
        });
        Self {
            version: first_version(),
            stations: stations.collect(),
            zones: zones.collect(),
            robots: robots.collect(),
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
        version.chain(stations).chain(zones).chain(section("robot", &self.robots))
    }
}

fn section<'a>(
    kind: &'static str,
    entries: &'a IndexMap<String, impl Serialize>,
) -> impl Iterator<Item = (Option<(&'static str, &'a str)>, String)> {
    let heading = (!entries.is_empty()).then(|| (None, format!("{kind}s:")));
    let lines = entries.iter().map(move |(name, entry)| {
        // An entry has only keys of our own, numbers and flags, so its JSON is YAML once it has spaces.
        let json = serde_json::to_string(entry).unwrap_or_default();
        let fields = json.replace('"', "").replace(':', ": ").replace(',', ", ");
        (Some((kind, name.as_str())), format!("  {}: {fields}", key(name)))
    });
    heading.into_iter().chain(lines)
}

/// A name as a key. Any that YAML could take for something else is quoted, with escapes for all but letters,
/// digits and harmless signs.
fn key(name: &str) -> String {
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
