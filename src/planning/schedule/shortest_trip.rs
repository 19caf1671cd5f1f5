//! A robot's shortest way to its goal, as if the floor were empty, and the robots that it would meet on it.
//!
//! This tells who is disturbed by a new goal, and explains a route to people. No time or order depends on it.

use super::queue::Slot;
use super::timetable::Timetable;
use super::timing::unhindered_pass;
use crate::mapf::{Cell, ConflictKind, Distances};
use crate::model::RobotId;
use crate::traffic::Heading;

/// Where and when a trip would first run into another robot.
#[derive(Clone, Copy, Debug)]
pub struct Meeting {
    pub kind: ConflictKind,
    pub other: RobotId,
    pub cell: Cell,
    pub time: f64,
}

#[derive(Clone, Debug)]
pub struct ShortestTrip {
    /// When the robot would pass its goal.
    pub arrival: f64,
    /// One for each robot that is met, the earliest first.
    pub meetings: Vec<Meeting>,
}

impl ShortestTrip {
    /// The trip from the end of a robot's release, which has to lead to `goal`. It turns as late as it can.
    pub fn new(timetable: &Timetable, robot: RobotId, goal: Cell, now: f64) -> Self {
        let (route, grid) = (&timetable[robot], timetable.open());
        let (distances, released) = (Distances::new(grid, goal), route.progress.released);
        let (mut cell, mut heading) = (route.last_held(), route.visits[released].heading);
        let mut trip = Self { arrival: now, meetings: Vec::new() };
        let onward = |cell: Cell, heading: Heading| {
            let nearer = grid.neighbours(cell).iter().filter(|&&it| distances.approaches(cell, it));
            nearer.min_by_key(|&&it| timetable.heading(cell, it) != heading).copied()
        };
        while let Some(next) = onward(cell, heading) {
            let (turned, step) = (timetable.heading(cell, next), timetable.step(route, cell, next));
            trip.arrival = if cell == route.last_held() {
                unhindered_pass(timetable, route, released, next, now)
            } else {
                trip.arrival + timetable.corner(route, heading, [cell, next]) + step
            };
            (cell, heading) = (next, turned);
            let (time, gap) = (trip.arrival, timetable.pace().time_gap);
            let overlaps = |slot: &&Slot| slot.from < time + step && time - gap < slot.until;
            for slot in timetable.queue(cell).iter().filter(overlaps) {
                let other = slot.entry.robot;
                if other != robot && trip.meetings.iter().all(|it| it.other != other) {
                    let kind = kind_of_meeting(timetable, cell, heading, slot);
                    trip.meetings.push(Meeting { kind, other, cell, time });
                }
            }
        }
        trip
    }
}

fn kind_of_meeting(timetable: &Timetable, cell: Cell, own: Heading, slot: &Slot) -> ConflictKind {
    let is_narrow = timetable.floor().lanes().neighbours(cell).len() <= 2;
    match slot.heading == own.reversed() {
        _ if slot.until == f64::INFINITY => ConflictKind::Target,
        true if is_narrow => ConflictKind::Corridor,
        true => ConflictKind::Edge,
        false => ConflictKind::Vertex,
    }
}
