//! Choosing a node's conflict, and the split that settles it.
//!
//! Conflicts go by cardinality, then by kind, then earliest first. Each is classified once, and
//! again only when one of its two paths changes.

mod corridor;
mod mdds;
mod plain;
mod rectangle;
mod target;

pub use self::corridor::meet_head_on;
use self::mdds::Mdds;
pub use self::plain::ring;
use super::constraint::Split;
use super::cursor::{Cardinality, Clash, Cursor};
use super::policy::Policy;
use crate::mapf::budget::Halt;
use crate::mapf::low::{Mdd, Pathfinder};
use crate::mapf::options::Technique;
use crate::mapf::report::{Conflict, ConflictKind};

#[derive(Default)]
pub struct Splitter {
    mdds: Mdds,
}

impl Splitter {
    pub fn clear(&mut self) {
        self.mdds.clear();
    }

    pub fn bytes(&self) -> usize {
        self.mdds.bytes()
    }

    /// The split for the best of the node's conflicts, of which there must be one.
    ///
    /// Cardinality says something only of shortest paths, so it is worked out for longer ones only
    /// when the node was chosen `for_the_bound`.
    pub fn choose(
        &mut self,
        cursor: &mut Cursor<'_>,
        pathfinder: &mut Pathfinder<'_>,
        policy: &Policy<'_>,
        for_the_bound: bool,
    ) -> Result<(Split, Cardinality), Halt> {
        for place in 0..cursor.clashes.len() {
            let Clash { conflict, cardinality } = cursor.clashes[place];
            if cardinality.is_none() || (for_the_bound && cardinality == Some(Cardinality::Unknown))
            {
                cursor.clashes[place] =
                    self.classify(conflict, cursor, pathfinder, policy, for_the_bound)?;
            }
        }
        let rank = |clash: &&Clash| {
            let Conflict { kind, time, agents, .. } = clash.conflict;
            let kind = if kind == ConflictKind::Target && !policy.uses(Technique::Target) {
                ConflictKind::Vertex
            } else {
                kind
            };
            (clash.cardinality, kind.min(ConflictKind::Vertex), time, agents)
        };
        let Clash { conflict, cardinality } =
            *cursor.clashes.iter().min_by_key(rank).expect("the node has a conflict");
        Ok((
            self.split(conflict, cursor, pathfinder, policy)?,
            cardinality.unwrap_or(Cardinality::Unknown),
        ))
    }

    fn classify(
        &mut self,
        mut conflict: Conflict,
        cursor: &Cursor<'_>,
        pathfinder: &mut Pathfinder<'_>,
        policy: &Policy<'_>,
        for_the_bound: bool,
    ) -> Result<Clash, Halt> {
        let shortest =
            conflict.agents.map(|agent| cursor.route(agent).cost == cursor.route(agent).bound);
        let prioritize =
            policy.uses(Technique::Prioritize) && (for_the_bound || shortest.contains(&true));
        let mut cardinality = Cardinality::Unknown;
        if prioritize {
            let mdds = self.mdds.of(conflict.agents, cursor, pathfinder)?;
            cardinality =
                Cardinality::of([0, 1].map(|side| is_unavoidable(&conflict, side, mdds[side])));
        }
        if conflict.kind != ConflictKind::Target
            && policy.uses(Technique::Corridor)
            && meet_head_on(cursor.grid, &conflict, conflict.agents.map(|agent| cursor.path(agent)))
        {
            conflict.kind = ConflictKind::Corridor;
        } else if conflict.kind == ConflictKind::Vertex
            && policy.uses(Technique::Rectangle)
            && shortest == [true; 2]
            && cardinality != Cardinality::Cardinal
        {
            let mdds = self.mdds.of(conflict.agents, cursor, pathfinder)?;
            if let Some((_, of_rectangle)) = rectangle::split(&conflict, cursor, mdds) {
                conflict.kind = ConflictKind::Rectangle;
                cardinality = if prioritize { cardinality.min(of_rectangle) } else { cardinality };
            }
        }
        Ok(Clash { conflict, cardinality: Some(cardinality) })
    }

    fn split(
        &mut self,
        conflict: Conflict,
        cursor: &Cursor<'_>,
        pathfinder: &mut Pathfinder<'_>,
        policy: &Policy<'_>,
    ) -> Result<Split, Halt> {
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
            let mdds = self.mdds.of(conflict.agents, cursor, pathfinder)?;
            special = rectangle::split(&conflict, cursor, mdds).map(|(split, _)| split);
        }
        match (special, policy.disjoint) {
            (Some(split), _) => Ok(split),
            (None, Some(choice)) => {
                let side =
                    plain::side_to_pin(choice, &conflict, &mut self.mdds, cursor, pathfinder)?;
                Ok(plain::disjoint(&conflict, side))
            }
            (None, None) => Ok(plain::standard(&conflict)),
        }
    }
}

/// Whether every shortest path of one of the two agents runs into the conflict.
fn is_unavoidable(conflict: &Conflict, side: usize, mdd: &Mdd) -> bool {
    let Conflict { cells, time, .. } = *conflict;
    let is_in = |time, cell| mdd.singleton(time) == Some(cell);
    if conflict.kind == ConflictKind::Target {
        return (time..=mdd.cost().max(time)).any(|time| is_in(time, cells[side]));
    }
    is_in(time, cells[side]) && (cells[0] == cells[1] || is_in(time - 1, cells[1 - side]))
}
