//! The XML formats, GraphML and GEXF. Entities beyond XML's own five are never expanded.

use std::collections::HashMap;

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::scanner::too_deep;
use super::{Attributes, GraphFile, Weight, bail, number_or_nan};
use crate::Result;
use crate::base::error::printable;
use crate::limits::NESTING;

struct Element {
    name: String,
    line: usize,
    attributes: Vec<(String, String)>,
    /// The text directly in it, which is whole once it closes.
    text: String,
    /// The node that it declares, or the weight that it has, as set by the format's reader.
    node: Option<usize>,
    weight: Weight,
    /// An edge's data, by the names that the file declares.
    data: Attributes,
}

/// Each element is visited twice.
#[derive(Clone, Copy, PartialEq)]
enum Tag {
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
        Self {
            name,
            line,
            attributes,
            text: String::new(),
            node: None,
            weight: None,
            data: Vec::new(),
        }
    }

    fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    /// An attribute's value, which is empty if it is absent.
    fn get(&self, name: &str) -> &str {
        self.attribute(name).unwrap_or("")
    }

    fn is(&self, name: &str, value: &str) -> bool {
        self.get(name).eq_ignore_ascii_case(value)
    }

    fn required(&self, name: &str, file: &GraphFile) -> Result<&str> {
        let cause = || format!("this <{}> has no readable `{name}`", self.name);
        self.attribute(name).ok_or_else(|| file.error(self.line, cause()))
    }

    fn add_as_node(&mut self, file: &mut GraphFile) -> Result<usize> {
        Ok(*self.node.insert(file.declare(self.line, self.required("id", file)?)?))
    }

    /// The weight and the data fall back on the file's defaults.
    fn add_as_edge(
        &self,
        default: Weight,
        defaults: &Attributes,
        file: &mut GraphFile,
    ) -> Result<()> {
        let ends = [self.required("source", file)?, self.required("target", file)?];
        let unset = defaults.iter().filter(|(key, _)| self.data.iter().all(|own| own.0 != *key));
        let data = self.data.iter().chain(unset).cloned().collect();
        file.deferred_edge(self.line, ends, self.weight.or(default), data);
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
fn walk(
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

pub(crate) fn read_graphml(text: &str, file: &mut GraphFile) -> Result<()> {
    let mut keys = Keys::default();
    walk(text, "graphml", file, |tag, element, parents, file| match tag {
        Tag::Open => keys.open(element, file),
        Tag::Close => keys.close(element, parents, file),
    })
}

/// GraphML's declared attributes.
#[derive(Default)]
struct Keys {
    /// Names by id. Several may be `weight`, since networkx declares a key for each type of value.
    names: HashMap<String, String>,
    default_weight: Weight,
    edge_defaults: Attributes,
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
            // yEd's groups are boxes drawn around nodes.
            "node"
                if element.attribute("yfiles.foldertype").is_some()
                    && file.rules.is_third_or_later() => {}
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
        match (element.name.as_str(), parents.last_mut()) {
            ("data", Some(edge)) if edge.name == "edge" => {
                edge.data.push((self.name(key).into(), element.text.clone()))
            }
            ("default", Some(key)) if !key.is("for", "node") && !key.is("for", "graph") => self
                .edge_defaults
                .push((self.name(key.attribute("id")).into(), element.text.clone())),
            _ => {}
        }
        match (element.name.as_str(), parents.last_mut(), owner) {
            ("edge", ..) => element.add_as_edge(self.default_weight, &self.edge_defaults, file)?,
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

/// GEXF, as Gephi and networkx write it.
pub(crate) fn read_gexf(text: &str, file: &mut GraphFile) -> Result<()> {
    // The titles of the declared attributes, by whether they are of edges, and by id.
    let mut titles = HashMap::<(bool, String), String>::new();
    let mut defaults = Attributes::new();
    walk(text, "gexf", file, |tag, element, parents, file| {
        match (element.name.as_str(), parents) {
            ("edge", _) if tag == Tag::Close => {
                // Gephi leaves out a weight of 1, which is the format's default.
                element.add_as_edge((!file.rules.is_first()).then_some(1.0), &defaults, file)?
            }
            ("default", [.., class, attribute])
                if tag == Tag::Close && class.is("class", "edge") =>
            {
                defaults.push((attribute.get("title").into(), element.text.clone()))
            }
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
                } else {
                    owner.data.push((title.into(), element.get("value").into()));
                }
            }
            _ => {}
        }
        Ok(())
    })
}
