//! What must be known of every row before rows can be dealt to clients.

use std::collections::HashMap;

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
