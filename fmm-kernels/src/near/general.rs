//! The near field of any kernel and any signature, from the kernel's derivatives.

use bytemuck::cast_slice_mut;
use fmm_core::{Column, IndexSet, Kernel, Pairs, Product, Reaction, Row, Shape, Simd, TILE};
use fmm_simd::{Isa, Wide, dispatch};
use std::ops::Range;

/// [`Kernel::near_field`] for any kernel that is not mutual, from [`Kernel::derivatives`] alone.
pub fn near_field_from_derivatives(kernel: &dyn Kernel, pairs: Pairs<'_>) {
    of_kernel(kernel, pairs, false);
}

/// What gives all the derivatives of a signature, for several rows of pairs at a time.
pub(crate) trait RowsOfDerivatives {
    /// How many it should get at most.
    fn most_rows(&self) -> usize;

    /// By plane: the sign that the kernel takes at the opposite displacement. With those, its near field can be mutual.
    fn parities(&self) -> Option<&[f64]> {
        None
    }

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
    let mut reaction = pairs.reaction.map(|reaction| {
        let parities = kernel.parities().expect("only a kernel with parities is mutual");
        (reaction, reversed(&products, &set, parities))
    });
    let count = signature.shape().planes() * set.len();
    let tiles = pairs.count.div_ceil(TILE);
    let most_rows = tiles.div_ceil(tiles.div_ceil(kernel.most_rows()).max(1)).max(1);
    pairs.scratch.resize(pairs.values.width() + (dimension + 1 + count) * most_rows, Row::ZERO);
    let (sums, scratch) = pairs.scratch.split_at_mut(pairs.values.width());
    let width = signature.strength_width();

    dispatch!(simd, |isa| for (target, values) in pairs.values.iter_mut().enumerate() {
        sums.fill(Row::ZERO);
        for first in (0..tiles).step_by(most_rows) {
            let rows = first..tiles.min(first + most_rows);
            let (points, rest) = scratch.split_at_mut(dimension * rows.len());
            let (squares, rest) = rest.split_at_mut(rows.len());
            let derivatives = &mut rest[..count * rows.len()];
            displace(isa, pairs.targets.row(target), sources, first, points, squares);
            kernel.fill(points, squares, derivatives);
            skip_at_origin(isa, squares, derivatives);

            let terms = Terms { derivatives, rows };
            let sets = sums.chunks_exact_mut(products.len()).zip(strengths.chunks_exact(width));
            for (sums, strengths) in sets {
                for (sum, products) in sums.iter_mut().zip(&products) {
                    let own = match squared {
                        true => terms.sum_of_squares(isa, products, strengths),
                        false => terms.sum(isa, products, strengths),
                    };
                    *sum = (isa.wide(*sum) + own).row();
                }
            }
            if let Some((reaction, products)) = &mut reaction {
                terms.add_reaction(isa, products, (target, width), reaction);
            }
        }
        for (value, &sum) in values.iter_mut().zip(&*sums) {
            *value += isa.wide(sum).sum();
        }
    });
}

/// The same products at the opposite displacement, in terms of the derivatives at this one.
fn reversed(products: &[Vec<Product>], set: &IndexSet, parities: &[f64]) -> Vec<Vec<Product>> {
    let mut reversed = products.to_vec();
    for product in reversed.iter_mut().flatten() {
        let degree = set[product.derivative % set.len()].degree();
        product.sign *= parities[product.derivative / set.len()] * (-1.0_f64).powi(degree as i32);
    }
    reversed
}

/// Sets the displacements of a target from the sources, by axis, and their squared lengths. They begin at the `first` row.
#[inline(always)]
fn displace<S: Isa>(
    isa: S,
    target: &[f64],
    sources: &[Column],
    first: usize,
    points: &mut [Row],
    squares: &mut [Row],
) {
    squares.fill(Row::ZERO);
    for ((&x, sources), steps) in target.iter().zip(sources).zip(points.chunks_mut(squares.len())) {
        let rows = sources.rows()[first..].iter().zip(steps).zip(&mut *squares);
        for ((&source, out), square) in rows {
            let step = isa.wide_splat(x) - isa.wide(source);
            *out = step.row();
            *square = step.mul_add(step, isa.wide(*square)).row();
        }
    }
}

/// The derivatives between one target and some rows of sources.
struct Terms<'a> {
    derivatives: &'a [Row],
    rows: Range<usize>,
}

impl Terms<'_> {
    #[inline(always)]
    fn of(&self, product: &Product) -> &[Row] {
        &self.derivatives[product.derivative * self.rows.len()..][..self.rows.len()]
    }

    /// One value of the target, by lane.
    #[inline(always)]
    fn sum<S: Isa>(&self, isa: S, products: &[Product], strengths: &[Column]) -> Wide<S> {
        let mut total = isa.wide_splat(0.0);
        for product in products {
            let strengths = &strengths[product.strength].rows()[self.rows.clone()];
            let mut sum = isa.wide_splat(0.0);
            for (&derivative, &strength) in self.of(product).iter().zip(strengths) {
                sum = isa.wide(derivative).mul_add(isa.wide(strength), sum);
            }
            total = sum.scale_add(product.sign, total);
        }
        total
    }

    /// The same with the square of each source's term.
    #[inline(always)]
    fn sum_of_squares<S: Isa>(
        &self,
        isa: S,
        products: &[Product],
        strengths: &[Column],
    ) -> Wide<S> {
        let mut total = isa.wide_splat(0.0);
        for (place, row) in self.rows.clone().enumerate() {
            let mut term = isa.wide_splat(0.0);
            for product in products {
                let strength = isa.wide(strengths[product.strength].rows()[row]) * product.sign;
                term = isa.wide(self.of(product)[place]).mul_add(strength, term);
            }
            total = term.mul_add(term, total);
        }
        total
    }

    /// Adds the action of a target on the sources, by [`reversed`] products. Each of its sets has so many strengths.
    #[inline(always)]
    fn add_reaction<S: Isa>(
        &self,
        isa: S,
        products: &[Vec<Product>],
        (target, width): (usize, usize),
        reaction: &mut Reaction<'_>,
    ) {
        let sets = reaction.values.chunks_exact_mut(products.len());
        for (columns, strengths) in sets.zip(reaction.strengths.row(target).chunks_exact(width)) {
            for (column, products) in columns.iter_mut().zip(products) {
                let sums = &mut cast_slice_mut::<_, Row>(&mut column.0)[self.rows.clone()];
                for product in products {
                    let strength = product.sign * strengths[product.strength];
                    for (sum, &derivative) in sums.iter_mut().zip(self.of(product)) {
                        *sum = isa.wide(derivative).scale_add(strength, isa.wide(*sum)).row();
                    }
                }
            }
        }
    }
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
