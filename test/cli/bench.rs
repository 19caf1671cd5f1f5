//! `bench`, with small system programs as peers.

use super::WorkDir;

fn dir() -> WorkDir {
    let dir = WorkDir::new();
    dir.write("maps/hall.map", &dir.read("hall.map"));
    dir.write("scen/hall-random-1.scen", &dir.read("hall.scen"));
    dir.write("suite.csv", "map,scenario,agents,w\nhall,1,2,1.5\n");
    dir
}

/// The status, cost, bound and nodes that a contestant's line of the results holds.
fn answer(dir: &WorkDir, label: &str) -> String {
    let results = dir.read("out.csv");
    let mut lines = results.lines().map(|line| line.split(',').collect::<Vec<_>>());
    lines.find(|line| line[6] == label).unwrap()[8..12].join(",")
}

#[test]
fn peers_are_run_read_and_summed_up_beside_our_own() {
    let dir = dir();
    let ran = dir.run(
        r"bench suite.csv -t 60 -j 2 -o out.csv --plot out.svg --ours 'one=--threads 1'
        --peer 'said=echo {agents}0 w={w}; t={seconds}' --pattern 'said=(?<cost>\d+) (?<certified>w=1.5; t=60)'
        --peer 'wrote=cp {map} {output}' --pattern 'wrote=height (?<bound>\d)\nwidth (?<cost>\d)'
        --peer 'loose=echo 7 4 9' --pattern 'loose=(?<cost>.) (?<bound>.) (?<expanded>.)'
        --peer silent=false --pattern 'silent=(?<cost>\d)'
        --peer 'crashed=sh -c exit\ 3' --pattern 'crashed=(?<cost>\d)'",
    );
    assert_eq!(ran.status, 0, "{}", ran.err);
    assert!(answer(&dir, "one").starts_with("certified,"));
    assert_eq!(answer(&dir, "said"), "certified,20,,");
    assert_eq!(answer(&dir, "wrote"), "certified,6,4,");
    assert_eq!(answer(&dir, "loose"), "uncertified,7,4,9");
    assert_eq!(answer(&dir, "silent"), "timeout,,,");
    assert_eq!(answer(&dir, "crashed"), "failed,,,");
    assert!(ran.err.contains("crashed on hall, scenario 1, 2 agents, w 1.5: exit status: 3"));
    assert!(dir.read("out.svg").contains(">wrote</text>"));
    assert_eq!(dir.run("bench --from out.csv").out, ran.out);
}

#[test]
fn a_row_with_more_agents_than_its_scenario_gets_drawn_ones_which_peers_get_too() {
    let dir = dir();
    dir.write("suite.csv", "map,scenario,agents,w\nhall,1,5,9\n");
    let ran = dir.run(r"bench suite.csv -t 60 -o out.csv --peer 'copy=cp {scenario} seen.scen' --pattern 'copy=(?<cost>\d)'");
    assert_eq!(ran.status, 0, "{}", ran.err);
    assert_eq!(dir.read("seen.scen").lines().count(), 6);
    let paths = |source: &str| {
        let solve = "solve -m hall.map -w 9 --threads 1 --seed 1 --paths paths.txt";
        dir.json(&format!("{solve} {source}"), 0);
        dir.read("paths.txt")
    };
    assert_eq!(paths("-a seen.scen"), paths("-k 5"));
    assert!(answer(&dir, "auto").starts_with("certified,"));

    dir.write("suite.csv", "map,scenario,agents,w\nhall,1,500,9\n");
    let ran = dir.run("bench suite.csv");
    assert!(ran.status == 2 && ran.err.contains("500 agents do not fit"), "{}", ran.err);
}

#[test]
fn a_file_that_cannot_be_read_fails_only_its_own_instance() {
    let dir = dir();
    dir.write("maps/torn.map", "type octile\n");
    dir.write("scen/torn-random-1.scen", &dir.read("scen/hall-random-1.scen"));
    dir.write("scen/hall-random-2.scen", "\0\0\0\u{1}\0");
    dir.write("suite.csv", "map,scenario,agents,w\ntorn,1,5,9\nhall,2,1,9\nhall,1,1,9\n");
    dir.run("bench suite.csv -t 60 -o out.csv");
    let results = dir.read("out.csv");
    let statuses: Vec<_> =
        results.lines().skip(1).map(|it| it.split(',').nth(8).unwrap()).collect();
    assert_eq!(statuses, ["failed", "failed", "certified"]);
}

#[test]
fn a_peer_that_does_not_stop_is_killed() {
    let dir = dir();
    dir.run(r"bench suite.csv -t 0.05 --grace 0.05 -o out.csv --peer 'slow=sleep 600' --pattern 'slow=(?<cost>\d)'");
    assert_eq!(answer(&dir, "slow"), "killed,,,");
}

#[test]
fn an_answer_that_contradicts_the_optimum_is_status_1() {
    let dir = dir();
    for (optimum, status, verdict) in
        [(8, 0, "certified,8,8"), (7, 1, "wrong,8,8"), (9, 1, "wrong,8,8")]
    {
        dir.write("suite.csv", &format!("map,scenario,agents,optimal_cost\nhall,1,1,{optimum}\n"));
        assert_eq!(dir.run("bench suite.csv -t 60 -o out.csv").status, status);
        assert!(answer(&dir, "auto").starts_with(verdict));
    }
}

#[test]
fn a_bad_set_up_is_status_2_and_names_the_cause() {
    let dir = dir();
    for (flags, cause) in [
        ("--data elsewhere", "no elsewhere/maps/hall.map"),
        ("-o suite.csv", "overwrite the suite"),
        ("--ours a= --ours a=", "two contestants"),
        ("--peer p=echo", "needs --pattern"),
        ("--peer p=echo --pattern p=x", "(?<cost>"),
        ("--peer 'p=echo {scen}' --pattern 'p=(?<cost>1)'", "{scen} is not one of"),
        ("--peer p=./missing --pattern 'p=(?<cost>1)'", "cannot run ./missing"),
    ] {
        dir.refuses(&format!("bench suite.csv {flags}"), cause);
    }
}
