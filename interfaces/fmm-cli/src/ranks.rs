//! The processes that run one command together. Rank 0 reads, writes and talks.

use fmm::Network;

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

/// Does some work with the ranks that `mpirun` or its like has started, or else alone.
pub fn with_network<R>(work: impl FnOnce(&dyn Network) -> R) -> R {
    #[cfg(feature = "mpi")]
    if ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "PMIX_RANK"]
        .iter()
        .any(|name| std::env::var_os(name).is_some())
        && let Some((universe, _)) =
            fmm_mpi::mpi::initialize_with_threading(fmm_mpi::mpi::Threading::Funneled)
    {
        let network = fmm_mpi::Mpi::new(&universe.world());
        return work(&network);
    }
    work(&Alone)
}
