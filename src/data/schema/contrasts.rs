//! From weights on standardised, one-hot features to coefficients in the file's own units.

use std::ops::Range;

use super::Schema;

/// One coefficient, as a linear combination of the weights.
pub(crate) struct Contrast {
    pub(crate) name: String,
    /// Each weight with its factor. There are none for a reference category.
    pub(crate) terms: Vec<(usize, f64)>,
    /// A typical change in the feature: its standard deviation if it was standardised, else 1.
    pub(crate) scale: f64,
    pub(crate) is_intercept: bool,
}

/// Which of a table's features tell nothing that the others do not.
#[derive(Default)]
pub(crate) struct Coding {
    /// Each column of categories: its features, and among them its reference, which is the first that has rows.
    pub(crate) categories: Vec<(Range<usize>, usize)>,
    /// The features that are zero in every row once they are preprocessed: constant numbers, and categories
    /// with no rows.
    pub(crate) inert: Vec<usize>,
    /// Those, and the references that an intercept or another column's categories make needless.
    pub(crate) redundant: Vec<usize>,
}

impl Schema {
    /// The coding of these features, of which some are `constant` over the training rows.
    pub(crate) fn coding(&self, constant: &[usize]) -> Coding {
        let Some(table) = self.table() else { return Coding::default() };
        let is_inert = |&j: &usize| self.scaling[j].center == self.scaling[j].fill;
        let inert = Vec::from_iter(constant.iter().copied().filter(is_inert));
        let slots = table.slots();
        let columns =
            table.features.iter().zip(slots.iter()).filter(|(column, _)| column.is_category());
        let categories = Vec::from_iter(columns.filter_map(|(column, slot)| {
            let levels = slot.first_feature..slot.first_feature + column.levels().len();
            Some((levels.clone(), levels.into_iter().find(|j| inert.binary_search(j).is_err())?))
        }));
        let references =
            categories.iter().skip(usize::from(!self.intercept)).map(|column| column.1);
        let mut redundant = Vec::from_iter(references.chain(inert.iter().copied()));
        redundant.sort_unstable();
        Coding { categories, inert, redundant }
    }

    /// A contrast for each feature that is not inert, after one for the intercept if the model has or implies one.
    ///
    /// Only differences between the weights of a column's categories mean anything. So each is
    /// measured from the column's reference, whose weight joins the intercept.
    pub(crate) fn contrasts(&self, coding: &Coding) -> Vec<Contrast> {
        let mut references = vec![None; self.features];
        coding
            .categories
            .iter()
            .for_each(|(levels, first)| references[levels.clone()].fill(Some(*first)));
        let mut constant = Vec::from_iter(self.intercept.then_some((self.features, 1.0)));
        let mut contrasts = Vec::new();
        let named = (0..self.features).zip(self.feature_names());
        for (j, name) in named.filter(|(j, _)| coding.inert.binary_search(j).is_err()) {
            let (center, scale) =
                self.scaling.get(j).map_or((0.0, 1.0), |own| (own.center, own.scale));
            let terms = match references[j] {
                Some(first) if first == j => {
                    constant.push((j, 1.0));
                    Vec::new()
                }
                Some(first) => vec![(j, 1.0), (first, -1.0)],
                None => {
                    constant.extend((center != 0.0).then_some((j, -center / scale)));
                    vec![(j, scale.recip())]
                }
            };
            contrasts.push(Contrast { name, terms, scale, is_intercept: false });
        }
        if !constant.is_empty() {
            let name = "(intercept)".into();
            contrasts.insert(0, Contrast { name, terms: constant, scale: 0.0, is_intercept: true });
        }
        contrasts
    }
}
