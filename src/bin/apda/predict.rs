//! `apda predict`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use apda::data::ReadOptions;
use apda::model::Predictions;
use apda::support::write_atomically;
use apda::{Error, Model, Result, Settings};
use serde_json::json;

use crate::Exit;
use crate::given::Given;
use crate::outputs::{Outputs, Recorded, print, tell};

pub(crate) fn predict(mut given: Given) -> Result<Exit> {
    let mut unnamed = given.take_list::<PathBuf>("files")?.into_iter();
    let model = given.take("model")?.or_else(|| unnamed.next());
    let data = given.take("data")?.or_else(|| unnamed.next());
    let (Some(model), Some(data), None) = (model, data, unnamed.next()) else {
        return Err(Error::Invalid(
            "give one model and one data file: apda predict MODEL DATA".into(),
        ));
    };
    let outputs = Outputs::default().updated(&mut given)?;
    outputs.check([model.as_path(), &data])?;

    let (id, threshold): (Option<String>, _) = (given.take("id")?, given.take("threshold")?);
    let options = given.settings(&Settings::default())?.read;
    let settings =
        json!({"model": model, "data": data, "read": options, "id": id, "threshold": threshold});
    let model = threshold.into_iter().try_fold(Model::load(&model)?, Model::with_threshold)?;
    let job = Job { model: id.into_iter().fold(model, Model::with_id), data: &data, options };
    let mut ended = None;
    let to_csv = |out: &mut dyn Write| {
        job.run(
            &mut ended,
            |run, is_first| if is_first { run.write_csv(out) } else { run.append_csv(out) },
        )
    };
    let written = match (&outputs.own, outputs.is_json()) {
        (None, false) => print(to_csv),
        (Some(path), false) => write_atomically(path, to_csv),
        (None, true) => print(|out| job.write_json(&mut ended, None, settings, out)),
        (Some(path), true) => write_atomically(path, |csv| {
            let mut out = io::BufWriter::new(io::stdout().lock());
            job.write_json(&mut ended, Some(csv), settings, &mut out).and_then(|()| out.flush())
        }),
    };
    let summary = ended.transpose()?;
    written?;
    if let Some(summary) = summary.filter(|_| !outputs.is_json()) {
        summary.notices.iter().for_each(|notice| tell(format_args!("note: {notice}")));
        summary.metrics.iter().for_each(tell);
        summary.confusion.iter().filter(|table| table.classes.len() <= 10).for_each(tell);
    }
    Ok(Exit::Done)
}

struct Job<'a> {
    model: Model,
    data: &'a Path,
    options: ReadOptions,
}

/// How reading the data ended, unless writing failed first.
type Ended = Option<Result<Predictions>>;

impl Job<'_> {
    /// Gives `write` each run of predictions. A fault in the data is also an error of writing, so that
    /// no half-written file replaces a whole one.
    fn run(
        &self,
        ended: &mut Ended,
        mut write: impl FnMut(&Predictions, bool) -> io::Result<()>,
    ) -> io::Result<()> {
        let (mut is_first, mut written) = (true, Ok(()));
        let read = self.model.predict_in_runs(self.data, &self.options, |run| {
            written = write(run, std::mem::take(&mut is_first));
            if written.is_ok() { Ok(()) } else { Err(Error::Failed(String::new())) }
        });
        written?;
        if ended.insert(read).is_ok() { Ok(()) } else { Err(io::ErrorKind::InvalidData.into()) }
    }

    fn write_json(
        &self,
        ended: &mut Ended,
        mut csv: Option<&mut dyn Write>,
        settings: serde_json::Value,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        self.run(ended, |run, is_first| {
            let opening =
                format!("{{\n  \"classes\": {},\n  \"predictions\": [", json!(run.classes));
            for (place, prediction) in run.predictions.iter().enumerate() {
                write!(out, "{}\n    ", if is_first && place == 0 { &opening } else { "," })?;
                serde_json::to_writer(&mut *out, prediction)?;
            }
            csv.as_mut().map_or(Ok(()), |csv| {
                if is_first { run.write_csv(csv) } else { run.append_csv(csv) }
            })
        })?;
        let mut rest =
            json!(ended.iter().flatten().next().map(|summary| Recorded::new(summary, settings)));
        rest.as_object_mut()
            .into_iter()
            .for_each(|rest| rest.retain(|key, _| key != "classes" && key != "predictions"));
        writeln!(out, "\n  ],{}", &format!("{rest:#}")[1..])
    }
}
