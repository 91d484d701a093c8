//! FMM3D's drivers, whose flags say what to sum, and its direct sums for Stokes and Maxwell.
//!
//! `iper` is not read: the original does not implement it, and its callers leave it unset.

use super::{Accuracy, Call, Cloud, first, flagged};
use fmm::Complex64;
use fmm_conventions::Family;

type Integer = i64;

macro_rules! scalar {
    ($name:literal $T:ty, $family:ident $($zk:ident)?, [$($ifnear:ident)?]) => {
        routine!(
            [$name]
            (
                nd: &i64, eps: &f64, $($zk: &Complex64,)? ns: &i64, sources: *const f64,
                ifcharge: &i64, charge: *const $T, ifdipole: &i64, dipvec: *const $T, _iper: *const i64,
                ifpgh: &i64, pot: *mut $T, grad: *mut $T, hess: *mut $T, nt: &i64, targets: *const f64,
                ifpghtarg: &i64, pottarg: *mut $T, gradtarg: *mut $T, hesstarg: *mut $T,
                $(_ndiv: *const i64, _idivflag: *const i64, $ifnear: &i64, _timeinfo: *mut f64,)?
            )
            Call {
                family: Family::$family$((*$zk))?,
                accuracy: match [$($ifnear,)? &1][0] {
                    0 => Accuracy::FarFieldAlone,
                    _ => Accuracy::Eps(*eps),
                },
                sets: *nd,
                sources: Cloud(*ns, sources),
                targets: Some(Cloud(*nt, targets)),
                inputs: vec![flagged(ifcharge, charge), flagged(ifdipole, dipvec)],
                at_sources: first(ifpgh, &[pot, grad, hess]),
                at_targets: first(ifpghtarg, &[pottarg, gradtarg, hesstarg]),
            },
            ier
        );
    };
}

scalar!("lfmm3d" f64, Laplace3d, []);
scalar!("lfmm3d_ndiv" f64, Laplace3d, [ifnear]);
scalar!("hfmm3d" Complex64, Helmholtz3d zk, []);
scalar!("hfmm3d_ndiv" Complex64, Helmholtz3d zk, [ifnear]);

// The original declares the flags of rotlets and doublets with 32 bits. That reads either width on little-endian machines.
routine!(
    ["stfmm3d"]
    (
        nd: &i64, eps: &f64, ns: &i64, sources: *const f64, ifstoklet: &i64, stoklet: *const f64,
        ifstrslet: &i64, strslet: *const f64, strsvec: *const f64,
        ifrotlet: &i32, rotlet: *const f64, rotvec: *const f64,
        ifdoublet: &i32, doublet: *const f64, doubvec: *const f64,
        ifppreg: &i64, pot: *mut f64, pre: *mut f64, grad: *mut f64, nt: &i64, targets: *const f64,
        ifppregtarg: &i64, pottarg: *mut f64, pretarg: *mut f64, gradtarg: *mut f64,
    )
    Call {
        family: Family::Stokes3d,
        accuracy: Accuracy::Eps(*eps),
        sets: *nd,
        sources: Cloud(*ns, sources),
        targets: Some(Cloud(*nt, targets)),
        inputs: vec![
            flagged(ifstoklet, stoklet),
            flagged(ifstrslet, strslet), flagged(ifstrslet, strsvec),
            flagged(ifrotlet, rotlet), flagged(ifrotlet, rotvec),
            flagged(ifdoublet, doublet), flagged(ifdoublet, doubvec),
        ],
        at_sources: first(ifppreg, &[pot, pre, grad]),
        at_targets: first(ifppregtarg, &[pottarg, pretarg, gradtarg]),
    },
    ier
);

macro_rules! stokes_direct {
    ($name:literal $(($flag:ident $strengths:ident $vectors:ident))*) => {
        routine!(
            [$name]
            (
                nd: &i64, sources: *const f64, stoklet: *const f64,
                $($flag: &i64, $strengths: *const f64, $vectors: *const f64,)*
                ns: &i64, targets: *const f64, nt: &i64, pot: *mut f64, pre: *mut f64, grad: *mut f64, thresh: &f64,
            )
            Call {
                family: Family::Stokes3d,
                accuracy: Accuracy::Thresh(*thresh),
                sets: *nd,
                sources: Cloud(*ns, sources),
                targets: Some(Cloud(*nt, targets)),
                inputs: vec![Some(stoklet), $(flagged($flag, $strengths), flagged($flag, $vectors)),*],
                at_sources: vec![],
                at_targets: vec![Some(pot), Some(pre), Some(grad)],
            }
        );
    };
}

stokes_direct!("st3ddirectstokg");
stokes_direct!("st3ddirectstokstrsg" (istress strslet strsvec));
stokes_direct!("st3ddirectstokstrsrotdoubg" (istress strslet strsvec) (irotlet rotlet rotvec) (idoublet doublet doubvec));

macro_rules! maxwell {
    ($name:literal [$($eps:ident $ier:ident)?] [$($thresh:ident)?]) => {
        routine!(
            [$name]
            (
                nd: &i64, $($eps: &f64,)? zk: &Complex64, ns: &i64, sources: *const f64,
                ifh_current: &i64, h_current: *const Complex64, ife_current: &i64, e_current: *const Complex64,
                ife_charge: &i64, e_charge: *const Complex64, nt: &i64, targets: *const f64,
                ife: &i64, e: *mut Complex64, ifcurl: &i64, curl: *mut Complex64, ifdiv: &i64, div: *mut Complex64,
                $($thresh: &f64,)?
            )
            Call {
                family: Family::Maxwell3d(*zk),
                accuracy: $(Accuracy::Eps(*$eps))? $(Accuracy::Thresh(*$thresh))?,
                sets: *nd,
                sources: Cloud(*ns, sources),
                targets: Some(Cloud(*nt, targets)),
                inputs: vec![flagged(ifh_current, h_current), flagged(ife_current, e_current), flagged(ife_charge, e_charge)],
                at_sources: vec![],
                at_targets: vec![flagged(ife, e), flagged(ifcurl, curl), flagged(ifdiv, div)],
            }
            $(, $ier)?
        );
    };
}

maxwell!("emfmm3d" [eps ier] []);
maxwell!("em3ddirect" [] [thresh]);
