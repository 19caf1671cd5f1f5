//! Between the schedule and the solvers: a consistent cut out, and paths in steps back in.
//!
//! A cut picks one visit of each route, no earlier than its release. It is consistent if whoever
//! comes before one of the visits up to the cut also leaves that cell by the cut. The robots can
//! then all drive to the cut and stand there, so it can be the start of a new plan.

use rustc_hash::FxHashMap;

use super::check::Flaw;
use super::graph::{Schedule, Slot};
use super::route::{RobotId, Visit};
use crate::mapf::{Cell, Path};

/// The number of each robot's waypoint at the cut, by robot.
#[derive(Clone, Debug)]
pub struct Cut(Vec<u64>);

impl Cut {
    /// The last waypoint of a robot that a plan from this cut keeps.
    pub fn of(&self, robot: RobotId) -> u64 {
        self.0[robot]
    }
}

impl Schedule {
    /// The cut that keeps every visit whose slot begins by `horizon`. The times agree with the
    /// order, so it is consistent.
    pub fn cut(&self, horizon: f64) -> Cut {
        let mut cut = vec![0; self.routes.len()];
        for (robot, route) in self.routes() {
            let claimed = |visit: &&Visit| visit.pass - self.pace.run_up() <= horizon;
            let more = route.visits.range(route.released + 1..).take_while(claimed);
            cut[robot] = route.sequence(route.released + more.count());
        }
        Cut(cut)
    }

    /// What remains of each route after a cut, by robot, as paths in the fewest steps that keep the
    /// order.
    pub fn paths_after(&self, cut: &Cut) -> Vec<Path> {
        let mut paths = vec![Path::new(); self.routes.len()];
        for (robot, route) in self.routes() {
            paths[robot].push(route.visits[self.index_at(cut, robot)].cell);
        }
        let mut vacated = FxHashMap::<Cell, usize>::default();
        for step in self.moves_in_order() {
            if step.index > self.index_at(cut, step.robot) {
                let visits = &self.routes[step.robot].visits;
                let (from, to) = (visits[step.index - 1].cell, visits[step.index].cell);
                let path = &mut paths[step.robot];
                let time = path.len().max(vacated.get(&to).copied().unwrap_or(0));
                path.resize(time, from);
                path.push(to);
                vacated.insert(from, time);
            }
        }
        paths
    }

    /// Replaces what follows a cut by paths that start there, and that have no conflict and no ring.
    /// If the result has a flaw, the robots are left to stop at the cut.
    pub fn adopt(&mut self, cut: &Cut, paths: &[(RobotId, &Path)], now: f64) -> Result<(), Flaw> {
        let mut moves = Vec::new();
        for &(robot, path) in paths {
            let old = self.replace_tail(robot, self.index_at(cut, robot), &[]);
            let steps = (1..path.len()).filter(|&time| path[time] != path[time - 1]);
            let cells = steps.clone().map(|time| path[time]);
            if !cells.eq(old.iter().map(|visit| visit.cell)) {
                self.changed.push(robot);
            }
            moves.extend(steps.map(|time| (time, robot, path[time])));
        }
        moves.sort_unstable();
        for (_, robot, cell) in moves {
            self.append(robot, cell);
        }
        self.retime(now);
        self.check().inspect_err(|_| {
            for &(robot, _) in paths {
                self.replace_tail(robot, self.index_at(cut, robot), &[]);
                self.changed.push(robot);
            }
            self.retime(now);
        })
    }

    /// Adds a visit to the end of a route and of its queue. It has no times yet.
    fn append(&mut self, robot: RobotId, cell: Cell) {
        let visit = Visit {
            cell,
            heading: self.heading(self.routes[robot].end(), cell),
            pass: f64::NAN,
            after_stay: None,
        };
        self.routes[robot].visits.push_back(visit);
        self.queues[cell.index()].push(Slot {
            robot,
            sequence: self.routes[robot].last(),
            from: f64::INFINITY,
            until: f64::INFINITY,
        });
    }

    fn index_at(&self, cut: &Cut, robot: RobotId) -> usize {
        (cut.of(robot) - self.routes[robot].first) as usize
    }
}
