//! `fleet-mapf world`, judged by reading its files back with an XML parser.

use std::collections::BTreeSet;
use std::fs;
use std::process::{Command, Output};

use fleet_mapf::formats::world::{Gazebo, GazeboWorld, NameError, RobotKind, RobotModel, Topics};
use fleet_mapf::model::floor::{Floor, FloorSettings, Occupancy, Point};
use fleet_mapf::model::site::{OwnLimits, Site};
use nalgebra::Vector3;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use roxmltree::{Document, Node};
use tempfile::TempDir;

fn all<'a>(root: Node<'a, 'a>, tag: &'a str) -> impl Iterator<Item = Node<'a, 'a>> {
    root.descendants().filter(move |node| node.has_tag_name(tag))
}

fn text<'a>(root: Node<'a, 'a>, tag: &'a str) -> &'a str {
    all(root, tag).next().unwrap().text().unwrap()
}

fn numbers(root: Node, tag: &str) -> Vec<f64> {
    text(root, tag).split(' ').map(|word| word.parse().unwrap()).collect()
}

fn model<'a>(sdf: &'a Document, name: &str) -> Node<'a, 'a> {
    all(sdf.root(), "model").find(|model| model.attribute("name") == Some(name)).unwrap()
}

/// The SDF of a map's world, and the files beside it.
fn world_of(
    map: &Occupancy,
    robots: &[RobotModel],
    gazebo: Gazebo,
) -> Result<(String, Vec<Vec<u8>>), NameError> {
    let (settings, site) = (FloorSettings::default(), Site::default());
    let floor = Floor::new(map, None, &settings).unwrap();
    let kind =
        RobotKind { planned_radius: 0.25, gazebo, topics: Topics::default(), has_lidar: false };
    let world = GazeboWorld::new((map, settings.occupied_from), (&floor, &site), robots, kind)?;
    Ok((world.sdf("w"), world.files("w").into_iter().map(|file| file.bytes).collect()))
}

/// The centre and the size of each box of the walls, which Harmonic's mesh has to agree with.
fn boxes(map: &Occupancy) -> Vec<(Vec<f64>, Vec<f64>)> {
    let (sdf, _) = world_of(map, &[], Gazebo::Classic).unwrap();
    let sdf = Document::parse(&sdf).unwrap();
    let shape = |collision| (numbers(collision, "pose"), numbers(collision, "size"));
    let boxes: Vec<_> = all(model(&sdf, "walls"), "collision").map(shape).collect();

    let stl = &world_of(map, &[], Gazebo::Harmonic).unwrap().1[1];
    assert_eq!(stl.len(), 84 + 50 * 10 * boxes.len());
    for triangle in stl[84..].chunks(50) {
        let number =
            |at: usize| f64::from(f32::from_le_bytes(triangle[4 * at..][..4].try_into().unwrap()));
        let [normal, a, b, c] =
            [0, 3, 6, 9].map(|at| Vector3::from_fn(|axis, _| number(at + axis)));
        assert!((b - a).cross(&(c - a)).dot(&normal) > 0.0);
        let is_a_face = |(centre, size): &(Vec<f64>, Vec<f64>)| {
            let from_centre = |corner: Vector3<f64>| corner - Vector3::from_row_slice(&centre[..3]);
            let is_corner =
                |it| (2.0 * from_centre(it).abs() - Vector3::from_row_slice(size)).norm() < 1e-5;
            [a, b, c].into_iter().all(is_corner) && from_centre(a).dot(&normal) > 0.0
        };
        assert!(boxes.iter().any(is_a_face), "{a} {b} {c}");
    }
    boxes
}

/// A walled room of 8 m by 6 m, whose origin is turned.
fn room() -> TempDir {
    let folder = TempDir::new().unwrap();
    let grey = |x, y| if x % 79 == 0 || y % 59 == 0 { 0 } else { 254 };
    let image = image::GrayImage::from_fn(80, 60, |x, y| image::Luma([grey(x, y)]));
    image.save(folder.path().join("room.png")).unwrap();
    let yaml = "image: room.png\nresolution: 0.1\norigin: [1, 2, 0.5]\nnegate: 0\n\
                occupied_thresh: 0.65\nfree_thresh: 0.196\n";
    fs::write(folder.path().join("room.yaml"), yaml).unwrap();
    folder
}

