//! Cutting a plain list into rows of cells, and what its comments and punctuation say of it.

use std::path::Path;

use super::draft::number;
use crate::file::{Batch, Dialect};
use crate::{Error, Result, limits};

const ARROWS: [&str; 8] = ["<->", "-->", "->", "=>", "→", "↔", "--", "-"];

#[derive(Default)]
pub(super) struct Hints {
    /// KONECT's first line: the columns are two nodes, a weight and a time.
    pub(super) is_konect: bool,
    pub(super) is_bipartite: bool,
    /// networkx's heading, or a colon after each line's first node.
    pub(super) is_adjacency_list: bool,
    pub(super) is_directed: bool,
    /// The line of a lone `#`, which in TGF parts the nodes from the edges.
    pub(super) divider: Option<usize>,
}

pub(super) fn cut(path: &Path, text: String) -> Result<(Batch, Hints)> {
    limits::ensure_fits(|| format!("reading {}", path.display()), 16.0 * text.len() as f64)?;
    let mut first_lines = text.lines().map(str::trim);
    let (first, second) = (first_lines.next().unwrap_or(""), first_lines.next().unwrap_or(""));
    let konect = first.strip_prefix('%').and_then(|rest| rest.split_whitespace().next());
    let mut hints = Hints {
        is_konect: matches!(konect, Some("sym" | "asym" | "bip")),
        is_bipartite: konect == Some("bip"),
        is_adjacency_list: first.starts_with('#') && second.starts_with("# GMT "),
        is_directed: konect == Some("asym"),
        divider: text.lines().position(|line| line.trim() == "#").map(|place| place + 1),
    };
    let lines =
        Vec::from_iter(text.lines().map(|line| without_comment(line).trim_end_matches(' ')));
    let (text, dialect) = match link_mark(&lines) {
        Some(mark) => {
            hints.is_adjacency_list |= mark == ":";
            hints.is_directed |= ["-->", "->", "=>", "→"].contains(&mark);
            (in_columns(path, &lines, mark)?, Dialect { separator: b'\t', brackets: true })
        }
        None => {
            let text = lines.join("\n");
            let dialect = dialect(&text);
            // A list with tabs may have spaces on a few lines.
            let tabbed = |line: &&str| {
                if is_several(line) {
                    line.split_whitespace().collect::<Vec<_>>().join("\t")
                } else {
                    line.to_string()
                }
            };
            let is_mixed = dialect.separator == b'\t' && lines.iter().any(|line| is_several(line));
            (
                if is_mixed { Vec::from_iter(lines.iter().map(tabbed)).join("\n") } else { text },
                dialect,
            )
        }
    };
    Ok((Batch::new(path, 1, text, dialect)?, hints))
}

pub(super) fn without_comment(line: &str) -> &str {
    if ["#", "%", "//", "```"].iter().any(|mark| line.trim_start().starts_with(mark)) {
        return "";
    }
    line.split_once(" # ")
        .or(line.split_once("\t#"))
        .filter(|_| !line.contains('"'))
        .map_or(line, |(kept, _)| kept)
}

/// Whether it is numbers with spaces between them.
fn is_several(text: &str) -> bool {
    text.contains(' ') && text.split_whitespace().all(|part| number(part).is_some())
}

fn dialect(text: &str) -> Dialect {
    let [blanks, tabs] = [b' ', b'\t'].map(|separator| Dialect { separator, brackets: true });
    let splits_numbers = |dialect: Dialect| {
        let sample = dialect.sample(text);
        let rows = sample.records();
        rows.iter().any(|row| is_several(row.cell(0)))
    };
    let is_parted = |cell: &str| {
        let is_bracketed = (cell.starts_with('(') && cell.ends_with(')')) || cell.starts_with('{');
        let outside = if is_bracketed {
            cell.split_once([')', '}']).map_or("", |parts| parts.1)
        } else {
            cell
        };
        outside.contains([',', ';', '|']) && !cell.starts_with(['{']) && !cell.starts_with("((")
    };
    let has_separators = blanks.sample(text).records().iter().any(|row| row.cells().any(is_parted));
    let likely = match () {
        () if has_separators => Dialect::likely(text, true),
        () if text.contains('\t') && tabs.agreement(text) >= blanks.agreement(text) => tabs,
        () => blanks,
    };
    if splits_numbers(likely) { blanks } else { likely }
}

/// The arrow, dash or colon that stands between the nodes on most lines, if one does.
fn link_mark(lines: &[&str]) -> Option<&'static str> {
    let sample = Vec::from_iter(
        lines.iter().map(|line| line.trim()).filter(|line| !line.is_empty()).take(200),
    );
    let is_whole = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let links = |line: &str, mark: &str| {
        let Some((left, right)) = line.split_once(mark) else { return false };
        let is_bare = |text: &str| !text.contains([',', ';', '|', '"', '{']);
        match mark {
            ":" => {
                is_bare(left)
                    && !left.trim().contains(char::is_whitespace)
                    && !right.contains(':')
                    && (right.is_empty() || right.starts_with([' ', '\t']))
            }
            // A dash is also found in names and numbers.
            "-" => {
                (left.ends_with(' ')
                    && right.starts_with(' ')
                    && is_bare(line)
                    && !line.contains('\t')
                    && !left.trim().contains(|c: char| {
                        c == ' ' && left.starts_with(|c: char| c.is_ascii_digit())
                    }))
                    || (is_whole(left) && is_whole(right))
            }
            "--" => is_bare(left) && is_bare(right.trim_end_matches(';')) && !left.is_empty(),
            _ => !left.contains([',', ';', '|', '{']),
        }
    };
    let is_usual =
        |mark: &&str| 3 * sample.iter().filter(|line| links(line, mark)).count() > 2 * sample.len();
    ARROWS.into_iter().chain([":"]).find(is_usual)
}

/// The lines with tabs for `mark`, and between whatever follows it.
fn in_columns(path: &Path, lines: &[&str], mark: &str) -> Result<String> {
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
