//! A client's memory, on its way to or from a checkpoint.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

/// Saves or restores named fields, so that one method serves for both.
///
/// ```
/// # use apda::algorithm::State;
/// # struct Momentum { x: Vec<f64>, steps: u64 }
/// # impl Momentum {
/// fn state(&mut self, state: &mut State) {
///     state.vector("x", &mut self.x);
///     state.field("steps", &mut self.steps);
/// }
/// # }
/// ```
pub struct State {
    fields: Fields,
    restoring: bool,
    fault: Option<String>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Fields(BTreeMap<String, ByteBuf>);

impl Fields {
    /// What [`State::vector`] saved under `name`.
    pub(crate) fn vector(&self, name: &str) -> Option<Vec<f64>> {
        let (numbers, []) = self.0.get(name)?.as_chunks() else { return None };
        Some(numbers.iter().copied().map(f64::from_le_bytes).collect())
    }
}

impl State {
    /// Saves or restores any serializable value.
    pub fn field<T: Serialize + DeserializeOwned>(&mut self, name: &str, value: &mut T) {
        if self.restoring {
            match self.fields.0.get(name).and_then(|bytes| rmp_serde::from_slice(bytes).ok()) {
                Some(saved) => *value = saved,
                None => self.fail(format!("`{name}` is missing or of another type")),
            }
        } else {
            match rmp_serde::to_vec_named(value) {
                Ok(bytes) => _ = self.fields.0.insert(name.into(), bytes.into()),
                Err(error) => self.fail(format!("`{name}` cannot be saved: {error}")),
            }
        }
    }

    /// Saves or restores a vector whose length is fixed. Faster than [`field`](Self::field).
    pub fn vector(&mut self, name: &str, vector: &mut [f64]) {
        if !self.restoring {
            let bytes: Vec<u8> = vector.iter().flat_map(|value| value.to_le_bytes()).collect();
            self.fields.0.insert(name.into(), bytes.into());
        } else if let Some(bytes) =
            self.fields.0.get(name).filter(|bytes| bytes.len() == 8 * vector.len())
        {
            vector
                .iter_mut()
                .zip(bytes.as_chunks().0)
                .for_each(|(value, &bytes)| *value = f64::from_le_bytes(bytes));
        } else {
            self.fail(format!("`{name}` is missing or of another length"));
        }
    }

    /// As [`field`](Self::field), but a checkpoint from before the field existed leaves `value` as
    /// it is.
    pub fn newer_field<T: Serialize + DeserializeOwned>(&mut self, name: &str, value: &mut T) {
        if !self.restoring || self.fields.0.contains_key(name) {
            self.field(name, value);
        }
    }

    /// Keeps what `visit` names apart from all other fields, under `name`.
    pub(crate) fn within(&mut self, name: &str, visit: impl FnOnce(&mut Self)) {
        let mut inner = Fields::default();
        if self.restoring {
            self.field(name, &mut inner);
        }
        match Self::pass(inner, self.restoring, visit) {
            Ok(mut inner) if !self.restoring => self.field(name, &mut inner),
            Ok(_) => {}
            Err(cause) => self.fail(cause),
        }
    }

    pub(crate) fn fail(&mut self, cause: String) {
        self.fault.get_or_insert(cause);
    }

    pub(crate) fn save(visit: impl FnOnce(&mut Self)) -> Result<Fields, String> {
        Self::pass(Fields::default(), false, visit)
    }

    pub(crate) fn restore(fields: Fields, visit: impl FnOnce(&mut Self)) -> Result<(), String> {
        Self::pass(fields, true, visit).map(drop)
    }

    fn pass(
        fields: Fields,
        restoring: bool,
        visit: impl FnOnce(&mut Self),
    ) -> Result<Fields, String> {
        let mut state = Self { fields, restoring, fault: None };
        visit(&mut state);
        state.fault.map_or(Ok(state.fields), Err)
    }
}
