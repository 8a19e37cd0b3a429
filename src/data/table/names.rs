//! Columns' names: finding one, and what a name says of its column.

use super::cell::tidy;

/// What identifies a column's name: case, spaces and underscores do not count.
pub(super) fn name_key(name: &str) -> String {
    tidy(name).to_lowercase().replace([' ', '_'], "")
}

/// The column that a user means by a name, or by a number from 1 to `width`.
pub(super) fn find_column(names: &[String], width: usize, reference: &str) -> Option<usize> {
    let loosely = || {
        let key = name_key(reference);
        names.iter().position(|name| !name.is_empty() && name_key(name) == key)
    };
    let numbered = || {
        let number: usize = reference.trim_start_matches("column").trim().parse().ok()?;
        (1..=width).contains(&number).then(|| number - 1)
    };
    names.iter().position(|name| name == reference).or_else(loosely).or_else(numbered)
}

pub(super) fn column_name(names: &[String], column: usize) -> String {
    let name = names.get(column).filter(|name| !name.is_empty());
    name.cloned().unwrap_or_else(|| format!("column {}", column + 1))
}

/// Whether it is what pandas, R or Spark call an index that was saved without a name.
pub(super) fn is_index_name(name: &str) -> bool {
    ["", "...1", "_c0", "rownames", "row.names", "__index_level_0__"].contains(&name)
        || name.starts_with("Unnamed: ")
}

/// Whether it is such as `id`, `index`, `patient_id`, `PassengerId` or `case no`.
pub(super) fn is_id_name(name: &str) -> bool {
    const WHOLE: [&str; 10] =
        ["index", "idx", "row", "level0", "key", "#", "serial", "obs", "uuid", "mrn"];
    const ENDINGS: [&str; 5] = ["id", "no", "nr", "number", "num"];
    const OWNERS: [&str; 18] = [
        "",
        "row",
        "record",
        "case",
        "sample",
        "subject",
        "patient",
        "user",
        "customer",
        "client",
        "employee",
        "student",
        "passenger",
        "account",
        "order",
        "serial",
        "sr",
        "id",
    ];
    let key = name_key(name).replace(['.', '-'], "");
    let is_owned =
        |ending: &&str| key.strip_suffix(ending).is_some_and(|owner| OWNERS.contains(&owner));
    let is_last_word = name
        .to_lowercase()
        .strip_suffix("id")
        .is_some_and(|start| start.ends_with(['_', ' ', '.', '-']))
        || ["Id", "ID"].iter().any(|ending| {
            name.strip_suffix(ending).is_some_and(|start| start.ends_with(char::is_lowercase))
        });
    WHOLE.contains(&key.as_str())
        || is_last_word
        || name.to_lowercase().starts_with("id_")
        || (key != "num" && ENDINGS.iter().any(is_owned))
}
