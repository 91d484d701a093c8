//! The terms of single pairs, sixteen at a time.

use crate::Particles;
use crate::pair::{End, Pair};
use fmm_core::{IndexSet, NearField, Product, Row, Rows, TILE};
use fmm_kernels::spline;
use fmm_simd::{Isa, Wide, dispatch};

/// What is amiss at the targets of some pairs, with one in each lane.
#[derive(Clone, Copy)]
pub(crate) struct Terms<'a> {
    /// Lanes past the last of them have any numbers.
    pub targets: &'a [End],
    /// What the displacements are to be multiplied by.
    pub sign: f64,
    pub displacements: &'a [Row; 3],
    pub distances: &'a Row,
    /// By column of the values.
    pub columns: &'a [Change],
}

/// Some numbers of each pair of a batch.
#[derive(Clone, Copy, Default)]
pub(crate) struct Change {
    /// What is wanted, and the plain sum lacks.
    pub gained: Row,
    /// What the plain sum has, and is not wanted.
    pub lost: Row,
}

impl Change {
    /// The first less the second, in one lane.
    #[inline(always)]
    pub fn net(&self, lane: usize) -> f64 {
        self.gained.0[lane % TILE] - self.lost.0[lane % TILE]
    }
}

/// Pairs that wait for their terms, each in a lane.
pub(crate) struct Batch<'a> {
    particles: &'a Particles,
    near: NearField<'a>,
    /// By place.
    strengths: Rows<'a>,
    /// Whether each pair acts in both directions. The kernel must then be even.
    is_mutual: bool,
    set: IndexSet,
    products: Vec<Vec<Product>>,
    count: usize,
    /// The targets, then the sources.
    ends: [[End; TILE]; 2],
    displacements: [Row; 3],
    distances: Row,
    lengths: Row,
    plain: Vec<Row>,
    /// By derivative.
    derivatives: Vec<Change>,
    own_strengths: Vec<Row>,
    /// By column of the values.
    terms: Vec<Change>,
}

impl<'a> Batch<'a> {
    pub fn new(
        particles: &'a Particles,
        near: NearField<'a>,
        strengths: Rows<'a>,
        is_mutual: bool,
    ) -> Self {
        let signature = near.signature();
        let set = signature.derivatives();
        let derivatives = signature.shape().planes() * set.len();
        let columns = signature.sets(strengths.width()).count() * signature.value_width();
        Self {
            particles,
            near,
            strengths,
            is_mutual,
            products: signature.products(&set),
            set,
            count: 0,
            ends: Default::default(),
            displacements: Default::default(),
            distances: Row::ZERO,
            lengths: Row::ZERO,
            plain: vec![Row::ZERO; derivatives],
            derivatives: vec![Change::default(); derivatives],
            own_strengths: vec![Row::ZERO; strengths.width()],
            terms: vec![Change::default(); columns],
        }
    }

