//! The drivers of fmm2d. Its integers have 32 bits.

use super::{Accuracy, Call, Cloud, first, flagged};
use fmm::Complex64;
use fmm_conventions::Family;

type Integer = i32;

/// All drivers have charges, a second kind of strength in one or two arrays, and three results.
macro_rules! driver {
    ($name:literal $T:ty, $family:ident $($zk:ident)?, [$($second:ident)*] [$($iper:ident)?]) => {
        routine!(
            [$name]
            (
                nd: &i32, eps: &f64, $($zk: &Complex64,)? ns: &i32, sources: *const f64,
                ifcharge: &i32, charge: *const $T, ifsecond: &i32, $($second: *const $T,)* $($iper: *const i32,)?
                ifpgh: &i32, pot: *mut $T, grad: *mut $T, hess: *mut $T, nt: &i32, targets: *const f64,
                ifpghtarg: &i32, pottarg: *mut $T, gradtarg: *mut $T, hesstarg: *mut $T,
            )
            Call {
                family: Family::$family$((*$zk))?,
                accuracy: Accuracy::Eps(*eps),
                sets: (*nd).into(),
                sources: Cloud((*ns).into(), sources),
                targets: Some(Cloud((*nt).into(), targets)),
                inputs: vec![flagged(ifcharge, charge), $(flagged(ifsecond, $second)),*],
                at_sources: first(ifpgh, &[pot, grad, hess]),
                at_targets: first(ifpghtarg, &[pottarg, gradtarg, hesstarg]),
            },
            ier
        );
    };
}

driver!("rfmm2d" f64, Laplace2d, [dipstr dipvec] [_iper]);
driver!("lfmm2d" Complex64, Laplace2d, [dipstr dipvec] [_iper]);
driver!("hfmm2d" Complex64, Helmholtz2d zk, [dipstr dipvec] [_iper]);
driver!("cfmm2d" Complex64, Cauchy2d, [dipstr] [_iper]);
driver!("bhfmm2d" Complex64, Biharmonic2d, [dipoles] [_iper]);
driver!("stfmm2d" f64, Stokes2d, [strslet strsvec] []);
