//! FMM3D's estimate of the memory of a Helmholtz sum.

use super::{code_of, count};
use crate::pointers::rows;
use fmm::Complex64;
use fmm_conventions::{Job, Method, helmholtz_memory, threshold};
use std::sync::Arc;

const GIBIBYTE: f64 = (1 << 30) as f64;

/// Sets `rmem` to the gibibytes that `hfmm3d` would take besides its arguments.
///
/// # Safety
/// The arrays are those that the original asks for.
#[unsafe(export_name = "hfmm3d_memest_")]
unsafe extern "C" fn estimate(
    nd: &i64,
    eps: &f64,
    zk: &Complex64,
    ns: &i64,
    sources: *const f64,
    _ifcharge: *const i64,
    ifdipole: &i64,
    _iper: *const i64,
    ifpgh: &i64,
    nt: &i64,
    targets: *const f64,
    ifpghtarg: &i64,
    rmem: *mut f64,
) {
    code_of("hfmm3d_memest", false, || {
        let wants = |flag: i64| (1..=3).contains(&flag);
        // SAFETY: the caller's.
        let points =
            |name, given, pointer| unsafe { rows(name, pointer, [count(name, given)?, 3]) };
        let sources = points("sources", *ns, sources)?;
        let targets = wants(*ifpghtarg).then(|| points("targets", *nt, targets)).transpose()?;
        let min_distance = threshold(sources, targets);

        // The sum at the sources has ended when that at the targets begins.
        let mut most = 0.0_f64;
        for (targets, flag) in [(None, *ifpgh), (targets, *ifpghtarg)] {
            if wants(flag) {
                let job = Job {
                    sources: sources.view(),
                    targets: targets.as_ref().map(|own| own.view()),
                    method: Method::Fast(*eps),
                    min_distance,
                    sets: count("sets", *nd)?,
                    outputs: flag as usize,
                    interrupt: Arc::default(),
                    warning: Arc::default(),
                };
                most = most.max(helmholtz_memory(&job, *zk, *ifdipole == 1)?);
            }
        }
        // SAFETY: the caller's.
        unsafe { rmem.write(most / GIBIBYTE) };
        Ok(())
    });
}
