//! Fails on the last rank alone, by `panic`, `allocation` or `error`. `.ci/mpi` checks that the whole job ends.

use fmm::{Laplace3d, Network, Plan};

fn main() -> fmm::Result<()> {
    let how = std::env::args().nth(1).unwrap_or_default();
    fmm_mpi::run(|network| {
        let points = [[network.rank() as f64, 0.0, 0.0]];
        let plan = Plan::builder(Laplace3d, &points).build_across(network)?;
        if network.rank() + 1 == network.ranks() {
            match how.as_str() {
                "panic" => panic!("the last rank gives up"),
                "allocation" => drop(std::hint::black_box(vec![1_u8; 1 << 60])),
                _ => return Err(fmm::Error::Unsupported("the last rank gives up".into())),
            }
        }
        plan.evaluate(&[1.0]).map(drop)
    })
}
