//! The floor: the grid, and where its cells lie on the map. It is immutable, so threads share it.

use std::ops::Range;
use std::sync::Arc;

use nalgebra::Isometry2;

use super::lattice::{Lattice, Mesh, in_one_span};
use super::obstacles::{MapAxis, Obstacles, PixelKind};
use super::rule_table::RuleTable;
use super::settings::within_45_degrees;
use super::verges::Verges;
use super::view::LatticeView;
use super::{
    FloorError, FloorSettings, LatticePin, MAX_CELLS, MAX_SIDE, Occupancy, Origin, Point, aisles,
    placement,
};
use crate::mapf::{Cell, Grid, Position};

/// Aisles that are fewer radians off the image's rows count as square to it, unless that costs floor.
const NEARLY_SQUARE: f64 = 0.016;
/// One lattice clearly beats another if it serves this many times the floor.
const CLEARLY: f64 = 1.05;
/// With lanes for less than this share of the free floor, the user is told.
const ENOUGH_SERVED: f64 = 0.7;
/// The most rows, and columns, of pixels that are looked at to find that share.
const SAMPLES: usize = 300;

/// A map as robots of one size can use it. The grid's row 0 is at the bottom of the map.
#[derive(Debug, Clone)]
pub struct Floor {
    settings: FloorSettings,
    cell_size: f64,
    pose: Isometry2<f64>,
    /// Metres to a pixel.
    pub(super) resolution: f64,
    /// From the lattice's axes to the image's, in pixels.
    frame: Isometry2<f64>,
    /// The centre of the grid's position (0, 0), in pixels along the lattice's axes.
    first: Point,
    /// The moves that a robot's body can make, and those of them that the rules allow.
    pub(super) lanes: Arc<Grid>,
    pub(super) grid: Arc<Grid>,
    pub(super) table: Arc<RuleTable>,
    pub(super) verges: Verges,
    regions: Arc<Lattice>,
    pub(super) obstacles: Arc<Obstacles>,
}

impl Floor {
    /// The floor of `map`, less the zones that are occupied in `keepout`. Routes avoid that mask's grey
    /// zones where they can. The floor may have no free cell.
    /// Fails if a setting is out of range, or the grid would be too large.
    pub fn new(
        map: &Occupancy,
        keepout: Option<&Occupancy>,
        settings: &FloorSettings,
    ) -> Result<Self, FloorError> {
        Self::for_stations(map, keepout, settings, &[])
    }

    /// As [`Self::new`], on a lattice that leads to as many as it can of these stations, unless the
    /// settings pin it.
    pub fn for_stations(
        map: &Occupancy,
        keepout: Option<&Occupancy>,
        settings: &FloorSettings,
        stations: &[Point],
    ) -> Result<Self, FloorError> {
        settings.check()?;
        let obstacles = Arc::new(Obstacles::new(map, keepout, settings));
        let floor = Self::along_aisles(map, &obstacles, settings, stations)?;
        Ok(keepout
            .into_iter()
            .fold(floor, |it, mask| it.with_grey_zones(mask, settings.occupied_from)))
    }

    fn along_aisles(
        map: &Occupancy,
        obstacles: &Arc<Obstacles>,
        settings: &FloorSettings,
        stations: &[Point],
    ) -> Result<Self, FloorError> {
        let yaw = map.origin().yaw;
        let at_angle = |turn: f64| Self::at_angle(map, obstacles, settings, stations, turn);
        if let Some(angle) = settings.angle {
            let turn = within_45_degrees(angle - yaw);
            return at_angle(if turn.abs() < 1e-6 { 0.0 } else { turn });
        }
        let square = at_angle(0.0)?;
        // Pixels that are larger than a robot are the aisles themselves.
        let may_turn = settings.anchor.is_none() && map.resolution() <= settings.radius;
        let turn = if may_turn { aisles::turn(obstacles) } else { 0.0 };
        if turn == 0.0 {
            return Ok(square);
        }
        // The angle is rounded as it is printed, so that pinning the printed value gives this very lattice.
        let angle = (within_45_degrees(yaw + turn) * 1e6).round() / 1e6;
        let needed = if turn.abs() < NEARLY_SQUARE { CLEARLY } else { CLEARLY.recip() };
        let turned = at_angle(within_45_degrees(angle - yaw)).ok();
        let is_better = |it: &Self| {
            (it.reached(stations), it.served())
                > (square.reached(stations), needed * square.served())
        };
        Ok(turned.filter(is_better).unwrap_or(square))
    }

