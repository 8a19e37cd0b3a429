//! Schedules as users give them: graphs that change in every round.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;

use serde_with::{DeserializeFromStr, SerializeDisplay};

use super::pattern::{Pattern, Rule};
use crate::base::error::{ensure, printable};
use crate::base::named::{counted, unknown};
use crate::file::{AssumedEncoding, Input};
use crate::topology::{Graph, Topology};
use crate::{Error, Result};

/// A link that a function leaves down for this many rounds is taken to be down for good.
const PROBED_ROUNDS: u64 = 10_000;

/// What the user should know of how a schedule was applied.
#[derive(Clone, Debug, derive_more::Display)]
pub(crate) enum ScheduleNotice {
    Encoding(AssumedEncoding),
    #[display("the schedule never uses {} of the topology", counted(*_0, "link"))]
    UnusedLinks(usize),
}

/// Which of a topology's links are up in each round. Nothing is re-planned when they change.
///
/// ```
/// use apda::network::Schedule;
/// use apda::{Dataset, Experiment};
///
/// // The ring's links take turns: those from even clients, and then those from odd ones.
/// let turns = Schedule::from_fn(|round, a, b| (a + 1) % 8 == b && a as u64 % 2 == round % 2);
/// assert!(Experiment::new(Dataset::wdbc()).schedule(turns).run()?.converged());
/// # Ok::<(), apda::Error>(())
/// ```
#[derive(Clone, SerializeDisplay, DeserializeFromStr)]
pub struct Schedule(Source);

#[derive(Clone)]
enum Source {
    Matching,
    OnePeer,
    File(PathBuf),
    Rule(Arc<Rule>),
}

impl Schedule {
    /// Each round uses a random matching: the edges that outrank all those that they touch.
    pub fn matching() -> Self {
        Self(Source::Matching)
    }

    /// In each round a client sends over its next link in turn. On the graph `exponential:N`, client `i`
    /// sends to `i + 1`, `i + 2`, `i + 4` and so on, and never the other way.
    pub fn one_peer() -> Self {
        Self(Source::OnePeer)
    }

    /// Lines of `round a b`, which repeat. They take the place of the topology's own links.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self(Source::File(path.into()))
    }

    /// The link from client `a` to client `b` is up in the rounds for which `is_up(round, a, b)`
    /// holds; on an undirected topology, if it holds either way round. It must always give the same
    /// answer. A link that it leaves down for the first 10,000 rounds is dropped.
    pub fn from_fn(is_up: impl Fn(u64, usize, usize) -> bool + Send + Sync + 'static) -> Self {
        Self(Source::Rule(Arc::new(is_up)))
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        if let Source::File(path) = &self.0 { Some(path) } else { None }
    }

    pub(crate) fn is_in_code(&self) -> bool {
        matches!(self.0, Source::Rule(_))
    }

    /// Returns the topology of the links that are ever up, and the pattern of when they are. With
    /// `directed`, a file's links are one-way. For `may_be_exponential`, see [`Pattern::one_peer`].
    pub(crate) fn apply(
        &self,
        topology: Topology,
        directed: bool,
        may_be_exponential: bool,
        notices: &mut Vec<ScheduleNotice>,
    ) -> Result<(Topology, Pattern)> {
        ensure!(!topology.is_server(), "a server's links cannot change; use --awake, or a star");
        let (graph, directed) = (topology.graph(), directed || topology.is_directed());
        match &self.0 {
            Source::Matching => Ok((topology.clone(), Pattern::Matching(graph.clone()))),
            Source::OnePeer => Pattern::one_peer(topology, may_be_exponential),
            Source::File(path) => {
                let listed = read(path, graph, notices)?;
                let period = listed.iter().map(|&(round, ..)| round + 1).max().unwrap_or(1);
                let links = listed.iter().map(|&(_, a, b)| (a, b));
                let used = topology.relinked(links, directed).map_err(|error| {
                    Error::in_file(path, format!("taking all its rounds together, {error:#}"))
                })?;
                let rule = move |round, a, b| listed.contains(&(round % period, a, b));
                Ok((used, Pattern::rule(Arc::new(rule), period, directed)))
            }
            Source::Rule(rule) => {
                let pattern = Pattern::rule(Arc::clone(rule), PROBED_ROUNDS, directed);
                let is_used =
                    |&(a, b): &_| (0..PROBED_ROUNDS).any(|k| pattern.allows(0, k, [a, b]));
                let used = topology.relinked(topology.arcs().filter(is_used), directed)?;
                let unused = graph.edge_count() - used.graph().edge_count();
                notices.extend((unused > 0).then_some(ScheduleNotice::UnusedLinks(unused)));
                Ok((used, pattern))
            }
        }
    }
}

