//! A summary's content apart from its form, and its form as plain text.

use std::fmt;

/// A `String`, or an `Option` of one.
pub(super) trait Text: Into<Option<String>> {}
impl<T: Into<Option<String>>> Text for T {}

#[derive(Default)]
pub(super) struct Document {
    pub(super) headline: String,
    pub(super) facts: Vec<(&'static str, String)>,
    pub(super) table: Option<Table>,
    /// Further tables, each with its title.
    pub(super) sections: Vec<(String, Table)>,
    pub(super) notes: Vec<String>,
}

impl Document {
    pub(super) fn new(headline: String, notes: &[String]) -> Self {
        Self { headline, notes: notes.to_vec(), ..Self::default() }
    }

    pub(super) fn fact(&mut self, label: &'static str, text: impl Text) {
        self.facts.extend(text.into().map(|text| (label, text)));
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
        for (title, table) in &self.sections {
            lines.extend([String::new(), format!("{title}:")].into_iter().chain(table.lines()));
        }
        lines.extend((!self.notes.is_empty()).then(String::new));
        lines.extend(self.notes.iter().map(|note| format!("note: {note}")));
        // A name from a file must not be able to steer the terminal.
        let harmless = |line: &String| line.replace(char::is_control, "\u{fffd}");
        formatter.write_str(&Vec::from_iter(lines.iter().map(harmless)).join("\n"))
    }
}

pub(super) struct Table {
    pub(super) columns: Vec<Column>,
}

pub(super) struct Column {
    pub(super) is_numeric: bool,
    /// The heading, and then a cell for each record.
    pub(super) cells: Vec<String>,
}

impl Table {
    /// The rows, counting that of the headings.
    pub(super) fn rows(&self) -> usize {
        self.columns[0].cells.len()
    }

    pub(super) fn lines(&self) -> Vec<String> {
        let mut lines = vec![String::new(); self.rows()];
        for Column { is_numeric, cells } in &self.columns {
            let width = cells.iter().map(|cell| cell.chars().count()).max().unwrap_or(0);
            for (line, cell) in lines.iter_mut().zip(cells) {
                *line += &if *is_numeric {
                    format!("  {cell:>width$}")
                } else {
                    format!("  {cell:width$}")
                };
            }
        }
        lines.iter().map(|line| line.trim_end().into()).collect()
    }
}

/// Builds a table from records, a column at a time. A column whose cells are all `None` is left out.
pub(super) struct Columns<'a, T> {
    records: &'a [T],
    columns: Vec<Column>,
}

impl<'a, T> Columns<'a, T> {
    pub(super) fn of(records: &'a [T]) -> Self {
        Self { records, columns: Vec::new() }
    }

    pub(super) fn text<C: Text>(self, name: &str, cell: impl Fn(&T) -> C) -> Self {
        self.add(name, false, cell)
    }

    pub(super) fn number<C: Text>(self, name: &str, cell: impl Fn(&T) -> C) -> Self {
        self.add(name, true, cell)
    }

    pub(super) fn table(self) -> Option<Table> {
        (!self.columns.is_empty()).then_some(Table { columns: self.columns })
    }

    fn add<C: Text>(mut self, name: &str, is_numeric: bool, cell: impl Fn(&T) -> C) -> Self {
        let cells = Vec::from_iter(self.records.iter().map(|record| cell(record).into()));
        if cells.iter().any(Option::is_some) {
            let cells =
                [name.into()].into_iter().chain(cells.into_iter().map(Option::unwrap_or_default));
            self.columns.push(Column { is_numeric, cells: cells.collect() });
        }
        self
    }
}
