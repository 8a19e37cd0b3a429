//! Graph files that other tools write, and those that could be taken for another graph.

use apda::Topology;
use apda::topology::{Graph, GraphFormat, Weights};

use crate::graph_files::named_edges;
use crate::{assert_mentions, file, fixture, refusal};

fn case(name: &str) -> apda::Result<Graph> {
    Graph::read(fixture(&format!("graphs/{name}")))
}

fn size(graph: &Graph) -> (usize, usize) {
    (graph.node_count(), graph.edge_count())
}

#[test]
fn files_that_were_once_misread_give_their_own_graph() {
    for (name, expected) in [
        ("ring6-savetxt.txt", (6, 6)),
        ("ring6-mixing.csv", (6, 6)),
        ("ring6.adjlist", (6, 6)),
        ("grid3x3.edgelist", (9, 12)),
        ("r-rownames.csv", (4, 5)),
        ("count-line.txt", (5, 7)),
        ("two-count-lines.txt", (6, 7)),
        ("arrows.txt", (4, 4)),
        ("ring4.sif", (4, 4)),
        ("konect-bip.txt", (6, 6)),
        ("pajek.net", (4, 4)),
        ("site-header.csv", (4, 4)),
        ("first-weight-na.csv", (4, 4)),
        ("ids.dot", (4, 3)),
        ("sub.dot", (4, 5)),
        ("fortran.mtx", (3, 2)),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let renamed =
            file(&folder, "graph", std::fs::read(fixture(&format!("graphs/{name}"))).unwrap());
        assert_eq!(
            [case(name), Graph::read(renamed)].map(|graph| size(&graph.unwrap())),
            [expected; 2],
            "{name}"
        );
    }
    for (name, weights, chi) in [
        ("ring6-savetxt.txt", Weights::Laplacian, 4.0),
        ("ring6-mixing.csv", Weights::Edge, 4.0),
        ("grid3x3.edgelist", Weights::Laplacian, 6.0),
        ("r-rownames.csv", Weights::Laplacian, 2.0),
        ("dict-weights.csv", Weights::Edge, 7.482),
        ("mixed.graphml", Weights::Edge, 19.36),
        ("cdata.graphml", Weights::Edge, 12.74),
        ("d3-value.json", Weights::Edge, 3.732),
    ] {
        let found = Topology::weighted(case(name).unwrap(), weights).unwrap().spectrum().chi();
        assert!((found / chi - 1.0).abs() < 5e-4, "{name}: {found}");
    }
    assert_mentions(&refusal(case("coords.txt")), "line 1: this looks like a position");
    for (name, line) in [("blank-weight.csv", 3), ("first-weight-na.csv", 2), ("pajek.net", 7)] {
        assert_mentions(
            &refusal(Topology::weighted(case(name).unwrap(), Weights::Edge)),
            &format!("line {line}"),
        );
    }
}

/// `fixtures/write.py` wrote them.
#[test]
fn what_networkx_numpy_pandas_and_graphviz_write_reads_back() {
    let edges = [(0, 1, 2.0), (0, 4, 0.5), (1, 2, 1.25), (1, 3, 3.0), (2, 3, 1.0), (3, 4, 0.75)];
    let paths = fixture("written").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let names = paths.map(|path| (path.file_name().unwrap().to_str().unwrap().to_owned(), path));
    let graphs = Vec::from_iter(names.filter(|(name, _)| !name.starts_with("table")));
    assert!(graphs.len() > 30);
    for (name, path) in graphs {
        let (read, is_weighted) = (Graph::read(path).unwrap(), name.contains("-weights"));
        let expected = edges.map(|(a, b, weight)| (a, b, if is_weighted { weight } else { 1.0 }));
        let expected = Graph::from_weighted_edges(5, expected).unwrap();
        if name.starts_with("names") {
            let expected =
                expected.with_names(["Oslo", "Bergen", "Turku", "Lund", "Riga"]).unwrap();
            assert_eq!(named_edges(&read), named_edges(&expected), "{name}");
        } else {
            assert!(read.edges().eq(expected.edges()), "{name}");
        }
        assert_eq!(
            (read.node_count(), Topology::weighted(read, Weights::Edge).is_ok()),
            (5, is_weighted || name.contains("bits")),
            "{name}"
        );
    }
}

