//! Choosing a cell for a robot that is not on the grid: one that nobody holds, by a straight line
//! that touches no wall and that the guard is likely to allow.

use nalgebra::Vector2;

use super::evidence::Evidence;
use super::life::{Cause, NoPlace};
use crate::fleet::margins::Margins;
use crate::guard::{Claim, Guard};
use crate::mapf::Cell;
use crate::model::RobotId;
use crate::model::floor::{Capsule, Point, Segment, SnapMode};
use crate::traffic::DependencyGraph;

/// Which lines will do.
#[derive(Clone, Copy)]
pub struct Wanted {
    /// The least length, in metres.
    pub length: f64,
    /// A unit vector, and the greatest cosine of the line's angle to it.
    pub away_from: (Vector2<f64>, f64),
}

impl Wanted {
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
    place: SnapMode,
    least_gap: f64,
    others: Vec<(RobotId, Capsule)>,
}

impl<'a> Placing<'a> {
    /// For a robot at `from`. The halo round another counts only if that `is_obstacle`: the rest will
    /// soon be gone, and the guard holds the robot back until then. One that is [`SnapMode::Stranded`] takes no
    /// heed of lead-ins that are not released: their robots may be waiting for it to go.
    pub fn new(
        (robot, from, place): (RobotId, Point, SnapMode),
        (guard, graph): (&Guard, &'a DependencyGraph),
        margins: &Margins,
        is_obstacle: impl Fn(RobotId) -> bool,
    ) -> Self {
        let mut others = Vec::new();
        let near = guard.near(Segment::at(from), 5.0 * margins.cell);
        for (other, claim) in near.filter(|&(other, _)| other != robot) {
            let lead_in =
                graph.route(other).filter(|_| place == SnapMode::Start).and_then(|route| {
                    Some(Segment(
                        route.progress.lead_in?.from,
                        graph.floor().centre(route.frontier()),
                    ))
                });
            let firm = |area: Capsule| if is_obstacle(other) { area } else { area.line.into() };
            others.extend(
                claim.areas().map(firm).chain(lead_in.map(Capsule::from)).map(|it| (other, it)),
            );
        }
        Self { graph, from, place, least_gap: margins.least_gap(), others }
    }

    /// The nearest cell for the first kind of line that has one, with room to spare if possible.
    pub fn choose(&self, kinds: &[Wanted]) -> Result<Cell, NoPlace> {
        let floor = self.graph.floor();
        floor.snap(self.from, self.place).map_err(NoPlace::Floor)?;
        let (mut in_the_way, mut refusal) = (None, None);
        // A robot in a no-stopping zone gets a cell there only if it has no way out.
        let passes = if floor.may_stop_at(self.from) { &[true][..] } else { &[true, false] };
        for (&is_outside, wanted) in
            passes.iter().flat_map(|pass| kinds.iter().map(move |it| (pass, it)))
        {
            for apart in [floor.spacing(), self.least_gap] {
                in_the_way = None;
                let is_free = |cell| {
                    let line = Segment(self.from, floor.centre(cell));
                    let met = || self.others.iter().find(|(_, area)| !area.admits(line, apart));
                    wanted.accepts(line) && floor.may_stop(cell) == is_outside && {
                        let other = met().map(|(other, _)| *other).or(self.graph.holder(cell));
                        in_the_way =
                            in_the_way.or(other.filter(|_| floor.leads_clear(line.0, line.1)));
                        other.is_none()
                    }
                };
                match floor.snap_where(self.from, self.place, is_free) {
                    Ok(cell) => return Ok(cell),
                    Err(cause) => refusal = Some(NoPlace::Floor(cause)),
                }
            }
        }
        Err(in_the_way.map(NoPlace::Near).or(refusal).expect("there is some kind of line"))
    }
}

/// The kinds of line that a robot may take to its cell, the best first.
///
/// One that has stalled, or whose place is only presumed, has to drive far enough to be seen to. After
/// a stall it goes back the way it came, or else to one side, so that each try is in a new direction.
pub fn trial_legs(cause: Option<Cause>, has_remnants: bool, margins: &Margins) -> Vec<Wanted> {
    let long = Wanted { length: 2.0 * margins.still, ..Wanted::ANY };
    let Some(Cause::Stalled(stall)) = cause else {
        return vec![if has_remnants { long } else { Wanted::ANY }];
    };
    let away = |cosine, kind| Wanted { away_from: (stall.heading, cosine), ..kind };
    let mut kinds = vec![away(-0.9, long), away(0.3, long), long];
    if !has_remnants {
        kinds.insert(2, Wanted { length: 0.0, ..away(0.3, long) });
        kinds.push(Wanted::ANY);
    }
    kinds
}

/// The straight ways to where a robot is presumed to stand, from wherever else it may be.
///
/// If its source is silent because it has died, or its last pose was wild, then its new line starts away
/// from it, and a follower may drive straight there.
pub fn approaches(evidence: &Evidence, claim: Option<&Claim>, margins: &Margins) -> Vec<Segment> {
    let lines = claim.into_iter().flat_map(Claim::lines);
    let places = lines.flat_map(|line| [line.0, line.1]).chain(evidence.leapt_from());
    let at = evidence.resting_pose().at;
    let ways = places.map(|place| Segment(place, at));
    ways.filter(|way| evidence.is_inferred() && way.length() > margins.still).collect()
}
