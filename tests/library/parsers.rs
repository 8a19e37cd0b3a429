//! Every parser survives mangled files: it gives a result or an error, and never panics.
//! `PROPTEST_CASES` makes this a longer fuzzing run.

use std::io::{Cursor, Read, Write};

use apda::topology::{Graph, GraphFormat};
use apda::{Dataset, testing};
use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::columns::ARFF;
use crate::graph_files::PATHS;
use crate::tables::{LIBSVM, TABLE};
use crate::{file, fixture};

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
    "(",
    "'",
    "%",
    "$",
    "*",
    "->",
    "1",
    "/",
    "&",
];

fn mangled(samples: Vec<Vec<u8>>) -> impl Strategy<Value = Vec<u8>> {
    let edit = (
        any::<Index>(),
        0..12_usize,
        prop_oneof![4 => select(SPLINTERS).prop_map(|text| text.as_bytes().to_vec()), 1 => any::<Vec<u8>>()],
    );
    (select(samples), proptest::collection::vec(edit, 1..5)).prop_map(|(sample, edits)| {
        edits.into_iter().fold(sample, |mut bytes, (at, removed, inserted)| {
            let at = at.index(bytes.len() + 1);
            bytes.splice(at..(at + removed.saturating_sub(4)).min(bytes.len()), inserted);
            bytes
        })
    })
}

/// These texts, and the fixtures in these folders.
fn samples<'a>(texts: impl IntoIterator<Item = &'a str>, folders: &[&str]) -> Vec<Vec<u8>> {
    let entries = folders.iter().flat_map(|folder| fixture(folder).read_dir().unwrap());
    let mut samples =
        Vec::from_iter(entries.map(|entry| std::fs::read(entry.unwrap().path()).unwrap()));
    samples.sort();
    samples.into_iter().chain(texts.into_iter().map(Vec::from)).collect()
}

/// A workbook with other XML for its sheet. Changing the archive's own bytes would only fail its checksum.
fn workbook_with(sheet: Option<&[u8]>) -> (Vec<u8>, Vec<u8>) {
    let mut source =
        zip::ZipArchive::new(std::fs::File::open(fixture("written/table.xlsx")).unwrap()).unwrap();
    let (mut copy, mut own) = (zip::ZipWriter::new(Cursor::new(Vec::new())), Vec::new());
    for index in 0..source.len() {
        let mut member = source.by_index(index).unwrap();
        if member.name_raw() == b"xl/worksheets/sheet1.xml" {
            member.read_to_end(&mut own).unwrap();
            let stored = zip::write::SimpleFileOptions::default()
                .compression_method(zip::CompressionMethod::Stored);
            copy.start_file("xl/worksheets/sheet1.xml", stored).unwrap();
            copy.write_all(sheet.unwrap_or(&own)).unwrap();
        } else {
            copy.raw_copy_file(member).unwrap();
        }
    }
    (copy.finish().unwrap().into_inner(), own)
}

fn check_data(bytes: Vec<u8>) -> Result<(), TestCaseError> {
    match Dataset::read(file(&tempfile::tempdir()?, "data", bytes)) {
        Ok(data) => {
            let mut entries = (0..data.len()).flat_map(|row| data.row(row));
            prop_assert!(entries.all(|(j, value)| j < data.features() && value.is_finite()));
        }
        Err(error) => prop_assert!(error.is_bad_input()),
    }
    Ok(())
}

proptest! {
    #![proptest_config(testing::seeded(200))]

    #[test]
    fn workbooks(sheet in mangled(vec![workbook_with(None).1])) {
        check_data(workbook_with(Some(&sheet)).0)?;
    }
}

proptest! {
    #![proptest_config(testing::seeded(2000))]

    #[test]
    fn graph_files(
        bytes in mangled(samples(PATHS.iter().map(|sample| sample.1), &["graphs", "written"])),
        format in proptest::option::weighted(0.3, select(GraphFormat::ALL)),
    ) {
        let folder = tempfile::tempdir()?;
        let path = file(&folder, "graph", bytes);
        match format.map_or_else(|| Graph::read(&path), |format| Graph::read_as(&path, format)) {
            Ok(graph) => {
                prop_assert!(graph.edges().all(|(a, b, _)| a < b && b < graph.node_count()))
            }
            Err(error) => prop_assert!(error.is_bad_input()),
        }
    }

    #[test]
    fn data_files(bytes in mangled(samples([TABLE, LIBSVM, ARFF, "1;2,5;a\n3;?;b\n4;1;a\n"].repeat(5), &["tables"]))) {
        check_data(bytes)?;
    }
}
