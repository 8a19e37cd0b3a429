//! What the command writes.

use std::process::Stdio;

use quick_xml::events::Event;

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
    assert_mentions(&notes, "imputed 2 missing cells");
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

/// The names of the elements of well-formed XML.
fn elements(xml: &str) -> Vec<String> {
    let (mut reader, mut names) = (quick_xml::Reader::from_str(xml), Vec::new());
    loop {
        match reader.read_event().unwrap() {
            Event::Start(element) | Event::Empty(element) => {
                names.push(element.local_name().into_inner().to_owned())
            }
            Event::Eof => return names,
            _ => {}
        }
    }
}

#[test]
fn every_report_is_one_page_with_its_plots() {
    let expected = [
        (
            "run --l2 1 --latency 1ms",
            &[
                "error-rounds",
                "error-gradients",
                "error-time",
                "error-simulated-time",
                "consensus",
                "graph",
            ][..],
        ),
        (
            "run --l2 1 --topology ring:1",
            &["error-gradients", "error-rounds", "error-time", "graph"],
        ),
        (
            "compare --l2 1 --algorithms nids,opapc",
            &["error-rounds", "error-gradients", "error-time", "consensus", "graph"],
        ),
        ("sweep --l2 1 --sizes 4,8", &["rounds-chi", "gradients-chi"]),
        ("graph barbell:8", &["graph", "rounds-chi"]),
    ];
    for (line, plots) in expected {
        let desk = Desk::new();
        desk.run(&format!("{line} --report page.html --plots plots"), 0);
        let page = desk.read("page.html");
        assert_eq!(page.matches("<svg").count(), plots.len(), "{line}");
        assert!(
            ["<script", "src=", "href=", "url(", "NaN"]
                .iter()
                .all(|unwanted| !page.contains(unwanted)),
            "{line}"
        );
        assert!(
            plots.iter().all(|name| elements(&desk.read(&format!("plots/{name}.svg"))).len() > 3)
        );
    }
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
