//! A spatial hash: numbered boxes filed by square of the floor, to find those near a place quickly.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Point;

/// A box that is more squares across than this is filed as near to everything.
const WIDEST: i64 = 16;

/// Where the boxes that are near to everything are filed. No place on a map has this square.
const EVERYWHERE: [i64; 2] = [i64::MIN; 2];

/// The squares from one corner to the other.
#[derive(Clone, Copy, PartialEq, Eq)]
struct SquareRange([i64; 2], [i64; 2]);

impl SquareRange {
    fn squares(self) -> impl Iterator<Item = [i64; 2]> {
        let Self([left, bottom], [right, top]) = self;
        (bottom..=top).flat_map(move |y| (left..=right).map(move |x| [x, y]))
    }
}

pub struct SpatialHash {
    side: f64,
    squares: FxHashMap<[i64; 2], SmallVec<[usize; 4]>>,
    /// By number, the squares that each box is filed under.
    filed: Vec<Option<SquareRange>>,
}

impl SpatialHash {
    /// An index whose squares are `side` metres wide.
    pub fn new(side: f64) -> Self {
        Self { side, squares: FxHashMap::default(), filed: Vec::new() }
    }

    /// Files the box between two corners under `number`, in place of any other. `None` removes it.
    pub fn file(&mut self, number: usize, bounds: Option<(Point, Point)>) {
        let new = bounds.map(|bounds| match self.block(bounds) {
            SquareRange(low, high) if (0..2).any(|axis| high[axis] - low[axis] >= WIDEST) => {
                SquareRange(EVERYWHERE, EVERYWHERE)
            }
            block => block,
        });
        self.filed.resize(self.filed.len().max(number + 1), None);
        let old = std::mem::replace(&mut self.filed[number], new);
        if old == new {
            return;
        }
        for square in old.into_iter().flat_map(SquareRange::squares) {
            let numbers = self.squares.entry(square).or_default();
            numbers.retain(|other| *other != number);
            if numbers.is_empty() {
                self.squares.remove(&square);
            }
        }
        for square in new.into_iter().flat_map(SquareRange::squares) {
            self.squares.entry(square).or_default().push(number);
        }
    }

    /// The number of every box that meets this one, and of some others, perhaps more than once.
    pub fn around(&self, bounds: (Point, Point)) -> impl Iterator<Item = usize> + '_ {
        let squares = self.block(bounds).squares().chain([EVERYWHERE]);
        squares.filter_map(|square| self.squares.get(&square)).flatten().copied()
    }

    fn block(&self, (low, high): (Point, Point)) -> SquareRange {
        let square = |at: Point| [at.x, at.y].map(|metres| (metres / self.side).floor() as i64);
        SquareRange(square(low), square(high))
    }
}
