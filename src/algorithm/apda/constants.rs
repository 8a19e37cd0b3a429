//! Every tuned number of `--tuning auto`, with its reason.
//!
//! No theorem gives these. Unless a comment derives a value, it was fitted to benchmark runs, and
//! the comment says what it trades off. A *residual* here is always a squared movement of the
//! iterates.

/// The step sizes for one kind of iteration.
///
/// Where the loss is flat, stability needs `relaxation < 2 − damping / (4 (1 − product))`. So the
/// nearer the product is to 1, the less damping there may be.
#[derive(Clone, Copy)]
pub(super) struct Regime {
    /// A factor on η_x.
    pub(super) boost: f64,
    /// `η_x η_y L_xy²`. Theorem 8 has a cautious 1/32, and 1 is the limit of stability.
    pub(super) product: f64,
    /// β_y, as a share of the theorems' rule for it.
    pub(super) damping: f64,
    /// The over-relaxation ρ. More saves rounds, but needs a more exact prox.
    pub(super) relaxation: f64,
    /// The prox's error as a share of its move. Less costs gradients, and more costs rounds.
    pub(super) prox_error: f64,
}

/// After the safeguard has stepped in: well within stability, with no over-relaxation.
pub(super) const CAREFUL: Regime =
    Regime { boost: 1.0, product: 0.5, damping: 0.5, relaxation: 1.0, prox_error: 0.15 };
/// Exact sums, before any metric. The update needs no damping, and is relaxed further.
pub(super) const SUMS: Regime =
    Regime { boost: 2.0, product: 1.0, damping: 0.0, relaxation: 1.8, prox_error: 0.15 };
/// Exact sums in a learnt metric, where a shorter primal step measured best.
pub(super) const SUMS_IN_METRIC: Regime = Regime { boost: 0.6, ..SUMS };
/// Gossip before any metric. Poor mixing needs the longest steps that are stable.
pub(super) const GOSSIP: Regime =
    Regime { boost: 1.0, product: 0.98, damping: 0.02, relaxation: 1.7, prox_error: 0.3 };
/// Gossip that is nearly an exact mean, which gives up some step length for more damping.
pub(super) const STRONG_GOSSIP: Regime = Regime { product: 0.9, damping: 0.05, ..GOSSIP };
/// Gossip in a learnt metric, where a looser prox is enough.
pub(super) const GOSSIP_IN_METRIC: Regime = Regime { prox_error: 0.45, ..GOSSIP };
/// Gossip is strong if the root of its condition number is below this.
pub(super) const STRONG_GOSSIP_SLOWDOWN: f64 = 2.0;

// The primal step η_x, and its balance against the dual step.

/// The first η_x for a perfect mixer, in units of `1/√(Lμ)`. Theorem 8 has a quarter.
pub(super) const FIRST_STEP: f64 = 2.0;
/// With no L2 term, the least curvature in set-up's units is guessed as this share of the greatest.
pub(super) const LEAST_CURVATURE_SHARE: f64 = 3e-3;
/// η_x for a perfect mixer, once the mean Hessian is the identity.
pub(super) const WHITENED_STEP: f64 = 1.5;
/// Balancing keeps η_x within these multiples of its first guess. `L` and μ are worst cases, so the
/// guess is more often too short than too long.
pub(super) const LEAST_STEP_FACTOR: f64 = 0.01;
pub(super) const MOST_STEP_FACTOR: f64 = 1000.0;
/// η_x is multiplied by this root of primal over dual movement. A higher root is slower but
/// steadier.
pub(super) const BALANCE_ROOT: f64 = 3.0;
/// The most that one measurement changes `ln η_x`, so that an outlier does little harm.
pub(super) const MOST_CORRECTION: f64 = 1.0;
/// Corrections shrink by this factor each time that they change direction, so that η_x settles.
pub(super) const GAIN_DECAY: f64 = 0.9;
/// In the whole Hessian's metric, the slow directions are those in which clients differ, and they
/// need shorter steps. There, the primal movement and each correction are both multiplied by this.
pub(super) const WHITENED_BALANCE: f64 = 0.5;
/// New steps cost Anderson acceleration its history. So with sums the steps are judged over this
/// many iterations, and changed only if the mean correction reaches [`SUM_DEAD_BAND`].
pub(super) const SUM_WINDOW: u64 = 20;
pub(super) const SUM_DEAD_BAND: f64 = 0.5;
/// With gossip, new steps are measured only after this many iterations for each unit of the mixer's
/// slowdown. Measuring sooner adapts sooner, but sees the transient of the last change.
pub(super) const SETTLING: f64 = 2.0;
pub(super) const SETTLING_IN_METRIC: f64 = 0.5;

