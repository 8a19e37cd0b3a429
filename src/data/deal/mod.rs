//! Dealing rows to clients. A `split` assigns the rows by their [`LabelsAndSites`]. Each client's
//! [`RawShard`] then holds them as they were read, until they are imputed, standardised and packed.

mod split;

use std::collections::HashMap;
use std::sync::Arc;

pub use split::Split;
pub(super) use split::hold_out;

use crate::Result;
use crate::base::error::ensure;
use crate::data::{Dataset, Side};
use crate::linalg::Rows;

/// What must be known of every row before rows can be dealt.
#[derive(Default)]
pub(crate) struct LabelsAndSites {
    /// NaN for a row without a label.
    pub(crate) labels: Vec<f64>,
    /// The values of the `--split column` column, such as hospitals, in order of first appearance.
    pub(crate) sites: Vec<Site>,
    numbers: HashMap<String, usize>,
}

pub(crate) struct Site {
    /// The name in a normal form, which different spellings share.
    pub(crate) key: String,
    pub(crate) name: String,
    pub(crate) rows: Vec<usize>,
}

impl LabelsAndSites {
    /// The number of the site with this `key`, which is added under `name` if it is new.
    pub(crate) fn site(&mut self, key: String, name: String) -> usize {
        *self.numbers.entry(key).or_insert_with_key(|key| {
            self.sites.push(Site { key: key.clone(), name, rows: Vec::new() });
            self.sites.len() - 1
        })
    }

    pub(crate) fn append(&mut self, later: Self) {
        for Site { key, name, rows } in later.sites {
            let site = self.site(key, name);
            self.sites[site].rows.extend(rows.iter().map(|row| row + self.labels.len()));
        }
        self.labels.extend(later.labels);
    }
}

/// A client, and the numbers of the rows that are dealt to it.
pub(crate) type ClientRows = (usize, Vec<usize>);

pub(crate) enum RawRows {
    Sparse(Arc<Dataset>),
    /// A table's rows: a number for each of its `slots`, and then the label.
    Cells {
        slots: Arc<[Slot]>,
        values: Vec<f64>,
    },
}

/// Where a table's column lies among the features. A category is stored as its level, or −1.
#[derive(Clone, Copy)]
pub(crate) struct Slot {
    pub(crate) first_feature: usize,
    pub(crate) is_category: bool,
    /// The role of a column that is no feature. Such slots come last, and an exposure is stored as its logarithm.
    pub(crate) side: Option<Side>,
}

/// One client's training or test rows, as indices into a `store` that others may share.
pub(crate) struct RawShard {
    pub(crate) client: usize,
    pub(crate) store: Arc<RawRows>,
    pub(crate) rows: Vec<usize>,
}

impl RawRows {
    /// One row of features, with no label.
    pub(crate) fn of_row(features: &[f64]) -> Self {
        let mut rows = Rows::default();
        rows.push_row(features.iter().copied().enumerate());
        Self::Sparse(Dataset::of(rows, features.len(), vec![f64::NAN]).into())
    }

    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Sparse(data) => data.len(),
            Self::Cells { slots, values } => values.len() / (slots.len() + 1),
        }
    }

    /// NaN if the row has no label.
    pub(crate) fn label(&self, row: usize) -> f64 {
        match self {
            Self::Sparse(data) => data.labels[row],
            Self::Cells { slots, values } => values[row * (slots.len() + 1) + slots.len()],
        }
    }

    /// A row's weight and its offset, each if the rows have them.
    pub(crate) fn weight_and_offset(&self, row: usize) -> [Option<f64>; 2] {
        let (slots, values) = match self {
            Self::Sparse(data) => {
                return [&data.weights, &data.offsets].map(|all| all.get(row).copied());
            }
            Self::Cells { slots, values } => {
                (slots, &values[row * (slots.len() + 1)..][..slots.len()])
            }
        };
        let (mut weight, mut offset) = (None, None);
        for (side, &value) in
            slots.iter().zip(values).rev().map_while(|(slot, value)| Some((slot.side?, value)))
        {
            match side {
                Side::RowWeights => weight = Some(value),
                Side::Exposure | Side::Offset => *offset.get_or_insert(0.0) += value,
            }
        }
        [weight, offset]
    }

    pub(crate) fn weight(&self, row: usize) -> f64 {
        self.weight_and_offset(row)[0].unwrap_or(1.0)
    }

    pub(crate) fn offset(&self, row: usize) -> f64 {
        self.weight_and_offset(row)[1].unwrap_or(0.0)
    }

    pub(crate) fn labels(&self) -> impl Iterator<Item = f64> {
        (0..self.len()).map(|row| self.label(row))
    }

    /// A row's `width` features as a slice, if the table has only numeric columns.
    #[inline]
    pub(crate) fn dense_row(&self, row: usize, width: usize) -> Option<&[f64]> {
        let Self::Cells { slots, values } = self else { return None };
        let is_dense = slots.len() == width && !slots.iter().any(|slot| slot.is_category);
        is_dense.then(|| &values[row * (width + 1)..][..width])
    }

    /// Calls `visit(feature, value)` for what is not zero in a row. A missing number is NaN.
    #[inline]
    pub(crate) fn visit(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        match self {
            Self::Sparse(data) => data.row(row).for_each(|(feature, value)| visit(feature, value)),
            Self::Cells { slots, values } => {
                for (slot, &value) in slots.iter().zip(&values[row * (slots.len() + 1)..]) {
                    match slot.is_category {
                        _ if slot.side.is_some() => {}
                        true if value >= 0.0 => visit(slot.first_feature + value as usize, 1.0),
                        false if value != 0.0 => visit(slot.first_feature, value),
                        _ => {}
                    }
                }
            }
        }
    }
}