fn world(folder: &TempDir, flags: &str) -> Output {
    Command::new(env!("CARGO_BIN_EXE_fleet-mapf"))
        .current_dir(folder)
        .args(format!("world room.yaml --output room.sdf {flags}").split_whitespace())
        .output()
        .unwrap()
}

fn written(folder: &TempDir, flags: &str) -> String {
    let output = world(folder, flags);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    fs::read_to_string(folder.path().join("room.sdf")).unwrap()
}

#[test]
fn the_boxes_cover_exactly_the_obstacle_pixels() {
    for seed in 0..100 {
        let mut random = SmallRng::seed_from_u64(seed);
        let density = f64::from(random.random_range(0..=10)) / 10.0;
        let mut pixel = |x: usize| {
            if random.random_bool(density) { '#' } else { ['.', '?'][x % 2] }
        };
        let rows: Vec<String> = (0..9).map(|_| (0..13).map(&mut pixel).collect()).collect();
        let map = Occupancy::drawn(&rows, 0.5);
        let boxes = boxes(&map);
        // Four points in each pixel, a millimetre from its corners.
        let probes = |side: usize| {
            (0..side).flat_map(|at| [0.001, 0.499].map(|d| (at, at as f64 / 2.0 + d)))
        };
        for ((column, x), (row, y)) in probes(13).flat_map(|x| probes(9).map(move |y| (x, y))) {
            let covered = boxes.iter().any(|(centre, size)| {
                (x - centre[0]).abs() < size[0] / 2.0 && (y - centre[1]).abs() < size[1] / 2.0
            });
            assert_eq!(covered, map.value(column, row) == Occupancy::OCCUPIED, "seed {seed}");
        }
    }
}

#[test]
fn each_straight_wall_is_one_box_even_where_walls_cross() {
    let map = Occupancy::drawn(&["#######", "#..#..#", "#######", "#..#..#", "#######"], 0.1);
    assert_eq!(boxes(&map).len(), 6);
}

#[test]
fn walls_and_robots_stand_in_the_frame_of_a_turned_map() {
    let sdf = written(&room(), "--robots 12");
    let sdf = Document::parse(&sdf).unwrap();
    assert_eq!(text(model(&sdf, "walls"), "pose"), "1 2 0 0 0 0.5");
    let origin = nalgebra::Isometry2::new([1.0, 2.0].into(), 0.5);
    let mut places: Vec<Point> = Vec::new();
    for number in 1..=12 {
        let pose = numbers(model(&sdf, &format!("robot_{number}")), "pose");
        let place = origin.inverse_transform_point(&Point::new(pose[0], pose[1]));
        assert!((0.34..7.66).contains(&place.x) && (0.34..5.66).contains(&place.y), "{place}");
        assert!(places.iter().all(|other| (other - place).norm() > 0.7));
        places.push(place);
    }
}

#[test]
fn the_bridge_names_the_topics_of_the_harmonic_plugins_and_the_clock_once() {
    #[derive(serde::Deserialize)]
    struct Entry {
        ros_topic_name: String,
        gz_topic_name: String,
        direction: String,
    }
    let folder = room();
    let sdf = written(&folder, "--robots 2 --namespace site/a");
    let sdf = Document::parse(&sdf).unwrap();
    let bridge = std::fs::read_to_string(folder.path().join("room.bridge.yaml")).unwrap();
    let entries: Vec<Entry> = serde_yaml::from_str(&bridge).unwrap();
    let bridged: Vec<[&str; 3]> = entries
        .iter()
        .map(|entry| [&*entry.ros_topic_name, &entry.gz_topic_name, &entry.direction])
        .collect();

    let plugins: Vec<_> = all(model(&sdf, "robot_2"), "plugin").collect();
    assert_eq!(bridged.len(), 5);
    assert_eq!(bridged[0], ["/clock", "/clock", "GZ_TO_ROS"]);
    assert_eq!(bridged[3], ["/site/a/robot_2/cmd_vel", text(plugins[0], "topic"), "ROS_TO_GZ"]);
    assert_eq!(bridged[4], ["/site/a/robot_2/odom", text(plugins[1], "odom_topic"), "GZ_TO_ROS"]);
    assert_ne!(text(plugins[0], "odom_topic"), text(plugins[1], "odom_topic"));
}

