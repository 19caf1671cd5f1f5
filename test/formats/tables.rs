//! Benchmark suites and results.

use fleet_mapf::bench;
use fleet_mapf::bench::{BenchSummary, RunRecord, parse_records, parse_suite};

use super::{as_saved, assert_refused};

const SUITE: &str = include_str!("samples/suite.csv");
const RESULTS: &str = include_str!("samples/results.csv");

#[test]
fn a_suite_reads_the_same_however_it_is_saved() {
    let typed = [
        SUITE.replace("map,agents,w", "\"Map\", Agents ,W") + ",,\n",
        format!("sep=;\n{}", SUITE.replace(',', ";").replace('.', ",")),
        SUITE.replace(',', "\t").replace("hall", "hall.map").replace("\t2", "\t2.0"),
    ];
    for text in as_saved(SUITE).iter().chain(&typed) {
        let instances: Vec<_> =
            parse_suite(text, 2).unwrap().iter().map(ToString::to_string).collect();
        assert_eq!(instances.len(), 4, "{text}");
        assert_eq!(instances[1], "hall, scenario 2, 2 agents, w 1.5", "{text}");
        assert_eq!(instances[2], "hall, scenario 1, 3 agents, w 1.05", "{text}");
    }
}

#[test]
fn a_row_with_an_optimum_is_one_instance_at_w_1() {
    let instances = parse_suite("map,scenario,agents,optimal_cost\nhall,4,3,21\n", 5).unwrap();
    assert_eq!(instances.len(), 1);
    assert_eq!(instances[0].to_string(), "hall, scenario 4, 3 agents, w 1");
    assert_eq!(instances[0].optimal_cost, Some(21));
}

#[test]
fn a_bad_suite_is_refused_with_its_line() {
    let with = |old, new| parse_suite(&SUITE.replace(old, new), 5);
    assert_refused(with("agents", "agnets"), None, "did you mean \"agents\"?");
    assert_refused(with("1.05", "1,05"), 3, "more values");
    assert_refused(with("1.05", "0.9"), 3, "w must be a number from 1");
    assert_refused(with("hall,3", "=hall,3"), 3, "not a plain name");
    assert_refused(parse_suite(SUITE, u32::MAX), 2, "the limit");
}

#[test]
fn results_are_read_back_as_they_were_written() {
    let records = parse_records(RESULTS).unwrap();
    let mut csv = csv::Writer::from_writer(Vec::new());
    csv.write_record(RunRecord::HEADER).unwrap();
    records.iter().try_for_each(|record| record.write(&mut csv)).unwrap();
    let written = String::from_utf8(csv.into_inner().unwrap()).unwrap();
    assert_eq!(parse_records(&written).unwrap(), records);
}

#[test]
fn a_comparison_uses_only_the_instances_that_both_sides_solve() {
    let summary = BenchSummary::new(&parse_records(RESULTS).unwrap()).to_string();
    let cells = |line: &str| line.split('|').map(str::trim).collect::<Vec<_>>().join("|");
    let rows: Vec<_> = summary.lines().map(cells).collect();
    for expected in [
        "|ours|3|2|1|3|0|4 ms|6.0 MB|5|",
        "|right|3|2|1|2|1|10000 ms|50.0 MB|8|",
        "|ours|left|1|2.00 x|2.00 x|2.0 vs 8.0|2|200.0 vs 220.0|",
        "|ours|right|2|20.00 x|8.00 x|3.0 vs 8.0|2|150.0 vs 162.0|",
        "|ours|the best peer on each|2|4.00 x|4.00 x|3.0 vs 9.0|3|200.0 vs 218.0|",
    ] {
        assert!(rows.iter().any(|row| row == expected), "{expected} is not in\n{summary}");
    }
}

#[test]
fn a_label_stays_text_in_the_plot() {
    let records = parse_records(&RESULTS.replace("left", "a</text><b>&")).unwrap();
    assert!(
        bench::plot(&BenchSummary::new(&records)).contains(">a&lt;/text&gt;&lt;b&gt;&amp;</text>")
    );
}
