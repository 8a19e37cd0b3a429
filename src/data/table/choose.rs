//! Choosing the label and the features among the training tables' columns.

use super::merge::{merge, unshared_columns};
use super::names::{
    column_name, find_column, find_named, is_id_name, is_index_name, is_reread_index_name,
    name_key, numbered,
};
use super::profile::{ColumnProfile, Content, TableProfile};
use super::{Column, ColumnType, MISSING_LEVEL, TableSchema};
use crate::base::error::{ensure, printable};
use crate::data::notice::{DataNotice, Exclusion, Notices, listed};
use crate::data::{ReadOptions, ReadingRules, Side};
use crate::{Error, Result};

const LABEL_NAMES: [&str; 4] = ["label", "target", "class", "y"];
/// A first column so named may count up and still be a feature.
const MEASURES: [&str; 16] = [
    "x", "x0", "x1", "t", "time", "year", "month", "week", "day", "hour", "period", "step", "age",
    "dose", "size", "level",
];
/// The rows that it takes to call a column an id: few if its name says so, more if it only counts.
const NAMED_ID_ROWS: usize = 3;
const NUMBERING_ROWS: usize = 8;
/// Text is too varied for categories given this many rows and this percentage of distinct cells.
/// Fewer rows need a greater share, since real categories have had less chance to repeat.
const TOO_VARIED: [(usize, usize); 2] = [(20, 70), (12, 90)];

/// The merged columns, under the first table's names.
struct Candidates<'a> {
    first: &'a TableProfile,
    columns: Vec<ColumnProfile>,
    /// The number of columns, without blank ones at the end.
    width: usize,
    rules: ReadingRules,
    /// The columns that the user named as features, and the site's, none of which is guessed to be the label.
    no_labels: Vec<usize>,
}

pub(crate) fn choose_columns(
    tables: &[TableProfile],
    options: &ReadOptions,
    site: Option<&str>,
    notices: &mut Notices,
) -> Result<TableSchema> {
    let (first, rules) = (&tables[0], options.reading_rules);
    let mut all = Candidates {
        first,
        columns: merge(tables, options)?,
        width: 0,
        rules,
        no_labels: Vec::new(),
    };
    all.width = (0..all.columns.len()).rfind(|&k| !all.is_blank(k)).map_or(0, |last| last + 1);
    for reference in options.listed_columns() {
        if tables[1..].iter().all(|other| find_named(&other.names, reference).is_none()) {
            all.resolve(reference)?;
        }
    }
    let site = site.map(|site| all.resolve(site)).transpose()?;
    let listed =
        Result::<Vec<_>>::from_iter(options.features.iter().map(|name| all.resolve(name)))?;
    all.no_labels = listed.iter().copied().chain(site).collect();
    let mut sides = Vec::new();
    for (side, reference) in
        options.side_columns().filter_map(|(side, reference)| Some((side, reference?)))
    {
        sides.push((side, all.side_column(side, reference, options)?));
    }
    sides.iter().for_each(|(_, column)| all.columns[column.position].content = Content::Ignored);
    let label = options.label.as_ref().map_or_else(|| all.likely_label(), |l| all.resolve(l))?;
    let is_guess = options.label.is_none();
    for k in (0..all.width).filter(|k| !(listed.is_empty() || listed.contains(k) || *k == label)) {
        all.columns[k].content = Content::Ignored;
    }
    if !rules.is_first() {
        all.leave_out_unshared(tables, label, is_guess, notices)?;
    }
    let label = all.label(label, is_guess, notices)?;
    let features = all.features(label.position, options, notices)?;

    let mut orders = tables.iter().filter_map(|table| table.dates);
    let mut schema = TableSchema {
        named: !first.names.is_empty(),
        width: all.width,
        features,
        label,
        site: site.map(|site| all.column(site, ColumnType::Site)),
        sides,
        has_counts: false,
        is_sparse: tables.iter().all(|table| table.is_sparse),
        missing: options.missing.clone(),
        dates: orders.next().filter(|&first| orders.all(|other| other == first)),
        rules,
    };
    schema.heed(options, |name| all.resolve(name), notices)?;
    let one_hot = Vec::from_iter(schema.features.iter().filter(|c| c.is_category()).cloned());
    let is_converted =
        |column: &&Column| column.words().is_empty() && column.kind != ColumnType::Number;
    let converted = Vec::from_iter(schema.features_and_label().filter(is_converted).cloned());
    notices.extend((!one_hot.is_empty()).then_some(DataNotice::OneHot(one_hot)));
    notices.extend((!converted.is_empty()).then_some(DataNotice::Converted(converted)));
    Ok(schema)
}

