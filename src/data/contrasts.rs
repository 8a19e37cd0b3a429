//! From weights on standardised, one-hot features to coefficients in the file's own units.

use super::Schema;
use super::schema::FileKind;

/// One coefficient, as a sum over the weights.
pub(crate) struct Contrast {
    pub(crate) name: String,
    /// Each weight with its factor. There are none for a reference category.
    pub(crate) terms: Vec<(usize, f64)>,
    /// A usual change in its feature.
    pub(crate) scale: f64,
    pub(crate) is_intercept: bool,
}

impl Schema {
    /// The intercept comes first, if there is one or the rest imply one.
    ///
    /// With a feature for every category, only the differences between their weights mean anything. So
    /// each is measured from its column's first, whose weight joins the intercept.
    pub(crate) fn contrasts(&self) -> Vec<Contrast> {
        let mut references = vec![None; self.features];
        if let FileKind::Table(columns) = &self.input {
            let firsts = columns.slots();
            let ends = firsts.iter().skip(1).map(|slot| slot.first_feature).chain([self.features]);
            for (slot, end) in firsts.iter().zip(ends).filter(|(slot, _)| slot.is_category) {
                references[slot.first_feature..end].fill(Some(slot.first_feature));
            }
        }
        let mut constant = Vec::from_iter(self.intercept.then_some((self.features, 1.0)));
        let contrast = |((j, reference), name): ((usize, Option<usize>), String)| {
            let (center, scale) =
                self.scaling.get(j).map_or((0.0, 1.0), |own| (own.center, own.scale));
            let terms = match reference {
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
            Contrast { name, terms, scale, is_intercept: false }
        };
        let features = Vec::from_iter(
            references.into_iter().enumerate().zip(self.feature_names()).map(contrast),
        );
        let intercept = Contrast {
            name: "(intercept)".into(),
            terms: constant,
            scale: 0.0,
            is_intercept: true,
        };
        [intercept]
            .into_iter()
            .filter(|intercept| !intercept.terms.is_empty())
            .chain(features)
            .collect()
    }
}
