//! Runs that are interrupted, killed, or left without disk.

use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::Duration;

use crate::{Desk, assert_mentions, ended, essence};

/// Never converges, so that it lasts as long as its rounds.
pub(crate) const ENDLESS: &str = "run --synthetic 400x20 --kappa 1e7 --split label --tol 0";

/// Starts a command, and waits until it has written a new `run.ckpt`.
pub(crate) fn start_saving(desk: &Desk, mut command: Command) -> Child {
    let read = || std::fs::read(desk.path("run.ckpt")).ok();
    let before = read();
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    while read() == before && child.try_wait().unwrap().is_none() {
        sleep(Duration::from_millis(2));
    }
    child
}

pub(crate) fn signal(name: &str, process: u32) {
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -{name} {process}")])
            .status()
            .unwrap()
            .success()
    );
}

#[test]
fn killed_at_random_moments_it_still_ends_with_the_same_bits() {
    for algorithm in ["apda-gossip", "proxskip", "dsgd --batch 4"] {
        let (desk, rounds) = (Desk::new(), if algorithm == "proxskip" { 60 } else { 4000 });
        let mut line = format!("{ENDLESS} --algorithm {algorithm} --max-rounds {rounds}");
        let unbroken = desk.json(&line, 3);
        line += " --checkpoint run.ckpt --checkpoint-every 0";
        for kill in 0..6_u64 {
            let mut child = start_saving(&desk, desk.command(&[], &line));
            sleep(Duration::from_micros(kill * 7919 % 20_000));
            child.kill().and_then(|()| child.wait()).unwrap();
            line = format!("resume run.ckpt --workers {}", 1 + kill % 3);
        }
        assert_eq!(essence(desk.json(&line, 3)), essence(unbroken));
    }
}

#[test]
fn ctrl_c_saves_and_prints_and_the_resumed_run_writes_the_first_ones_outputs() {
    let desk = Desk::new();
    let child = start_saving(
        &desk,
        desk.command(
            &[],
            &format!(
                "{ENDLESS} --checkpoint run.ckpt --checkpoint-every 0.05 --model m.json --json"
            ),
        ),
    );
    signal("INT", child.id());
    let (out, error) = ended(child.wait_with_output().unwrap(), 3);
    let result: serde_json::Value = serde_json::from_str(&out).unwrap();
    assert_eq!(result["status"], "interrupted");
    assert_mentions(&error, "apda resume run.ckpt");

    std::fs::remove_file(desk.path("m.json")).unwrap();
    let further = format!("--max-rounds {}", result["rounds"].as_u64().unwrap() + 100);
    assert_eq!(
        essence(desk.json(&format!("resume run.ckpt {further}"), 3)),
        essence(desk.json(&format!("{ENDLESS} {further}"), 3))
    );
    assert!(desk.path("m.json").exists());
}

#[test]
fn a_full_disk_loses_neither_the_result_nor_the_last_checkpoint() {
    let desk = Desk::new();
    desk.run(&format!("{ENDLESS} --max-rounds 20 --checkpoint run.ckpt"), 3);
    let saved = std::fs::read(desk.path("run.ckpt")).unwrap();

    // A limit on file size fails a write part way through, just as a full disk does.
    let cramped = ["sh", "-c", "trap '' XFSZ; ulimit -f 2; exec \"$0\" \"$@\""];
    let (out, error) = ended(
        desk.command(&cramped, "resume run.ckpt --max-rounds 60 --checkpoint-every 0")
            .output()
            .unwrap(),
        1,
    );
    assert_mentions(&out, "after 60 rounds");
    assert_mentions(&error, "cannot write run.ckpt");
    assert_eq!(std::fs::read(desk.path("run.ckpt")).unwrap(), saved);
    assert_eq!(std::fs::read_dir(desk.path("")).unwrap().count(), 3);

    if cfg!(target_os = "linux") {
        let (out, error) = desk.run("run --l2 1 --model /dev/full --trace trace.csv", 1);
        assert!(out.starts_with("Converged") && desk.path("trace.csv").exists());
        assert_mentions(&error, "No space left");
    }
}
