//! The Green's functions of −Δ.

use super::recurrence;
use crate::calibration::profile;
use crate::near::{self, Unscaled, Values};
use fmm_core::registry::KernelEntry;
use fmm_core::{
    ClosedForm, IndexSet, Kernel, Pairs, Pde, Precision, Row, Signature, Simd, register_kernel,
};
use fmm_simd::{Isa, Wide, dispatch};
use std::f64::consts::PI;
use std::sync::Arc;

/// `laplace2d`: G = −log r / 2π.
#[derive(Clone, Copy, Debug, Default)]
pub struct Laplace2d;

/// `laplace3d`: G = 1 / 4πr.
#[derive(Clone, Copy, Debug, Default)]
pub struct Laplace3d;

register_kernel!(
    KernelEntry::new("laplace2d", "-log(r) / (2 pi)", |_, _| Ok(Arc::new(Laplace2d)))
        .in_dimension(2)
);
register_kernel!(
    KernelEntry::new("laplace3d", "1 / (4 pi r)", |_, _| Ok(Arc::new(Laplace3d))).in_dimension(3)
);

impl Kernel for Laplace2d {
    fn name(&self) -> &str {
        "laplace2d"
    }

    fn dimension(&self) -> usize {
        2
    }

    fn near_field(&self, pairs: Pairs<'_>) {
        near::fused::<_, 2>(self, pairs);
    }

    fn is_mutual(&self, signature: &Signature) -> bool {
        near::has_radial_path(signature)
    }

    fn pair_cost(&self, signature: &Signature) -> f64 {
        near::radial_cost(signature, profile::LOGARITHM)
    }

    fn derivatives(&self, simd: Simd, set: &IndexSet, scale: f64, points: &[Row], out: &mut [Row]) {
        dispatch!(simd, |isa| recurrence::logarithm(isa, set, -0.5 / PI, scale, points, out));
    }

    fn pde(&self) -> Option<Pde> {
        Some(Pde::laplacian(2))
    }

    fn is_radial(&self) -> bool {
        true
    }

    fn closed_form(&self) -> Option<ClosedForm> {
        Some(ClosedForm::Laplace { factor: 1.0, constant: 0.0 })
    }
}

impl Unscaled for Laplace2d {
    const FACTORS: [f64; 2] = [-0.25 / PI, -0.5 / PI];

    #[inline(always)]
    fn unscaled<S: Isa>(precision: Precision, square: Wide<S>) -> [Wide<S>; 2] {
        [square.mask(square.ln(precision)), square.mask(square.inverse(precision))]
    }
}

impl Values for Laplace2d {
    #[inline(always)]
    fn values<S: Isa>(&self, precision: Precision, square: Wide<S>, g: &mut [Wide<S>]) {
        let [log, inverse] = Self::unscaled(precision, square);
        for m in 0..g.len() {
            g[m] = match m {
                0 => log * Self::FACTORS[0],
                1 => inverse * Self::FACTORS[1],
                _ => g[m - 1] * inverse * (2.0 - 2.0 * m as f64),
            };
        }
    }
}

impl Kernel for Laplace3d {
    fn name(&self) -> &str {
        "laplace3d"
    }

    fn dimension(&self) -> usize {
        3
    }

    fn near_field(&self, pairs: Pairs<'_>) {
        near::fused::<_, 3>(self, pairs);
    }

    fn is_mutual(&self, signature: &Signature) -> bool {
        near::has_radial_path(signature)
    }

    fn pair_cost(&self, signature: &Signature) -> f64 {
        near::radial_cost(signature, profile::RECIPROCAL_ROOT)
    }

    fn derivatives(&self, simd: Simd, set: &IndexSet, scale: f64, points: &[Row], out: &mut [Row]) {
        dispatch!(simd, |isa| {
            let square = recurrence::square(isa, points);
            let value = square.constant(0.25 / PI / scale) / square.sqrt();
            recurrence::power(isa, set, -1.0, square, value, points, out);
        });
    }

    fn pde(&self) -> Option<Pde> {
        Some(Pde::laplacian(3))
    }

    fn homogeneity(&self) -> Option<f64> {
        Some(-1.0)
    }

    fn is_radial(&self) -> bool {
        true
    }

    fn closed_form(&self) -> Option<ClosedForm> {
        Some(ClosedForm::Laplace { factor: 1.0, constant: 0.0 })
    }
}

impl Unscaled for Laplace3d {
    const FACTORS: [f64; 2] = [0.25 / PI, -0.25 / PI];

    #[inline(always)]
    fn unscaled<S: Isa>(precision: Precision, square: Wide<S>) -> [Wide<S>; 2] {
        let inverse = square.mask(square.rsqrt(precision));
        [inverse, inverse * inverse * inverse]
    }
}

impl Values for Laplace3d {
    #[inline(always)]
    fn values<S: Isa>(&self, precision: Precision, square: Wide<S>, g: &mut [Wide<S>]) {
        let inverse = square.mask(square.rsqrt(precision));
        let step = inverse.neg_mul_add(inverse, square.constant(0.0));
        g[0] = inverse * (0.25 / PI);
        for m in 1..g.len() {
            g[m] = g[m - 1] * step * (2 * m - 1) as f64;
        }
    }
}