// The local solver.

/// Gradient descent would need about `η_x L` steps, and no solver should need many more. A prox may
/// take this many times that, up to [`MOST_LOCAL_STEPS`], and [`SPARE_LOCAL_STEPS`] besides.
pub(super) const LOCAL_STEP_ALLOWANCE: f64 = 10.0;
pub(super) const MOST_LOCAL_STEPS: f64 = 1e4;
pub(super) const SPARE_LOCAL_STEPS: usize = 100;

/// L-BFGS keeps a pair for each operation that a gradient spends on a weight, within these limits. A small shard has
/// little curvature to learn, and its pairs would cost more than its gradients. However short a pair is, it costs as
/// much as one of [`LEAST_PAIR_WORK`] weights.
pub(super) const LEAST_PAIR_WORK: usize = 20;
pub(super) const LEAST_PAIRS: usize = 2;
pub(super) const MOST_PAIRS: usize = 20;
/// A small model will have a metric, in which further pairs save no more time than they take.
pub(super) const MOST_PAIRS_IN_METRIC: usize = 10;
/// A smaller factor stays in the first-level cache, and is applied sooner than clients could queue for it.
pub(super) const LEAST_ORDER_TOGETHER: usize = 48;

/// With a penalty in a learnt metric, a client keeps its own Hessian while each Newton step leaves at most this
/// share of the residual. A prox takes at most so many steps, of which one is usual.
pub(super) const HESSIAN_SERVES: f64 = 0.5;
pub(super) const MOST_NEWTON_STEPS: usize = 50;
/// A penalty can fix weights in which the loss is flat, as where columns are collinear. The metric is then given
/// this share of its diagonal besides, or the clients would hardly feel their differences in those directions.
pub(super) const PENALTY_RIDGE: f64 = 1e-3;

// Mixing. A low degree of gossip takes the fewest rounds, and a high degree the fewest gradients.

/// An exact sum replaces gossip where it takes at most this share of `√χ` rounds.
pub(super) const SUM_SHARE: f64 = 0.7;
/// The degree is `√χ` over this in a learnt metric, which leaves gradients to spare.
pub(super) const DEGREE_DIVISOR_IN_METRIC: f64 = 5.0;
/// The degree is `√χ` over this while a metric is expected, or is shared by all classes.
pub(super) const DEGREE_DIVISOR: f64 = 2.0;
/// That divisor also holds where applying the metric takes this many multiplications for each operation of a gradient.
pub(super) const DEAR_METRIC: f64 = 32.0;
/// A metric is expected up to this many weights, where a whole Hessian is cheap to sum.
pub(super) const SMALL_MODEL: usize = 400;

// Anderson acceleration.

/// A ridge on its least squares, which keeps the weights moderate if residuals are nearly
/// dependent.
pub(super) const ANDERSON_RIDGE: f64 = 1e-8;
/// The most iterations remembered. It is less under compression, since each adds 8 bytes to every message.
pub(super) const ANDERSON_DEPTH: usize = 10;
pub(super) const COMPRESSED_ANDERSON_DEPTH: usize = 6;

// The safeguard. Tighter limits catch a failure sooner, and more often stop a sound run.

