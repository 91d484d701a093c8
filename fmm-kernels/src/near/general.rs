//! The near field of any kernel and any signature, from the kernel's derivatives.

use fmm_core::{IndexSet, Kernel, Pairs, Product, Row, Shape, Simd, TILE};
use fmm_simd::{Isa, Wide, dispatch};

/// [`Kernel::near_field`] for any kernel that is not mutual, from [`Kernel::derivatives`] alone.
pub fn near_field_from_derivatives(kernel: &dyn Kernel, pairs: Pairs<'_>) {
    of_kernel(kernel, pairs, false);
}

/// What gives all the derivatives of a signature, for several rows of pairs at a time.
pub(crate) trait RowsOfDerivatives {
    /// How many it should get at most.
    fn most_rows(&self) -> usize;

    /// Sets the rows of each derivative, in the order of [`Kernel::derivatives`]. The displacements have as many rows for each
    /// axis as their squared lengths have.
    fn fill(&self, points: &[Row], squares: &[Row], out: &mut [Row]);
}

/// [`near_field_from_derivatives`] from those.
pub(crate) fn near_field_from_rows(derivatives: &dyn RowsOfDerivatives, pairs: Pairs<'_>) {
    sum_terms(derivatives, pairs, false);
}

/// A kernel's own derivatives, which come one row at a time.
struct OfKernel<'a> {
    kernel: &'a dyn Kernel,
    simd: Simd,
    set: IndexSet,
}

impl RowsOfDerivatives for OfKernel<'_> {
    fn most_rows(&self) -> usize {
        1
    }

    fn fill(&self, points: &[Row], _: &[Row], out: &mut [Row]) {
        self.kernel.derivatives(self.simd, &self.set, 1.0, points, out);
    }
}

fn of_kernel(kernel: &dyn Kernel, pairs: Pairs<'_>, squared: bool) {
    let set = pairs.signature.derivatives();
    sum_terms(&OfKernel { kernel, simd: pairs.simd, set }, pairs, squared);
}

/// A kernel whose near field adds the square of each source's term, channel by channel.
///
/// A direct sum with it gives the s² of the accuracy promise. It is not linear in the strengths,
/// so it is of no use in a fast sum.
pub struct SquaredTerms<'a>(pub &'a dyn Kernel);

impl Kernel for SquaredTerms<'_> {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    fn shape(&self) -> Shape {
        self.0.shape()
    }

    fn near_field(&self, pairs: Pairs<'_>) {
        of_kernel(self.0, pairs, true);
    }

    fn derivatives(&self, simd: Simd, set: &IndexSet, scale: f64, points: &[Row], out: &mut [Row]) {
        self.0.derivatives(simd, set, scale, points, out);
    }
}

fn sum_terms(kernel: &dyn RowsOfDerivatives, mut pairs: Pairs<'_>, squared: bool) {
    let Pairs { signature, simd, sources, strengths, .. } = pairs;
    let dimension = signature.dimension();
    let set = signature.derivatives();
    let products = signature.products(&set);
    let count = signature.shape().planes() * set.len();
    let tiles = pairs.count.div_ceil(TILE);
    let most_rows = tiles.div_ceil(tiles.div_ceil(kernel.most_rows()).max(1)).max(1);
    pairs.scratch.resize(pairs.values.width() + (dimension + 1 + count) * most_rows, Row::ZERO);
    let (sums, scratch) = pairs.scratch.split_at_mut(pairs.values.width());

    dispatch!(
        simd,
        |isa| for (target, values) in pairs.targets.iter().zip(pairs.values.iter_mut()) {
            sums.fill(Row::ZERO);
            for first in (0..tiles).step_by(most_rows) {
                let rows = most_rows.min(tiles - first);
                let (points, rest) = scratch.split_at_mut(dimension * rows);
                let (squares, rest) = rest.split_at_mut(rows);
                let derivatives = &mut rest[..count * rows];
                for row in 0..rows {
                    let mut square = isa.wide_splat(0.0);
                    for axis in 0..dimension {
                        let step = isa.wide_splat(target[axis])
                            - isa.wide(sources[axis].rows()[first + row]);
                        points[axis * rows + row] = step.row();
                        square = step.mul_add(step, square);
                    }
                    squares[row] = square.row();
                }
                kernel.fill(points, squares, derivatives);
                skip_at_origin(isa, squares, derivatives);

                let sets = sums
                    .chunks_exact_mut(products.len())
                    .zip(strengths.chunks_exact(signature.strength_width()));
                for (sums, strengths) in sets {
                    for (sum, products) in sums.iter_mut().zip(&products) {
                        let mut total = isa.wide(*sum);
                        for row in 0..rows {
                            let mut term = isa.wide_splat(0.0);
                            for &Product { derivative, strength, sign } in products {
                                term = (isa.wide(derivatives[derivative * rows + row]) * sign)
                                    .mul_add(
                                        isa.wide(strengths[strength].rows()[first + row]),
                                        term,
                                    );
                            }
                            total = total + if squared { term * term } else { term };
                        }
                        *sum = total.row();
                    }
                }
            }
            for (value, &sum) in values.iter_mut().zip(&*sums) {
                *value += isa.wide(sum).sum();
            }
        }
    );
}

/// Sets the derivatives to zero that are not finite at distance zero.
#[inline(always)]
fn skip_at_origin<S: Isa>(isa: S, squares: &[Row], derivatives: &mut [Row]) {
    for (row, &square) in squares.iter().enumerate() {
        let square = isa.wide(square);
        if !square.is_within(f64::MIN_POSITIVE, f64::INFINITY) {
            for own in derivatives[row..].iter_mut().step_by(squares.len()) {
                *own = square.if_zero(isa.wide(*own).finite_or_zero(), isa.wide(*own)).row();
            }
        }
    }
}

/// The squared length of each point.
#[inline(always)]
pub(crate) fn squared_lengths<S: Isa>(isa: S, points: &[Row]) -> Wide<S> {
    let mut sum = isa.wide_splat(0.0);
    for &x in points {
        sum = isa.wide(x).mul_add(isa.wide(x), sum);
    }
    sum
}
