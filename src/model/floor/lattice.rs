//! Evenly spaced lines over the map, and the connected regions that their crossings form.
//!
//! The lines are cut into spans along which a robot can drive. A crossing is a free cell when it
//! lies in a span of its row, and a move is open when both its ends lie in one span.

use std::ops::Range;

use super::Point;
use super::obstacles::MapAxis;
use super::view::LatticeView;

/// The crossings along one line that a robot can drive between.
type Spans = Vec<Range<u32>>;

/// The spans of every row and column of a square mesh.
#[derive(Debug)]
pub(super) struct Mesh {
    pub rows: Vec<Spans>,
    pub columns: Vec<Spans>,
}

impl Mesh {
    /// The mesh whose first crossing is at `first`, with lines `pitch` apart. Both are in pixels.
    pub fn new(view: &LatticeView, first: Point, pitch: f64) -> Self {
        let before =
            |limit: f64, axis: MapAxis| ((limit - first[axis as usize]) / pitch).ceil() as u32;
        let lines = |along: MapAxis, across: MapAxis| {
            let spans = |line: u32| {
                let at = first[across as usize] + f64::from(line) * pitch;
                let stretches = view.free_stretches(along, at).into_iter();
                stretches
                    .map(|stretch| before(stretch.start, along)..before(stretch.end, along))
                    .filter(|span| !span.is_empty())
                    .collect()
            };
            (0..before(view.extent(across), across).max(1)).map(spans).collect()
        };
        Self { rows: lines(MapAxis::X, MapAxis::Y), columns: lines(MapAxis::Y, MapAxis::X) }
    }
}

/// The cells on every `stride`th line of a mesh, with their regions.
#[derive(Debug)]
pub(super) struct Lattice {
    pub width: usize,
    pub height: usize,
    /// The row span that holds each cell. Span 0 holds the cells that are not free.
    span: Vec<u32>,
    /// The region of each span, named after one of its spans.
    region: Vec<u32>,
    /// The number of cells in each region.
    size: Vec<u32>,
}

impl Lattice {
    /// The lattice whose first cell is the mesh's crossing `offset`.
    pub fn new(mesh: &Mesh, offset: [usize; 2], stride: usize) -> Self {
        let before = |crossing: usize, axis: MapAxis| {
            crossing.saturating_sub(offset[axis as usize]).div_ceil(stride)
        };
        let cells = |span: &Range<u32>, axis| {
            before(span.start as usize, axis)..before(span.end as usize, axis)
        };
        let (width, height) =
            (before(mesh.columns.len(), MapAxis::X), before(mesh.rows.len(), MapAxis::Y));
        let mut lattice =
            Self { width, height, span: vec![0; width * height], region: vec![0], size: vec![0] };

        for (y, spans) in mesh.rows.iter().skip(offset[1]).step_by(stride).enumerate() {
            for run in
                spans.iter().map(|span| cells(span, MapAxis::X)).filter(|run| !run.is_empty())
            {
                let span = lattice.region.len() as u32;
                lattice.region.push(span);
                lattice.size.push(run.len() as u32);
                lattice.span[y * width..][run].fill(span);
            }
        }
        for (x, spans) in mesh.columns.iter().skip(offset[0]).step_by(stride).enumerate() {
            for y in spans.iter().flat_map(|span| cells(span, MapAxis::Y).skip(1)) {
                lattice.join(lattice.span_at(x, y - 1), lattice.span_at(x, y));
            }
        }
        for span in 0..lattice.region.len() {
            lattice.region[span] = lattice.root(span as u32);
        }
        lattice
    }

    /// The region of a cell, which is 0 if the cell is not free.
    pub fn region(&self, x: usize, y: usize) -> u32 {
        self.region[self.span_at(x, y) as usize]
    }

    pub fn size(&self, region: u32) -> u32 {
        self.size[region as usize]
    }

    /// The region with the most cells, if any cell is free.
    pub fn largest_region(&self) -> Option<u32> {
        self.region[1..].iter().copied().max_by_key(|&region| self.size(region))
    }

    fn span_at(&self, x: usize, y: usize) -> u32 {
        self.span[y * self.width + x]
    }

    fn root(&mut self, mut span: u32) -> u32 {
        while self.region[span as usize] != span {
            let grandparent = self.region[self.region[span as usize] as usize];
            self.region[span as usize] = grandparent;
            span = grandparent;
        }
        span
    }

    fn join(&mut self, a: u32, b: u32) {
        let (a, b) = (self.root(a), self.root(b));
        if a != b && a != 0 && b != 0 {
            let (small, large) = if self.size(a) < self.size(b) { (a, b) } else { (b, a) };
            self.region[small as usize] = large;
            self.size[large as usize] += self.size(small);
        }
    }
}

/// Whether one span of a line holds both crossing `a` and crossing `b`.
pub(super) fn in_one_span(spans: &[Range<u32>], a: u32, b: u32) -> bool {
    let first = spans.partition_point(|span| span.end <= a);
    spans.get(first).is_some_and(|span| span.contains(&a) && span.contains(&b))
}
