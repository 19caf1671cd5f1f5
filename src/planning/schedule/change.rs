//! Changes to a timetable, which can be undone, turned into a patch, or repeated in a copy.

use std::collections::BTreeMap;

use super::check::{Flaw, check_route};
use super::timed_route::CellVisit;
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
pub(super) struct TailEdit {
    pub robot: RobotId,
    pub keep: usize,
    pub old: Vec<CellVisit>,
    pub cost: Cost,
}

impl TailEdit {
    /// Replaces a robot's visits after `keep`.
    pub fn make(
        timetable: &mut Timetable,
        robot: RobotId,
        keep: usize,
        tail: &[CellVisit],
    ) -> Self {
        Self { robot, keep, old: timetable.replace_tail(robot, keep, tail), cost: Cost::default() }
    }
}

/// Edits of a timetable that belong together.
#[derive(Default)]
pub struct RouteChange(pub(super) Vec<TailEdit>);

/// The new ends of some routes, with their times.
pub struct TimedTails(Vec<(RobotId, usize, Vec<CellVisit>)>);

impl RouteChange {
    /// The patch that makes this change in the graph. Call it before the timetable changes again.
    pub fn patch(&self, timetable: &Timetable) -> Patch {
        timetable.patch(self.kept())
    }

    /// The tails that make this change in a copy of the timetable. Call it before this one changes again.
    pub fn tails(&self, timetable: &Timetable) -> TimedTails {
        let tail = |(robot, keep): (RobotId, usize)| {
            (robot, keep, timetable[robot].visits.range(keep + 1..).copied().collect())
        };
        TimedTails(self.kept().into_iter().map(tail).collect())
    }

    /// The cost of each new tail, with its robot. This includes the robots that only make room.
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

    /// By robot, the index of the last visit that is unchanged.
    fn kept(&self) -> BTreeMap<RobotId, usize> {
        let mut kept = BTreeMap::new();
        for &TailEdit { robot, keep, .. } in &self.0 {
            kept.entry(robot).and_modify(|it: &mut usize| *it = keep.min(*it)).or_insert(keep);
        }
        kept
    }
}

impl From<TailEdit> for RouteChange {
    fn from(edit: TailEdit) -> Self {
        Self(vec![edit])
    }
}

impl TimedTails {
    pub fn robots(&self) -> impl Iterator<Item = RobotId> {
        self.0.iter().map(|&(robot, ..)| robot)
    }

    /// Puts the tails into a timetable in which these robots have their old routes. Returns `None`, and
    /// changes nothing, if they conflict with the other routes there.
    pub fn apply_to(&self, timetable: &mut Timetable) -> Option<RouteChange> {
        let edits =
            self.0.iter().map(|(robot, keep, tail)| TailEdit::make(timetable, *robot, *keep, tail));
        RouteChange(edits.collect()).checked(timetable).ok()
    }
}
