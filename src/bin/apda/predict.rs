//! `apda predict`, which writes predictions as they are made, so that memory stays constant.

use std::io::{self, Write};
use std::path::PathBuf;

use apda::model::Predictions;
use apda::support::write_atomically;
use apda::{Error, Model, Result, Settings};
use serde_json::{Value, json};

use crate::Exit;
use crate::arguments::Arguments;
use crate::outputs::{Outputs, Recorded, print, tell};

/// A confusion table of more classes would not fit a terminal.
const SHOWN_CLASSES: usize = 10;

type Sink<'a> = Option<&'a mut dyn Write>;

pub(crate) fn predict(mut args: Arguments) -> Result<Exit> {
    let mut unnamed = args.take_list::<PathBuf>("files")?.into_iter();
    let model = args.take("model")?.or_else(|| unnamed.next());
    let data = args.take("data")?.or_else(|| unnamed.next());
    let (Some(model), Some(data), None) = (model, data, unnamed.next()) else {
        let usage = "give one model and one data file: apda predict MODEL DATA";
        return Err(Error::Invalid(usage.into()));
    };
    let outputs = Outputs::take(&mut args)?;
    outputs.check([model.as_path(), &data])?;

    let id: Option<String> = args.take("id")?;
    let threshold = args.take("threshold")?;
    let options = args.settings(&Settings::default())?.read;
    let settings =
        json!({"model": model, "data": data, "read": options, "id": id, "threshold": threshold});
    let model = threshold.into_iter().try_fold(Model::load(&model)?, Model::with_threshold)?;
    let model = id.into_iter().fold(model, Model::with_id);

    // The summary, or the error in the data. It stays `None` if writing fails first.
    let mut ended = None;
    let stream = |mut csv: Sink<'_>, mut json: Sink<'_>| {
        let (mut is_first, mut written) = (true, Ok(()));
        let read = model.predict_in_runs(&data, &options, |batch| {
            written = write_batch(batch, std::mem::take(&mut is_first), &mut csv, &mut json);
            if written.is_ok() { Ok(()) } else { Err(Error::Failed(String::new())) }
        });
        written?;
        // Bad data fails the writing too, so that no half-written file replaces a whole one.
        let summary = ended.insert(read).as_ref().map_err(|_| io::ErrorKind::InvalidData)?;
        json.map_or(Ok(()), |out| end_json(json!(Recorded::new(summary, settings)), out))
    };
    let written = match (&outputs.file, outputs.json) {
        (None, false) => print(|out| stream(Some(out), None)),
        (None, true) => print(|out| stream(None, Some(out))),
        (Some(path), false) => write_atomically(path, |csv| stream(Some(csv), None)),
        (Some(path), true) => write_atomically(path, |csv| {
            stream(Some(csv), Some(&mut io::BufWriter::new(io::stdout().lock())))
        }),
    };
    let summary = ended.transpose()?;
    written?;
    if let Some(summary) = summary.filter(|_| !outputs.json) {
        summary.notices.iter().for_each(|notice| tell(format_args!("note: {notice}")));
        summary.metrics.iter().for_each(tell);
        summary.confusion.iter().filter(|all| all.classes.len() <= SHOWN_CLASSES).for_each(tell);
    }
    Ok(Exit::Done)
}

fn write_batch(
    batch: &Predictions,
    is_first: bool,
    csv: &mut Sink,
    json: &mut Sink,
) -> io::Result<()> {
    if let Some(out) = json {
        let opening = format!("{{\n  \"classes\": {},\n  \"predictions\": [", json!(batch.classes));
        for (place, prediction) in batch.predictions.iter().enumerate() {
            write!(out, "{}\n    ", if is_first && place == 0 { &opening } else { "," })?;
            serde_json::to_writer(&mut *out, prediction)?;
        }
    }
    match csv {
        Some(out) if is_first => batch.write_csv(out),
        Some(out) => batch.append_csv(out),
        None => Ok(()),
    }
}

/// Closes the list of predictions, and adds the keys of `summary` that are not yet written.
fn end_json(mut summary: Value, out: &mut dyn Write) -> io::Result<()> {
    if let Value::Object(keys) = &mut summary {
        keys.retain(|key, _| key != "classes" && key != "predictions");
    }
    writeln!(out, "\n  ],{}", &format!("{summary:#}")[1..])?;
    out.flush()
}