#[test]
fn the_bridge_takes_the_followers_topics_and_type() {
    let folder = room();
    written(&folder, "--robots 1 --cmd-vel-topic base/go --stamped-cmd-vel --pose-topic where");
    let bridge = fs::read_to_string(folder.path().join("room.bridge.yaml")).unwrap();
    let entries: serde_yaml::Value = serde_yaml::from_str(&bridge).unwrap();
    assert_eq!(entries[1]["ros_topic_name"], "/robot_1/base/go");
    assert_eq!(entries[1]["ros_type_name"], "geometry_msgs/msg/TwistStamped");
    assert_eq!(entries[1]["gz_type_name"], "gz.msgs.Twist");
    assert_eq!(entries[2]["ros_topic_name"], "/robot_1/where");
    let classic = written(&folder, "--robots 1 --gazebo classic --cmd-vel-topic go");
    assert!(classic.contains("<remapping>cmd_vel:=go</remapping>"));
}

#[test]
fn a_classic_world_uses_gazebo_ros_and_needs_no_bridge() {
    let folder = room();
    let sdf = written(&folder, "--robots 1 --gazebo classic --namespace site");
    let sdf = Document::parse(&sdf).unwrap();
    let plugins: Vec<_> =
        all(sdf.root(), "plugin").map(|node| node.attribute("filename")).collect();
    assert_eq!(plugins, [Some("libgazebo_ros_diff_drive.so")]);
    assert_eq!(text(sdf.root(), "namespace"), "/site/robot_1");
    assert!(!folder.path().join("room.bridge.yaml").exists());
}

#[test]
fn a_name_that_looks_like_markup_stays_text() {
    let folder = room();
    let list = "- {name: '</script><b>x', start: [3, 6]}\n- {name: 'a\"&é', start: [4, 6]}\n";
    fs::write(folder.path().join("robots.yaml"), list).unwrap();
    for gazebo in ["harmonic", "classic"] {
        let sdf = written(&folder, &format!("--robot-list robots.yaml --gazebo {gazebo}"));
        let sdf = Document::parse(&sdf).unwrap();
        assert_eq!(text(model(&sdf, "</script><b>x"), "pose"), "3 6 0 0 0 0");
        assert_eq!(text(model(&sdf, "a\"&é"), "pose"), "4 6 0 0 0 0");
        assert_eq!(all(sdf.root(), "b").count(), 0);
    }
    let bridge = fs::read_to_string(folder.path().join("room.bridge.yaml")).unwrap();
    assert!(bridge.contains("ros_topic_name: /script_b_x/cmd_vel\n"));
}

#[test]
fn names_that_gazebo_would_misread_are_refused() {
    let map = Occupancy::drawn(&["."], 1.0);
    for names in [["a", "walls"], ["a", "b::c"], ["a", "__b__"], ["a", "b\n"], ["a b", "a-b"]] {
        let (position, limits) = (Point::origin(), OwnLimits::default());
        let robots = names.map(|name| RobotModel { name: name.into(), position, yaw: 0.0, limits });
        let error = world_of(&map, &robots, Gazebo::Harmonic).unwrap_err();
        assert!(error.to_string().contains(&format!("{:?}", names[1])), "{error}");
    }
}

#[test]
fn a_request_that_cannot_be_met_says_why_and_writes_nothing() {
    let folder = room();
    fs::write(folder.path().join("wall.yaml"), "- {name: a, start: [1.1, 2.1]}").unwrap();
    let heap = "- {name: a, start: [3, 6]}\n- {name: b, start: [3.1, 6]}";
    fs::write(folder.path().join("heap.yaml"), heap).unwrap();
    for (flags, cause) in [
        ("--robots 500", "has room for"),
        ("--robot-list wall.yaml", "\"a\" (1.10, 2.10)"),
        ("--robot-list heap.yaml", "\"a\" and \"b\" overlap"),
        ("--namespace 1st", "not a ROS namespace"),
        ("--cmd-vel-topic <b>", "cannot follow a robot's name"),
        ("--gazebo classic --lidar", "only for Gazebo Harmonic"),
        ("--max-speed 0", "above 0"),
        ("--site absent.yaml", "absent.yaml"),
        ("--gazebo classic --stamped-cmd-vel", "only Twist"),
    ] {
        let output = world(&folder, flags);
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(2));
        assert!(message.contains(cause), "{message}");
        assert!(!folder.path().join("room.sdf").exists());
    }
}

