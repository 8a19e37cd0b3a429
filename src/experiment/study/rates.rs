//! The paper's complexity tables, measured: how rounds and gradients grow with κ and χ.

use serde::Serialize;

use crate::algorithm::Tuning;
use crate::base::error::ensure;
use crate::base::maths::{ln, pow};
use crate::base::parallel::par_map;
use crate::experiment::{Entry, Experiment, Method};
use crate::local::{Constants, Local, Steps};
use crate::loss::Quadratic;
use crate::runtime::Status;
use crate::topology::{Topology, generate};
use crate::{Error, Result, VERSION};

/// A loose tolerance is enough to show an exponent, and keeps the slowest runs short.
const TOLERANCE: f64 = 1e-3;
const COUNTS: [&str; 3] = ["rounds", "gradients", "bound"];

/// Fitted exponents beside the paper's. `Display` gives the table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Rates {
    /// One for each claim.
    pub fits: Vec<Fit>,
    /// The largest κ that was run.
    pub max_kappa: f64,
    /// The relative error at which each run was counted.
    pub tolerance: f64,
    /// The version of this crate.
    pub version: &'static str,
}

/// One claim of the form `count ∝ variable ^ exponent`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Fit {
    /// The algorithm, and what is held fixed.
    pub case: String,
    /// What tells the case from the others of its variable, for a legend.
    pub short_name: String,
    /// `rounds`, `gradients`, or `bound`: the rounds that Theorem 8 promises to be enough.
    pub count: &'static str,
    /// `kappa` or `chi`.
    pub variable: &'static str,
    /// The paper's exponent.
    pub predicted: f64,
    /// The least-squares slope of the points, in logarithms.
    pub measured: f64,
    /// `(variable, count)` for each run.
    pub points: Vec<(f64, f64)>,
}

/// Runs of one method over one variable, from which one or two exponents are fitted.
struct Series {
    case: String,
    short_name: String,
    method: Method,
    local: Option<Local>,
    /// The runs, as κ and the clients on a path; 0 stands for a server of 2.
    runs: Vec<(f64, usize)>,
    variable: &'static str,
    predicted: Vec<(&'static str, f64)>,
}

impl Rates {
    /// Runs the methods with their theory parameters on [`hard_quadratics`], for κ from 100 to
    /// `max_kappa` and on paths of growing length.
    pub fn measure(max_kappa: f64) -> Result<Self> {
        ensure!((1e3..=1e8).contains(&max_kappa), "--max-kappa must be from 1e3 to 1e8");
        let kappas = (2..).map(|power| 10_f64.powi(power)).take_while(|&kappa| kappa <= max_kappa);
        let over_kappa = |method: Method, local: Option<Local>, gradients: f64| {
            let with = local.map_or(String::new(), |local| format!(" with {local}"));
            Series {
                case: format!("{method}{with}, server"),
                short_name: local.map_or(method.name(), Local::name).into(),
                method,
                local,
                runs: kappas.clone().map(|kappa| (kappa, 0)).collect(),
                variable: "kappa",
                predicted: vec![("rounds", 0.5), ("gradients", gradients)],
            }
        };
        let over_chi = |method: Method, kappa: f64, sizes: [usize; 4], predicted| Series {
            case: format!("{method}, paths of {} to {}, κ = {kappa}", sizes[0], sizes[3]),
            short_name: format!("{method}, κ={kappa}"),
            method,
            local: None,
            runs: sizes.map(|size| (kappa, size)).into(),
            variable: "chi",
            predicted,
        };
        let (short, long) = ([4, 8, 16, 32], [16, 32, 64, 128]);
        let all = [
            over_kappa(Method::ApdaInexact, Some(Local::Gd), 1.0),
            over_kappa(Method::ApdaInexact, Some(Local::FgdGd), 5.0 / 6.0),
            over_kappa(Method::ApdaInexact, Some(Local::FgdFsfom), 0.75),
            over_kappa(Method::ProxSkip, None, 1.0),
            over_kappa(Method::Apdg, None, 0.5),
            over_chi(Method::ApdaGossip, 100.0, long, vec![("rounds", 0.5), ("gradients", 0.0)]),
            over_chi(Method::ApdaInexact, 1000.0, short, vec![("rounds", 0.5), ("bound", 0.5)]),
            over_chi(Method::ApdaInexact, 4.0, long, vec![("rounds", 1.0), ("bound", 1.0)]),
            over_chi(Method::Apdg, 1000.0, short, vec![("rounds", 0.5)]),
        ];
        let fits: Vec<Vec<Fit>> = par_map(&all, Series::fits).into_iter().collect::<Result<_>>()?;
        Ok(Self { fits: fits.concat(), max_kappa, tolerance: TOLERANCE, version: VERSION })
    }
}

impl Series {
    fn fits(&self) -> Result<Vec<Fit>> {
        let runs = par_map(&self.runs, |&(kappa, size)| self.run(kappa, size));
        let runs: Vec<_> = runs.into_iter().collect::<Result<_>>()?;
        let fit = |&(count, predicted): &(&'static str, f64)| {
            let place = COUNTS.iter().position(|&name| name == count).unwrap_or(0);
            let points = Vec::from_iter(runs.iter().map(|(x, counts)| (*x, counts[place])));
            Fit {
                case: self.case.clone(),
                short_name: self.short_name.clone(),
                count,
                variable: self.variable,
                predicted,
                measured: slope(&points),
                points,
            }
        };
        Ok(self.predicted.iter().map(fit).collect())
    }

