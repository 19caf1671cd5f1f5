//! What safety allows at doors and docks, whatever the caller wants.

use fleet_mapf::model::floor::{Point, Polygon, Segment, Zone};
use fleet_mapf::model::{Dock, DockCommand, DockState, DoorState};
use fleet_mapf::safety::{Refusal, Whereabouts};

use crate::requests::{Setting, point};

const A: (&str, [f64; 2]) = ("a", [2.0, 2.0]);

fn with_gate() -> Setting {
    let area = Polygon([[2.9, 1.0], [3.1, 1.0], [3.1, 3.0], [2.9, 3.0]].map(Point::from).into());
    Setting::with_zones(vec![Zone { name: "gate".into(), area, is_door: true, ..Zone::default() }])
}

/// What the gate is asked, if anything, by a caller that wants it open or does not.
fn ask(setting: &mut Setting, is_wanted: bool) -> Option<bool> {
    setting.safety.seal_door_requests(|_| is_wanted).first().map(|request| request.is_open)
}

#[test]
fn only_a_fresh_report_that_answers_the_standing_request_lets_a_robot_into_a_door() {
    let mut setting = with_gate();
    let id = setting.released(A.0, &[A.1]);
    let mut admits = |is_wanted: bool, ticks: u32, state: Option<DoorState>| {
        ask(&mut setting, is_wanted);
        setting.see(ticks, &[A]);
        if let Some(state) = state {
            setting.safety.report_door("gate", state).unwrap();
        }
        setting.safety.admits(id, &[Point::new(2.7, 2.0)], 0.0)
    };
    let (open, refused) = (Some(DoorState::Open), Err(Refusal::Door(0)));
    assert_eq!(admits(false, 30, open), refused, "it is open, and has not been asked");
    assert_eq!(admits(true, 15, open), refused, "the report may be from before the request");
    assert_eq!(admits(true, 10, None), refused, "that report does not get better with age");
    assert_eq!(admits(true, 1, open), Ok(()));
    assert_eq!(admits(true, 1, Some(DoorState::Moving)), refused);
    assert_eq!(admits(true, 1, open), Ok(()));
    assert_eq!(admits(true, 51, None), refused, "the door is silent");
    assert_eq!(
        [false, true].map(|is_wanted| admits(is_wanted, 1, open)),
        [refused; 2],
        "it was let close"
    );
}

#[test]
fn a_door_is_held_open_until_the_claim_has_left_and_a_robot_is_halted_if_it_does_not_stay_so() {
    for state in [DoorState::Open, DoorState::Fault] {
        let mut setting = with_gate();
        let id = setting.released(A.0, &[A.1]);
        ask(&mut setting, true);
        setting.see(25, &[A]);
        setting.safety.report_door("gate", DoorState::Open).unwrap();
        setting.safety.extend(id, point(2, [4.0, 2.0]), 0.0).unwrap();
        setting.safety.report_door("gate", state).unwrap();
        assert_eq!(
            (ask(&mut setting, false), setting.safety.must_stop(id)),
            (Some(true), state == DoorState::Fault)
        );
        for tick in (1..=20).filter(|_| state == DoorState::Open) {
            let x = 2.0 + 0.1 * f64::from(tick);
            setting.see(1, &[("a", [x, 2.0])]);
            assert!(x > 3.35 || ask(&mut setting, false) == Some(true));
        }
        assert_eq!(ask(&mut setting, false), Some(state == DoorState::Fault));
    }
}

#[test]
fn no_door_is_let_close_while_a_robot_may_be_anywhere() {
    let mut setting = with_gate();
    assert_eq!(ask(&mut setting, false), None);
    setting.expect("unseen", Whereabouts::OnFloor { rest: None });
    setting.see(100, &[("a", [11.0, 5.0])]);
    assert_eq!(ask(&mut setting, false), None);
    setting.see(3, &[("unseen", [11.0, 1.0])]);
    assert_eq!(ask(&mut setting, false), Some(false));
}

#[test]
fn a_stretch_is_claimed_and_stored_before_a_robot_docks_and_until_it_says_that_it_is_back() {
    let dock = |from: [f64; 2], to: [f64; 2]| Dock {
        station: "bay".into(),
        stretch: Segment(from.into(), to.into()),
    };
    let (mut setting, both) = (Setting::new(), [A, ("b", [3.0, 3.0])]);
    let (a, b) = (setting.released(A.0, &[A.1]), setting.released(both[1].0, &[both[1].1]));
    assert_eq!(setting.safety.claim_dock(a, &dock([6.0, 2.0], [7.0, 2.0])), Err(Refusal::Invalid));
    assert_eq!(setting.safety.claim_dock(a, &dock(A.1, [3.0, 2.6])), Err(Refusal::Robot(b)));
    let bay = dock(A.1, [3.0, 2.0]);
    assert_eq!(setting.safety.claim_dock(a, &bay), Ok(()));
    let command = |setting: &Setting| {
        setting.safety.seal_dock_requests(|_| false).first().map(|it| it.command)
    };
    assert_eq!((command(&setting), setting.safety.must_stop(a)), (Some(DockCommand::Stop), true));
    setting.safety.report_stored_dock(a, Some(&bay));
    assert_eq!(command(&setting), Some(DockCommand::Dock));

    let is_kept = |setting: &mut Setting, ticks: u32| {
        setting.see(ticks, &both);
        setting.safety.report_dock(a, DockState::Undocked);
        setting.safety.settle(a);
        setting.safety.admits(b, &[Point::new(3.0, 2.3)], 0.0).is_err()
    };
    assert!(is_kept(&mut setting, 100), "it has not been asked to undock");
    setting.safety.undock(a);
    assert!(is_kept(&mut setting, 15), "a request to dock may be on its way");
    assert!(is_kept(&mut setting, 10), "it has yet to be seen standing");
    assert!(!is_kept(&mut setting, 20) && command(&setting).is_none());
}

#[test]
fn no_arc_leads_into_a_lane_that_passes_close_by_a_door() {
    for (y, is_rounded) in [(3.27, false), (3.4, true)] {
        let mut setting = with_gate();
        let id = setting.released("a", &[[2.2, y + 1.0], [2.2, y], [3.2, y]]);
        assert_eq!(setting.safety.round(id, 0.4, 0.0), is_rounded);
    }
}
