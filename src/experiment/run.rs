//! One run, from set-up to the evaluated model.

use std::time::Instant;

use super::about::About;
use super::problem::Problem;
use super::{Experiment, Outcome, Settings};
use crate::base::peers::{Alone, Peers};
use crate::file::check_outputs;
use crate::linalg::is_finite;
use crate::model::Model;
use crate::runtime::{self, Finished, Goal, Objective, Saver, Saving, Status, Watch};
use crate::{Result, VERSION};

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
        Self { keeps_models_apart: true, ..self }
    }

    fn run_among(&self, peers: &dyn Peers) -> Result<Outcome> {
        let settings = &self.settings;
        let (method, stand_in) = self.chosen_method();
        let algorithm =
            self.algorithm.clone().unwrap_or_else(|| settings.parameters().build(method));
        if let Some((path, _)) = self.checkpoint.as_ref().filter(|_| peers.rank() == 0) {
            check_outputs(&[path], &settings.inputs())?;
        }
        let mut problem = Problem::new(self, peers)?;
        problem.notices.extend(stand_in);
        let start = Instant::now();
        self.announce("starting the clients");
        let job = problem.job(
            settings,
            &*algorithm,
            Goal::Certificate { tolerance: settings.tol },
            peers,
        )?;
        let (first, to_model) =
            (problem.start(self), |weights: &mut [f64]| problem.shift(1.0, weights));
        let mut watch = Watch {
            start: first.as_deref(),
            to_model: Some(&to_model),
            trace: self.trace,
            observer: self.observer.as_deref(),
            keeps_models_apart: self.keeps_models_apart,
            interrupt: self.interrupt.clone(),
            ..Watch::default()
        };

        let about = (self.checkpoint.is_some() || self.resume.is_some())
            .then(|| About::of(self, &problem, &*algorithm, peers))
            .transpose()?;
        if let (Some((path, checkpoint)), Some(about)) = (&self.resume, &about) {
            checkpoint.about.ensure_same(about, path)?;
            let states =
                checkpoint.states(|client| job.rank_of.get(client) == Some(&peers.rank()))?;
            watch.resume = Some((checkpoint.run.clone(), states));
        }
        let write = |run: Saving<'_>| match (&self.checkpoint, &about) {
            (Some((path, _)), Some(about)) => run.write(about, path),
            _ => Ok(()),
        };
        watch.saver = self.checkpoint.as_ref().map(|&(_, every)| Saver { every, write: &write });

        let kept = if peers.rank() == 0 { self.keep_earlier_checkpoint()? } else { None };
        let kept = peers.share(kept)?.swap_remove(0);

        let mut seconds = problem.seconds;
        seconds.setup += start.elapsed().as_secs_f64();
        let start = Instant::now();
        let mut finished = runtime::run(&job, watch)?;
        finished.notices.extend(kept);
        seconds.solve = start.elapsed().as_secs_f64();
        Ok(Outcome { seconds, ..self.outcome(&problem, peers, algorithm.name(), finished)? })
    }

    fn outcome(
        &self,
        problem: &Problem,
        peers: &dyn Peers,
        algorithm: String,
        finished: Finished,
    ) -> Result<Outcome> {
        let Finished {
            status,
            last,
            mean,
            estimates,
            trace,
            history,
            notices,
            parts,
            traffic,
            unsaved,
        } = finished;
        let settings = Settings { algorithm: self.chosen_method().0, ..self.settings.clone() };
        let unused = self
            .algorithm
            .is_none()
            .then(|| settings.parameters().unused_by(&[settings.algorithm]))
            .flatten();
        let mut outcome = Outcome {
            status,
            algorithm,
            objective: last.objective.unwrap_or(f64::NAN),
            error_bound: last.error_bound.unwrap_or(f64::NAN),
            consensus_error: last.consensus_error,
            iterations: last.iterations,
            rounds: last.rounds,
            gradients: last.gradients,
            messages: last.messages,
            bytes: last.bytes,
            problem: problem.facts(),
            seconds: problem.seconds,
            simulated_seconds: last.simulated_seconds,
            training: None,
            training_confusion: None,
            coefficients: Vec::new(),
            coefficient_notes: Vec::new(),
            test: None,
            parts,
            cluster: traffic,
            checkpoint_error: unsaved,
            notices: problem.notices.iter().cloned().chain(unused).chain(notices).collect(),
            settings,
            version: VERSION,
            weights: mean.clone(),
            estimates,
            trace,
            history,
            model: None,
            topology: problem.topology.clone(),
        };
        outcome
            .estimates
            .iter_mut()
            .chain([&mut outcome.weights])
            .for_each(|weights| problem.shift(1.0, weights));
        let is_advised = outcome.notices.iter().any(|notice| notice.contains("--standardize"));
        if status == Status::Limit
            && outcome.problem.kappa > 1e12
            && problem.linear.is_some()
            && !is_advised
        {
            outcome
                .notices
                .push("κ is vast; --standardize, or a larger --l2, would make this easier".into());
        }
        if let Some(linear) = problem
            .linear
            .as_ref()
            .filter(|_| status != Status::Diverged && is_finite(&outcome.weights))
        {
            let origin = serde_json::json!({
                "version": VERSION,
                "status": status,
                "objective": outcome.objective,
                "error_bound": outcome.error_bound,
                "l2": outcome.problem.l2,
                "settings": outcome.settings.to_map()?,
            });
            let model =
                Model::new(linear.kind, linear.schema.clone(), outcome.weights.clone(), origin);
            let mut scores = linear.training_scores(&mean, problem.setup.clients, peers)?;
            (outcome.training, outcome.training_confusion) =
                (scores.metrics(), scores.confusion(model.classes()));
            outcome.test = linear.test_metrics(&model, peers)?;
            outcome.model = Some(model);

            let (present, setup) = (&vec![true; problem.setup.clients], &problem.setup);
            let is_whole = self.adversaries.is_empty() && !outcome.history.has_departures();
            let objective =
                is_whole.then_some(Objective { losses: &problem.losses, present, setup, peers });
            (outcome.coefficients, outcome.coefficient_notes) =
                linear.coefficients(&mean, &outcome, objective)?;
        }
        Ok(outcome)
    }
}