/// Below this share of the iterate's squared size, a residual may be only rounding error.
pub(super) const ROUNDING_FLOOR: f64 = 1e-22;
/// A residual counts as progress once it is this share of the best so far.
pub(super) const PROGRESS: f64 = 0.5;
/// A residual this many times its best is diverging.
pub(super) const GROWTH: f64 = 1e5;
/// With a residual this many times the first, the iterates are worth less than zeros.
pub(super) const BLOW_UP: f64 = 100.0;
/// The iterations allowed without progress, even on the easiest problem.
pub(super) const BASE_PATIENCE: f64 = 100.0;
/// The further ones, in units of `slowdown · √κ`. The proven parameters need about 1.4.
pub(super) const PROVEN_PATIENCE: f64 = 2.0;

// When to agree on a metric. Progress is counted in factors of e in the error, and prices in
// rounds.

/// An agreement must be expected to save this many times its price.
pub(super) const MARGIN: f64 = 1.2;
/// This margin applies instead until the run has cost [`LONG_RUN`] times that price. The run may be
/// nearly over, and a needless agreement would then be a large part of it.
pub(super) const EARLY_MARGIN: f64 = 6.0;
pub(super) const LONG_RUN: f64 = 3.0;
/// The first agreement is considered from κ alone, after this many iterations for each unit of the
/// mixer's slowdown. Hessians taken sooner are further from those at the optimum.
pub(super) const WARM_UP: f64 = 2.0;
/// Without a metric, a factor of e takes about `PACE_FACTOR · κ^PACE_EXPONENT` times the rounds
/// that the mixer alone would need. This is a fit to measured runs.
pub(super) const PACE_FACTOR: f64 = 0.6;
pub(super) const PACE_EXPONENT: f64 = 0.3;
/// That fit is rough, so only this many of a usual run's 14 factors of e are counted on.
pub(super) const FACTORS_COUNTED_ON: f64 = 8.0;
/// The method does not know the tolerance. The usual one, 1e-6, is met once the iterates move by
/// about `e^(−FACTORS_IN_A_RUN)` of their size; at least [`LEAST_FACTORS_LEFT`] are assumed to
/// remain.
pub(super) const FACTORS_IN_A_RUN: f64 = 16.0;
pub(super) const LEAST_FACTORS_LEFT: f64 = 2.0;
/// The rate is measured from a residual that is renewed whenever the rounds have grown this much,
/// so that the rate is recent and yet not noisy.
pub(super) const MARK_SPACING: f64 = 1.5;
/// The least fall in `ln(residual)` that is assumed, so that a stalled run has a finite pace.
pub(super) const LEAST_FALL: f64 = 1e-9;
/// Within this factor of the rounding floor, the rate says nothing about the problem.
pub(super) const NEAR_ROUNDING: f64 = 1e2;
/// Before the rate is trusted, the run must have taken this share of the agreement's price and this
/// many iterations since the last agreement.
pub(super) const LEAST_WAIT_SHARE: f64 = 0.25;
pub(super) const LEAST_WAIT_ITERATIONS: f64 = 3.0;
/// Compressed iterations take far fewer bytes than an agreement, so more of them are tried first.
pub(super) const COMPRESSED_WAIT_ITERATIONS: f64 = 6.0;
/// Each agreement resets the safeguard, so in the end they must come far apart. The wait grows by
/// these factors with each agreement, and with each in a row that brought no Newton step.
pub(super) const WAIT_GROWTH: f64 = 1.15;
pub(super) const SETBACK_WAIT_GROWTH: f64 = 1.3;
/// A Hessian's pieces stream, so they wait for the links' latency only once. Each is priced at this share of a round.
pub(super) const STREAMED_ROUND: f64 = 0.5;
/// A further Newton step must save this share of its rounds. It may cost a few more than it saves, since it takes one
/// gradient and sends one vector, where the iterations that it replaces take many of each.
pub(super) const STEP_MARGIN: f64 = 0.6;
/// A second Newton step with the same Hessian leaves about this many times the share of the error that the first did.
pub(super) const STALE_HESSIAN_SLOWING: f64 = 2.0;
/// A block or a sketch helps less than the whole Hessian, so it must be this many times cheaper.
pub(super) const PARTIAL_DISCOUNT: f64 = 4.5;
/// A sketch leaves the tail of the spectrum as it was, and so about this share of the rounds.
pub(super) const LEFT_BY_SKETCH: f64 = 0.75;
/// Roughly the operations for each weight in a local step, besides the gradient's: L-BFGS's passes
/// over its pairs, or the few of a prox in the span of the rows.
pub(super) const LBFGS_WORK: f64 = 100.0;
pub(super) const ROW_PROX_WORK: f64 = 5.0;
/// Applying a metric may cost this many local steps before its price is raised in proportion.
pub(super) const FREE_METRIC_WORK: f64 = 5.0;
/// Dense factoring does about this many operations in the time that a local step does one.
pub(super) const DENSE_SPEED: f64 = 8.0;

