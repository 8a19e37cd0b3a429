//! The flags for kinds of network, in each command that takes them.

use crate::{Desk, assert_mentions, essence};

#[test]
fn each_kind_is_a_flag_and_a_key_of_run_compare_and_sweep() {
    let desk = Desk::new();
    desk.write("arcs.edges", "a b\nb c\nc a\n");
    desk.write("when.txt", "0 0 1\n0 2 3\n1 1 2\n");
    for (topology, flag, key) in [
        ("arcs.edges", "--directed", "directed = true"),
        ("ring:4", "--schedule matching", "schedule = 'matching'"),
        ("ring:4", "--schedule when.txt", "schedule = 'when.txt'"),
        ("server:4", "--awake 0.5", "awake = 0.5"),
        ("ring:4", "--async", "async = true"),
        ("server:4", "--async", "async = true"),
        ("ring:4", "--compress top:9", "compress = 'top:9'"),
    ] {
        let problem = format!("--l2 0.5 --tol 1e-3 --topology {topology}");
        let [plain, run] = ["", flag].map(|flag| desk.json(&format!("run {problem} {flag}"), 0));
        assert_ne!(run["rounds"], plain["rounds"], "{flag}");
        desk.write("kind.toml", key);
        let by_key = desk.json(&format!("run {problem} --config kind.toml"), 0);
        assert_eq!(essence(by_key), essence(run.clone()));

        let compared =
            desk.json(&format!("compare {problem} {flag} --max-rounds 500 --seeds 1"), 0);
        let (first, swept) =
            (&compared["results"][0], desk.json(&format!("sweep {problem} {flag}"), 0));
        assert_eq!((&first["algorithm"], &first["status"]), (&run["algorithm"], &run["status"]));
        assert_eq!(swept["cells"][0]["rounds"], first["rounds"], "{flag}");
    }
}

#[test]
fn a_pairing_that_cannot_work_is_refused_naming_those_that_do() {
    let desk = Desk::new();
    let error = desk.run("run --topology one-way-ring:4 --algorithm nids", 2).1;
    assert_mentions(&error, "those that can are apda-gossip, lbfgs, push-pull");
    assert_mentions(&desk.run("run --async --compress bits:8", 2).1, "no --compress");
}
