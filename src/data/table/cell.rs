//! What one cell of a table holds: nothing, a number or a word.

use unicode_normalization::UnicodeNormalization;

use crate::data::dataset::LARGEST_VALUE;
use crate::data::{Decimal, ReadOptions};
use crate::file::ReadingRules;

const MISSING: &[&str] =
    &["", "?", "na", "n/a", "n.a.", "nan", "null", "#n/a", "<na>", ".", "-", "--", "–", "—"];

const CURRENCIES: &[&str] = &[
    "US$", "R$", "A$", "C$", "$", "€", "£", "¥", "￥", "₹", "₩", "₽", "₺", "₪", "zł", "kr", "Kč",
    "USD", "EUR", "GBP", "CHF", "JPY", "CNY", "INR", "CAD", "AUD", "SEK", "NOK", "DKK", "PLN",
];

/// The spellings of a missing value.
pub(super) struct Missing {
    further: Vec<String>,
    /// Those that are numbers, however a cell writes them.
    numbers: Vec<f64>,
    has_numbers: bool,
}

impl Missing {
    pub(super) fn new(options: &ReadOptions) -> Self {
        let mut numbers =
            Vec::from_iter(options.missing.iter().filter_map(|text| any_number(text)));
        let has_numbers = !numbers.is_empty();
        numbers.retain(|_| !options.reading_rules.is_first());
        Self { further: options.missing.clone(), numbers, has_numbers }
    }

    /// Whether a number could be one.
    pub(super) fn has_numbers(&self) -> bool {
        self.has_numbers
    }

    pub(super) fn matches(&self, cell: &str) -> bool {
        (cell.len() <= 4 && MISSING.iter().any(|known| known.eq_ignore_ascii_case(cell)))
            || self.further.iter().any(|known| known == cell)
            || (!self.numbers.is_empty()
                && any_number(cell).is_some_and(|value| self.numbers.contains(&value)))
    }
}

fn any_number(cell: &str) -> Option<f64> {
    Decimal::ALL.iter().find_map(|&decimal| number(cell, decimal))
}

/// Whether the cell is a number under either decimal mark.
pub(super) fn is_number(cell: &str) -> bool {
    any_number(cell).is_some()
}

/// A number as spreadsheets show them: with grouped thousands, any minus sign, or in brackets.
#[inline]
pub(super) fn number(cell: &str, decimal: Decimal) -> Option<f64> {
    let plain =
        if decimal == Decimal::Point || !cell.contains('.') { cell.parse().ok() } else { None };
    plain
        .or_else(|| formatted_number(cell, decimal))
        .filter(|value: &f64| value.abs() < LARGEST_VALUE)
}

fn formatted_number(cell: &str, decimal: Decimal) -> Option<f64> {
    if cell.starts_with(char::is_alphabetic) {
        return None;
    }
    // Of the compatibility forms only full-width ones and odd spaces are safe: `10²` is not 102.
    let text: String = (cell.chars())
        .map(|c| match c {
            '−' | '–' => '-',
            '！'..='～' => char::from_u32(u32::from(c) - 0xfee0).unwrap_or(c),
            c if c.is_whitespace() => ' ',
            c => c,
        })
        .collect();
    let bracketed = text.strip_prefix('(').and_then(|inner| inner.strip_suffix(')'));
    let negated = bracketed.or(text.strip_prefix('-')).or(text.strip_suffix('-'));
    let digits = negated.or(text.strip_prefix('+')).unwrap_or(&text);

    let (mark, grouping) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    let (whole, rest) = digits.split_at(digits.find([mark, 'e', 'E']).unwrap_or(digits.len()));
    let groups: Vec<&str> = whole.split([grouping, ' ', '\'', '’']).collect();
    let well_grouped = groups.len() == 1
        || ((1..=3).contains(&groups[0].len())
            && !whole.starts_with('0')
            && groups[1..].iter().all(|group| group.len() == 3));
    let whole = groups.concat();
    if !well_grouped || !whole.bytes().all(|byte| byte.is_ascii_digit()) || rest.contains(grouping)
    {
        return None;
    }
    let value: f64 = (whole + &rest.replace(mark, ".")).parse().ok()?;
    Some(if negated.is_some() { -value } else { value })
}

/// A cell such as `-$5`, `(5 €)` or `40%` without its currency or percent sign, and that unit.
pub(super) fn without_unit(cell: &str) -> Option<(String, &'static str)> {
    let start = cell.len() - cell.trim_start_matches(['-', '−', '+', '(']).len();
    let (sign, rest) = cell.split_at(start);
    let (core, close) = rest.split_at(rest.strip_suffix(')').unwrap_or(rest).len());
    let percent = core.strip_suffix(['%', '％']).map(|bare| (bare, "%"));
    let money = || {
        CURRENCIES
            .iter()
            .find_map(|&unit| Some((core.strip_prefix(unit).or(core.strip_suffix(unit))?, unit)))
    };
    percent.or_else(money).map(|(bare, unit)| ([sign, bare.trim(), close].concat(), unit))
}

/// What stands around the number in a cell such as `12 kg`, `$5` or `40%`.
pub(super) fn decoration(cell: &str) -> Option<String> {
    let core = cell
        .trim_start_matches(['$', '€', '£', '¥', ' '])
        .trim_end_matches(|c: char| !c.is_ascii_digit());
    is_number(core).then(|| cell.replacen(core, "", 1))
}

/// One spelling for words that differ only in accents' encoding, width, spacing or punctuation
/// style.
pub(super) fn tidy(cell: &str) -> String {
    let plain = |c| match c {
        '‘' | '’' => '\'',
        '“' | '”' => '"',
        '–' | '—' => '-',
        c => c,
    };
    cell.nfkc().map(plain).collect::<String>().split_whitespace().collect::<Vec<_>>().join(" ")
}

/// What identifies a category. Case and a final period count only in short codes, where `Aa` and
/// `AA` may differ. The first rules took `1.10` for `1.1`.
pub(super) fn category_key(cell: &str, rules: ReadingRules) -> String {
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
pub(in crate::data) fn whole_code(key: &str) -> &str {
    key.strip_suffix(".0").filter(|whole| whole.parse::<i64>().is_ok()).unwrap_or(key)
}

/// The other way to write a whole number: `3.0` for `3`, and the reverse.
pub(super) fn twin_code(key: &str) -> Option<String> {
    let whole = whole_code(key);
    whole.parse::<i64>().ok().map(|_| if whole == key { format!("{key}.0") } else { whole.into() })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_numbers_as_each_convention_writes_them() {
        let cases = [
            (".7", Some(0.7), None),
            ("12,5", None, Some(12.5)),
            ("1,234", Some(1234.0), Some(1.234)),
            ("0,234", None, Some(0.234)),
            ("1,234.5", Some(1234.5), None),
            ("1.234,5", None, Some(1234.5)),
            ("1\u{a0}234,5", None, Some(1234.5)),
            ("1,5E-2", None, Some(0.015)),
            ("−3", Some(-3.0), Some(-3.0)),
            ("(3.5)", Some(-3.5), None),
            ("3-", Some(-3.0), Some(-3.0)),
            ("１２", Some(12.0), Some(12.0)),
            ("10²", None, None),
            ("1 2", None, None),
            ("--3", None, None),
            ("inf", None, None),
            ("2024-01-02", None, None),
        ];
        for (cell, point, comma) in cases {
            assert_eq!(
                (number(cell, Decimal::Point), number(cell, Decimal::Comma)),
                (point, comma),
                "{cell}"
            );
        }
    }
}
