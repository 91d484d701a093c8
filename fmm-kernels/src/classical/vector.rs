//! Stokes flow, linear elasticity and the law of Biot and Savart, each as a few Laplace sums.
//!
//! Let φ_j be the Laplace potential of the forces' components f_j, and φ_d that of y · f. Then
//!
//! u_i = a φ_i − b (x_j ∂_i φ_j − ∂_i φ_d),  p = −∂_j φ_j,
//!
//! as in the solution of Papkovich and Neuber. A stresslet S adds the dipoles −(S + Sᵀ)_j to φ_j,
//! and y_j times those to φ_d. A magnetic field is the curl of three sums. The same factors give
//! the kernel's derivatives, with the source at the origin.

use super::composed::Composed;
use super::{polyharmonic, require};
use crate::calibration::pair;
use crate::near::{Kelvin, Law};
use crate::{Laplace2d, Laplace3d, near_field_from_derivatives};
use fmm_core::SingleNearField;
use fmm_core::{
    ClosedForm, Decomposition, Error, Factor, IndexSet, Kernel, Pairs, Pde, Result, Row, Shape,
    Signature, Simd, System,
};
use std::sync::Arc;

/// What the sources of a Stokes flow carry, and what it gives, at a viscosity of 1.
///
/// ```
/// use fmm_kernels::catalogue::Stokes;
///
/// let kernel = Stokes::FORCES.with_pressure().kernel(3)?;
/// assert_eq!((kernel.shape().inputs, kernel.shape().outputs), (3, 4));
/// # Ok::<(), fmm_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stokes(Kelvin);

impl Stokes {
    /// Stokeslets: a force of d components gives u = (δ/r + x xᵀ/r³) f / 8π in 3D, and
    /// (−δ log r + x xᵀ/r²) f / 4π in 2D.
    pub const FORCES: Self =
        Self(Kelvin { a: 0.5, b: 0.5, forces: true, stresslets: false, pressure: false });

    /// Stresslets: a d×d matrix S, by rows, gives u = −3 x (x · S x) / 4πr⁵ in 3D, and
    /// −x (x · S x) / πr⁴ in 2D. A double layer of density μ and outward normal n has S = μ nᵀ,
    /// and gives u = μ inside if μ is constant.
    pub const STRESSLETS: Self = Self(Kelvin { forces: false, ..Self::BOTH.0 });

    /// A force, then a stresslet, at each source.
    pub const BOTH: Self = Self(Kelvin { stresslets: true, ..Self::FORCES.0 });

    /// Adds the pressure, as a component after those of the velocity.
    #[must_use]
    pub const fn with_pressure(self) -> Self {
        Self(Kelvin { pressure: true, ..self.0 })
    }

    /// The kernel.
    ///
    /// # Errors
    /// If the dimension is not 2 or 3.
    pub fn kernel(self, dimension: usize) -> Result<Arc<dyn Kernel>> {
        let sources = match (self.0.forces, self.0.stresslets) {
            (true, true) => "stokes-and-stresslet",
            (true, false) => "stokes",
            _ => "stresslet",
        };
        let name =
            format!("{sources}{dimension}d{}", if self.0.pressure { "-pressure" } else { "" });
        let [u, p] = System::unknowns(dimension, [dimension, 1]);
        kelvin(name, dimension, self.0, Some((u.laplacian() - p.grad()).and(u.div())))
    }
}

/// Kelvin's displacement at a shear modulus of 1, for a Poisson's ratio `nu` above −1 and up to 1/2:
/// ((3 − 4 nu) δ/r + x xᵀ/r³) / 16π(1 − nu) in 3D, and in plane strain
/// (−(3 − 4 nu) δ log r + x xᵀ/r²) / 8π(1 − nu).
pub fn elasticity(dimension: usize, nu: f64) -> Result<Arc<dyn Kernel>> {
    let name = format!("elasticity{dimension}d");
    let b = 0.25 / (1.0 - nu);
    require(&name, "nu", nu > -1.0 && nu <= 0.5, "must be above -1, and at most 0.5")?;
    // Solving Navier's equation for a derivative divides by 1 − 2 nu.
    let [u] = System::unknowns(dimension, [dimension]);
    let navier = (nu < 0.49).then(|| u.laplacian() * (1.0 - 2.0 * nu) + u.div().grad());
    kelvin(name, dimension, Kelvin { a: 1.0 - b, b, ..Stokes::FORCES.0 }, navier)
}

/// B = q × x / 4πr³, for current elements q in 3D.
pub fn biot_savart() -> Arc<dyn Kernel> {
    let curl = |i| {
        [(1, 2, 1.0), (2, 1, -1.0)]
            .map(|(j, k, sign)| Factor::new(i, (i + k) % 3, sign).differentiated((i + j) % 3))
    };
    let sources = (0..3).map(|j| Factor::new(j, j, 1.0)).collect();
    let parts = Decomposition::new(Arc::new(Laplace3d), sources, (0..3).flat_map(curl).collect());
    let [b] = System::unknowns(3, [3]);
    Vector::kernel(
        "biot-savart".into(),
        Law::BiotSavart(1.0),
        Some(b.laplacian().and(b.div())),
        parts,
    )
}

