//! GraphML.

use std::collections::HashMap;

use super::draft::{Draft, Weight, weight_of};
use super::xml::{Element, Visitor, walk};
use crate::Result;

pub(super) fn read(text: &str, draft: &mut Draft<'_>) -> Result<()> {
    walk(text, "graphml", &mut Keys::default(), draft)
}

#[derive(Default)]
struct Keys {
    /// By id. networkx declares a key for each type that an attribute has.
    names: HashMap<String, String>,
    default_weight: Weight,
}

impl Keys {
    fn name<'a>(&'a self, key: Option<&'a str>) -> &'a str {
        key.map_or("", |key| self.names.get(key).map_or(key, String::as_str))
    }

    fn is_weight(&self, key: Option<&str>, draft: &Draft<'_>) -> bool {
        let is_declared = key.is_some_and(|key| self.names.contains_key(key));
        self.name(key).eq_ignore_ascii_case("weight") && (is_declared || !draft.rules.is_first())
    }
}

impl Visitor for Keys {
    fn open(
        &mut self,
        element: &mut Element,
        _: &mut [Element],
        draft: &mut Draft<'_>,
    ) -> Result<()> {
        match element.tag.as_str() {
            "hyperedge" => {
                return Err(draft
                    .fault(element.line, "hyperedges have no meaning here; list pairs of nodes"));
            }
            "graph" if element.is("edgedefault", "directed") => draft.note_directed(),
            "edge" if element.is("directed", "true") => draft.note_directed(),
            "node" => {
                element.node = Some(draft.declare(element.line, element.required("id", draft)?)?)
            }
            "key" => {
                if draft.rules.is_first()
                    && element.is("attr.name", "weight")
                    && !element.is("for", "node")
                {
                    // The first rules knew only the last such key.
                    self.names.retain(|_, name| !name.eq_ignore_ascii_case("weight"));
                }
                let key = element.attribute("id").zip(element.attribute("attr.name"));
                self.names.extend(key.map(|(id, name)| (id.into(), name.into())));
            }
            _ => {}
        }
        Ok(())
    }

    fn close(
        &mut self,
        element: &Element,
        parents: &mut [Element],
        draft: &mut Draft<'_>,
    ) -> Result<()> {
        let (key, weight) = (element.attribute("key"), || {
            (!element.text.is_empty()).then(|| weight_of(&element.text))
        });
        let owner = parents
            .iter()
            .rev()
            .find_map(|parent| parent.node)
            .filter(|_| !parents.iter().any(|parent| parent.tag == "edge"));
        match (element.tag.as_str(), parents.last_mut(), owner) {
            ("edge", ..) => element.join(self.default_weight, draft)?,
            ("default", Some(parent), _)
                if !parent.is("for", "node") && self.is_weight(parent.attribute("id"), draft) =>
            {
                self.default_weight = weight()
            }
            ("data", Some(parent), _) if parent.tag == "edge" && self.is_weight(key, draft) => {
                parent.weight = weight()
            }
            ("data", _, Some(node)) => draft.describe(node, self.name(key), &element.text),
            // yEd's own elements; its y runs down the page.
            ("NodeLabel", _, Some(node)) => draft.describe(node, "label", &element.text),
            ("Geometry", _, Some(node)) => {
                let [x, y] =
                    ["x", "y"].map(|axis| weight_of(element.attribute(axis).unwrap_or("")));
                draft.describe(node, "pos", &format!("{x},{}", -y));
            }
            _ => {}
        }
        Ok(())
    }
}
