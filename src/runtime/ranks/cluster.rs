//! The processes of an MPI job.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use mpi::datatype::PartitionMut;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, MatchedReceiveVec, Source};

use crate::base::peers::Peers;
use crate::{Error, Result};

/// Ranks often fail alike, so the others give rank 0 this long to abort the job, and the error shows once.
const DEFERENCE: Duration = Duration::from_millis(500);
/// MPI counts in 32 bits, so a larger gather goes in pieces of this many bytes.
const LARGEST_GATHER: usize = 1 << 28;

/// The ranks of an MPI job, for [`Experiment::run_on`](crate::Experiment::run_on).
///
/// ```no_run
/// use apda::{Dataset, Experiment, runtime::Cluster};
///
/// Cluster::launch(|cluster| {
///     let outcome = Experiment::new(Dataset::wdbc()).run_on(cluster)?;
///     if cluster.rank() == 0 {
///         println!("{outcome}");
///     }
///     Ok(())
/// });
/// ```
pub struct Cluster {
    world: SimpleCommunicator,
}

impl Cluster {
    /// Starts MPI, runs `job` on this rank, and shuts MPI down. Call it once, from the main thread.
    ///
    /// The other ranks would wait for ever for one that has failed. So if `job` returns an error or
    /// panics, that is printed and the whole job is aborted: with status 2 for bad input, else 1.
    pub fn launch<T>(job: impl FnOnce(&Self) -> Result<T>) -> T {
        let (universe, granted) = mpi::initialize_with_threading(mpi::Threading::Funneled)
            .expect("MPI is started only once");
        let cluster = Self { world: universe.world() };
        let checked = || match granted {
            mpi::Threading::Single => Err(Error::Failed(
                "this MPI library allows no threads beside it, and the clients run on threads; \
                 use one that was built with MPI_THREAD_FUNNELED or more"
                    .into(),
            )),
            _ => job(&cluster),
        };
        let status = match catch_unwind(AssertUnwindSafe(checked)) {
            Ok(Ok(result)) => return result,
            Ok(Err(error)) => {
                if cluster.rank() > 0 {
                    std::thread::sleep(DEFERENCE);
                }
                eprintln!("error on rank {}: {error:#}", cluster.rank());
                if error.is_bad_input() { 2 } else { 1 }
            }
            Err(_) => 1,
        };
        cluster.world.abort(status)
    }

    /// This process's place in the job, from 0.
    pub fn rank(&self) -> usize {
        self.world.rank() as usize
    }

    /// The number of processes.
    pub fn size(&self) -> usize {
        self.world.size() as usize
    }
}

impl Peers for Cluster {
    fn rank(&self) -> usize {
        self.rank()
    }

    fn size(&self) -> usize {
        self.size()
    }

    fn all_gather(&self, bytes: Vec<u8>) -> Result<Vec<Vec<u8>>> {
        let mut lengths = vec![0_u64; self.size()];
        self.world.all_gather_into(&(bytes.len() as u64), &mut lengths[..]);
        let mut all: Vec<Vec<u8>> =
            lengths.iter().map(|&length| Vec::with_capacity(length as usize)).collect();
        let piece = LARGEST_GATHER / self.size();
        let longest = lengths.iter().copied().max().unwrap_or(0) as usize;
        for start in (0..longest).step_by(piece) {
            let counts: Vec<i32> = lengths
                .iter()
                .map(|&length| (length as usize).saturating_sub(start).min(piece) as i32)
                .collect();
            let offsets: Vec<i32> = counts
                .iter()
                .scan(0, |end, count| Some(std::mem::replace(end, *end + count)))
                .collect();
            let mut buffer = vec![0; counts.iter().sum::<i32>() as usize];
            let own = &bytes[start.min(bytes.len())..][..counts[self.rank()] as usize];
            self.world.all_gather_varcount_into(
                own,
                &mut PartitionMut::new(&mut buffer[..], &counts[..], &offsets[..]),
            );
            for (gathered, (&offset, &count)) in all.iter_mut().zip(offsets.iter().zip(&counts)) {
                gathered.extend(&buffer[offset as usize..][..count as usize]);
            }
        }
        Ok(all)
    }

    fn least(&self, word: u8, meanwhile: &mut dyn FnMut()) -> u8 {
        let mut all = vec![0; self.size()];
        mpi::request::scope(|scope| {
            let mut request = self.world.immediate_all_gather_into(scope, &word, &mut all[..]);
            while let Err(unfinished) = request.test() {
                request = unfinished;
                meanwhile();
            }
        });
        all.into_iter().min().unwrap_or(word)
    }

    fn send(&self, rank: usize, words: &[f64], incoming: &mut dyn FnMut(Vec<f64>)) {
        mpi::request::scope(|scope| {
            let mut request = self.world.process_at_rank(rank as i32).immediate_send(scope, words);
            while let Err(unfinished) = request.test() {
                request = unfinished;
                self.try_receive().map_or_else(std::thread::yield_now, &mut *incoming);
            }
        });
    }

    fn try_receive(&self) -> Option<Vec<f64>> {
        Some(self.world.any_process().immediate_matched_probe()?.matched_receive_vec().0)
    }
}
