//! What goes wrong with doors, chargers, batteries and docking in a storm.

use rand::Rng;
use rand::rngs::SmallRng;
use rand::seq::IteratorRandom;

use super::time::TICK;
use super::world::World;
use crate::engine::Command;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Fault {
    /// A door stands and reports a fault, creeps, or neither hears nor is heard.
    DoorJam,
    SlowDoor,
    SilentDoor,
    /// A charger gives no power.
    DeadCharger,
    SilentBattery,
    FailedDocking,
    /// The supervisor sends a robot to charge.
    SentToCharge,
}

/// What befalls each door, charger or robot: the mean seconds between two, and the most that one lasts.
const FAULTS: [(Fault, f64, f64); 7] = [
    (Fault::DoorJam, 200.0, 60.0),
    (Fault::SlowDoor, 200.0, 60.0),
    (Fault::SilentDoor, 150.0, 30.0),
    (Fault::DeadCharger, 500.0, 240.0),
    (Fault::SilentBattery, 1500.0, 120.0),
    (Fault::FailedDocking, 400.0, 60.0),
    (Fault::SentToCharge, 4000.0, 1.0),
];

#[derive(Default)]
pub struct EquipmentFaults {
    /// The chargers that are dead, each with the time until which it is.
    dead: Vec<(String, f64)>,
}

impl EquipmentFaults {
    /// Makes the faults of one tick. None lasts beyond the time `latest`.
    pub fn befall(&mut self, world: &mut World, latest: f64, random: &mut SmallRng) {
        let site = world.equipment.site().clone();
        let has_docks = site.stations.values().any(|station| station.dock.is_some());
        for (fault, interval, longest) in FAULTS {
            let count = match fault {
                Fault::DoorJam | Fault::SlowDoor | Fault::SilentDoor => world.equipment.doors.len(),
                Fault::DeadCharger => site.chargers().count(),
                Fault::SilentBattery | Fault::SentToCharge => {
                    usize::from(site.charging.is_some()) * world.members.len()
                }
                Fault::FailedDocking => usize::from(has_docks) * world.members.len(),
            };
            if count == 0 || random.random::<f64>() >= count as f64 * TICK / interval {
                continue;
            }
            let (now, index) = (world.now(), random.random_range(0..count));
            let until = (now + random.random_range(0.0..longest)).min(latest);
            log::debug!("at {now:.1} s, {fault:?} until {until:.1} s befalls number {}", index + 1);
            let robot = world.members.get(index).map(|member| member.name.clone());
            let door = world.equipment.doors.values_mut().nth(index);
            match (fault, door, robot) {
                (Fault::DoorJam, Some(door), _) => {
                    door.jammed_until = until;
                    (0..world.members.len())
                        .for_each(|robot| world.judge.rules.excuse(robot, until));
                }
                (Fault::SlowDoor, Some(door), _) => door.slow_until = until,
                (Fault::SilentDoor, Some(door), _) => door.silent_until = until,
                (Fault::DeadCharger, ..) => {
                    self.dead.extend(
                        site.chargers().choose(random).map(|(name, _)| (name.clone(), until)),
                    );
                }
                (Fault::SilentBattery, _, Some(robot)) => {
                    world.equipment.of(&robot).battery.silent_until = until;
                }
                (Fault::FailedDocking, _, Some(robot)) => {
                    world.equipment.of(&robot).docker.fails_until = until;
                }
                (Fault::SentToCharge, _, Some(robot)) => {
                    world.command(Command::Charge { robot: robot.to_string() });
                }
                _ => {}
            }
        }
    }

    /// Gives the chargers their power back whose faults are over by the time `due`.
    pub fn remedy(&mut self, world: &mut World, due: f64) {
        self.dead.retain(|(_, until)| *until > due);
        world.equipment.dead_chargers = self.dead.iter().map(|(name, _)| name.clone()).collect();
    }
}