impl Candidates<'_> {
    fn name(&self, position: usize) -> String {
        column_name(&self.first.names, position)
    }

    /// The name as the header has it, which may be empty.
    fn heading(&self, position: usize) -> &str {
        self.first.names.get(position).map_or("", String::as_str)
    }

    fn column(&self, position: usize, kind: ColumnType) -> Column {
        Column { name: self.name(position), position, kind }
    }

    fn is_blank(&self, position: usize) -> bool {
        self.columns[position].content == Content::Empty && self.heading(position).is_empty()
    }

    fn has_label_name(&self, position: usize) -> bool {
        LABEL_NAMES.contains(&name_key(self.heading(position)).as_str())
    }

    fn resolve(&self, reference: &str) -> Result<usize> {
        let TableProfile { names, path, .. } = self.first;
        find_column(names, self.width, reference).ok_or_else(|| {
            let [first, second] = [1, 2].map(|count| numbered(reference, count));
            if find_named(names, &second).is_some() {
                let [name, first, second] = [reference, &first, &second].map(printable);
                let cause = format!("`{name}` is ambiguous, since several columns have that name; give `{first}` or `{second}`");
                return Error::in_file(path, cause);
            }
            let choices = match names.len() {
                0 => format!("it has no header, so give a number from 1 to {}", self.width),
                count => format!("its columns are {}", listed(&names[..count.min(40)])),
            };
            let cause = format!("there is no column `{}`; {choices}", printable(reference));
            Error::in_file(path, cause)
        })
    }

    fn side_column(&self, side: Side, reference: &str, options: &ReadOptions) -> Result<Column> {
        let position = self.resolve(reference)?;
        let name = printable(&self.name(position));
        let is_label =
            options.label.as_ref().is_some_and(|label| self.resolve(label).ok() == Some(position));
        ensure!(!is_label, "`{name}` cannot be both the label and --{side}");
        match &self.columns[position].content {
            Content::Quantity(kind) if *kind != ColumnType::Date => {
                Ok(self.column(position, kind.clone()))
            }
            _ => Err(Error::in_file(
                &self.first.path,
                format!("--{side} needs a column of numbers, and `{name}` is none, or is ignored"),
            )),
        }
    }

    /// The last column that is named like a label, or else the last that is no id, date or time.
    fn likely_label(&self) -> Result<usize> {
        let content = |k: usize| &self.columns[k].content;
        let is_free = |k: &usize| *content(*k) != Content::Ignored && !self.no_labels.contains(k);
        let usable = || (0..self.width).rev().filter(is_free);
        // An empty column named as a label is not passed over, since any other would be wrong.
        let is_named = |&k: &usize| {
            self.has_label_name(k) && (*content(k) != Content::Empty || !self.rules.is_first())
        };
        let is_plausible = |&k: &usize| match content(k) {
            Content::Empty | Content::Quantity(ColumnType::Date | ColumnType::Time) => false,
            _ => !self.is_row_id(k),
        };
        let label = usable().find(is_named).or_else(|| usable().find(is_plausible));
        label.ok_or(Error::in_file(&self.first.path, "no column is left to be the label"))
    }

    /// Drops the columns that some file lacks, unless one of them might be the label.
    fn leave_out_unshared(
        &mut self,
        tables: &[TableProfile],
        label: usize,
        is_guess: bool,
        notices: &mut Notices,
    ) -> Result<()> {
        for (name, path) in unshared_columns(tables) {
            let lack = format!("{}: it has no column `{}`", path.display(), printable(name));
            let is_label = name_key(name) == name_key(&self.name(label));
            ensure!(is_guess || !is_label, "{lack}, which is the label");
            ensure!(
                !is_guess || (self.has_label_name(label) && !is_label),
                "{lack}, which another file has; \
                 leave that out with --ignore, or name the label with --label"
            );
            notices.push(DataNotice::LeftOut(name.into(), Exclusion::AbsentFrom(path.into())));
            if let Some(position) = find_named(&self.first.names, name) {
                self.columns[position].content = Content::Ignored;
            }
        }
        Ok(())
    }

    fn label(&self, position: usize, is_guess: bool, notices: &mut Notices) -> Result<Column> {
        let (profile, name) = (&self.columns[position], printable(&self.name(position)));
        let mut kind = column_type(profile).ok_or(Error::Invalid(format!(
            "the label column `{name}` is empty, ignored, the site, \
             or text that never repeats; name another with --label"
        )))?;
        let is_current = !self.rules.is_first();
        if let ColumnType::Category { levels, most_common } = &mut kind
            && (is_current && *levels == ["+", "-"])
        {
            // Of two classes, the second is the positive one.
            levels.reverse();
            *most_common = 0;
        }
        if is_guess && is_current {
            let guess =
                format!("{}: `{name}` would be taken for the label", self.first.path.display());
            let missing: usize = profile.gaps.values().sum();
            ensure!(
                missing <= profile.filled,
                "{guess}, but {missing} of the {} rows have none there; \
                 name the label with --label, even if it is this one",
                missing + profile.filled
            );
            ensure!(
                !is_too_varied(profile),
                "{guess}, but its text hardly repeats; name the label with --label"
            );
        }
        notices.extend(is_guess.then(|| DataNotice::GuessedLabel(self.name(position))));
        Ok(self.column(position, kind))
    }

    fn features(
        &self,
        label: usize,
        options: &ReadOptions,
        notices: &mut Notices,
    ) -> Result<Vec<Column>> {
        let kept = options.keep.iter().chain(&options.features);
        let kept = Vec::from_iter(kept.filter_map(|reference| self.resolve(reference).ok()));
        let mut features = Vec::new();
        for k in (0..self.width).filter(|&k| k != label && !self.is_blank(k)) {
            let (profile, is_kept) = (&self.columns[k], kept.contains(&k));
            if let Some(why) = self.exclusion(k).filter(|why| !is_kept || *why == Exclusion::Empty)
            {
                notices.push(DataNotice::LeftOut(self.name(k), why));
                continue;
            }
            let values = self.first.two_valued.get(&k).filter(|_| {
                profile.content == Content::Declared
                    && profile.gaps.is_empty()
                    && profile.distinct <= 2
            });
            let indicator = values.map(|values| ColumnType::Indicator { values: values.clone() });
            let kind = indicator.or_else(|| feature_type(profile, options));
            features.extend(kind.map(|kind| self.column(k, kind)));
            if profile.is_counter && !is_kept {
                notices.push(DataNotice::CounterUsed(self.name(k)));
            }
        }
        ensure!(
            !features.is_empty(),
            "{}: no column is left to be a feature; check --separator and --ignore, or give --keep",
            self.first.path.display()
        );
        Ok(features)
    }

    /// The reason, if there is one, that a column is of no use as a feature.
    fn exclusion(&self, position: usize) -> Option<Exclusion> {
        let (profile, name) = (&self.columns[position], self.heading(position));
        let is_unnamed =
            !self.first.names.is_empty() && (name.is_empty() || name.starts_with("Unnamed: "));
        match profile.content {
            Content::Ignored => None,
            Content::Empty => Some(Exclusion::Empty),
            Content::Identifiers => Some(Exclusion::UniqueText),
            _ if profile.is_counter && is_unnamed => Some(Exclusion::RowNumber),
            _ if self.is_row_id(position) => Some(Exclusion::RowId),
            _ if !self.rules.is_first() && is_too_varied(profile) => Some(Exclusion::UniqueText),
            _ => None,
        }
    }

    fn is_row_id(&self, position: usize) -> bool {
        let ColumnProfile { ref content, filled, distinct, counts_from, .. } =
            self.columns[position];
        if self.rules.is_first() || *content == Content::Declared {
            return false;
        }
        // pandas and R write their index first, with no name; reading and saving again adds another.
        let leading = self.first.names.get(..=position);
        let is_index = leading.is_some_and(|names| names.iter().all(|name| is_index_name(name)));
        let name = self.heading(position);
        let is_named_id = is_id_name(name) && 2 * distinct > filled && filled >= NAMED_ID_ROWS;
        let is_measure = name != "X" && MEASURES.contains(&name_key(name).trim_end_matches('s'));
        let numbers_rows = matches!(counts_from, Some(0 | 1)) && filled >= NUMBERING_ROWS;
        // Sorting or sampling has left such an index in no order. Beside a `Y`, an `X` is a coordinate.
        let is_old_index = |name: &String| is_index_name(name) || is_reread_index_name(name);
        let is_reread = self.rules.is_third_or_later()
            && leading.is_some_and(|names| names.iter().all(is_old_index))
            && !self.first.names.iter().any(|name| name == "Y")
            && (distinct == filled && filled >= NUMBERING_ROWS && self.width > position + 2);
        is_index
            || is_named_id
            || is_reread
            || (position == 0 && self.width > 2 && numbers_rows && !is_measure)
    }
}

