//! Target reasoning (Li et al. 2020): one split for an agent that is parked in another's way.
//!
//! Either the parked agent finishes after `time`, or it finishes by then and nobody else may use
//! its goal from then on. Every plan satisfies one of the two.

use smallvec::smallvec;

use crate::mapf::low::{FOREVER, Rule};
use crate::mapf::report::Conflict;
use crate::mapf::tree::constraint::{Constraint, Split};

pub fn split(&Conflict { agents: [parked, _], cells: [goal, _], time, .. }: &Conflict) -> Split {
    let keep_off = Rule::Avoid { cell: goal, first: time, last: FOREVER };
    smallvec![
        smallvec![
            Constraint::on(parked, Rule::FinishBy(time)),
            Constraint::on_all_but(parked, keep_off)
        ],
        smallvec![Constraint::on(parked, Rule::FinishFrom(time + 1))],
    ]
}
