//! The grid, and where its cells lie on the map.

use std::ops::Range;
use std::sync::Arc;

use nalgebra::Isometry2;

use super::lattice::{Lattice, Mesh, slides};
use super::obstacles::{Kind, Obstacles};
use super::{FloorError, MAX_SIDE, Occupancy, Origin, Point, Settings, placement};
use crate::mapf::{Cell, Grid, Position};

/// The most cells that a grid may have, free or not: 1.5 km by 1.5 km at the default cell size.
pub const MAX_CELLS: usize = 2048 * 2048;

/// A map as robots of one size can use it. The grid's row 0 is at the bottom of the map.
#[derive(Debug, Clone)]
pub struct Floor {
    settings: Settings,
    cell_size: f64,
    pose: Isometry2<f64>,
    resolution: f64,
    /// The centre of the grid's position (0, 0), in pixels.
    first: Point,
    grid: Arc<Grid>,
    regions: Arc<Lattice>,
    pub(super) obstacles: Arc<Obstacles>,
}

impl Floor {
    /// The floor of `map`, less the zones that are occupied in `keepout`. It may have no free cell.
    ///
    /// # Errors
    /// If a setting is out of range, or the grid would be too large.
    pub fn new(
        map: &Occupancy,
        keepout: Option<&Occupancy>,
        settings: &Settings,
    ) -> Result<Self, FloorError> {
        settings.check()?;
        let cell_size = settings.cell_size();
        let pitch = cell_size / map.resolution();
        let [columns, rows] =
            [map.width(), map.height()].map(|pixels| (pixels as f64 / pitch).ceil() as usize);
        if columns.max(rows) > MAX_SIDE || columns * rows > MAX_CELLS {
            return Err(FloorError::TooManyCells { columns, rows, cell_size });
        }

        let obstacles = Obstacles::new(map, keepout, settings);
        let (first, cell_size) = match settings.anchor {
            Some(anchor) => (map.in_pixels(anchor).map(|along| along.rem_euclid(pitch)), cell_size),
            None => placement::choose(&obstacles, map.resolution(), settings),
        };
        let mesh = Mesh::new(&obstacles, first, cell_size / map.resolution());
        let regions = Lattice::new(&mesh, [0, 0], 1);
        let grid = Grid::new(
            regions.width as u32,
            regions.height as u32,
            |at| regions.region(at.x as usize, at.y as usize) != 0,
            |from, to| {
                if from.y == to.y {
                    slides(&mesh.rows[from.y as usize], from.x, to.x)
                } else {
                    slides(&mesh.columns[from.x as usize], from.y, to.y)
                }
            },
        );
        Ok(Self {
            settings: *settings,
            cell_size,
            pose: map.pose(),
            resolution: map.resolution(),
            first,
            grid: grid.into(),
            regions: regions.into(),
            obstacles: obstacles.into(),
        })
    }

    /// The floor of a changed map, with every cell centre where it was. Cells are numbered afresh.
    ///
    /// The lattice follows the map's axes, so it turns if the origin's yaw has changed. A floor that
    /// had no free cell has nothing to keep, and its lattice is placed again.
    ///
    /// # Errors
    /// If the grid would be too large.
    pub fn updated(
        &self,
        map: &Occupancy,
        keepout: Option<&Occupancy>,
    ) -> Result<Self, FloorError> {
        let mut settings = self.settings;
        if self.regions.largest_region().is_some() {
            settings.anchor.get_or_insert(self.anchor());
            settings.cell_size = Some(self.cell_size);
        }
        Self::new(map, keepout, &settings)
    }

    /// The free cells and open moves.
    pub fn grid(&self) -> &Arc<Grid> {
        &self.grid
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

    /// A point of the lattice. In the settings, it and the cell size give this lattice again.
    pub fn anchor(&self) -> Point {
        self.on_map(Point::origin())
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

    /// Whether a robot can drive from one cell to the other.
    pub fn connected(&self, a: Cell, b: Cell) -> bool {
        self.region(a) == self.region(b)
    }

    /// The cells of the largest connected part of the floor.
    pub fn largest_region(&self) -> Vec<Cell> {
        let largest = self.regions.largest_region();
        self.grid.cells().filter(|&cell| Some(self.region(cell)) == largest).collect()
    }

    /// The map's pixels that only the keep-out mask closes, as a row and the columns in it.
    pub fn kept_out(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        self.obstacles.runs_of(Kind::KeptOut)
    }

    /// The grid as a map with one pixel for each cell, which is free where the cell is.
    pub fn to_occupancy(&self) -> Occupancy {
        let corner = self.on_map(Point::new(-0.5, -0.5));
        let origin = Origin { x: corner.x, y: corner.y, yaw: self.pose.rotation.angle() };
        Occupancy::of_cells(&self.grid, 0..self.grid.height(), self.cell_size(), origin)
    }

    /// The number of cells that a robot on `cell` can reach.
    pub(super) fn region_size(&self, cell: Cell) -> u32 {
        self.regions.size(self.region(cell))
    }

    /// Metres to a pixel.
    pub(super) fn resolution(&self) -> f64 {
        self.resolution
    }

    pub(super) fn in_pixels(&self, point: Point) -> Point {
        self.pose.inverse_transform_point(&point) / self.resolution
    }

    /// A point as a column and a row of the grid, which are whole at cell centres.
    pub(super) fn in_cells(&self, point: Point) -> Point {
        ((self.in_pixels(point) - self.first) * self.resolution / self.cell_size()).into()
    }

    fn on_map(&self, in_cells: Point) -> Point {
        self.pose * (self.first * self.resolution + in_cells.coords * self.cell_size())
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
