//! The terms of single pairs, sixteen at a time.

use crate::spline;
use fmm_core::{IndexSet, NearField, Product, Row, Rows, TILE};
use fmm_periodic::Point;

/// What a pair's term should be.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Wanted {
    Nothing,
    Kernel,
    /// The spline of this length.
    Softened(f64),
}

/// A pair whose term in the plain sum is not the one that is wanted.
#[derive(Clone, Copy)]
pub(crate) struct Pair {
    /// The number by which its target is known.
    pub target: usize,
    pub source: usize,
    pub displacement: Point,
    pub distance: f64,
    pub wanted: Wanted,
    /// Whether the plain sum has the kernel's term.
    pub is_counted: bool,
}

/// The terms of one pair, by column of the values.
#[derive(Clone, Copy)]
pub(crate) struct Terms<'a> {
    rows: &'a [[Row; 2]],
    lane: usize,
}

impl Terms<'_> {
    /// The one that is wanted.
    #[inline]
    pub fn gained(&self, column: usize) -> f64 {
        self.rows[column][0].0[self.lane]
    }

    /// The one that the plain sum has.
    #[inline]
    pub fn lost(&self, column: usize) -> f64 {
        self.rows[column][1].0[self.lane]
    }
}

/// Pairs that wait for their terms.
pub(crate) struct Batch<'a> {
    near: NearField<'a>,
    strengths: Rows<'a>,
    set: IndexSet,
    products: Vec<Vec<Product>>,
    waiting: Vec<Pair>,
    /// The derivatives of what is wanted, and of what is counted.
    derivatives: [Vec<Row>; 2],
    own_strengths: Vec<Row>,
    terms: Vec<[Row; 2]>,
}

impl<'a> Batch<'a> {
    pub fn new(near: NearField<'a>, strengths: Rows<'a>) -> Self {
        let signature = near.signature();
        let set = signature.derivatives();
        let derivatives = vec![Row::ZERO; signature.shape().planes() * set.len()];
        let columns = signature.sets(strengths.width()).count() * signature.value_width();
        Self {
            near,
            strengths,
            products: signature.products(&set),
            set,
            waiting: Vec::with_capacity(TILE),
            derivatives: [derivatives.clone(), derivatives],
            own_strengths: vec![Row::ZERO; strengths.width()],
            terms: vec![[Row::ZERO; 2]; columns],
        }
    }

    /// The columns of the values.
    pub fn width(&self) -> usize {
        self.terms.len()
    }

    /// Hands the pair and its terms to `take`, now or by the next [`flush`](Self::flush).
    #[inline]
    pub fn push(&mut self, pair: Pair, take: &mut impl FnMut(&Pair, Terms<'_>)) {
        self.waiting.push(pair);
        if self.waiting.len() == TILE {
            self.flush(take);
        }
    }

    pub fn flush(&mut self, take: &mut impl FnMut(&Pair, Terms<'_>)) {
        if self.waiting.is_empty() {
            return;
        }
        self.differentiate();
        for (lane, pair) in self.waiting.iter().enumerate() {
            for (row, &strength) in
                self.own_strengths.iter_mut().zip(self.strengths.row(pair.source))
            {
                row.0[lane] = strength;
            }
        }
        let sets = self.own_strengths.chunks_exact(self.near.signature().strength_width());
        for (strengths, terms) in sets.zip(self.terms.chunks_exact_mut(self.products.len())) {
            for (terms, products) in terms.iter_mut().zip(&self.products) {
                for (term, derivatives) in terms.iter_mut().zip(&self.derivatives) {
                    let mut sums = [0.0; TILE];
                    for &Product { derivative, strength, sign } in products {
                        for lane in 0..TILE {
                            sums[lane] += sign
                                * derivatives[derivative].0[lane]
                                * strengths[strength].0[lane];
                        }
                    }
                    *term = Row(sums);
                }
            }
        }
        for (lane, pair) in self.waiting.drain(..).enumerate() {
            take(&pair, Terms { rows: &self.terms, lane });
        }
    }

    fn differentiate(&mut self) {
        let mut points = [Row([1.0; TILE]); 3];
        for (lane, pair) in self.waiting.iter().enumerate() {
            (0..3).for_each(|axis| points[axis].0[lane] = pair.displacement[axis]);
        }
        let [wanted, counted] = &mut self.derivatives;
        let points = &points[..self.set.dimension()];
        self.near.kernel().derivatives(self.near.simd(), &self.set, 1.0, points, counted);
        for (lane, pair) in self.waiting.iter().enumerate() {
            for (wanted, counted) in wanted.iter_mut().zip(counted.iter_mut()) {
                let own = counted.0[lane];
                let own = if pair.distance == 0.0 && !own.is_finite() { 0.0 } else { own };
                wanted.0[lane] = if pair.wanted == Wanted::Kernel { own } else { 0.0 };
                counted.0[lane] = if pair.is_counted { own } else { 0.0 };
            }
            if let Wanted::Softened(length) = pair.wanted {
                let g = spline::profile(pair.distance, length);
                let x = pair.displacement;
                // In graded order.
                let mut rows = wanted.iter_mut().map(|row| &mut row.0[lane]);
                let first = std::iter::once(g[0]).chain(x.map(|x| x * g[1]));
                first.zip(&mut rows).for_each(|(derivative, row)| *row = derivative);
                for (row, (i, j)) in rows.zip([(0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)]) {
                    *row = x[i] * x[j] * g[2] + if i == j { g[1] } else { 0.0 };
                }
            }
        }
    }
}
