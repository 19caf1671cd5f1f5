//! The replay page: `page.html` and its scripts, with the recording inside as JSON.
//!
//! The JSON holds no `<`, so no text in it can end its element or open another.

use serde::Serialize;
use serde_json::{Value, json};

use super::recording::{RecordedConflict, RecordedRobot, Recording};
use super::track::Track;
use crate::formats::drawing::{MapPicture, SCRIPTS};
use crate::model::floor::Point;
use crate::model::site::Station;

#[derive(Serialize)]
struct PageData<'a> {
    title: &'a str,
    radius: f64,
    duration: f64,
    map: MapPicture,
    texts: Vec<&'a str>,
    robots: Vec<RobotData<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    site: Option<Value>,
}

#[derive(Serialize)]
struct RobotData<'a> {
    name: &'a str,
    /// Time, x, y and yaw in turn, in hundredths, each as the difference from the sample before.
    track: Vec<i64>,
    notes: Vec<NoteData>,
    conflicts: Vec<ConflictData<'a>>,
}

/// The times between which a conflict is shown, its place, and its label.
#[derive(Serialize)]
struct ConflictData<'a>(f64, f64, [f64; 2], &'a str);

/// The time, the index of the text, the goal, and the robot that is waited for.
#[derive(Serialize)]
struct NoteData(f64, usize, Option<[f64; 2]>, Option<usize>);

pub(super) fn render(recording: &Recording) -> String {
    let mut texts = vec![""; recording.texts.len()];
    for (text, &index) in &recording.texts {
        texts[index] = text;
    }
    let data = PageData {
        title: &recording.title,
        radius: recording.radius,
        duration: rounded(recording.duration),
        map: MapPicture::new(&recording.map),
        texts,
        robots: recording.robots.iter().map(robot_data).collect(),
        site: recording.has_site().then(|| site_data(recording)),
    };
    let json = serde_json::to_string(&data).expect("the data has no maps with odd keys");
    // One file cannot import from itself, so the modules are joined.
    let modules = SCRIPTS.iter().map(|(_, text)| *text).chain([include_str!("page.js")]);
    let lines =
        modules.flat_map(|it| it.split_inclusive('\n')).filter(|it| !it.starts_with("import "));
    let script: String = lines.map(|line| line.strip_prefix("export ").unwrap_or(line)).collect();
    // The user's text goes in last, so that none of it is taken for a placeholder.
    let page = include_str!("page.html").replacen("{{script}}", &script, 1);
    page.replacen("{{recording}}", &json.replace('<', "\\u003c"), 1)
}

/// The stations and the zones. A zone's `at` is where its name is written.
fn site_data(recording: &Recording) -> Value {
    let place = |point: &Point| [point.x, point.y].map(rounded);
    let stations = recording.site.stations.iter().map(|(name, station)| {
        let Station { at, yaw, is_parking, is_charger, is_closed, dock, .. } = station;
        json!({
            "name": name,
            "at": place(at),
            "yaw": yaw,
            "parking": is_parking,
            "charger": is_charger,
            "closed": is_closed,
            "dock": dock.as_ref().map(place),
        })
    });
    let zones = recording.site.zones.iter().map(|zone| {
        json!({
            "name": zone.name,
            "corners": zone.area.0.iter().map(place).collect::<Value>(),
            "at": place(&zone.area.label_position()),
            "oneWay": zone.one_way,
            "arrows": recording.arrows(zone).iter().map(place).collect::<Value>(),
            "maxSpeed": zone.max_speed,
            "noStopping": zone.no_stopping,
            "closed": zone.is_closed,
            "door": zone.is_door,
        })
    });
    json!({ "stations": stations.collect::<Value>(), "zones": zones.collect::<Value>() })
}

fn robot_data(robot: &RecordedRobot) -> RobotData<'_> {
    let notes = robot.notes.iter().map(|note| {
        let goal = note.goal.map(|goal| goal.map(rounded));
        NoteData(rounded(note.time), note.text, goal, note.waits_for)
    });
    let conflicts =
        robot.conflicts.iter().map(|RecordedConflict { from, until, at, label, .. }| {
            ConflictData(rounded(*from), rounded(*until), [at.x, at.y].map(rounded), label)
        });
    let (name, track) = (&robot.name, differences(&robot.track));
    RobotData { name, track, notes: notes.collect(), conflicts: conflicts.collect() }
}

fn differences(track: &Track) -> Vec<i64> {
    let mut before = [0; 4];
    let mut differences = Vec::with_capacity(4 * track.samples().len());
    for sample in track.samples() {
        let [x, y, yaw] = sample.pose;
        let row = [sample.time, x, y, yaw].map(|value| (value * 100.0).round() as i64);
        differences.extend(row.iter().zip(before).map(|(now, before)| now - before));
        before = row;
    }
    differences
}

fn rounded(value: f64) -> f64 {
    (value * 100.0).round() / 100.0
}
