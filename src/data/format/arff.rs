//! Weka's ARFF, rewritten as CSV. Each row stays on its line, so errors can name the line.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use crate::base::error::printable;
use crate::data::{DateOrder, Notices};
use crate::file::{Chunks, Rereadable, TempCopy};
use crate::{Error, Result};

/// What the ARFF header says and CSV cannot.
#[derive(Default, PartialEq)]
pub(crate) struct Declared {
    pub(crate) categorical: Vec<usize>,
    /// The nominal attributes that have two values, with those in their order.
    two_valued: BTreeMap<usize, [String; 2]>,
    pub(crate) dates: Option<DateOrder>,
    /// How many more rows list only what is not zero than list every value.
    sparse_lead: i64,
    /// The values that the rows list.
    pub(crate) listed: usize,
}

impl Declared {
    /// Whether most of the rows are written sparsely.
    pub(crate) fn is_sparse(&self) -> bool {
        self.sparse_lead > 0
    }

    /// The two-valued attributes that say whether something is present, which are all those of a sparse file.
    /// Others, such as `{F,M}`, are categories as they would be in CSV.
    pub(crate) fn indicators(&self) -> BTreeMap<usize, [String; 2]> {
        const NO_AND_YES: [[&str; 2]; 6] = [
            ["0", "1"],
            ["no", "yes"],
            ["n", "y"],
            ["false", "true"],
            ["f", "t"],
            ["absent", "present"],
        ];
        let indicator = |(&column, [a, b]): (&usize, &[String; 2])| {
            let reads = |[no, yes]: [&String; 2]| {
                NO_AND_YES.contains(&[&*no.to_lowercase(), &*yes.to_lowercase()])
            };
            // A sparse row leaves out the first value, which must therefore stay the zero.
            let values =
                [[a, b], [b, a]].into_iter().find(|&pair| self.is_sparse() || reads(pair))?;
            Some((column, values.map(String::clone)))
        };
        self.two_valued.iter().filter_map(indicator).collect()
    }
}

pub(super) fn recognizes(head: &str) -> bool {
    let first = head.lines().map(str::trim).find(|line| !is_blank(line));
    first.is_some_and(|line| ["@relation", "@attribute"].contains(&&*keyword(line).0))
}

pub(super) fn as_csv(mut chunks: Chunks, notices: &mut Notices) -> Result<(Rereadable, Declared)> {
    let (mut parser, csv) = (Parser::default(), TempCopy::new(&chunks.path));
    while let Some((first, chunk)) = chunks.next()? {
        for (number, line) in (first..).zip(chunk.lines()) {
            let text = parser.csv_line(line.trim());
            csv.append(
                &(text.map_err(|cause| Error::at_line(&chunks.path, number, cause))? + "\n"),
            )?;
        }
    }
    if !parser.is_in_data {
        let cause = "this ARFF file has no @data line; is it cut short?";
        return Err(Error::in_file(&chunks.path, cause));
    }
    notices.extend(chunks.assumed.map(Into::into));
    Ok((Rereadable::Copy(csv), parser.declared))
}

#[derive(Default)]
struct Parser {
    attributes: Vec<Attribute>,
    declared: Declared,
    is_in_data: bool,
    /// The cells of a sparse row that lists nothing, each followed by a comma.
    defaults: String,
}

struct Attribute {
    name: String,
    /// Where in `defaults` the cell is that stands for it in a sparse row that omits it.
    default: Range<usize>,
    /// The values that a nominal attribute may have.
    allowed: Option<HashSet<String>>,
}

