//! Choosing a node's conflict, and the split that settles it.
//!
//! Conflicts are ranked by cardinality, then by kind, then earliest first. Each is classified once,
//! and again only when one of its two paths changes.

mod basic;
mod corridor;
mod mdd_cache;
mod rectangle;
mod target;

pub use self::basic::ring;
pub use self::corridor::is_corridor_conflict;
pub use self::mdd_cache::MddCache;
use super::branch::Split;
use super::cursor::{Cardinality, Cursor, NodeConflict};
use super::policy::TreePolicy;
use crate::mapf::budget::Abort;
use crate::mapf::low_level::{Mdd, Pathfinder};
use crate::mapf::options::Technique;
use crate::mapf::report::{Conflict, ConflictKind};

pub struct Splitter<'s, 'a> {
    pub cursor: &'s mut Cursor<'a>,
    pub mdds: &'s mut MddCache,
    pub pathfinder: &'s mut Pathfinder<'a>,
    pub policy: &'s TreePolicy<'a>,
}

impl Splitter<'_, '_> {
    /// The split for the best of the node's conflicts, of which there must be one.
    ///
    /// Cardinality says something only of shortest paths, so it is worked out for longer ones only
    /// when the node was selected from CLEANUP to raise the bound.
    pub fn choose(&mut self, from_cleanup: bool) -> Result<(Split, Cardinality), Abort> {
        for index in 0..self.cursor.conflicts.len() {
            let NodeConflict { conflict, cardinality } = self.cursor.conflicts[index];
            if cardinality.is_none() || (from_cleanup && cardinality == Some(Cardinality::Unknown))
            {
                self.cursor.conflicts[index] = self.classify(conflict, from_cleanup)?;
            }
        }
        let rank = |entry: &&NodeConflict| {
            let Conflict { kind, time, agents, .. } = entry.conflict;
            let is_plain = kind == ConflictKind::Target && !self.policy.uses(Technique::Target);
            let kind = if is_plain { ConflictKind::Vertex } else { kind.min(ConflictKind::Vertex) };
            (entry.cardinality, kind, time, agents)
        };
        let NodeConflict { conflict, cardinality } =
            *self.cursor.conflicts.iter().min_by_key(rank).expect("the node has a conflict");
        let split = self.split(conflict)?;
        Ok((split, cardinality.unwrap_or(Cardinality::Unknown)))
    }

    fn classify(
        &mut self,
        mut conflict: Conflict,
        from_cleanup: bool,
    ) -> Result<NodeConflict, Abort> {
        let Self { cursor, mdds, pathfinder, policy } = self;
        let shortest =
            conflict.agents.map(|agent| cursor.record(agent).cost == cursor.record(agent).bound);
        let prioritize =
            policy.uses(Technique::Prioritize) && (from_cleanup || shortest.contains(&true));
        let mut cardinality = Cardinality::Unknown;
        if prioritize {
            let mdds = mdds.of(conflict.agents, cursor, pathfinder)?;
            cardinality =
                Cardinality::of([0, 1].map(|side| is_unavoidable(&conflict, side, mdds[side])));
        }
        let paths = conflict.agents.map(|agent| cursor.path(agent));
        if conflict.kind != ConflictKind::Target
            && policy.uses(Technique::Corridor)
            && is_corridor_conflict(cursor.grid, &conflict, paths)
        {
            conflict.kind = ConflictKind::Corridor;
        } else if conflict.kind == ConflictKind::Vertex
            && policy.uses(Technique::Rectangle)
            && shortest == [true; 2]
            && cardinality != Cardinality::Cardinal
        {
            let mdds = mdds.of(conflict.agents, cursor, pathfinder)?;
            if let Some((_, of_rectangle)) = rectangle::split(&conflict, cursor, mdds) {
                conflict.kind = ConflictKind::Rectangle;
                cardinality = if prioritize { cardinality.min(of_rectangle) } else { cardinality };
            }
        }
        Ok(NodeConflict { conflict, cardinality: Some(cardinality) })
    }

    fn split(&mut self, conflict: Conflict) -> Result<Split, Abort> {
        let Self { cursor, mdds, pathfinder, policy } = self;
        let mut special = None;
        // In a corridor, the parked agent may have to leave it and come back behind the other.
        if matches!(conflict.kind, ConflictKind::Corridor | ConflictKind::Target)
            && policy.uses(Technique::Corridor)
        {
            special = corridor::split(&conflict, cursor, pathfinder)?;
        }
        if conflict.kind == ConflictKind::Target && policy.uses(Technique::Target) {
            special = special.or_else(|| Some(target::split(&conflict)));
        }
        if conflict.kind == ConflictKind::Rectangle {
            let mdds = mdds.of(conflict.agents, cursor, pathfinder)?;
            special = rectangle::split(&conflict, cursor, mdds).map(|(split, _)| split);
        }
        match (special, policy.disjoint) {
            (Some(split), _) => Ok(split),
            (None, Some(choice)) => {
                let side = basic::side_to_pin(choice, &conflict, mdds, cursor, pathfinder)?;
                Ok(basic::disjoint(&conflict, side))
            }
            (None, None) => Ok(basic::standard(&conflict)),
        }
    }
}

/// Whether every shortest path of the agent on `side` runs into the conflict.
fn is_unavoidable(conflict: &Conflict, side: usize, mdd: &Mdd) -> bool {
    let Conflict { cells, time, .. } = *conflict;
    let is_in = |time, cell| mdd.singleton(time) == Some(cell);
    if conflict.kind == ConflictKind::Target {
        return (time..=mdd.cost().max(time)).any(|time| is_in(time, cells[side]));
    }
    is_in(time, cells[side]) && (cells[0] == cells[1] || is_in(time - 1, cells[1 - side]))
}
