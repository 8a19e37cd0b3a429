//! The library, through its public API. The mathematics is checked against dense computations,
//! closed forms and the theorems' own inequalities.

mod certificate;
mod clock;
mod columns;
mod connectivity;
mod consensus;
mod dense;
mod exact;
mod faults;
mod graph_files;
mod graph_lists;
mod graphs;
mod imports;
mod iterates;
mod joins;
mod layers;
mod link_values;
mod local;
mod losses;
mod lyapunov;
mod messages;
mod metric;
mod misleading;
mod models;
mod networks;
mod newton;
mod objectives;
mod odd_networks;
mod own_parts;
mod parsers;
mod persistence;
mod runtime;
mod saddle;
mod saddle_bounds;
mod seeds;
mod studies;
mod sums;
mod sweeps;
mod tables;
mod true_mean;
mod tuning;
mod wide;

use std::path::PathBuf;

/// A file with this name and content, which lasts as long as the folder.
fn file(folder: &tempfile::TempDir, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
    let path = folder.path().join(name);
    std::fs::write(&path, content).unwrap();
    path
}

fn fixture(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "tests/fixtures", name].iter().collect()
}

/// The text of the error that must have come.
#[track_caller]
fn refusal<T>(result: apda::Result<T>) -> String {
    result.err().expect("this should have been refused").to_string()
}

#[track_caller]
fn assert_mentions(text: &str, expected: &str) {
    assert!(text.contains(expected), "expected `{expected}` in: {text}");
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

fn norm(a: &[f64]) -> f64 {
    a.iter().map(|a| a * a).sum::<f64>().sqrt()
}
