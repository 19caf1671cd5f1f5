//! Benchmark maps, scenarios and paths.

use fleet_mapf::formats::movingai::{parse_map, parse_paths, parse_scenario, write_paths};
use fleet_mapf::mapf::{Grid, Path, Position};
use rand::rngs::SmallRng;
use rand::seq::IteratorRandom;
use rand::{Rng, SeedableRng};

use super::{as_saved, assert_refused};

const MAP: &str = include_str!("samples/hall.map");
const SCENARIO: &str = include_str!("samples/hall.scen");

fn free(grid: &Grid) -> Vec<Position> {
    grid.cells().map(|cell| grid.position(cell)).collect()
}

fn hall() -> Grid {
    Grid::from_rows(&["......", ".##.#.", "......", "...#.."])
}

#[test]
fn a_map_reads_the_same_however_it_is_saved() {
    let typed = [
        MAP.to_uppercase(),
        MAP.to_lowercase(),
        MAP.replace(' ', "\t"),
        MAP.replace(' ', ": "),
        MAP.replace("type octile\nheight 4\nwidth 6", "width=6.0\nheight=4"),
    ];
    for text in as_saved(MAP).iter().chain(&typed) {
        assert_eq!(free(&parse_map(text).unwrap()), free(&hall()), "{text}");
    }
}

#[test]
fn a_bad_map_is_refused_with_its_line() {
    let with = |old, new| parse_map(&MAP.replace(old, new));
    assert_refused(with("height", "hieght"), 2, "did you mean \"height\"?");
    assert_refused(with("4", "four"), 2, "a whole number");
    assert_refused(with("4", "4.000"), 2, "a whole number");
    assert_refused(with("4", "3"), 8, "more rows");
    assert_refused(with("4", "5"), None, "ends after 4 rows");
    assert_refused(with("6", "7"), 5, "the width is 7");
    assert_refused(with("T", "\u{e9}"), 6, "'\u{e9}' in column 4");
    assert_refused(with("4\nwidth 6", "3000\nwidth 3000"), 4, "the limit is");
    assert_refused(with("type octile", "width 6"), 3, "twice");
}

#[test]
fn a_scenario_reads_the_same_however_it_is_saved() {
    let typed = [
        SCENARIO.to_uppercase(),
        SCENARIO.replace('\t', "   "),
        SCENARIO.replace('\t', " ").replace("hall", "main hall").replace('.', ","),
        SCENARIO.replace('\t', ", "),
        SCENARIO.replace('\t', ";").replace(".0", ",0") + ";;;;;;;;\n",
        SCENARIO.replace("version 1\n", "").replace("\t5\t", "\t5.0\t"),
        SCENARIO.replace("version 1", "bucket\tmap\twidth"),
    ];
    let grid = hall();
    for text in as_saved(SCENARIO).iter().chain(&typed) {
        let agents = parse_scenario(text, &grid, None).unwrap();
        let ends = |index: usize| {
            [agents[index].start, agents[index].goal].map(|cell| grid.position(cell))
        };
        assert_eq!(agents.len(), 3, "{text}");
        assert_eq!(ends(0), [Position::new(0, 0), Position::new(5, 3)], "{text}");
        assert_eq!(ends(2), [Position::new(3, 1), Position::new(0, 1)], "{text}");
    }
    assert_eq!(parse_scenario(SCENARIO, &grid, Some(2)).unwrap().len(), 2);
}

#[test]
fn a_bad_scenario_is_refused_with_its_line() {
    let with = |old, new| parse_scenario(&SCENARIO.replace(old, new), &hall(), None);
    assert_refused(with("3\t1\t0", "2\t1\t0"), 4, "the start (x 2, y 1) is inside an obstacle");
    assert_refused(with("5\t3", "6\t3"), 2, "the goal (x 6, y 3) is off the map");
    assert_refused(with("5\t3", "-5\t3"), 2, "goal x must be a whole number");
    assert_refused(with("6\t4", "4\t6"), 2, "for a map of 4 x 6");
    assert_refused(with("\t0\t1\t4.41421356", ""), 4, "goal x is missing");
    assert_refused(with("\t3\t1\t0\t1\t4.41421356", "\t\t1\t0\t1\t2"), 4, "start x must be");
    assert_refused(parse_scenario(SCENARIO, &hall(), Some(4)), None, "has 3 agents, but 4");
    let crowd = "0 m 6 4 0 0 0 0 0\n".repeat(100_001);
    assert_refused(parse_scenario(&crowd, &hall(), None), None, "the limit of 100000");
}

