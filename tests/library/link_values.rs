//! Each link's own latency, rate and loss, from files, maps and petgraph.

use apda::network::LinkProfile;
use apda::petgraph::graph::UnGraph;
use apda::{Experiment, Method, Outcome, Settings, Topology};

use crate::{assert_mentions, file, refusal};

/// Ten rounds of NIDS on the graph in a file, with gradients that take no time.
fn run(name: &str, content: &str, flags: &str) -> apda::Result<Outcome> {
    let folder = tempfile::tempdir().unwrap();
    let path = file(&folder, name, content);
    let toml = format!(
        "topology = '{}'\ngradient-time = 0\n{}",
        path.display(),
        flags.replace("; ", "\n")
    );
    Experiment::from_settings(Settings::from_toml(&toml)?).method(Method::Nids).max_rounds(10).run()
}

fn round_seconds(outcome: apda::Result<Outcome>) -> f64 {
    outcome.unwrap().simulated_seconds.unwrap() / 10.0
}

#[test]
fn every_format_with_attributes_gives_them() {
    let graphml = "<graphml><key id='k' for='edge' attr.name='Delay'><default>0.25</default></key><graph>\
        <node id='a'/><node id='b'/><node id='c'/><edge source='a' target='b'/>\
        <edge source='b' target='c'><data key='k'>1 ms</data></edge></graph></graphml>";
    let gexf = "<gexf><graph><attributes class='edge'><attribute id='0' title='delay'><default>0.001</default>\
        </attribute></attributes><nodes><node id='a'/><node id='b'/><node id='c'/></nodes><edges>\
        <edge source='a' target='b'><attvalues><attvalue for='0' value='250ms'/></attvalues></edge>\
        <edge source='b' target='c'/></edges></graph></gexf>";
    for (name, content) in [
        ("g.graphml", graphml),
        ("g.gexf", gexf),
        ("g.gml", "graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 Delay 0.25 ] ]"),
        (
            "g.json",
            r#"{"nodes": [{"id": 0}, {"id": 1}], "links": [{"source": 0, "target": 1, "delay": 0.25}]}"#,
        ),
        ("g.dot", r#"graph { edge [delay="250 ms"]; a -- b; b -- c [delay=0] }"#),
        ("g.csv", "source;target;note;delay\na;b;old;0,25\nb;c;new;0,1\n"),
        ("g.edges", "a b {'delay': 0.25, 'kind': 'x'}\nb c {'kind': 'y', 'delay': '3 ms'}\n"),
        ("parallel.csv", "source,target,delay\na,b,0.5\nb,a,0.25\n"),
    ] {
        assert_eq!(round_seconds(run(name, content, "latency-from = 'delay'")), 0.25, "{name}");
    }
    assert_eq!(
        round_seconds(run(
            "g.edges",
            "0 1 0.25\n1 2 0.125\n2 0 0.125\n",
            "latency-from = 'weight'"
        )),
        0.25
    );

    let rates = "source,target,rate,loss\na,b,1 kbps,10%\nb,c,10 Gbit/s,0\n";
    let outcome = run("g.csv", rates, "bandwidth-from = 'rate'").unwrap();
    let first = &outcome.links.as_ref().unwrap()[0];
    assert_eq!((&*first.from, &*first.to), ("a", "b"));
    assert!(
        first.busy > 0.999
            && (round_seconds(Ok(outcome.clone())) - first.bytes as f64 * 8e-4).abs() < 1e-9
    );
    let lossy = run("g.csv", &rates.replace("10%", "60%"), "message-loss-from = 'loss'")
        .unwrap()
        .links
        .unwrap();
    assert!(lossy[0].bytes > first.bytes && lossy[3].bytes == first.bytes);
}

#[test]
fn a_bad_value_is_an_error_that_names_its_link() {
    for (cell, flags, cause) in [
        ("", "latency-from = 'v'", "the link Bern-Rome has no `v`; give --latency"),
        ("-3ms", "latency-from = 'v'; latency = 1", "the link Bern-Rome has a latency of -0.003"),
        (
            "soon",
            "latency-from = 'v'; latency = 1",
            "on the link Bern-Rome, `soon` is not a number",
        ),
        ("0", "bandwidth-from = 'v'", "the link Bern-Rome has a bandwidth of 0"),
        ("5 MBps", "bandwidth-from = 'v'", "`5 MBps` is not a number in kbit"),
        ("0.1", "message-loss-from = 'v'", "the link Oslo-Bern has a message loss of 2"),
        ("1", "latency-from = 'w'; latency = 1", "no link has `w`; their attributes are v"),
        ("1", "latency-from = 'distance'", "a latitude and a longitude"),
    ] {
        let content = format!("source,target,v\nOslo,Bern,2\nBern,Rome,{cell}\n");
        assert_mentions(&refusal(run("g.csv", &content, flags)), cause);
    }
    let outcome =
        run("g.csv", "source,target,v\na,b,2\nb,c,\n", "latency-from = 'v'; latency = 3").unwrap();
    assert_mentions(&outcome.notices.concat(), "--latency serves the 1 link with no `v`");
    assert_eq!(round_seconds(Ok(outcome)), 3.0);
}

#[test]
fn distance_is_along_a_great_circle_and_unplaced_nodes_go_between_their_neighbours() {
    let map = "graph [ node [ id 0 Longitude 150 Latitude 0 ] node [ id 1 label \"sea\" ] \
        node [ id 2 Longitude -150 Latitude 0 ] edge [ source 0 target 1 ] edge [ source 1 target 2 ] ]";
    let outcome = run("g.gml", map, "latency-from = 'distance'").unwrap();
    assert_mentions(&outcome.notices.concat(), "at the mean of their neighbours': sea");
    let twelfth_of_equator = 6371.0 * std::f64::consts::TAU / 12.0;
    assert!((round_seconds(Ok(outcome)) - 5e-6 * twelfth_of_equator).abs() < 1e-12);
}

#[test]
fn petgraphs_edges_give_values_too() {
    let graph = UnGraph::<(), f64>::from_edges([(0, 1, 0.125), (1, 2, 0.5)]);
    let experiment = Experiment::from_settings(Settings::from_toml("gradient-time = 0").unwrap());
    let experiment = experiment
        .topology(Topology::from_petgraph(&graph).unwrap())
        .method(Method::Nids)
        .max_rounds(10);
    let timed = |sign: f64| {
        let profile = |edge: apda::petgraph::graph::EdgeReference<'_, f64>| {
            LinkProfile::default().latency(sign * edge.weight())
        };
        experiment.clone().link_profiles_from_petgraph(&graph, profile).run()
    };
    assert_eq!(round_seconds(timed(1.0)), 0.5);
    assert_mentions(&refusal(timed(-1.0)), "the link 0-1 has a latency of -0.125");
}
