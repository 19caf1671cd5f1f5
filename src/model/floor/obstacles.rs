//! Exact distances to what a robot must avoid.
//!
//! Obstacles are kept as runs of like pixels, once along the rows and once along the columns. A run
//! is a rectangle, so distances to it have a closed form, and the work grows with the length of the
//! map's outlines and not with its area. Everything here is in pixels, in the map's own axes.

use std::ops::Range;

use super::line::Line;
use super::{FloorSettings, Occupancy, Point, Segment, keepout};

/// A robot stays this many metres further off than its radius, so that rounding never decides.
const EPSILON: f64 = 1e-6;

/// Why a pixel must be avoided.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum PixelKind {
    Occupied,
    Unknown,
    KeptOut,
    /// A costmap has already grown the obstacle to here, so only the robot's centre must stay off.
    Inscribed,
}

/// The kinds of pixel that a robot keeps away from.
pub(super) const KINDS: [PixelKind; 4] =
    [PixelKind::Occupied, PixelKind::Unknown, PixelKind::KeptOut, PixelKind::Inscribed];

impl PixelKind {
    /// Whether a wall may stand here. A robot that finds itself on any other kind can drive off it.
    pub fn is_solid(self) -> bool {
        matches!(self, Self::Occupied | Self::Unknown)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Occupied => "an obstacle",
            Self::Unknown => "unknown space",
            Self::KeptOut => "a keep-out zone",
            Self::Inscribed => "the costmap's inscribed band",
        }
    }
}

/// The direction in which a line runs, and the index of that coordinate.
#[derive(Debug, Clone, Copy)]
pub(super) enum MapAxis {
    X,
    Y,
}

#[derive(Debug, Clone, Copy)]
struct PixelRun {
    start: u16,
    end: u16,
    kind: PixelKind,
}

/// Everything on one map that a robot of one radius must avoid.
#[derive(Debug)]
pub(super) struct Obstacles {
    /// The runs of each row, and then of each column, in order.
    runs: [Vec<Vec<PixelRun>>; 2],
    radius: f64,
    epsilon: f64,
}

impl Obstacles {
    pub fn new(map: &Occupancy, keepout: Option<&Occupancy>, settings: &FloorSettings) -> Self {
        let width = map.width();
        let kinds: [_; 256] = std::array::from_fn(|byte| kind_of(byte as i8, settings));
        let kind = |value: i8| kinds[usize::from(value as u8)];
        let mut pixels: Vec<_> = map.data().iter().map(|&value| kind(value)).collect();
        if let Some(mask) = keepout {
            let is_closed = |value| kind(value) == Some(PixelKind::Occupied);
            keepout::overlay(map, mask, is_closed, |y, columns| {
                for pixel in &mut pixels[y * width..][columns] {
                    if matches!(pixel, None | Some(PixelKind::Inscribed)) {
                        *pixel = Some(PixelKind::KeptOut);
                    }
                }
            });
        }
        let epsilon = EPSILON / map.resolution();
        Self {
            runs: [pixels.chunks(width).map(row_runs).collect(), column_runs(&pixels, width)],
            radius: settings.radius / map.resolution() + epsilon,
            epsilon,
        }
    }

    /// The map's size along an axis.
    pub fn extent(&self, axis: MapAxis) -> f64 {
        self.runs[1 - axis as usize].len() as f64
    }

    /// How many runs there are, which is what the work on one set of lines grows with.
    pub fn run_count(&self) -> usize {
        self.runs.iter().flatten().map(Vec::len).sum()
    }

    /// How far a robot's centre must stay from a pixel of this kind.
    pub fn reach(&self, kind: PixelKind) -> f64 {
        if kind == PixelKind::Inscribed { self.epsilon } else { self.radius }
    }

    /// The stretches of a line along which a robot can drive. The line runs within 45° of `axis`.
    pub fn free_stretches(&self, axis: MapAxis, line: Line) -> Vec<Range<f64>> {
        let (strips, radius) = (&self.runs[axis as usize], self.radius);
        let line = if matches!(axis, MapAxis::X) { line } else { line.mirrored() };
        let on_map =
            line.inside([radius..self.extent(axis) - radius, radius..strips.len() as f64 - radius]);
        if on_map.is_empty() {
            return Vec::new();
        }
        let mut blocked = Vec::new();
        let (low, high) = line.at(on_map.start).inf_sup(&line.at(on_map.end));
        for strip in within(low.y - radius, high.y + radius, strips.len()) {
            let (runs, bottom) = (&strips[strip], strip as f64);
            let beside = line.inside([low.x..high.x, bottom - radius..bottom + 1.0 + radius]);
            let (left, right) = (line.at(beside.start).x - radius, line.at(beside.end).x + radius);
            let first = runs.partition_point(|run| f64::from(run.end) < left);
            for run in runs[first..].iter().take_while(|run| f64::from(run.start) < right) {
                let area = [run.start.into()..run.end.into(), bottom..bottom + 1.0];
                blocked.extend(line.near(area, self.reach(run.kind)));
            }
        }
        blocked.push(on_map.end..f64::INFINITY);
        blocked.sort_by(|a, b| a.start.total_cmp(&b.start));

        let mut free = Vec::new();
        let mut from = on_map.start;
        for stretch in blocked {
            if from < stretch.start {
                free.push(from..stretch.start);
            }
            from = from.max(stretch.end);
        }
        free
    }

