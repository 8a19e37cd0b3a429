//! Graphs, gossip matrices and spectra.
