//! Each link's own latency, rate and loss: from the user's function, the graph's attributes or its map.

use std::collections::HashMap;

use crate::base::error::{ensure, printable};
use crate::experiment::config::Description;
use crate::experiment::notice::Notice;
use crate::links::{LinkProfile, Quantity};
use crate::topology::{Link, Topology};
use crate::{Error, Result};

/// Light's time over a kilometre of fibre.
const SECONDS_A_KILOMETRE: f64 = 5e-6;

/// One of a link's three values.
struct Property<'a> {
    /// The flag that gives all links one value.
    flag: &'static str,
    quantity: Quantity,
    attribute: Option<&'a str>,
    has_fallback: bool,
    slot: fn(&mut LinkProfile) -> &mut Option<f64>,
}

/// The profiles of all links, in each direction that they lead, unless none has values of its own.
pub(super) fn link_profiles(
    description: &Description,
    topology: &Topology,
    notices: &mut Vec<Notice>,
) -> Result<Vec<(Link, LinkProfile)>> {
    let (settings, model) = (&description.settings, description.settings.links);
    let properties = [
        Property {
            flag: "latency",
            quantity: Quantity::Seconds,
            attribute: settings.latency_from.as_deref(),
            has_fallback: model.latency.is_some(),
            slot: |profile| &mut profile.latency,
        },
        Property {
            flag: "bandwidth",
            quantity: Quantity::BitsASecond,
            attribute: settings.bandwidth_from.as_deref(),
            has_fallback: model.bandwidth.is_some(),
            slot: |profile| &mut profile.bandwidth,
        },
        Property {
            flag: "message-loss",
            quantity: Quantity::Chance,
            attribute: settings.message_loss_from.as_deref(),
            has_fallback: model.message_loss.is_some(),
            slot: |profile| &mut profile.message_loss,
        },
    ];
    notices.extend(
        (model.server_bandwidth.is_some() && !topology.is_server()).then_some(Notice::NoServer),
    );
    if description.link_profiles.is_none() && properties.iter().all(|own| own.attribute.is_none()) {
        return Ok(Vec::new());
    }
    let given =
        |(from, to)| description.link_profiles.as_ref().map(|of| of(from, to)).unwrap_or_default();
    let mut profiles = Vec::from_iter(topology.arcs().map(|link| (link, given(link))));
    for property in properties {
        property.fill_in(topology, &mut profiles, notices)?;
    }
    Ok(profiles)
}

impl Property<'_> {
    fn fill_in(
        &self,
        topology: &Topology,
        profiles: &mut [(Link, LinkProfile)],
        notices: &mut Vec<Notice>,
    ) -> Result<()> {
        let flag = self.flag;
        let values =
            self.attribute.map(|attribute| self.read(attribute, topology, notices)).transpose()?;
        let mut lacking = Vec::new();
        for (link, profile) in profiles {
            let slot = (self.slot)(profile);
            *slot = slot.or(values.as_ref().and_then(|values| values.get(link).copied()));
            self.check(topology, *link, *slot)?;
            if slot.is_none() && (link.0 < link.1 || !topology.leads(link.1, link.0)) {
                lacking.push(*link);
            }
        }
        let (Some(attribute), Some(&first)) = (self.attribute, lacking.first()) else {
            return Ok(());
        };
        let attribute = printable(attribute);
        let others = match lacking.len() - 1 {
            0 => String::new(),
            more => format!(", nor have {more} more"),
        };
        ensure!(
            self.has_fallback,
            "--{flag}-from: the link {} has no `{attribute}`{others}; give --{flag} for the links that have none",
            name(topology, first)
        );
        notices.push(Notice::LinksWithoutValue { links: lacking.len(), attribute, flag });
        Ok(())
    }

    fn check(&self, topology: &Topology, link: Link, value: Option<f64>) -> Result<()> {
        let Some((wanted, value)) = self.quantity.unmet_by(value).zip(value) else { return Ok(()) };
        let (link, what) = (name(topology, link), self.flag.replace('-', " "));
        Err(Error::invalid(format!(
            "the link {link} has a {what} of {value}, and it must be {wanted}"
        )))
    }

    /// The values that the graph gives its links. Of parallel edges, the best counts.
    fn read(
        &self,
        attribute: &str,
        topology: &Topology,
        notices: &mut Vec<Notice>,
    ) -> Result<HashMap<Link, f64>> {
        let (graph, flag) = (topology.graph(), self.flag);
        let in_flag = |cause: String| Error::invalid(format!("--{flag}-from: {cause}"));
        if matches!(self.quantity, Quantity::Seconds) && attribute == "distance" {
            let map = graph.map().map_err(in_flag)?;
            let guessed =
                Vec::from_iter(map.guessed.iter().map(|&node| printable(&graph.label(node))));
            notices.extend((!guessed.is_empty()).then_some(Notice::GuessedPlaces(guessed)));
            let latency = |(a, b)| ((a, b), SECONDS_A_KILOMETRE * map.kilometres(a, b));
            return Ok(topology.arcs().map(latency).collect());
        }
        let better =
            if matches!(self.quantity, Quantity::BitsASecond) { f64::max } else { f64::min };
        let mut values = HashMap::new();
        for ((from, to), text) in topology.as_given().edge_attribute(attribute).map_err(in_flag)? {
            let unreadable =
                |cause| in_flag(format!("on the link {}, {cause}", name(topology, (from, to))));
            let value = self.quantity.parse(&text).map_err(unreadable)?;
            self.check(topology, (from, to), Some(value))?;
            let reverse = (!topology.is_directed()).then_some((to, from));
            for link in [(from, to)].into_iter().chain(reverse) {
                values
                    .entry(link)
                    .and_modify(|known| *known = better(*known, value))
                    .or_insert(value);
            }
        }
        // An edge that is listed once, but leads both ways, has one value for both.
        for (from, to) in topology.arcs() {
            if let Some(&value) = values.get(&(to, from)) {
                values.entry((from, to)).or_insert(value);
            }
        }
        Ok(values)
    }
}

fn name(topology: &Topology, (from, to): Link) -> String {
    [from, to].map(|node| printable(&topology.graph().label(node))).join("-")
}
