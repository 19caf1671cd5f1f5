//! How many of a site's stations a lattice leads to.
//!
//! Places are crossings of the fine mesh that holds all the lattices of one cell size.

use std::ops::Range;

use super::Point;
use super::lattice::{Lattice, Mesh, in_one_span};
use super::snap::REACH;
use super::view::LatticeView;

/// The stations, each on the nearest crossing of a mesh at which a robot fits.
pub(super) struct MeshStations<'a> {
    view: LatticeView<'a>,
    crossings: Vec<[u32; 2]>,
    /// The pixels from one crossing to the next, and the crossings from one cell to the next.
    step: f64,
    stride: usize,
}

impl<'a> MeshStations<'a> {
    /// The `stations` are in pixels of the view. Those with no such crossing within half a cell are left
    /// out, since no lattice helps them.
    pub fn new(
        (view, mesh): (LatticeView<'a>, &Mesh),
        step: f64,
        stride: usize,
        stations: &[Point],
    ) -> Self {
        let nearest = |at: Point| {
            let reach = stride as f64 / 2.0;
            let around = |at: f64| (at - reach).ceil() as u32..(at + reach + 1.0) as u32;
            let near = around(at.y).flat_map(|y| around(at.x).map(move |x| [x, y]));
            let apart = |&crossing: &[u32; 2]| (point(crossing) - at).norm();
            let free = near.filter(|&[x, y]| is_open(&mesh.rows, y, [x, x]));
            free.min_by(|a, b| apart(a).total_cmp(&apart(b)))
        };
        let crossings = stations.iter().filter_map(|at| nearest(at / step)).collect();
        Self { view, crossings, step, stride }
    }

    pub fn count(&self) -> usize {
        self.crossings.len()
    }

    /// The number of stations that a clear line joins to the largest region of the lattice whose first cell
    /// is the crossing `offset`.
    pub fn reached(&self, mesh: &Mesh, lattice: &Lattice, offset: [usize; 2]) -> usize {
        let largest = lattice.largest_region();
        let lines = |at: u32, first: usize, count: usize, each_side: usize| {
            let next = (at as usize + self.stride - first) / self.stride;
            let near = next.saturating_sub(each_side)..(next + each_side).min(count);
            near.map(move |line| (line, (first + line * self.stride) as u32))
        };
        let cells = |[x, y]: [u32; 2], each_side: usize| {
            lines(y, offset[1], lattice.height, each_side).flat_map(move |(row, y)| {
                let columns = lines(x, offset[0], lattice.width, each_side);
                let joined = columns.filter(move |it| Some(lattice.region(it.0, row)) == largest);
                joined.map(move |(_, x)| [x, y])
            })
        };
        // Most stations lie on open floor, which the mesh shows far sooner than the map.
        let is_reached = |&&station: &&[u32; 2]| {
            cells(station, 1).any(|cell| is_box_open(mesh, station, cell))
                || cells(station, REACH as usize).any(|cell| self.is_joined(station, cell))
        };
        self.crossings.iter().filter(is_reached).count()
    }

    fn is_joined(&self, station: [u32; 2], cell: [u32; 2]) -> bool {
        let [from, to] = [station, cell].map(point);
        (to - from).norm() <= REACH * self.stride as f64
            && self.view.is_clear(from * self.step, to * self.step)
    }
}

fn point(crossing: [u32; 2]) -> Point {
    crossing.map(f64::from).into()
}

/// Whether a robot can drive all round the box that has these two corners.
fn is_box_open(mesh: &Mesh, [x, y]: [u32; 2], [u, v]: [u32; 2]) -> bool {
    [y, v].iter().all(|&row| is_open(&mesh.rows, row, [x, u]))
        && [x, u].iter().all(|&column| is_open(&mesh.columns, column, [y, v]))
}

/// Whether a robot can drive between two crossings of one of a mesh's `lines`.
fn is_open(lines: &[Vec<Range<u32>>], line: u32, [from, to]: [u32; 2]) -> bool {
    lines.get(line as usize).is_some_and(|spans| in_one_span(spans, from, to))
}
