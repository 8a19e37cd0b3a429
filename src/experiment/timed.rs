//! The builder's methods for simulated time.

use std::collections::HashMap;
use std::sync::Arc;

use petgraph::visit::{EdgeRef, GraphProp, IntoEdgeReferences, IntoNodeIdentifiers, NodeIndexable};

use super::Experiment;
use crate::links::{LinkModel, LinkProfile};

/// Simulated time.
impl Experiment {
    /// Simulates the time that messages and gradients take. It replaces the whole model, with any rates of
    /// clients and of the server.
    pub fn links(self, links: LinkModel) -> Self {
        self.configure(|settings| settings.links = links)
    }

    /// The bits a second that one client can send over all its links together, and receive.
    pub fn client_bandwidth(self, rate: f64) -> Self {
        self.configure(|settings| settings.links.client_bandwidth = Some(rate))
    }

    /// The same for a server, which otherwise has the clients' rate.
    pub fn server_bandwidth(self, rate: f64) -> Self {
        self.configure(|settings| settings.links.server_bandwidth = Some(rate))
    }

    /// Takes each link's latency from this attribute of the graph, which may be its `weight`. With `distance`
    /// it is light's time in fibre between the nodes' coordinates.
    pub fn latency_from(self, attribute: impl Into<String>) -> Self {
        self.configure(|settings| settings.latency_from = Some(attribute.into()))
    }

    /// Takes each link's rate from this attribute of the graph.
    pub fn bandwidth_from(self, attribute: impl Into<String>) -> Self {
        self.configure(|settings| settings.bandwidth_from = Some(attribute.into()))
    }

    /// Takes each link's chance of losing a message from this attribute of the graph.
    pub fn message_loss_from(self, attribute: impl Into<String>) -> Self {
        self.configure(|settings| settings.message_loss_from = Some(attribute.into()))
    }

    /// Gives the link from one node to another its own values, which come before any from the graph's
    /// file. A server's coordinator is the node after the last client.
    ///
    /// ```
    /// use apda::network::LinkProfile;
    /// use apda::{Dataset, Experiment};
    ///
    /// let by_distance = |a: usize, b: usize| LinkProfile::default().latency(0.01 * a.abs_diff(b) as f64);
    /// let outcome = Experiment::new(Dataset::wdbc()).link_profiles(by_distance).run()?;
    /// assert_eq!(outcome.time_spent.unwrap().pace[0].name, "0-7");
    /// # Ok::<(), apda::Error>(())
    /// ```
    pub fn link_profiles(
        self,
        profile: impl Fn(usize, usize) -> LinkProfile + Send + Sync + 'static,
    ) -> Self {
        self.edit(|own| own.description.link_profiles = Some(Arc::new(profile)))
    }

    /// As [`link_profiles`](Self::link_profiles), from the edges of the petgraph graph that the topology
    /// was [made from](crate::Topology::from_petgraph).
    pub fn link_profiles_from_petgraph<G>(
        self,
        graph: G,
        mut profile: impl FnMut(G::EdgeRef) -> LinkProfile,
    ) -> Self
    where
        G: IntoNodeIdentifiers + IntoEdgeReferences + NodeIndexable + GraphProp,
    {
        let numbers: HashMap<_, _> =
            graph.node_identifiers().map(|id| graph.to_index(id)).zip(0..).collect();
        let mut profiles = HashMap::<(usize, usize), LinkProfile>::new();
        for edge in graph.edge_references() {
            let [from, to] = [edge.source(), edge.target()].map(|id| numbers[&graph.to_index(id)]);
            let own = profile(edge);
            profiles.insert((from, to), own);
            profiles.extend((!graph.is_directed()).then_some(((to, from), own)));
        }
        self.link_profiles(move |from, to| profiles.get(&(from, to)).copied().unwrap_or_default())
    }
}
