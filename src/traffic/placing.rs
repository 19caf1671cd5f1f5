//! Choosing a cell for a robot that is not on the grid: one that nobody holds, by a straight line
//! that touches no wall and that safety is likely to allow.

use nalgebra::Vector2;

use super::fleet::Fleet;
use super::graph::DependencyGraph;
use super::lifecycle::{HaltCause, Lifecycle, NoCell};
use crate::mapf::Cell;
use crate::model::RobotId;
use crate::model::floor::{Capsule, Point, Segment, SnapMode};
use crate::safety::Margins;

/// What a line to a cell has to be like.
#[derive(Clone, Copy)]
pub struct LegKind {
    /// The least length, in metres.
    pub length: f64,
    /// A unit vector, and the greatest cosine of the line's angle to that vector.
    pub away_from: (Vector2<f64>, f64),
}

impl LegKind {
    pub const ANY: Self = Self { length: 0.0, away_from: (Vector2::new(0.0, 0.0), 1.0) };

    fn accepts(self, line: Segment) -> bool {
        let (length, (heading, cosine)) = (line.length(), self.away_from);
        length >= self.length && heading.dot(&(line.1 - line.0)) <= cosine * length
    }
}

/// The surroundings of a robot that needs a cell.
pub struct Placing<'a> {
    graph: &'a DependencyGraph,
    from: Point,
    mode: SnapMode,
    least_gap: f64,
    others: Vec<(RobotId, Capsule)>,
    /// Those of the others that can be asked to make room.
    movable: Vec<RobotId>,
}

impl<'a> Placing<'a> {
    /// The surroundings of a robot at `from`. The uncertainty round another robot counts only if that robot
    /// is an obstacle: any other will soon settle, and safety holds this one back until then. A robot that is
    /// [`SnapMode::Stranded`] ignores lead-ins that are not released, whose robots may be waiting for it,
    /// and needs no room to spare.
    pub fn new(fleet: &'a Fleet, id: RobotId, from: Point, mode: SnapMode) -> Self {
        let (graph, margins, mut others) = (&fleet.graph, fleet.margins(id), Vec::new());
        let near = fleet.safety.near(Segment::at(from), 5.0 * margins.cell);
        for (other, claim) in near.filter(|&(other, _)| other != id) {
            let lead_in =
                graph.route(other).filter(|_| mode == SnapMode::Start).and_then(|route| {
                    Some(Segment(
                        route.progress.lead_in?.from,
                        graph.floor().centre(route.last_held()),
                    ))
                });
            let firm = |it: Capsule| if fleet.is_obstacle(other) { it } else { it.line.into() };
            let areas = claim.areas().map(firm).chain(lead_in.map(Capsule::from));
            others.extend(areas.map(|area| (other, area)));
        }
        let is_movable =
            |&it: &RobotId| fleet.roster.get(it).is_some_and(|it| it.life == Lifecycle::Routed);
        let movable = others.iter().map(|it| it.0).filter(is_movable).collect();
        let least_gap =
            if mode == SnapMode::Stranded { 2.0 * margins.radius } else { margins.least_gap() };
        Self { graph, from, mode, least_gap, others, movable }
    }

    /// The nearest cell for the first kind of line that has one, with room to spare if possible.
    pub fn choose(&self, kinds: &[LegKind]) -> Result<Cell, NoCell> {
        let floor = self.graph.floor();
        floor.snap(self.from, self.mode).map_err(NoCell::Floor)?;
        let (mut in_the_way, mut refusal) = (None, None);
        // A robot in a no-stopping zone gets a cell there only if it has no way out.
        let passes = if floor.may_stop_at(self.from) { &[true][..] } else { &[true, false] };
        for (&is_outside, kind) in
            passes.iter().flat_map(|pass| kinds.iter().map(move |it| (pass, it)))
        {
            for apart in [floor.spacing(), self.least_gap] {
                in_the_way = None;
                let is_free = |cell| {
                    let line = Segment(self.from, floor.centre(cell));
                    if !kind.accepts(line) || floor.may_stop(cell) != is_outside {
                        return false;
                    }
                    let other = self.in_the_way(cell, apart).next();
                    in_the_way = in_the_way.or(other.filter(|_| floor.leads_clear(line.0, line.1)));
                    other.is_none()
                };
                match floor.snap_where(self.from, self.mode, is_free) {
                    Ok(cell) => return Ok(cell),
                    Err(cause) => refusal = Some(NoCell::Floor(cause)),
                }
            }
        }
        let movable = self.way_out().and_then(|it| self.in_the_way(it, self.least_gap).next());
        let other = in_the_way.map(|nearest| movable.unwrap_or(nearest));
        Err(other.map(NoCell::Near).or(refusal).expect("there is some kind of line"))
    }

    /// The nearest cell that would be free if the robots that can move made room. In a tight queue that has
    /// been halted, each robot bars the nearest cell of the next, and only the first has such a cell.
    pub fn way_out(&self) -> Option<Cell> {
        let can_be_cleared =
            |cell| self.in_the_way(cell, self.least_gap).all(|it| self.movable.contains(&it));
        self.graph.floor().snap_where(self.from, self.mode, can_be_cleared).ok()
    }

    /// The robots that are nearer than `apart` to the line to a cell, or hold that cell.
    fn in_the_way(&self, cell: Cell, apart: f64) -> impl Iterator<Item = RobotId> {
        let line = Segment(self.from, self.graph.floor().centre(cell));
        let met = self.others.iter().filter(move |(_, area)| !area.admits(line, apart));
        met.map(|(other, _)| *other).chain(self.graph.holder(cell))
    }
}

/// The kinds of line that a robot may take to its cell, the best first.
///
/// A robot that has stalled, or whose place is only presumed, has to drive far enough to be seen to move.
/// After a stall it goes back the way it came, or else to one side, so that each try is in a new direction.
pub fn trial_legs(cause: Option<HaltCause>, has_remnants: bool, margins: &Margins) -> Vec<LegKind> {
    let long = LegKind { length: 2.0 * margins.still, ..LegKind::ANY };
    let Some(HaltCause::Stalled(stall)) = cause else {
        return vec![if has_remnants { long } else { LegKind::ANY }];
    };
    let away = |cosine, kind| LegKind { away_from: (stall.heading, cosine), ..kind };
    let mut kinds = vec![away(-0.9, long), away(0.3, long), long];
    if !has_remnants {
        kinds.insert(2, away(0.3, LegKind::ANY));
        kinds.push(LegKind::ANY);
    }
    kinds
}
