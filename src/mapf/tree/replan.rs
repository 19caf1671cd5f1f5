//! Giving a node its paths: all of them at the root, and in a child those that break its rules.

use smallvec::SmallVec;

use super::constraint::{Constraint, Who};
use super::cursor::Cursor;
use super::policy::{Allowance, Policy, Slack};
use super::store::NO_ROUTE;
use crate::mapf::budget::Halt;
use crate::mapf::grid::Cell;
use crate::mapf::low::{Pathfinder, Rule, Rules, Trip};
use crate::mapf::options::Technique;
use crate::mapf::problem::{AgentId, Path, Step, cost};

/// κ of focal-A*: how many times the work of its last search an agent may spend on avoiding conflicts.
const FOCAL_EFFORT: u64 = 20;

pub struct Replanner<'r, 'a> {
    pub cursor: &'r mut Cursor<'a>,
    pub pathfinder: &'r mut Pathfinder<'a>,
    pub policy: &'r Policy<'a>,
    /// Whether agents may take the flex that others have left.
    pub spare_flex: bool,
}

impl Replanner<'_, '_> {
    /// Plans every agent, short trips first. Returns false if one has no path.
    pub fn plan_root<'h>(
        &mut self,
        hint: impl Fn(AgentId) -> Option<&'h [Cell]>,
    ) -> Result<bool, Halt> {
        let mut order: Vec<AgentId> = (0..self.cursor.tasks.len()).collect();
        order.sort_by_key(|&agent| self.cursor.tasks[agent].distance);
        order.retain(|&agent| {
            let distance = self.cursor.tasks[agent].distance;
            let hint = hint(agent)
                .filter(|path| u64::from(cost(path)) <= self.policy.w.times(distance.into()));
            hint.map(|path| {
                self.cursor.set_path(agent, path.to_vec(), distance, u32::MAX);
            })
            .is_none()
        });
        self.plan_all(&order, &[])
    }

    /// Makes a child of the cursor's node, and goes there. Returns false if it has no paths.
    pub fn plan_child(&mut self, branch: &[Constraint]) -> Result<bool, Halt> {
        let offenders = self.offenders(branch);
        debug_assert!(!offenders.is_empty(), "a branch rules out its parent's paths");
        self.cursor.branch(branch);
        // An agent that is only pinned keeps its path, but what is known of it has to be found anew.
        for constraint in branch {
            if let (Who::Only(agent), Rule::Visit { .. }) = (constraint.who, constraint.rule) {
                let (agent, route) = (agent as AgentId, *self.cursor.route(agent as AgentId));
                if route.proven_at != self.cursor.node() {
                    let path = self.cursor.lift(agent);
                    self.cursor.set_path(agent, path, route.bound, route.effort);
                }
            }
        }
        self.plan_all(&offenders, branch)
    }

    fn plan_all(&mut self, agents: &[AgentId], branch: &[Constraint]) -> Result<bool, Halt> {
        for &agent in agents {
            if !self.plan(agent, branch)? {
                return Ok(false);
            }
        }
        let node = self.cursor.node() as usize;
        self.cursor.store.nodes[node].conflicts = self.cursor.pairs().len() as u32;
        Ok(true)
    }

    /// The agents whose paths break a rule of the branch.
    fn offenders(&self, branch: &[Constraint]) -> SmallVec<[AgentId; 4]> {
        let table = &self.cursor.table;
        let mut offenders = SmallVec::new();
        for &Constraint { who, rule } in branch {
            let mut check = |agent| {
                if who != Who::AllBut(agent as u32)
                    && !offenders.contains(&agent)
                    && rule.broken_by(table.path(agent)).is_some()
                {
                    offenders.push(agent);
                }
            };
            match (who, rule) {
                (Who::Only(agent), _) => check(agent as AgentId),
                (
                    _,
                    Rule::Avoid { cell, first, last }
                    | Rule::AvoidMove { to: cell, first, last, .. },
                ) => {
                    let times = table.visits(cell, first).take_while(|&time| time <= last);
                    times.flat_map(|time| table.occupants(cell, time)).for_each(check);
                }
                _ => (0..self.cursor.tasks.len()).for_each(check),
            }
        }
        offenders
    }

    fn plan(&mut self, agent: AgentId, branch: &[Constraint]) -> Result<bool, Halt> {
        let started = self.pathfinder.work();
        let old_path = self.cursor.lift(agent);
        let rules = self.cursor.rules(agent);
        let found = match self.landmarks_around(agent, &old_path, &rules, branch) {
            Some(landmarks) => self.mend(agent, old_path, &rules, landmarks)?,
            None => self.search(agent, &rules)?,
        };
        let Some((path, bound)) = found else {
            return Ok(false);
        };
        self.cursor.set_path(agent, path, bound, (self.pathfinder.work() - started) as u32);
        Ok(true)
    }

    /// A path with the fewest conflicts that the policy allows, and the agent's new lower bound.
    fn search(&mut self, agent: AgentId, rules: &Rules) -> Result<Option<(Path, Step)>, Halt> {
        let (cursor, task) = (&*self.cursor, &self.cursor.tasks[agent]);
        let old = (cursor.route_id(agent) != NO_ROUTE).then(|| cursor.route(agent));
        let old_bound = old.map_or(task.distance, |route| route.bound);
        let mut trip = Trip::whole(task, rules);
        trip.earliest = trip.earliest.max(old_bound);
        if !cursor.is_unconstrained(agent) {
            let Some(optimum) = self.pathfinder.earliest_arrival(&trip, rules.latest_finish)?
            else {
                return Ok(None);
            };
            trip.earliest = optimum;
        }
        let others = cursor.store.totals_without(cursor.node(), cursor.route_id(agent));
        let Allowance { bound, limit } =
            self.policy.allowance(others, old_bound, trip.earliest, self.spare_flex);
        let effort = match old {
            Some(route)
                if self.policy.slack == Slack::Flex && self.policy.uses(Technique::FocalAstar) =>
            {
                FOCAL_EFFORT * u64::from(route.effort)
            }
            _ => u64::MAX,
        };
        let trip = trip.among(&cursor.table);
        let path =
            match self.pathfinder.focal_path(&trip, limit.min(rules.latest_finish), effort)? {
                None => self.pathfinder.focal_path(&trip, trip.earliest, u64::MAX)?,
                path => path,
            };
        Ok(path.map(|path| (path, bound)))
    }

    /// The steps of the two landmarks between which lie all the rules that a path now breaks.
    fn landmarks_around(
        &self,
        agent: AgentId,
        path: &[Cell],
        rules: &Rules,
        branch: &[Constraint],
    ) -> Option<[Step; 2]> {
        if rules.landmarks.is_empty() || path.is_empty() || !self.policy.uses(Technique::Landmarks)
        {
            return None;
        }
        let mut span: Option<[Step; 2]> = None;
        for constraint in branch {
            if matches!(constraint.who, Who::Only(one) if one as AgentId != agent)
                || constraint.rule.broken_by(path).is_none()
            {
                continue;
            }
            let (Rule::Avoid { first, last, .. } | Rule::AvoidMove { first, last, .. }) =
                constraint.rule
            else {
                return None;
            };
            span = Some(span.map_or([first, last], |[from, to]| [from.min(first), to.max(last)]));
        }
        let ([first, last], times) = (span?, rules.landmarks.iter().map(|&(time, _)| time));
        // A landmark on the goal does not say when the agent finishes, so the last move must stay.
        let after = times.clone().find(|&time| time >= last).filter(|&time| time < cost(path))?;
        Some([times.rev().find(|&time| time < first).unwrap_or(0), after])
    }

    /// Plans again only between two landmarks. That proves no new bound, so the old one is kept.
    fn mend(
        &mut self,
        agent: AgentId,
        mut path: Path,
        rules: &Rules,
        [from, to]: [Step; 2],
    ) -> Result<Option<(Path, Step)>, Halt> {
        let cursor = &*self.cursor;
        let whole = Trip::whole(&cursor.tasks[agent], rules);
        let trip = Trip {
            start: path[from as usize],
            departure: from,
            ..whole.up_to(cursor.grid, path[to as usize], to)
        };
        if self.pathfinder.earliest_arrival(&trip, to)?.is_none() {
            return Ok(None);
        }
        let segment = self.pathfinder.focal_path(&trip.among(&cursor.table), to, u64::MAX)?;
        Ok(segment.map(|segment| {
            path[from as usize..=to as usize].copy_from_slice(&segment);
            (path, cursor.route(agent).bound)
        }))
    }
}