    /// The stretches of one row, or one column, that hold no obstacle.
    pub fn gaps(&self, axis: MapAxis, strip: usize) -> impl Iterator<Item = Range<usize>> {
        let runs = &self.runs[axis as usize][strip];
        let starts = [0].into_iter().chain(runs.iter().map(|run| run.end.into()));
        let ends = runs.iter().map(|run| run.start.into()).chain([self.extent(axis) as usize]);
        starts.zip(ends).map(|(start, end)| start..end).filter(|gap| !gap.is_empty())
    }

    /// Each run of one kind, as its row and its columns.
    pub fn runs_of(&self, kind: PixelKind) -> impl Iterator<Item = (usize, Range<usize>)> {
        self.runs[MapAxis::X as usize].iter().enumerate().flat_map(move |(y, runs)| {
            let like = runs.iter().filter(move |run| run.kind == kind);
            like.map(move |run| (y, run.start.into()..run.end.into()))
        })
    }

    /// The distance from a point to the map's edge, which is negative off the map.
    pub fn margin(&self, point: Point) -> f64 {
        let (width, height) = (self.extent(MapAxis::X), self.extent(MapAxis::Y));
        point.x.min(point.y).min(width - point.x).min(height - point.y)
    }

    /// How near the segment `a`–`b` comes to a pixel of one kind, or that kind's reach if less.
    pub fn clearance(&self, a: Point, b: Point, kind: PixelKind) -> f64 {
        let reach = self.reach(kind);
        let rows = &self.runs[MapAxis::X as usize];
        let (low, high) = a.inf_sup(&b);
        let mut nearest = reach;
        for y in within(low.y - reach, high.y + reach, rows.len()) {
            let first = rows[y].partition_point(|run| f64::from(run.end) < low.x - reach);
            let near =
                rows[y][first..].iter().take_while(|run| f64::from(run.start) < high.x + reach);
            for run in near.filter(|run| run.kind == kind) {
                let corner = Point::new(run.start.into(), y as f64);
                let opposite = Point::new(run.end.into(), y as f64 + 1.0);
                nearest = nearest.min(segment_to_box(a, b, corner, opposite));
            }
        }
        nearest
    }
}

fn kind_of(value: i8, settings: &FloorSettings) -> Option<PixelKind> {
    match value {
        0..=100 if value as u8 >= settings.occupied_from => Some(PixelKind::Occupied),
        Occupancy::INSCRIBED => Some(PixelKind::Inscribed),
        0..=100 => None,
        _ => (!settings.unknown_is_free).then_some(PixelKind::Unknown),
    }
}

fn row_runs(row: &[Option<PixelKind>]) -> Vec<PixelRun> {
    let mut end = 0;
    let run = |like: &[Option<PixelKind>]| {
        let start = end;
        end += like.len() as u16;
        like[0].map(|kind| PixelRun { start, end, kind })
    };
    row.chunk_by(PartialEq::eq).filter_map(run).collect()
}

/// Reads the pixels in the order in which they are stored, and acts only where two rows differ.
fn column_runs(pixels: &[Option<PixelKind>], width: usize) -> Vec<Vec<PixelRun>> {
    let height = (pixels.len() / width) as u16;
    let mut columns = vec![Vec::<PixelRun>::new(); width];
    let nothing = vec![None; width];
    let mut below = nothing.as_slice();
    for (row, y) in pixels.chunks(width).zip(0..) {
        for x in (0..width).filter(|&x| row[x] != below[x]) {
            if let Some(run) = columns[x].last_mut() {
                run.end = run.end.min(y);
            }
            columns[x].extend(row[x].map(|kind| PixelRun { start: y, end: height, kind }));
        }
        below = row;
    }
    columns
}

/// The strips, out of `count`, that the range from `low` to `high` meets.
fn within(low: f64, high: f64, count: usize) -> Range<usize> {
    low as usize..(high.ceil() as usize).min(count)
}

/// The distance from a segment to a box. Two convex shapes that do not meet are nearest at a corner of one.
fn segment_to_box(a: Point, b: Point, low: Point, high: Point) -> f64 {
    let corners = [low, Point::new(high.x, low.y), high, Point::new(low.x, high.y)];
    let along = b - a;
    let sides = corners.map(|corner| along.perp(&(corner - a)));
    let (first, last) = a.inf_sup(&b);
    let boxes_meet = (0..2).all(|axis| first[axis] <= high[axis] && last[axis] >= low[axis]);
    if boxes_meet && sides.iter().any(|&side| side <= 0.0) && sides.iter().any(|&side| side >= 0.0)
    {
        return 0.0;
    }
    let from_end = |end: Point| (end - end.sup(&low).inf(&high)).norm();
    let from_corner = |corner: Point| Segment(a, b).distance_to(corner);
    corners.into_iter().map(from_corner).fold(from_end(a).min(from_end(b)), f64::min)
}
