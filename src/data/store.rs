//! Rows as they were read, before they are imputed, standardised and packed.

use std::sync::Arc;

use super::Dataset;
use crate::Result;
use crate::base::error::ensure;
use crate::linalg::Rows;

pub(crate) enum Store {
    Sparse(Arc<Dataset>),
    /// A table's rows: a number for each of its `slots`, and then the label.
    Cells {
        slots: Arc<[Slot]>,
        values: Vec<f64>,
    },
}

/// What a table's column becomes. A category is stored as its level's number, or −1 for none.
#[derive(Clone, Copy)]
pub(crate) struct Slot {
    pub(super) first_feature: usize,
    pub(super) is_category: bool,
}

/// Some of one client's rows.
pub(crate) struct Part {
    pub(crate) client: usize,
    pub(crate) store: Arc<Store>,
    pub(crate) rows: Vec<usize>,
}

impl Store {
    /// One row of features, with no label.
    pub(crate) fn of_row(features: &[f64]) -> Self {
        let mut rows = Rows::default();
        rows.push_row(features.iter().copied().enumerate());
        Self::Sparse(Dataset { rows, width: features.len(), labels: vec![f64::NAN] }.into())
    }

    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Sparse(data) => data.len(),
            Self::Cells { slots, values } => values.len() / (slots.len() + 1),
        }
    }

    /// NaN if the row has none.
    pub(crate) fn label(&self, row: usize) -> f64 {
        match self {
            Self::Sparse(data) => data.labels[row],
            Self::Cells { slots, values } => values[row * (slots.len() + 1) + slots.len()],
        }
    }

    pub(super) fn labels(&self) -> impl Iterator<Item = f64> {
        (0..self.len()).map(|row| self.label(row))
    }

    /// A row's `width` features, if they are stored just so.
    #[inline]
    pub(super) fn dense_row(&self, row: usize, width: usize) -> Option<&[f64]> {
        let Self::Cells { slots, values } = self else { return None };
        let is_dense = slots.len() == width && !slots.iter().any(|slot| slot.is_category);
        is_dense.then(|| &values[row * (width + 1)..][..width])
    }

    /// Calls `visit(feature, value)` for what is not zero in a row. A missing number is NaN.
    #[inline]
    pub(super) fn visit(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        match self {
            Self::Sparse(data) => data.row(row).for_each(|(feature, value)| visit(feature, value)),
            Self::Cells { slots, values } => {
                for (slot, &value) in slots.iter().zip(&values[row * (slots.len() + 1)..]) {
                    match slot.is_category {
                        true if value >= 0.0 => visit(slot.first_feature + value as usize, 1.0),
                        false if value != 0.0 => visit(slot.first_feature, value),
                        _ => {}
                    }
                }
            }
        }
    }
}

impl Part {
    /// Parts that share one store. Each group is a client and its rows.
    pub(super) fn sharing(data: Arc<Dataset>, groups: Vec<(usize, Vec<usize>)>) -> Vec<Self> {
        let store = Arc::new(Store::Sparse(data));
        groups
            .into_iter()
            .map(|(client, rows)| Self { client, store: Arc::clone(&store), rows })
            .collect()
    }

    /// Parts with a store each, which can be freed as soon as it is packed. `read` gives all `total`
    /// rows in order, and those in no group are dropped as they come.
    pub(super) fn sorted_out(
        slots: &Arc<[Slot]>,
        total: usize,
        groups: Vec<(usize, Vec<usize>)>,
        read: impl FnOnce(&mut dyn FnMut(&[f64])) -> Result<()>,
    ) -> Result<Vec<Self>> {
        ensure!(total < u32::MAX as usize, "the data has more than 4 billion rows");
        let (width, mut places) = (slots.len() + 1, vec![[u32::MAX; 2]; total]);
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
        let part = |((client, mut rows), values): ((usize, Vec<usize>), _)| {
            (0..).zip(&mut rows).for_each(|(place, row)| *row = place);
            Self { client, store: Store::Cells { slots: Arc::clone(slots), values }.into(), rows }
        };
        Ok(groups.into_iter().zip(stores).map(part).collect())
    }

    /// The bytes that dropping it would free.
    pub(crate) fn own_bytes(&self) -> f64 {
        if let Store::Cells { values, .. } = &*self.store {
            size_of_val(&values[..]) as f64
        } else {
            0.0
        }
    }

    pub(crate) fn labels(&self) -> impl Iterator<Item = f64> {
        self.rows.iter().map(|&row| self.store.label(row))
    }
}

/// Which of `total` rows are in some group.
pub(super) fn kept(total: usize, groups: &[(usize, Vec<usize>)]) -> impl Fn(usize) -> bool + use<> {
    let mut keep = vec![false; total];
    groups.iter().flat_map(|(_, rows)| rows).for_each(|&row| keep[row] = true);
    move |row| keep.get(row).is_some_and(|&kept| kept)
}
