//! Sums over the points of several processes: how they talk, and where their numbers go.

mod balance;
mod delivery;
mod network;
mod routing;
mod team;

pub(crate) use balance::Cuts;
pub(crate) use delivery::Delivery;
pub use network::Network;
pub(crate) use routing::Routing;
pub(crate) use team::Team;
