//! `apda run` and `apda resume`, in one process or under an MPI launcher.

use std::path::PathBuf;
use std::time::Duration;

use apda::report::Report;
use apda::support::write_atomically;
use apda::{Error, Experiment, Outcome, Result, Status};

use crate::Exit;
use crate::given::Given;
use crate::outputs::{Outputs, tell};
use crate::terminal::{Bar, interrupt_on_signal};

/// How this process runs an experiment, and whether it is the one that speaks and writes.
pub(crate) struct Runner<'a> {
    pub(crate) run: &'a dyn Fn(&Experiment) -> Result<Outcome>,
    pub(crate) leads: bool,
}

pub(crate) fn run(mut given: Given, runner: &Runner<'_>) -> Result<Exit> {
    let outputs = Outputs::default().updated(&mut given)?;
    let experiment = given.experiment()?;
    train(experiment, &outputs, given.config().map(PathBuf::from), runner)
}

pub(crate) fn resume(mut given: Given, runner: &Runner<'_>) -> Result<Exit> {
    let from: PathBuf = given.take("from")?.unwrap_or_default();
    let experiment = Experiment::from_checkpoint(&from)?;
    let mut outputs = serde_json::from_str::<Outputs>(experiment.memo())
        .unwrap_or_default()
        .updated(&mut given)?;
    // The checkpoint is an input, unless it is also where the next ones go.
    let is_from = |path: &PathBuf| path.canonicalize().ok() == from.canonicalize().ok();
    let protected = (!is_from(outputs.checkpoint.get_or_insert(from.clone()))).then_some(from);
    let settings = given.settings(experiment.settings())?;
    train(experiment.configure(|old| *old = settings), &outputs, protected, runner)
}

fn train(
    experiment: Experiment,
    outputs: &Outputs,
    other_input: Option<PathBuf>,
    runner: &Runner<'_>,
) -> Result<Exit> {
    if runner.leads {
        outputs.check(experiment.settings().inputs().into_iter().chain(other_input.as_deref()))?;
    }
    let bar = Bar::new(runner.leads);
    let observer = bar.observer(experiment.settings().tol, true);
    let mut experiment = experiment
        .trace(outputs.trace.is_some() || outputs.wants_plots())
        .observe_setup(bar.announcer())
        .observe(observer)
        .interrupt(interrupt_on_signal());
    match (
        &outputs.checkpoint,
        Duration::try_from_secs_f64(outputs.checkpoint_every.unwrap_or(60.0)),
    ) {
        (Some(path), Ok(every)) => {
            experiment = experiment.checkpoint(path, every).with_memo(outputs.memo())
        }
        (None, _) if outputs.checkpoint_every.is_none() => {}
        _ => {
            return Err(Error::Invalid(
                "--checkpoint-every takes 0 or more seconds, and needs --checkpoint FILE".into(),
            ));
        }
    }
    let outcome = (runner.run)(&experiment)?;
    drop(bar);
    if !runner.leads {
        // The launcher ends the job when any rank fails, which must not cut the leader's writing
        // short.
        return Ok(Exit::Done);
    }

    // Every output is tried, so that one failure does not lose the others.
    let model = match (&outputs.model, &outcome.model) {
        (Some(path), Some(model)) => model.save(path),
        (Some(path), None) => {
            tell(format_args!("note: the run diverged, so {} was not written", path.display()));
            Ok(())
        }
        (None, _) => Ok(()),
    };
    let trace = outputs
        .trace
        .as_ref()
        .map_or(Ok(()), |path| write_atomically(path, |out| outcome.write_trace(out)));
    outputs.deliver(&outcome, || Report::of_run(&outcome)).and(model).and(trace)?;
    if let Some(cause) = outcome.checkpoint_error {
        return Err(Error::Failed(format!("{cause}; any earlier checkpoint is intact")));
    }
    if let (Status::Interrupted, Some(path)) = (outcome.status, &outputs.checkpoint) {
        tell(format_args!("To go on: apda resume {}", path.display()));
    }
    Ok(if outcome.converged() { Exit::Done } else { Exit::StoppedShort })
}
