//! Writing CSV in which users' text stays text.

use std::borrow::Cow;
use std::io::{self, Write};

/// A CSV cell that no spreadsheet takes for a formula. Plain numbers stay numbers.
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
