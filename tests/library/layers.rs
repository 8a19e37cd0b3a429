//! The modules keep to the layers of `docs/architecture.md`, and no files use each other in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::imports::{self, Module};

/// Each may use only those before it.
const LAYERS: [&[&str]; 14] = [
    &["base"],
    &["file", "linalg"],
    &["data", "topology"],
    &["loss", "local"],
    &["message", "model"],
    &["links"],
    &["transport"],
    &["collective"],
    &["client"],
    &["monitor", "network"],
    &["saddle", "algorithm"],
    &["runtime"],
    &["experiment"],
    &["report", "testing"],
];

fn sources() -> BTreeMap<Module, String> {
    imports::read(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &[])
}

fn faults(files: &BTreeMap<Module, String>) -> Vec<String> {
    let (uses, mut faults) = (imports::dependencies(files), Vec::new());
    let depth = |top: &String| {
        LAYERS.iter().position(|layer| layer.contains(&&**top)).expect("every module has a layer")
    };
    let reach = |start: &Module| {
        let (mut reached, mut next) =
            (BTreeSet::new(), Vec::from_iter(uses.keys().find(|&file| file == start)));
        while let Some(file) = next.pop() {
            next.extend(uses[file].iter().filter(|&other| reached.insert(other)));
        }
        reached
    };
    for (file, other) in
        uses.iter().flat_map(|(file, others)| others.iter().map(move |other| (file, other)))
    {
        let pair = format!("{} uses {}", file.join("::"), other.join("::"));
        if file
            .first()
            .zip(other.first())
            .is_some_and(|(own, used)| own != used && depth(used) >= depth(own))
        {
            faults.push(format!("{pair}, which is not in an earlier layer"));
        } else if reach(other).contains(file) {
            faults.push(format!("{pair}, in a circle"));
        }
    }
    faults
}

#[test]
fn no_file_uses_a_later_layer_or_is_in_a_circle() {
    let faults = faults(&sources());
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn a_fault_is_found_however_it_is_written() {
    let cases = [
        ("data::deal::split", "use crate::Experiment;", "uses experiment::builder, which is not"),
        (
            "data::deal::split",
            "use crate::{Result, runtime::{self, Status}};",
            "uses monitor::sample, which is not",
        ),
        (
            "data::deal::split",
            "fn f() { assert!(crate::Topology::server(2).is_ok()) }",
            "uses topology::gossip, which is not",
        ),
        ("linalg::vector", "use super::super::loss::Loss as L;", "linalg::vector uses loss"),
        (
            "linalg::vector",
            "use super::{Design, Rows};",
            "linalg::vector uses linalg::design, in a circle",
        ),
    ];
    for (file, line, expected) in cases {
        let mut files = sources();
        files
            .get_mut(&Vec::from_iter(file.split("::").map(String::from)))
            .unwrap()
            .insert_str(0, line);
        crate::assert_mentions(&faults(&files).join("\n"), expected);
    }
}

/// Whatever a built-in algorithm can do with its client or learn from set-up, a user's can too.
#[test]
fn algorithms_reach_the_network_only_through_its_public_api() {
    let files = sources();
    let read = |module: &str| {
        String::from_iter(
            files
                .iter()
                .filter(|(path, _)| path.first().is_some_and(|top| top == module))
                .map(|(_, text)| &**text),
        )
    };
    let word = |text: &str| {
        String::from_iter(text.chars().take_while(|&c| c.is_alphanumeric() || c == '_'))
    };
    let (network, algorithms) =
        (read("client"), String::from_iter(read("algorithm").lines().map(str::trim)));
    let used =
        ["client.", "setup.", "setup()."].iter().flat_map(|owner| algorithms.split(owner).skip(1));
    for name in
        used.map(word).filter(|name| name.starts_with(char::is_lowercase) && name != "clone")
    {
        let forms =
            [format!("pub fn {name}"), format!("pub async fn {name}"), format!("pub {name}:")];
        assert!(forms.iter().any(|form| network.contains(form)), "`{name}` is not public");
    }
}
