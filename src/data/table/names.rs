//! Columns' names: finding one, and what a name says of its column.

use std::collections::BTreeMap;

use super::cell::tidy;

/// A normal form of a column's name, in which case, spaces and underscores do not count.
pub(super) fn name_key(name: &str) -> String {
    tidy(name).to_lowercase().replace([' ', '_'], "")
}

/// The column with exactly this name, or else with its key.
pub(super) fn find_named(names: &[String], wanted: &str) -> Option<usize> {
    names.iter().position(|name| name == wanted).or_else(|| {
        let key = name_key(wanted);
        names.iter().position(|name| !name.is_empty() && name_key(name) == key)
    })
}

/// The column that a user means by a name, or by a number from 1 to `width`.
pub(super) fn find_column(names: &[String], width: usize, reference: &str) -> Option<usize> {
    find_named(names, reference).or_else(|| {
        let number: usize = reference.trim_start_matches("column").trim().parse().ok()?;
        (1..=width).contains(&number).then(|| number - 1)
    })
}

pub(super) fn column_name(names: &[String], column: usize) -> String {
    let name = names.get(column).filter(|name| !name.is_empty());
    name.cloned().unwrap_or_else(|| format!("column {}", column + 1))
}

/// The name of the `count`th column that is headed `name`.
pub(super) fn numbered(name: &str, count: usize) -> String {
    format!("{name} ({count})")
}

/// Tells columns of one name apart by numbers, and returns the names that were repeated.
pub(super) fn number_repeats(names: &mut [String]) -> Vec<String> {
    let mut places = BTreeMap::<String, Vec<usize>>::new();
    for (place, name) in names.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
        places.entry(name.clone()).or_default().push(place);
    }
    places.retain(|_, places| places.len() > 1);
    for (name, places) in &places {
        (1..).zip(places).for_each(|(count, &place)| names[place] = numbered(name, count));
    }
    places.into_keys().collect()
}

/// Whether `name` is what R gives a saved row number when it reads the file again: `X`, `X.1` or `...2`.
pub(super) fn is_reread_index_name(name: &str) -> bool {
    let number = name.strip_prefix("X.").or(name.strip_prefix("..."));
    name == "X" || number.is_some_and(|number| number.parse::<u8>().is_ok())
}

/// Whether a column so named may identify its rows, so that its different values are worth counting.
pub(super) fn may_identify_rows(name: &str) -> bool {
    is_id_name(name) || is_reread_index_name(name)
}

/// Whether `name` is what pandas, R or Spark call an index that was saved without a name.
pub(super) fn is_index_name(name: &str) -> bool {
    ["", "...1", "_c0", "rownames", "row.names", "__index_level_0__"].contains(&name)
        || name.starts_with("Unnamed: ")
}

/// Whether `name` is like `id`, `index`, `patient_id`, `PassengerId` or `case no`.
pub(super) fn is_id_name(name: &str) -> bool {
    const WHOLE: [&str; 10] =
        ["index", "idx", "row", "level0", "key", "#", "serial", "obs", "uuid", "mrn"];
    const ENDINGS: [&str; 5] = ["id", "no", "nr", "number", "num"];
    #[rustfmt::skip]
    const OWNERS: [&str; 18] = [
        "", "row", "record", "case", "sample", "subject", "patient", "user", "customer", "client",
        "employee", "student", "passenger", "account", "order", "serial", "sr", "id",
    ];
    let (key, lower) = (name_key(name).replace(['.', '-'], ""), name.to_lowercase());
    let has_owner = |ending| key.strip_suffix(ending).is_some_and(|owner| OWNERS.contains(&owner));
    let before_camel_case_id = name.strip_suffix("Id").or(name.strip_suffix("ID"));
    WHOLE.contains(&key.as_str())
        || lower.starts_with("id_")
        || lower.strip_suffix("id").is_some_and(|start| start.ends_with(['_', ' ', '.', '-']))
        || before_camel_case_id.is_some_and(|start| start.ends_with(char::is_lowercase))
        || (key != "num" && ENDINGS.into_iter().any(has_owner))
}
