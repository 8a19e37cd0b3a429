//! Topologies written as text: `ring:20`, `grid:4x5`, `small-world:100:4:0.1`, or a file.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use derive_more::Display;
use serde_with::{DeserializeFromStr, SerializeDisplay};

use super::file::GraphReadOptions;
use super::graph::GraphNotice::DirectionsIgnored;
use super::{Arcs, Graph, Topology, generate};
use crate::base::error::{ensure, printable};
use crate::base::maths::ln;
use crate::{Error, Result};

/// A generated family with its arguments, or a graph file.
///
/// ```
/// # use apda::topology::TopologySpec;
/// let spec: TopologySpec = "grid:4x5".parse()?;
/// assert_eq!(spec.graph(0)?.edge_count(), 31);
/// # Ok::<(), apda::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Display, SerializeDisplay, DeserializeFromStr)]
pub struct TopologySpec(Source);

#[derive(Clone, Debug, PartialEq, Display)]
enum Source {
    #[display("{name}{}", String::from_iter(arguments.iter().flat_map(|text| [":", text])))]
    Family { name: &'static str, arguments: Vec<String> },
    #[display("{}", _0.display())]
    File(PathBuf),
}

impl TopologySpec {
    /// How each family is written. `N` is the number of clients; what is in brackets has a default.
    pub const FAMILIES: &[&str] = &[
        "ring:N",
        "path:N",
        "star:N",
        "complete:N",
        "server:N",
        "grid:ROWSxCOLUMNS",
        "torus:ROWSxCOLUMNS",
        "hypercube:N",
        "exponential:N",
        "tree:N[:CHILDREN]",
        "barbell:N[:BRIDGE]",
        "lollipop:N[:TAIL]",
        "ring-of-cliques:CLIQUESxSIZE",
        "regular:N[:DEGREE]",
        "erdos-renyi:N[:PROBABILITY]",
        "geometric:N[:RADIUS]",
        "small-world:N[:DEGREE][:REWIRING]",
        "barabasi-albert:N[:LINKS]",
        "one-way-ring:N",
    ];

    /// The graph, drawn with `seed` if it is random. A server's is a star around its last node.
    /// Directions are left out.
    pub fn graph(&self, seed: u64) -> Result<Graph> {
        let (name, arguments) = match &self.0 {
            Source::File(path) => return Graph::read(path),
            Source::Family { name, arguments } => (*name, arguments),
        };
        let (rows, columns) = self.shape()?;
        let n = rows.saturating_mul(columns);
        let whole = |k: usize, default| arguments.get(k).map_or(Ok(default), |a| self.number(a));
        let real = |k: usize, default| arguments.get(k).map_or(Ok(default), |a| self.number(a));
        // Twice the threshold for connectivity, and more for small graphs.
        let dense_enough = (2.0 * ln(n as f64) + 2.0) / n as f64;
        match name {
            "ring" => generate::ring(n),
            "one-way-ring" => generate::ring(n).map(|ring| ring.noting(DirectionsIgnored)),
            "path" => generate::path(n),
            "star" => generate::star(n),
            "complete" => generate::complete(n),
            "server" => generate::server(n),
            "grid" => generate::grid(rows, columns),
            "torus" => generate::torus(rows, columns),
            "hypercube" => generate::hypercube(n),
            "exponential" => generate::exponential(n),
            "tree" => generate::tree(n, whole(1, 2)?),
            "barbell" => generate::barbell(n, whole(1, 0)?),
            "lollipop" => generate::lollipop(n, whole(1, n / 2)?),
            "ring-of-cliques" => generate::ring_of_cliques(rows, columns),
            "regular" => generate::random_regular(n, whole(1, n.saturating_sub(1).min(4))?, seed),
            "erdos-renyi" => generate::erdos_renyi(n, real(1, dense_enough.min(1.0))?, seed),
            "geometric" => {
                generate::random_geometric(n, real(1, (dense_enough / 2.0).sqrt())?, seed)
            }
            "small-world" => {
                generate::small_world(n, whole(1, if n > 4 { 4 } else { 2 })?, real(2, 0.1)?, seed)
            }
            _ => generate::barabasi_albert(n, whole(1, if n > 2 { 2 } else { 1 })?, seed),
        }
    }

    /// The graph, with its links' directions if the family has them or `options` ask for a file's.
    pub(crate) fn links(
        &self,
        seed: u64,
        options: GraphReadOptions,
    ) -> Result<(Graph, Option<Arcs>)> {
        let (graph, arcs) = match &self.0 {
            Source::File(path) => match Graph::read_with_arcs(path, options)? {
                (graph, _) if !options.directed => return Ok((graph, None)),
                directed => directed,
            },
            Source::Family { name: "one-way-ring", .. } => {
                let graph = self.graph(seed)?;
                let n = graph.node_count();
                (graph, (0..n).map(|i| (i, (i + 1) % n)).collect())
            }
            _ => return Ok((self.graph(seed)?, None)),
        };
        Ok((graph.without_direction_notices(), Some(arcs)))
    }

