//! From weights on standardised, one-hot features to coefficients in the file's own units.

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

impl Schema {
    /// A contrast for each feature, after one for the intercept if the model has or implies one.
    ///
    /// Only differences between the weights of a column's categories mean anything. So each is
    /// measured from the column's first, its reference, whose weight joins the intercept.
    pub(crate) fn contrasts(&self) -> Vec<Contrast> {
        let mut references = vec![None; self.features];
        if let Some(table) = self.table() {
            for (column, slot) in table.features.iter().zip(table.slots().iter()) {
                let first = slot.first_feature;
                references[first..][..column.levels().len()].fill(Some(first));
            }
        }
        let mut constant = Vec::from_iter(self.intercept.then_some((self.features, 1.0)));
        let mut contrasts = Vec::new();
        for (j, name) in (0..self.features).zip(self.feature_names()) {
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
