//! Setting an experiment up, running it, and assembling the result.

use std::time::Instant;

use super::Outcome;
use super::identity::Identity;
use crate::base::peers::{Alone, Peers};
use crate::experiment::notice::{Notice, in_words};
use crate::experiment::setup::{LinearProblem, Problem, SetupOptions};
use crate::experiment::{Experiment, Seconds, Settings};
use crate::file::check_outputs;
use crate::linalg::is_finite;
use crate::model::Model;
use crate::monitor::{Goal, Status};
use crate::runtime::{self, Finished, RunOptions, Saver, Saving};
use crate::{Result, VERSION};

/// A run that falls short with a κ above this is told how to lower it. Rounding alone then costs twelve digits.
const VAST_KAPPA: f64 = 1e12;

impl Experiment {
    /// Trains until the certificate shows that the tolerance is met.
    ///
    /// Stopping short is a [status](Outcome::status), not an error.
    pub fn run(&self) -> Result<Outcome> {
        self.run_among(&Alone)
    }

    /// As [`run`](Self::run), with each MPI rank holding a block of the clients. Every rank makes
    /// this call, and gets the same outcome as one process would, to the bit.
    #[cfg(feature = "mpi")]
    pub fn run_on(&self, cluster: &runtime::Cluster) -> Result<Outcome> {
        self.run_among(cluster)
    }

    /// Has each MPI rank keep only its own clients' models, so that its memory follows their number. The
    /// others' are then empty in [`Outcome::estimates`], and for an observer.
    #[cfg(feature = "mpi")]
    pub fn keep_models_apart(self) -> Self {
        self.edit(|own| own.hooks.keeps_models_apart = true)
    }

    fn run_among(&self, peers: &dyn Peers) -> Result<Outcome> {
        let Self { description, hooks, checkpointing } = self;
        let (settings, algorithm) = (&description.settings, description.algorithm());
        if let Some((path, _)) = checkpointing.destination.as_ref().filter(|_| peers.rank() == 0) {
            check_outputs(&[path], &settings.inputs())?;
        }
        let with_digests = checkpointing.destination.is_some() || checkpointing.source.is_some();
        let mut problem = Problem::checked(
            description,
            SetupOptions { peers, announcer: &hooks.announcer, with_digests },
        )?;

        let began = Instant::now();
        hooks.announcer.announce("starting the clients");
        problem.earlier_choice =
            checkpointing.source.as_ref().and_then(|(_, saved)| saved.identity.chosen);
        let (job, choice) = problem.job(
            settings,
            &algorithm,
            Goal::Certificate { tolerance: settings.tol },
            peers,
        )?;
        let identify = || {
            Identity::of(
                description,
                &problem,
                &*algorithm,
                &checkpointing.memo,
                hooks.trace,
                peers,
            )
        };
        let chosen = choice.as_ref().map(|choice| choice.method);
        let identity =
            with_digests.then(identify).transpose()?.map(|identity| identity.choosing(chosen));
        let mut resume = None;
        if let (Some((path, checkpoint)), Some(identity)) = (&checkpointing.source, &identity) {
            checkpoint.identity.ensure_same(identity, description, path)?;
            let mut saved =
                checkpoint.resume(|client| job.rank_of.get(client) == Some(&peers.rank()))?;
            if checkpoint.identity.has_rounded_rows(description) {
                // The saved proof is about rows that cannot be shown to be these.
                saved.forget_certificate();
            }
            resume = Some(saved);
        }
        let write = |run: Saving<'_>| match (&checkpointing.destination, &identity) {
            (Some((path, _)), Some(identity)) => {
                run.write(identity, settings.has_newer_settings(), path)
            }
            _ => Ok(()),
        };
        let saver =
            checkpointing.destination.as_ref().map(|&(_, every)| Saver { every, write: &write });
        let kept = if peers.rank() == 0 { checkpointing.keep_earlier()? } else { None };
        let kept = peers.share(kept.as_ref().map(Notice::to_string))?.swap_remove(0);
        let setup = problem.seconds.setup + began.elapsed().as_secs_f64();

