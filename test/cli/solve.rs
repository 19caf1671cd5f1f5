//! `solve` and `validate`.

use super::WorkDir;

const HALL: &str = "-m hall.map -a hall.scen";

#[test]
fn a_solved_instance_validates_at_the_cost_that_was_printed() {
    let dir = WorkDir::new();
    for solver in
        ["auto", "eecbs", "FEECBS", "ecbs", "cbs", "cbsb --without bypass,wdg --disjoint-splitting"]
    {
        let solved =
            dir.json(&format!("solve {HALL} -k 3 -w 1.5 -t 60 --paths out --solver {solver}"), 0);
        assert_eq!(solved["status"], "certified");
        assert_eq!(solved["solver"], solver.to_lowercase().split(' ').next().unwrap());
        let [cost, bound, makespan, _] = ["cost", "lower_bound", "makespan", "expanded"]
            .map(|key| solved[key].as_u64().unwrap());
        assert!(bound <= cost && 2 * cost <= 3 * bound && makespan >= 8, "{solved}");
        assert!(solved["seconds"].as_f64().unwrap() > 0.0);
        assert!(dir.read("out").contains("Agent 1: (0,5)->"));
        assert_eq!(dir.json(&format!("validate {HALL} --paths out"), 0)["cost"], cost);
    }
}

#[test]
fn random_agents_and_their_plan_follow_from_the_seed() {
    let dir = WorkDir::new();
    let plan = |seed: u32| {
        dir.json(
            &format!("solve -m hall.map -k 5 -w 2 -t 60 --threads 1 --seed {seed} --paths out"),
            0,
        );
        dir.json(&format!("validate -m hall.map -k 5 --seed {seed} --paths out"), 0);
        dir.read("out")
    };
    assert_eq!(plan(1), plan(1));
    assert_ne!(plan(1), plan(2));
}

#[test]
fn no_plan_is_status_1_with_a_reason() {
    let dir = WorkDir::new();
    dir.write("shared.scen", "0 m 6 4 0 0 5 3 0\n0 m 6 4 1 0 5 3 0\n");
    let result = dir.json("solve -m hall.map -a shared.scen", 1);
    assert_eq!(result["status"], "infeasible");
    assert!(result["cost"].is_null());
    assert!(result["reason"].as_str().unwrap().contains("agents 0 and 1"));
}

#[test]
fn a_ring_is_valid_only_where_rotations_are() {
    let dir = WorkDir::new();
    dir.write(
        "ring.scen",
        "0 m 6 4 0 2 1 2 0\n0 m 6 4 1 2 1 3 0\n0 m 6 4 1 3 0 3 0\n0 m 6 4 0 3 0 2 0\n",
    );
    let ring = "-m hall.map -a ring.scen --paths out";
    assert_eq!(dir.json(&format!("solve {ring} -w 1 -t 60"), 0)["cost"], 4);
    assert_eq!(dir.json(&format!("validate {ring} --no-rotations"), 1)["valid"], false);
    dir.json(&format!("solve {ring} -w 5 -t 60 --no-rotations"), 0);
    dir.json(&format!("validate {ring} --no-rotations"), 0);
}

#[test]
fn invalid_paths_are_status_1_with_the_first_violation() {
    let dir = WorkDir::new();
    let verdict =
        || dir.json(&format!("validate {HALL} -k 2 --paths hall.paths"), 1)["reason"].clone();
    assert_eq!(verdict(), "there are 3 paths for 2 agents");
    dir.write("hall.paths", "Agent 0: (0,0)->(0,1)->(1,1)->");
    assert_eq!(verdict(), "agent 0 is not on a free cell at step 2");
}

#[test]
fn bad_input_is_status_2_and_names_the_cause() {
    let dir = WorkDir::new();
    dir.refuses("solve -m missing.map -k 1", "missing.map: cannot be read");
    dir.refuses("solve -m hall.scen -k 1", "hall.scen, line 1: unknown header");
    dir.refuses("solve -m hall.map -k 21", "21 agents do not fit on 20");
    for (flags, cause) in [
        ("-k 4", "hall.scen: has 3 agents"),
        ("-k 0", "--agents"),
        ("-w 0.9", "from 1 to 1000"),
        ("-t nan", "expected seconds"),
        ("--threads 0", "--threads"),
        ("--solver eecsb", "eecbs"),
        ("--without disjoint --disjoint-splitting=random", "both on and off"),
        ("--paths nowhere/out", "no folder nowhere"),
    ] {
        dir.refuses(&format!("solve {HALL} {flags}"), cause);
    }
}
