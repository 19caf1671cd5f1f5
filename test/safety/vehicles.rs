//! What a caller cannot get for a vehicle: a point that is not stored, or floor back without a confirmed stop.

use fleet_mapf::model::{Drive, Factsheet, Instruction, Limits, RobotId, Work};
use fleet_mapf::safety::{Refusal, ReleasedPoint};

use crate::requests::{Setting, point};

const START: [f64; 2] = [1.0, 1.0];

impl Setting {
    fn instruction(&self, id: RobotId) -> Instruction {
        self.safety
            .seal_order(id, Drive::default(), (Work::default(), false))
            .unwrap()
            .instruction
            .clone()
    }

    fn sent_points(&self, id: RobotId) -> usize {
        let Instruction::Line { drive, .. } = self.instruction(id) else {
            panic!("it has no line")
        };
        drive.released.len()
    }

    fn stop_number(&self, id: RobotId) -> u64 {
        let Instruction::Stop { number, .. } = self.instruction(id) else {
            panic!("it has a line")
        };
        number
    }

    /// A vehicle `v` with a line of two points, of which the store holds none.
    fn vehicle(&mut self) -> RobotId {
        let id = self.safety.enrol("v").unwrap();
        self.safety.report_vehicle(id, Factsheet::default().profile(Limits::default(), |it| it));
        self.safety.report_stop(id, Some(self.stop_number(id)));
        self.see(15, &[("v", START)]);
        assert!(self.safety.settle(id));
        self.safety.start(id, point(1, START)).unwrap();
        self.safety.extend(id, point(2, [2.0, 1.0]), 0.0).unwrap();
        id
    }
}

#[test]
fn a_point_is_sent_only_once_the_store_holds_it() {
    let mut setting = Setting::new();
    let id = setting.vehicle();
    let row = setting.safety.record(id);
    setting.safety.extend(id, point(3, [3.0, 1.0]), 0.0).unwrap();
    assert_eq!(setting.sent_points(id), 0);
    setting.safety.report_stored("v", row.as_ref());
    assert_eq!(setting.sent_points(id), 2);
    let between = ReleasedPoint { part: 10, ..point(3, [3.2, 1.0]) };
    assert_eq!(setting.safety.extend(id, between, 0.0), Err(Refusal::Invalid));
}

#[test]
fn neither_time_nor_an_earlier_confirmation_frees_a_claim() {
    let mut setting = Setting::new();
    let id = setting.vehicle();
    setting.safety.halt(id);
    let number = setting.stop_number(id);
    for confirmed in [None, Some(0), Some(number + 1)] {
        setting.safety.report_stop(id, confirmed);
        setting.see(6000, &[("v", START)]);
        assert!(!setting.safety.settle(id));
    }
    setting.safety.report_stop(id, Some(number));
    assert!(!setting.safety.settle(id), "the poses are from before");
    setting.see(15, &[("v", START)]);
    assert!(setting.safety.settle(id));
}

#[test]
fn a_restart_keeps_others_off_the_stored_claim() {
    let mut before = Setting::new();
    let id = before.vehicle();
    let mut setting = Setting::new();
    let vehicle = setting.expect("v", before.safety.record(id).unwrap());
    let other = setting.released("other", &[[2.0, 3.0]]);
    assert_eq!(
        setting.safety.extend(other, point(2, [2.0, 1.2]), 0.0),
        Err(Refusal::Robot(vehicle))
    );
}
