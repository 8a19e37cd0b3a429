//! Why a solver promises no rate, and what else it gave up.

use derive_more::Display;

#[derive(Clone, Copy, Display)]
pub(super) enum Notice {
    #[display("the paper's assumption on μ_xy fails, so no linear rate is promised: {_0}")]
    NoMuXy(Dependence),
    #[display("F* is not strongly convex, so no linear rate is promised")]
    NoDualConvexity,
    #[display("the paper gives AltGDA's complexity but no constant, so no rate is promised")]
    NoConstant,
    #[display("no linear rate is promised for adaptive steps")]
    AdaptiveSteps,
    #[display(
        "iteration {_0}: the residual {_1}, so the adaptive steps fell back to the proven ones"
    )]
    FellBack(u64, Failure),
    #[display("rounding keeps the proved error, {_0:.1e}, above the tolerance")]
    Rounding(f64),
}

#[derive(Clone, Copy, Display)]
pub(super) enum Dependence {
    #[display("the rows of K are dependent, and ∂F* is not known to lie in the range of K")]
    Certain,
    #[display("the rows of K are dependent or nearly so; if you know a valid μ_xy, give it")]
    Likely,
}

#[derive(Clone, Copy, PartialEq, Display)]
#[display(rename_all = "lowercase")]
pub(super) enum Failure {
    Grew,
    Stalled,
}