// Agreeing on a metric.

/// Taking the iterates out of the old metric, trying a Newton step, and taking them into the new one
/// apply each metric about this many times.
pub(super) const APPLICATIONS_IN_AGREEMENT: f64 = 7.0;
/// The step of a finite difference of gradients, as a share of the point's length. A longer step
/// has more truncation error, and a shorter one more rounding error.
pub(super) const DIFFERENCE_STEP: f64 = 1e-6;
/// Double precision is surer, so it is used if it takes at most this many times single's rounds.
pub(super) const DOUBLE_PRECISION_PREMIUM: f64 = 1.25;
/// The first ridge tried in factoring a summed Hessian, to cover the error of its numbers. It is
/// multiplied by the root of the order, or for double precision by the order.
pub(super) const COARSE_RIDGE: f64 = 5e-4;
pub(super) const SINGLE_RIDGE: f64 = 2e-7;
pub(super) const DOUBLE_RIDGE: f64 = 1e-14;
/// Hessians are summed in diagonal units if that ridge is at most this share of the last factor's least pivot.
pub(super) const RESOLVED_PIVOT: f64 = 0.01;
/// A Newton step overshot if the losses curved this many times more than their Hessians said.
pub(super) const OVERSHOOT: f64 = 1.5;
/// After an overshoot, the new metric lengthens the steps at most this many times.
pub(super) const MOST_LENGTHENING: f64 = 20.0;
/// A Newton step is kept if the next one's squared length would be at most this share of its own.
pub(super) const CONTRACTION: f64 = 0.5;
/// Far from the optimum, every row of Huber's loss may be past its threshold and have no curvature.
/// Such rows are given their chord's, times this factor for each Newton step that has succeeded, up
/// to [`MOST_SOFTENINGS`] of them.
pub(super) const SOFTENING: f64 = 0.1;
pub(super) const MOST_SOFTENINGS: u32 = 6;

// Sketches.

/// The columns of the first sketch; each later one has twice as many. More columns flatten more
/// directions, at a round for every two.
pub(super) const FIRST_RANK: usize = 48;
/// Curvatures below this share of the largest that was summed are lost in single precision.
pub(super) const SKETCH_RESOLUTION: f64 = 1e-5;
/// The probes' own small matrix is inverted down to this share of that resolution, so that the
/// inversion drops no direction that the sketch could keep.
pub(super) const CORE_RESOLUTION: f64 = 1e-2;
/// However low earlier sketches reached, the resolution is taken from at least this share of the
/// largest curvature. A sketch then spans at most 12 of double precision's 16 digits.
pub(super) const LEAST_SKETCH_FLOOR: f64 = 1e-7;
/// The smoothness after a sketch is guessed as this multiple of its floor, since a sketch
/// underestimates what it leaves out.
pub(super) const SKETCH_SMOOTHNESS: f64 = 3.0;
