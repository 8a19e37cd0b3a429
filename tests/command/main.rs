//! The `apda` command, as a user runs it.

mod contract;
mod files;
#[cfg(unix)]
mod interruption;
#[cfg(all(unix, feature = "mpi"))]
mod mpi;
mod networks;
mod reports;

use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::Value;

const APDA: &str = env!("CARGO_BIN_EXE_apda");

/// A scratch folder to run commands in, holding `clinics.csv` and `rows.libsvm`.
struct Desk(tempfile::TempDir);

impl Desk {
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("clinics.csv", include_str!("../fixtures/clinics.csv"));
        desk.write("rows.libsvm", include_str!("../fixtures/rows.libsvm"));
        desk
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// `launcher`'s words, if any, then `apda` with `line`'s.
    fn command(&self, launcher: &[&str], line: &str) -> Command {
        let mut words = launcher.iter().copied().chain([APDA]).chain(line.split_whitespace());
        let mut command = Command::new(words.next().unwrap());
        command.args(words).current_dir(self.0.path());
        command
    }

    /// Runs a command that must end with `status`, and returns its standard output and error.
    #[track_caller]
    fn run(&self, line: &str, status: i32) -> (String, String) {
        ended(self.command(&[], line).output().unwrap(), status)
    }

    #[track_caller]
    fn json(&self, line: &str, status: i32) -> Value {
        serde_json::from_str(&self.run(&format!("{line} --json"), status).0).unwrap()
    }
}

#[track_caller]
fn ended(output: Output, status: i32) -> (String, String) {
    let [out, error] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert_eq!(output.status.code(), Some(status), "{out}\n{error}");
    (out, error)
}

/// A run's result without what may differ between two runs of it.
fn essence(mut result: Value) -> Value {
    result
        .as_object_mut()
        .unwrap()
        .retain(|key, _| !["seconds", "settings", "cluster"].contains(&key.as_str()));
    result
}

#[track_caller]
fn assert_mentions(text: &str, expected: &str) {
    assert!(text.contains(expected), "expected `{expected}` in: {text}");
}
