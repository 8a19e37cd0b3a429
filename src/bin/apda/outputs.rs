//! Where results go. Every path is tried before any work starts.

use std::fmt::Display;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use apda::report::Report;
use apda::support::{check_outputs, write_atomically};
use apda::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::arguments::Arguments;

/// The output flags. Those that serde does not skip are remembered in a checkpoint.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Outputs {
    #[serde(skip)]
    pub(crate) json: bool,
    report: Option<PathBuf>,
    plots: Option<PathBuf>,
    pub(crate) model: Option<PathBuf>,
    pub(crate) trace: Option<PathBuf>,
    #[serde(skip)]
    pub(crate) checkpoint: Option<PathBuf>,
    pub(crate) checkpoint_every: Option<f64>,
    /// The file of `--csv`, `--export` or `--output`. No command has two of these.
    #[serde(skip)]
    pub(crate) file: Option<PathBuf>,
}

impl Outputs {
    pub(crate) fn take(args: &mut Arguments) -> Result<Self> {
        Self::default().updated(args)
    }

    /// Takes the output flags from `args`; those that it lacks stay as they are.
    pub(crate) fn updated(self, args: &mut Arguments) -> Result<Self> {
        Ok(Self {
            json: args.take("json")?.unwrap_or(false),
            report: args.take("report")?.or(self.report),
            plots: args.take("plots")?.or(self.plots),
            model: args.take("model")?.or(self.model),
            trace: args.take("trace")?.or(self.trace),
            checkpoint: args.take("checkpoint")?.or(self.checkpoint),
            checkpoint_every: args.take("checkpoint-every")?.or(self.checkpoint_every),
            file: args.take("csv")?.or(args.take("export")?).or(args.take("output")?),
        })
    }

    pub(crate) fn check<'a>(&self, inputs: impl IntoIterator<Item = &'a Path>) -> Result<()> {
        let inputs: Vec<&Path> = inputs.into_iter().collect();
        let files = [&self.report, &self.model, &self.trace, &self.checkpoint, &self.file];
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
        let checkpoint_every = self.checkpoint_every;
        let outputs = Self { report, plots, model, trace, checkpoint_every, ..Self::default() };
        serde_json::to_string(&outputs).unwrap_or_default()
    }

    pub(crate) fn wants_plots(&self) -> bool {
        self.report.is_some() || self.plots.is_some()
    }

    /// Prints a result, and writes its report. Each is tried even if the other fails.
    pub(crate) fn deliver(
        &self,
        result: &(impl Serialize + Display),
        report: impl FnOnce() -> Result<Report>,
    ) -> Result<()> {
        let printed = print(|out| {
            if !self.json {
                return writeln!(out, "{result}");
            }
            serde_json::to_writer_pretty(&mut *out, result)?;
            writeln!(out)
        });
        if self.wants_plots() {
            let report = report()?;
            let page = self.report.as_ref().map_or(Ok(()), |path| report.save_html(path));
            self.plots.as_ref().map_or(Ok(()), |folder| report.save_plots(folder)).and(page)?;
        }
        printed
    }
}

/// A result, with the settings and version that are needed to repeat it.
#[derive(Serialize, derive_more::Display)]
#[display("{result}")]
pub(crate) struct Recorded<T> {
    #[serde(flatten)]
    result: T,
    settings: serde_json::Value,
    version: &'static str,
}

impl<T> Recorded<T> {
    pub(crate) fn new(result: T, settings: serde_json::Value) -> Self {
        Self { result, settings, version: apda::VERSION }
    }
}

/// Writes a file, if its flag was given.
pub(crate) fn save(
    path: &Option<PathBuf>,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    path.as_ref().map_or(Ok(()), |path| write_atomically(path, write))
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

/// Writes a line to standard error. A failure is ignored, since there is nowhere to report it.
pub(crate) fn tell(text: impl Display) {
    _ = writeln!(io::stderr(), "{text}");
}
