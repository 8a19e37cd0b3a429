//! Weka's ARFF, rewritten as CSV with each row on the line that it had.

use std::collections::HashSet;

use super::DateOrder;
use super::table::Form;
use crate::base::error::printable;
use crate::file::{Input, Text};
use crate::{Error, Result};

pub(super) fn recognizes(head: &str) -> bool {
    let first = head.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('%'));
    first.is_some_and(|line| ["@relation", "@attribute"].contains(&&*keyword(line).0))
}

pub(super) fn as_csv(
    input: Input,
    encoding: Option<&str>,
    notices: &mut Vec<String>,
) -> Result<(Text, Form)> {
    let path = input.path().to_owned();
    let (mut chunks, mut reader) = (input.chunks(encoding)?, Reader::default());
    let text = Text::written(&path, |write| {
        while let Some((first, chunk)) = chunks.next()? {
            for (number, line) in (first..).zip(chunk.lines()) {
                let cells = reader
                    .cells(line.trim())
                    .map_err(|cause| Error::at_line(&path, number, cause))?;
                let quoted = cells.iter().map(|cell| format!("\"{}\"", cell.replace('"', "\"\"")));
                write(&(Vec::from_iter(quoted).join(",") + "\n"))?;
            }
        }
        Ok(())
    })?;
    if !reader.is_in_data {
        return Err(Error::in_file(&path, "this ARFF file has no @data line; is it cut short?"));
    }
    notices.extend(chunks.notice());
    let nominal = reader.attributes.iter().map(|attribute| attribute.values.is_some()).collect();
    Ok((text, Form::Arff { nominal, dates: reader.dates }))
}

#[derive(Default)]
struct Reader {
    attributes: Vec<Attribute>,
    dates: Option<DateOrder>,
    is_in_data: bool,
}

struct Attribute {
    name: String,
    /// What a sparse row leaves out.
    zero: String,
    /// Those that a nominal attribute may have.
    values: Option<HashSet<String>>,
}

impl Reader {
    /// The CSV cells for a line: the names for `@data`, a row's values after it, and else none.
    fn cells(&mut self, line: &str) -> Result<Vec<String>, String> {
        if line.is_empty() || line.starts_with('%') {
            return Ok(Vec::new());
        } else if self.is_in_data {
            return self.row(line);
        }
        let (keyword, rest) = keyword(line);
        match keyword.as_str() {
            "@attribute" => self.declare(rest)?,
            "@data" => self.is_in_data = true,
            // KEEL's files name their inputs and output too.
            "@relation" | "@inputs" | "@outputs" | "@output" => {}
            _ => return Err(format!("expected @attribute or @data, found `{}`", printable(line))),
        }
        let names = self.attributes.iter().map(|attribute| attribute.name.clone());
        Ok(names.filter(|_| self.is_in_data).collect())
    }

    fn declare(&mut self, mut rest: &str) -> Result<(), String> {
        let name = word(&mut rest, &[' ', '\t', '{'])?;
        let (zero, values) = if let Some(mut list) = rest.trim_start().strip_prefix('{') {
            let values = words(&mut list)?;
            (values.first().cloned().unwrap_or_default(), Some(HashSet::from_iter(values)))
        } else {
            match word(&mut rest, &[' ', '\t', '['])?.to_lowercase().as_str() {
                "numeric" | "real" | "integer" => {}
                "string" => {}
                "date" => {
                    let pattern = rest.trim_start().trim_start_matches(['"', '\'']);
                    let orders =
                        [("d", DateOrder::Dmy), ("M", DateOrder::Mdy), ("y", DateOrder::Ymd)];
                    self.dates = self.dates.or(orders
                        .iter()
                        .find(|order| pattern.starts_with(order.0))
                        .map(|order| order.1));
                }
                other => {
                    return Err(format!("attributes of type `{}` are not read", printable(other)));
                }
            }
            ("0".into(), None)
        };
        self.attributes.push(Attribute { name, zero, values });
        Ok(())
    }

    fn row(&self, mut line: &str) -> Result<Vec<String>, String> {
        let cells = match line.strip_prefix('{') {
            Some(entries) => {
                line = entries.trim_start();
                let mut cells =
                    Vec::from_iter(self.attributes.iter().map(|attribute| attribute.zero.clone()));
                while !line.starts_with('}') {
                    let place = word(&mut line, &[' ', '\t'])?.parse().ok();
                    let cell = place.and_then(|place: usize| cells.get_mut(place));
                    *cell.ok_or("expected an attribute's number and a value, or `}`")? =
                        word(&mut line, &[',', '}'])?;
                    line = line.trim_start_matches([',', ' ', '\t']);
                }
                line = line[1..].trim_start();
                cells
            }
            None => words(&mut line)?,
        };
        if !(line.is_empty() || line.starts_with('%')) {
            return Err("the row has a weight, and weighted rows are not read".into());
        } else if cells.len() != self.attributes.len() {
            return Err(format!(
                "the row has {} values for {} attributes",
                cells.len(),
                self.attributes.len()
            ));
        }
        let is_undeclared = |(cell, attribute): &(&String, &Attribute)| {
            *cell != "?" && attribute.values.as_ref().is_some_and(|values| !values.contains(*cell))
        };
        match cells.iter().zip(&self.attributes).find(is_undeclared) {
            Some((cell, Attribute { name, .. })) => Err(format!(
                "`{}` is not a declared value of `{}`",
                printable(cell),
                printable(name)
            )),
            None => Ok(cells),
        }
    }
}

fn keyword(line: &str) -> (String, &str) {
    let (keyword, rest) = line.split_once([' ', '\t']).unwrap_or((line, ""));
    (keyword.to_lowercase(), rest)
}

/// Takes values up to a `}`, a comment or the end. They are parted by commas, or failing that by
/// blanks.
fn words(text: &mut &str) -> Result<Vec<String>, String> {
    let ends: &[char] = if text.contains(',') { &[',', '}', '%'] } else { &[' ', '\t', '}', '%'] };
    let mut words = Vec::new();
    while !text.is_empty() && !text.starts_with(['}', '%']) {
        words.push(word(text, ends)?);
        *text = text.trim_start().strip_prefix(',').unwrap_or(text).trim_start();
    }
    Ok(words)
}

/// Takes one value, quoted or up to one of `ends`.
fn word(text: &mut &str, ends: &[char]) -> Result<String, String> {
    let start = text.trim_start();
    let mut characters = start.chars();
    let Some(quote @ ('\'' | '"')) = characters.next() else {
        let (word, rest) = start.split_at(start.find(ends).unwrap_or(start.len()));
        *text = rest;
        return Ok(word.trim_end().into());
    };
    let mut word = String::new();
    loop {
        match characters.next().ok_or("a quote is opened and never closed")? {
            '\\' => word.extend(characters.next().map(|c| if "ntr".contains(c) { ' ' } else { c })),
            closing if closing == quote => break,
            character => word.push(character),
        }
    }
    *text = characters.as_str();
    Ok(word)
}
