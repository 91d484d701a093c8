//! Checking a kernel against its equations. Compression by wrong ones would lose digits in silence.

use super::Kernel;
use crate::{Complex64, IndexSet, Partial, Relation, Row, Simd, TILE};

/// Which index of a kernel's matrix numbers the components of an equation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Along {
    /// The field of each input obeys it.
    Outputs,
    /// Each output obeys it, over the inputs. That holds where there is reciprocity.
    Inputs,
}

impl Relation {
    /// How nearly the terms of some relations cancel for a kernel, at worst, at seeded points about
    /// `distance` from the source. Rounding leaves about 1e-15.
    ///
    /// # Panics
    /// If a relation has a component or an axis that the kernel lacks.
    pub fn residual(relations: &[Self], kernel: &dyn Kernel, along: Along, distance: f64) -> f64 {
        let shape = kernel.shape();
        let mut rng = fastrand::Rng::with_seed(distance.to_bits());
        let order = relations.iter().map(|relation| relation.leading.1.degree()).max().unwrap_or(0);
        let set = IndexSet::full(kernel.dimension(), order);
        let mut coordinate = |_| (0.2 + 0.8 * rng.f64()) * if rng.bool() { 1.0 } else { -1.0 };
        let points: Vec<_> =
            (0..set.dimension()).map(|_| Row(std::array::from_fn(&mut coordinate))).collect();
        let mut planes = vec![Row::ZERO; shape.planes() * set.len()];
        kernel.derivatives(Simd::best(), &set, distance, &points, &mut planes);

        let (fields, components, steps) = match along {
            Along::Outputs => (shape.inputs, shape.outputs, [1, shape.inputs]),
            Along::Inputs => (shape.outputs, shape.inputs, [shape.inputs, 1]),
        };
        // For each relation: the component, the place and the weight of each term that should cancel.
        let scaled = |Self { leading, terms, .. }: &Self| -> Vec<_> {
            let term = |((component, index), weight): (Partial, Complex64)| {
                let lower = (leading.1.degree() - index.degree()) as i32;
                (component, set.at(index), weight * distance.powi(lower))
            };
            terms.iter().copied().chain([(*leading, -Complex64::ONE)]).map(term).collect()
        };
        let scaled: Vec<_> = relations.iter().map(scaled).collect();
        let mut worst = 0.0_f64;
        for (field, lane) in (0..fields * TILE).map(|at| (at / TILE, at % TILE)) {
            let at = |component: usize, place: usize| {
                let first = (field * steps[0] + component * steps[1]) * shape.parts() * set.len();
                let part = |part: usize| planes[first + part * set.len() + place].0[lane];
                Complex64::new(part(0), if shape.complex { part(1) } else { 0.0 })
            };
            // The terms may all vanish, so other derivatives also say what counts as small.
            let most = |component: usize| {
                (0..set.len()).map(|place| at(component, place).l1_norm()).fold(0.0, f64::max)
            };
            let most: Vec<_> = (0..components).map(most).collect();
            for terms in &scaled {
                let mut sum = Complex64::ZERO;
                let mut size = 0.0;
                let mut largest = 0.0_f64;
                for &(component, place, weight) in terms {
                    let term = weight * at(component, place);
                    sum += term;
                    size += term.l1_norm();
                    largest = largest.max(most[component] * weight.l1_norm().min(1.0));
                }
                if largest > 1e-250 {
                    worst = worst.max(sum.l1_norm() / (largest + size));
                }
            }
        }
        worst
    }
}
