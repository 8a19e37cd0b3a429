//! Cells that are words: the spellings of a missing value, and of a category.

use unicode_normalization::UnicodeNormalization;

use super::number::{any_number, number};
use crate::data::{Decimal, ReadOptions, ReadingRules};

const MISSING: &[&str] =
    &["", "?", "na", "n/a", "n.a.", "nan", "null", "#n/a", "<na>", ".", "-", "--", "–", "—"];

/// Recognises a missing value, by the usual spellings and those of `--missing`.
pub(crate) struct Missing {
    listed: Vec<String>,
    /// The listed numbers, which match however a cell writes them.
    numbers: Vec<f64>,
    /// Whether a number may be a missing value, which rules out the fast paths.
    pub(crate) has_numbers: bool,
    includes_errors: bool,
}

impl Missing {
    pub(crate) fn new(options: &ReadOptions) -> Self {
        let listed = options.missing.clone();
        let mut numbers = Vec::from_iter(listed.iter().filter_map(|text| any_number(text)));
        let has_numbers = !numbers.is_empty();
        numbers.retain(|_| !options.reading_rules.is_first());
        let includes_errors = options.reading_rules.is_third_or_later();
        Self { listed, numbers, has_numbers, includes_errors }
    }

    pub(crate) fn matches(&self, cell: &str) -> bool {
        (cell.len() <= 4 && MISSING.iter().any(|known| known.eq_ignore_ascii_case(cell)))
            || (self.includes_errors && is_error_value(cell))
            || self.listed.iter().any(|known| known == cell)
            || (!self.numbers.is_empty()
                && any_number(cell).is_some_and(|value| self.numbers.contains(&value)))
    }
}

/// Whether a cell is what a spreadsheet shows for a formula that failed, in any language: `#DIV/0!`, `#NAME?`.
fn is_error_value(cell: &str) -> bool {
    let Some(word) = cell.strip_prefix('#') else {
        return cell.strip_prefix("Err:").is_some_and(|code| code.parse::<u16>().is_ok());
    };
    let is_shouted = word.contains(char::is_uppercase) && !word.contains(char::is_lowercase);
    (is_shouted && word.ends_with(['!', '?'])) || ["NV", "N/D", "GETTING_DATA"].contains(&word)
}

/// One spelling for words that differ only in Unicode form, spacing, or style of quotes and dashes.
pub(crate) fn tidy(cell: &str) -> String {
    let plain = |c| match c {
        '‘' | '’' => '\'',
        '“' | '”' => '"',
        '–' | '—' => '-',
        c => c,
    };
    cell.nfkc().map(plain).collect::<String>().split_whitespace().collect::<Vec<_>>().join(" ")
}

/// A normal form that a category's spellings share. Case and a final period count only in short
/// codes, where `Aa` and `AA` may differ. Version 1 took `1.10` for `1.1`.
pub(crate) fn category_key(cell: &str, rules: ReadingRules) -> String {
    let text = tidy(cell);
    match number(&text, Decimal::Point) {
        Some(value) if rules.is_first() && !text.contains(',') && value.abs() < 1e15 => {
            value.to_string()
        }
        Some(_) if !rules.is_first() => text,
        _ if text.chars().count() > 2 || text.eq_ignore_ascii_case("no") => {
            text.strip_suffix('.').unwrap_or(&text).to_lowercase()
        }
        _ => text,
    }
}

/// A whole number without the `.0` that some programs add; any other text as it is.
pub(crate) fn whole_code(key: &str) -> &str {
    key.strip_suffix(".0").filter(|whole| whole.parse::<i64>().is_ok()).unwrap_or(key)
}

/// The other way to write a whole number: `3.0` for `3`, and the reverse.
pub(crate) fn twin_code(key: &str) -> Option<String> {
    let whole = whole_code(key);
    whole.parse::<i64>().ok().map(|_| if whole == key { format!("{key}.0") } else { whole.into() })
}
