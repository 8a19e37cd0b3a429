//! Runs under Open MPI's `mpirun`, on loopback.

use std::process::{Command, Output};

use apda::algorithm::{Algorithm, Program};
use apda::network::{Client, Setup};
use apda::runtime::{Cluster, Progress};
use apda::{Dataset, Experiment};
use serde_json::Value;

use crate::interruption::{ENDLESS, signal, start_saving};
use crate::{APDA, Desk, assert_mentions, ended, essence};

fn mpirun(desk: &Desk, ranks: usize, line: &str) -> Command {
    let mut command = desk.command(&["mpirun", "--oversubscribe", "-n", &ranks.to_string()], line);
    // Containers often run tests as root, and nothing here may leave the machine.
    command.envs([
        ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
        ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
        ("OMPI_MCA_pml", "ob1"),
        ("OMPI_MCA_btl", "self,tcp"),
    ]);
    command.envs([("OMPI_MCA_btl_tcp_if_include", "lo"), ("OMPI_MCA_oob_tcp_if_include", "lo")]);
    command
}

#[track_caller]
fn json(mut command: Command, status: i32) -> Value {
    serde_json::from_str(&ended(command.arg("--json").output().unwrap(), status).0).unwrap()
}

#[test]
fn any_number_of_ranks_gives_the_bits_of_one_process() {
    let desk = Desk::new();
    desk.write("more.libsvm", &desk.read("rows.libsvm").repeat(5));
    let lines = [
        "run --topology grid:3x4 --split label --l2 0.01 --holdout 0.2",
        "run --topology server:6 --l2 0.1 --leave 0@9 --latency 1ms --message-loss 0.2",
        "run --topology ring:5 --l1 0.02 --split label",
        "run --topology ring:5 --synthetic 10x500 --l2 1",
        "run --topology path:5 --algorithm newton-relay --l2 0.01 --flaky 0.1",
        "run --topology grid:2x3 --algorithm auto --l1 0.01 --latency 5ms --leave 0@9",
        "run --topology server:5 --client-bandwidth 1Mbit --jitter 1ms",
        "run --topology grid:2x3 --client-bandwidth 1Mbit --latency 5ms --down 0-1@9..30",
        "run --data more.libsvm --standardize --topology complete:5 --algorithm proxskip --l2 \
         0.1 --flaky 0.2 --workers per-client",
        "run --topology complete:6 --split label --kappa 1e6 --flaky 0.1",
        "run --topology ring:7 --algorithm lbfgs --l2 0.1 --down 0-1@4..30",
        "run --topology one-way-ring:5 --l2 0.1 --schedule matching",
        "run --topology complete:6 --l2 0.1 --compress bits:4 --awake 0.8",
        "run --topology server:6 --l2 0.1 --compress bits:8",
        "run --topology server:4 --l2 0.1 --join 0@20 --leave 3@5 --join 3@40 --latency 1ms",
        "run --topology ring:5 --l2 0.1 --algorithm scaffold --join 2@30 --flaky 0.1",
        "run --topology server:6 --l2 0.1 --async --jitter 2ms --message-loss 0.1",
        "run --topology ring:6 --l2 0.1 --async --slow-clients 0.2 --message-loss 0.1",
        "run --topology server:6 --l2 0.1 --algorithm 5gcs --awake 0.5 --leave 0@20",
        "run --data clinics.csv --topology ring:5 --algorithm tracking --l2 0.5 --down \
         0-1@4..30 --test clinics.csv",
    ];
    for line in lines {
        let alone = essence(desk.json(line, 0));
        [1, 2, 4].into_iter().for_each(|ranks| {
            assert_eq!(essence(json(mpirun(&desk, ranks, line), 0)), alone, "{ranks} ranks: {line}")
        });
    }
}

#[test]
fn few_edges_are_cut_and_each_round_is_one_message_to_each_bordering_rank() {
    let result = json(mpirun(&Desk::new(), 4, "run --topology torus:4x16 --l2 1"), 0);
    let (cluster, rounds) = (&result["cluster"], result["rounds"].as_u64().unwrap());
    assert_eq!(
        (cluster["cut_edges"].as_u64(), cluster["messages"].as_u64()),
        (Some(16), Some(8 * rounds))
    );
}

#[test]
fn with_a_file_for_each_client_a_rank_opens_only_its_own() {
    let (desk, line) =
        (Desk::new(), "run --data a.csv b.csv --split files --label outcome --l2 0.1 --json");
    let table = desk.read("clinics.csv");
    let (header, rows) = table.split_once('\n').unwrap();
    let (first, second) = rows.split_at(rows.find("east").unwrap());
    // Each rank works in a folder that holds its own file alone.
    for (folder, name, rows) in [("one", "a.csv", first), ("two", "b.csv", second)] {
        std::fs::create_dir(desk.path(folder)).unwrap();
        [format!("{folder}/{name}"), name.into()]
            .iter()
            .for_each(|path| desk.write(path, &format!("{header}\n{rows}")));
    }
    let mut command = mpirun(&desk, 1, line);
    command
        .current_dir(desk.path("one"))
        .args([":", "-n", "1", "-wdir"])
        .arg(desk.path("two"))
        .arg(APDA)
        .args(line.split(' '));
    let [apart, together] = [ended(command.output().unwrap(), 0).0, desk.run(line, 0).0]
        .map(|out| serde_json::from_str::<Value>(&out).unwrap());
    assert_eq!(essence(apart), essence(together));
}

