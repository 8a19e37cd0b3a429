//! Recognising a data file's format. `libsvm` parses its own; `arff` files and workbooks are
//! converted to CSV, so that one reader serves all tables.

mod arff;
pub(super) mod libsvm;

use std::path::Path;

use super::{FileNotice, Format, Notices, ReadOptions};
use crate::file::{Input, Rereadable, extension, sheet_as_csv};
use crate::{Error, Result};

pub(super) enum DataFile {
    Libsvm(Input),
    Table(TableFile),
}

pub(crate) struct TableFile {
    pub(super) text: Rereadable,
    pub(super) format: TableFormat,
}

/// What a table was before it became delimited text.
#[derive(PartialEq)]
pub(super) enum TableFormat {
    Delimited,
    Workbook,
    Arff(arff::Declared),
}

pub(super) fn recognize(
    input: Input,
    options: &ReadOptions,
    notices: &mut Notices,
) -> Result<DataFile> {
    let table = |text, format| Ok(DataFile::Table(TableFile { text, format }));
    let unused = match input.is_zip() {
        true => options.separator.as_ref().map(|_| "separator"),
        false => options.sheet.as_ref().map(|_| "sheet"),
    };
    notices.extend(unused.map(|flag| FileNotice::UnusedFlag(flag).of(&input.path)));
    if input.is_zip() {
        let text = sheet_as_csv(input, options.sheet.as_deref(), options.reading_rules)?;
        return table(text, TableFormat::Workbook);
    }
    let (head, encoding) = (input.first_lines(), options.encoding.as_deref());
    if !options.reading_rules.is_first() {
        if arff::recognizes(&head) {
            let (text, declared) = arff::as_csv(input.chunks(encoding)?, notices)?;
            return table(text, TableFormat::Arff(declared));
        } else if let (None, Some(name)) = (options.format, other_format(&head)) {
            let cause =
                format!("this is {name}, which is not read; save it as CSV, xlsx or LIBSVM");
            return Err(Error::in_file(&input.path, cause));
        }
    }
    match options.format.unwrap_or_else(|| likely_format(&input.path, &head, options)) {
        Format::Libsvm => Ok(DataFile::Libsvm(input)),
        Format::Table => table(Rereadable::new(input, encoding, notices)?, TableFormat::Delimited),
    }
}

fn likely_format(path: &Path, head: &str, options: &ReadOptions) -> Format {
    let expects_table =
        matches!(extension(path).as_str(), "csv" | "tsv" | "tab") || options.separator.is_some();
    let (pairs, cells) = libsvm::count_line_styles(head);
    // A name can mislead, but it takes a file of nothing but pairs to overrule it.
    let is_libsvm = if expects_table { pairs > 0 && cells == 0 } else { pairs >= cells };
    if is_libsvm { Format::Libsvm } else { Format::Table }
}

/// Names a text format that we do not read, but that would pass for a table.
fn other_format(head: &str) -> Option<&'static str> {
    let mut lines = head.lines().map(str::trim).filter(|line| !line.is_empty());
    let (first, second) = (lines.next()?.to_lowercase(), lines.next().unwrap_or(""));
    let starts = |starts: &[&str]| starts.iter().any(|start| first.starts_with(start));
    let is_json = |line: &str| {
        line.starts_with(['{', '[']) && serde_json::from_str::<serde::de::IgnoredAny>(line).is_ok()
    };
    let has_tags = starts(&["<"]) && second.starts_with('<') && second.ends_with('>');
    let opens_json = starts(&["{", "["])
        && first[1..].trim_start().chars().next().is_none_or(|next| "{[\"'".contains(next));
    Some(match () {
        () if is_json(&first) && is_json(second) => "JSON Lines",
        () if opens_json || is_json(&first) => "JSON",
        () if starts(&["<!doctype html", "<html", "<table"]) => "an HTML page",
        () if starts(&["<?xml"]) || has_tags => "XML",
        () if starts(&["%%matrixmarket"]) => "a Matrix Market file",
        () if starts(&["insert into ", "create table ", "begin transaction", "pragma "]) => "SQL",
        () if starts(&["%yaml"]) || (starts(&["- ", "---"]) && second.contains(": ")) => "YAML",
        () => return None,
    })
}
