//! Walking through XML, for GraphML and GEXF. Entities beyond XML's own five are never expanded.

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::draft::{Draft, Weight};
use crate::Result;
use crate::base::error::printable;
use crate::limits::NESTING;

pub(super) struct Element {
    pub(super) tag: String,
    pub(super) line: usize,
    attributes: Vec<(String, String)>,
    /// Once it is closed: the text directly in it.
    pub(super) text: String,
    /// What its reader has found it to be or to have.
    pub(super) node: Option<usize>,
    pub(super) weight: Weight,
}

pub(super) trait Visitor {
    fn open(
        &mut self,
        element: &mut Element,
        parents: &mut [Element],
        draft: &mut Draft<'_>,
    ) -> Result<()>;
    fn close(
        &mut self,
        element: &Element,
        parents: &mut [Element],
        draft: &mut Draft<'_>,
    ) -> Result<()>;
}

impl Element {
    fn new(start: &BytesStart<'_>, line: usize) -> Self {
        let attribute = |attribute: quick_xml::events::attributes::Attribute<'_>| {
            let value = attribute.normalized_value(XmlVersion::Implicit1_0).ok()?.into_owned();
            Some((attribute.key.into_inner().to_owned(), value))
        };
        let attributes = start.attributes().map_while(Result::ok).filter_map(attribute).collect();
        let tag = start.local_name().into_inner().into();
        Self { tag, line, attributes, text: String::new(), node: None, weight: None }
    }

    pub(super) fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    pub(super) fn is(&self, name: &str, value: &str) -> bool {
        self.attribute(name).is_some_and(|found| found.eq_ignore_ascii_case(value))
    }

    pub(super) fn required(&self, name: &str, draft: &Draft<'_>) -> Result<&str> {
        let lacking =
            || draft.fault(self.line, format!("this <{}> has no readable `{name}`", self.tag));
        self.attribute(name).ok_or_else(lacking)
    }

    /// Adds this element as an edge.
    pub(super) fn join(&self, default: Weight, draft: &mut Draft<'_>) -> Result<()> {
        let ends = [self.required("source", draft)?, self.required("target", draft)?];
        draft.join_declared(self.line, ends, self.weight.or(default));
        Ok(())
    }
}

/// The name of the outermost element.
pub(super) fn root(text: &str) -> Option<String> {
    let mut reader = Reader::from_str(text);
    loop {
        match reader.read_event().ok()? {
            Event::Start(start) | Event::Empty(start) => {
                return Some(start.local_name().into_inner().into());
            }
            Event::Eof => return None,
            _ => {}
        }
    }
}

/// Shows `visitor` each element of a document whose root must be `root`, and which holds one graph.
pub(super) fn walk(
    text: &str,
    root: &str,
    visitor: &mut impl Visitor,
    draft: &mut Draft<'_>,
) -> Result<()> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let (mut open, mut line, mut counted, mut graphs) = (Vec::<Element>::new(), 1, 0, 0);
    loop {
        let event = reader.read_event();
        let position = (reader.buffer_position() as usize).clamp(counted, text.len());
        line += text.as_bytes()[counted..position].iter().filter(|&&byte| byte == b'\n').count();
        counted = position;
        let fault = |message: String| draft.fault(line, message);
        let content = match event
            .map_err(|error| fault(format!("malformed XML: {}", printable(&error.to_string()))))?
        {
            Event::Start(start) => {
                let mut element = Element::new(&start, line);
                graphs += usize::from(open.len() == 1 && element.tag == "graph");
                if open.len() >= NESTING {
                    return Err(fault(format!("nesting is deeper than the limit of {NESTING}")));
                } else if open.is_empty() && element.tag != root {
                    return Err(fault(format!(
                        "this XML is <{}>, not GraphML or GEXF",
                        printable(&element.tag)
                    )));
                } else if graphs > 1 {
                    return Err(fault("a second graph starts here; keep one graph a file".into()));
                }
                visitor.open(&mut element, &mut open, draft)?;
                open.push(element);
                continue;
            }
            Event::End(_) => {
                open.pop().map_or(Ok(()), |element| visitor.close(&element, &mut open, draft))?;
                continue;
            }
            Event::Text(content) => String::from(&*content),
            Event::CData(content) if !draft.rules.is_first() => String::from(&*content),
            Event::GeneralRef(name) => {
                let written = format!("&{};", &*name);
                quick_xml::escape::unescape(&written).map_or(written.clone(), String::from)
            }
            Event::Eof if open.is_empty() => return Ok(()),
            Event::Eof => {
                return Err(fault("the file ends inside an element; is it cut short?".into()));
            }
            _ => continue,
        };
        // The blanks between a graph's many children are of no use.
        if let Some(element) = open
            .last_mut()
            .filter(|element| !(element.text.is_empty() && content.trim().is_empty()))
        {
            element.text += &content;
        }
    }
}