impl Parser {
    /// The CSV for a line: the names for `@data`, a row's values after it, and else nothing.
    fn csv_line(&mut self, line: &str) -> Result<String, String> {
        if is_blank(line) {
            return Ok(String::new());
        } else if self.is_in_data {
            self.declared.sparse_lead += if line.starts_with('{') { 1 } else { -1 };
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
        let names = self.attributes.iter().take_while(|_| self.is_in_data);
        Ok(Vec::from_iter(names.map(|attribute| as_cell(&attribute.name))).join(","))
    }

    fn declare(&mut self, mut rest: &str) -> Result<(), String> {
        let name = word(&mut rest, &[' ', '\t', '{'])?;
        if let Some(mut list) = rest.trim_start().strip_prefix('{') {
            let values = words(&mut list)?;
            let default = self.add_default(values.first().map_or("", String::as_str));
            if let Ok(pair) = <[String; 2]>::try_from(values.clone()) {
                self.declared.two_valued.insert(self.attributes.len(), pair);
            }
            let allowed = Some(HashSet::from_iter(values));
            self.declared.categorical.push(self.attributes.len());
            self.attributes.push(Attribute { name, default, allowed });
            return Ok(());
        }
        let default = self.add_default("0");
        self.attributes.push(Attribute { name, default, allowed: None });
        match word(&mut rest, &[' ', '\t', '['])?.to_lowercase().as_str() {
            "numeric" | "real" | "integer" | "string" => {}
            "date" => self.declared.dates = self.declared.dates.or(date_order(rest)),
            other => return Err(format!("attributes of type `{}` are not read", printable(other))),
        }
        Ok(())
    }

    fn add_default(&mut self, value: &str) -> Range<usize> {
        let start = self.defaults.len();
        self.defaults += &(as_cell(value) + ",");
        start..self.defaults.len()
    }

    fn row(&mut self, mut line: &str) -> Result<String, String> {
        let (is_sparse, expected) = (line.starts_with('{'), self.attributes.len());
        let values = match is_sparse {
            true => Vec::from_iter(self.listed_values(&mut line)?),
            false => words(&mut line)?.into_iter().enumerate().collect(),
        };
        if !is_blank(line) {
            return Err("the row has a weight, and weighted rows are not read".into());
        } else if !is_sparse && values.len() != expected {
            return Err(format!("the row has {} values for {expected} attributes", values.len()));
        }
        self.declared.listed += values.len();
        let (mut text, mut written) = (String::new(), 0);
        for (index, value) in values {
            let Attribute { name, allowed, default } = &self.attributes[index];
            if value != "?" && allowed.as_ref().is_some_and(|allowed| !allowed.contains(&value)) {
                let (value, name) = (printable(&value), printable(name));
                return Err(format!("`{value}` is not a declared value of `{name}`"));
            }
            text.extend([&self.defaults[written..default.start], &as_cell(&value), ","]);
            written = default.end;
        }
        text += &self.defaults[written..];
        text.pop();
        Ok(text)
    }

    /// Takes `{index value, …}` off the start of `line`.
    fn listed_values(&self, line: &mut &str) -> Result<BTreeMap<usize, String>, String> {
        let mut values = BTreeMap::new();
        *line = line[1..].trim_start();
        while !line.starts_with('}') {
            let index = word(line, &[' ', '\t'])?
                .parse()
                .ok()
                .filter(|&index| index < self.attributes.len());
            let index = index.ok_or("expected an attribute's number and a value, or `}`")?;
            values.insert(index, word(line, &[',', '}'])?);
            *line = line.trim_start_matches([',', ' ', '\t']);
        }
        *line = line[1..].trim_start();
        Ok(values)
    }
}

/// A value as CSV writes it. Most of a sparse file is bare zeros, which are quicker to read without quotes.
fn as_cell(value: &str) -> String {
    let is_bare = !value.is_empty() && value.bytes().all(|byte| byte.is_ascii_digit());
    if is_bare { value.into() } else { format!("\"{}\"", value.replace('"', "\"\"")) }
}

fn is_blank(line: &str) -> bool {
    line.is_empty() || line.starts_with('%')
}

/// The order in a Java date pattern, such as `"dd/MM/yyyy"`.
fn date_order(pattern: &str) -> Option<DateOrder> {
    match pattern.trim_start().trim_start_matches(['"', '\'']).chars().next()? {
        'd' => Some(DateOrder::Dmy),
        'M' => Some(DateOrder::Mdy),
        'y' => Some(DateOrder::Ymd),
        _ => None,
    }
}

fn keyword(line: &str) -> (String, &str) {
    let (keyword, rest) = line.split_once([' ', '\t']).unwrap_or((line, ""));
    (keyword.to_lowercase(), rest)
}

/// Takes values, separated by commas or else by blanks, up to a `}`, a comment or the end.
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
