//! What must be known of every row before rows can be dealt to clients.

use std::collections::HashMap;

#[derive(Default)]
pub(crate) struct Marks {
    /// NaN for a row without one.
    pub(crate) labels: Vec<f64>,
    /// In order of first appearance, if a column names them.
    pub(crate) sites: Vec<Site>,
    numbers: HashMap<String, usize>,
}

pub(crate) struct Site {
    /// What it is told from the others by.
    pub(crate) key: String,
    pub(crate) name: String,
    pub(crate) rows: Vec<usize>,
}

impl Marks {
    /// Adds the next rows. Their `sites` number them from 0.
    pub(super) fn extend(&mut self, labels: Vec<f64>, sites: Vec<Site>) {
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
