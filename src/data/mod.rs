//! Files to data sets and shards.
