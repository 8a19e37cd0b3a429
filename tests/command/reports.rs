//! Pages and plots.

use quick_xml::events::Event;

use crate::{Desk, assert_mentions};

/// The names of the elements of well-formed XML.
pub(crate) fn elements(xml: &str) -> Vec<String> {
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
                "clients",
            ][..],
        ),
        (
            "run --l2 1 --topology ring:1",
            &["error-gradients", "error-rounds", "error-time", "graph"],
        ),
        (
            "compare --l2 1 --algorithms nids,opapc",
            &["error-rounds", "error-gradients", "error-time", "consensus", "graph", "clients"],
        ),
        ("sweep --l2 1 --sizes 4,8", &["rounds-chi", "gradients-chi"]),
        ("graph barbell:8", &["graph", "rounds-chi"]),
    ];
    for (line, plots) in expected {
        let desk = Desk::new();
        desk.run(&format!("{line} --report page.html --plots plots"), 0);
        let page = desk.read("page.html");
        let sliders = usize::from(plots.contains(&"clients"));
        assert_eq!(page.matches("<svg").count(), plots.len() + sliders, "{line}");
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
fn faults_are_marked_on_the_plots_and_replayed_under_the_slider() {
    let desk = Desk::new();
    desk.run(
        "run --algorithm nids --kappa 30 --topology grid:3x3 --down 0-1@10..60 --leave 4@80 \
         --report page.html --plots plots",
        0,
    );
    for mark in ["1: link 0-1 went down", "2: link 0-1 came back", "3: client 4 left"] {
        assert_mentions(&desk.read("plots/error-rounds.svg"), mark);
    }
    for key in ["was down for a time", "client that left", "bottleneck"] {
        assert_mentions(&desk.read("plots/graph.svg"), key);
    }
    // Each link and client lists its state in every frame.
    let page = desk.read("page.html");
    let states = page.split("data-s='").skip(1).map(|rest| rest.split('\'').next().unwrap());
    let stories = Vec::from_iter(states.map(|states| {
        let mut story = Vec::from_iter(states.chars());
        story.dedup();
        String::from_iter(story)
    }));
    let count = |story| stories.iter().filter(|other| *other == story).count();
    assert_eq!([count("udu"), count("un"), count("u"), stories.len()], [1, 4, 7, 21]);
    assert!(
        stories[12].starts_with('9') && stories[12].ends_with('0') && stories[16].ends_with('g')
    );
}

#[test]
fn a_sweep_fits_within_each_series_and_repeats_from_its_result() {
    let desk = Desk::new();
    let line = "sweep --algorithms nids --sizes 4,8 --kappas 3,30 --vary flaky=0.1 --seeds 2";
    let result = desk.json(&format!("{line} --plots plots --csv cells.csv"), 0);
    let plot = desk.read("plots/rounds-chi.svg");
    assert_eq!(plot.matches("fitted slope").count(), 2);
    assert_mentions(&plot, "the range over seeds");
    assert_mentions(&desk.read("plots/heat-map.svg"), "median rounds");
    assert!(desk.read("cells.csv").lines().next().unwrap().ends_with(",flaky"));

    desk.write("result.json", &result.to_string());
    assert_eq!(desk.json("sweep --config result.json", 0)["groups"], result["groups"]);
}

#[test]
fn a_graph_is_drawn_at_its_coordinates_under_its_labels() {
    let desk = Desk::new();
    let places = [("Lima", -77, -12), ("Oslo", 11, 60), ("Perth", 116, -32)];
    let nodes = places.iter().enumerate().map(|(id, (label, east, north))| {
        format!("node [ id {id} label \"{label}\" Longitude {east} Latitude {north} ]\n")
    });
    let edges = "edge [ source 0 target 2 ] edge [ source 2 target 1 ]";
    desk.write("world.gml", &format!("graph [\n{}{edges} ]", String::from_iter(nodes)));
    assert_mentions(&desk.run("graph world.gml --plots plots", 0).0, "cut vertices  1: Perth");

    let plot = desk.read("plots/graph.svg");
    let [lima, oslo, perth] = places.map(|(label, ..)| {
        let before = plot.split(&format!(">{label}</text")).next().unwrap();
        let text = before.rsplit("<text").next().unwrap();
        [" x='", " y='"].map(|key| {
            text.split(key).nth(1).unwrap().split('\'').next().unwrap().parse::<f64>().unwrap()
        })
    });
    assert!(lima[0] < oslo[0] && oslo[0] < perth[0] && oslo[1] < lima[1] && lima[1] < perth[1]);
}
