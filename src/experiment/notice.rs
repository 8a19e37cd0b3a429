//! What an experiment tells its user about how it was set up and run.

use std::path::PathBuf;

use super::Method;
use super::setup::Choice;
use crate::base::named::{counted, quoted};
use crate::data::DataNotice;
use crate::links::ScheduleNotice;
use crate::loss::LossKind;
use crate::monitor::LARGEST_HESSIAN;

#[derive(Clone, Debug, derive_more::Display)]
pub(super) enum Notice {
    Data(DataNotice),
    Schedule(ScheduleNotice),
    #[display("the labels look like amounts, so the loss is {_0}; --loss chooses another")]
    LossForAmounts(LossKind),
    #[display(
        "the labels are {count} classes ({listed}), so the loss is {loss}; --loss chooses another"
    )]
    LossForClasses {
        count: usize,
        listed: String,
        loss: LossKind,
    },
    #[display(
        "the labels look like counts; if they are, --loss poisson fits rates, with any --exposure"
    )]
    LikeCounts,
    #[display(
        "{empty} of the {clients} clients got no rows; they pass messages on, and the optimum is the same"
    )]
    EmptyClients {
        empty: usize,
        clients: usize,
    },
    #[display("{}: it does not tell each row's site, so its rows are dealt to the clients at random", _0.display())]
    TestFileWithoutSites(PathBuf),
    #[display("{} has to wait for its neighbours, so --async uses {}", Method::default(), _0)]
    AsyncFallback(Method),
    #[display("{} is for other algorithms, and has no effect here", _0.join(", "))]
    UnusedFlags(Vec<String>),
    #[display("--server-bandwidth is for a server, and has no effect on a graph")]
    NoServer,
    #[display("--{flag} serves the {} with no `{attribute}`", counted(*links, "link"))]
    LinksWithoutValue {
        links: usize,
        attribute: String,
        flag: &'static str,
    },
    #[display("for lack of coordinates, these nodes are put at the mean of their neighbours': {}", _0.join(", "))]
    GuessedPlaces(Vec<String>),
    Choice(Choice),
    Uncertified(Uncertified),
    #[display(
        "on these links {method} should be about {factor:.0} times quicker; --algorithm auto picks the method by time"
    )]
    Quicker {
        method: Method,
        factor: f64,
    },
    #[display(
        "the counts are overdispersed: they vary {_0:.1} times as much as Poisson counts would, so model-based standard \
         errors are about {:.1} times too small; multiply them by that, or add the predictors that are missing",
        _0.sqrt()
    )]
    Overdispersed(f64),
    #[display("κ is vast; --standardize, or a larger --l2, would make this easier")]
    VastKappa,
    #[display(
        "{} held an unfinished run, which is kept as {copy}; `apda resume {copy}` goes on with it",
        original.display(),
        copy = copy.display()
    )]
    CheckpointKept {
        original: PathBuf,
        copy: PathBuf,
    },
    #[display(
        "rounding lets the optimum be certified only to {_0:.0e}, so counts near that tolerance are unsure"
    )]
    UnsureOptimum(f64),
    #[display(
        "left out, since they cannot run on this {_1}: {}",
        Vec::from_iter(_0.iter().map(|method| method.name())).join(", ")
    )]
    MethodsLeftOut(Vec<Method>, &'static str),
    #[display(
        "the topology was given in code, so it keeps its own size; name families to size them"
    )]
    SizesIgnored,
}

/// Why no bound on a run's error can be proved.
#[derive(Clone, Debug, derive_more::Display)]
pub(crate) enum Uncertified {
    #[display(
        "there are many optima, and these weights are only one of them: {} are collinear, and can trade weight \
         at no cost; leave one out, or give a small --l2, which chooses among them",
        quoted(_0)
    )]
    Tied(Vec<String>),
    #[display(
        "there are many optima, and these weights are only one of them: softmax's classes can trade the weights of {} \
         at no cost; give a small --l2, which chooses among them, or for two classes --loss logistic",
        quoted(_0)
    )]
    ClassesTied(Vec<String>),
    #[display(
        "with no L2 term, a bound needs the Hessian of the weights that are not zero, which must be definite \
         and of order at most {LARGEST_HESSIAN}; a small --l2 gives one"
    )]
    NoHessian,
}

/// The words of each notice, as results hold them.
pub(super) fn in_words(notices: impl IntoIterator<Item: ToString>) -> impl Iterator<Item = String> {
    notices.into_iter().map(|notice| notice.to_string())
}