#[test]
fn other_files_of_those_kinds_are_recognised() {
    let folder = tempfile::tempdir().unwrap();
    for (text, expected) in [
        ("0 1 1\n1 0 1\n1 1 0\n", (3, 3)),
        ("3\n0 1 0\n1 0 1\n0 1 0\n", (3, 2)),
        ("\"V1\" \"V2\" \"V3\"\n\"1\" 0 1 0\n\"2\" 1 0 1\n\"3\" 0 1 0\n", (3, 2)),
        ("0;0,5;0,5\n0,5;0;0,5\n0,5;0,5;0\n", (3, 3)),
        ("0 1 3\n1 0 2\n2 1 3\n3 2 0\n", (4, 4)),
        ("a: b, c\nb: c\n", (3, 3)),
        ("4 3\n2\n1 3\n2 4\n3\n", (4, 3)),
        ("4 5\n1 2\n2 3\n3 4\n4 1\n1 3\n", (4, 5)),
        ("New York -- Oslo\nOslo -- Los Angeles\n", (3, 2)),
        ("hub likes a\nhub likes b\n", (3, 2)),
        ("a b friend\nb c friend\n", (3, 2)),
        ("hub 1\nhub 2\n1 2\n2 3\n3 4\n", (5, 5)),
        ("start,a\na,end\nstart,end\n", (3, 3)),
        ("1.1 1.10\n1.10 1.2\n1.2 1.1\n", (3, 3)),
        ("01 1\n1 001\n", (3, 2)),
        ("0 1 2,5\n1 2 0,5\n", (3, 2)),
        ("\"from\" \"to\"\n\"1\" 1 2\n\"2\" 2 3\n", (3, 2)),
        ("(0, 0),(0, 1)\n(0, 1),(1, 1)\n", (3, 2)),
        (
            "strict graph { a -- b; b -- a [weight=2]; subgraph s { c } subgraph s { d } a -- subgraph s {} }",
            (4, 3),
        ),
    ] {
        let graph = Graph::read(file(&folder, "graph", text))
            .unwrap_or_else(|error| panic!("{text}{error}"));
        assert_eq!(size(&graph), expected, "{text}");
    }
}

#[test]
fn a_file_with_two_readings_is_refused_until_its_format_is_given() {
    use GraphFormat::{AdjacencyList, Edges, EdgesWithHeader, Metis};
    let folder = tempfile::tempdir().unwrap();
    for (text, readings) in [
        ("0 1 3\n1 2\n2 3\n", [(Edges, (4, 3)), (AdjacencyList, (4, 4))]),
        ("4 3\n3 2\n2 1\n1 0\n", [(Edges, (5, 4)), (EdgesWithHeader, (4, 3))]),
        ("town,twin\nOslo,Lund\nLund,Riga\n", [(Edges, (5, 3)), (EdgesWithHeader, (3, 2))]),
        ("4 4\n2 4\n1 3\n2 4\n1 3\n", [(EdgesWithHeader, (4, 2)), (Metis, (4, 4))]),
    ] {
        let path = file(&folder, "graph", text);
        let advice =
            format!("--graph-format {} or --graph-format {}", readings[0].0, readings[1].0);
        assert_mentions(&refusal(Graph::read(&path)), &advice);
        readings.into_iter().for_each(|(format, expected)| {
            assert_eq!(size(&Graph::read_as(&path, format).unwrap()), expected, "{text}")
        });
    }
    for text in [
        "0,0,1\n1,1,2\n2,0,2\n3,2,3\n",
        "1 288 149\n2 270 133\n3 256 141\n",
        "1 2\n2 3\n3 1\nTotal 3\n",
        "New York Oslo\nOslo Lund\n",
        "[[0, 1], [1, 2]]",
        "EhEG\n",
    ] {
        assert_mentions(&refusal(Graph::read(file(&folder, "graph", text))), "line");
    }
}

#[test]
fn a_mixing_matrix_keeps_even_a_negative_weight() {
    let folder = tempfile::tempdir().unwrap();
    let graph = Graph::read(file(&folder, "m.txt", ".6 .5 -.1\n.5 0 .5\n-.1 .5 .6\n")).unwrap();
    // I − M has the eigenvalues 0, 0.3 and 1.5.
    assert!(
        (Topology::weighted(graph, Weights::Edge).unwrap().spectrum().chi() - 5.0).abs() < 1e-6
    );
}