fn is_too_varied(&ColumnProfile { ref content, filled, distinct, .. }: &ColumnProfile) -> bool {
    let reaches = |(rows, percent)| filled >= rows && 100 * distinct >= percent * filled;
    *content == Content::Text && TOO_VARIED.into_iter().any(reaches)
}

/// `None` for a column that cannot be read.
fn column_type(profile: &ColumnProfile) -> Option<ColumnType> {
    if let Content::Quantity(kind) = &profile.content {
        return Some(kind.clone());
    }
    let (levels, counts): (Vec<_>, Vec<_>) = profile.categories.values().cloned().unzip();
    let most_common = (0..counts.len()).max_by_key(|&level| counts[level]).unwrap_or(0);
    profile.content.is_categories().then_some(ColumnType::Category { levels, most_common })
}

/// As [`column_type`], with a place for the missing cells.
fn feature_type(profile: &ColumnProfile, options: &ReadOptions) -> Option<ColumnType> {
    let mut kind = column_type(profile)?;
    match &mut kind {
        _ if options.reading_rules.is_first() || profile.gaps.is_empty() => {}
        // A column of ones and blanks would be constant if its blanks were imputed.
        ColumnType::Number if profile.is_all_ones => kind = ColumnType::Tick,
        _ if options.complete_cases => {}
        ColumnType::Category { levels, .. } if !profile.categories.contains_key(MISSING_LEVEL) => {
            levels.push(MISSING_LEVEL.into())
        }
        _ => {}
    }
    Some(kind)
}
