//! The bridge to the solvers: they start from a consistent cut, and their paths replace what follows it.
//!
//! A cut picks one visit of each route, no earlier than its release. It is consistent if whoever
//! comes before one of the visits up to the cut also leaves that cell by the cut. The robots can
//! then all drive to the cut and stand there, so it can be the start of a new plan.

use rustc_hash::FxHashMap;

use super::check::{Flaw, check};
use super::timetable::Timetable;
use super::timing::{moves_in_order, retime};
use crate::mapf::{Cell, Path};
use crate::model::RobotId;
use crate::traffic::Patch;

/// The number of each robot's waypoint at the cut, by robot.
#[derive(Clone, Debug)]
pub struct Cut(Vec<u64>);

impl Cut {
    /// The cut that keeps every visit whose slot begins by `horizon`. It is consistent, because the times
    /// agree with the queues.
    pub fn new(timetable: &Timetable, horizon: f64) -> Self {
        let mut cut = vec![0; timetable.robot_count()];
        for (robot, route) in timetable.routes() {
            let has_begun = |&index: &usize| {
                route.visits[route.crossing_start(index)].pass - timetable.pace().time_gap
                    <= horizon
            };
            let more = (route.progress.released + 1..route.visits.len()).take_while(has_begun);
            cut[robot] = route.progress.sequence(route.progress.released + more.count());
        }
        Self(cut)
    }

    /// A cut that holds only these robots, each at the end of its release. No plan can be adopted from it.
    pub fn at_releases(timetable: &Timetable, robots: &[RobotId]) -> Self {
        let mut cut = vec![u64::MAX; timetable.robot_count()];
        for &robot in robots {
            cut[robot] = timetable[robot].progress.held_to();
        }
        Self(cut)
    }

    /// The last waypoint of a robot that a plan from this cut keeps.
    pub fn of(&self, robot: RobotId) -> u64 {
        self.0[robot]
    }

    /// What remains of each route after the cut, by robot, as paths in the fewest steps that keep the
    /// order of every queue.
    pub fn remainder(&self, timetable: &Timetable) -> Vec<Path> {
        let mut paths = vec![Path::new(); timetable.robot_count()];
        for (robot, route) in timetable.routes() {
            paths[robot].push(route.visits[self.index(timetable, robot)].cell);
        }
        let mut vacated = FxHashMap::<Cell, usize>::default();
        moves_in_order(timetable, |step| {
            if step.index > self.index(timetable, step.robot) {
                let visits = &timetable[step.robot].visits;
                let (from, to) = (visits[step.index - 1].cell, visits[step.index].cell);
                let path = &mut paths[step.robot];
                let time = path.len().max(vacated.get(&to).copied().unwrap_or(0));
                path.resize(time, from);
                path.push(to);
                vacated.insert(from, time);
            }
        });
        paths
    }

    /// Replaces what follows the cut by paths that start there, and that have no conflict and no
    /// rotation. After an error, the timetable is unusable.
    pub fn adopt(
        &self,
        timetable: &mut Timetable,
        paths: &[(RobotId, &Path)],
        now: f64,
    ) -> Result<Patch, Flaw> {
        let (mut kept, mut moves) = (Vec::new(), Vec::new());
        for &(robot, path) in paths {
            let keep = self.index(timetable, robot);
            timetable.replace_tail(robot, keep, &[]);
            kept.push((robot, keep));
            let steps = (1..path.len()).filter(|&time| path[time] != path[time - 1]);
            moves.extend(steps.map(|time| (time, robot, path[time])));
        }
        moves.sort_unstable();
        for (_, robot, cell) in moves {
            timetable.append(robot, cell);
        }
        retime(timetable, now);
        check(timetable).map(|()| timetable.patch(kept))
    }

    fn index(&self, timetable: &Timetable, robot: RobotId) -> usize {
        timetable[robot].progress.index(self.of(robot)).unwrap_or(0)
    }
}