impl RawShard {
    /// Shards that share one store.
    pub(crate) fn sharing(data: Arc<Dataset>, groups: Vec<ClientRows>) -> Vec<Self> {
        let store = Arc::new(RawRows::Sparse(data));
        let shard = |(client, rows)| Self { client, store: Arc::clone(&store), rows };
        groups.into_iter().map(shard).collect()
    }

    /// Shards with a store each, which can be freed as soon as it is packed. `read` gives all `total`
    /// rows in order, and those in no group are dropped as they come.
    pub(crate) fn separate(
        slots: &Arc<[Slot]>,
        total: usize,
        groups: Vec<ClientRows>,
        read: impl FnOnce(&mut dyn FnMut(&[f64])) -> Result<()>,
    ) -> Result<Vec<Self>> {
        ensure!(total < u32::MAX as usize, "the data has more than 4 billion rows");
        let width = slots.len() + 1;
        // For each row, its group and its place there.
        let mut places = vec![[u32::MAX; 2]; total];
        for (group, (_, rows)) in (0..).zip(&groups) {
            (0..).zip(rows).for_each(|(place, &row)| places[row] = [group, place]);
        }
        let mut stores =
            Vec::from_iter(groups.iter().map(|(_, rows)| vec![0.0; width * rows.len()]));
        let mut places = places.into_iter();
        read(&mut |values| {
            for (row, [group, place]) in values.chunks_exact(width).zip(&mut places) {
                if let Some(store) = stores.get_mut(group as usize) {
                    store[place as usize * width..][..width].copy_from_slice(row);
                }
            }
        })?;
        let shard = |((client, mut rows), values): (ClientRows, _)| {
            (0..).zip(&mut rows).for_each(|(place, row)| *row = place);
            Self { client, store: RawRows::Cells { slots: Arc::clone(slots), values }.into(), rows }
        };
        Ok(groups.into_iter().zip(stores).map(shard).collect())
    }

    /// As [`separate`](Self::separate) for rows that are mostly zeros, of so many `features`. They share a sparse store.
    pub(crate) fn sparse(
        (slots, features): (&Arc<[Slot]>, usize),
        total: usize,
        groups: Vec<ClientRows>,
        read: impl FnOnce(&mut dyn FnMut(&[f64])) -> Result<()>,
    ) -> Result<Vec<Self>> {
        let (is_dealt, mut data) =
            (dealt_rows(total, &groups), Dataset::of(Rows::default(), features, Vec::new()));
        read(&mut |values| {
            let batch = RawRows::Cells { slots: Arc::clone(slots), values: values.into() };
            for row in 0..batch.len() {
                if is_dealt(data.len()) {
                    batch.visit(row, |feature, value| data.rows.push(feature, value));
                }
                data.rows.end_row();
                data.labels.push(batch.label(row));
                let [weight, offset] = batch.weight_and_offset(row);
                data.weights.extend(weight);
                data.offsets.extend(offset);
            }
        })?;
        Ok(Self::sharing(data.into(), groups))
    }

    /// The bytes that dropping the shard would free.
    pub(crate) fn own_bytes(&self) -> f64 {
        let RawRows::Cells { values, .. } = &*self.store else { return 0.0 };
        size_of_val(&values[..]) as f64
    }

    pub(crate) fn labels(&self) -> impl Iterator<Item = f64> {
        self.rows.iter().map(|&row| self.store.label(row))
    }

    pub(crate) fn total_weight(&self) -> f64 {
        self.rows.iter().fold(0.0, |total, &row| total + self.store.weight(row))
    }
}

/// A test of whether a row, of `total`, is in some group.
pub(crate) fn dealt_rows(total: usize, groups: &[ClientRows]) -> impl Fn(usize) -> bool + use<> {
    let mut is_dealt = vec![false; total];
    groups.iter().flat_map(|(_, rows)| rows).for_each(|&row| is_dealt[row] = true);
    move |row| is_dealt.get(row) == Some(&true)
}
