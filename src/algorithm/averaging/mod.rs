//! The rules behind [`Consensus`](crate::Consensus), which only average the clients' starting
//! vectors.
//!
//! `gossip` needs links that keep the mean, and `push_sum` also works on one-way and lossy links.

mod gossip;
mod push_sum;

pub(crate) use gossip::Gossip;
pub(crate) use push_sum::PushSum;
