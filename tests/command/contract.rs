//! Flags, JSON keys and exit statuses, which programs rely on.

use serde_json::Value;

use crate::{Desk, assert_mentions, essence};

#[track_caller]
fn assert_keys(value: &Value, keys: &str) {
    keys.split_whitespace().for_each(|key| assert!(!value[key].is_null(), "no `{key}` in {value}"));
}

#[test]
fn run_with_no_flags_trains_and_speaks_plainly() {
    let (out, error) = Desk::new().run("run", 0);
    assert!(out.starts_with("Converged in") && error.is_empty(), "{out}{error}");
    // scikit-learn's optimum for C = 1/(569 · 1e-3), without an intercept.
    assert_mentions(&out, "0.05983977454");
}

#[test]
fn each_command_gives_its_json_keys() {
    let desk = Desk::new();
    let run = desk.json(
        "run --topology grid:2x3 --split dirichlet:0.5 --kappa 100 --workers per-client --seed 7",
        0,
    );
    assert_keys(
        &run,
        "status objective weights error_bound consensus_error iterations rounds gradients \
         messages bytes clients l2 kappa chi version",
    );
    assert_keys(&run["seconds"], "load setup solve");
    assert_eq!(
        (
            run["clients"].as_u64(),
            run["settings"]["seed"].as_u64(),
            run["weights"].as_array().unwrap().len()
        ),
        (Some(6), Some(7), 30)
    );

    let compared = desk.json("compare --l2 0.1 --algorithms apda,proxskip,dsgd --tuning theory", 0);
    assert_keys(&compared["results"][1], "algorithm status rounds gradients seconds");
    assert_eq!(
        [0, 1, 2].map(|row| compared["results"][row]["status"].as_str().unwrap()),
        ["converged", "converged", "limit"]
    );

    assert_keys(
        &desk.json("graph ring:5", 0),
        "nodes edges components diameter lambda_2 lambda_max chi",
    );
    desk.write("two.txt", "a b\nc d\nd e\n");
    let split = desk.json("graph two.txt", 0);
    assert!(split["components"] == 2 && split["chi"].is_null());
    assert_eq!(desk.json("run --topology two.txt --largest-component --l2 1", 0)["clients"], 3);

    let swept = desk.json("sweep --l2 1 --topologies ring,two.txt --sizes 3,4 --csv cells.csv", 0);
    assert_eq!(
        [0, 1, 2].map(|cell| swept["cells"][cell]["status"].as_str().unwrap()),
        ["converged", "converged", "disconnected"]
    );
    assert_eq!(desk.read("cells.csv").lines().count(), 4);
    assert_mentions(&desk.run("completions bash", 0).0, "--max-rounds");
}

#[test]
fn stopping_short_is_status_3_with_the_result_printed() {
    let desk = Desk::new();
    assert_eq!(desk.json("run --max-rounds 10", 3)["status"], "limit");
    assert_eq!(
        desk.json("run --algorithm nids --loss squared --data rows.libsvm --step 50", 3)["status"],
        "diverged"
    );
    assert_mentions(&desk.run("run --topology path:4 --down 1-2@6", 3).0, "{0, 1}, {2, 3}");
}

#[test]
fn bad_input_is_status_2_with_its_cause() {
    let desk = Desk::new();
    desk.write("wide", "1 900000000:1\n0 1:1\n");
    desk.write("two.txt", "a b\nc d\n");
    desk.write("typo.toml", "l2 = 0.1\ntopolgy = 'ring:4'\n");
    let expected = [
        ("run --data absent", "cannot read absent"),
        ("run --l2 0 --intercept", "strong convexity"),
        ("run --l2 -1", "strong convexity"),
        ("run --l2 nan", "finite"),
        ("run --kappa 0.5", "--kappa"),
        ("run --l2 1e-30 --tuning theory", "local steps"),
        ("run --l2 1e-30 --algorithm proxskip", "local steps"),
        ("run --workers 0", "--workers"),
        ("run --seed 1.5", "--seed"),
        ("run --latency soon", "--latency"),
        ("run --topology two.txt", "{a, b}, {c, d}"),
        ("run --topology complete:1000000", "200.0 TB"),
        ("run --data wide --topology ring:200", "TB of memory"),
        ("run --topology ring:20000 --workers per-client", "limit of 10000"),
        ("run --data rows.libsvm --loss logistic", "two classes"),
        ("run --data clinics.csv --split column:ward", "no column `ward`"),
        ("run --config typo.toml", "`topolgy`"),
        ("run --model absent/model.json", "cannot write absent/model.json"),
        ("run --data clinics.csv --trace ./clinics.csv", "also an input"),
        ("run --model same --report same", "two outputs"),
        ("graph two.txt --export two.txt", "also an input"),
        ("sweep --data absent", "cannot read absent"),
        ("predict clinics.csv clinics.csv", "not a whole apda model"),
        ("resume clinics.csv", "not an apda checkpoint"),
    ];
    for (line, cause) in expected {
        let (out, error) = desk.run(line, 2);
        assert_mentions(&error, cause);
        assert!(out.is_empty());
    }
    assert_eq!(desk.read("clinics.csv"), include_str!("../fixtures/clinics.csv"));
}

#[test]
fn a_toml_file_and_a_past_result_are_the_same_as_the_flags() {
    let desk = Desk::new();
    let flags = desk.json(
        "run --data clinics.csv --split column:clinic --ignore age --no-intercept --kappa 50 \
         --topology path --latency 2ms --seed 3",
        0,
    );
    std::fs::create_dir(desk.path("trial")).unwrap();
    let toml = "data = ['../clinics.csv']\nsplit = 'column:clinic'\nignore = 'age'\nintercept = \
         false\nl2 = 1\ntopology = 'path'\nlatency = '2ms'\nseed = 3\nmodel = 'model.json'";
    desk.write("trial/run.toml", toml);
    let from_toml = desk.json("run --config trial/run.toml --kappa 50", 0);
    assert!(
        from_toml["weights"] == flags["weights"]
            && from_toml["simulated_seconds"] == flags["simulated_seconds"]
            && desk.path("trial/model.json").exists()
    );

    desk.write("result.json", &flags.to_string());
    assert_eq!(essence(desk.json("run --config result.json", 0)), essence(flags));
}

/// glibc picks its `exp` and `ln` by processor, and this setting makes it pick those of an older one.
#[test]
fn the_result_does_not_depend_on_the_systems_maths_library() {
    let desk = Desk::new();
    for line in [
        "run --topology ring:4 --l2 1e-6 --algorithm apda-inexact --tol 0 --max-rounds 1500 --seed 6",
        "run --synthetic 4x3000 --topology ring:2 --algorithm nids --max-rounds 2",
    ] {
        let mut older = desk.command(&[], line);
        older.arg("--json").env("GLIBC_TUNABLES", "glibc.cpu.hwcaps=-AVX2,-FMA,-FMA4");
        let older = serde_json::from_str(&crate::ended(older.output().unwrap(), 3).0).unwrap();
        assert_eq!(crate::essence(older), crate::essence(desk.json(line, 3)), "{line}");
    }
}
