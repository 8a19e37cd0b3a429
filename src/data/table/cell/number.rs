//! Numbers as people write them: with either decimal mark, grouped thousands, or a unit.

use crate::data::Decimal;
use crate::data::dataset::LARGEST_VALUE;

const CURRENCIES: &[&str] = &[
    "US$", "R$", "A$", "C$", "$", "€", "£", "¥", "￥", "₹", "₩", "₽", "₺", "₪", "zł", "kr", "Kč",
    "USD", "EUR", "GBP", "CHF", "JPY", "CNY", "INR", "CAD", "AUD", "SEK", "NOK", "DKK", "PLN",
];

pub(super) fn any_number(cell: &str) -> Option<f64> {
    Decimal::ALL.iter().find_map(|&decimal| number(cell, decimal))
}

/// Whether the cell is a number under either decimal mark.
pub(crate) fn is_number(cell: &str) -> bool {
    any_number(cell).is_some()
}

/// A number as spreadsheets show them: with grouped thousands, any minus sign, or in brackets.
#[inline]
pub(crate) fn number(cell: &str, decimal: Decimal) -> Option<f64> {
    let may_be_plain = decimal == Decimal::Point || !cell.contains('.');
    let plain = if may_be_plain { cell.parse().ok() } else { None };
    plain.or_else(|| formatted_number(cell, decimal)).filter(|value| value.abs() < LARGEST_VALUE)
}

fn formatted_number(cell: &str, decimal: Decimal) -> Option<f64> {
    if cell.starts_with(char::is_alphabetic) {
        return None;
    }
    // Full Unicode normalization would read `10²` as 102, so only these forms are replaced.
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
pub(crate) fn without_unit(cell: &str) -> Option<(String, &'static str)> {
    let start = cell.len() - cell.trim_start_matches(['-', '−', '+', '(']).len();
    let (sign, rest) = cell.split_at(start);
    let (core, close) = rest.split_at(rest.strip_suffix(')').unwrap_or(rest).len());
    let percent = core.strip_suffix(['%', '％']).map(|bare| (bare, "%"));
    let currency = |&unit| Some((core.strip_prefix(unit).or(core.strip_suffix(unit))?, unit));
    let money = || CURRENCIES.iter().find_map(currency);
    percent.or_else(money).map(|(bare, unit)| ([sign, bare.trim(), close].concat(), unit))
}

/// What stands around the number in a cell such as `12 kg`, `$5` or `40%`.
pub(crate) fn decoration(cell: &str) -> Option<String> {
    let core = cell.trim_start_matches(['$', '€', '£', '¥', ' ']);
    let core = core.trim_end_matches(|c: char| !c.is_ascii_digit());
    is_number(core).then(|| cell.replacen(core, "", 1))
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
            let found = (number(cell, Decimal::Point), number(cell, Decimal::Comma));
            assert_eq!(found, (point, comma), "{cell}");
        }
    }
}