fn kelvin(name: String, d: usize, law: Kelvin, system: Option<System>) -> Result<Arc<dyn Kernel>> {
    let scalar: Arc<dyn Kernel> = match d {
        2 => Arc::new(Laplace2d),
        3 => Arc::new(Laplace3d),
        _ => return Err(Error::out_of_range("dimension", d, "2 or 3")),
    };
    let mut sources = Vec::new();
    let mut targets = Vec::new();
    let first = if law.forces { d } else { 0 };
    for j in 0..d {
        sources.extend(law.forces.then(|| Factor::new(j, j, 1.0)));
        for k in (0..d).filter(|_| law.stresslets) {
            sources.extend(
                [j * d + k, k * d + j].map(|at| Factor::new(first + at, j, -1.0).differentiated(k)),
            );
        }
        targets.extend([Factor::new(j, j, law.a), Factor::new(j, d, law.b).differentiated(j)]);
        targets.extend((0..d).map(|i| Factor::new(i, j, -law.b).differentiated(i).times(j)));
        targets.extend(law.pressure.then(|| Factor::new(d, j, -1.0).differentiated(j)));
    }
    for mut factor in sources.clone() {
        let axis = std::mem::replace(&mut factor.sum, d);
        sources.push(factor.times(axis));
    }
    Ok(Vector::kernel(name, Law::Kelvin(law), system, Decomposition::new(scalar, sources, targets)))
}

struct Vector {
    name: String,
    law: Law,
    system: Option<System>,
    parts: Composed,
}

impl Vector {
    fn kernel(
        name: String,
        law: Law,
        system: Option<System>,
        parts: Decomposition,
    ) -> Arc<dyn Kernel> {
        Arc::new(Self { name, law, system, parts: Composed::new(parts) })
    }
}

impl Kernel for Vector {
    fn name(&self) -> &str {
        &self.name
    }

    fn dimension(&self) -> usize {
        self.parts.decomposition.scalar.dimension()
    }

    fn shape(&self) -> Shape {
        self.parts.shape
    }

    fn is_tested(&self) -> bool {
        true
    }

    fn near_field(&self, pairs: Pairs<'_>) {
        if self.law.covers(pairs.signature) {
            self.law.near_field(pairs.into())
        } else {
            near_field_from_derivatives(self, pairs)
        }
    }

    fn single_precision(&self, signature: &Signature) -> Option<&dyn SingleNearField> {
        self.law.covers(signature).then_some(&self.law)
    }

    fn is_mutual(&self, signature: &Signature) -> bool {
        self.law.is_mutual(signature)
    }

    fn pair_cost(&self, signature: &Signature) -> f64 {
        let inputs = signature.strength_width();
        let outputs = signature.value_width();
        if self.law.covers(signature) {
            pair::VECTOR + pair::PRODUCT * (inputs + outputs) as f64
        } else {
            pair::GENERAL_VECTOR + pair::GENERAL_VECTOR_ENTRY * (inputs * outputs) as f64
        }
    }

    fn derivatives(&self, simd: Simd, set: &IndexSet, scale: f64, points: &[Row], out: &mut [Row]) {
        self.parts.derivatives(simd, set, scale, points, out);
    }

    fn pde(&self) -> Option<Pde> {
        Some(polyharmonic(
            self.dimension(),
            if matches!(self.law, Law::BiotSavart(_)) { 1 } else { 2 },
        ))
    }

    fn system(&self) -> Option<System> {
        self.system.clone()
    }

    /// Exchanging the two sides of the decomposition also reverses the displacement.
    fn transposed(&self) -> Option<Arc<dyn Kernel>> {
        let reversed = |factors: &[Factor], is_odd: &dyn Fn(usize) -> bool| {
            let mut factors = factors.to_vec();
            factors
                .iter_mut()
                .filter(|factor| is_odd(factor.component))
                .for_each(|factor| factor.weight *= -1.0);
            factors
        };
        let [is_odd_input, is_odd_output] = self.law.odd_components(self.dimension());
        let Decomposition { scalar, sources, targets, .. } = &self.parts.decomposition;
        let parts = Decomposition::new(
            scalar.clone(),
            reversed(targets, &is_odd_output),
            reversed(sources, &is_odd_input),
        );
        let system = self.system.clone().filter(|_| matches!(self.law, Law::BiotSavart(_)));
        Some(Self::kernel(self.name.clone(), self.law.transposed(), system, parts))
    }

    fn closed_form(&self) -> Option<ClosedForm> {
        let is_stokeslet = self.law == Law::Kelvin(Stokes::FORCES.0) && self.dimension() == 3;
        is_stokeslet.then_some(ClosedForm::Stokeslet)
    }

    fn decomposition(&self) -> Option<&Decomposition> {
        Some(&self.parts.decomposition)
    }

    fn is_isotropic(&self) -> bool {
        true
    }

    fn homogeneity(&self) -> Option<f64> {
        self.parts.homogeneity()
    }
}
