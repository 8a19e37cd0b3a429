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
    /// Appends a batch of rows, which `sites` number from 0.
    pub(crate) fn extend(&mut self, labels: Vec<f64>, sites: Vec<Site>) {
        for Site { key, name, rows } in sites {
            let number = *self.numbers.entry(key.clone()).or_insert(self.sites.len());
            if number == self.sites.len() {
                self.sites.push(Site { key, name, rows: Vec::new() });
            }
            self.sites[number].rows.extend(rows.iter().map(|row| row + self.labels.len()));
        }
        self.labels.extend(labels);
    }
}
