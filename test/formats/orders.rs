//! Order lists, as warehouse systems and spreadsheets save them.

use std::fmt::Write;

use fleet_mapf::formats::orders::{self, Order};
use fleet_mapf::formats::{Fault, site};
use proptest::prelude::*;

use crate::{as_saved, assert_refused, seeded};

const SAMPLE: &str = include_str!("samples/orders.csv");

fn parse(text: &str) -> Result<Vec<Order>, Fault> {
    orders::parse(text, &site::parse(include_str!("samples/site.yaml")).unwrap(), 5.0)
}

/// The orders of a list that has one stop at each of these times.
fn with_times(times: &[&str]) -> Result<Vec<Order>, Fault> {
    let rows = times.iter().enumerate().map(|(id, time)| format!("{id};{time};pick_1"));
    parse(&format!("order;time;station\n{}", rows.collect::<Vec<_>>().join("\n")))
}

#[test]
fn the_rows_of_an_order_are_its_stops_wherever_they_stand() {
    let orders = parse(SAMPLE).unwrap();
    let [first, second] = &orders[..] else { panic!("{orders:?}") };
    let stops: Vec<_> = first.job.stops.iter().map(|it| (&*it.station, it.hold, it.yaw)).collect();
    assert_eq!((first.time, &*first.job.id), (0.0, "#1001"));
    assert_eq!(stops, [("pick_1", 4.5, Some(1.57)), ("park_1", 0.0, None)]);
    let job = &second.job;
    assert_eq!(
        (second.time, job.priority, &*job.robot, job.stops[0].hold),
        (90.0, 2, "amr_1", 5.0)
    );
}

#[test]
fn a_list_is_the_same_however_it_was_saved() {
    let spreadsheets = [
        format!("sep=;\n{}", SAMPLE.replace(',', ";").replace("4.5", "4,5")),
        format!("Orders, week 9\n\n{}", SAMPLE.replace(',', "\t")),
        SAMPLE
            .lines()
            .map(|line| format!("\t{}\n", line.replace(',', "\t")))
            .collect::<Vec<_>>()
            .concat(),
        SAMPLE.replace("station", "\"Station\"").replace("pick_1", " PICK_1 ") + ",,,,,\n",
    ];
    for text in as_saved(SAMPLE).into_iter().chain(spreadsheets) {
        assert_eq!(parse(&text), parse(SAMPLE), "{text:?}");
    }
}

#[test]
fn every_usual_way_to_write_a_time_is_read() {
    for (times, apart) in [
        (["100", "190,5"], 90.5),
        (["8:00", "08:01:30"], 90.0),
        (["11:59 AM", "12:00:30\u{202f}pm"], 90.0),
        (["2026-02-28 23:59", "2026-03-01T00:00:30.250"], 90.25),
        (["2026-03-29T01:59:00+01:00", "2026-03-29T01:00:30Z"], 90.0),
        (["28.02.2026 23:59", "1.3.26 0:00:30"], 90.0),
        (["28/02/2026 23:59", "01/03/2026 00:00:30"], 90.0),
        (["2/28/26 11:59 PM", "3/1/26 12:00:30 AM"], 90.0),
        (["01/02/2026 8:00", "01/02/2026 8:01:30"], 90.0),
        (["2026/03/01", "2-Mar-2026"], 86_400.0),
    ] {
        let read: Vec<f64> = with_times(&times).unwrap().iter().map(|it| it.time).collect();
        assert_eq!(read, [0.0, apart], "{times:?}");
    }
}

#[test]
fn a_time_that_could_be_misread_is_refused_with_its_line() {
    for (times, line, cause) in [
        (["01/02/2026 8:00", "02/02/2026 8:00"], 3, "day or the month"),
        (["8:00", "2026-03-01 8:00"], 3, "line 2 has a time of day"),
        (["46082", "46082,35"], 3, "day number"),
        (["0", "1e9"], 3, "more than a year"),
        (["0", "NaN"], 3, "must be seconds"),
        (["2026-02-30 8:00", "0"], 2, "must be seconds"),
    ] {
        assert_refused(with_times(&times), line, cause);
    }
}

#[test]
fn a_bad_list_is_refused_with_the_cause() {
    let changed = |old, new| parse(&SAMPLE.replacen(old, new, 1));
    assert_refused(changed("pick_1", "pik_1"), 2, r#"did you mean "pick_1"?"#);
    assert_refused(changed("4.5", "-1"), 2, "hold must be from 0");
    assert_refused(changed("4.5", "0:30"), 2, "a number of seconds");
    assert_refused(changed("2026-03-01 08:01:30", ""), 3, "time is empty");
    assert_refused(changed("#1002", ""), 3, "order is empty");
    assert_refused(changed("hold", "Hold (s)"), None, r#"did you mean "hold"?"#);
    assert_refused(changed("priority", "priorty"), None, r#"did you mean "priority"?"#);
    assert_refused(changed("station", "place"), None, r#"has no "station""#);
    assert_refused(parse(&format!("{SAMPLE}#1002,,pick_1,,,amr_2")), 5, "another robot");
    assert_refused(parse("order,time,station"), None, "no orders");
    let long = format!("order,time,station\n{}", "a,0,pick_1\n".repeat(101));
    assert_refused(parse(&long), 102, "more than 100 stops");
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn what_a_spreadsheet_writes_is_read_back(
        rows in prop::collection::btree_map("[!-~][ -~]{0,6}[!-~]", (0..86_400_u32, 0..600_u32), 1..8),
        separator in prop::sample::select(vec![",", ";", "\t"]),
    ) {
        let mut text = ["order", "time", "station", "hold\n"].join(separator);
        for (id, (time, hold)) in &rows {
            let id = format!("\"{}\"", id.replace('"', "\"\""));
            let time = format!("{}:{:02}:{:02}", time / 3600, time / 60 % 60, time % 60);
            writeln!(text, "{}", [id, time, "pick_1".into(), hold.to_string()].join(separator))?;
        }
        let (orders, start) = (parse(&text).unwrap(), rows.values().min().unwrap().0);
        prop_assert!(orders.len() == rows.len() && orders.is_sorted_by_key(|it| it.time));
        for Order { time, job } in orders {
            let (written, hold) = rows[&job.id];
            prop_assert_eq!((time, job.stops[0].hold), ((written - start).into(), hold.into()));
        }
    }
}
