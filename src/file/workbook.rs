//! A sheet of an Excel workbook, as CSV with a line for each of its rows.

use std::io::{self, Cursor};
use std::path::Path;

use calamine::{
    DataRef, Reader, SheetType, SheetVisible, Xlsx, XlsxCellFormulaMetadataRecord, XlsxError,
};
use zip::ZipArchive;

use super::decompress::{capped, expansion_limit, read_error};
use super::input::ensure_room;
use super::merged::{Cell, fill_merged};
use super::{Input, NO_ROWS, ReadingRules, Rereadable, TempCopy};
use crate::base::error::printable;
use crate::{Error, Result};

/// Excel's own limits: a sheet's size, and a day number just past the year 9999.
const ROWS: u32 = 1 << 20;
const COLUMNS: u32 = 1 << 14;
const LAST_DAY: f64 = 3e6;

/// Converts the sheet of this name or number from 1, or else the only one that shows anything.
pub(crate) fn sheet_as_csv(
    input: Input,
    sheet: Option<&str>,
    rules: ReadingRules,
) -> Result<Rereadable> {
    let path = &input.path.clone();
    let bytes = input.bytes()?;
    check_archive(path, &bytes)?;
    let damaged = |error: XlsxError| {
        Error::in_file(path, format!("the workbook is damaged: {}", printable(&error.to_string())))
    };
    let mut workbook = Xlsx::new(Cursor::new(&bytes[..])).map_err(damaged)?;
    let mut names = Vec::new();
    for about in workbook.sheets_metadata().to_vec() {
        let is_wanted = sheet.is_some() || about.visible == SheetVisible::Visible;
        if about.typ == SheetType::WorkSheet && is_wanted {
            let first =
                cells(&mut workbook, &about.name, rules).and_then(|mut all| all.next().transpose());
            if first.map_err(damaged)?.is_some() || sheet.is_some() {
                names.push(about.name);
            }
        }
    }
    let name = choose_sheet(&names, sheet).map_err(|cause| Error::in_file(path, cause))?;

    // A first pass finds the columns in use, so that all lines get the same number of cells.
    let (mut left, mut right) = (u32::MAX, 0);
    let (mut is_ordered, mut previous) = (true, None);
    for cell in cells(&mut workbook, name, rules).map_err(damaged)? {
        let (place @ (row, column), text) = cell.map_err(damaged)?;
        if text.is_empty() {
            let cause = format!(
                "the formula in column {} was saved without its value; \
                 open the workbook in a spreadsheet program, and save it again",
                column + 1
            );
            return Err(Error::at_line(path, row as usize + 1, cause));
        }
        (left, right) = (left.min(column), right.max(column));
        is_ordered &= previous.replace(place) < Some(place) && row < ROWS && column < COLUMNS;
    }
    if !is_ordered {
        return Err(Error::in_file(path, "the workbook is damaged: its cells are out of order"));
    }

    let commas = |count: u32| ",".repeat(count as usize);
    let (csv, mut buffer) = (TempCopy::new(path), String::new());
    let (mut last_row, mut last_column) = (0, left);
    let merged = match rules.is_third_or_later() {
        true => workbook.merge_cells_by_sheet_name(name).map_err(damaged)?,
        false => Vec::new(),
    };
    let corner = (previous.map_or(0, |(row, _)| row), right);
    let stored = cells(&mut workbook, name, rules).map_err(damaged)?;
    for cell in fill_merged(stored, &merged, corner) {
        let ((row, column), text) = cell.map_err(damaged)?;
        if row > last_row {
            buffer.extend([commas(right - last_column), "\n".repeat((row - last_row) as usize)]);
            last_column = left;
        }
        buffer.extend([commas(column - last_column), text]);
        (last_row, last_column) = (row, column);
        if buffer.len() > 1 << 16 {
            csv.append(&std::mem::take(&mut buffer))?;
        }
    }
    csv.append(&(buffer + &commas(right.saturating_sub(last_column))))?;
    Ok(Rereadable::Copy(csv))
}

