//! `apda run` and `apda resume`, in one process or under an MPI launcher.

use std::path::PathBuf;
use std::time::Duration;

use apda::report::Report;
use apda::{Error, Experiment, Outcome, Result, Status};

use crate::Exit;
use crate::arguments::Arguments;
use crate::outputs::{Outputs, save, tell};
use crate::progress::{Bar, Notes, interrupt_on_signal};

/// The default time between checkpoints: little work is lost, and little is spent on saving.
const CHECKPOINT_SECONDS: f64 = 60.0;

/// How this process runs an experiment. Of several processes, only the leader prints and writes.
pub(crate) struct Runner<'a> {
    pub(crate) run: &'a dyn Fn(&Experiment) -> Result<Outcome>,
    pub(crate) is_leader: bool,
}

pub(crate) fn run(mut args: Arguments, runner: &Runner<'_>) -> Result<Exit> {
    let outputs = Outputs::take(&mut args)?;
    let experiment = args.experiment()?;
    train(experiment, &outputs, args.config, runner)
}

pub(crate) fn resume(mut args: Arguments, runner: &Runner<'_>) -> Result<Exit> {
    let from: PathBuf = args.take("from")?.unwrap_or_default();
    let experiment = Experiment::from_checkpoint(&from)?;
    let remembered: Outputs = serde_json::from_str(experiment.memo()).unwrap_or_default();
    let mut outputs = remembered.updated(&mut args)?;
    // The checkpoint is an input, unless it is also where the next ones go.
    let is_from = |path: &PathBuf| path.canonicalize().ok() == from.canonicalize().ok();
    let protected = (!is_from(outputs.checkpoint.get_or_insert(from.clone()))).then_some(from);
    let settings = args.settings(experiment.settings())?;
    train(experiment.configure(|old| *old = settings), &outputs, protected, runner)
}

fn train(
    experiment: Experiment,
    outputs: &Outputs,
    other_input: Option<PathBuf>,
    runner: &Runner<'_>,
) -> Result<Exit> {
    if runner.is_leader {
        outputs.check(experiment.settings().inputs().into_iter().chain(other_input.as_deref()))?;
    }
    let bar = if runner.is_leader { Bar::shown("setting up") } else { Bar::silent() };
    let observer = bar.observer(experiment.settings().tol, Notes::Told);
    let mut experiment = experiment
        .trace(outputs.trace.is_some() || outputs.wants_plots())
        .observe_setup(bar.announcer())
        .observe(observer)
        .interrupt(interrupt_on_signal());
    let every = Duration::try_from_secs_f64(outputs.checkpoint_every.unwrap_or(CHECKPOINT_SECONDS));
    if let (Some(path), Ok(every)) = (&outputs.checkpoint, every) {
        experiment = experiment.checkpoint(path, every).with_memo(outputs.memo());
    } else if outputs.checkpoint_every.is_some() {
        let cause = "--checkpoint-every takes 0 or more seconds, and needs --checkpoint FILE";
        return Err(Error::Invalid(cause.into()));
    }
    let outcome = (runner.run)(&experiment)?;
    drop(bar);
    if !runner.is_leader {
        // Any other status would make the launcher end the job, and cut the leader's writing short.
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
    let trace = save(&outputs.trace, |out| outcome.write_trace(out));
    outputs.deliver(&outcome, || Report::of_run(&outcome)).and(model).and(trace)?;
    if let Some(cause) = outcome.checkpoint_error {
        return Err(Error::Failed(format!("{cause}; any earlier checkpoint is intact")));
    }
    if let (Status::Interrupted, Some(path)) = (outcome.status, &outputs.checkpoint) {
        tell(format_args!("To go on: apda resume {}", path.display()));
    }
    Ok(if outcome.converged() { Exit::Done } else { Exit::StoppedShort })
}
