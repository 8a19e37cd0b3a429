//! Where results go. Every path is tried before any work starts.

use std::fmt::Display;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use apda::report::Report;
use apda::support::check_outputs;
use apda::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::given::Given;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Outputs {
    #[serde(skip)]
    json: bool,
    report: Option<PathBuf>,
    plots: Option<PathBuf>,
    pub(crate) model: Option<PathBuf>,
    pub(crate) trace: Option<PathBuf>,
    #[serde(skip)]
    pub(crate) checkpoint: Option<PathBuf>,
    pub(crate) checkpoint_every: Option<f64>,
    /// A command's one other file: the cells, the graph or the predictions.
    #[serde(skip)]
    pub(crate) own: Option<PathBuf>,
}

impl Outputs {
    /// Takes the output flags from `given`; those that it lacks stay as they are.
    pub(crate) fn updated(self, given: &mut Given) -> Result<Self> {
        Ok(Self {
            json: given.take("json")?.unwrap_or(false),
            report: given.take("report")?.or(self.report),
            plots: given.take("plots")?.or(self.plots),
            model: given.take("model")?.or(self.model),
            trace: given.take("trace")?.or(self.trace),
            checkpoint: given.take("checkpoint")?.or(self.checkpoint),
            checkpoint_every: given.take("checkpoint-every")?.or(self.checkpoint_every),
            own: given.take("csv")?.or(given.take("export")?).or(given.take("output")?),
        })
    }

    pub(crate) fn check<'a>(&self, inputs: impl IntoIterator<Item = &'a Path>) -> Result<()> {
        let inputs: Vec<&Path> = inputs.into_iter().collect();
        let files = [&self.report, &self.model, &self.trace, &self.checkpoint, &self.own];
        let mut paths: Vec<PathBuf> = files.into_iter().flatten().cloned().collect();
        if let Some(folder) = &self.plots {
            let unusable = |cause: io::Error| {
                Error::Invalid(format!("cannot write plots to {}: {cause}", folder.display()))
            };
            std::fs::create_dir_all(folder).map_err(unusable)?;
            paths.push(folder.join("graph.svg"));
        }
        check_outputs(&paths.iter().map(PathBuf::as_path).collect::<Vec<_>>(), &inputs)
    }

    /// The outputs as text for a checkpoint, so that a resumed run writes them from any folder.
    pub(crate) fn memo(&self) -> String {
        let anchored = |path: &Option<PathBuf>| std::path::absolute(path.as_ref()?).ok();
        let [report, plots, model, trace] =
            [&self.report, &self.plots, &self.model, &self.trace].map(anchored);
        let outputs = Self {
            report,
            plots,
            model,
            trace,
            checkpoint_every: self.checkpoint_every,
            ..Self::default()
        };
        serde_json::to_string(&outputs).unwrap_or_default()
    }

    pub(crate) fn wants_plots(&self) -> bool {
        self.report.is_some() || self.plots.is_some()
    }

    pub(crate) fn is_json(&self) -> bool {
        self.json
    }

    /// Prints a result, and writes its report. Each is tried even if the other fails.
    pub(crate) fn deliver(
        &self,
        result: &(impl Serialize + Display),
        report: impl FnOnce() -> Result<Report>,
    ) -> Result<()> {
        let printed =
            if self.json { print_json(result) } else { print(|out| writeln!(out, "{result}")) };
        if self.wants_plots() {
            let report = report()?;
            let page = self.report.as_ref().map_or(Ok(()), |path| report.save_html(path));
            self.plots.as_ref().map_or(Ok(()), |folder| report.save_plots(folder)).and(page)?;
        }
        printed
    }
}

/// A result that does not itself hold what is needed to repeat it.
#[derive(Serialize)]
pub(crate) struct Recorded<'a, T> {
    #[serde(flatten)]
    result: &'a T,
    settings: serde_json::Value,
    version: &'static str,
}

impl<'a, T> Recorded<'a, T> {
    pub(crate) fn new(result: &'a T, settings: serde_json::Value) -> Self {
        Self { result, settings, version: apda::VERSION }
    }
}

impl<T: Display> Display for Recorded<'_, T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.result.fmt(formatter)
    }
}

pub(crate) fn print_json(result: &impl Serialize) -> Result<()> {
    print(|out| {
        serde_json::to_writer_pretty(&mut *out, result)?;
        writeln!(out)
    })
}

pub(crate) fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        // A reader such as `head` has seen all that it wants.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::Failed(format!("cannot print the result: {error}")))
        }
        _ => Ok(()),
    }
}

/// Says something beside the results. There is nowhere to report that this failed.
pub(crate) fn tell(text: impl Display) {
    _ = writeln!(io::stderr(), "{text}");
}
