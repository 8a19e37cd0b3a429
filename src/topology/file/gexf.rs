//! GEXF, as Gephi and networkx write it.

use std::collections::HashMap;

use super::draft::{Draft, weight_of};
use super::xml::{Element, Visitor, walk};
use crate::Result;

pub(super) fn read(text: &str, draft: &mut Draft<'_>) -> Result<()> {
    walk(text, "gexf", &mut Titles::default(), draft)
}

/// The titles of the declared attributes, by whether they are of edges, and by id.
#[derive(Default)]
struct Titles(HashMap<(bool, String), String>);

impl Visitor for Titles {
    fn open(
        &mut self,
        element: &mut Element,
        parents: &mut [Element],
        draft: &mut Draft<'_>,
    ) -> Result<()> {
        let text = |name| element.attribute(name).unwrap_or("");
        match (element.tag.as_str(), parents) {
            ("graph", _) if element.is("defaultedgetype", "directed") => draft.note_directed(),
            ("attribute", [.., class]) => {
                _ = self
                    .0
                    .insert((class.is("class", "edge"), text("id").into()), text("title").into())
            }
            ("node", _) => {
                let node = draft.declare(element.line, element.required("id", draft)?)?;
                draft.describe(node, "label", text("label"));
                element.node = Some(node);
            }
            ("edge", _) => {
                if element.is("type", "directed") {
                    draft.note_directed();
                }
                element.weight = element.attribute("weight").map(weight_of);
            }
            ("position", [.., Element { node: Some(node), .. }]) => {
                ["x", "y"].into_iter().for_each(|axis| draft.describe(*node, axis, text(axis)))
            }
            ("attvalue", [.., owner, _]) => {
                let id = element.attribute("for").unwrap_or(text("id"));
                let title =
                    self.0.get(&(owner.node.is_none(), id.into())).map_or(id, String::as_str);
                match owner.node {
                    Some(node) => draft.describe(node, title, text("value")),
                    None if title.eq_ignore_ascii_case("weight") => {
                        owner.weight = Some(weight_of(text("value")))
                    }
                    None => {}
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn close(&mut self, element: &Element, _: &mut [Element], draft: &mut Draft<'_>) -> Result<()> {
        if element.tag == "edge" { element.join(None, draft) } else { Ok(()) }
    }
}
