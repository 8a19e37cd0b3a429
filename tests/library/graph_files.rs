//! Graph files in each format, clean and as people save them.

use std::collections::{BTreeMap, BTreeSet};

use apda::topology::{Graph, Weights};
use apda::{Topology, testing};
use proptest::prelude::*;

use crate::{assert_mentions, file, refusal};

/// The path 1 - 2 - 3, whose second edge weighs 2.5.
pub(crate) const PATHS: &[(&str, &str)] = &[
    ("snap.txt", "# FromNodeId\tToNodeId\r\n2\t3\t2.5\r\n1\t2\r\n2\t1\r\n"),
    ("count.edges", "3\n1 2\n3 2 2.5\n"),
    ("networkx.edges", "1 2 {}\n2 3 {'colour': 'red', 'weight': 2.5}\n"),
    ("excel.csv", "\u{feff}Links in 2026\n\nWeight;Target;Source\n1;2.0;1.0\n2,5;3;2\n;;\n"),
    ("units.csv", "```\nsource,target,weight\nid,id,km\n1,2,1\n2,3,2.5\n```\n"),
    ("arrows.txt", "1 -> 2;\n2 -> 3: 2.5\n"),
    ("dimacs.txt", "c a path\np edge 3 2\ne 1 2\ne 2 3 2.5\n"),
    ("a.tgf", "1 one\n2 two\n3 three\n#\n1 2\n2 3 2.5\n"),
    ("matrix.csv", ",1,2,3\n1,,1,\n2,1,,2.5\n3,,2.5,\n"),
    ("a.net", "*Vertices 3\n*Arcslist\n1 2\n*Edges\n2 3 2.5 c Red\n"),
    (
        "a.gexf",
        r#"<gexf><graph><nodes><node id="1"/><node id="2"/><node id="3"/></nodes><edges><edge source="1" target="2"/><edge source="2" target="3" weight="2.5"/></edges></graph></gexf>"#,
    ),
    ("heading.csv", "left,right,strength\n1,2,1\n2,3,2.5\n"),
    (
        "a.gml",
        "Creator \"x [\"\ngraph [ edge [ source 1 target 2 ] node [ id 1 label \"same\" \
         graphics [ id 9 ] ] node [ id 2 label \"same\" ]\n node [ id 3 ] edge [ id \"e\" source 3 target 2 weight 2.5 ] ]",
    ),
    (
        "a.dot",
        "/* c */ strict digraph \"g\" \
         { node [shape=box]; rankdir=LR // c\n subgraph s { 1:n -> {\"2\"} } edge [weight=2.5] 2 -> 3 [label=<<b>x</b>>] }",
    ),
    (
        "a.mtx",
        "%%MatrixMarket matrix coordinate real symmetric\n% c\n3 3 3\n2 1 1\n3 2 2.5\n3 1 0\n",
    ),
    (
        "a.json",
        r#"{"nodes": [{"id": 1}, {"id": "2", "x": NaN, "y": "\" NaN"}, {"id": 3}], "links": [{"source": 1, "target": 2}, {"source": 2, "target": 3, "weight": 2.5}]}"#,
    ),
    (
        "b.json",
        r#"{"nodes": [{"id": 1}, {"id": 2}, {"id": 3}], "adjacency": [[{"id": 2}], [{"id": 3, "weight": 2.5}], []]}"#,
    ),
    (
        "a.graphml",
        r#"<?xml version="1.0"?><graphml><key id="d" for="edge" attr.name="weight"><default>2.5</default></key><graph><node id="1"/><node id="2"/><node id="3"/><edge source="1" target="2"><data key="d">1</data></edge><edge source="2" target="3"/></graph></graphml>"#,
    ),
];

#[test]
fn every_format_gives_the_same_graph_under_any_name_or_encoding() {
    let folder = tempfile::tempdir().unwrap();
    for &(name, text) in PATHS {
        let utf_16: Vec<u8> = "\u{feff}"
            .encode_utf16()
            .chain(text.encode_utf16())
            .flat_map(u16::to_le_bytes)
            .collect();
        for (name, content) in
            [(name, text.as_bytes()), ("no-extension", text.as_bytes()), (name, &utf_16)]
        {
            let graph = Graph::read(file(&folder, name, content)).unwrap();
            assert_eq!(
                (Vec::from_iter(graph.edges()), graph.name(2)),
                (vec![(0, 1, 1.0), (1, 2, 2.5)], "3".into()),
                "{text}"
            );
        }
    }
}

#[test]
fn weights_are_used_only_when_asked_for() {
    let folder = tempfile::tempdir().unwrap();
    let graph = Graph::read(file(
        &folder,
        "named.csv",
        "source,target,weight\nNew York,Oslo,fast\nOslo,New York,fast\nOslo,Oslo,1\n",
    ))
    .unwrap();
    assert_eq!(graph.notices().len(), 2);
    assert_eq!(Topology::new(graph.clone()).unwrap().spectrum().lambda_max, 2.0);
    assert_mentions(&refusal(Topology::weighted(graph, Weights::Edge)), "New York - Oslo");
}

