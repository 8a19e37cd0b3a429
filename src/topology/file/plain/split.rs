//! Cutting a plain list into rows of cells, and what its comments and punctuation say of it.

use std::path::Path;

use super::edge_list::Columns;
use super::number::number;
use crate::file::{Batch, Dialect};
use crate::{Error, Result, limits};

const BLANKS: Dialect = Dialect { separator: b' ', brackets: true };
const TABS: Dialect = Dialect { separator: b'\t', brackets: true };
/// What may stand between two nodes. A mark comes before any that it contains.
const LINK_MARKS: [&str; 9] = ["<->", "-->", "->", "=>", "→", "↔", "--", "-", ":"];
const SAMPLE_LINES: usize = 200;

/// The signs of a format that are lost once the text is cut into cells.
pub(super) struct Hints {
    /// KONECT's first line: the columns are two nodes, a weight and a time.
    pub(super) is_konect: bool,
    pub(super) columns: Columns,
    /// networkx's heading, or a colon after each line's first node.
    pub(super) is_adjacency_list: bool,
    pub(super) is_directed: bool,
    /// The line of a lone `#`, which in TGF parts the nodes from the edges.
    pub(super) divider: Option<usize>,
}

pub(super) fn rows(path: &Path, text: String) -> Result<(Batch, Hints)> {
    limits::ensure_fits(|| format!("reading {}", path.display()), 16.0 * text.len() as f64)?;
    let mut first_lines = text.lines().map(str::trim);
    let (first, second) = (first_lines.next().unwrap_or(""), first_lines.next().unwrap_or(""));
    let konect = first.strip_prefix('%').and_then(|rest| rest.split_whitespace().next());
    let mut hints = Hints {
        is_konect: matches!(konect, Some("sym" | "asym" | "bip")),
        columns: Columns { is_bipartite: konect == Some("bip"), ..Columns::FIRST },
        is_adjacency_list: first.starts_with('#') && second.starts_with("# GMT "),
        is_directed: konect == Some("asym"),
        divider: text.lines().position(|line| line.trim() == "#").map(|place| place + 1),
    };
    let lines =
        Vec::from_iter(text.lines().map(|line| without_comment(line).trim_end_matches(' ')));
    if let Some(mark) = link_mark(&lines) {
        hints.is_adjacency_list |= mark == ":";
        hints.is_directed |= ["-->", "->", "=>", "→"].contains(&mark);
        return Ok((Batch::new(path, 1, tabulated(path, &lines, mark)?, TABS)?, hints));
    }
    let mut text = lines.join("\n");
    let dialect = dialect(&text);
    // A list with tabs may have spaces on a few lines.
    if dialect.separator == b'\t' && lines.iter().any(|line| is_spaced_numbers(line)) {
        let tabbed = |&line: &&str| match is_spaced_numbers(line) {
            true => Vec::from_iter(line.split_whitespace()).join("\t"),
            false => line.into(),
        };
        text = Vec::from_iter(lines.iter().map(tabbed)).join("\n");
    }
    Ok((Batch::new(path, 1, text, dialect)?, hints))
}

pub(super) fn without_comment(line: &str) -> &str {
    if ["#", "%", "//", "```"].iter().any(|mark| line.trim_start().starts_with(mark)) {
        return "";
    }
    let parts = line.split_once(" # ").or(line.split_once("\t#"));
    parts.filter(|_| !line.contains('"')).map_or(line, |(kept, _)| kept)
}

fn is_spaced_numbers(text: &str) -> bool {
    text.contains(' ') && text.split_whitespace().all(|part| number(part).is_some())
}

/// The separator of the cells. Commas within a tuple or a dictionary do not count.
fn dialect(text: &str) -> Dialect {
    let has_separator = |cell: &str| {
        let is_tuple = cell.starts_with('(') && cell.ends_with(')');
        let outside = if is_tuple { cell.split_once([')', '}']).map_or("", |p| p.1) } else { cell };
        outside.contains([',', ';', '|']) && !cell.starts_with('{') && !cell.starts_with("((")
    };
    let likely = if BLANKS.sample(text).records().iter().any(|row| row.cells().any(has_separator)) {
        Dialect::likely(text, true)
    } else if text.contains('\t') && TABS.agreement(text) >= BLANKS.agreement(text) {
        TABS
    } else {
        return BLANKS;
    };
    // In `1 2 0,5` the comma is a decimal one, and leaves two numbers in the first cell.
    let sample = likely.sample(text);
    if sample.records().iter().any(|row| is_spaced_numbers(row.cell(0))) { BLANKS } else { likely }
}

/// The arrow, dash or colon that stands between the nodes on over two thirds of the lines, if any.
fn link_mark(lines: &[&str]) -> Option<&'static str> {
    let lines = lines.iter().map(|line| line.trim()).filter(|line| !line.is_empty());
    let sample = Vec::from_iter(lines.take(SAMPLE_LINES));
    let uses = |mark| sample.iter().filter(|line| is_linked_by(line, mark)).count();
    LINK_MARKS.into_iter().find(|mark| 3 * uses(mark) > 2 * sample.len())
}

/// Whether `mark` stands between two nodes, rather than within a name, a number or a cell.
fn is_linked_by(line: &str, mark: &str) -> bool {
    let Some((left, right)) = line.split_once(mark) else { return false };
    let is_bare = |text: &str| !text.contains([',', ';', '|', '"', '{']);
    let is_whole = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    match mark {
        ":" => {
            is_bare(left)
                && !left.trim().contains(char::is_whitespace)
                && !right.contains(':')
                && (right.is_empty() || right.starts_with([' ', '\t']))
        }
        "-" => {
            let is_spaced = left.ends_with(' ') && right.starts_with(' ') && !line.contains('\t');
            // In `1 2 - 3` the dash is a missing value.
            let is_late =
                left.starts_with(|c: char| c.is_ascii_digit()) && left.trim().contains(' ');
            (is_spaced && is_bare(line) && !is_late) || (is_whole(left) && is_whole(right))
        }
        "--" => is_bare(left) && is_bare(right.trim_end_matches(';')) && !left.is_empty(),
        _ => !left.contains([',', ';', '|', '{']),
    }
}

/// The lines with tabs for `mark`, and between whatever follows it.
fn tabulated(path: &Path, lines: &[&str], mark: &str) -> Result<String> {
    let is_spaced = |name: &str| name.trim().contains(' ') && !name.trim().starts_with('(');
    let has_spaced_names =
        lines.iter().any(|line| line.split_once(mark).is_some_and(|(left, _)| is_spaced(left)));
    let mut text = String::new();
    for (number, line) in (1..).zip(lines) {
        let (left, right) = line.split_once(mark).unwrap_or((line, ""));
        if mark != "-" && right.contains(mark) {
            let cause =
                "the line has several links; write one a line, or put all within `graph { }`";
            return Err(Error::at_line(path, number, cause));
        }
        let right = right.trim().trim_end_matches(';').trim_matches(['[', ']']);
        let parts = |c: char| ",\t".contains(c) || (!has_spaced_names && " :".contains(c));
        let cells = if right.starts_with('(') { vec![right] } else { right.split(parts).collect() };
        let cells =
            std::iter::once(left).chain(cells).map(str::trim).filter(|cell| !cell.is_empty());
        text += &(Vec::from_iter(cells).join("\t") + "\n");
    }
    Ok(text)
}
