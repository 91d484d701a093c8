//! FMM3D's wrappers, such as `lfmm3d_st_cd_g_vec`, and its direct sums, such as `h3ddirectcp`.
//!
//! Each part of a name chooses some arguments. The table at the end has those choices.

use super::{Accuracy, Call, Cloud};
use fmm::Complex64;
use fmm_conventions::Family;

type Integer = i64;

/// Calls a macro with each way to take one item from each list.
macro_rules! product {
    (@each $make:ident $chosen:tt $rest:tt $($item:tt)*) => { $(product!(@add $make $chosen $item $rest);)* };
    (@add $make:ident ($($chosen:tt)*) $item:tt $rest:tt) => { product!($make ($($chosen)* $item) $rest); };
    ($make:ident ($($chosen:tt)*) ()) => { $make!($($chosen)*); };
    ($make:ident $chosen:tt ([$($item:tt)*] $($rest:tt)*)) => { product!(@each $make $chosen ($($rest)*) $($item)*); };
}

/// An argument that a routine may lack.
macro_rules! optional {
    () => {
        None
    };
    ($value:expr) => {
        Some($value)
    };
}

macro_rules! wrapper {
    (
        ($kernel:literal $T:ty, $family:ident $($zk:ident)?)
        ($strengths:literal [$($charge:ident)?] [$($dipvec:ident)?])
        $outputs:literal
        ($place:literal [$($at_sources:ident)*] [$($nt:ident $targets:ident)?] [$($at_targets:ident)*])
        ($suffix:literal $($nd:ident)?)
    ) => {
        routine!(
            [$kernel, "fmm3d_", $place, "_", $strengths, "_", $outputs, $suffix]
            (
                $($nd: &i64,)? eps: &f64, $($zk: &Complex64,)? ns: &i64, sources: *const f64,
                $($charge: *const $T,)? $($dipvec: *const $T,)? $($at_sources: *mut $T,)*
                $($nt: &i64, $targets: *const f64,)? $($at_targets: *mut $T,)*
            )
            Call::<$T> {
                family: Family::$family$((*$zk))?,
                accuracy: Accuracy::Eps(*eps),
                sets: *[$($nd,)? &1][0],
                sources: Cloud(*ns, sources),
                targets: optional!($(Cloud(*$nt, $targets))?),
                inputs: vec![optional!($($charge)?), optional!($($dipvec)?)],
                at_sources: vec![$(Some($at_sources)),*],
                at_targets: vec![$(Some($at_targets)),*],
            },
            ier
        );
    };
}

macro_rules! direct {
    (
        ($kernel:literal $T:ty, $family:ident $($zk:ident)?)
        ($strengths:literal [$($charge:ident)?] [$($dipvec:ident)?])
        $outputs:literal [$($result:ident)*]
    ) => {
        routine!(
            [$kernel, "3ddirect", $strengths, $outputs]
            (
                nd: &i64, $($zk: &Complex64,)? sources: *const f64, $($charge: *const $T,)? $($dipvec: *const $T,)?
                ns: &i64, targets: *const f64, nt: &i64, $($result: *mut $T,)* thresh: &f64
            )
            Call::<$T> {
                family: Family::$family$((*$zk))?,
                accuracy: Accuracy::Thresh(*thresh),
                sets: *nd,
                sources: Cloud(*ns, sources),
                targets: Some(Cloud(*nt, targets)),
                inputs: vec![optional!($($charge)?), optional!($($dipvec)?)],
                at_sources: vec![],
                at_targets: vec![$(Some($result)),*],
            }
        );
    };
}

/// The direct sum and the six wrappers of one kernel, strengths and results.
macro_rules! family {
    ($kernel:tt $strengths:tt ($outputs:literal $at_sources:tt $at_targets:tt)) => {
        direct!($kernel $strengths $outputs $at_targets);
        product!(wrapper ($kernel $strengths $outputs) (
            [("s" $at_sources [] []) ("t" [] [nt targets] $at_targets) ("st" $at_sources [nt targets] $at_targets)]
            [("") ("_vec" nd)]
        ));
    };
}

product!(family () (
    [("l" f64, Laplace3d) ("h" Complex64, Helmholtz3d zk)]
    [("c" [charge] []) ("d" [] [dipvec]) ("cd" [charge] [dipvec])]
    [
        ("p" [pot] [pottarg])
        ("g" [pot grad] [pottarg gradtarg])
        ("h" [pot grad hess] [pottarg gradtarg hesstarg])
    ]
));
