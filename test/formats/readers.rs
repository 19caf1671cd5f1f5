//! Each reader as a function of bytes, for the property tests and for the fuzzer.
//!
//! Whatever the bytes, a reader must return. What it accepts must also be usable.

use std::io::Cursor;
use std::sync::LazyLock;

use fleet_mapf::adapters::vda5050::{Message, Vehicles};
use fleet_mapf::bench;
use fleet_mapf::bench::BenchSummary;
use fleet_mapf::engine::{Config, Effect, Engine, Input, Records, Time};
use fleet_mapf::formats::map_server::Description;
use fleet_mapf::formats::parameters::{Parameter, Setting};
use fleet_mapf::formats::{
    Fault, map_server, movingai, orders, parameters, robots, site, state, text, tokens, yaml,
};
use fleet_mapf::mapf::Grid;
use fleet_mapf::model::floor::{Floor, FloorSettings, Occupancy, TrafficRules};
use fleet_mapf::model::site::survey;
use fleet_mapf::runtime::Store;

type Verdict = Result<(), Fault>;
pub type Reader = fn(&[u8]) -> Verdict;

/// Each reader's name, the reader, and a file in `samples` that it accepts.
pub const ALL: [(&str, Reader, &str); 17] = [
    ("yaml", any_yaml, "robots.yaml"),
    ("map-yaml", map_yaml, "room.yaml"),
    ("map-image", map_image, "room.pgm"),
    ("robots", robot_list, "robots.yaml"),
    ("site", site_file, "site.yaml"),
    ("orders", order_list, "orders.csv"),
    ("tokens", token_list, "tokens.yaml"),
    ("parameters", parameter_file, "parameters.yaml"),
    ("state", state_file, "state_version_1.json"),
    ("state-jobs", state_file, "state_version_2.json"),
    ("state-map", state_map, "map_version_1.json"),
    ("state-lattice", state_lattice, "lattice_version_1.json"),
    ("grid", grid_map, "hall.map"),
    ("scenario", scenario, "hall.scen"),
    ("paths", paths, "hall.paths"),
    ("bench", bench_table, "results.csv"),
    ("vehicle", vehicle_messages, "vehicle.txt"),
];

fn decoded(bytes: &[u8]) -> Result<String, Fault> {
    let text = text::decode(bytes.to_vec())?;
    assert!(!text.contains(['\r', '\0', '\u{feff}']));
    Ok(text)
}

fn hall() -> Grid {
    movingai::parse_map(include_str!("samples/hall.map")).unwrap()
}

fn room(description: &Description, image: &[u8]) -> Result<Occupancy, Fault> {
    let (map, pixels) = map_server::decode(description, Cursor::new(image), &mut Vec::new())?;
    assert_eq!(pixels.free + pixels.occupied + pixels.unknown + pixels.between, map.data().len());
    Ok(map)
}

fn any_yaml(bytes: &[u8]) -> Verdict {
    yaml::read(&decoded(bytes)?, |root| Ok(root.to_json())).map(drop)
}

fn parameter_file(bytes: &[u8]) -> Verdict {
    for Setting { value, .. } in parameters::parse(&decoded(bytes)?, "/site/a/planner_node")? {
        assert!(f64::read(&value).is_none_or(f64::is_finite));
        assert!(Vec::<f64>::read(&value).into_iter().flatten().all(f64::is_finite));
        assert!(Vec::<String>::read(&value).into_iter().flatten().all(|name| !name.is_empty()));
        assert!(String::read(&value).is_none_or(|text| !text.contains(char::is_control)));
        assert!(u32::read(&value).is_none_or(|whole| f64::read(&value) == Some(whole.into())));
        assert!(bool::read(&value).is_none() || !value.is_array());
    }
    Ok(())
}

fn state_file(bytes: &[u8]) -> Verdict {
    let (records, mut store) = (state::parse(&decoded(bytes)?, "map")?, Store::in_memory("map"));
    store.write(&records).unwrap();
    assert_eq!(store.read().unwrap(), records);

    let mut engine = Engine::new(Config::default(), records, Vec::new(), Time::default()).unwrap();
    for effect in engine.step(Time::default(), []).effects {
        if let Effect::Write(changes) = effect {
            store.write(&changes).unwrap();
        }
    }
    store.read().unwrap();
    Ok(())
}

fn site_file(bytes: &[u8]) -> Verdict {
    static FLOOR: LazyLock<Floor> = LazyLock::new(|| {
        Floor::new(&Occupancy::drawn(&["........"; 6], 1.0), None, &FloorSettings::default())
            .unwrap()
    });
    let site = site::parse(&decoded(bytes)?)?;
    assert_eq!(site::SiteDocument::new(&site).to_site().as_ref(), Ok(&site));
    let usual = fleet_mapf::model::FleetSettings::default();
    fleet_mapf::model::FleetSettings { robots: site.limits(usual.limits), ..usual }
        .check()
        .unwrap();
    let floor =
        FLOOR.clone().ruled(TrafficRules { zones: site.zones.clone(), speed_mask: None }.into());
    assert!(floor.grid().cells().all(|cell| floor.speed_between(cell, cell, 1.0) > 0.0));
    assert!(survey(&site, &floor).iter().all(|problem| !problem.contains(char::is_control)));
    Ok(())
}

