//! Whether robots keep out of doors that are not open, from their true positions and the doors' true states.

use crate::model::floor::{Point, Segment};
use crate::sim::equipment::Equipment;

#[derive(Default)]
pub struct DoorJudge {
    /// How often a robot's body has come to be in a door that is not fully open.
    pub breaches: u64,
    /// The robots that are so now.
    inside: Vec<usize>,
}

impl DoorJudge {
    /// Takes the places of robots whose bodies have this radius.
    pub fn observe(
        &mut self,
        equipment: &Equipment,
        (positions, radius): (&[Option<Point>], f64),
        now: f64,
    ) {
        let before = std::mem::take(&mut self.inside);
        for (name, door) in equipment.doors.iter().filter(|(_, door)| !door.is_open()) {
            let is_inside = |at: Point| door.area.distance(Segment::at(at)) < radius - 1e-6;
            for robot in
                (0..positions.len()).filter(|&robot| positions[robot].is_some_and(is_inside))
            {
                self.inside.push(robot);
                if !before.contains(&robot) {
                    log::warn!(
                        "at {now:.1} s, robot_{} is in the door {name:?}, which is not open",
                        robot + 1
                    );
                    self.breaches += 1;
                }
            }
        }
    }
}
