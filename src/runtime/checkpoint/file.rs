//! The checkpoint file: a header with a checksum, and then the run as MessagePack.
//!
//! The clients' states pass through one at a time, so that no process holds more than its own.

use std::error::Error as Failure;
use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::ser::{Error as _, SerializeSeq};
use serde::{Deserialize, Serialize, Serializer};
use xxhash_rust::xxh3::Xxh3;

use super::Record;
use crate::base::state::Fields;
use crate::file::write_atomically;
use crate::runtime::faults::Phases;
use crate::{Error, Result};

const MAGIC: &[u8; 16] = b"apda checkpoint\n";
/// Later versions only added fields, and those have defaults, so one reader serves for all.
const VERSION: u32 = 3;
/// A run that uses nothing newer is still written as version 2, which older releases can read.
const PLAIN_VERSION: u32 = 2;
/// The magic, the version, the body's length and its checksum.
const HEADER_BYTES: u64 = 36;

pub(crate) struct Checkpoint<Identity> {
    /// What the experiment needs to set the run up again, and to know that it is the same.
    pub(crate) identity: Identity,
    run: SavedRun,
    path: PathBuf,
    /// The file is kept open, since the clients' states are read only once it is known which are this process's.
    source: Mutex<Box<dyn Rereadable>>,
}

trait Rereadable: Read + Seek + Send {}
impl<S: Read + Seek + Send> Rereadable for S {}

#[derive(Serialize, Deserialize)]
struct Body<Identity, Run> {
    #[serde(rename = "about")]
    identity: Identity,
    run: Run,
}

/// A saved run, without its clients' states.
#[derive(Clone, Deserialize)]
pub(crate) struct SavedRun {
    pub(in crate::runtime) record: Record,
    pub(in crate::runtime) faults: Phases,
}

/// What a run goes on from: the saved run, and the states of this process's clients.
pub(crate) struct Resumed {
    pub(crate) run: SavedRun,
    pub(crate) states: Vec<Option<Fields>>,
}

impl Resumed {
    pub(crate) fn forget_certificate(&mut self) {
        self.run.record.monitor.forget_certificate();
    }
}

/// A run as it is written, with its clients' states.
#[derive(Serialize)]
pub(crate) struct Saving<'a> {
    pub(super) clients: ClientStates<'a>,
    pub(super) record: &'a Record,
    pub(super) faults: &'a Phases,
}

/// States are stored by client, so that any number of threads or processes can take them up.
pub(super) struct ClientStates<'a> {
    pub(super) count: usize,
    /// Hands over each state in turn. Writing calls it at most [`PASSES`] times.
    pub(super) visit: &'a Visit<'a>,
}

type Visit<'a> = dyn Fn(&mut dyn FnMut(Option<Fields>)) -> Result<()> + 'a;

/// Writing takes one pass for the checksum, which comes first in the file, and one for the body.
pub(super) const PASSES: usize = 2;

impl Serialize for ClientStates<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (mut list, mut written) = (serializer.serialize_seq(Some(self.count))?, Ok(()));
        // The visit must run to its end even after an error, since the other processes take part in it.
        (self.visit)(&mut |state| {
            if written.is_ok() {
                written = list.serialize_element(&state);
            }
        })
        .map_err(S::Error::custom)?;
        written.and_then(|()| list.end())
    }
}

impl Saving<'_> {
    /// `is_new` tells whether the run has settings that a reader of version 2 would overlook.
    pub(crate) fn write(self, identity: &impl Serialize, is_new: bool, path: &Path) -> Result<()> {
        let version = if is_new { VERSION } else { PLAIN_VERSION };
        let (body, mut digest) = (Body { identity, run: self }, Digest::default());
        rmp_serde::encode::write_named(&mut digest, &body)
            .map_err(|error| Error::Failed(format!("cannot encode the checkpoint: {error}")))?;
        write_atomically(path, |mut out| {
            let [length, checksum] = [digest.length, digest.hash.digest()].map(u64::to_le_bytes);
            out.write_all(&[&MAGIC[..], &version.to_le_bytes(), &length, &checksum].concat())?;
            rmp_serde::encode::write_named(&mut out, &body).map_err(|error| match error {
                rmp_serde::encode::Error::InvalidValueWrite(cause) => cause.into(),
                other => io::Error::other(other),
            })
        })
    }
}

impl<Identity: DeserializeOwned> Checkpoint<Identity> {
    /// Whether a file starts as a checkpoint does, of whatever version.
    pub(crate) fn is_checkpoint(path: &Path) -> bool {
        let mut start = [0; MAGIC.len()];
        File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start == *MAGIC
    }

    pub(crate) fn read(path: &Path) -> Result<Self> {
        // A pipe can be read only once.
        let source = match path.is_file() {
            true => File::open(path).map(|file| Box::new(file) as Box<dyn Rereadable>),
            false => std::fs::read(path).map(|bytes| Box::new(Cursor::new(bytes)) as _),
        };
        let mut source = source.map_err(|cause| Error::Read { path: path.into(), cause })?;
        let Body { identity, run } =
            decode(&mut *source, path, |body| Ok(rmp_serde::from_read(body)?))?;
        Ok(Self { identity, run, path: path.into(), source: Mutex::new(source) })
    }

    pub(crate) fn has_met(&self, tolerance: f64) -> bool {
        self.run.record.has_met(tolerance) && !self.run.faults.awaits_arrival()
    }

    /// Reads the state of each client that `is_wanted`.
    pub(crate) fn resume(&self, is_wanted: impl Fn(usize) -> bool) -> Result<Resumed> {
        let states = decode(&mut **self.source.lock(), &self.path, |mut body| {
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
        })?;
        Ok(Resumed { run: self.run.clone(), states })
    }
}

/// Checks the whole file, and has `read` decode its body.
fn decode<T>(
    source: &mut dyn Rereadable,
    path: &Path,
    read: impl FnOnce(&mut dyn Read) -> Result<T, Box<dyn Failure>>,
) -> Result<T> {
    let unread = |cause| Error::Read { path: path.into(), cause };
    let refuse = |reason: &str| Err(Error::in_file(path, reason));
    let (mut source, mut start, mut digest) =
        (BufReader::new(source), Vec::new(), Digest::default());
    source
        .rewind()
        .and_then(|()| source.by_ref().take(HEADER_BYTES).read_to_end(&mut start))
        .map_err(unread)?;
    if !start.iter().zip(MAGIC).all(|(byte, expected)| byte == expected) {
        return refuse("this is not an apda checkpoint");
    }
    let header = || {
        let (version, rest) = start.strip_prefix(MAGIC)?.split_first_chunk()?;
        let &[length, checksum] = rest.as_chunks().0 else { return None };
        let [length, checksum] = [length, checksum].map(u64::from_le_bytes);
        Some((u32::from_le_bytes(*version), length, checksum))
    };
    let Some((version, length, checksum)) = header() else {
        return refuse("the checkpoint is truncated: even its header is incomplete");
    };
    io::copy(&mut source, &mut digest)
        .and_then(|_| source.seek(SeekFrom::Start(HEADER_BYTES)))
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