fn token_list(bytes: &[u8]) -> Verdict {
    assert_eq!(tokens::parse(&decoded(bytes)?)?.user(""), None);
    Ok(())
}

fn order_list(bytes: &[u8]) -> Verdict {
    let site = site::parse(include_str!("samples/site.yaml")).unwrap();
    let orders = orders::parse(&decoded(bytes)?, &site, 5.0)?;
    assert!(orders[0].time == 0.0 && orders.is_sorted_by_key(|order| order.time));
    assert!(orders.iter().all(|order| order.time.is_finite() && order.job.check().is_ok()));
    Ok(())
}

fn state_lattice(bytes: &[u8]) -> Verdict {
    state::lattice::parse(&decoded(bytes)?, "map").map(drop)
}

fn state_map(bytes: &[u8]) -> Verdict {
    let map = state::map::parse(&decoded(bytes)?, "map")?;
    assert_eq!(map.data().len(), map.width() * map.height());
    Ok(())
}

fn map_yaml(bytes: &[u8]) -> Verdict {
    let description = Description::parse(&decoded(bytes)?, &mut Vec::new())?;
    let map = room(&description, include_bytes!("samples/room.pgm"))?;
    // A coarse enough resolution makes millions of cells, which is slow but not wrong.
    if map.resolution() < 2.0 {
        let floor = Floor::new(&map, Some(&map), &FloorSettings::default()).map_err(Fault::new)?;
        assert!(floor.grid().cells().all(|cell| floor.cell_at(floor.centre(cell)) == Some(cell)));
    }
    Ok(())
}

fn map_image(bytes: &[u8]) -> Verdict {
    room(&Description::parse(include_str!("samples/room.yaml"), &mut Vec::new())?, bytes).map(drop)
}

fn robot_list(bytes: &[u8]) -> Verdict {
    for robot in robots::parse(&decoded(bytes)?)? {
        assert!(!robot.name.is_empty() && robot.start.x.is_finite() && robot.start.y.is_finite());
    }
    Ok(())
}

fn grid_map(bytes: &[u8]) -> Verdict {
    let grid = movingai::parse_map(&decoded(bytes)?)?;
    assert!((1..=bytes.len()).contains(&(grid.width() as usize * grid.height() as usize)));
    Ok(())
}

fn scenario(bytes: &[u8]) -> Verdict {
    let grid = hall();
    let agents = movingai::parse_scenario(&decoded(bytes)?, &grid, None)?;
    assert!(agents.iter().all(|agent| grid.contains(agent.start) && grid.contains(agent.goal)));
    Ok(())
}

fn paths(bytes: &[u8]) -> Verdict {
    movingai::parse_paths(&decoded(bytes)?).map(drop)
}

fn bench_table(bytes: &[u8]) -> Verdict {
    let text = decoded(bytes)?;
    let suite = bench::parse_suite(&text, 2).map(drop);
    let Ok(records) = bench::parse_records(&text) else {
        return suite;
    };
    let summary = BenchSummary::new(&records);
    assert!(summary.to_string().starts_with("| Contestant"));
    assert!(bench::plot(&summary).ends_with("</svg>\n"));
    Ok(())
}

/// Each line is a topic and its message. All come several times, and are refused if the vehicle does not join.
fn vehicle_messages(bytes: &[u8]) -> Verdict {
    let (text, mut vehicles) = (decoded(bytes)?, Vehicles::new("uagv", "map", 0.0));
    let mut engine =
        Engine::new(Config::default(), Records::default(), Vec::new(), Time::default()).unwrap();
    let lines = text.lines().filter_map(|line| line.split_once(' ')).take(50);
    for (step, (topic, payload)) in lines.collect::<Vec<_>>().repeat(4).into_iter().enumerate() {
        let (topic, now) = (format!("uagv/v2/maker/v/{topic}"), 0.3 * step as f64);
        vehicles.hear(&Message { topic, payload: payload.into(), is_retained: false }, now);
        let time = Time { elapsed: now, real: now, unix: now };
        let output = engine.step(time, vehicles.reports(now).into_iter().map(Input::Report));
        for message in vehicles.speak(&output.orders, (now, now)) {
            assert!(!String::from_utf8(message.payload).unwrap().contains(":null"));
        }
    }
    let fleet = engine.fleet();
    let status = fleet.robots().next().map(|id| fleet.status(id).to_string());
    assert!(status.iter().all(|text| !text.contains(char::is_control)), "{status:?}");
    status.map(drop).ok_or_else(|| Fault::new("the vehicle has not joined"))
}
