//! The checkpoint file: a header, the run as MessagePack, and a checksum.
//!
//! The clients' states pass through it one at a time, so that no process holds more than its own.

use std::error::Error as Failure;
use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::ser::{Error as _, SerializeSeq};
use serde::{Deserialize, Serialize, Serializer};
use xxhash_rust::xxh3::Xxh3;

use super::Sample;
use super::certificate::Certificate;
use super::outlook::Outlook;
use super::schedule::Schedule;
use super::timeline::{Change, Phases};
use crate::base::state::Fields;
use crate::file::write_atomically;
use crate::{Error, Result};

const MAGIC: &[u8; 16] = b"apda checkpoint\n";
/// Version 2 only added fields, and those have defaults, so one reader serves for both.
const VERSION: u32 = 2;
const HEADER: u64 = 36;

pub(crate) struct Checkpoint<About> {
    /// What the experiment needs to set the run up again, and to know that it is the same.
    pub(crate) about: About,
    pub(crate) run: Saved,
    path: PathBuf,
    /// Kept open, since the clients' states are read only once it is known which are this process's.
    source: Mutex<Box<dyn Source>>,
}

trait Source: Read + Seek + Send {}
impl<S: Read + Seek + Send> Source for S {}

#[derive(Serialize, Deserialize)]
struct Body<About, Run> {
    about: About,
    run: Run,
}

/// A run between two iterations, when no message is in flight; but for its clients.
#[derive(Clone, Deserialize)]
pub(crate) struct Saved {
    pub(super) record: Record,
    pub(super) faults: Phases,
}

/// The whole of it, on its way out.
#[derive(Serialize)]
pub(crate) struct Saving<'a> {
    pub(super) clients: States<'a>,
    pub(super) record: &'a Record,
    pub(super) faults: &'a Phases,
}

/// By client, so that any threads or processes can take them up.
pub(super) struct States<'a> {
    pub(super) count: usize,
    /// Hands over each in turn. Writing goes through them at most [`PASSES`] times.
    pub(super) visit: &'a Visit<'a>,
}

type Visit<'a> = dyn Fn(&mut dyn FnMut(Option<Fields>)) -> Result<()> + 'a;

/// One for the checksum, which comes first in the file, and one to write.
pub(super) const PASSES: usize = 2;

impl Serialize for States<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (mut list, mut written) = (serializer.serialize_seq(Some(self.count))?, Ok(()));
        // The other processes go through to the end, whatever becomes of the file.
        (self.visit)(&mut |state| {
            if written.is_ok() {
                written = list.serialize_element(&state);
            }
        })
        .map_err(S::Error::custom)?;
        written.and_then(|()| list.end())
    }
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

impl Saving<'_> {
    pub(crate) fn write(self, about: &impl Serialize, path: &Path) -> Result<()> {
        let (body, mut digest) = (Body { about, run: self }, Digest::default());
        rmp_serde::encode::write_named(&mut digest, &body)
            .map_err(|error| Error::Failed(format!("cannot encode the checkpoint: {error}")))?;
        write_atomically(path, |mut out| {
            let [length, checksum] = [digest.length, digest.hash.digest()].map(u64::to_le_bytes);
            out.write_all(&[&MAGIC[..], &VERSION.to_le_bytes(), &length, &checksum].concat())?;
            rmp_serde::encode::write_named(&mut out, &body).map_err(|error| match error {
                rmp_serde::encode::Error::InvalidValueWrite(cause) => cause.into(),
                other => io::Error::other(other),
            })
        })
    }
}

impl<About: DeserializeOwned> Checkpoint<About> {
    /// Whether a file starts as a checkpoint does, of whatever version.
    pub(crate) fn is_one(path: &Path) -> bool {
        let mut start = [0; MAGIC.len()];
        File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start == *MAGIC
    }

    pub(crate) fn read(path: &Path) -> Result<Self> {
        // A pipe can be read only once.
        let source = match path.is_file() {
            true => File::open(path).map(|file| Box::new(file) as Box<dyn Source>),
            false => std::fs::read(path).map(|bytes| Box::new(Cursor::new(bytes)) as _),
        };
        let mut source = source.map_err(|cause| Error::Read { path: path.into(), cause })?;
        let Body { about, run } =
            decode(&mut *source, path, |body| Ok(rmp_serde::from_read(body)?))?;
        Ok(Self { about, run, path: path.into(), source: Mutex::new(source) })
    }

    /// Each client's state, if it `is_wanted`.
    pub(crate) fn states(&self, is_wanted: impl Fn(usize) -> bool) -> Result<Vec<Option<Fields>>> {
        decode(&mut **self.source.lock(), &self.path, |mut body| {
            for key in ["run", "clients"] {
                rmp::decode::read_map_len(&mut body)?;
                while rmp_serde::from_read::<_, String>(&mut *body)? != key {
                    rmp_serde::from_read::<_, IgnoredAny>(&mut *body)?;
                }
            }
            let clients = 0..rmp::decode::read_array_len(&mut body)? as usize;
            let state =
                |client| Ok(Some(rmp_serde::from_read(&mut *body)?).filter(|_| is_wanted(client)));
            clients.map(state).collect()
        })
    }
}

/// Checks the whole file, and has `read` decode its body.
fn decode<T>(
    source: &mut dyn Source,
    path: &Path,
    read: impl FnOnce(&mut dyn Read) -> Result<T, Box<dyn Failure>>,
) -> Result<T> {
    let unread = |cause| Error::Read { path: path.into(), cause };
    let refuse = |reason: &str| Err(Error::in_file(path, reason));
    let (mut source, mut start, mut digest) =
        (BufReader::new(source), Vec::new(), Digest::default());
    source
        .rewind()
        .and_then(|()| source.by_ref().take(HEADER).read_to_end(&mut start))
        .map_err(unread)?;
    if !start.iter().zip(MAGIC).all(|(byte, expected)| byte == expected) {
        return refuse("this is not an apda checkpoint");
    }
    let header = || {
        let (version, rest) = start.strip_prefix(MAGIC)?.split_first_chunk()?;
        let &[length, checksum] = rest.as_chunks().0 else { return None };
        Some((
            u32::from_le_bytes(*version),
            u64::from_le_bytes(length),
            u64::from_le_bytes(checksum),
        ))
    };
    let Some((version, length, checksum)) = header() else {
        return refuse("the checkpoint is truncated: even its header is incomplete");
    };
    io::copy(&mut source, &mut digest)
        .and_then(|_| source.seek(SeekFrom::Start(HEADER)))
        .map_err(unread)?;
    if !(1..=VERSION).contains(&version) {
        refuse(&format!(
            "the checkpoint is of format version {version}, \
             and this apda reads versions 1 to {VERSION}; upgrade apda"
        ))
    } else if digest.length < length {
        refuse(&format!(
            "the checkpoint is truncated: it has {} of its {length} bytes",
            digest.length
        ))
    } else if digest.hash.digest() != checksum {
        refuse("the checkpoint is damaged: its checksum does not match")
    } else {
        read(&mut source)
            .or_else(|error| refuse(&format!("the checkpoint cannot be decoded: {error}")))
    }
}

/// The length and checksum of what is written to it.
#[derive(Default)]
struct Digest {
    length: u64,
    hash: Xxh3,
}

impl Write for Digest {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.length += bytes.len() as u64;
        self.hash.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