/// Reads a file's lines as `(round, a, b)`, with the file's earliest round renumbered to 0.
fn read(
    path: &Path,
    graph: &Graph,
    notices: &mut Vec<ScheduleNotice>,
) -> Result<HashSet<(u64, usize, usize)>> {
    let ((text, encoding), mut listed) = (Input::open(path)?.text()?, Vec::new());
    notices.extend(encoding.map(ScheduleNotice::Encoding));
    let numbers: HashMap<_, _> =
        (0..graph.node_count()).map(|node| (graph.name(node), node)).collect();
    for (number, line) in (1..).zip(text.lines()) {
        let refuse = |cause: String| Error::at_line(path, number, cause);
        let line = line.split('#').next().unwrap_or("");
        let words = line.split([',', ';', ' ', '\t']).map(|word| word.trim_matches('"'));
        match words.filter(|word| !word.is_empty()).collect::<Vec<_>>()[..] {
            [] => {}
            [first, _, _] if listed.is_empty() && first.eq_ignore_ascii_case("round") => {}
            [round, a, b] => {
                let round = round.parse::<u32>().map_err(|_| {
                    refuse(format!("`{}` is not the number of a round", printable(round)))
                })?;
                let node = |name: &str| {
                    numbers.get(name).copied().ok_or_else(|| {
                        let (name, clients) = (printable(name), counted(numbers.len(), "client"));
                        refuse(format!("`{name}` is not among the topology's {clients}"))
                    })
                };
                listed.push((u64::from(round), node(a)?, node(b)?));
            }
            _ => return Err(refuse("expected `round a b`: a round, and a link's two ends".into())),
        }
    }
    let first = listed.iter().map(|&(round, ..)| round).min();
    let first = first.ok_or_else(|| Error::in_file(path, "it has no lines of `round a b`"))?;
    Ok(listed.into_iter().map(|(round, a, b)| (round - first, a, b)).collect())
}

impl FromStr for Schedule {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_lowercase().replace('_', "-").as_str() {
            "matching" => Ok(Self::matching()),
            "one-peer" => Ok(Self::one_peer()),
            _ if text.contains(['/', '\\', '.']) || Path::new(text).exists() => {
                Ok(Self::file(text))
            }
            _ => Err(unknown("schedule", text, "matching, one-peer, a file of `round a b` lines")),
        }
    }
}

impl fmt::Display for Schedule {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Source::Matching => formatter.write_str("matching"),
            Source::OnePeer => formatter.write_str("one-peer"),
            Source::File(path) => path.display().fmt(formatter),
            Source::Rule(_) => formatter.write_str("custom"),
        }
    }
}

impl fmt::Debug for Schedule {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Schedule({self})")
    }
}

impl PartialEq for Schedule {
    fn eq(&self, other: &Self) -> bool {
        match (&self.0, &other.0) {
            (Source::Rule(a), Source::Rule(b)) => Arc::ptr_eq(a, b),
            (Source::File(a), Source::File(b)) => a == b,
            (a, b) => std::mem::discriminant(a) == std::mem::discriminant(b),
        }
    }
}

// A rule must always give the same answer, so it has no state that a panic could corrupt.
impl UnwindSafe for Schedule {}
impl RefUnwindSafe for Schedule {}
