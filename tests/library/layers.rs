//! The modules keep to the layers of `docs/architecture.md`, so there can be no cycles.

use std::path::{Path, PathBuf};

/// Each may use only those before it.
const LAYERS: [&[&str]; 8] = [
    &["file", "linalg"],
    &["data", "topology"],
    &["loss", "local"],
    &["network", "model"],
    &["saddle", "algorithm"],
    &["runtime"],
    &["experiment"],
    &["report"],
];

fn sources(folder: &Path) -> Vec<PathBuf> {
    let entries = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] }).collect()
}

#[test]
fn no_module_uses_its_own_layer_or_a_later_one() {
    for (depth, module) in LAYERS
        .iter()
        .enumerate()
        .flat_map(|(depth, layer)| layer.iter().map(move |module| (depth, module)))
    {
        for path in sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(module)) {
            let text = std::fs::read_to_string(&path).unwrap();
            let code = text
                .lines()
                .take_while(|&line| line != "mod tests {")
                .filter(|line| !line.trim_start().starts_with("//"));
            for (line, other) in code.flat_map(|line| {
                LAYERS[depth..].concat().into_iter().map(move |other| (line, other))
            }) {
                assert!(
                    other == *module || !line.contains(&format!("crate::{other}::")),
                    "{}: {line}",
                    path.display()
                );
            }
        }
    }
}

/// Whatever a built-in algorithm can do with its client or learn from set-up, a user's can too.
#[test]
fn algorithms_reach_the_network_only_through_its_public_api() {
    let read = |module: &str| {
        let files = sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(module));
        String::from_iter(files.iter().map(|path| std::fs::read_to_string(path).unwrap()))
    };
    let word = |text: &str| {
        String::from_iter(text.chars().take_while(|&c| c.is_alphanumeric() || c == '_'))
    };
    let (network, algorithms) =
        (read("network"), String::from_iter(read("algorithm").lines().map(str::trim)));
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
