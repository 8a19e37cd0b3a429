//! Gossip and sums over compressed links.
//!
//! Both send only the difference from what the receiver already has, which the [`Replicas`] keep
//! track of. As the algorithm settles, that difference shrinks, and so does the compressor's error.

mod gossip;
mod replicas;
mod sum;

pub(super) use replicas::Replicas;
pub(super) use sum::compress_answer;
