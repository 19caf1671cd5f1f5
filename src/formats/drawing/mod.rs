//! What the replay page and the console both draw with: the scripts, and a map and its lanes as they take them.

use serde::Serialize;
use utoipa::ToSchema;

use crate::mapf::{Cell, Position};
use crate::model::floor::{Floor, Occupancy, Origin};

/// The JavaScript modules by their file names, each after those that it imports.
pub const SCRIPTS: [(&str, &str); 6] = [
    ("pen.js", include_str!("pen.js")),
    ("heat.js", include_str!("heat.js")),
    ("site_layer.js", include_str!("site_layer.js")),
    ("conflicts.js", include_str!("conflicts.js")),
    ("robots.js", include_str!("robots.js")),
    ("map_view.js", include_str!("map_view.js")),
];

/// How a pixel of the map is drawn. The scripts know these by their numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shade {
    Free,
    Wall,
    Unknown,
}

impl Shade {
    pub(super) fn of(value: i8) -> Self {
        match value {
            0..65 => Self::Free,
            65..=Occupancy::OCCUPIED => Self::Wall,
            _ => Self::Unknown,
        }
    }
}

/// A map's image.
#[derive(Serialize, ToSchema)]
pub struct MapPicture {
    /// In pixels.
    width: usize,
    height: usize,
    /// The metres across a pixel.
    resolution: f64,
    /// The x, y and yaw of the bottom left corner.
    origin: [f64; 3],
    /// A shade and a count of pixels in turn, row by row from the bottom. 0 is free, 1 a wall, and 2 unknown.
    runs: Vec<usize>,
}

impl MapPicture {
    pub fn new(map: &Occupancy) -> Self {
        let Origin { x, y, yaw } = map.origin();
        let runs = map.data().chunk_by(|a, b| Shade::of(*a) == Shade::of(*b));
        Self {
            width: map.width(),
            height: map.height(),
            resolution: map.resolution(),
            origin: [x, y, yaw],
            runs: runs.flat_map(|run| [Shade::of(run[0]) as usize, run.len()]).collect(),
        }
    }
}

/// The straight lines along which robots may drive, each as the x and y of its start and of its end.
#[derive(Default, Serialize, ToSchema)]
pub struct Lanes {
    two_way: Vec<[f64; 4]>,
    one_way: Vec<[f64; 4]>,
    /// The lanes that robots cannot get to from the largest part of the floor.
    cut_off: Vec<[f64; 4]>,
}

/// What a move between two cells next to each other is like.
#[derive(Clone, Copy, PartialEq)]
enum LaneKind {
    TwoWay,
    Forward,
    Backward,
    CutOff,
}

impl Lanes {
    pub fn new(floor: &Floor) -> Self {
        let (grid, main) = (floor.grid(), floor.largest_region().first().copied());
        let kind = |&[from, to]: &[Cell; 2]| {
            let is_open = [(from, to), (to, from)].map(|(a, b)| grid.neighbours(a).contains(&b));
            let is_served =
                [from, to].iter().all(|&it| main.is_some_and(|main| floor.leads(main, it)));
            match is_open {
                [false, false] => None,
                _ if !is_served => Some(LaneKind::CutOff),
                [true, true] => Some(LaneKind::TwoWay),
                [true, false] => Some(LaneKind::Forward),
                [false, true] => Some(LaneKind::Backward),
            }
        };
        let rows = (0..grid.height())
            .map(|y| (0..grid.width()).map(|x| Position::new(x, y)).collect::<Vec<_>>());
        let columns =
            (0..grid.width()).map(|x| (0..grid.height()).map(|y| Position::new(x, y)).collect());
        let mut lanes = Self::default();
        for line in rows.chain(columns) {
            let ends =
                line.windows(2).filter_map(|it| Some([grid.cell_at(it[0])?, grid.cell_at(it[1])?]));
            let moves: Vec<_> = ends.filter_map(|ends| Some((ends, kind(&ends)?))).collect();
            for run in moves.chunk_by(|a, b| a.0[1] == b.0[0] && a.1 == b.1) {
                let [from, to] = [run[0].0[0], run[run.len() - 1].0[1]].map(|it| floor.centre(it));
                let (list, from, to) = match run[0].1 {
                    LaneKind::TwoWay => (&mut lanes.two_way, from, to),
                    LaneKind::Forward => (&mut lanes.one_way, from, to),
                    LaneKind::Backward => (&mut lanes.one_way, to, from),
                    LaneKind::CutOff => (&mut lanes.cut_off, from, to),
                };
                list.push([from.x, from.y, to.x, to.y].map(|it| (it * 1e3).round() / 1e3));
            }
        }
        lanes
    }
}
