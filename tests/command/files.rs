//! What the command writes.

use std::process::Stdio;

use crate::reports::elements;
use crate::{Desk, assert_mentions};

#[test]
fn from_a_table_to_predictions() {
    let desk = Desk::new();
    let result = desk.json(
        "run --data clinics.csv --split column:clinic --test clinics.csv --model \
         model.json --trace trace.csv",
        0,
    );
    assert_eq!(result["test"]["by_client"][1]["client"], "east");
    let trace = desk.read("trace.csv");
    assert!(trace.starts_with("iterations,rounds,gradients,") && trace.lines().count() > 10);

    let (predictions, notes) = desk.run("predict model.json clinics.csv", 0);
    let predicted = predictions.lines().skip(1).map(|line| line.split(',').next());
    let right = predicted
        .zip(desk.read("clinics.csv").lines().skip(1))
        .filter(|(label, row)| *label == row.split(',').next_back())
        .count();
    assert!(
        predictions.starts_with("prediction,p(ill),p(well)\n")
            && result["test"]["accuracy"] == right as f64 / 12.0
    );
    assert_mentions(&notes, "imputed 1 missing cell");
    desk.run("predict --model model.json --data clinics.csv --output out.csv", 0);
    assert_eq!(desk.read("out.csv"), predictions);
}

#[test]
fn a_reader_that_stops_early_is_no_error() {
    let desk = Desk::new();
    desk.run("run --data rows.libsvm --model model.json", 0);
    desk.write("many.libsvm", &desk.read("rows.libsvm").repeat(2000));
    let mut child = desk
        .command(&[], "predict model.json many.libsvm")
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    drop(child.stdout.take());
    assert!(child.wait().unwrap().success());
}

#[test]
fn names_from_files_stay_text() {
    let desk = Desk::new();
    let site = "<script>alert(1)</script>";
    desk.write(
        "hostile.csv",
        &desk
            .read("clinics.csv")
            .replace("north", site)
            .replace(",ill", ",=cmd()")
            .replace("east", "\u{1b}[2Jeast"),
    );
    desk.write("=links.csv", &format!("source,target\n{site},&amp;\n&amp;,@x\u{1}\n"));

    let (out, _) = desk.run(
        "run --data hostile.csv --split column:clinic --topology =links.csv --holdout 0.3 \
         --model m.json --report page.html --plots plots",
        0,
    );
    assert!(
        !out.contains('\u{1b}')
            && !desk.read("page.html").contains("<script")
            && desk.read("page.html").contains("&lt;script&gt;")
    );
    assert!(!elements(&desk.read("plots/graph.svg")).contains(&"script".into()));
    assert_mentions(&desk.run("predict m.json hostile.csv", 0).0, "\n'=cmd(),");
    desk.run("sweep --l2 1 --topologies =links.csv --csv cells.csv", 0);
    assert_mentions(&desk.read("cells.csv"), "\n'=links.csv,");
}

#[cfg(target_os = "linux")]
#[test]
fn descriptors_are_written_in_place_and_links_are_followed() {
    let desk = Desk::new();
    desk.write("log", "earlier\n");
    std::os::unix::fs::symlink("real.json", desk.path("link.json")).unwrap();
    let script = "\"$0\" run --l2 1 --trace /dev/stdout --model link.json >> log; \
                  \"$0\" graph ring:3 --export /dev/fd/3 3>> log; \
                  cat clinics.csv | \"$0\" run --data /dev/stdin --trace /dev/stderr 2> both >&2";
    crate::ended(desk.command(&["sh", "-c", script], "").output().unwrap(), 0);
    let (log, both) = (desk.read("log"), desk.read("both"));
    assert!(
        log.starts_with("earlier\niterations,")
            && log.contains("Converged")
            && log.ends_with("1 2\n")
    );
    assert!(both.starts_with("iterations,") && both.contains("12 rows"));
    assert!(desk.path("link.json").is_symlink() && desk.read("real.json").contains("apda-model"));
}

#[test]
fn a_fault_deep_in_a_file_leaves_earlier_predictions_whole() {
    let desk = Desk::new();
    desk.run("run --data rows.libsvm --model model.json", 0);
    let rows = desk.read("rows.libsvm").repeat(9000);
    desk.write("many.libsvm", &rows);
    let result = desk.json("predict model.json many.libsvm --output out.csv", 0);
    let (count, written) = (result["predictions"].as_array().unwrap().len(), desk.read("out.csv"));
    assert!(
        result["metrics"]["rows"] == count && written.lines().count() == count + 1 && count >= 9000
    );

    desk.write("many.libsvm", &(rows + "1 oops\n"));
    assert_mentions(&desk.run("predict model.json many.libsvm --output out.csv", 2).1, "`oops`");
    assert_eq!(desk.read("out.csv"), written);
}

#[test]
fn a_run_resumes_when_its_test_file_has_moved() {
    let desk = Desk::new();
    desk.write("test.csv", &desk.read("clinics.csv"));
    desk.run("run --data clinics.csv --test test.csv --max-rounds 9 --checkpoint run.ckpt", 3);
    std::fs::rename(desk.path("test.csv"), desk.path("moved.csv")).unwrap();
    assert_eq!(
        desk.json("resume run.ckpt --test moved.csv --max-rounds 9999", 0)["test"]["rows"],
        12
    );
}

