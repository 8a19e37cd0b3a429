//! Writing CSV that is safe to open in a spreadsheet.

use std::borrow::Cow;
use std::io::{self, Write};

use serde::Serialize;
use serde_json::{Map, Value};

/// Puts `'` before text that a spreadsheet would run as a formula. Numbers stay numbers.
pub(crate) fn spreadsheet_text(text: &str) -> Cow<'_, str> {
    let formula =
        text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    if formula && !text.parse::<f64>().is_ok_and(f64::is_finite) {
        format!("'{text}").into()
    } else {
        text.into()
    }
}

/// Writes rows of cells as CSV, each cell through [`spreadsheet_text`].
pub(crate) fn write_csv<Row: IntoIterator<Item: AsRef<str>>>(
    out: &mut dyn Write,
    rows: impl IntoIterator<Item = Row>,
) -> io::Result<()> {
    // The csv crate's own conversion would hide the kind of error, such as a closed pipe.
    let unwrapped = |error: csv::Error| match error.into_kind() {
        csv::ErrorKind::Io(cause) => cause,
        other => io::Error::other(format!("{other:?}")),
    };
    let mut writer = csv::Writer::from_writer(out);
    for row in rows {
        for cell in row {
            writer.write_field(&*spreadsheet_text(cell.as_ref())).map_err(unwrapped)?;
        }
        writer.write_record(None::<&str>).map_err(unwrapped)?;
    }
    writer.flush()
}

/// Writes flat records as CSV. The header is the field names of `sample`.
pub(crate) fn write_records<T: Serialize>(
    out: &mut dyn Write,
    sample: &T,
    records: &[T],
) -> io::Result<()> {
    let fields =
        |record: &T| serde_json::to_value(record).and_then(serde_json::from_value::<Map<_, _>>);
    let mut rows: Vec<Vec<String>> = vec![fields(sample)?.keys().cloned().collect()];
    for record in records {
        rows.push(fields(record)?.values().map(plain_text).collect());
    }
    write_csv(out, rows)
}

/// A value without JSON's quotes and brackets.
pub(crate) fn plain_text(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Array(items) => Vec::from_iter(items.iter().map(plain_text)).join("; "),
        other => other.to_string(),
    }
}
