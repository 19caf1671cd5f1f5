//! A short cut past the flood: depth first along an agent's shortest paths, with no waits.
//!
//! Most agents on a roomy floor need no delay, and this finds their paths for a fraction of the work.
//! It soon gives up, and then proves nothing.

use super::table::Table;
use crate::mapf::grid::Grid;
use crate::mapf::instance::Task;
use crate::mapf::problem::{Path, Step};
use crate::mapf::tile::{Direction, Wave};

/// How often it may step back, for each step of the path.
const RETREATS_PER_STEP: Step = 2;

/// A shortest path that meets nobody on its way. It goes straight where it can, `heading` first.
///
/// A cell is always reached at the same step, so one that led nowhere is never worth a second try.
/// Those are left in `dead_ends`.
pub fn path(
    grid: &Grid,
    task: &Task,
    table: &Table,
    mut heading: usize,
    dead_ends: &mut Wave,
) -> Option<Path> {
    let mut path = Vec::with_capacity(task.distance as usize + 1);
    let mut retreats = RETREATS_PER_STEP * task.distance;
    let mut here = task.start;
    while here != task.goal {
        let time = path.len() as Step + 1;
        let onward = (0..4).map(|turn| heading ^ turn).find_map(|way| {
            let next = grid.beside(here, Direction::ALL[way])?;
            let is_clear = task.distances.approaches(here, next)
                && dead_ends.cells_of(next.tile() as u32) & next.bit() == 0
                && !table.is_occupied(next, time)
                && !table.may_swap(here, next, time);
            is_clear.then_some((way, next))
        });
        if let Some((way, next)) = onward {
            path.push(here);
            (heading, here) = (way, next);
        } else {
            retreats = retreats.checked_sub(1)?;
            dead_ends.insert(here);
            here = path.pop()?;
        }
    }
    path.push(here);
    Some(path)
}
