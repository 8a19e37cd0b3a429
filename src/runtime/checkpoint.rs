//! The checkpoint file: a header, the run as MessagePack, and a checksum.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::Sample;
use super::certificate::Certificate;
use super::outlook::Outlook;
use super::schedule::Schedule;
use super::timeline::{Change, Phases};
use crate::file::write_atomically;
use crate::state::Fields;
use crate::{Error, Result};

const MAGIC: &[u8; 16] = b"apda checkpoint\n";
/// Version 2 only added fields, and those have defaults, so one reader serves for both.
const VERSION: u32 = 2;

#[derive(Serialize, Deserialize)]
pub(crate) struct Checkpoint<About> {
    /// What the experiment needs to set the run up again, and to know that it is the same.
    pub(crate) about: About,
    pub(crate) run: Saved,
}

/// A run between two iterations, when no message is in flight.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Saved {
    /// By client, so that any threads or processes can take them up.
    pub(super) clients: Vec<Fields>,
    pub(super) record: Record,
    pub(super) faults: Phases,
}

impl Saved {
    pub(crate) fn has_met(&self, tolerance: f64) -> bool {
        self.record.latest.relative_error <= tolerance
    }
}

/// What the driver remembers.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Record {
    pub(super) schedule: Schedule,
    #[serde(default)]
    pub(super) certificate: Certificate,
    #[serde(default)]
    pub(super) outlook: Outlook,
    pub(super) latest: Sample,
    pub(super) trace: Vec<Sample>,
    pub(super) notices: Vec<String>,
    #[serde(default)]
    pub(super) changes: Vec<(Sample, Change)>,
}

impl<About: Serialize + for<'de> Deserialize<'de>> Checkpoint<About> {
    pub(crate) fn write(&self, path: &Path) -> Result<()> {
        let body = rmp_serde::to_vec_named(self)
            .map_err(|error| Error::Failed(format!("cannot encode the checkpoint: {error}")))?;
        write_atomically(path, |out| {
            let (length, checksum) =
                ((body.len() as u64).to_le_bytes(), xxh3_64(&body).to_le_bytes());
            [&MAGIC[..], &VERSION.to_le_bytes(), &length, &checksum, &body]
                .iter()
                .try_for_each(|part| out.write_all(part))
        })
    }

    /// Whether a file starts as a checkpoint does, of whatever version.
    pub(crate) fn is_one(path: &Path) -> bool {
        let mut start = [0; MAGIC.len()];
        File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start == *MAGIC
    }

    pub(crate) fn read(path: &Path) -> Result<Self> {
        let bytes =
            std::fs::read(path).map_err(|cause| Error::Read { path: path.into(), cause })?;
        let refuse = |reason: &str| Err(Error::in_file(path, reason));
        if !bytes.iter().zip(MAGIC).all(|(byte, expected)| byte == expected) {
            return refuse("this is not an apda checkpoint");
        }
        let header = || {
            let (version, rest) = bytes.strip_prefix(MAGIC)?.split_first_chunk()?;
            let (length, rest) = rest.split_first_chunk()?;
            let (checksum, body) = rest.split_first_chunk()?;
            Some((
                u32::from_le_bytes(*version),
                u64::from_le_bytes(*length),
                u64::from_le_bytes(*checksum),
                body,
            ))
        };
        let Some((version, length, checksum, body)) = header() else {
            return refuse("the checkpoint is truncated: even its header is incomplete");
        };
        if !(1..=VERSION).contains(&version) {
            refuse(&format!(
                "the checkpoint is of format version {version}, \
                 and this apda reads versions 1 to {VERSION}; upgrade apda"
            ))
        } else if (body.len() as u64) < length {
            refuse(&format!(
                "the checkpoint is truncated: it has {} of its {length} bytes",
                body.len()
            ))
        } else if xxh3_64(body) != checksum {
            refuse("the checkpoint is damaged: its checksum does not match")
        } else {
            rmp_serde::from_slice(body)
                .or_else(|error| refuse(&format!("the checkpoint cannot be decoded: {error}")))
        }
    }
}
