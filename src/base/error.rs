//! The one error type of the crate.

use std::fmt::{self, Write as _};
use std::io;
use std::path::{Path, PathBuf};

use super::in_rust;

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something could not be done. Stopping short of a tolerance is a status, not an error.
///
/// A message names a setting by its flag, and ends with the way to give that in Rust. The alternate form,
/// `{:#}`, leaves that out.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// A setting or argument makes no sense. The text says which, and what to do.
    Invalid(String),

    /// The input is past one of the stated [limits](crate::limits), or cannot fit in memory.
    TooLarge(String),

    /// A file's content is malformed or ambiguous.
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
    #[non_exhaustive]
    Read {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },

    /// A file could not be written. What it held before is unchanged.
    #[non_exhaustive]
    Write {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },

    /// The graph is in several pieces, so its clients can never agree.
    #[non_exhaustive]
    Disconnected {
        /// The names of the nodes in each component, largest component first.
        components: Vec<Vec<String>>,
    },

    /// A client's loss or program panicked, or gave a value that is not a number.
    #[non_exhaustive]
    Client {
        /// The client's index in the topology.
        client: usize,
        /// What happened.
        cause: String,
    },

    /// An [invariant](crate::Experiment::invariant) did not hold.
    #[non_exhaustive]
    Invariant {
        /// The rounds that had been taken.
        round: u64,
        /// The client that is blamed, by its index in the topology.
        client: usize,
        /// What did not hold.
        cause: String,
    },

    /// A computation failed through no fault of the input.
    Failed(String),
}

impl std::error::Error for Error {}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::Invalid(message) | Self::TooLarge(message) | Self::Failed(message) => {
                message.clone()
            }
            Self::File { path, line, message } => format!("{}: {message}", place(path, *line)),
            Self::Read { path, cause } => format!("cannot read {}: {cause}", path.display()),
            Self::Write { path, cause } => format!("cannot write {}: {cause}", path.display()),
            Self::Disconnected { components } => format!(
                "the graph is not connected; it has {} components: {}. Link them, or keep the largest \
                 (--largest-component)",
                components.len(),
                list_parts(components)
            ),
            Self::Client { client, cause } => format!("client {client} failed: {cause}"),
            Self::Invariant { round, client, cause } => {
                format!("an invariant failed in round {round}, at client {client}: {cause}")
            }
        };
        match in_rust::for_flags_in(&message).filter(|_| !out.alternate()) {
            Some(ways) => write!(out, "{message} (in Rust, {ways})"),
            None => out.write_str(&message),
        }
    }
}

impl Error {
    /// Whether changing the input or the settings would mend it.
    pub fn is_bad_input(&self) -> bool {
        !matches!(
            self,
            Self::Write { .. } | Self::Client { .. } | Self::Invariant { .. } | Self::Failed(_)
        )
    }

    pub(crate) fn from_panic(client: usize, panic: &(dyn std::any::Any + Send)) -> Self {
        if let Some(Self::TooLarge(refusal)) = panic.downcast_ref() {
            return Self::TooLarge(refusal.clone());
        }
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