    /// The same family with `clients` clients, unless it has a size already or is a file.
    pub fn or_sized(&self, clients: usize) -> Self {
        let mut sized = self.clone();
        if let Source::Family { arguments, .. } = &mut sized.0 {
            match arguments.first_mut() {
                None => arguments.push(clients.to_string()),
                Some(size) if size.eq_ignore_ascii_case("n") => *size = clients.to_string(),
                Some(_) => {}
            }
        }
        sized
    }

    /// Whether clients talk through a coordinator.
    pub fn is_server(&self) -> bool {
        matches!(self.0, Source::Family { name: "server", .. })
    }

    /// The graph file, if it is one.
    pub fn path(&self) -> Option<&Path> {
        match &self.0 {
            Source::File(path) => Some(path),
            Source::Family { .. } => None,
        }
    }

    /// A family's nodes, and a low estimate of its edges, for checking memory before it is built.
    pub(crate) fn size(&self) -> Option<(f64, f64)> {
        let Source::Family { name, .. } = self.0 else { return None };
        let nodes = self.shape().map(|(rows, columns)| rows as f64 * columns as f64).ok()?;
        Some((nodes, if name == "complete" { nodes * (nodes - 1.0) / 2.0 } else { nodes }))
    }

    pub(crate) fn file(path: PathBuf) -> Self {
        Self(Source::File(path))
    }

    pub(crate) fn ring() -> Self {
        Self(Source::Family { name: "ring", arguments: Vec::new() })
    }

    /// The size as two factors. A plain `N` is split as near to a square as it can be.
    fn shape(&self) -> Result<(usize, usize)> {
        let Source::Family { name, arguments } = &self.0 else { return Ok((0, 0)) };
        let size = arguments.first().ok_or_else(|| self.misuse("it has no size"))?.to_lowercase();
        if matches!(*name, "grid" | "torus" | "ring-of-cliques")
            && let Some((rows, columns)) = size.split_once(['x', '×'])
        {
            return Ok((self.number(rows)?, self.number(columns)?));
        }
        let n: usize = self.number(&size)?;
        // The cap keeps the search short for a size that will be refused anyway.
        let rows = (1..=n.isqrt().min(1 << 16)).rfind(|&rows| n.is_multiple_of(rows)).unwrap_or(1);
        Ok((rows, n / rows))
    }

    fn number<T: FromStr>(&self, text: &str) -> Result<T> {
        let text = text.trim();
        let cause = || format!("`{}` is not a number that fits there", printable(text));
        text.parse().map_err(|_| self.misuse(&cause()))
    }

    fn misuse(&self, cause: &str) -> Error {
        let name = if let Source::Family { name, .. } = self.0 { name } else { "" };
        let usage = usage_of(name).unwrap_or("");
        let spec = printable(&self.to_string());
        Error::invalid(format!("topology `{spec}`: {cause}; write {usage}"))
    }
}

fn usage_of(family: &str) -> Option<&'static str> {
    TopologySpec::FAMILIES.iter().copied().find(|usage| family_name(usage) == family)
}

fn family_name(usage: &'static str) -> &'static str {
    usage.split(':').next().unwrap_or(usage)
}

impl FromStr for TopologySpec {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut parts = text.split(':');
        let first = parts.next().unwrap_or("").to_lowercase().replace('_', "-");
        let Some(usage) = usage_of(&first) else {
            let path_like =
                text.contains(['/', '\\']) || first.contains('.') || Path::new(text).exists();
            let (shown, all) = (printable(text), Self::FAMILIES.join(", "));
            ensure!(path_like, "unknown topology `{shown}`; give a graph file, or one of {all}");
            return Ok(Self::file(text.into()));
        };
        let arguments: Vec<String> = parts.map(String::from).collect();
        let too_many = arguments.len() > usage.matches(':').count();
        let spec = Self(Source::Family { name: family_name(usage), arguments });
        if too_many { Err(spec.misuse("it has too many arguments")) } else { Ok(spec) }
    }
}

/// Parses a [`TopologySpec`] and builds it with Laplacian weights and the seed 0.
impl FromStr for Topology {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let spec: TopologySpec = text.parse()?;
        let (graph, arcs) = spec.links(0, GraphReadOptions::default())?;
        let topology =
            if spec.is_server() { Self::server(graph.node_count() - 1) } else { Self::new(graph) };
        arcs.into_iter().try_fold(topology?, Self::directed)
    }
}