#[test]
fn an_error_on_one_rank_ends_the_job() {
    let desk = Desk::new();
    desk.write("bad.libsvm", "1 1:1\n2 1:oops\n");
    let output =
        mpirun(&desk, 2, "run --data rows.libsvm bad.libsvm --split files").output().unwrap();
    assert_mentions(&ended(output, 2).1, "rank 1: bad.libsvm, line 2");
    assert_eq!(json(mpirun(&desk, 2, "run --max-rounds 10"), 3)["status"], "limit");
}

#[test]
fn a_killed_rank_ends_the_job_which_resumes_on_other_ranks() {
    let desk = Desk::new();
    let job = start_saving(
        &desk,
        mpirun(&desk, 4, &format!("{ENDLESS} --checkpoint run.ckpt --checkpoint-every 0.1")),
    );
    let ranks = Command::new("pgrep").args(["-P", &job.id().to_string()]).output().unwrap();
    signal("KILL", ended(ranks, 0).0.lines().nth(2).unwrap().parse().unwrap());
    assert!(!job.wait_with_output().unwrap().status.success());

    let reached = desk.json("resume run.ckpt --max-rounds 0 --checkpoint copy.ckpt", 3)["rounds"]
        .as_u64()
        .unwrap();
    let further = format!("--max-rounds {}", reached + 200);
    assert!(reached > 0);
    assert_eq!(
        essence(json(mpirun(&desk, 3, &format!("resume run.ckpt {further}")), 3)),
        essence(desk.json(&format!("{ENDLESS} {further}"), 3))
    );
}

#[test]
fn a_full_disk_on_the_first_rank_leaves_none_waiting() {
    let line = "run --l2 1 --checkpoint /dev/full --checkpoint-every 0";
    let (result, errors) = ended(mpirun(&Desk::new(), 2, line).output().unwrap(), 1);
    assert_mentions(&result, "Converged");
    assert_mentions(&errors, "No space left");
}

#[test]
fn in_rust_every_rank_has_all_models_unless_they_are_kept_apart() {
    if std::env::var_os("OMPI_COMM_WORLD_RANK").is_none() {
        ended(as_ranks("in_rust_every_rank"), 0);
        return;
    }
    let experiment = Experiment::new(Dataset::wdbc()).l2(1.0);
    let alone = experiment.run().unwrap().estimates;
    Cluster::launch(|cluster| {
        let whole =
            |progress: &Progress<'_>| assert!(progress.estimates().iter().all(|x| !x.is_empty()));
        let watched = if cluster.rank() == 1 {
            experiment.clone().observe(whole)
        } else {
            experiment.clone()
        };
        assert_eq!(watched.run_on(cluster)?.estimates, alone);
        let apart = experiment.keep_models_apart().run_on(cluster)?.estimates;
        assert_eq!(apart.iter().filter(|x| x.is_empty()).count(), 4);
        assert_eq!(apart.iter().zip(&alone).filter(|(own, all)| own == all).count(), 4);
        Ok(())
    });
}

/// Runs the test of this name again, as two ranks.
fn as_ranks(test: &str) -> Output {
    let desk = Desk::new();
    let (template, mut command) = (mpirun(&desk, 2, ""), Command::new("mpirun"));
    command.envs(template.get_envs().filter_map(|(name, value)| Some((name, value?))));
    command.args(["--oversubscribe", "-n", "2"]).arg(std::env::current_exe().unwrap());
    command.args([test, "--nocapture"]).output().unwrap()
}

/// Client 0 never takes a round, so its neighbour on the other rank waits for ever.
struct Mute;

impl Algorithm for Mute {
    fn name(&self) -> String {
        "mute".into()
    }

    fn start(&self, _: Setup, x: Vec<f64>) -> impl Program {
        MuteClient(x)
    }
}

struct MuteClient(Vec<f64>);

impl Program for MuteClient {
    async fn step(&mut self, client: &mut Client) {
        if client.id() != 0 {
            client.average(&mut self.0).await;
        }
    }

    fn estimate(&self) -> &[f64] {
        &self.0
    }
}

#[test]
fn a_deadlock_across_ranks_is_an_error() {
    if std::env::var_os("OMPI_COMM_WORLD_RANK").is_some() {
        let experiment = Experiment::new(Dataset::wdbc()).topology("path:2".parse().unwrap());
        Cluster::launch(|cluster| experiment.algorithm(Mute).run_on(cluster));
        return;
    }
    assert_mentions(
        &ended(as_ranks("a_deadlock_across_ranks"), 1).1,
        "messages that will never come",
    );
}
