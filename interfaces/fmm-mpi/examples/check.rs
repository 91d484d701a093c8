//! The suite of `fmm_bench::ranks`, over MPI. Start it with `mpirun`.

use fmm::Network;
use fmm_mpi::{Mpi, mpi};

fn main() {
    let (universe, _) =
        mpi::initialize_with_threading(mpi::Threading::Funneled).expect("MPI starts");
    // A rank that fails must not wait for the others to finish.
    std::panic::set_hook(Box::new(|panic| {
        eprintln!("{panic}");
        std::process::abort();
    }));
    // Small enough that most messages are split.
    let network = Mpi::new(&universe.world()).with_max_message(10_000);
    fmm_bench::ranks::check(&network);
    if network.rank() == 0 {
        println!("{} ranks pass", network.ranks());
    }
}