#[test]
fn drives_keep_the_fleets_limits_or_their_own() {
    let folder = room();
    fs::write(folder.path().join("site.yaml"), "robots: {robot_2: {max_speed: 0.3}}").unwrap();
    let sdf =
        written(&folder, "--robots 2 --site site.yaml --max-speed 0.7 --max-acceleration 0.4");
    let sdf = Document::parse(&sdf).unwrap();
    for (name, speed) in [("robot_1", "0.7"), ("robot_2", "0.3")] {
        let robot = model(&sdf, name);
        assert_eq!(text(robot, "max_linear_velocity"), speed);
        assert_eq!(text(robot, "min_linear_acceleration"), "-0.4");
        assert_eq!(all(robot, "max_angular_velocity").count(), 0);
    }
}

#[test]
fn the_world_names_the_files_beside_it_by_relative_paths_whatever_it_is_called() {
    let folder = room();
    let status = Command::new(env!("CARGO_BIN_EXE_fleet-mapf"))
        .current_dir(&folder)
        .args(["world", "room.yaml", "--output", "hall <1> & 100%.sdf"])
        .output()
        .unwrap()
        .status;
    assert!(status.success());
    let sdf = fs::read_to_string(folder.path().join("hall <1> & 100%.sdf")).unwrap();
    let sdf = Document::parse(&sdf).unwrap();
    for name in ["uri", "albedo_map"].map(|tag| text(sdf.root(), tag)) {
        assert!(!name.contains(['/', ' ', '%']) && folder.path().join(name).is_file(), "{name}");
    }
}

#[test]
fn the_camera_sees_every_corner_of_a_turned_map() {
    let sdf = written(&room(), "");
    let sdf = Document::parse(&sdf).unwrap();
    let [x, y, z, roll, pitch, yaw] = numbers(sdf.root(), "camera_pose")[..] else { panic!() };
    let turn = nalgebra::Rotation3::from_euler_angles(roll, pitch, yaw);
    let widest = (numbers(sdf.root(), "horizontal_fov")[0].to_radians() / 2.0).tan();
    let origin = nalgebra::Isometry2::new([1.0, 2.0].into(), 0.5);
    for corner in
        [[0.0, 0.0], [8.0, 0.0], [8.0, 6.0], [0.0, 6.0]].map(|it| origin * Point::from(it))
    {
        let seen = turn.inverse() * Vector3::new(corner.x - x, corner.y - y, -z);
        assert!(seen.y.abs() < widest * seen.x && seen.z.abs() < widest * seen.x / 1.7, "{seen}");
    }
}

#[test]
fn robots_differ_in_colour_and_number() {
    let sdf = written(&room(), "--robots 12");
    let sdf = Document::parse(&sdf).unwrap();
    let robots = || (1..=12).map(|number| model(&sdf, &format!("robot_{number}")));
    let colours: BTreeSet<_> = robots().map(|robot| text(robot, "diffuse")).collect();
    let shapes = |robot| all(robot, "visual").filter_map(|it| it.first_element_child()?.text());
    let labels: BTreeSet<Vec<_>> = robots().map(|robot| shapes(robot).collect()).collect();
    assert_eq!((colours.len(), labels.len()), (12, 12));
}

#[test]
fn the_floor_shows_a_station_and_a_zone_where_they_are() {
    let folder = room();
    let origin = nalgebra::Isometry2::new([1.0, 2.0].into(), 0.5);
    let [station, a, b, c] = [[6.0, 4.5], [1.0, 1.0], [3.0, 1.0], [1.0, 3.0]].map(|it| {
        let place = origin * Point::from(it);
        format!("[{}, {}]", place.x, place.y)
    });
    let site = format!(
        "stations: {{dock: {{pose: {station}}}}}\nzones: {{slow: {{area: [{a}, {b}, {c}], max_speed: 0.2}}}}"
    );
    fs::write(folder.path().join("site.yaml"), site).unwrap();
    written(&folder, "--site site.yaml");
    let image = image::open(folder.path().join("room.floor.png")).unwrap().into_rgb8();
    let scale = f64::from(image.width()) / 8.0;
    let at = |x: f64, y: f64| image.get_pixel((x * scale) as u32, ((6.0 - y) * scale) as u32).0;
    assert_eq!([at(6.0, 4.5), at(6.0, 1.5)], [[0, 85, 95], [255; 3]]);
    assert!(at(1.5, 1.5)[2] < 200 && at(1.5, 1.5)[0] > 240, "the zone is yellow");
}
