//! Checking a kernel against its PDE. Compression by a wrong one would lose digits in silence.

use fmm_core::{Complex64, Error, IndexSet, Kernel, Pde, Result, Row, Simd, TILE};

/// Checks the equation at seeded points, at distances from the extent of the cloud down.
pub(super) fn check(kernel: &dyn Kernel, simd: Simd, extent: f64, tolerance: f64) -> Result<()> {
    let Some(pde) = kernel.pde() else { return Ok(()) };
    let refuse = |problem: String| Err(Error::Pde { pde: pde.to_string(), problem });
    let (dimension, order, parts) = (kernel.dimension(), pde.order(), kernel.shape().parts());
    if !(1..=Pde::MAX_ORDER).contains(&order) {
        return refuse(format!("has order {order}, but it must be from 1 to {}", Pde::MAX_ORDER));
    }
    if pde.terms().any(|(_, coefficient)| !coefficient.is_finite()) {
        return refuse("has a coefficient that is not finite".into());
    }
    if pde.terms().any(|(index, _)| {
        (0..dimension).map(|axis| index.get(axis)).sum::<usize>() < index.degree()
    }) {
        return refuse(format!("has more axes than the kernel's {dimension}"));
    }

    let (set, mut rng) = (IndexSet::full(dimension, order), fastrand::Rng::with_seed(0));
    let mut planes = vec![Row::ZERO; kernel.shape().planes() * set.len()];
    let highest = pde
        .terms()
        .filter(|(index, _)| index.degree() == order)
        .map(|(_, a)| a.norm())
        .fold(0.0, f64::max);
    for scale in (0..8).map(|step| if extent > 0.0 { extent } else { 1.0 } * 0.25_f64.powi(step)) {
        let mut coordinate = |_| (0.2 + 0.8 * rng.f64()) * if rng.bool() { 1.0 } else { -1.0 };
        let points: Vec<_> =
            (0..dimension).map(|_| Row(std::array::from_fn(&mut coordinate))).collect();
        kernel.derivatives(simd, &set, scale, &points, &mut planes);
        for (entry, lane) in planes
            .chunks_exact(parts * set.len())
            .flat_map(|entry| (0..TILE).map(move |lane| (entry, lane)))
        {
            let at = |place: usize| {
                Complex64::new(
                    entry[place].0[lane],
                    entry.get(set.len() + place).map_or(0.0, |row| row.0[lane]),
                )
            };
            let terms = || {
                pde.terms().map(|(index, a)| {
                    a * at(set.at(index)) * scale.powi((order - index.degree()) as i32)
                })
            };
            // The terms may all vanish, so lower derivatives also say what counts as small.
            let largest = (0..set.len()).map(|place| at(place).norm()).fold(0.0, f64::max);
            let residual = terms().sum::<Complex64>().norm()
                / (highest * largest + terms().map(Complex64::norm).sum::<f64>());
            if largest > 1e-250 && residual > tolerance.clamp(1e-11, 1e-8) {
                return refuse(format!(
                    "is not obeyed by the kernel {}: its terms cancel only to {residual:.0e}",
                    kernel.name()
                ));
            }
        }
    }
    Ok(())
}
