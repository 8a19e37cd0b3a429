//! A summary's content apart from its form, and its form as plain text.

use std::fmt;

pub(super) trait Summary {
    fn document(&self) -> Document;

    /// The same for a page, which has more room.
    #[cfg(feature = "report")]
    fn full_document(&self) -> Document {
        self.document()
    }
}

#[derive(Default)]
pub(super) struct Document {
    pub(super) headline: String,
    /// Short labelled lines.
    pub(super) facts: Vec<(&'static str, String)>,
    pub(super) table: Option<Table>,
    pub(super) sections: Vec<Section>,
    pub(super) notes: Vec<String>,
}

/// A further table.
pub(super) struct Section {
    pub(super) title: String,
    pub(super) table: Table,
}

pub(super) struct Table {
    pub(super) columns: Vec<Column>,
}

pub(super) struct Column {
    pub(super) heading: String,
    pub(super) numeric: bool,
    pub(super) cells: Vec<String>,
}

/// Builds a table from records, a column at a time. A column with nothing in it is left out.
pub(super) struct Columns<'a, T> {
    records: &'a [T],
    columns: Vec<Column>,
}

impl<'a, T> Columns<'a, T> {
    pub(super) fn of(records: &'a [T]) -> Self {
        Self { records, columns: Vec::new() }
    }

    pub(super) fn text(self, heading: &str, cell: impl Fn(&T) -> Option<String>) -> Self {
        self.add(heading, false, cell)
    }

    pub(super) fn number(self, heading: &str, cell: impl Fn(&T) -> Option<String>) -> Self {
        self.add(heading, true, cell)
    }

    pub(super) fn table(self) -> Option<Table> {
        (!self.columns.is_empty()).then_some(Table { columns: self.columns })
    }

    fn add(mut self, heading: &str, numeric: bool, cell: impl Fn(&T) -> Option<String>) -> Self {
        let cells: Vec<_> = self.records.iter().map(cell).collect();
        if cells.iter().any(Option::is_some) {
            self.columns.push(Column {
                heading: heading.into(),
                numeric,
                cells: cells.into_iter().map(Option::unwrap_or_default).collect(),
            });
        }
        self
    }
}

impl Table {
    pub(super) fn rows(&self) -> usize {
        self.columns[0].cells.len()
    }

    pub(super) fn lines(&self) -> Vec<String> {
        let widest = |column: &Column| {
            column
                .cells
                .iter()
                .chain([&column.heading])
                .map(|cell| cell.chars().count())
                .max()
                .unwrap_or(0)
        };
        let widths = Vec::from_iter(self.columns.iter().map(widest));
        let line = |row: usize| {
            let cell = |(column, &width): (&Column, &usize)| {
                let text = if row == 0 { &column.heading } else { &column.cells[row - 1] };
                if column.numeric {
                    format!("  {text:>width$}")
                } else {
                    format!("  {text:width$}")
                }
            };
            self.columns.iter().zip(&widths).map(cell).collect::<String>().trim_end().into()
        };
        (0..=self.rows()).map(line).collect()
    }
}

impl fmt::Display for Document {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines = vec![self.headline.clone(), String::new()];
        let width = self.facts.iter().map(|(label, _)| label.chars().count()).max().unwrap_or(0);
        lines.extend(self.facts.iter().map(|(label, text)| format!("  {label:width$}  {text}")));
        if let Some(table) = &self.table {
            lines.extend((!self.facts.is_empty()).then(String::new));
            lines.extend(table.lines());
        }
        for Section { title, table } in &self.sections {
            lines.extend([String::new(), format!("{title}:")].into_iter().chain(table.lines()));
        }
        lines.extend((!self.notes.is_empty()).then(String::new));
        lines.extend(self.notes.iter().map(|note| format!("note: {note}")));
        // A name from a file must not be able to steer the terminal.
        let harmless = |line: &String| line.replace(char::is_control, "\u{fffd}");
        formatter.write_str(&lines.iter().map(harmless).collect::<Vec<_>>().join("\n"))
    }
}

/// A whole number with its thousands marked.
pub(super) fn grouped(count: f64) -> String {
    let digits = format!("{count:.0}");
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

/// About four digits, in the notation that reads best.
pub(super) fn rounded(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        1e3..1e7 if value > 0.0 => grouped(value),
        1e-3..1e7 => {
            let text = format!("{value:.*}", (3.0 - value.abs().log10().floor()).max(1.0) as usize);
            text.trim_end_matches('0').trim_end_matches('.').into()
        }
        _ => format!("{value:.2e}").replace(".00e", "e"),
    }
}

pub(super) fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

pub(super) fn duration(seconds: f64) -> String {
    match seconds {
        ..1e-2 => format!("{:.1} ms", seconds * 1e3),
        ..1.0 => format!("{:.0} ms", seconds * 1e3),
        ..100.0 => format!("{seconds:.2} s"),
        _ => format!("{} s", grouped(seconds)),
    }
}
