//! Every parser survives mangled files: it gives a result or an error, and never panics.
//! `PROPTEST_CASES` makes this a longer fuzzing run.

use apda::topology::Graph;
use apda::{Dataset, testing};
use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::file;
use crate::graph_files::PATHS;
use crate::tables::{LIBSVM, TABLE};

const SPLINTERS: &[&str] = &[
    "\n",
    "\r",
    "\"",
    ",",
    ";",
    " ",
    "\t",
    ":",
    "#",
    "[",
    "]",
    "{",
    "}",
    "<",
    ">",
    "--",
    "\\",
    "-",
    ".",
    "0",
    "1e999",
    "18446744073709551615",
    "é",
    "\u{feff}",
    "\0",
    "NA",
    "sep=",
    "/*",
];

fn mangled(samples: Vec<&'static str>) -> impl Strategy<Value = Vec<u8>> {
    let edit = (
        any::<Index>(),
        0..12_usize,
        prop_oneof![4 => select(SPLINTERS).prop_map(|text| text.as_bytes().to_vec()), 1 => any::<Vec<u8>>()],
    );
    (select(samples), proptest::collection::vec(edit, 1..5)).prop_map(|(sample, edits)| {
        edits.into_iter().fold(sample.as_bytes().to_vec(), |mut bytes, (at, removed, inserted)| {
            let at = at.index(bytes.len() + 1);
            bytes.splice(at..(at + removed.saturating_sub(4)).min(bytes.len()), inserted);
            bytes
        })
    })
}

proptest! {
    #![proptest_config(testing::seeded(2000))]

    #[test]
    fn graph_files(bytes in mangled(PATHS.iter().map(|sample| sample.1).collect())) {
        match Graph::read(file(&tempfile::tempdir()?, "graph", bytes)) {
            Ok(graph) => {
                prop_assert!(graph.edges().all(|(a, b, _)| a < b && b < graph.node_count()))
            }
            Err(error) => prop_assert!(error.is_bad_input()),
        }
    }

    #[test]
    fn data_files(bytes in mangled(vec![TABLE, LIBSVM, "1;2,5;a\n3;?;b\n4;1;a\n"])) {
        match Dataset::read(file(&tempfile::tempdir()?, "data", bytes)) {
            Ok(data) => prop_assert!(
                (0..data.len())
                    .flat_map(|row| data.row(row))
                    .all(|(j, value)| j < data.features() && value.is_finite())
            ),
            Err(error) => prop_assert!(error.is_bad_input()),
        }
    }
}
