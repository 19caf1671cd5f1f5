//! From a pose to a cell, by a straight line that the robot can drive: never through a wall.
//!
//! A goal must be a place where the robot fits. A start is wherever the robot is, so it may already
//! be too near a wall or inside a keep-out zone; its line must then lead away without first coming
//! any nearer.

use std::cmp::Reverse;
use std::f64::consts::TAU;
use std::fmt;

use nalgebra::{UnitComplex, Vector2};

use super::obstacles::{KINDS, PixelKind};
use super::{Floor, Point, Segment, Zone};
use crate::mapf::{Cell, Position};

/// How many cells away a pose may be from its cell. In a corner, the nearest can be 1.9 away.
pub(super) const REACH: f64 = 2.0;
/// A line that begins too near an obstacle is checked in this many pieces, none of which may close in.
const PIECES: u32 = 32;
/// The circles, and the places on each, that are tried round a goal that is too close to a wall.
const RINGS: u32 = 50;
const RAYS: u32 = 32;
/// In pixels: a line along a wall keeps its distance only up to rounding.
const ROUNDING: f64 = 1e-9;

/// What kind of pose is being snapped to a cell.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SnapMode {
    /// Where the robot stands now.
    Start,
    /// Where a robot stands that has found no cell for a long time. It may go further against a one-way
    /// zone, and into a no-stopping zone that it stands beside.
    Stranded,
    /// Where the robot is asked to go.
    Goal,
}

/// Why a pose has no cell. It reads as the rest of a sentence that begins by naming the pose.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SnapError {
    pub cause: SnapCause,
    /// The metres to the nearest free cell, where that helps.
    pub nearest: Option<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub enum SnapCause {
    #[error("is not a finite position")]
    NotFinite,
    #[error("is off the map")]
    OffMap,
    #[error("is inside an obstacle")]
    InObstacle,
    #[error("is in unknown space")]
    InUnknown,
    #[error("is inside a keep-out zone")]
    KeptOut,
    #[error("is where the costmap says that a robot would touch an obstacle")]
    Inscribed,
    #[error("is inside a no-stopping zone, or on its edge")]
    NoStopping,
    #[error("is inside a closed zone, or on its edge")]
    Closed,
    #[error("is {clearance:.2} m from {what}, and a robot needs more than {radius} m")]
    TooClose { what: &'static str, clearance: f64, radius: f64 },
    #[error("has no clear straight line to a free cell nearby")]
    NoClearLine,
    #[error("is walled off from the robot: no way there is wide enough")]
    WalledOff,
    #[error("cannot be reached without driving against a one-way zone")]
    WrongWay,
    #[error("cannot be reached while a zone is closed")]
    ClosedOff,
}

impl fmt::Display for SnapError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.nearest {
            Some(metres) => {
                write!(f, "{}; the nearest free cell is {metres:.1} m away", self.cause)
            }
            None => self.cause.fmt(f),
        }
    }
}

impl std::error::Error for SnapError {}

impl Floor {
    /// The nearest cell that a clear line joins to `point`.
    ///
    /// Where lines lead to cells that the grid does not connect, the largest region wins, so that a
    /// robot is not stranded on an island of the lattice.
    pub fn snap(&self, point: Point, mode: SnapMode) -> Result<Cell, SnapError> {
        self.snap_where(point, mode, |_| true)
    }

    /// As [`Self::snap`], among the cells that are `wanted`.
    pub fn snap_where(
        &self,
        point: Point,
        mode: SnapMode,
        mut wanted: impl FnMut(Cell) -> bool,
    ) -> Result<Cell, SnapError> {
        let refusal = |cause| SnapError {
            cause,
            nearest: self.nearest_cell(point).filter(|_| cause != SnapCause::Closed),
        };
        self.check(point, mode).map_err(refusal)?;
        let distance = |cell: Cell| (self.centre(cell) - point).norm();
        let mut cells: Vec<_> = self.cells_around(point, REACH).collect();
        cells.sort_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        cells.sort_by_key(|&cell| Reverse(self.region_size(cell)));
        let is_allowed = |&cell: &Cell| {
            let line = Segment(point, self.centre(cell));
            self.allows(line, mode)
                && match mode {
                    SnapMode::Start | SnapMode::Stranded if self.leads_into_trap(point, cell) => {
                        false
                    }
                    SnapMode::Start => {
                        self.may_stop(cell)
                            || self.is_in_no_stopping_zone(point)
                            || self.is_closed_at(point) && !self.is_in_no_stopping_zone(line.1)
                    }
                    SnapMode::Stranded => self.may_stop(cell) || !self.may_stop_at(point),
                    SnapMode::Goal => {
                        self.may_stop(cell) && self.allows(Segment(line.1, line.0), mode)
                    }
                }
        };
        cells
            .into_iter()
            .filter(is_allowed)
            .find(|&cell| wanted(cell) && self.leads_clear(point, self.centre(cell)))
            .ok_or_else(|| refusal(SnapCause::NoClearLine))
    }

