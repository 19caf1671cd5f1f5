//! Plan first, prove second.

mod lacam;
mod lns;
mod pibt;
mod priority;

use rand::SeedableRng;
use smallvec::SmallVec;

use super::board::Board;
use super::budget::Halt;
use super::grid::Cell;
use super::instance::Instance;
use super::low::{Pathfinder, Table};
use super::problem::AgentId;

pub fn knob(n: usize) -> f64 {
    static K: std::sync::LazyLock<Vec<f64>> = std::sync::LazyLock::new(|| {
        let d = [
            0., 0., 0., 0., 0., 16., 0., 8., 0.5, 0.3, 0., 0., 0., 0., 0., 0.,
        ];
        (0..16)
            .map(|i| std::env::var(format!("K{i}")).map_or(d[i], |v| v.parse().unwrap()))
            .collect()
    });
    K[n]
}

/// The agents of the table that a path runs into, or else one of the first ring that it closes.
fn blockers(instance: &Instance<'_>, table: &Table, path: &[Cell]) -> SmallVec<[AgentId; 8]> {
    let mut blockers = SmallVec::new();
    table.meetings(path, |meeting| {
        if !blockers.contains(&meeting.other) {
            blockers.push(meeting.other);
        }
    });
    if blockers.is_empty() && !instance.problem.rotations {
        let ring = table.first_ring(instance.grid, path);
        blockers.extend(
            ring.into_iter()
                .flat_map(|time| table.occupants(path[time as usize], time - 1)),
        );
    }
    blockers
}

pub fn solve(instance: &Instance<'_>, board: &Board<'_>) {
    let _ = run(instance, board);
}

fn run(instance: &Instance<'_>, board: &Board<'_>) -> Result<(), Halt> {
    let v = std::env::var("V").is_ok();
    let sum = instance.sum_of_distances() as f64;
    let say = |what: &str| {
        if v {
            eprintln!(
                "  {what} at {:?}: {:.4}",
                instance.budget.elapsed(),
                board.cost().unwrap_or(0) as f64 / sum
            )
        }
    };
    say("start");
    let mut pathfinder = Pathfinder::new(instance, 0);
    pathfinder.taste.turns = knob(11) as u8;
    pathfinder.taste.wait_early = knob(12) == 1.;
    let mut priority = priority::Priority::new(instance)?;
    while priority.waiting().len() > 0 && !priority.is_thrashing() && knob(10) == 0. {
        priority.advance(&mut pathfinder)?;
    }
    let table = if priority.waiting().len() == 0 {
        board.offer(priority.table().paths().to_vec());
        say(&format!("pp work {}", pathfinder.work()));
        priority.into_table()
    } else {
        say(&format!("pp failed, left {}", priority.waiting().len()));
        let mut lacam =
            lacam::Lacam::new(instance, SeedableRng::seed_from_u64(instance.options.seed));
        let paths = loop {
            match lacam.advance()? {
                lacam::Progress::Searching => {}
                lacam::Progress::Solved(paths) => break paths,
                lacam::Progress::Exhausted => {
                    board.prove_infeasible();
                    return Ok(());
                }
            }
        };
        board.offer(paths.clone());
        say("lacam");
        let mut table = Table::new(instance.grid, paths.len());
        paths
            .into_iter()
            .enumerate()
            .for_each(|(agent, path)| table.insert(agent, path));
        table
    };
    let mut lns = lns::Lns::new(instance, table);
    while instance.budget.check().is_ok()
        && instance
            .options
            .patience
            .is_none_or(|p| lns.rounds < u64::from(p))
    {
        if lns.round(&mut pathfinder, board).is_err() {
            break;
        }
    }
    say(&format!(
        "lns rounds {} work {}",
        lns.rounds,
        pathfinder.work()
    ));
    Ok(())
}
