//! A sheet of an Excel workbook, as CSV with a line for each of its rows.

use std::io::{self, Cursor};
use std::path::Path;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx, XlsxError};
use zip::ZipArchive;

use super::input::{Capped, expansion_limit, read_error};
use super::{Input, Text};
use crate::base::error::printable;
use crate::limits;
use crate::{Error, Result};

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// The sheet of this name or number from 1, or else the only one that shows anything.
pub(crate) fn sheet_as_csv(input: Input, sheet: Option<&str>) -> Result<Text> {
    let path = input.path().to_owned();
    let bytes = input.bytes()?;
    check_archive(&path, &bytes)?;
    let damaged = |error: XlsxError| {
        Error::in_file(&path, format!("the workbook is damaged: {}", printable(&error.to_string())))
    };
    let mut workbook = Workbook::new(Cursor::new(&bytes)).map_err(damaged)?;
    let mut names = Vec::new();
    for about in workbook.sheets_metadata().to_vec() {
        let is_wanted = sheet.is_some() || about.visible == SheetVisible::Visible;
        if about.typ == SheetType::WorkSheet && is_wanted {
            let mut is_empty = true;
            visit(&mut workbook, &about.name, |_, _| {
                is_empty = false;
                false
            })
            .map_err(damaged)?;
            names.extend((sheet.is_some() || !is_empty).then_some(about.name));
        }
    }
    let name = choose(&path, &names, sheet)?;

    let (mut first, mut last, mut is_ordered, mut previous) = (u32::MAX, 0, true, None);
    let measure = |place: (u32, u32), _| {
        (first, last) = (first.min(place.1), last.max(place.1));
        is_ordered &=
            previous.replace(place) < Some(place) && place.0 < 1 << 20 && place.1 < 1 << 14;
        true
    };
    visit(&mut workbook, name, measure).map_err(damaged)?;
    if !is_ordered {
        return Err(Error::in_file(&path, "the workbook is damaged: its cells are out of order"));
    }
    let commas = |count: u32| ",".repeat(count as usize);
    Text::written(&path, |write| {
        let (mut at, mut text, mut written) = ((0, first), String::new(), Ok(()));
        let add = |place: (u32, u32), cell: String| {
            if place.0 > at.0 {
                text += &(commas(last - at.1) + &"\n".repeat((place.0 - at.0) as usize));
                at = (place.0, first);
            }
            text.extend([commas(place.1 - std::mem::replace(&mut at, place).1), cell]);
            if text.len() > 1 << 16 {
                written = write(&std::mem::take(&mut text));
            }
            written.is_ok()
        };
        visit(&mut workbook, name, add).map_err(damaged)?;
        written.and_then(|()| write(&(text + &commas(last.saturating_sub(at.1)))))
    })
}

/// Refuses other archives by name, and a workbook that unpacks to too much.
fn check_archive(path: &Path, bytes: &[u8]) -> Result<()> {
    let damaged = |_| {
        Error::in_file(
            path,
            "the workbook or zip archive is damaged or cut short; copy it again, or save it as CSV",
        )
    };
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
    let (mut room, mut largest) = (expansion_limit(bytes.len() as u64), 0);
    for index in 0..archive.len() {
        let member = archive.by_index(index).map_err(damaged)?;
        // Sheets are read as they come, and the rest is held.
        let is_held = !member.name_raw().starts_with(b"xl/worksheets/");
        let size = io::copy(&mut Capped::new(member, room), &mut io::sink());
        let size = size.map_err(|cause| read_error(path, cause))?;
        (room, largest) = (room - size, largest.max(if is_held { size } else { 0 }));
    }
    limits::ensure_fits(|| format!("reading {}", path.display()), 3.0 * largest as f64)
}

fn choose<'a>(path: &Path, names: &'a [String], sheet: Option<&str>) -> Result<&'a str> {
    let listed = Vec::from_iter(names.iter().map(|name| printable(name))).join(", ");
    let cause = match (sheet, names) {
        (None, [only]) => return Ok(only),
        (None, []) => "it holds no rows of data".into(),
        (None, _) => format!("it has several sheets ({listed}); choose one with --sheet"),
        (Some(sheet), _) => {
            let named = names.iter().find(|name| name.to_lowercase() == sheet.to_lowercase());
            match named.or_else(|| names.get(sheet.parse::<usize>().ok()?.checked_sub(1)?)) {
                Some(name) => return Ok(name),
                None => {
                    format!("there is no sheet `{}`; its sheets are {listed}", printable(sheet))
                }
            }
        }
    };
    Err(Error::in_file(path, cause))
}

/// Gives `add` each filled cell's row and column, and its CSV, for as long as it says so.
fn visit(
    workbook: &mut Workbook<'_>,
    sheet: &str,
    mut add: impl FnMut((u32, u32), String) -> bool,
) -> Result<(), XlsxError> {
    let mut cells = workbook.worksheet_cells_reader(sheet)?;
    while let Some(cell) = cells.next_cell()? {
        let quoted = |text: &str| {
            let text = text.trim().replace('"', "\"\"").replace(['\n', '\r'], " ");
            if text.is_empty() { text } else { format!("\"{text}\"") }
        };
        let text = match cell.get_value() {
            DataRef::Int(whole) => whole.to_string(),
            DataRef::Float(real) => real.to_string(),
            DataRef::Bool(truth) => if *truth { "TRUE" } else { "FALSE" }.into(),
            DataRef::SharedString(text) => quoted(text),
            DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
                quoted(text)
            }
            DataRef::DateTime(moment) if !(0.0..3e6).contains(&moment.as_f64()) => {
                moment.as_f64().to_string()
            }
            DataRef::DateTime(moment) if moment.is_duration() || moment.as_f64() < 1.0 => {
                let seconds = (moment.as_f64() * 86400.0).round() as u64;
                format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
            }
            DataRef::DateTime(moment) => {
                let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
                let time = format!(" {hour:02}:{minute:02}:{second:02}.{milli:03}");
                format!("{year}-{month:02}-{day:02}{}", time.trim_start_matches(" 00:00:00.000"))
            }
            DataRef::Error(error) => error.to_string(),
            DataRef::Empty => String::new(),
        };
        if !text.is_empty() && !add(cell.get_position(), text) {
            break;
        }
    }
    Ok(())
}
