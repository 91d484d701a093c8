//! Sums over the points of several processes: how they talk, and where their numbers go.

mod balance;
mod network;
mod routing;
mod team;

pub(crate) use balance::Cuts;
pub use network::Network;
pub(crate) use routing::Routing;
pub(crate) use team::Team;