#[test]
fn faults_are_named_with_their_line() {
    let deep = |open: &str| open.repeat(100_000);
    let wide = format!(
        "graph {{ {{{0}}} -- {{{0}}} }}",
        String::from_iter((0..20_000).map(|node| format!("{node} ")))
    );
    let expected = [
        ("e.txt", "1 2\n2 3\noops\n3 4\n".into(), "line 3"),
        ("e.txt", "0 1 1 0\n1 0 1 1\n1 1 0 1\n".into(), "line 1: the line has 4 fields"),
        ("e.dot", "graph {\n a -> b }".into(), "line 2: a graph's edges are `--`"),
        ("e.net", "*Vertices 2\n*Edges\n1 3\n".into(), "line 3: expected a vertex from 1 to 2"),
        ("e.csv", "target,weight\na,1\n".into(), "lacks a `source`"),
        ("e.txt", "# nothing\n".into(), "no nodes"),
        (
            "e.gml",
            "graph [\nnode [ id 1 ]\nedge [ source 1 target 7 ]\n]".into(),
            "line 3: an edge ends at `7`",
        ),
        ("e.gml", "graph [ node [ id 1 ]\nnode [ id 1 ] ]".into(), "line 2: two nodes"),
        ("e.gml", "graph [ node [ id 1 ]".into(), "cut short"),
        ("e.gml", deep("a [ "), "nesting"),
        ("e.dot", "graph {\n a -- ;\n}".into(), "line 2: expected a name"),
        ("e.dot", "graph ".to_owned() + &deep("{"), "nesting"),
        ("e.dot", wide, "past the limits"),
        ("e.graphml", "<graphml><graph><node id=\"a\"/>".into(), "cut short"),
        ("e.graphml", deep("<graphml>"), "nesting"),
        ("e.json", "{\"a\": ".to_owned() + &deep("["), "nesting"),
        (
            "e.mtx",
            "%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n".into(),
            "promises 2 entries",
        ),
        (
            "e.mtx",
            "%%MatrixMarket matrix coordinate pattern general\n4000000000 4000000000 1\n1 2\n"
                .into(),
            "past the limits",
        ),
    ];
    let folder = tempfile::tempdir().unwrap();
    expected.into_iter().for_each(|(name, text, cause)| {
        assert_mentions(&refusal(Graph::read(file(&folder, name, text))), cause)
    });
}

#[test]
fn names_stay_text_when_exported() {
    let (folder, names) =
        (tempfile::tempdir().unwrap(), ["=1+1", "a\" -- \"b", "<b>c</b>\\", "graph"]);
    let graph = Graph::from_edges([(0, 1), (1, 2), (2, 3)]).unwrap().with_names(names).unwrap();
    let (dot, csv) = (folder.path().join("g.dot"), folder.path().join("g.csv"));
    graph.write(&dot).and(graph.write(&csv)).unwrap();
    assert_eq!([0, 1, 2, 3].map(|node| Graph::read(&dot).unwrap().name(node)), names);
    assert!(std::fs::read_to_string(&csv).unwrap().starts_with("source,target\n'=1+1,"));
    assert_eq!(Graph::read(&csv).unwrap().edge_count(), 3);
}

#[test]
fn nodes_of_one_name_are_not_exported() {
    let (folder, graph) =
        (tempfile::tempdir().unwrap(), Graph::from_edges([(0, 1), (1, 2)]).unwrap());
    let twins = graph.with_names(["a", "b", "a"]).unwrap();
    assert_mentions(&refusal(twins.write(folder.path().join("g.dot"))), "two nodes are named `a`");
}

/// Each edge by the names of its ends.
pub(crate) fn named_edges(graph: &Graph) -> BTreeMap<BTreeSet<String>, f64> {
    graph.edges().map(|(a, b, weight)| ([graph.name(a), graph.name(b)].into(), weight)).collect()
}

const ODD_NAMES: [&str; 20] = [
    "-a", "'-a", "=1", "1", "1.0", "01", "-1", "#x", "%", "a b", "a,b", "a # b", "(0, 1)", "{",
    "source", "target", "NA", "a -> b", "é\"", "1e3",
];

proptest! {
    #![proptest_config(testing::seeded(60))]

    #[test]
    fn exports_read_back(
        connected in testing::connected_graphs(2..12),
        isolated in 0..3_usize,
        weights in proptest::collection::vec(1..5_u8, 1..4),
        names in proptest::option::of(Just(ODD_NAMES).prop_shuffle()),
    ) {
        let weighed = connected.edges().zip(weights.iter().cycle()).map(|((a, b, _), &weight)| (a, b, weight.into()));
        let mut graph = Graph::from_weighted_edges(connected.node_count() + isolated, weighed)?;
        if let Some(names) = names {
            graph = graph.clone().with_names(&names[..graph.node_count()])?;
        }
        let folder = tempfile::tempdir()?;
        for name in ["g.dot", "g.edges", "g.txt", "g.csv", "g.csv.gz", "g.gv.bz2", "g.adjlist"] {
            let path = folder.path().join(name);
            graph.write(&path)?;
            let read = Graph::read(&path)?;
            prop_assert_eq!((read.node_count(), named_edges(&read)), (graph.node_count(), named_edges(&graph)));
            prop_assert!(names.is_some() || read.edges().eq(graph.edges()));
            prop_assert_eq!(name.ends_with(".gz"), std::fs::read(&path)?.starts_with(&[0x1f, 0x8b]));
        }
    }
}