#[cfg(target_os = "linux")]
#[test]
fn what_cannot_fit_in_the_address_space_is_refused_with_the_estimate() {
    let desk = Desk::new();
    desk.write(
        "vast.mtx",
        "%%MatrixMarket matrix coordinate pattern general\n900000 900000 900000\n",
    );
    desk.write(
        "classes.csv",
        &(0..20_000).fold("a,b,y\n".to_owned(), |text, row| {
            text + &format!("{},{},c{}\n", row % 7, row % 9, row / 2)
        }),
    );
    for line in ["graph vast.mtx", "run --data classes.csv --holdout 0.5 --topology ring:2"] {
        let limited = desk
            .command(&["sh", "-c", "ulimit -v 390000; exec \"$0\" \"$@\""], line)
            .env("RAYON_NUM_THREADS", "2")
            .output();
        assert_mentions(&crate::ended(limited.unwrap(), 2).1, "would need about");
    }
}

#[test]
fn predictions_carry_an_id_and_take_a_threshold() {
    let desk = Desk::new();
    desk.run(
        "run --data clinics.csv --l2 1 --positive ill --class-weight balanced --model model.json",
        0,
    );
    desk.write(
        "new.csv",
        "age,clinic,pressure,smoker,patient\n61,north,148,yes,007\n39,north,118,no,=A1\n",
    );
    let classes = |flags: &str| {
        let lines = desk.run(&format!("predict model.json new.csv --id patient {flags}"), 0).0;
        Vec::from_iter(lines.lines().map(|line| Vec::from_iter(line.split(',').take(2)).join(" ")))
    };
    assert_eq!(classes(""), ["patient prediction", "007 ill", "'=A1 well"]);
    assert_eq!(classes("--threshold 0.99")[1], "007 well");
    assert_eq!(classes("--threshold 0.01")[2], "'=A1 ill");
    assert_eq!(desk.json("predict model.json new.csv --id 5", 0)["predictions"][1]["id"], "=A1");
    let scored = desk.json("predict model.json clinics.csv --threshold 0", 0);
    assert_eq!(
        (&scored["metrics"]["recall"], &scored["confusion"]["counts"]),
        (&1.0.into(), &serde_json::json!([[0, 6], [0, 6]]))
    );
    assert_mentions(&desk.run("predict model.json new.csv --id name", 2).1, "no column `name`");
    assert_mentions(&desk.run("predict model.json new.csv --threshold 50", 2).1, "from 0 to 1");
}

#[test]
fn an_older_result_is_repeated_with_the_intercept_that_it_had() {
    let desk = Desk::new();
    let mut older = desk.json("run --data clinics.csv --label age --intercept-toward zero", 0);
    older["settings"].as_object_mut().unwrap().remove("intercept-toward").unwrap();
    let newer = desk.json("run --data clinics.csv --label age", 0);
    assert_ne!(older["objective"], newer["objective"]);
    for result in [older, newer] {
        desk.write("result.json", &result.to_string());
        assert_eq!(desk.json("run --config result.json", 0)["weights"], result["weights"]);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_method_whose_links_would_not_fit_is_refused_under_either_cap() {
    let line =
        "run --synthetic 800x500 --topology complete:400 --workers 2 --max-rounds 3 --algorithm";
    for cap in ["-v", "-d"] {
        let capped = |method: &str| {
            let shell = ["sh", "-c", &format!("ulimit {cap} 1200000; exec \"$0\" \"$@\"")];
            let desk = Desk::new();
            let mut command = desk.command(&shell, &format!("{line} {method}"));
            command.env("RAYON_NUM_THREADS", "2").output().unwrap()
        };
        assert_mentions(&crate::ended(capped("admm"), 2).1, "admm with 400 clients");
        crate::ended(capped("nids"), 3);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn under_any_cap_a_run_finishes_or_is_refused() {
    let desk = Desk::new();
    let line = "run --synthetic 900x300 --topology ring:9 --workers 2 --algorithm apda-inexact --max-rounds 400";
    let ends = [3, 8, 16, 24, 30, 36, 42, 48, 56, 120].map(|megabytes| {
        let shell = ["sh", "-c", &format!("ulimit -d {megabytes}000; exec \"$0\" \"$@\"")];
        let output = desk.command(&shell, line).env("RAYON_NUM_THREADS", "2").output().unwrap();
        let error = String::from_utf8_lossy(&output.stderr);
        let is_refused = output.status.code() == Some(2) && error.contains("would need about");
        assert!(is_refused || matches!(output.status.code(), Some(0 | 3)), "{megabytes}: {error}");
        is_refused
    });
    assert!(ends[0] && !ends[9]);
}

#[cfg(unix)]
#[test]
fn gzip_through_a_pipe_is_read_past_the_size_that_any_file_may_expand_to() {
    let desk = Desk::new();
    // The comments pad the file past 64 MiB, and differ enough to keep it from being taken for a bomb.
    let row =
        |row: u64| format!("{} 1:{} #{:x}{}\n", row % 2, row % 7, row.pow(4), " ".repeat(1000));
    desk.write("rows", &String::from_iter((0..65_000).cycle().take(68_000).map(row)));
    let shell = ["sh", "-c", "gzip -1 < rows | exec \"$0\" \"$@\""];
    let output = desk.command(&shell, "run --data /dev/stdin --json").output().unwrap();
    assert_mentions(&crate::ended(output, 0).0, "\"rows\": 68000");
}
