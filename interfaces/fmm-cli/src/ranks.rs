//! The processes that run one command together. Rank 0 talks, and reads and writes what is not in slices.

use anyhow::{Result, anyhow};
use fmm::Network;
use std::ops::Range;

/// A process by itself.
pub struct Alone;

impl Network for Alone {
    fn rank(&self) -> usize {
        0
    }

    fn ranks(&self) -> usize {
        1
    }

    fn exchange(&self, _: &[&[u8]], _: &mut [&mut [u8]], meanwhile: &mut dyn FnMut()) {
        meanwhile();
    }
}

/// The rows of a table that one rank takes.
#[derive(Clone, Copy, Default)]
pub struct Share {
    rank: usize,
    /// How many other ranks there are.
    others: usize,
}

impl Share {
    pub fn new(network: &dyn Network) -> Self {
        Self { rank: network.rank(), others: network.ranks() - 1 }
    }

    pub fn is_whole(self) -> bool {
        self.others == 0
    }

    pub fn of(self, rows: usize) -> Range<usize> {
        let edge = |rank: usize| (rows as u128 * rank as u128 / (self.others + 1) as u128) as usize;
        edge(self.rank)..edge(self.rank + 1)
    }
}

/// The number of each rank.
pub fn gather(network: &dyn Network, own: usize) -> Vec<usize> {
    network
        .all_to_all(&vec![own as u64; network.ranks()])
        .into_iter()
        .map(|number| number as usize)
        .collect()
}

/// The text of the first rank that has one.
pub fn first_text(network: &dyn Network, own: Option<&str>) -> Option<String> {
    let lengths = gather(network, own.map_or(0, |text| text.len() + 1));
    let rank = lengths.iter().position(|&length| length > 0)?;
    let mut bytes = vec![0; lengths[rank] - 1];
    for (sum, byte) in
        bytes.iter_mut().zip(own.filter(|_| rank == network.rank()).unwrap_or("").bytes())
    {
        *sum = byte.into();
    }
    network.sum(&mut bytes);
    Some(String::from_utf8_lossy(&bytes.iter().map(|&byte| byte as u8).collect::<Vec<_>>()).into())
}

/// Fails on all ranks if it does on one.
pub fn agree<T>(network: &dyn Network, outcome: Result<T>) -> Result<T> {
    let own = outcome.as_ref().err().map(|error| format!("{error:#}"));
    match first_text(network, own.as_deref()) {
        Some(message) => outcome.and(Err(anyhow!(message))),
        None => outcome,
    }
}

/// Does some work with the ranks that `mpirun` or its like has started, or else alone.
pub fn with_network(work: impl FnOnce(&dyn Network) -> Result<()>) -> Result<()> {
    let sizes = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"].map(|name| std::env::var(name).ok());
    #[cfg(feature = "mpi")]
    if sizes.iter().any(Option::is_some) || std::env::var_os("PMIX_RANK").is_some() {
        use crate::failure::{Told, is_broken_pipe, tell};
        let mut rank = 0;
        let outcome = fmm_mpi::run(|network| {
            rank = network.rank();
            match work(network) {
                // Once MPI has ended, the launcher may kill this rank as soon as another one fails.
                Err(error) if rank == 0 && !is_broken_pipe(&error) => {
                    tell(&error);
                    Err(Told.into())
                }
                outcome => outcome,
            }
        });
        return outcome.map_err(|error| if rank == 0 { error } else { Told.into() });
    }
    if let Some(size) = sizes.iter().flatten().find(|size| *size != "1") {
        eprintln!(
            "warning: this build has no MPI, so each of the {size} ranks does the whole job; install it with --features mpi"
        );
    }
    work(&Alone)
}
