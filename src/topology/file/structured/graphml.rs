//! GraphML.

use std::collections::HashMap;

use super::xml::{Element, Tag, walk};
use super::{GraphFile, Weight, bail, number_or_nan};
use crate::Result;

pub(crate) fn read(text: &str, file: &mut GraphFile) -> Result<()> {
    let mut keys = Keys::default();
    walk(text, "graphml", file, |tag, element, parents, file| match tag {
        Tag::Open => keys.open(element, file),
        Tag::Close => keys.close(element, parents, file),
    })
}

#[derive(Default)]
struct Keys {
    /// Names by id. Several may be `weight`, since networkx declares a key for each type of value.
    names: HashMap<String, String>,
    default_weight: Weight,
}

impl Keys {
    fn name<'a>(&'a self, key: Option<&'a str>) -> &'a str {
        key.map_or("", |key| self.names.get(key).map_or(key, String::as_str))
    }

    fn is_weight(&self, key: Option<&str>, file: &GraphFile) -> bool {
        let is_declared = key.is_some_and(|key| self.names.contains_key(key));
        self.name(key).eq_ignore_ascii_case("weight") && (is_declared || !file.rules.is_first())
    }

    fn open(&mut self, element: &mut Element, file: &mut GraphFile) -> Result<()> {
        match element.name.as_str() {
            "hyperedge" => {
                bail!(file, element.line, "hyperedges have no meaning here; list pairs of nodes")
            }
            "graph" if element.is("edgedefault", "directed") => file.note_directed(),
            "edge" if element.is("directed", "true") => file.note_directed(),
            "node" => _ = element.add_as_node(file)?,
            "key" => {
                // Version 1 of the reading rules knew only the last key for edges' weights.
                let is_weight = element.is("attr.name", "weight") && !element.is("for", "node");
                if is_weight && file.rules.is_first() {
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
        file: &mut GraphFile,
    ) -> Result<()> {
        let key = element.attribute("key");
        let weight = || (!element.text.is_empty()).then(|| number_or_nan(&element.text));
        let is_in_edge = parents.iter().any(|parent| parent.name == "edge");
        let owner = parents.iter().rev().find_map(|parent| parent.node).filter(|_| !is_in_edge);
        match (element.name.as_str(), parents.last_mut(), owner) {
            ("edge", ..) => element.add_as_edge(self.default_weight, file)?,
            ("default", Some(parent), _)
                if !parent.is("for", "node") && self.is_weight(parent.attribute("id"), file) =>
            {
                self.default_weight = weight()
            }
            ("data", Some(parent), _) if parent.name == "edge" && self.is_weight(key, file) => {
                parent.weight = weight()
            }
            ("data", _, Some(node)) => file.describe(node, self.name(key), &element.text),
            // These two are yEd's, whose y runs down the page.
            ("NodeLabel", _, Some(node)) => file.describe(node, "label", &element.text),
            ("Geometry", _, Some(node)) => {
                let [x, y] = ["x", "y"].map(|axis| number_or_nan(element.get(axis)));
                file.describe(node, "pos", &format!("{x},{}", -y));
            }
            _ => {}
        }
        Ok(())
    }
}
