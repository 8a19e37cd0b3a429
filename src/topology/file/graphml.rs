//! GraphML. Entities beyond XML's own five are never expanded.

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::{Draft, weight_of};
use crate::Result;
use crate::error::printable;
use crate::limits::NESTING;

pub(super) fn read(text: &str, draft: &mut Draft<'_>) -> Result<()> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let mut document =
        Document { draft, open: Vec::new(), weight_key: None, default_weight: 1.0, graphs: 0 };
    let (mut line, mut counted) = (1, 0);
    loop {
        let event = reader.read_event();
        let position = (reader.buffer_position() as usize).clamp(counted, text.len());
        line += text.as_bytes()[counted..position].iter().filter(|&&byte| byte == b'\n').count();
        counted = position;
        let fault = |message: String| document.draft.fault(line, message);
        match event
            .map_err(|error| fault(format!("malformed XML: {}", printable(&error.to_string()))))?
        {
            Event::Start(element) => document.enter(&element, line)?,
            Event::End(_) => _ = document.open.pop(),
            Event::Text(content) => document.content(&content),
            Event::Eof if document.open.is_empty() => return Ok(()),
            Event::Eof => {
                return Err(fault("the file ends inside an element; is it cut short?".into()));
            }
            _ => {}
        }
    }
}

/// What an open element means to the reader.
#[derive(PartialEq)]
enum Element {
    Edge,
    EdgeWeight,
    WeightKey,
    DefaultWeight,
    Other,
}

struct Document<'draft, 'path> {
    draft: &'draft mut Draft<'path>,
    open: Vec<Element>,
    weight_key: Option<String>,
    default_weight: f64,
    graphs: usize,
}

impl Document<'_, '_> {
    fn enter(&mut self, element: &BytesStart<'_>, line: usize) -> Result<()> {
        let tag = element.local_name().into_inner();
        let attribute = |name: &str| {
            let value = element
                .try_get_attribute(name)
                .ok()??
                .normalized_value(XmlVersion::Implicit1_0)
                .ok()?;
            Some(value.into_owned())
        };
        let fault = |message: String| self.draft.fault(line, message);
        let required = |name: &str| {
            attribute(name).ok_or_else(|| fault(format!("this <{tag}> has no readable `{name}`")))
        };
        let is = |name: &str, value: &str| {
            attribute(name).is_some_and(|found| found.eq_ignore_ascii_case(value))
        };

        let meaning = match (tag, self.open.last()) {
            _ if self.open.len() >= NESTING => {
                return Err(fault(format!("nesting is deeper than the limit of {NESTING}")));
            }
            (root, None) if root != "graphml" => {
                return Err(fault(format!("this XML is <{}>, not GraphML", printable(root))));
            }
            ("hyperedge", _) => {
                return Err(fault("hyperedges have no meaning here; list pairs of nodes".into()));
            }
            ("graph", _) if self.open.len() == 1 && self.graphs > 0 => {
                return Err(fault("a second graph starts here; keep one graph a file".into()));
            }
            ("graph", _) => {
                self.graphs += 1;
                if is("edgedefault", "directed") {
                    self.draft.note_directed();
                }
                Element::Other
            }
            ("node", _) => {
                self.draft.declare(line, &required("id")?)?;
                Element::Other
            }
            ("edge", _) => {
                let ends = [required("source")?, required("target")?];
                self.draft.join_declared(line, [&ends[0], &ends[1]], self.default_weight);
                Element::Edge
            }
            ("key", _) if is("attr.name", "weight") && !is("for", "node") => {
                self.weight_key = attribute("id");
                Element::WeightKey
            }
            ("default", Some(Element::WeightKey)) => Element::DefaultWeight,
            ("data", Some(Element::Edge))
                if self.weight_key.is_some() && attribute("key") == self.weight_key =>
            {
                Element::EdgeWeight
            }
            _ => Element::Other,
        };
        self.open.push(meaning);
        Ok(())
    }

    fn content(&mut self, text: &str) {
        match (self.open.last(), self.draft.pending.last_mut()) {
            (Some(Element::DefaultWeight), _) => self.default_weight = weight_of(text),
            (Some(Element::EdgeWeight), Some(edge)) => edge.2 = weight_of(text),
            _ => {}
        }
    }
}
