//! What a user is told about the reading of data.

use std::path::{Path, PathBuf};

use derive_more::{Display, From};

use super::table::{Column, ColumnType, MISSING_LEVEL};
use crate::base::error::printable;
use crate::base::named::{counted, quoted};
use crate::file::{AssumedEncoding, ReadingRules};

pub(super) type Notices = Vec<DataNotice>;

/// Something that was assumed, skipped or imputed. A lone `String` is a column's name.
#[derive(Clone, Debug, PartialEq, Display, From)]
pub(crate) enum DataNotice {
    #[from]
    Encoding(AssumedEncoding),
    #[display("{}: {_1}", _0.display())]
    InFile(PathBuf, FileNotice),
    #[display("the data has the index 0, so its indices are read as starting there")]
    ZeroBased,
    #[display("the label is `{}`; --label names another", printable(_0))]
    GuessedLabel(String),
    #[display("left out `{}`, {_1}", printable(_0))]
    LeftOut(String, Exclusion),
    #[display(
        "`{}` counts the rows, yet is used as a feature; --ignore leaves it out",
        printable(_0)
    )]
    CounterUsed(String),
    #[display("one feature for each category of {}", described(_0))]
    OneHot(Vec<Column>),
    #[display("read {}", described(_0))]
    Converted(Vec<Column>),
    #[display(
        "{}, line {line}: `{}` in column `{}` was not seen in training; \
         it and any others like it count as no category",
        path.display(), printable(cell), printable(column)
    )]
    UnseenCategory { path: PathBuf, line: usize, cell: String, column: String },
    #[display(
        "--positive names {}, which no row has; the labels are {}",
        listed(absent),
        some_classes(classes)
    )]
    AbsentPositives { absent: Vec<String>, classes: Vec<String> },
    #[display("--{_0} names `{}`, which the model does not use", printable(_1))]
    UnusedColumn(&'static str, String),
    #[display("--{_0} is for tables, and has no effect on this data")]
    UnusedFlag(&'static str),
    #[display("left out as constant, with one value in every row: {}", quoted(_0))]
    Constant(Vec<String>),
    #[display("left out as categories that no training row has: {}", quoted(_0))]
    EmptyCategories(Vec<String>),
    #[display(
        "sites may spell the categories of `{}` differently: {} has {}, and {} has {}; \
         make them alike, or each spelling gets its own coefficient",
        printable(column), printable(&sites[0]), some_classes(&words[0]), printable(&sites[1]), some_classes(&words[1])
    )]
    Spellings { column: String, sites: [String; 2], words: [Vec<String>; 2] },
    #[display(
        "sites may give `{}` in different units: it is {factor:.1} times as large at {} as at {}; \
         if so, convert it, since one coefficient cannot serve both",
        printable(column), printable(&sites[0]), printable(&sites[1])
    )]
    Units { column: String, sites: [String; 2], factor: f64 },
}

#[derive(Clone, Debug, PartialEq, Display)]
pub(crate) enum FileNotice {
    #[display(
        "skipped line {} above the data, as titles or units",
        Vec::from_iter(_0.iter().map(usize::to_string)).join(", ")
    )]
    TitleLines(Vec<usize>),
    #[display("skipped line {_0} below the data, as a total or a note")]
    FooterLine(usize),
    #[display("skipped {_0} repeats of the header")]
    RepeatedHeaders(usize),
    #[display("left out {} with no label", counted(*_0, "row"))]
    UnlabelledRows(usize),
    #[display("left out {} with a missing cell", counted(*_0, "row"))]
    IncompleteRows(usize),
    #[display("several columns are named `{name}`, so they are told apart as `{name} (1)`, `{name} (2)` and so on", name = printable(_0))]
    RepeatedName(String),
    #[display("--{_0} has no effect on a file of this kind")]
    UnusedFlag(&'static str),
    /// Each column with its number of imputed cells.
    #[display("{}", imputed(_0, *_1))]
    Imputed(Vec<(String, usize)>, ReadingRules),
    #[display("ignored the features that training never saw")]
    UnseenFeatures,
    #[display("ignored {} of features that training never saw", counted(*_0, "value"))]
    UnseenValues(usize),
}

impl FileNotice {
    pub(super) fn of(self, path: &Path) -> DataNotice {
        DataNotice::InFile(path.into(), self)
    }
}

/// Why a column is not a feature.
#[derive(Clone, Debug, PartialEq, Display)]
pub(crate) enum Exclusion {
    #[display("which {} lacks", _0.display())]
    AbsentFrom(PathBuf),
    #[display("which has no values")]
    Empty,
    #[display("whose text hardly repeats; --categorical keeps it")]
    UniqueText,
    #[display("which only numbers the rows")]
    RowNumber,
    #[display("as an index or id of the rows; --keep uses it")]
    RowId,
}

pub(super) fn listed(names: &[String]) -> String {
    Vec::from_iter(names.iter().map(|name| printable(name))).join(", ")
}

pub(super) fn some_classes(classes: &[String]) -> String {
    abridged(classes.iter().map(|class| printable(class)), 6)
}

fn abridged(items: impl Iterator<Item = String>, most: usize) -> String {
    let mut shown = Vec::from_iter(items.take(most + 1));
    shown.iter_mut().skip(most).for_each(|extra| *extra = "…".into());
    shown.join(", ")
}

fn imputed(gaps: &[(String, usize)], rules: ReadingRules) -> String {
    let cells = counted(gaps.iter().map(|(_, count)| count).sum(), "missing cell");
    let or_mode = if rules.is_first() { " or most common category" } else { "" };
    let columns = gaps.iter().map(|(name, count)| format!("{} ({count})", printable(name)));
    let columns = abridged(columns, 12);
    format!(
        "imputed {cells} with the training mean{or_mode}, in {columns}; --complete-cases trains without such rows"
    )
}

fn described(columns: &[Column]) -> String {
    let describe = |column: &Column| {
        let name = printable(&column.name);
        match &column.kind {
            ColumnType::Category { levels, .. } => match levels.last().map(String::as_str) {
                Some(MISSING_LEVEL) => format!("{name} ({}, with one for missing)", levels.len()),
                _ => format!("{name} ({})", levels.len()),
            },
            ColumnType::Amount { unit } if unit == "%" => name + " as a fraction",
            ColumnType::Amount { unit } => name + " in " + unit,
            ColumnType::Date => name + " as days since 1970",
            ColumnType::Time => name + " as hours",
            ColumnType::Tick => name + "'s blanks as 0",
            ColumnType::Number | ColumnType::Indicator { .. } | ColumnType::Site => name,
        }
    };
    Vec::from_iter(columns.iter().map(describe)).join(", ")
}
