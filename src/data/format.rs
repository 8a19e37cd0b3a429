//! Telling what kind of data file one is.

use std::path::Path;

use super::table::Form;
use super::{Format, ReadOptions, arff, libsvm};
use crate::file::{Input, Text, extension, sheet_as_csv};
use crate::{Error, Result};

pub(super) enum Opened {
    Libsvm(Input),
    Table(Text, Form),
}

pub(super) fn open(
    input: Input,
    options: &ReadOptions,
    notices: &mut Vec<String>,
) -> Result<Opened> {
    if input.is_zip() {
        return Ok(Opened::Table(sheet_as_csv(input, options.sheet.as_deref())?, Form::Workbook));
    }
    let (head, encoding) = (input.head(), options.encoding.as_deref());
    if arff::recognizes(&head) && !options.reading_rules.is_first() {
        return arff::as_csv(input, encoding, notices)
            .map(|(text, form)| Opened::Table(text, form));
    }
    let is_told = options.format.is_some() || options.reading_rules.is_first();
    if let Some(name) = other_format(&head).filter(|_| !is_told) {
        let advice = format!("this is {name}, which is not read; save it as CSV, xlsx or LIBSVM");
        return Err(Error::in_file(input.path(), advice));
    }
    Ok(match options.format.unwrap_or_else(|| likely_format(input.path(), &head, options)) {
        Format::Libsvm => Opened::Libsvm(input),
        Format::Table => Opened::Table(Text::of(input, encoding, notices)?, Form::Delimited),
    })
}

fn likely_format(path: &Path, head: &str, options: &ReadOptions) -> Format {
    let by_name =
        matches!(extension(path).as_str(), "csv" | "tsv" | "tab") || options.separator.is_some();
    let (with_pairs, with_cells) = libsvm::likeness(head);
    // A name can mislead, but it takes a file of nothing but pairs to overrule it.
    let libsvm = if by_name { with_pairs > 0 && with_cells == 0 } else { with_pairs >= with_cells };
    if libsvm { Format::Libsvm } else { Format::Table }
}

/// The text formats that would pass for a table.
fn other_format(head: &str) -> Option<&'static str> {
    let mut lines = head.lines().map(str::trim).filter(|line| !line.is_empty());
    let (first, second) = (lines.next()?.to_lowercase(), lines.next().unwrap_or(""));
    let starts = |starts: &[&str]| starts.iter().any(|start| first.starts_with(start));
    let is_value = |line: &str| {
        line.starts_with(['{', '[']) && serde_json::from_str::<serde::de::IgnoredAny>(line).is_ok()
    };
    let opens_json = starts(&["{", "["])
        && first[1..].trim_start().chars().next().is_none_or(|next| "{[\"'".contains(next));
    Some(match () {
        () if is_value(&first) && is_value(second) => "JSON Lines",
        () if opens_json || is_value(&first) => "JSON",
        () if starts(&["<!doctype html", "<html", "<table"]) => "an HTML page",
        () if starts(&["<?xml"])
            || (starts(&["<"]) && second.starts_with('<') && second.ends_with('>')) =>
        {
            "XML"
        }
        () if starts(&["%%matrixmarket"]) => "a Matrix Market file",
        () if starts(&["insert into ", "create table ", "begin transaction", "pragma "]) => "SQL",
        () if starts(&["%yaml"]) || (starts(&["- ", "---"]) && second.contains(": ")) => "YAML",
        () => return None,
    })
}
