//! Changes of a timetable, which can be undone, handed to the order, or made again in a copy.

use std::collections::BTreeMap;

use super::check::{Flaw, check_route};
use super::run::Visit;
use super::timetable::Timetable;
use crate::model::RobotId;
use crate::traffic::Patch;

/// What new routes cost, in moves and waits, and what they would cost on an empty floor.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    pub steps: u64,
    pub lower_bound: u64,
}

impl std::ops::AddAssign for Cost {
    fn add_assign(&mut self, other: Self) {
        self.steps += other.steps;
        self.lower_bound += other.lower_bound;
    }
}

/// A replaced tail, which can be put back.
pub(super) struct Edit {
    pub robot: RobotId,
    pub keep: usize,
    pub old: Vec<Visit>,
    pub cost: Cost,
}

impl Edit {
    /// Replaces a robot's visits after `keep`.
    pub fn make(timetable: &mut Timetable, robot: RobotId, keep: usize, tail: &[Visit]) -> Self {
        Self { robot, keep, old: timetable.replace_tail(robot, keep, tail), cost: Cost::default() }
    }
}

/// Edits of a timetable that belong together.
#[derive(Default)]
pub struct Change(pub(super) Vec<Edit>);

/// The new ends of some routes, with their times.
pub struct Tails(Vec<(RobotId, usize, Vec<Visit>)>);

impl Change {
    /// What makes the same change to the order. Ask before the timetable is changed again.
    pub fn patch(&self, timetable: &Timetable) -> Patch {
        timetable.patch(self.kept())
    }

    /// What makes the same change to a copy of the timetable. Ask before this one is changed again.
    pub fn tails(&self, timetable: &Timetable) -> Tails {
        let tail = |(robot, keep): (RobotId, usize)| {
            (robot, keep, timetable.runs()[robot].visits.range(keep + 1..).copied().collect())
        };
        Tails(self.kept().into_iter().map(tail).collect())
    }

    /// Every new way, with its robot. Those that only make room are among them.
    pub fn costs(&self) -> impl Iterator<Item = (RobotId, Cost)> {
        self.0.iter().map(|edit| (edit.robot, edit.cost))
    }

    /// Puts the old routes back. Later changes must have been undone, and no time predicted afresh.
    pub fn undo(self, timetable: &mut Timetable) {
        for edit in self.0.into_iter().rev() {
            timetable.replace_tail(edit.robot, edit.keep, &edit.old);
        }
    }

    /// Undoes the change, unless the validator passes it.
    pub(super) fn checked(self, timetable: &mut Timetable) -> Result<Self, Flaw> {
        let Err(flaw) = self.kept().keys().try_for_each(|&it| check_route(timetable, it)) else {
            return Ok(self);
        };
        self.undo(timetable);
        Err(flaw)
    }

    /// By robot, the last visit that is as it was.
    fn kept(&self) -> BTreeMap<RobotId, usize> {
        let mut kept = BTreeMap::new();
        for &Edit { robot, keep, .. } in &self.0 {
            kept.entry(robot).and_modify(|it: &mut usize| *it = keep.min(*it)).or_insert(keep);
        }
        kept
    }
}

impl From<Edit> for Change {
    fn from(edit: Edit) -> Self {
        Self(vec![edit])
    }
}

impl Tails {
    pub fn robots(&self) -> impl Iterator<Item = RobotId> {
        self.0.iter().map(|&(robot, ..)| robot)
    }

    /// Puts them into a timetable in which these robots have their old routes, if they fit among the
    /// others there.
    pub fn graft(&self, timetable: &mut Timetable) -> Option<Change> {
        let edits =
            self.0.iter().map(|(robot, keep, tail)| Edit::make(timetable, *robot, *keep, tail));
        Change(edits.collect()).checked(timetable).ok()
    }
}
