//! Where to put the lattice, and how wide to make it. A badly placed one loses whole aisles.
//!
//! One fine mesh holds every lattice of one cell size, so the geometry is worked out once for them all. A
//! lattice scores for each cell of its largest region, and for each sample of the floor that lies next to
//! that region. Counting cells alone would trade an aisle for one more row along a wall.
//!
//! No offset helps where narrow aisles repeat at a distance that is not a whole number of cells.
//! So, if no cell size is given and much of the floor is lost, larger ones are tried.
//!
//! With a site, reaching its stations comes before all else, and larger cells are tried for that too.

use super::lattice::{Lattice, Mesh};
use super::mesh_stations::MeshStations;
use super::view::LatticeView;
use super::{FloorSettings, Point};

/// The most offsets that are tried along each axis.
const MOST_OFFSETS: usize = 32;
/// The offsets along each axis with which other cell sizes are screened.
const SCREENING_OFFSETS: usize = 8;
/// The crossings, or runs of pixels, that one search may visit. It bounds the work on a large map.
const BUDGET: usize = 8_000_000;
/// A larger cell size must serve this many times as much floor. It costs lanes, so it must clearly pay.
const WORTHWHILE: f64 = 1.05;

/// A lattice: its first cell's centre, in pixels, and the numbers of stations and floor samples that it
/// serves.
#[derive(Debug, Clone, Copy)]
struct Placement {
    first: Point,
    stations: usize,
    served: usize,
}

/// The best lattice, as its first cell's centre in the view and its cell size in metres. The `stations`
/// are in pixels of the view.
pub(super) fn choose(
    view: &LatticeView,
    resolution: f64,
    settings: &FloorSettings,
    stations: &[Point],
) -> (Point, f64) {
    let finely = |size: f64| {
        let pitch = size / resolution;
        Candidates::new(view, pitch, offsets_for(view, pitch), stations)
    };
    let least = settings.cell_size();
    let candidates = finely(least);
    let samples = candidates.samples();
    let best = candidates.best(&samples);

    let enough = |served: usize| served as f64 > WORTHWHILE * best.served as f64;
    let larger = settings.larger_cell_sizes();
    let screening =
        cells(view, candidates.pitch) * SCREENING_OFFSETS.pow(2) + 4 * view.obstacles.run_count();
    let may_gain = enough(samples.len()) || best.stations < candidates.stations.count();
    if !may_gain || larger.len() * screening > 4 * BUDGET {
        return (best.first, least);
    }
    let screen = |size: &f64| Candidates::new(view, size / resolution, SCREENING_OFFSETS, stations);
    let screened = larger.iter().map(|size| screen(size).best(&samples));
    let served: Vec<_> = screened.map(|it| (it.stations, it.served)).collect();
    let (reached, most) = served.iter().copied().max().unwrap_or_default();
    // Of the first stretch of sizes that are nearly the best, the middle one has the most room.
    let nearly_best = |served: &(usize, usize)| *served >= (reached, most - most / 100);
    let stretch = served.iter().position(nearly_best);
    stretch
        .map(|start| start + served[start + 1..].iter().take_while(|s| nearly_best(s)).count() / 2)
        .map(|index| (finely(larger[index]).best(&samples), larger[index]))
        .filter(|(rival, _)| (rival.stations, enough(rival.served)) > (best.stations, false))
        .map_or((best.first, least), |(rival, size)| (rival.first, size))
}

fn cells(view: &LatticeView, pitch: f64) -> usize {
    view.cells(pitch).iter().product()
}

/// The offsets to try. Half-pixel steps reach the middle of every aisle, and an even count that of a cell.
fn offsets_for(view: &LatticeView, pitch: f64) -> usize {
    let wanted = (pitch.round() as usize).clamp(4, MOST_OFFSETS / 2);
    let affordable = (BUDGET / cells(view, pitch)).isqrt() / 2;
    2 * wanted.min(affordable).max(1)
}

/// The lattices of one pitch, at `offsets` by `offsets` evenly spaced places.
struct Candidates<'a> {
    mesh: Mesh,
    pitch: f64,
    offsets: usize,
    stations: MeshStations<'a>,
}

