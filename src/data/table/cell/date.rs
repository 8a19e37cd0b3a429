//! Dates and times of day, as numbers.

use jiff::civil::{Date, date};

use crate::data::DateOrder;

#[rustfmt::skip]
const MONTHS: [&str; 12] = [
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
];
/// As in POSIX, a two-digit year below this is in the 2000s.
const PIVOT_YEAR: u16 = 69;

/// The days since 1970 of a date, with any time after it. `order` matters only where the text leaves
/// it open: a year of four digits, a month's name and dots (day first) each settle it.
pub(crate) fn days(cell: &str, order: DateOrder) -> Option<f64> {
    if !(6..=48).contains(&cell.len()) || !cell.is_ascii() {
        return None;
    }
    let (day, hours) = match cell.split_once(':') {
        None => (cell, 0.0),
        Some((start, _)) => {
            let day = start.trim_end_matches(|c: char| c.is_ascii_digit());
            let time = &cell[day.len()..];
            (day.strip_suffix(['T', ' '])?.trim_end_matches([',', ' ']), hours_in_zone(time)?)
        }
    };
    let seconds = calendar_day(day, order)?.duration_since(date(1970, 1, 1)).as_secs();
    Some((seconds / 86400) as f64 + hours / 24.0)
}

fn calendar_day(text: &str, order: DateOrder) -> Option<Date> {
    let parts =
        Vec::from_iter(text.split(['-', '/', '.', ',', ' ']).filter(|part| !part.is_empty()));
    let parts = match parts[..] {
        [weekday, _, _, _] if is_weekday(weekday) => &parts[1..],
        _ => &parts[..],
    };
    let (is_named, is_long) = (|part| month_named(part).is_some(), |part: &str| part.len() == 4);
    let mark = text.chars().find(|c| !c.is_ascii_digit())?;
    let is_numeric = "-/.".contains(mark)
        && text.chars().all(|c| c == mark || c.is_ascii_digit())
        && !text.split(mark).any(str::is_empty);
    let [year, month, day] = match *parts {
        [month, year] if is_named(month) && is_long(year) => [year, month, "1"],
        [month, day, year] if is_named(month) => [year, month, day],
        [year, month, day] if is_named(month) && is_long(year) => [year, month, day],
        [day, month, year] if is_named(month) => [year, month, day],
        _ if !is_numeric => return None,
        [year, month] if is_long(year) && month.len() == 2 && mark != '.' => [year, month, "1"],
        [year, month, day] if is_long(year) => [year, month, day],
        // With dots, short forms such as 1.2.10 are likelier versions or sections than dates.
        [day, month, year] if mark == '.' && (is_long(year) || text.len() == 8) => {
            [year, month, day]
        }
        [a, b, c] if mark != '.' => match order {
            DateOrder::Dmy => [c, b, a],
            DateOrder::Mdy => [c, a, b],
            DateOrder::Ymd => [a, b, c],
        },
        _ => return None,
    };
    let year = match (digits(year)?, year.len()) {
        (year @ 1500..=2500, 4) => year,
        (year, 2) => year + if year < PIVOT_YEAR { 2000 } else { 1900 },
        _ => return None,
    };
    let small = |text: &str| digits(text).filter(|_| text.len() <= 2).map(|value| value as i8);
    let day =
        ["st", "nd", "rd", "th"].iter().find_map(|ending| day.strip_suffix(ending)).unwrap_or(day);
    Date::new(year as i16, month_named(month).or(small(month))?, small(day)?).ok()
}

fn month_named(word: &str) -> Option<i8> {
    let is_start =
        |name: &&str| name.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
    MONTHS.iter().position(is_start).filter(|_| word.len() >= 3).map(|month| month as i8 + 1)
}

fn is_weekday(word: &str) -> bool {
    let starts = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
    word.get(..3).is_some_and(|start| starts.iter().any(|day| day.eq_ignore_ascii_case(start)))
}

/// A time that may end in a zone, in hours of UTC.
fn hours_in_zone(text: &str) -> Option<f64> {
    let without_utc = ["Z", "UTC", "GMT"].iter().find_map(|zone| text.strip_suffix(zone));
    let text = without_utc.unwrap_or(text).trim_end();
    let Some(at) = text.find(['+', '-']) else { return hours(text) };
    let zone = text[at + 1..].replace(':', "");
    let (whole, minutes) = zone.split_at_checked(2)?;
    let offset = f64::from(digits(whole)?)
        + if minutes.is_empty() { 0.0 } else { f64::from(digits(minutes)?) / 60.0 };
    Some(hours(text[..at].trim_end())? + if text[at..].starts_with('+') { -offset } else { offset })
}

/// The hours of a time of day or a duration, such as `9:30`, `21:30:05.5` or `9:30 PM`.
pub(crate) fn hours(cell: &str) -> Option<f64> {
    let (hour, rest) = cell.split_once(':')?;
    let am_pm = rest.trim_start_matches(|c: char| c.is_ascii_digit() || ":.".contains(c));
    let rest = &rest[..rest.len() - am_pm.len()];
    let (minute, second) = rest.split_once(':').unwrap_or((rest, "00"));
    let hour = match (digits(hour)?, am_pm.trim_start().to_lowercase().replace('.', "").as_str()) {
        (hour, "") => hour,
        (hour @ 1..=12, "am") => hour % 12,
        (hour @ 1..=12, "pm") => hour % 12 + 12,
        _ => return None,
    };
    let sixtieths = |text: &str| {
        let is_padded = text.find('.').unwrap_or(text.len()) == 2;
        text.parse::<f64>().ok().filter(|&value| is_padded && value < 60.0)
    };
    Some(f64::from(hour) + (sixtieths(minute)? + sixtieths(second)? / 60.0) / 60.0)
}

fn digits(text: &str) -> Option<u16> {
    text.parse().ok().filter(|_| text.len() <= 4 && !text.starts_with('+'))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_a_day_as_each_convention_writes_it() {
        // 10 May 2021 is 51 years, 13 leap days and 129 days after the first of 1970.
        let day = f64::from(51 * 365 + 13 + 129);
        for text in [
            "2021-05-10",
            "2021/5/10",
            "10.05.2021",
            "10.05.21",
            "10/5/21",
            "10-May-21",
            "May 10th, 2021",
            "Mon, 10 May 2021",
        ] {
            assert_eq!(days(text, DateOrder::Dmy), Some(day), "{text}");
        }
        for text in ["2021-05-10T18:00:00Z", "2021-05-10 20:30:00.000+02:30", "5/10/2021 6:00 PM"] {
            assert_eq!(days(text, DateOrder::Mdy), Some(day + 0.75), "{text}");
        }
        for text in [
            "2021-02-30",
            "1.2.10",
            "10-20-30-40",
            "555-12-3456",
            "Mayfair 10 21",
            "2021.05",
            "1 2 2021",
        ] {
            assert!(DateOrder::ALL.iter().all(|&order| days(text, order).is_none()), "{text}");
        }
        assert_eq!(
            ["12:15 am", "9:30:00", "3:1", "1:75"].map(hours),
            [Some(0.25), Some(9.5), None, None]
        );
    }
}