/// Refuses other zip archives by name, and a workbook that unpacks to too much.
fn check_archive(path: &Path, bytes: &[u8]) -> Result<()> {
    const DAMAGED: &str =
        "the workbook or zip archive is damaged or cut short; copy it again, or save it as CSV";
    let damaged = |_| Error::in_file(path, DAMAGED);
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let has = |name| archive.index_for_name(name).is_some();
    if !has("xl/workbook.xml") {
        let advice = match () {
            () if has("content.xml") => "an OpenDocument file; save it as xlsx or CSV",
            () if has("xl/workbook.bin") => "a binary Excel workbook; save it as xlsx or CSV",
            () => "a zip archive, and no workbook; unpack it, or save its data as CSV",
        };
        return Err(Error::in_file(path, format!("this is {advice}")));
    }
    let mut allowance = expansion_limit(bytes.len() as u64);
    let mut largest_held = 0;
    for index in 0..archive.len() {
        let member = archive.by_index(index).map_err(damaged)?;
        // Sheets are streamed. Other members, such as the shared strings, are held in memory.
        let is_held = !member.name_raw().starts_with(b"xl/worksheets/");
        let size = io::copy(&mut capped(member, || allowance), &mut io::sink());
        let size = size.map_err(|cause| read_error(path, cause))?;
        allowance -= size;
        largest_held = largest_held.max(if is_held { size as usize } else { 0 });
    }
    ensure_room(path, 3 * largest_held)
}

fn choose_sheet<'a>(names: &'a [String], sheet: Option<&str>) -> Result<&'a String, String> {
    let listed = Vec::from_iter(names.iter().map(|name| printable(name))).join(", ");
    match (sheet, names) {
        (None, [only]) => Ok(only),
        (None, []) => Err(NO_ROWS.into()),
        (None, _) => Err(format!("it has several sheets ({listed}); choose one with --sheet")),
        (Some(sheet), _) => (names.iter().find(|name| name.to_lowercase() == sheet.to_lowercase()))
            .or_else(|| names.get(sheet.parse::<usize>().ok()?.checked_sub(1)?))
            .ok_or(format!("there is no sheet `{}`; its sheets are {listed}", printable(sheet))),
    }
}

/// A sheet's cells that are not empty, and with no text, those whose formula has no value.
fn cells<'a, 'b>(
    workbook: &'a mut Xlsx<Cursor<&'b [u8]>>,
    sheet: &str,
    rules: ReadingRules,
) -> Result<impl Iterator<Item = Result<Cell, XlsxError>> + use<'a, 'b>, XlsxError> {
    let mut reader = workbook.worksheet_cells_reader(sheet)?;
    let cells = std::iter::from_fn(move || reader.next_cell_with_formula_metadata().transpose());
    let shown = move |cell: XlsxCellFormulaMetadataRecord<'_>| {
        let is_uncomputed = cell.formula.is_some() && cell.value == DataRef::Empty;
        let text = csv_text(&cell.value, rules);
        (!text.is_empty() || (is_uncomputed && rules.is_third_or_later()))
            .then_some((cell.pos, text))
    };
    Ok(cells.filter_map(move |cell| cell.map(shown).transpose()))
}

fn csv_text(value: &DataRef<'_>, rules: ReadingRules) -> String {
    let quoted = |text: &str| {
        let text = text.trim().replace('"', "\"\"").replace(['\n', '\r'], " ");
        if text.is_empty() { text } else { format!("\"{text}\"") }
    };
    match value {
        DataRef::Int(whole) => whole.to_string(),
        DataRef::Float(real) => real.to_string(),
        DataRef::Bool(truth) => truth.to_string().to_uppercase(),
        DataRef::SharedString(text) => quoted(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            quoted(text)
        }
        DataRef::DateTime(days) if !(0.0..LAST_DAY).contains(&days.as_f64()) => {
            days.as_f64().to_string()
        }
        DataRef::DateTime(days) if days.is_duration() || days.as_f64() < 1.0 => {
            let in_second = if rules.is_third_or_later() { 1_000_000 } else { 1 };
            let ticks = (days.as_f64() * 86400.0 * in_second as f64).round() as u64;
            let (seconds, part) = (ticks / in_second, format!(".{:06}", ticks % in_second));
            let part = part.trim_end_matches('0').trim_end_matches('.');
            format!("{}:{:02}:{:02}{part}", seconds / 3600, seconds / 60 % 60, seconds % 60)
        }
        DataRef::DateTime(days) => {
            let (year, month, day, hour, minute, second, milli) = days.to_ymd_hms_milli();
            let time = format!(" {hour:02}:{minute:02}:{second:02}.{milli:03}");
            format!("{year}-{month:02}-{day:02}{}", time.trim_start_matches(" 00:00:00.000"))
        }
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    }
}
