//! What a run asks of its data, and the classes and the dealing of rows that follow from it.

use crate::Result;
use crate::base::peers::{Alone, Peers};
use crate::data::deal::{ClientRows, hold_out};
use crate::data::table::ColumnType;
use crate::data::{Label, ReadOptions, Schema, Split, Task};

#[derive(Clone, Copy)]
pub(crate) struct LoadOptions<'a> {
    pub(crate) options: &'a ReadOptions,
    pub(crate) split: &'a Split,
    /// `None` lets the labels decide.
    pub(crate) task: Option<Task>,
    /// Whether the labels are counts.
    pub(crate) has_counts: bool,
    /// The labels that make one class, against all the others.
    pub(crate) positive: &'a [String],
    pub(crate) holdout: Option<f64>,
    pub(crate) seed: u64,
}

impl LoadOptions<'_> {
    /// The training rows of each owned client, followed by any held-out rows of each. `dealt` has
    /// every client's rows if sites or files decide them, and is otherwise empty.
    pub(super) fn assign(
        &self,
        schema: &Schema,
        labels: &[f64],
        mut dealt: Vec<Vec<usize>>,
        owned: &[bool],
    ) -> Result<Vec<ClientRows>> {
        let is_labelled = |row: &usize| !labels[*row].is_nan();
        dealt.iter_mut().for_each(|rows| rows.retain(is_labelled));
        if dealt.is_empty() {
            let rows = Vec::from_iter((0..labels.len()).filter(is_labelled));
            let known = Vec::from_iter(rows.iter().map(|&row| labels[row]));
            let has_classes = matches!(self.split, Split::Dirichlet(_))
                && !self.classes(schema, || known.iter().copied(), &Alone)?.classes.is_empty();
            dealt = self.split.deal(&known, has_classes, owned.len(), self.seed)?;
            dealt.iter_mut().flatten().for_each(|place| *place = rows[*place]);
        }
        let mut groups = Vec::from_iter((0..).zip(dealt).filter(|&(client, _)| owned[client]));
        if let Some(share) = self.holdout {
            for own in 0..groups.len() {
                let (client, ref mut rows) = groups[own];
                let held = hold_out(rows, share, client, self.seed);
                groups.push((client, held));
            }
        }
        Ok(groups)
    }

    /// Finds the classes, if the labels are classes. Each process gives its `own` labels.
    pub(super) fn classes<I: Iterator<Item = f64>>(
        &self,
        schema: &Schema,
        own: impl Fn() -> I,
        peers: &dyn Peers,
    ) -> Result<Label> {
        let kind = schema.table().map_or(&ColumnType::Number, |table| &table.label.kind);
        let task = if self.positive.is_empty() { self.task } else { Some(Task::Multiclass) };
        if let ColumnType::Category { levels, .. } = kind {
            return Label::of_names(levels, task);
        }
        let (values, rows): (Vec<_>, Vec<usize>) =
            peers.share((Label::distinct(own(), task), own().count()))?.into_iter().unzip();
        let values =
            Option::<Vec<_>>::from_iter(values).and_then(|all| Label::distinct(all.concat(), task));
        let is_settled = task.is_some() || self.options.reading_rules.is_first();
        let are_classes = |values: &Vec<f64>| {
            is_settled
                || (*kind == ColumnType::Number && Label::are_codes(values, rows.iter().sum()))
        };
        Label::of_numbers(values.filter(are_classes), task)
    }
}