/// A place where a robot fits, in pixels.
type FloorSample = [f32; 2];

impl<'a> Candidates<'a> {
    fn new(view: &LatticeView<'a>, pitch: f64, offsets: usize, stations: &[Point]) -> Self {
        let step = pitch / offsets as f64;
        let mesh = Mesh::new(view, Point::origin(), step);
        let stations = MeshStations::new((*view, &mesh), step, offsets, stations);
        Self { mesh, pitch, offsets, stations }
    }

    fn in_pixels(&self, steps: f64) -> f64 {
        steps * self.pitch / self.offsets as f64
    }

    /// One sample in each half-cell square where a robot fits at all, so that narrow aisles count.
    fn samples(&self) -> Vec<FloorSample> {
        let side = self.offsets / 2;
        let mut samples = Vec::new();
        let mut last_band = vec![usize::MAX; self.mesh.columns.len().div_ceil(side)];
        for (y, spans) in self.mesh.rows.iter().enumerate() {
            for span in spans {
                let squares = span.start as usize / side..(span.end as usize).div_ceil(side);
                for (square, last) in squares.clone().zip(&mut last_band[squares]) {
                    if std::mem::replace(last, y / side) != y / side {
                        // Half a step off the mesh, no rounding decides which cells surround it.
                        let crossing = [(square * side).max(span.start as usize), y];
                        samples.push(crossing.map(|at| self.in_pixels(at as f64 + 0.5) as f32));
                    }
                }
            }
        }
        samples
    }

    fn best(&self, samples: &[FloorSample]) -> Placement {
        let count = self.offsets;
        let offset = |candidate: usize| [candidate % count, candidate / count];
        let (placements, scores): (Vec<_>, Vec<_>) =
            (0..count * count).map(|candidate| self.score(offset(candidate), samples)).unzip();
        let scores: Vec<_> = placements.iter().map(|it| it.stations).zip(scores).collect();
        let merit =
            |&candidate: &usize| (scores[candidate], leeway(&scores, offset(candidate), count));
        placements[(0..scores.len()).max_by_key(merit).unwrap_or(0)]
    }

    /// A sample is served when one of the four cells round it is in the largest region.
    fn score(&self, offset: [usize; 2], samples: &[FloorSample]) -> (Placement, usize) {
        let first = Point::from(offset.map(|steps| self.in_pixels(steps as f64)));
        let mut placement = Placement { first, stations: 0, served: 0 };
        let lattice = Lattice::new(&self.mesh, offset, self.offsets);
        let Some(largest) = lattice.largest_region() else {
            return (placement, 0);
        };

        let serves = |x: usize, y: usize| {
            x < lattice.width && y < lattice.height && lattice.region(x, y) == largest
        };
        let per_pixel = self.pitch.recip();
        let is_served = |sample: &&FloorSample| {
            let next =
                |axis: usize| ((f64::from(sample[axis]) - first[axis]) * per_pixel + 1.0) as u32;
            let (x, y) = (next(0) as usize, next(1) as usize);
            let (left, below) = (x.saturating_sub(1), y.saturating_sub(1));
            serves(x, y) || serves(left, y) || serves(x, below) || serves(left, below)
        };
        placement.stations = self.stations.reached(&self.mesh, &lattice, offset);
        placement.served = samples.iter().filter(is_served).count();
        (placement, placement.served + lattice.size(largest) as usize)
    }
}

/// How far a lattice can shift along each axis before its score falls. Among equals, the one with
/// the most leeway runs down the middle of the aisles.
fn leeway(scores: &[(usize, usize)], [x, y]: [usize; 2], offsets: usize) -> usize {
    let holds = |dx: usize, dy: usize| {
        scores[(y + dy) % offsets * offsets + (x + dx) % offsets] >= scores[y * offsets + x]
    };
    let along_x = (1..offsets).take_while(|&by| holds(by, 0) && holds(offsets - by, 0));
    let along_y = (1..offsets).take_while(|&by| holds(0, by) && holds(0, offsets - by));
    along_x.count() + along_y.count()
}