    fn at_angle(
        map: &Occupancy,
        obstacles: &Arc<Obstacles>,
        settings: &FloorSettings,
        stations: &[Point],
        turn: f64,
    ) -> Result<Self, FloorError> {
        let (view, cell_size) = (LatticeView::new(obstacles, turn), settings.cell_size());
        let pitch = cell_size / map.resolution();
        let [columns, rows] = view.cells(pitch);
        if columns.max(rows) > MAX_SIDE || columns * rows > MAX_CELLS {
            return Err(FloorError::TooManyCells { columns, rows, cell_size });
        }
        let in_view = |at: Point| view.frame.inverse_transform_point(&map.in_pixels(at));
        let stations: Vec<_> = stations.iter().copied().map(in_view).collect();
        let (first, cell_size) = match settings.anchor {
            Some(anchor) => (in_view(anchor).map(|along| along.rem_euclid(pitch)), cell_size),
            None => placement::choose(&view, map.resolution(), settings, &stations),
        };
        let mesh = Mesh::new(&view, first, cell_size / map.resolution());
        let regions = Lattice::new(&mesh, [0, 0], 1);
        let lanes = Arc::new(Grid::new(
            regions.width as u32,
            regions.height as u32,
            |at| regions.region(at.x as usize, at.y as usize) != 0,
            |from, to| {
                if from.y == to.y {
                    in_one_span(&mesh.rows[from.y as usize], from.x, to.x)
                } else {
                    in_one_span(&mesh.columns[from.x as usize], from.y, to.y)
                }
            },
        ));
        Ok(Self {
            settings: *settings,
            cell_size,
            pose: map.pose(),
            resolution: map.resolution(),
            frame: view.frame,
            first,
            grid: Arc::clone(&lanes),
            verges: Verges::new(&lanes),
            lanes,
            table: Arc::default(),
            regions: regions.into(),
            obstacles: Arc::clone(obstacles),
        })
    }

    /// The floor of a changed map, with the same rules and cell centres. Cells are numbered afresh.
    ///
    /// A lattice that is square to its image stays so, and turns if the origin's yaw has changed. A
    /// floor that had no free cell has nothing to keep, and its lattice is placed again.
    /// Fails if the grid would be too large.
    pub fn updated(
        &self,
        map: &Occupancy,
        keepout: Option<&Occupancy>,
    ) -> Result<Self, FloorError> {
        let mut settings = self.settings;
        if self.regions.largest_region().is_some() {
            settings.anchor.get_or_insert(self.anchor());
            settings.cell_size = Some(self.cell_size);
            if self.frame.rotation.angle() != 0.0 {
                settings.angle.get_or_insert(self.angle());
            }
        }
        Ok(Self::new(map, keepout, &settings)?.ruled(Arc::clone(self.rules())))
    }

    /// As [`Self::for_stations`], but on the lattice that was used before a restart, if that fits the
    /// settings and a new one would not be clearly better. The map may have been replaced meanwhile.
    pub fn resumed(
        map: &Occupancy,
        keepout: Option<&Occupancy>,
        settings: &FloorSettings,
        stations: &[Point],
        earlier: Option<LatticePin>,
    ) -> Result<Self, FloorError> {
        let fresh = Self::for_stations(map, keepout, settings, stations)?;
        let pinned = earlier.filter(|pin| *pin != fresh.pin()).and_then(|it| settings.pinned(it));
        let kept = pinned.and_then(|settings| Self::new(map, keepout, &settings).ok());
        let is_good = |kept: &Self| kept.served() * CLEARLY > fresh.served();
        Ok(kept.filter(is_good).map_or(fresh, |kept| Self { settings: *settings, ..kept }))
    }

    /// A warning if much of the free floor has no lane.
    pub fn doubt(&self) -> Option<String> {
        let served = self.served();
        (served < ENOUGH_SERVED).then(|| {
            format!(
                "only {:.0}% of the free floor is near a lane that robots can reach. If they need the \
                 rest, look at `fleet-mapf map --picture`, and try a smaller radius, a cell size that \
                 divides the distance between aisles, the angle of the aisles that have no lane, or \
                 erasing specks from the map",
                100.0 * served
            )
        })
    }

    /// The share of the free pixels that lie in or beside a cell of the largest region.
    pub fn served(&self) -> f64 {
        let (regions, largest) = (&self.regions, self.regions.largest_region());
        let [width, height] =
            [MapAxis::X, MapAxis::Y].map(|axis| self.obstacles.extent(axis) as usize);
        let around = |at: f64, count: usize| (at - 0.5) as usize..((at + 2.5) as usize).min(count);
        let (mut free, mut served, stride) = (0_u32, 0_u32, width.div_ceil(SAMPLES));
        for y in (0..height).step_by(height.div_ceil(SAMPLES)) {
            let gaps = self.obstacles.gaps(MapAxis::X, y);
            for x in gaps.flat_map(|it| (it.start.next_multiple_of(stride)..it.end).step_by(stride))
            {
                let at = self.pixels_in_cells(Point::new(x as f64 + 0.5, y as f64 + 0.5));
                let has_lane =
                    |y| around(at.x, regions.width).any(|x| Some(regions.region(x, y)) == largest);
                free += 1;
                served += u32::from(around(at.y, regions.height).any(has_lane));
            }
        }
        f64::from(served) / f64::from(free.max(1))
    }

    /// The number of stations that can be reached from the largest region.
    fn reached(&self, stations: &[Point]) -> usize {
        let main = stations.first().and_then(|_| self.largest_region().first().copied());
        stations.iter().filter(|&&at| main.is_some() && self.stop_for(at, main).is_ok()).count()
    }

    /// The free cells and open moves.
    pub fn grid(&self) -> &Arc<Grid> {
        &self.grid
    }