    /// The cell of a goal, for a robot that stands on `start`.
    /// Fails if the goal has no cell that the robot can reach.
    pub fn goal_from(&self, start: Cell, goal: Point) -> Result<Cell, SnapError> {
        self.snap_where(goal, SnapMode::Goal, |cell| self.leads(start, cell)).or_else(|_| {
            let cell = self.snap(goal, SnapMode::Goal)?;
            let cause = if !self.lanes().leads(start, cell) {
                SnapCause::WalledOff
            } else if self.table.without_closure.as_ref().is_some_and(|it| it.leads(start, cell)) {
                SnapCause::ClosedOff
            } else {
                SnapCause::WrongWay
            };
            Err(SnapError { cause, nearest: None })
        })
    }

    /// The cell in which a robot stops for a goal that may be too close to a wall. With a `start`, it is
    /// one that can be reached from there.
    pub(crate) fn stop_for(&self, goal: Point, start: Option<Cell>) -> Result<Cell, SnapError> {
        let at = self.nearest_fit(goal);
        start.map_or_else(|| self.snap(at, SnapMode::Goal), |start| self.goal_from(start, at))
    }

    /// The cell that a place lies in, or else the one in which a robot stops for it.
    pub(crate) fn cell_of(&self, at: Point) -> Option<Cell> {
        self.cell_at(at).or_else(|| self.stop_for(at, None).ok())
    }

    /// The nearest place to a goal at which a robot fits, to within a fiftieth of its radius. That is the
    /// goal itself, unless it is too close to a wall and there is such a place within one radius.
    pub fn nearest_fit(&self, goal: Point) -> Point {
        if !matches!(self.check(goal, SnapMode::Goal), Err(SnapCause::TooClose { .. })) {
            return goal;
        }
        let ring = |step: u32| {
            let places = self.ring(goal, step);
            let fitting: Vec<Point> =
                places.filter(|&it| self.is_clear(it, it) && self.leads_clear(goal, it)).collect();
            let spread = |it: &Point| fitting.iter().map(|other| (other - it).norm()).sum::<f64>();
            fitting.iter().copied().min_by(|a, b| spread(a).total_cmp(&spread(b)))
        };
        (1..=RINGS).find_map(ring).unwrap_or(goal)
    }

    /// The nearest place within a fifth of a radius that a robot can get to, and from which it has a clear line to some
    /// cell. One that has squeezed into a nook may have none from where it seems to be.
    pub fn nearest_way_out(&self, start: Point) -> Option<Point> {
        let mut places = (1..=RINGS / 5).flat_map(|step| self.ring(start, step));
        places.find(|&it| self.leads_clear(start, it) && self.snap(it, SnapMode::Stranded).is_ok())
    }

    /// Whether a robot can drive straight from `a` to `b` and touch nothing.
    pub fn is_clear(&self, a: Point, b: Point) -> bool {
        let obstacles = &self.obstacles;
        let ends = [a, b].map(|end| self.in_pixels(end));
        let keeps = |clearance: f64, kind| clearance >= obstacles.reach(kind) - ROUNDING;
        ends.iter().all(|&end| keeps(obstacles.margin(end), PixelKind::Occupied))
            && KINDS.iter().all(|&kind| keeps(obstacles.clearance(ends[0], ends[1], kind), kind))
    }

    /// Whether a robot's centre would leave the map or meet something solid on a line.
    pub fn crosses_obstacle(&self, line: Segment) -> bool {
        let (from, to) = (self.in_pixels(line.0), self.in_pixels(line.1));
        let meets =
            |&kind: &PixelKind| kind.is_solid() && self.obstacles.clearance(from, to, kind) == 0.0;
        [from, to].iter().any(|&end| self.obstacles.margin(end) < 0.0) || KINDS.iter().any(meets)
    }

    /// Whether a robot can drive straight from `from` to `to` and never close in on anything that
    /// it touches. From a place where the robot fits, this is [`Self::is_clear`].
    pub fn leads_clear(&self, from: Point, to: Point) -> bool {
        let obstacles = &self.obstacles;
        let (from, to) = (self.in_pixels(from), self.in_pixels(to));
        let never_closes_in = |kind| {
            let along = |piece| from + (to - from) * (f64::from(piece) / f64::from(PIECES));
            (0..PIECES).map(|piece| (along(piece), along(piece + 1))).all(|(a, b)| {
                obstacles.clearance(a, b, kind) >= obstacles.clearance(a, a, kind) - ROUNDING
            })
        };
        let edge = obstacles.margin(from).min(obstacles.reach(PixelKind::Occupied));
        obstacles.margin(to) >= edge - ROUNDING
            && KINDS.into_iter().all(|kind| {
                let clearance = obstacles.clearance(from, to, kind);
                let crosses_wall = clearance == 0.0 && kind.is_solid();
                clearance >= obstacles.reach(kind) || (!crosses_wall && never_closes_in(kind))
            })
    }

