//! Time-harmonic electromagnetism, as four Helmholtz sums.
//!
//! With S the sum of `helmholtz3d`, an electric current J, a magnetic current M and a charge ρ give
//!
//! E = S\[J\] + curl S\[M\] + ∇S\[ρ\].
//!
//! Each component of E is one sum, with a charge from J and a dipole from M and ρ. The curl comes from their gradients.
//! The divergence is a fourth, div S\[J\] − k² S\[ρ\], since taking it from E would cancel at low frequencies.

use super::composed::Composed;
use super::wave::Wave;
use crate::calibration::pair;
use crate::near::{self, Maxwell as Law, Values};
use crate::near_field_from_derivatives;
use fmm_core::{
    Block, Complex64, Decomposition, Factor, IndexSet, Kernel, Pairs, Pde, Result, Row, Scaling,
};
use fmm_core::{Shape, Signature, Simd, SingleNearField};
use fmm_simd::Real;
use std::sync::Arc;

/// The first component of M among the strengths, and of the curl in the field.
const SECOND: usize = 3;
/// The component of ρ, and that of the divergence.
const LAST: usize = 6;

struct Maxwell {
    k: Complex64,
    /// What M and the curl are multiplied by. It is −1 for the transposed matrix.
    sign: f64,
    profile: Wave<3, 2>,
    parts: Composed,
}

/// The field E = S\[J\] + curl S\[M\] + ∇S\[ρ\], where S is the sum of [`helmholtz3d`](super::helmholtz3d), for any complex k.
///
/// A strength has seven components: J, M and ρ. So has the field: E, curl E and div E. The charge is an input of its
/// own, since the ∇∇·J / k² that it stands for would lose all digits at low frequencies.
pub fn maxwell3d(k: impl Into<Complex64>) -> Result<Arc<dyn Kernel>> {
    let k = super::wavenumber("maxwell3d", 3, k.into())?;
    Ok(Arc::new(Maxwell::new(k, 1.0, super::helmholtz3d(k)?)))
}

impl Maxwell {
    fn new(k: Complex64, sign: f64, scalar: Arc<dyn Kernel>) -> Self {
        // A derivative at the source is the opposite of one at the target.
        let mut sources = vec![Factor::new(LAST, 3, -1.0).scaled(k * k)];
        let mut targets = vec![Factor::new(LAST, 3, 1.0)];
        for axis in 0..3 {
            sources.push(Factor::new(axis, axis, 1.0));
            sources.push(Factor::new(axis, 3, -1.0).differentiated(axis));
            sources.push(Factor::new(LAST, axis, -1.0).differentiated(axis));
            targets.push(Factor::new(axis, axis, 1.0));
            for (along, of, order) in [(1, 2, sign), (2, 1, -sign)] {
                let [along, of] = [along, of].map(|step| (axis + step) % 3);
                sources.push(Factor::new(SECOND + of, axis, -order).differentiated(along));
                targets.push(Factor::new(SECOND + axis, of, order).differentiated(along));
            }
        }
        let parts = Composed::new(Decomposition::new(scalar, sources, targets));
        Self { k, sign, profile: Wave::new(-Complex64::I * k), parts }
    }

    fn has_own_near_field(signature: &Signature) -> bool {
        signature.source_order() + signature.target_order() == 0
    }

    fn add<T: Real>(&self, block: Block<'_, T>) {
        let k = self.k * block.units.length;
        near::maxwell(&self.profile, Law { k_squared: k * k, sign: self.sign }, block);
    }
}

impl SingleNearField for Maxwell {
    /// All but J and E take one more derivative.
    fn scaling(&self, signature: &Signature, unit: f64) -> Option<Scaling> {
        let derivatives = |channel: usize| usize::from(channel >= 2 * SECOND);
        Some(self.profile.in_units(unit, 2)?.scaling(signature, unit, derivatives, derivatives))
    }

    fn add_pairs(&self, block: Block<'_, f32>) {
        self.add(block);
    }
}

impl Kernel for Maxwell {
    fn name(&self) -> &str {
        "maxwell3d"
    }

    fn dimension(&self) -> usize {
        3
    }

    fn shape(&self) -> Shape {
        self.parts.shape
    }

    fn is_tested(&self) -> bool {
        true
    }

    fn near_field(&self, pairs: Pairs<'_>) {
        if Self::has_own_near_field(pairs.signature) {
            self.add(pairs.into())
        } else {
            near_field_from_derivatives(self, pairs)
        }
    }

    fn single_precision(&self, signature: &Signature) -> Option<&dyn SingleNearField> {
        Self::has_own_near_field(signature).then_some(self)
    }

    fn pair_cost(&self, signature: &Signature) -> f64 {
        let entries = signature.strength_width() * signature.value_width();
        if Self::has_own_near_field(signature) {
            pair::MAXWELL
        } else {
            pair::GENERAL_VECTOR + pair::GENERAL_VECTOR_ENTRY * entries as f64
        }
    }

    fn derivatives(&self, simd: Simd, set: &IndexSet, scale: f64, points: &[Row], out: &mut [Row]) {
        self.parts.derivatives(simd, set, scale, points, out);
    }

    fn pde(&self) -> Option<Pde> {
        self.parts.decomposition.scalar.pde()
    }

    fn is_isotropic(&self) -> bool {
        true
    }

    fn decomposition(&self) -> Option<&Decomposition> {
        Some(&self.parts.decomposition)
    }

    fn transposed(&self) -> Option<Arc<dyn Kernel>> {
        Some(Arc::new(Self::new(self.k, -self.sign, self.parts.decomposition.scalar.clone())))
    }
}