    /// Hands the pair's terms to `take`, now or by the next [`flush`](Self::flush).
    #[inline]
    pub fn push(&mut self, pair: Pair, take: &mut impl FnMut(Terms<'_>)) {
        let lane = self.count % TILE;
        self.ends[0][lane] = pair.target;
        self.ends[1][lane] = pair.source;
        (0..3).for_each(|axis| self.displacements[axis].0[lane] = pair.displacement[axis]);
        self.lengths.0[lane] = pair.length;
        self.count += 1;
        if self.count == TILE {
            self.flush(take);
        }
    }

    #[inline(never)]
    pub fn flush(&mut self, take: &mut impl FnMut(Terms<'_>)) {
        let count = std::mem::take(&mut self.count);
        if count == 0 {
            return;
        }
        self.differentiate();
        for direction in 0..1 + usize::from(self.is_mutual) {
            let sign = if direction == 0 { 1.0 } else { -1.0 };
            let sources = &self.ends[1 - direction][..count];
            for (column, row) in self.own_strengths.iter_mut().enumerate() {
                for (strength, source) in row.0.iter_mut().zip(sources) {
                    *strength = self.strengths.row(source.place)[column];
                }
            }
            self.contract(sign);
            take(Terms {
                targets: &self.ends[direction][..count],
                sign,
                displacements: &self.displacements,
                distances: &self.distances,
                columns: &self.terms,
            });
        }
    }

    /// Finds the terms, with the displacements times a sign.
    fn contract(&mut self, direction: f64) {
        let sets = self.own_strengths.chunks_exact(self.near.signature().strength_width());
        let sets = sets.zip(self.terms.chunks_exact_mut(self.products.len()));
        dispatch!(self.near.simd(), |isa| for (strengths, terms) in sets {
            for (term, products) in terms.iter_mut().zip(&self.products) {
                let mut gained = isa.wide_splat(0.0);
                let mut lost = gained;
                for &Product { derivative, strength, sign } in products {
                    let is_odd = direction < 0.0 && self.set[derivative].degree() % 2 == 1;
                    let strength =
                        isa.wide(strengths[strength]) * if is_odd { -sign } else { sign };
                    gained =
                        strength.mul_add(isa.wide(self.derivatives[derivative].gained), gained);
                    lost = strength.mul_add(isa.wide(self.derivatives[derivative].lost), lost);
                }
                *term = Change { gained: gained.row(), lost: lost.row() };
            }
        });
    }

    /// Finds what each derivative of the kernel gains and loses.
    fn differentiate(&mut self) {
        let Particles { rounding, skipped, min_distance, .. } = *self.particles;
        let simd = self.near.simd();
        let x = &mut self.displacements;
        dispatch!(simd, |isa| {
            let [a, b, c] = [isa.wide(x[0]), isa.wide(x[1]), isa.wide(x[2])];
            let distance = (a * a + b * b + c * c).sqrt();
            let zero = isa.wide_splat(0.0);
            for row in x.iter_mut() {
                *row = if_within(distance, rounding, zero, isa.wide(*row)).row();
            }
            self.distances = if_within(distance, rounding, zero, distance).row();
        });
        let points = &x[..self.set.dimension()];
        self.near.kernel().derivatives(simd, &self.set, 1.0, points, &mut self.plain);

        dispatch!(simd, |isa| {
            let distance = isa.wide(self.distances);
            let length = isa.wide(self.lengths);

            // Each of these is 1 for yes, and 0 for no.
            let no = isa.wide_splat(0.0);
            let yes = isa.wide_splat(1.0);
            let is_counted =
                if skipped > 0.0 { if_within(distance, skipped, no, yes) } else { yes };
            let is_far =
                if min_distance > 0.0 { if_within(distance, min_distance, no, yes) } else { yes };
            let acts = length.if_less(0.0, no, is_far);
            let is_softened = (distance - length).if_less(0.0, acts, no);
            let is_wanted = acts - is_softened;

            let is_lacking = is_wanted * (yes - is_counted);
            let is_unwanted = is_counted * (yes - is_wanted);
            for (change, &plain) in self.derivatives.iter_mut().zip(&self.plain) {
                let term = distance.if_zero(isa.wide(plain).finite_or_zero(), isa.wide(plain));
                *change = Change {
                    gained: is_lacking.mask(term).row(),
                    lost: is_unwanted.mask(term).row(),
                };
            }
            if self.particles.lengths.is_empty() {
                return;
            }

            let x = [isa.wide(x[0]), isa.wide(x[1]), isa.wide(x[2])];
            let softened = spline::derivatives(x, distance, length.recip());
            for (change, derivative) in self.derivatives.iter_mut().zip(softened) {
                change.gained = (isa.wide(change.gained) + is_softened.mask(derivative)).row();
            }
        });
    }
}

/// `then` where a distance is no longer than a bound, and `otherwise` elsewhere.
#[inline(always)]
fn if_within<S: Isa>(distance: Wide<S>, bound: f64, then: Wide<S>, otherwise: Wide<S>) -> Wide<S> {
    (-distance).if_less(-bound, otherwise, then)
}
