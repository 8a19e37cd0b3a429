//! What the user is told was dropped, merged or assumed about a graph.

use crate::base::error::printable;
use crate::base::named::counted;
use crate::file::AssumedEncoding;

#[derive(Clone, Debug, PartialEq, derive_more::Display)]
pub(crate) enum GraphNotice {
    #[display("dropped {}", counted(*_0, "self-loop"))]
    DroppedLoops(usize),
    #[display("merged {} (parallel, or listed in both directions)", counted(*_0, "repeated edge"))]
    MergedRepeats(usize),
    #[display("the graph is directed; each link is taken to work both ways")]
    DirectionsIgnored,
    #[display("kept the largest of {components} components: {kept} of {nodes} nodes")]
    KeptLargest { components: usize, kept: usize, nodes: usize },
    #[display(
        "what was left of the gossip matrix was not semi-definite, \
         so its negative weights were made positive"
    )]
    MadePositive,

    #[display("{_0}")]
    Encoding(AssumedEncoding),
    #[display("`{}` and `{}` are read as two nodes", printable(_0), printable(_1))]
    SimilarNames(String, String),
    #[display(
        "most nodes are numbers, but line {line} has `{}`, `{}`; they are read as names",
        printable(&ends[0]),
        printable(&ends[1])
    )]
    NamesAmongNumbers { line: usize, ends: [String; 2] },
    #[display("skipped line {line}, as a row of units")]
    SkippedUnits { line: usize },
    #[display("skipped line {line}, as a header")]
    SkippedHeader { line: usize },
    #[display("skipped the heading above line {line}")]
    SkippedAbove { line: usize },
    #[display("line {line} counts the nodes and edges")]
    CountLine { line: usize },
    #[display("read as a matrix of {_0} by {_0}")]
    ReadAsMatrix(usize),
    #[display("the matrix is not symmetric, so a link's weight is the larger of its two entries")]
    Asymmetric,

    #[display("the coordinator is counted as a node; it averages exactly, so χ = 1")]
    CoordinatorCounted,
    #[display(
        "nothing helps with {}: λ₂ is repeated {repeats} times, so it takes {repeats} to raise it",
        counted(*asked, "new link")
    )]
    RepeatedLambda2 { asked: usize, repeats: usize },
    #[display("nothing was found that helps with {}; {TRY_MORE}", counted(*asked, "new link"))]
    NoLinkHelps { asked: usize },
    #[display("{useful} of {asked} new links would lower χ; {TRY_MORE}")]
    FewLinksHelp { useful: usize, asked: usize },
}

const TRY_MORE: &str = "a larger --suggest may find more that do so together";

/// A graph's notices, with the texts that [`Graph::notices`](crate::topology::Graph::notices) lends.
#[derive(Clone, Debug, Default)]
pub(crate) struct Notices {
    pub(super) values: Vec<GraphNotice>,
    pub(super) texts: Vec<String>,
}
