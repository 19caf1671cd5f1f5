//! The wait-for graph: who waits for whom, and what a wait comes down to.
//!
//! A robot waits for one other at most: in a cell's queue, for its turn at a stop, or for room. So the
//! robots that it waits for form one chain, and the end of that chain tells whether the wait will end by
//! itself.

use smallvec::SmallVec;

use super::fleet::Fleet;
use super::lifecycle::Lifecycle;
use crate::model::{Reason, RobotId, RobotState};

/// A longer chain is a queue that moves. No more of it is followed.
const LONGEST_CHAIN: usize = 64;

/// The end of a chain of robots that wait for each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Root {
    /// A robot that drives, or is about to.
    Moves,
    /// This robot holds at a stop, for a time that is known.
    Holds(RobotId),
    /// This robot is in trouble, or holds for an unknown time.
    Stuck(RobotId),
    /// This robot has nowhere to go.
    Rests(RobotId),
    /// The chain leads back into itself.
    Cycle,
}

impl Fleet {
    /// What the wait for a robot comes down to.
    pub(super) fn root(&self, mut id: RobotId) -> Root {
        let mut chain = SmallVec::<[RobotId; 16]>::new();
        while chain.len() < LONGEST_CHAIN {
            let Some(robot) = self.roster.get(id) else { return Root::Stuck(id) };
            let (state, _, waits_for) = self.wait_on_route(id).unwrap_or_else(|| self.explain(id));
            let rests =
                || self.graph.route(id).is_some_and(|it| it.is_over() && self.is_at_release(id));
            match waits_for {
                _ if chain.contains(&id) => return Root::Cycle,
                _ if self.is_obstacle(id) => return Root::Stuck(id),
                _ if robot.held_until.is_some() => return Root::Holds(id),
                _ if !self.is_at_release(id) => return Root::Moves,
                Some(other) => chain.push(std::mem::replace(&mut id, other)),
                None if robot.life != Lifecycle::Routed => return Root::Moves,
                None if state == RobotState::Arrived && robot.is_bound_for_stop() => {
                    return Root::Holds(id);
                }
                None if !matches!(state, RobotState::Moving | RobotState::Pending) && rests() => {
                    return Root::Rests(id);
                }
                None => return Root::Moves,
            }
        }
        Root::Moves
    }

    /// The reason behind a robot's wait, if that is more than passing traffic.
    pub(super) fn root_cause(&self, id: RobotId) -> Option<Reason> {
        let first = self.explain(id).2?;
        let (Root::Holds(root) | Root::Stuck(root)) = self.root(first) else { return None };
        let name = self.roster.get(root).filter(|_| root != id)?.name.clone();
        let (state, reason, _) = self.explain(root);
        Some(Reason::HeldUpBy(name, state, reason?.into()))
    }
}
