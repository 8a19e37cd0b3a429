//! Drawings of a graph. `layout` finds its nodes' positions and `placed` draws them, either
//! `annotated` with weak places and faults, or coloured by error in a `replay`.

mod annotated;
mod layout;
mod placed;
mod replay;

pub(super) use annotated::Annotations;
pub(super) use placed::PlacedGraph;
pub(super) use replay::Replay;
