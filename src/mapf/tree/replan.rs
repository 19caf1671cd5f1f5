//! Finds a node's paths: all of them at the root, and in a child those that violate its branch.
//!
//! Each path stays within its [`PathLimits`], so a node costs at most w × the sum of its bounds.

use smallvec::SmallVec;

use super::branch::{Scope, ScopedConstraint};
use super::cursor::Cursor;
use super::policy::{PathLimits, Root, Slack, TreePolicy};
use super::store::NO_RECORD;
use crate::mapf::budget::Abort;
use crate::mapf::grid::Cell;
use crate::mapf::low_level::{Constraint, ConstraintTable, PathQuery, Pathfinder};
use crate::mapf::options::Technique;
use crate::mapf::problem::{AgentId, Path, Step, cost};

/// κ of focal-A*: how many times the work of its last search an agent may spend on avoiding conflicts.
const FOCAL_EFFORT: u64 = 20;

pub struct Replanner<'r, 'a> {
    pub cursor: &'r mut Cursor<'a>,
    pub pathfinder: &'r mut Pathfinder<'a>,
    pub policy: &'r TreePolicy<'a>,
    /// Whether agents may take the flex that others have left.
    pub spare_flex: bool,
}

impl Replanner<'_, '_> {
    /// Plans every agent, short trips first. Returns false if one has no path.
    pub fn plan_root<'h>(
        &mut self,
        hint: impl Fn(AgentId) -> Option<&'h [Cell]>,
    ) -> Result<bool, Abort> {
        let mut order: Vec<AgentId> = (0..self.cursor.tasks.len()).collect();
        order.sort_by_key(|&agent| self.cursor.tasks[agent].distance);
        order.retain(|&agent| {
            let distance = self.cursor.tasks[agent].distance;
            let limit = self.policy.w.times(distance.into());
            let Some(path) = hint(agent).filter(|path| u64::from(cost(path)) <= limit) else {
                return true;
            };
            self.cursor.set_path(agent, path.to_vec(), distance, u32::MAX);
            false
        });
        self.plan_all(&order, &[])
    }

    /// Makes a child of the cursor's node and moves the cursor there. Returns false if an agent has
    /// no path.
    pub fn plan_child(&mut self, branch: &[ScopedConstraint]) -> Result<bool, Abort> {
        let violators = self.violators(branch);
        debug_assert!(!violators.is_empty(), "a branch rules out its parent's paths");
        self.cursor.branch(branch);
        // An agent that only gets a landmark keeps its path. It needs a new record all the same,
        // because MDDs and WDG pairs are cached by the node of the record.
        for &ScopedConstraint { scope, constraint } in branch {
            if let (Scope::Only(agent), Constraint::Landmark { .. }) = (scope, constraint) {
                let (agent, record) = (agent as AgentId, *self.cursor.record(agent as AgentId));
                if record.proven_at != self.cursor.node() {
                    let path = self.cursor.unload(agent);
                    self.cursor.set_path(agent, path, record.bound, record.effort);
                }
            }
        }
        self.plan_all(&violators, branch)
    }

    fn plan_all(&mut self, agents: &[AgentId], branch: &[ScopedConstraint]) -> Result<bool, Abort> {
        for &agent in agents {
            if !self.plan(agent, branch)? {
                return Ok(false);
            }
        }
        let node = self.cursor.node() as usize;
        self.cursor.store.nodes[node].conflicts = self.cursor.pairs().len() as u32;
        Ok(true)
    }

    /// The agents whose paths violate a constraint of the branch.
    fn violators(&self, branch: &[ScopedConstraint]) -> SmallVec<[AgentId; 4]> {
        let table = &self.cursor.table;
        let mut violators = SmallVec::new();
        for &ScopedConstraint { scope, constraint } in branch {
            let mut check = |agent| {
                if scope != Scope::AllBut(agent as u32)
                    && !violators.contains(&agent)
                    && constraint.is_violated_by(table.path(agent))
                {
                    violators.push(agent);
                }
            };
            match (scope, constraint) {
                (Scope::Only(agent), _) => check(agent as AgentId),
                (
                    _,
                    Constraint::Avoid { cell, first, last }
                    | Constraint::AvoidMove { to: cell, first, last, .. },
                ) => {
                    let times = table.visits(cell, first).take_while(|&time| time <= last);
                    times.flat_map(|time| table.occupants(cell, time)).for_each(check);
                }
                _ => (0..self.cursor.tasks.len()).for_each(check),
            }
        }
        violators
    }

    fn plan(&mut self, agent: AgentId, branch: &[ScopedConstraint]) -> Result<bool, Abort> {
        let started = self.pathfinder.work();
        let old_path = self.cursor.unload(agent);
        let constraints = self.cursor.constraint_table(agent);
        let found = match self.landmarks_around(agent, &old_path, &constraints, branch) {
            Some(landmarks) => self.replan_segment(agent, old_path, &constraints, landmarks)?,
            None => self.search(agent, &constraints)?,
        };
        let Some((path, bound)) = found else {
            return Ok(false);
        };
        self.cursor.set_path(agent, path, bound, (self.pathfinder.work() - started) as u32);
        Ok(true)
    }

    /// A path with the fewest conflicts that the policy allows, and the agent's new lower bound.
    fn search(
        &mut self,
        agent: AgentId,
        constraints: &ConstraintTable,
    ) -> Result<Option<(Path, Step)>, Abort> {
        let (cursor, task) = (&*self.cursor, &self.cursor.tasks[agent]);
        let old = (cursor.record_id(agent) != NO_RECORD).then(|| cursor.record(agent));
        let old_bound = old.map_or(task.distance, |record| record.bound);
        let mut query = PathQuery::new(task, constraints);
        query.earliest = query.earliest.max(old_bound);
        if !cursor.is_unconstrained(agent) {
            let latest = constraints.latest_finish;
            let Some(optimum) = self.pathfinder.earliest_arrival(&query, latest)? else {
                return Ok(None);
            };
            query.earliest = optimum;
        }
        let others = cursor.store.totals_without(cursor.node(), cursor.record_id(agent));
        let PathLimits { bound, limit } =
            self.policy.path_limits(others, old_bound, query.earliest, self.spare_flex);
        if self.policy.root == Root::Greedy
            && cursor.is_unconstrained(agent)
            && let Some(path) = self.pathfinder.greedy_focal_path(task, &cursor.table, limit)?
        {
            return Ok(Some((path, bound)));
        }
        let focal_astar =
            self.policy.slack == Slack::Flex && self.policy.uses(Technique::FocalAstar);
        let effort = match old {
            Some(record) if focal_astar => FOCAL_EFFORT * u64::from(record.effort),
            _ => u64::MAX,
        };
        let (query, limit) = (query.avoiding(&cursor.table), limit.min(constraints.latest_finish));
        let mut path = self.pathfinder.focal_path(&query, limit, effort)?;
        if path.is_none() {
            path = self.pathfinder.focal_path(&query, query.earliest, u64::MAX)?;
        }
        Ok(path.map(|path| (path, bound)))
    }

    /// The steps of the two landmarks that enclose all of `path`'s violations of the branch.
    fn landmarks_around(
        &self,
        agent: AgentId,
        path: &[Cell],
        constraints: &ConstraintTable,
        branch: &[ScopedConstraint],
    ) -> Option<[Step; 2]> {
        let has_landmarks = !constraints.landmarks.is_empty();
        if !has_landmarks || path.is_empty() || !self.policy.uses(Technique::Landmarks) {
            return None;
        }
        let mut span: Option<[Step; 2]> = None;
        for scoped in branch {
            if matches!(scoped.scope, Scope::Only(one) if one as AgentId != agent)
                || !scoped.constraint.is_violated_by(path)
            {
                continue;
            }
            let (Constraint::Avoid { first, last, .. } | Constraint::AvoidMove { first, last, .. }) =
                scoped.constraint
            else {
                return None;
            };
            span = Some(span.map_or([first, last], |[from, to]| [from.min(first), to.max(last)]));
        }
        let ([first, last], times) = (span?, constraints.landmarks.iter().map(|&(time, _)| time));
        // A landmark on the goal does not say when the agent finishes, so the last move must stay.
        let after = times.clone().find(|&time| time >= last).filter(|&time| time < cost(path))?;
        Some([times.rev().find(|&time| time < first).unwrap_or(0), after])
    }

    /// Replans only between two landmarks. That proves no new bound, so the old bound is kept.
    fn replan_segment(
        &mut self,
        agent: AgentId,
        mut path: Path,
        constraints: &ConstraintTable,
        [from, to]: [Step; 2],
    ) -> Result<Option<(Path, Step)>, Abort> {
        let cursor = &*self.cursor;
        let whole = PathQuery::new(&cursor.tasks[agent], constraints);
        let to_landmark = whole.up_to(cursor.grid, path[to as usize], to);
        let query = PathQuery { start: path[from as usize], departure: from, ..to_landmark };
        if self.pathfinder.earliest_arrival(&query, to)?.is_none() {
            return Ok(None);
        }
        let segment = self.pathfinder.focal_path(&query.avoiding(&cursor.table), to, u64::MAX)?;
        Ok(segment.map(|segment| {
            path[from as usize..=to as usize].copy_from_slice(&segment);
            (path, cursor.record(agent).bound)
        }))
    }
}
