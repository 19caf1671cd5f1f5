//! The claims by square of the floor, to find those near a place without looking at them all.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Point;

/// A claim that is more squares across than this is filed as near to everything.
const WIDEST: i64 = 16;

/// Where claims that are near to everything are filed. No place on a map has this square.
const EVERYWHERE: [i64; 2] = [i64::MIN; 2];

/// The squares from one corner to the other.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Block([i64; 2], [i64; 2]);

impl Block {
    fn squares(self) -> impl Iterator<Item = [i64; 2]> {
        let Self([left, bottom], [right, top]) = self;
        (bottom..=top).flat_map(move |y| (left..=right).map(move |x| [x, y]))
    }
}

pub struct SpatialHash {
    side: f64,
    squares: FxHashMap<[i64; 2], SmallVec<[usize; 4]>>,
    /// By robot.
    filed: Vec<Option<Block>>,
}

impl SpatialHash {
    /// An index whose squares are `side` metres wide.
    pub fn new(side: f64) -> Self {
        Self { side, squares: FxHashMap::default(), filed: Vec::new() }
    }

    /// Files a robot under the box between two corners, in place of its last one.
    pub fn file(&mut self, robot: usize, bounds: Option<(Point, Point)>) {
        let new = bounds.map(|bounds| match self.block(bounds) {
            Block(low, high) if (0..2).any(|axis| high[axis] - low[axis] >= WIDEST) => {
                Block(EVERYWHERE, EVERYWHERE)
            }
            block => block,
        });
        self.filed.resize(self.filed.len().max(robot + 1), None);
        let old = std::mem::replace(&mut self.filed[robot], new);
        if old == new {
            return;
        }
        for square in old.into_iter().flat_map(Block::squares) {
            let robots = self.squares.entry(square).or_default();
            robots.retain(|other| *other != robot);
            if robots.is_empty() {
                self.squares.remove(&square);
            }
        }
        for square in new.into_iter().flat_map(Block::squares) {
            self.squares.entry(square).or_default().push(robot);
        }
    }

    /// Every robot whose box meets this one, and some others, perhaps more than once.
    pub fn around(&self, bounds: (Point, Point)) -> impl Iterator<Item = usize> + '_ {
        let squares = self.block(bounds).squares().chain([EVERYWHERE]);
        squares.filter_map(|square| self.squares.get(&square)).flatten().copied()
    }

    fn block(&self, (low, high): (Point, Point)) -> Block {
        let square = |at: Point| [at.x, at.y].map(|metres| (metres / self.side).floor() as i64);
        Block(square(low), square(high))
    }
}
