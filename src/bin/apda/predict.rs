//! `apda predict`.

use std::path::PathBuf;

use apda::support::write_atomically;
use apda::{Error, Model, Result, Settings};

use crate::Exit;
use crate::given::Given;
use crate::outputs::{Outputs, Recorded, print, print_json, tell};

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

    let options = given.settings(&Settings::default())?.read;
    let predictions = Model::load(&model)?.predict_file(&data, &options)?;
    outputs
        .own
        .iter()
        .try_for_each(|path| write_atomically(path, |out| predictions.write_csv(out)))?;
    if outputs.is_json() {
        let settings = serde_json::json!({"model": model, "data": data, "read": options});
        print_json(&Recorded::new(&predictions, settings))?;
        return Ok(Exit::Done);
    }
    if outputs.own.is_none() {
        print(|out| predictions.write_csv(out))?;
    }
    predictions.notices.iter().for_each(|notice| tell(format_args!("note: {notice}")));
    predictions.metrics.iter().for_each(tell);
    Ok(Exit::Done)
}
