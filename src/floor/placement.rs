//! Where to put the lattice. A badly placed one loses whole aisles.
//!
//! One fine mesh holds every candidate lattice, so the map's geometry is worked out only once. A
//! candidate scores for each cell of its largest region, and for each patch of floor that this
//! region serves. Cells alone would trade an aisle for one more row along a wall.

use super::Point;
use super::lattice::{Lattice, Mesh};
use super::obstacles::{Axis, Obstacles};

/// The most offsets that are tried along each axis.
const MOST_OFFSETS: usize = 32;
/// The fine mesh has about this many crossings at most, which bounds the work on a large map.
const MOST_CROSSINGS: f64 = 8e6;

/// The first cell centre of the best lattice, in pixels, for cells that are `pitch` pixels apart.
pub(super) fn choose(obstacles: &Obstacles, pitch: f64) -> Point {
    let cells =
        (obstacles.extent(Axis::X) / pitch + 1.0) * (obstacles.extent(Axis::Y) / pitch + 1.0);
    // Half-pixel steps reach the middle of every aisle, and an even count reaches that of a cell.
    let wanted = (pitch.round() as usize).clamp(4, MOST_OFFSETS / 2);
    let offsets = 2 * wanted
        .min(((MOST_CROSSINGS / cells).sqrt() / 2.0) as usize)
        .max(1);
    let step = pitch / offsets as f64;

    let mesh = Mesh::new(obstacles, Point::origin(), step);
    let patches = patches(&mesh, offsets / 2);
    let offset = |candidate: usize| [candidate % offsets, candidate / offsets];
    let scores: Vec<_> = (0..offsets * offsets)
        .map(|candidate| score(&mesh, &patches, offset(candidate), offsets))
        .collect();
    let best = (0..scores.len()).max_by_key(|&candidate| {
        (
            scores[candidate],
            leeway(&scores, offset(candidate), offsets),
        )
    });
    Point::from(offset(best.unwrap_or(0)).map(|steps| steps as f64 * step))
}

/// A crossing where a robot fits, as whole cells and the steps that are left over.
struct Patch {
    cell: [u16; 2],
    steps: [u8; 2],
}

/// One place where a robot fits in each half-cell square that has any, however narrow.
fn patches(mesh: &Mesh, side: usize) -> Vec<Patch> {
    let mut patches = Vec::new();
    let mut last_band = vec![usize::MAX; mesh.columns.len().div_ceil(side)];
    for (y, spans) in mesh.rows.iter().enumerate() {
        for span in spans {
            let (start, end) = (span.start as usize, span.end as usize);
            let squares = start / side..end.div_ceil(side);
            for (square, last) in squares.clone().zip(&mut last_band[squares]) {
                if std::mem::replace(last, y / side) != y / side {
                    let crossing = [start.max(square * side), y];
                    patches.push(Patch {
                        cell: crossing.map(|at| (at / (2 * side)) as u16),
                        steps: crossing.map(|at| (at % (2 * side)) as u8),
                    });
                }
            }
        }
    }
    patches
}

/// A patch is served when one of the four cells round it is in the largest region.
fn score(mesh: &Mesh, patches: &[Patch], offset: [usize; 2], stride: usize) -> usize {
    let lattice = Lattice::new(mesh, offset, stride);
    let Some(largest) = lattice.largest_region() else {
        return 0;
    };
    let serves = |x: usize, y: usize| {
        x < lattice.width && y < lattice.height && lattice.region(x, y) == largest
    };
    let is_served = |patch: &&Patch| {
        let [x, y] = [0, 1].map(|axis| {
            usize::from(patch.cell[axis])
                + usize::from(usize::from(patch.steps[axis]) >= offset[axis])
        });
        let (left, below) = (x.saturating_sub(1), y.saturating_sub(1));
        serves(x, y) || serves(left, y) || serves(x, below) || serves(left, below)
    };
    lattice.size(largest) as usize + patches.iter().filter(is_served).count()
}

/// How far a lattice can shift along each axis before its score falls. Among equals, the one with
/// the most leeway runs down the middle of the aisles.
fn leeway(scores: &[usize], [x, y]: [usize; 2], offsets: usize) -> usize {
    let holds = |dx: usize, dy: usize| {
        scores[(y + dy) % offsets * offsets + (x + dx) % offsets] >= scores[y * offsets + x]
    };
    let along_x = (1..offsets).take_while(|&by| holds(by, 0) && holds(offsets - by, 0));
    let along_y = (1..offsets).take_while(|&by| holds(0, by) && holds(0, offsets - by));
    along_x.count() + along_y.count()
}
