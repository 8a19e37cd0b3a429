//! The `apda` command: arguments and printing only.
//!
//! `commands` and `flags` declare the command line, and `arguments` merges it with a --config file.
//! `train`, `study` and `predict` call the library, show `progress`, and deliver the `outputs`.

mod arguments;
mod commands;
mod flags;
mod outputs;
mod predict;
mod progress;
mod study;
mod train;

use std::process::ExitCode;

use apda::{Error, Experiment, Result};
use clap::{ArgMatches, Command};

use arguments::Arguments;
use train::Runner;

/// How a command ended, when it has printed its result, and its exit status.
enum Exit {
    Done = 0,
    StoppedShort = 3,
}

fn main() -> ExitCode {
    let mut program = commands::command();
    let matches = program.get_matches_mut();
    let ended = match launched_rank() {
        Some(rank) => on_cluster(&program, &matches, rank),
        None => dispatch(&program, &matches, &Runner { run: &Experiment::run, is_leader: true }),
    };
    ExitCode::from(match ended {
        Ok(exit) => exit as u8,
        Err(error) => {
            outputs::tell(format_args!("error: {error:#}"));
            if error.is_bad_input() { 2 } else { 1 }
        }
    })
}

fn dispatch(program: &Command, matches: &ArgMatches, runner: &Runner<'_>) -> Result<Exit> {
    let (name, matches) = matches.subcommand().expect("clap requires a subcommand");
    if let Ok(Some(&shell)) = matches.try_get_one::<clap_complete::Shell>("shell") {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut commands::command(), "apda", &mut script);
        return outputs::print(|out| out.write_all(&script)).map(|()| Exit::Done);
    }
    let args =
        Arguments::new(program.find_subcommand(name).expect("clap has matched it"), matches)?;
    match name {
        "run" => train::run(args, runner),
        "resume" => train::resume(args, runner),
        "compare" => study::compare(args),
        "sweep" => study::sweep(args),
        "graph" => study::graph(args),
        "rates" => study::rates(args),
        _ => predict::predict(args),
    }
}

/// This process's rank, if Open MPI, MPICH or Slurm started it as one of several.
/// `APDA_MPI=off` lets such tasks each do work of their own.
fn launched_rank() -> Option<usize> {
    if std::env::var("APDA_MPI").is_ok_and(|value| value == "off") {
        return None;
    }
    let number = |names: [&str; 3]| names.iter().find_map(|n| std::env::var(n).ok()?.parse().ok());
    number(["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"])
        .filter(|&size| size > 1)?;
    number(["OMPI_COMM_WORLD_RANK", "PMI_RANK", "SLURM_PROCID"])
}

#[cfg(feature = "mpi")]
fn on_cluster(program: &Command, matches: &ArgMatches, _rank: usize) -> Result<Exit> {
    const WRONG_COMMAND: &str = "only run and resume use MPI; \
        start this command without the launcher, or set APDA_MPI=off";
    const ALONE: &str =
        "several tasks were started, but MPI sees each alone; with Slurm, try srun --mpi=pmix";
    Ok(apda::runtime::Cluster::launch(|cluster| {
        if !matches!(matches.subcommand_name(), Some("run" | "resume")) {
            return Err(Error::Invalid(WRONG_COMMAND.into()));
        } else if cluster.size() == 1 {
            return Err(Error::Invalid(ALONE.into()));
        }
        let run = |experiment: &Experiment| experiment.clone().keep_models_apart().run_on(cluster);
        dispatch(program, matches, &Runner { run: &run, is_leader: cluster.rank() == 0 })
    }))
}

#[cfg(not(feature = "mpi"))]
fn on_cluster(_: &Command, _: &ArgMatches, rank: usize) -> Result<Exit> {
    Err(Error::Invalid(format!(
        "this is rank {rank} of an MPI job, but apda was built without MPI, \
         so each rank would repeat the whole run; \
         install it with --features mpi, or set APDA_MPI=off"
    )))
}