        let (began, to_model) = (Instant::now(), problem.to_model());
        let start = problem.start.as_deref();
        let options =
            RunOptions { start, resume, saver, to_model: Some(&to_model), ..hooks.run_options() };
        let finished = runtime::run(&job, options)?;
        let seconds = Seconds { setup, solve: began.elapsed().as_secs_f64(), ..problem.seconds };
        let quicker = problem.quicker_than(&job, settings).filter(|_| choice.is_none());
        let told = choice
            .map(Notice::Choice)
            .or(quicker.map(|(method, factor)| Notice::Quicker { method, factor }));
        let notices = self.notices(&problem, &finished, told, kept);
        let outcome =
            self.outcome(&problem, finished, algorithm.name(), seconds, notices, peers)?;
        Ok(Outcome { chosen, ..outcome })
    }

    /// All that there is to tell of a run, in the order in which it came about.
    fn notices(
        &self,
        problem: &Problem,
        finished: &Finished,
        of_method: Option<Notice>,
        kept_checkpoint: Option<String>,
    ) -> Vec<String> {
        let description = &self.description;
        let unused = description.settings.unused_flags(&[description.method()]);
        let unused = unused.filter(|_| description.algorithm.is_none()).map(Notice::UnusedFlags);
        let is_short = finished.status == Status::Limit;
        let is_hard = is_short && problem.facts.kappa > VAST_KAPPA && problem.facts.l2 > 0.0;
        let advice = (is_hard && problem.linear.is_some() && !finished.has_warned)
            .then_some(Notice::VastKappa);
        let is_unbounded = finished.measured.is_unprovable || !finished.tied.is_empty();
        let advice = problem
            .uncertified(&finished.tied)
            .filter(|_| is_unbounded)
            .map(Notice::Uncertified)
            .or(advice);

        let mut all = problem.notices.clone();
        all.extend(in_words(
            description
                .stand_in()
                .map(Notice::AsyncFallback)
                .into_iter()
                .chain(unused)
                .chain(of_method),
        ));
        all.extend(in_words(&finished.notices).chain(kept_checkpoint).chain(in_words(advice)));
        all
    }

    fn outcome(
        &self,
        problem: &Problem,
        finished: Finished,
        algorithm: String,
        seconds: Seconds,
        notices: Vec<String>,
        peers: &dyn Peers,
    ) -> Result<Outcome> {
        let Finished { last, mean, .. } = finished;
        let mut outcome = Outcome {
            status: finished.status,
            algorithm,
            chosen: None,
            objective: last.objective.unwrap_or(f64::NAN),
            error_bound: last.error_bound.unwrap_or(f64::NAN),
            consensus_error: last.consensus_error,
            iterations: last.iterations,
            rounds: last.rounds,
            gradients: last.gradients,
            arithmetic: last.arithmetic,
            messages: last.messages,
            bytes: last.bytes,
            problem: problem.facts.clone(),
            seconds,
            simulated_seconds: last.simulated_seconds,
            time_spent: finished.time_spent,
            links: finished.links,
            setup_price: finished.setup_price,
            training: None,
            training_confusion: None,
            coefficients: Vec::new(),
            coefficient_notes: Vec::new(),
            test: None,
            parts: finished.parts,
            cluster: finished.traffic,
            checkpoint_error: finished.checkpoint_error,
            notices,
            settings: Settings { algorithm: self.description.method(), ..self.settings().clone() },
            version: VERSION,
            weights: mean.clone(),
            estimates: finished.estimates,
            present: finished.present,
            trace: finished.trace,
            history: finished.history,
            model: None,
            topology: problem.topology.clone(),
        };
        let to_model = problem.to_model();
        outcome
            .estimates
            .iter_mut()
            .chain([&mut outcome.weights])
            .for_each(|weights| to_model(weights));
        let has_model = outcome.status != Status::Diverged && is_finite(&outcome.weights);
        if let Some(linear) = problem.linear.as_ref().filter(|_| has_model) {
            add_model(&mut outcome, problem, linear, &mean, peers)?;
        }
        Ok(outcome)
    }
}

/// Adds the model to an outcome, with its scores and coefficients. `mean` is the model as the clients see it.
fn add_model(
    outcome: &mut Outcome,
    problem: &Problem,
    linear: &LinearProblem,
    mean: &[f64],
    peers: &dyn Peers,
) -> Result<()> {
    let training = serde_json::json!({
        "version": VERSION,
        "status": outcome.status,
        "objective": outcome.objective,
        "error_bound": outcome.error_bound,
        "l2": outcome.problem.l2,
        "settings": outcome.settings.to_map()?,
    });
    let model = Model::new(linear.kind, linear.schema.clone(), outcome.weights.clone(), training);
    let mut scores = linear.training_scores(mean, problem.setup.clients, peers)?;
    outcome.training = scores.metrics();
    outcome.training_confusion = scores.confusion(model.classes());
    outcome.test = linear.tests.evaluate(&model, linear.kind, peers)?;
    outcome.model = Some(model);

    if let Some(dispersion) = linear.overdispersion(outcome) {
        outcome.notices.push(Notice::Overdispersed(dispersion).to_string());
    }
    let is_of_all_rows = problem.setup.adversaries.is_empty() && !outcome.present.contains(&false);
    let objective = is_of_all_rows.then(|| problem.objective(&outcome.present, peers));
    let (coefficients, notes) =
        linear.coefficients(mean, outcome, objective, problem.setup.penalty.is_some())?;
    (outcome.coefficients, outcome.coefficient_notes) = (coefficients, in_words(notes).collect());
    Ok(())
}
