//! Walking through XML, for GraphML and GEXF. Entities beyond XML's own five are never expanded.

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::scanner::too_deep;
use super::{GraphFile, Weight, bail};
use crate::Result;
use crate::base::error::printable;
use crate::limits::NESTING;

pub(super) struct Element {
    pub(super) name: String,
    pub(super) line: usize,
    attributes: Vec<(String, String)>,
    /// The text directly in it, which is whole once it closes.
    pub(super) text: String,
    /// The node that it declares, or the weight that it has, as set by the format's reader.
    pub(super) node: Option<usize>,
    pub(super) weight: Weight,
}

/// Each element is visited twice.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Tag {
    Open,
    Close,
}

impl Element {
    fn new(start: &BytesStart<'_>, line: usize) -> Self {
        let attribute = |attribute: quick_xml::events::attributes::Attribute<'_>| {
            let value = attribute.normalized_value(XmlVersion::Implicit1_0).ok()?.into_owned();
            Some((attribute.key.into_inner().to_owned(), value))
        };
        let attributes = start.attributes().map_while(Result::ok).filter_map(attribute).collect();
        let name = start.local_name().into_inner().into();
        Self { name, line, attributes, text: String::new(), node: None, weight: None }
    }

    pub(super) fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    /// An attribute's value, which is empty if it is absent.
    pub(super) fn get(&self, name: &str) -> &str {
        self.attribute(name).unwrap_or("")
    }

    pub(super) fn is(&self, name: &str, value: &str) -> bool {
        self.get(name).eq_ignore_ascii_case(value)
    }

    fn required(&self, name: &str, file: &GraphFile) -> Result<&str> {
        let cause = || format!("this <{}> has no readable `{name}`", self.name);
        self.attribute(name).ok_or_else(|| file.error(self.line, cause()))
    }

    pub(super) fn add_as_node(&mut self, file: &mut GraphFile) -> Result<usize> {
        Ok(*self.node.insert(file.declare(self.line, self.required("id", file)?)?))
    }

    pub(super) fn add_as_edge(&self, default: Weight, file: &mut GraphFile) -> Result<()> {
        let ends = [self.required("source", file)?, self.required("target", file)?];
        file.deferred_edge(self.line, ends, self.weight.or(default));
        Ok(())
    }
}

/// The name of the outermost element.
pub(crate) fn root(text: &str) -> Option<String> {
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

/// Calls `visit` with each element and its parents, outermost first. The document's root must be
/// `root`, and must hold one graph.
pub(super) fn walk(
    text: &str,
    root: &str,
    file: &mut GraphFile,
    mut visit: impl FnMut(Tag, &mut Element, &mut [Element], &mut GraphFile) -> Result<()>,
) -> Result<()> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let mut open = Vec::<Element>::new();
    let (mut line, mut counted, mut graphs) = (1, 0, 0);
    loop {
        let event = reader.read_event();
        let position = (reader.buffer_position() as usize).clamp(counted, text.len());
        line += text.as_bytes()[counted..position].iter().filter(|&&byte| byte == b'\n').count();
        counted = position;
        let content = match event {
            Ok(Event::Start(start)) => {
                let mut element = Element::new(&start, line);
                graphs += usize::from(open.len() == 1 && element.name == "graph");
                if open.len() >= NESTING {
                    return Err(file.error(line, too_deep()));
                } else if open.is_empty() && element.name != root {
                    let tag = printable(&element.name);
                    bail!(file, line, "this XML is <{tag}>, not GraphML or GEXF");
                } else if graphs > 1 {
                    bail!(file, line, "a second graph starts here; keep one graph a file");
                }
                visit(Tag::Open, &mut element, &mut open, file)?;
                open.push(element);
                continue;
            }
            Ok(Event::End(_)) => {
                if let Some(element) = &mut open.pop() {
                    visit(Tag::Close, element, &mut open, file)?;
                }
                continue;
            }
            Ok(Event::Text(content)) => String::from(&*content),
            Ok(Event::CData(content)) if !file.rules.is_first() => String::from(&*content),
            Ok(Event::GeneralRef(name)) => {
                let written = format!("&{};", &*name);
                quick_xml::escape::unescape(&written).map_or(written.clone(), String::from)
            }
            Ok(Event::Eof) if open.is_empty() => return Ok(()),
            Ok(Event::Eof) => {
                bail!(file, line, "the file ends inside an element; is it cut short?")
            }
            Ok(_) => continue,
            Err(error) => bail!(file, line, "malformed XML: {}", printable(&error.to_string())),
        };
        // Leading blanks are dropped, or those between a graph's many children would pile up.
        if let Some(element) = open.last_mut()
            && !(element.text.is_empty() && content.trim().is_empty())
        {
            element.text += &content;
        }
    }
}
