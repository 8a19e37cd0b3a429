//! The rules behind [`Consensus`](crate::Consensus), which only average the clients' starting
//! vectors.
//!
//! [`Gossip`] needs links that keep the mean, and [`PushSum`] also works on one-way and lossy links.

mod gossip;
mod push_sum;

pub(crate) use gossip::Gossip;
pub(crate) use push_sum::PushSum;
