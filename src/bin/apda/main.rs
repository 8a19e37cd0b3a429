//! The `apda` command: arguments and printing only.

mod commands;
mod flags;
mod given;
mod outputs;
mod predict;
mod study;
mod terminal;
mod train;

use std::process::ExitCode;

use apda::{Error, Experiment, Result};
use clap::{ArgMatches, Command};

use given::Given;
use train::Runner;

/// How a command ended, when it has printed its result.
enum Exit {
    Done,
    StoppedShort,
}

fn main() -> ExitCode {
    let mut program = commands::command();
    let matches = program.get_matches_mut();
    let ended = match launched_rank() {
        Some(rank) => on_cluster(&program, &matches, rank),
        None => dispatch(&program, &matches, &Runner { run: &Experiment::run, leads: true }),
    };
    ExitCode::from(match ended {
        Ok(Exit::Done) => 0,
        Ok(Exit::StoppedShort) => 3,
        Err(error) => {
            outputs::tell(format_args!("error: {error}"));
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
    let given = Given::new(program.find_subcommand(name).expect("clap has matched it"), matches)?;
    match name {
        "run" => train::run(given, runner),
        "resume" => train::resume(given, runner),
        "compare" => study::compare(given),
        "sweep" => study::sweep(given),
        "graph" => study::graph(given),
        "rates" => study::rates(given),
        _ => predict::predict(given),
    }
}

/// This process's rank, if Open MPI, MPICH or Slurm started it as one of several.
/// `APDA_MPI=off` lets such tasks each do work of their own.
fn launched_rank() -> Option<usize> {
    if std::env::var("APDA_MPI").is_ok_and(|value| value == "off") {
        return None;
    }
    let number = |names: [&str; 3]| {
        names.iter().find_map(|name| std::env::var(name).ok()?.parse::<usize>().ok())
    };
    number(["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"])
        .filter(|&size| size > 1)?;
    number(["OMPI_COMM_WORLD_RANK", "PMI_RANK", "SLURM_PROCID"])
}

#[cfg(feature = "mpi")]
fn on_cluster(program: &Command, matches: &ArgMatches, _rank: usize) -> Result<Exit> {
    Ok(apda::runtime::Cluster::launch(|cluster| {
        if !matches!(matches.subcommand_name(), Some("run" | "resume")) {
            return Err(Error::Invalid(
                "only run and resume use MPI; \
                 start this command without the launcher, or set APDA_MPI=off"
                    .into(),
            ));
        } else if cluster.size() == 1 {
            return Err(Error::Invalid(
                "several tasks were started, but MPI sees each alone; \
                 with Slurm, try srun --mpi=pmix"
                    .into(),
            ));
        }
        dispatch(
            program,
            matches,
            &Runner {
                run: &|experiment| experiment.clone().keep_models_apart().run_on(cluster),
                leads: cluster.rank() == 0,
            },
        )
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
