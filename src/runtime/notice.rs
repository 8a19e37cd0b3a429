//! What a run tells its user along the way.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::base::error::list_parts;
use crate::monitor::{Futility, Warning};

#[derive(Clone, Debug, derive_more::Display)]
pub(crate) enum RunNotice {
    #[display(
        "links are flaky, so sums, automatic tuning and compressed gossip wait for a link \
         that is down; a method that skips it uses plain gossip in place of Chebyshev's"
    )]
    FlakyLinks,
    #[display(
        "negative weights are safe only on the whole graph, \
         so they were made positive once links could be missing"
    )]
    WeightsMadePositive,
    Fault(FaultReport),
    #[display("client {client} is absent until round {until}")]
    Absent {
        client: String,
        until: u64,
    },
    #[display("in round {round}, {reason}, so the run waits for {change} in round {until}")]
    Waiting {
        round: u64,
        reason: WaitReason,
        change: String,
        until: u64,
    },
    #[display(
        "link {link} is open in about one round of {period:.0}, first in round {first}, \
         and every exchange waits for such links"
    )]
    RareLink {
        link: String,
        period: f64,
        first: u64,
    },
    #[display("the run converged before the change planned for round {_0}")]
    FaultNeverCame(u64),
    Warning(Warning),
    #[display("{_0}, so the run was ended; --max-rounds makes it go on")]
    GaveUp(Futility),
    #[display("{_0}; the run goes on, and any earlier checkpoint is intact")]
    CheckpointFailed(String),
    /// Words that an algorithm gave to its client, or that a checkpoint recorded.
    Text(String),
}

#[derive(Clone, Copy, Debug, derive_more::Display)]
pub(crate) enum WaitReason {
    #[display("the parts of a split graph cannot agree")]
    Split,
    #[display("the tolerance is met for now")]
    ToleranceMet,
}

/// What the faults of one round did to the graph.
#[derive(Clone, Debug)]
pub(crate) struct FaultReport {
    pub(super) round: u64,
    /// Each change, with its nodes' labels.
    pub(super) changes: Vec<String>,
    /// The names of the clients in each part, if the graph is now split.
    pub(super) parts: Option<Vec<Vec<String>>>,
    pub(super) chi: f64,
    pub(super) restart: Option<Restart>,
}

impl fmt::Display for FaultReport {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "round {}: {}; ", self.round, self.changes.join(", "))?;
        match &self.parts {
            Some(parts) => {
                write!(out, "the graph is split into {} parts: {}", parts.len(), list_parts(parts))
            }
            None => write!(out, "gossip was re-planned for χ = {:.1}", self.chi),
        }?;
        self.restart.map_or(Ok(()), |restart| write!(out, "; {restart}"))
    }
}

/// Why and how the programs start afresh.
#[derive(Clone, Copy, Debug, PartialEq, derive_more::Display)]
pub(crate) enum Restart {
    #[display("the others restart from their models, and seek their own optimum")]
    AfterDeparture,
    #[display("all who are present restart from their models, and seek their joint optimum")]
    AfterArrival,
    #[display("all who are present restart from their own vectors, and seek the mean of those")]
    OfAveraging,
}

/// A run's notices so far, each once. Observers are shown their words, and checkpoints keep only those.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(from = "Vec<String>", into = "Vec<String>")]
pub(super) struct NoticeLog {
    pub(super) notices: Vec<RunNotice>,
    pub(super) words: Vec<String>,
}

impl NoticeLog {
    pub(super) fn add(&mut self, notice: RunNotice) {
        let words = notice.to_string();
        if !self.words.contains(&words) {
            self.words.push(words);
            self.notices.push(notice);
        }
    }
}

impl From<Vec<String>> for NoticeLog {
    fn from(words: Vec<String>) -> Self {
        Self { notices: words.iter().cloned().map(RunNotice::Text).collect(), words }
    }
}

impl From<NoticeLog> for Vec<String> {
    fn from(log: NoticeLog) -> Self {
        log.words
    }
}
