//! Sums across ranks, on a network of threads. `fmm-mpi` runs the same suite over MPI.

use fmm::{Laplace3d, Network, Plan};
use fmm_bench::Distribution;
use fmm_bench::ranks::{Threads, check};
use ndarray::s;

#[test]
#[ignore = "it takes a minute or more, and .ci/run runs it"]
fn the_suite_passes_on_a_few_ranks() {
    for ranks in [1, 2, 3, 7] {
        Threads::run(ranks, |network| check(network));
    }
}

#[test]
fn work_is_shared_evenly_on_a_star_cluster() {
    let points = Distribution::Plummer.points(300_000, 3, 1);
    let work = Threads::run(6, |network| {
        let own = points.slice(s![network.rank()..;6, ..]);
        Plan::builder(Laplace3d, own).build_across(network).unwrap().summary().work()
    });
    let mean = work.iter().sum::<f64>() / 6.0;
    assert!(work.iter().all(|work| (work / mean - 1.0).abs() < 0.15), "{work:?}");
}
