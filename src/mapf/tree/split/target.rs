//! Target reasoning (Li et al. 2020): one split for an agent that is parked in another's way.
//!
//! Either the parked agent finishes after `time`, or it finishes by then and nobody else may use
//! its goal from then on. Every plan satisfies one of the two.

use smallvec::smallvec;

use crate::mapf::low_level::{Constraint, FOREVER};
use crate::mapf::report::Conflict;
use crate::mapf::tree::branch::{ScopedConstraint, Split};

pub fn split(&Conflict { agents: [parked, _], cells: [goal, _], time, .. }: &Conflict) -> Split {
    let keep_off = Constraint::Avoid { cell: goal, first: time, last: FOREVER };
    smallvec![
        smallvec![
            ScopedConstraint::on(parked, Constraint::FinishBy(time)),
            ScopedConstraint::on_all_but(parked, keep_off)
        ],
        smallvec![ScopedConstraint::on(parked, Constraint::FinishFrom(time + 1))],
    ]
}
