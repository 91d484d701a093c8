//! The geometry of a tree whose points are spread over processes, after Warren and Salmon's locally
//! essential trees. Nothing here communicates: the caller carries the counts and the excerpts.

mod essential;
mod excerpt;
mod partition;

pub use essential::Essential;
pub use excerpt::Excerpt;
pub use partition::Partition;
