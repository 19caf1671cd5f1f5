//! Which cell a pose gets, and why one gets none.

use fleet_mapf::formats::map_server;
use fleet_mapf::model::floor::{Floor, Occupancy, Point, SnapCause, SnapMode};

use super::{assert_near, floor, metre_cells, painted, radius, walled};

#[test]
fn a_short_trip_on_a_raw_map_has_a_start_and_a_goal() {
    let speckled = walled([5.0, 4.0], |x, y| x < 0.1 || y < 0.1 || (x - 3.5).hypot(y - 3.0) < 0.04);
    let floor = floor(&speckled, radius(0.25));
    let start = floor.snap(Point::new(1.0, 1.0), SnapMode::Start).unwrap();
    let goal = floor.goal_from(start, Point::new(2.0, 1.3)).unwrap();
    assert_ne!(start, goal);
    assert!(floor.is_clear(floor.centre(goal), Point::new(2.0, 1.3)));
}

#[test]
fn a_robot_against_a_wall_leaves_on_its_own_side() {
    let floor = floor(&walled([4.0, 1.0], |x, _| (1.8..1.85).contains(&x)), metre_cells());
    let pose = Point::new(1.95, 0.5);
    assert_near(floor.centre(floor.cell_at(pose).unwrap()), 1.5, 0.5);
    assert_near(floor.centre(floor.snap(pose, SnapMode::Start).unwrap()), 2.5, 0.5);
}

#[test]
fn a_robot_that_touches_a_wall_does_not_leave_through_a_crack() {
    let cracked = |x: f64, y: f64| (1.0..1.05).contains(&x) && !(0.35..0.65).contains(&y);
    let floor = floor(&walled([1.55, 1.0], cracked), metre_cells());
    assert_eq!(floor.grid().cell_count(), 1);
    let refusal = floor.snap(Point::new(1.45, 0.5), SnapMode::Start).unwrap_err();
    assert_eq!(refusal.cause, SnapCause::NoClearLine);
}

#[test]
fn a_robot_drives_out_of_a_keep_out_zone_but_is_not_sent_into_one() {
    let zone = walled([3.0, 1.0], |x, _| x < 1.0);
    let floor = Floor::new(&walled([3.0, 1.0], |_, _| false), Some(&zone), &metre_cells()).unwrap();
    let inside = Point::new(0.6, 0.5);
    assert_near(floor.centre(floor.snap(inside, SnapMode::Start).unwrap()), 1.5, 0.5);
    assert_eq!(floor.snap(inside, SnapMode::Goal).unwrap_err().cause, SnapCause::KeptOut);
}

#[test]
fn a_taken_cell_is_passed_over() {
    let floor = floor(&Occupancy::drawn(&["..."], 1.0), metre_cells());
    let pose = Point::new(1.6, 0.5);
    let taken = floor.snap(pose, SnapMode::Start).unwrap();
    let next = floor.snap_where(pose, SnapMode::Start, |cell| cell != taken).unwrap();
    assert_near(floor.centre(next), 2.5, 0.5);
}

#[test]
fn a_refused_goal_is_told_why() {
    let floor = floor(&Occupancy::drawn(&["..##?", "...#."], 1.0), metre_cells());
    let start = floor.cell_at(Point::new(0.5, 0.5)).unwrap();
    let why = |x, y| floor.goal_from(start, Point::new(x, y)).unwrap_err().to_string();
    assert_eq!(why(2.5, 1.7), "is inside an obstacle; the nearest free cell is 1.0 m away");
    assert_eq!(why(4.5, 1.5), "is in unknown space; the nearest free cell is 1.0 m away");
    assert_eq!(why(-5.0, 0.5), "is off the map; the nearest free cell is 5.5 m away");
    assert_eq!(why(1e300, -1e300), "is off the map");
    assert_eq!(why(f64::NAN, 0.5), "is not a finite position");
    assert_eq!(why(4.5, 0.5), "is walled off from the robot: no way there is wide enough");
    assert!(
        why(2.9, 0.5).starts_with("is 0.10 m from an obstacle, and a robot needs more than 0.25 m")
    );
    assert!(why(0.5, 0.2).starts_with("is 0.20 m from the map's edge"));
}

#[test]
fn a_start_inside_a_wall_is_refused_and_one_on_the_inscribed_band_is_not() {
    let costmap = painted([2.0, 1.0], |x, _| match x {
        ..0.3 => 100,
        ..0.6 => 99,
        _ => 0,
    });
    let floor = floor(&costmap, metre_cells());
    let snap = |x, place| floor.snap(Point::new(x, 0.5), place).map_err(|refusal| refusal.cause);
    assert_eq!(snap(0.2, SnapMode::Start), Err(SnapCause::InObstacle));
    assert_eq!(snap(0.58, SnapMode::Goal), Err(SnapCause::Inscribed));
    assert_near(floor.centre(snap(0.58, SnapMode::Start).unwrap()), 1.5, 0.5);
}

#[test]
fn the_way_out_of_a_nook_never_closes_in_on_a_wall() {
    let Some(folder) = crate::shared::folder("rosmaps") else { return };
    let map = map_server::load(&folder.join("tb3_sandbox/tb3_sandbox.yaml")).unwrap().map;
    let floor = Floor::new(&map, None, &radius(0.25)).unwrap();
    let starts = (0..400)
        .map(|it| Point::new(1.5 + 0.01 * f64::from(it % 20), -1.85 + 0.01 * f64::from(it / 20)));
    let wedged = starts.filter(|&start| floor.snap(start, SnapMode::Stranded).is_err());
    let ways: Vec<_> =
        wedged.filter_map(|start| Some((start, floor.nearest_way_out(start)?))).collect();
    assert!(!ways.is_empty() && ways.iter().all(|&(start, out)| floor.leads_clear(start, out)));
}
