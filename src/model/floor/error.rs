//! The limits on a map's size, and why a map or a setting cannot make a floor.

/// The most pixels that a map may have: 500 m by 500 m at 5 cm.
pub const MAX_PIXELS: usize = 100_000_000;
/// The most cells that a grid may have, free or not: 1.5 km by 1.5 km at the default cell size.
pub const MAX_CELLS: usize = 2048 * 2048;
/// The most pixels, or cells, along one side.
pub const MAX_SIDE: usize = 32_767;
/// Within this many metres of zero, which covers UTM coordinates, an `f64` resolves 15 nm.
pub const MAX_COORDINATE: f64 = 1e8;

/// Why a map or a setting cannot make a floor.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum FloorError {
    #[error("the map is {width} x {height} pixels, so it is empty")]
    Empty { width: usize, height: usize },
    #[error(
        "the map is {width} x {height} pixels; the limit is {MAX_PIXELS} pixels, and {MAX_SIDE} on a side"
    )]
    TooManyPixels { width: usize, height: usize },
    #[error("the map is {width} x {height} pixels, but its data holds {values} values")]
    DataMismatch { width: usize, height: usize, values: usize },
    #[error("the map's resolution is {0:?}; it must be from 0.0001 to 1000 metres a pixel")]
    Resolution(f64),
    #[error("the map's origin ({x:?}, {y:?}, yaw {yaw:?}) must be finite and within 1e8 m of zero")]
    Origin { x: f64, y: f64, yaw: f64 },
    #[error("the robot radius is {0:?}; it must be from 0.001 to 100 metres")]
    Radius(f64),
    #[error(
        "a cell size of {cell_size:?} m does not suit a robot radius of {radius} m: robots in \
         neighbouring cells touch unless it is above {} m, and it may be at most 1000 m",
        2.0 * radius
    )]
    CellSize { cell_size: f64, radius: f64 },
    #[error("the lattice's anchor must be finite and within 1e8 m of zero")]
    Anchor,
    #[error("the lattice's angle is {0:?}; it must be in radians, from -3.14 to 3.14")]
    Angle(f64),
    #[error("the value from which a pixel is occupied is {0}; it must be from 1 to 100")]
    OccupiedFrom(u8),
    #[error(
        "cells of {cell_size} m make a grid of {columns} x {rows} on this map; the limit is \
         {MAX_CELLS} cells, and {MAX_SIDE} on a side. Check the map's resolution, or use larger cells"
    )]
    TooManyCells { columns: usize, rows: usize, cell_size: f64 },
}
