//! A map's obstacle pixels as few rectangles, because a physics engine pays for every box.
//!
//! The rectangles cover exactly the obstacle pixels. They may overlap, which static boxes can, so
//! a wall stays one box where another crosses it.

use std::ops::Range;

use crate::model::floor::Occupancy;

#[derive(Clone, Debug)]
pub(super) struct Rectangle {
    pub columns: Range<usize>,
    pub rows: Range<usize>,
}

/// Covers every pixel whose value is from `occupied_from` to 100.
pub(super) fn merge(map: &Occupancy, occupied_from: u8) -> Vec<Rectangle> {
    let (width, height) = (map.width(), map.height());
    let is_wall = |x, y| (occupied_from as i8..=Occupancy::OCCUPIED).contains(&map.value(x, y));
    let mut covered = vec![false; width * height];
    let mut rectangles = Vec::new();
    for y in 0..height {
        for x in 0..width {
            if covered[y * width + x] || !is_wall(x, y) {
                continue;
            }
            let columns = grow(x, width, |x| is_wall(x, y));
            let rows = grow(y, height, |y| columns.clone().all(|x| is_wall(x, y)));
            let wide = Rectangle { columns, rows };
            let rows = grow(y, height, |y| is_wall(x, y));
            let columns = grow(x, width, |x| rows.clone().all(|y| is_wall(x, y)));
            let tall = Rectangle { columns, rows };

            let gain = |rectangle: &Rectangle| {
                let row = |y| &covered[y * width..][rectangle.columns.clone()];
                rectangle.rows.clone().flat_map(row).filter(|covered| !**covered).count()
            };
            let best = if gain(&wide) >= gain(&tall) { wide } else { tall };
            for y in best.rows.clone() {
                covered[y * width..][best.columns.clone()].fill(true);
            }
            rectangles.push(best);
        }
    }
    rectangles
}

/// The longest range around `seed`, and below `limit`, throughout which `holds` is true.
fn grow(seed: usize, limit: usize, holds: impl Fn(usize) -> bool) -> Range<usize> {
    let start = (0..seed).rev().find(|&index| !holds(index)).map_or(0, |index| index + 1);
    let end = (seed + 1..limit).find(|&index| !holds(index)).unwrap_or(limit);
    start..end
}
