//! The one error type of the crate.

use std::fmt::Write as _;
use std::io;
use std::path::{Path, PathBuf};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something could not be done. Stopping short of a tolerance is a status, not an error.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting or argument makes no sense. The text says which, and what to do.
    #[error("{0}")]
    Invalid(String),

    /// The input is past one of the stated [limits](crate::limits), or cannot fit in memory.
    #[error("{0}")]
    TooLarge(String),

    /// A file's content is malformed or ambiguous.
    #[error("{}: {message}", place(path, *line))]
    #[non_exhaustive]
    File {
        /// The file.
        path: PathBuf,
        /// The line at fault, from 1, if one is.
        line: Option<usize>,
        /// What is wrong, and what to do.
        message: String,
    },

    /// A file could not be read.
    #[error("cannot read {}: {cause}", path.display())]
    #[non_exhaustive]
    Read {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },

    /// A file could not be written. What it held before is unchanged.
    #[error("cannot write {}: {cause}", path.display())]
    #[non_exhaustive]
    Write {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },

    /// The graph is in several pieces, so its clients can never agree.
    #[error(
        "the graph is not connected; it has {} components: {}. Link them, or keep the largest \
         (--largest-component)",
        components.len(),
        list_parts(components)
    )]
    #[non_exhaustive]
    Disconnected {
        /// The names of the nodes in each component, largest component first.
        components: Vec<Vec<String>>,
    },

    /// A client's loss or program panicked, or gave a value that is not a number.
    #[error("client {client} failed: {cause}")]
    #[non_exhaustive]
    Client {
        /// The client's index in the topology.
        client: usize,
        /// What happened.
        cause: String,
    },

    /// A computation failed through no fault of the input.
    #[error("{0}")]
    Failed(String),
}

impl Error {
    /// Whether changing the input or the settings would mend it.
    pub fn is_bad_input(&self) -> bool {
        !matches!(self, Self::Write { .. } | Self::Client { .. } | Self::Failed(_))
    }

    pub(crate) fn from_panic(client: usize, panic: &(dyn std::any::Any + Send)) -> Self {
        let text = panic
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(panic.downcast_ref::<&str>().copied());
        Self::Client { client, cause: format!("it panicked: {}", text.unwrap_or("no message")) }
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::Invalid(message.into())
    }

    pub(crate) fn in_file(path: &Path, message: impl Into<String>) -> Self {
        Self::File { path: path.into(), line: None, message: message.into() }
    }

    pub(crate) fn at_line(path: &Path, line: usize, message: impl Into<String>) -> Self {
        Self::File { path: path.into(), line: Some(line), message: message.into() }
    }
}

/// Returns [`Error::Invalid`] with a formatted message unless the condition holds.
///
/// State the condition positively (`step > 0.0`), so that NaN fails it.
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::Invalid(format!($($message)+)));
        }
    };
}
pub(crate) use ensure;

fn place(path: &Path, line: Option<usize>) -> String {
    match line {
        Some(line) => format!("{}, line {line}", path.display()),
        None => path.display().to_string(),
    }
}

/// Lists groups of node names, shortened to fit a message.
pub(crate) fn list_parts(parts: &[Vec<String>]) -> String {
    const SHOWN: usize = 8;
    let mut text = String::new();
    for part in parts.iter().take(SHOWN) {
        let names: Vec<_> = part.iter().take(SHOWN).map(|name| printable(name)).collect();
        let separator = if text.is_empty() { "" } else { ", " };
        let _ = write!(text, "{separator}{{{}", names.join(", "));
        if part.len() > SHOWN {
            let _ = write!(text, ", … {} nodes in all", part.len());
        }
        text.push('}');
    }
    if parts.len() > SHOWN {
        let _ = write!(text, " and {} more", parts.len() - SHOWN);
    }
    text
}

/// A user's text as it may appear on a terminal: short, and without control characters.
pub(crate) fn printable(text: &str) -> String {
    const SHOWN: usize = 60;
    let mut shown = String::new();
    for (count, character) in text.chars().enumerate() {
        if count == SHOWN {
            shown.push('…');
            break;
        } else if character.is_control() {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}
