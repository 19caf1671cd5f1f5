//! Conflicts to show to people: who is in whose way. Nothing here affects a search or a bound.

use rustc_hash::FxHashSet;

use super::grid::Cell;
use super::instance::Instance;
use super::low_level::{PathCollision, PathTable};
use super::problem::{AgentId, Path, cost};
use super::report::{Conflict, ConflictKind};
use super::tree;

/// A longer list of conflicts would be unreadable.
const MAX_CONFLICTS: usize = 500;
/// The most path steps that are looked at, so that explaining takes a few milliseconds at most.
const MAX_STEPS: u64 = 100_000;
/// The most that the path table may grow. On a large floor, slots far outnumber steps.
const MAX_SLOTS: usize = 400_000;

/// The conflicts that the agents would have if each took a shortest path, one for each pair.
/// Agents that `plan` delays are looked at first.
pub fn initial_conflicts(instance: &Instance<'_>, plan: Option<&[Path]>) -> Vec<Conflict> {
    let mut agents: Vec<AgentId> = instance.agents().collect();
    if let Some(paths) = plan {
        let delay = |agent: AgentId| cost(&paths[agent]) - instance.tasks[agent].distance;
        agents.sort_by_key(|&agent| std::cmp::Reverse(delay(agent)));
    }
    let mut table = PathTable::new(instance.grid, instance.tasks.len());
    let (mut conflicts, max_slots) = (Vec::new(), table.slots() + MAX_SLOTS);
    for (agent, path) in shortest_paths(instance, agents) {
        let mut met = FxHashSet::default();
        table.for_each_collision(&path, |collision| {
            if met.insert(collision.other) {
                conflicts.push(describe(instance, &table, agent, &path, collision));
            }
        });
        if conflicts.len() >= MAX_CONFLICTS || table.slots() > max_slots {
            break;
        }
        table.insert(agent, path);
    }
    conflicts
}

/// For each of some agents, the first agent of the table that stands in its shortest way.
pub fn first_conflicts(
    instance: &Instance<'_>,
    table: &PathTable,
    agents: impl IntoIterator<Item = AgentId>,
) -> Vec<Conflict> {
    let first = |(agent, path): (AgentId, Path)| {
        Some(describe(instance, table, agent, &path, table.first_collision(agent, &path)?))
    };
    shortest_paths(instance, agents).take(MAX_CONFLICTS / 5).filter_map(first).collect()
}

fn shortest_paths(
    instance: &Instance<'_>,
    agents: impl IntoIterator<Item = AgentId>,
) -> impl Iterator<Item = (AgentId, Path)> {
    agents.into_iter().scan(0, |steps, agent| {
        let task = &instance.tasks[agent];
        *steps += u64::from(task.distance);
        (*steps <= MAX_STEPS)
            .then(|| (agent, task.distances.descent(instance.grid, task.start).collect()))
    })
}

fn describe(
    instance: &Instance<'_>,
    table: &PathTable,
    agent: AgentId,
    path: &[Cell],
    collision: PathCollision,
) -> Conflict {
    let mut conflict = tree::to_conflict(table, agent, path, collision);
    if conflict.kind != ConflictKind::Target
        && tree::is_corridor_conflict(instance.grid, &conflict, [path, table.path(collision.other)])
    {
        conflict.kind = ConflictKind::Corridor;
    } else if conflict.kind == ConflictKind::Vertex && cross_in_the_open(instance, conflict.agents)
    {
        conflict.kind = ConflictKind::Rectangle;
    }
    conflict
}

/// Whether two agents head the same diagonal way without a detour, and have to change sides.
fn cross_in_the_open(instance: &Instance<'_>, agents: [AgentId; 2]) -> bool {
    let offset = |from: Cell, to: Cell| {
        let [from, to] = [from, to].map(|cell| instance.grid.position(cell));
        [i64::from(to.x) - i64::from(from.x), i64::from(to.y) - i64::from(from.y)]
    };
    let [a, b] = agents.map(|agent| &instance.tasks[agent]);
    let trips = [a, b].map(|task| (offset(task.start, task.goal), i64::from(task.distance)));
    let (starts, goals) = (offset(a.start, b.start), offset(a.goal, b.goal));
    trips.iter().all(|([x, y], distance)| x.abs() + y.abs() == *distance)
        && (0..2)
            .all(|axis| trips[0].0[axis] * trips[1].0[axis] > 0 && starts[axis] * goals[axis] <= 0)
}
