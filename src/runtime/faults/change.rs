//! One change to the graph, and the words for it.

use serde::{Deserialize, Serialize};

use crate::base::error::printable;
use crate::topology::Graph;

/// A change, with the numbers of the link's ends or of the client.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Change {
    Down(usize, usize),
    Back(usize, usize),
    Left(usize),
    Joined(usize),
}

impl Change {
    /// The client that leaves or joins, and whether it is present afterwards.
    pub(crate) fn presence(self) -> Option<(usize, bool)> {
        match self {
            Self::Down(..) | Self::Back(..) => None,
            Self::Left(client) => Some((client, false)),
            Self::Joined(client) => Some((client, true)),
        }
    }

    /// As in "link 3-4 came back".
    pub(crate) fn in_words(self, graph: &Graph) -> String {
        let (subject, past, _) = self.words(graph);
        format!("{subject} {past}")
    }

    /// As in "link 3-4 to come back".
    pub(crate) fn as_awaited(self, graph: &Graph) -> String {
        let (subject, _, infinitive) = self.words(graph);
        format!("{subject} to {infinitive}")
    }

    fn words(self, graph: &Graph) -> (String, &'static str, &'static str) {
        let label = |node| printable(&graph.label(node));
        match self {
            Self::Down(a, b) => (format!("link {}-{}", label(a), label(b)), "went down", "go down"),
            Self::Back(a, b) => {
                (format!("link {}-{}", label(a), label(b)), "came back", "come back")
            }
            Self::Left(client) => (format!("client {}", label(client)), "left", "leave"),
            Self::Joined(client) => (format!("client {}", label(client)), "joined", "join"),
        }
    }
}
