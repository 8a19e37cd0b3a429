//! What a user is told about the reading of data.

use std::path::{Path, PathBuf};

use derive_more::{Display, From};

use super::table::{Column, ColumnType, MISSING_LEVEL};
use crate::base::error::printable;
use crate::base::named::counted;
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
    format!("imputed {cells} with the training mean{or_mode}, in {}", abridged(columns, 12))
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
            ColumnType::Number | ColumnType::Site => name,
        }
    };
    Vec::from_iter(columns.iter().map(describe)).join(", ")
}