    /// One run. Returns the value of the variable, with each of the [`COUNTS`].
    fn run(&self, kappa: f64, size: usize) -> Result<(f64, [f64; 3])> {
        let topology =
            if size == 0 { Topology::server(2)? } else { Topology::new(generate::path(size)?)? };
        let chi = topology.spectrum().chi();
        let experiment = Experiment::from_losses(hard_quadratics(topology.clients(), kappa)?)
            .topology(topology)
            .tuning(Tuning::Theory)
            .configure(|settings| settings.local = self.local)
            .tolerance(TOLERANCE)
            .max_rounds(u64::MAX)
            .workers(1);
        let Entry { status, rounds, gradients, .. } =
            experiment.compare([self.method]).run()?.results.remove(0);
        if status != Status::Converged {
            return Err(Error::Failed(format!("{} ended as {status} at κ = {kappa}", self.case)));
        }
        let theta =
            Steps::inexact(Constants { l_x: kappa, mu_x: 1.0, l_xy: chi.sqrt(), mu_xy: 1.0 }).theta;
        let bound = 2.0 * ln(TOLERANCE) / ln(theta);
        Ok((if self.variable == "chi" { chi } else { kappa }, [rounds as f64, gradients, bound]))
    }
}

/// One quadratic for each client, with μ = 1 and L = κ, that excites every slow mode.
///
/// Six coordinates have curvatures from μ to L on all clients. In two more, the clients have L or
/// μ by halves and by turns. The clients' own optima rise steadily from the first to the last.
pub fn hard_quadratics(clients: usize, kappa: f64) -> Result<Vec<Quadratic>> {
    let of_client = |client: usize| {
        let shared = (0..6).map(|j| pow(kappa, f64::from(j) / 5.0));
        let unlike = [2 * client < clients, client.is_multiple_of(2)]
            .map(|steep| if steep { kappa } else { 1.0 });
        let diagonal: Vec<f64> = shared.chain(unlike).collect();
        let optimum = (2 * client + 1) as f64 / clients as f64;
        let linear = Vec::from_iter(diagonal.iter().map(|curvature| curvature * optimum));
        Quadratic::diagonal(diagonal, linear)
    };
    (0..clients).map(of_client).collect()
}

/// The least-squares slope of `ln y` against `ln x`.
pub(crate) fn slope(points: &[(f64, f64)]) -> f64 {
    let mean = |of: &dyn Fn(f64, f64) -> f64| {
        points.iter().map(|&(x, y)| of(ln(x), ln(y))).sum::<f64>() / points.len() as f64
    };
    let center = mean(&|x, _| x);
    mean(&|x, y| (x - center) * y) / mean(&|x, _| (x - center).powi(2))
}
