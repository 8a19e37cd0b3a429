//! GEXF, as Gephi and networkx write it.

use std::collections::HashMap;

use super::xml::{Element, Tag, walk};
use super::{GraphFile, number_or_nan};
use crate::Result;

pub(crate) fn read(text: &str, file: &mut GraphFile) -> Result<()> {
    // The titles of the declared attributes, by whether they are of edges, and by id.
    let mut titles = HashMap::<(bool, String), String>::new();
    walk(text, "gexf", file, |tag, element, parents, file| {
        match (element.name.as_str(), parents) {
            ("edge", _) if tag == Tag::Close => element.add_as_edge(None, file)?,
            _ if tag == Tag::Close => {}
            ("graph", _) if element.is("defaultedgetype", "directed") => file.note_directed(),
            ("attribute", [.., class]) => {
                let key = (class.is("class", "edge"), element.get("id").into());
                titles.insert(key, element.get("title").into());
            }
            ("node", _) => {
                let node = element.add_as_node(file)?;
                file.describe(node, "label", element.get("label"));
            }
            ("edge", _) => {
                if element.is("type", "directed") {
                    file.note_directed();
                }
                element.weight = element.attribute("weight").map(number_or_nan);
            }
            ("position", &mut [.., Element { node: Some(node), .. }]) => {
                file.describe(node, "x", element.get("x"));
                file.describe(node, "y", element.get("y"));
            }
            ("attvalue", [.., owner, _]) => {
                let id = element.attribute("for").unwrap_or(element.get("id"));
                let title = titles.get(&(owner.node.is_none(), id.into())).map_or(id, |t| t);
                if let Some(node) = owner.node {
                    file.describe(node, title, element.get("value"));
                } else if title.eq_ignore_ascii_case("weight") {
                    owner.weight = Some(number_or_nan(element.get("value")));
                }
            }
            _ => {}
        }
        Ok(())
    })
}