    /// The moves, in either direction, that come within `range` metres of a line. The nearer end is first.
    pub fn moves_near(&self, line: Segment, range: f64) -> impl Iterator<Item = [Cell; 2]> {
        let reach = (line.length() / 2.0 + range) / self.cell_size() + 1.0;
        let rank = move |cell: Cell| (line.distance_to(self.centre(cell)), cell);
        let is_near = move |&[from, to]: &[Cell; 2]| {
            rank(from) < rank(to)
                && line.distance(Segment(self.centre(from), self.centre(to))) < range
        };
        let cells = self.cells_around(nalgebra::center(&line.0, &line.1), reach);
        let moves = |from| self.lanes().neighbours(from).iter().map(move |&to| [from, to]);
        cells.flat_map(moves).filter(is_near)
    }

    /// The cells with a move whose centres are within `range` metres of a line, some more than once.
    pub fn cells_near(&self, line: Segment, range: f64) -> impl Iterator<Item = Cell> {
        let ends = self.moves_near(line, range).flatten();
        ends.filter(move |&cell| line.distance_to(self.centre(cell)) < range)
    }

    /// Places round a point, this many [`RINGS`] of a radius away.
    fn ring(&self, middle: Point, step: u32) -> impl Iterator<Item = Point> {
        let way = Vector2::x() * self.radius() * f64::from(step) / f64::from(RINGS);
        let turn =
            |ray: u32| UnitComplex::new(self.angle() + TAU * f64::from(ray) / f64::from(RAYS));
        (0..RAYS).map(move |ray| middle + turn(ray) * way)
    }

    fn check(&self, point: Point, mode: SnapMode) -> Result<(), SnapCause> {
        if !point.iter().all(|along| along.is_finite()) {
            return Err(SnapCause::NotFinite);
        }
        let at = self.in_pixels(point);
        let margin = self.obstacles.margin(at);
        if margin < 0.0 {
            return Err(SnapCause::OffMap);
        }
        let clearances = KINDS.map(|kind| (kind, self.obstacles.clearance(at, at, kind)));
        for (kind, clearance) in clearances {
            if clearance == 0.0 && (mode == SnapMode::Goal || kind.is_solid()) {
                return Err(match kind {
                    PixelKind::Occupied => SnapCause::InObstacle,
                    PixelKind::Unknown => SnapCause::InUnknown,
                    PixelKind::KeptOut => SnapCause::KeptOut,
                    PixelKind::Inscribed => SnapCause::Inscribed,
                });
            }
        }
        if mode == SnapMode::Goal && self.is_closed_at(point) {
            return Err(SnapCause::Closed);
        }
        if mode == SnapMode::Goal && self.is_in_no_stopping_zone(point) {
            return Err(SnapCause::NoStopping);
        }
        let too_close = |what, pixels: f64, kind| {
            let (clearance, radius) = (pixels * self.resolution, self.radius());
            (mode == SnapMode::Goal && pixels < self.obstacles.reach(kind) - ROUNDING)
                .then_some(SnapCause::TooClose { what, clearance, radius })
        };
        clearances
            .into_iter()
            .find_map(|(kind, clearance)| too_close(kind.name(), clearance, kind))
            .or_else(|| too_close("the map's edge", margin, PixelKind::Occupied))
            .map_or(Ok(()), Err)
    }

    /// Whether a robot that seems to be at a point may have its centre in a no-stopping zone, or its body in a
    /// door.
    fn is_in_no_stopping_zone(&self, point: Point) -> bool {
        let is_in = |zone: &Zone| zone.no_stopping && self.grazes(zone, Segment::at(point));
        self.rules().zones.iter().any(is_in) || self.is_in_door(point)
    }

    /// The free cells within `reach` cells of a point.
    fn cells_around(&self, point: Point, reach: f64) -> impl Iterator<Item = Cell> {
        let at = self.in_cells(point);
        let range = move |at: f64, count: u32| {
            (at - reach).ceil() as u32..((at + reach + 1.0) as u32).min(count)
        };
        let grid = self.grid();
        range(at.y, grid.height())
            .flat_map(move |y| range(at.x, grid.width()).map(move |x| Position::new(x, y)))
            .filter(move |cell| (Point::new(cell.x.into(), cell.y.into()) - at).norm() <= reach)
            .filter_map(|position| grid.cell_at(position))
    }

    /// The metres to the nearest free cell, if one is near enough to be what the user meant.
    fn nearest_cell(&self, point: Point) -> Option<f64> {
        [REACH, 8.0, 64.0].into_iter().find_map(|reach| {
            let cells = self.cells_around(point, reach);
            cells.map(|cell| (self.centre(cell) - point).norm()).reduce(f64::min)
        })
    }
}
