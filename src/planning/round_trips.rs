//! Removing needless round trips from a solver's plan. A solver counts a move and a wait alike, so in a
//! crowd its robots shuffle to and fro, but a real robot has to turn for each such move.

use rustc_hash::FxHashMap;

use crate::mapf::Path;

/// Where a robot comes back to a cell that nobody has needed meanwhile, it waits there instead. This adds
/// no conflict, and makes no path longer.
pub fn without_round_trips(paths: &[Path]) -> Vec<Path> {
    let mut paths = paths.to_vec();
    while drop_some(&mut paths) {}
    paths
}

/// One pass, which says whether it has dropped a round trip. Dropping one may make another needless.
fn drop_some(paths: &mut [Path]) -> bool {
    let mut last_visits = FxHashMap::default();
    let mut has_dropped = false;
    for time in 0..paths.iter().map(Vec::len).max().unwrap_or(0) {
        for (agent, path) in paths.iter_mut().enumerate().filter(|(_, path)| time < path.len()) {
            let cell = path[time];
            if let Some((visitor, left)) = last_visits.insert(cell, (agent, time))
                && visitor == agent
                && left + 1 < time
                && path[left] == cell
            {
                path[left..time].fill(cell);
                has_dropped = true;
            }
        }
    }
    has_dropped
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mapf::{Cell, Grid};

    /// Paths on a floor whose cells are numbered 0 1 2 above 3 4 5.
    fn paths<const N: usize>(numbers: [&[usize]; N]) -> [Path; N] {
        let cells: Vec<Cell> = Grid::from_rows(&["...", "..."]).cells().collect();
        numbers.map(|path| path.iter().map(|&number| cells[number]).collect())
    }

    #[test]
    fn a_robot_that_makes_room_for_another_still_does() {
        let plan = paths([&[1, 4, 1], &[0, 1, 2]]);
        assert_eq!(without_round_trips(&plan), plan);
    }

    #[test]
    fn one_that_makes_room_only_for_a_needless_trip_waits_too() {
        let plan = paths([&[1, 4, 1, 2], &[0, 1, 0, 3]]);
        assert_eq!(without_round_trips(&plan), paths([&[1, 1, 1, 2], &[0, 0, 0, 3]]));
    }
}