    /// As [`Self::grid`], with every one-way move open in both directions.
    pub fn lanes(&self) -> &Arc<Grid> {
        &self.lanes
    }

    /// The robots' radius, in metres.
    pub fn radius(&self) -> f64 {
        self.settings.radius
    }

    /// The distance between cell centres, in metres.
    pub fn cell_size(&self) -> f64 {
        self.cell_size
    }

    /// See [`spacing`].
    pub fn spacing(&self) -> f64 {
        spacing(self.radius(), self.cell_size)
    }

    /// A point of the lattice.
    pub fn anchor(&self) -> Point {
        self.on_map(Point::origin())
    }

    /// The direction of one of the lattice's axes in the map's frame, within 45° of x, in radians.
    pub fn angle(&self) -> f64 {
        within_45_degrees(self.yaw())
    }

    /// The values that give this lattice again.
    pub fn pin(&self) -> LatticePin {
        let (radius, cell_size) = (self.radius(), self.cell_size);
        LatticePin { radius, cell_size, anchor: self.anchor(), angle: self.angle() }
    }

    /// The centre of a cell, in the map's frame.
    pub fn centre(&self, cell: Cell) -> Point {
        let Position { x, y } = self.grid.position(cell);
        self.on_map(Point::new(x.into(), y.into()))
    }

    /// The free cell whose square holds a point. A wall may stand between the point and its centre.
    pub fn cell_at(&self, point: Point) -> Option<Cell> {
        let at = self.in_cells(point).map(f64::round);
        let position =
            (at.x >= 0.0 && at.y >= 0.0).then(|| Position::new(at.x as u32, at.y as u32));
        self.grid.cell_at(position?)
    }

    /// Whether a robot can drive from one cell to the other, and back.
    pub fn connected(&self, a: Cell, b: Cell) -> bool {
        match self.table.main {
            None => self.region(a) == self.region(b),
            Some(_) => self.grid.component(a) == self.grid.component(b),
        }
    }

    /// Whether a robot can drive from one cell to the other, if perhaps not back.
    pub fn leads(&self, from: Cell, to: Cell) -> bool {
        self.connected(from, to) || self.table.main.is_some() && self.grid.leads(from, to)
    }

    /// Whether a robot that drives from one cell to the other is not trapped there by one-way moves: it can
    /// get back, or has reached the largest connected part of the floor.
    pub fn is_no_trap(&self, from: Cell, to: Cell) -> bool {
        self.table
            .main
            .is_none_or(|main| [main, self.grid.component(from)].contains(&self.grid.component(to)))
    }

    /// The cells of the largest connected part of the floor.
    pub fn largest_region(&self) -> Vec<Cell> {
        let largest = self.regions.largest_region();
        let is_in = |&cell: &Cell| match self.table.main {
            None => Some(self.region(cell)) == largest,
            Some(main) => self.grid.component(cell) == main,
        };
        self.grid.cells().filter(is_in).collect()
    }

    /// The map's pixels that only the keep-out mask closes, as a row and the columns in it.
    pub fn kept_out(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        self.obstacles.runs_of(PixelKind::KeptOut)
    }

    /// The grid as a map with one pixel for each cell, which is free where the cell is.
    pub fn to_occupancy(&self) -> Occupancy {
        let corner = self.on_map(Point::new(-0.5, -0.5));
        let origin = Origin { x: corner.x, y: corner.y, yaw: self.yaw() };
        Occupancy::of_cells(&self.grid, 0..self.grid.height(), self.cell_size(), origin)
    }

    /// The number of cells that a robot on `cell` can reach.
    pub(super) fn region_size(&self, cell: Cell) -> u32 {
        self.regions.size(self.region(cell))
    }

    pub(super) fn in_pixels(&self, point: Point) -> Point {
        self.pose.inverse_transform_point(&point) / self.resolution
    }

    /// A point as a column and a row of the grid, which are whole at cell centres.
    pub(super) fn in_cells(&self, point: Point) -> Point {
        self.pixels_in_cells(self.in_pixels(point))
    }

    fn pixels_in_cells(&self, pixels: Point) -> Point {
        let along_lattice = self.frame.inverse_transform_point(&pixels);
        ((along_lattice - self.first) * self.resolution / self.cell_size()).into()
    }

    /// The direction of the grid's rows.
    fn yaw(&self) -> f64 {
        (self.pose.rotation * self.frame.rotation).angle()
    }

    fn on_map(&self, in_cells: Point) -> Point {
        let first = self.frame * self.first * self.resolution;
        self.pose * (first + self.frame * in_cells.coords * self.cell_size())
    }

    fn region(&self, cell: Cell) -> u32 {
        let Position { x, y } = self.grid.position(cell);
        self.regions.region(x as usize, y as usize)
    }
}

/// How near robots' centres come on a grid: two radii and a quarter of the room that is left between
/// robots in neighbouring cells, or three quarters of a cell if that is more.
pub fn spacing(radius: f64, cell_size: f64) -> f64 {
    cell_size - (0.75 * (cell_size - 2.0 * radius)).min(cell_size / 4.0)
}