#[test]
fn paths_are_written_row_first_and_read_back() {
    let grid = hall();
    let written = |paths: &[Path]| {
        let mut bytes = Vec::new();
        write_paths(&mut bytes, &grid, paths).unwrap();
        String::from_utf8(bytes).unwrap()
    };
    let step = [4, 5].map(|x| grid.cell_at(Position::new(x, 2)).unwrap());
    assert_eq!(written(&[step.to_vec()]), "Agent 0: (2,4)->(2,5)->\n");

    let random = &mut SmallRng::seed_from_u64(0);
    for count in 1..30 {
        let path = |_| {
            let length = random.random_range(1..9);
            grid.cells().choose_multiple(random, length)
        };
        let paths: Vec<Path> = (0..count).map(path).collect();
        let positions = |path: &Path| path.iter().map(|&cell| grid.position(cell)).collect();
        let expected: Vec<Vec<_>> = paths.iter().map(positions).collect();
        let text = written(&paths);
        let typed =
            [text.to_uppercase().replace(',', ", "), text.replace("->\n", "\n").replace("->", " ")];
        for text in as_saved(&text).iter().chain(&typed) {
            assert_eq!(parse_paths(text).unwrap(), expected, "{text}");
        }
    }
}

#[test]
fn bad_paths_are_refused_with_their_line() {
    assert_refused(parse_paths("Agent 0: (1,1)->\nAgent 2: (0,0)->"), 2, "expected \"Agent 1:\"");
    assert_refused(parse_paths("Agent 0: (1,1)->(1,"), 1, "\"(1,\" is not (row,col)");
}

#[test]
fn a_station_of_the_league_of_robot_runners_is_free_floor() {
    assert_eq!(parse_map("type octile\nheight 1\nwidth 4\nmap\nE.@S\n").unwrap().cell_count(), 3);
}

#[test]
fn paths_by_step_and_schedules_mean_the_same_as_paths_by_agent() {
    let paths =
        parse_paths("Agent 0: (0,1)->(0,1)->(0,2)->\nAgent 1: (3,4)->(2,4)->(2,4)").unwrap();
    let steps = "0:(1,0),(4,3),\n1:(1,0),(4,2),\n2:(2,0),(4,2),\n";
    let schedule = "statistics: {cost: 3}
schedule:
  agent10:
    - {x: 4, y: 3, t: 0}
    - {x: 4, y: 2, t: 1}
    - {x: 4.0, y: 2, t: 2}
  agent9:
    - {x: 1, y: 0, t: 0}
    - {x: 2, y: 0, t: 2}
";
    let headed = format!("agents=2\nsolved=1\nstarts=(1,0),(4,3),\nsolution=\n{steps}");
    for text in [steps, &headed, schedule].into_iter().flat_map(as_saved) {
        assert_eq!(parse_paths(&text).unwrap(), paths, "{text}");
    }
    assert_refused(parse_paths(&headed.replace("1:(1,0),", "1:")), 6, "has 1 agents, and not 2");
    assert_refused(parse_paths(&headed.replace("2:", "3:")), 7, "expected \"2:\"");
    assert_refused(parse_paths(&schedule.replace("t: 1", "t: 0")), 5, "and rise");
    assert_refused(parse_paths(&schedule.replace("x: 2,", "x: -2,")), 9, "not negative");
    assert_refused(parse_paths(&schedule.replace("0, t: 2", "0, t: 4e9")), 9, "limit");
}
