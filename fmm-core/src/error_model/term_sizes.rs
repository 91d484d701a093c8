//! How large the terms of the kernel's Taylor series are, by degree and distance.
//!
//! N_n(r) is the root mean square of the term of degree n in G(x + t), for |x| = r and a unit step
//! t, over sixteen pairs of directions. It is computed at distances a factor √2 apart, or closer
//! where the kernel is steep. Between them it is taken as a power of r, which is exact for a kernel
//! without a length scale.

use super::{Allowance, Histogram, Magnitude};
use crate::calibration::STEEPEST_INTERPOLATION;
use crate::{IndexSet, Kernel, Level, Lines, MultiIndex, Row, Simd, TILE};
use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;
use std::f64::consts::LN_2;
use std::rc::Rc;
use std::sync::Arc;

/// A distance at which sizes are computed: the least from a box's centre to a far point, in sides.
const ANCHOR: f64 = 1.5;

/// The finest steps between distances in a doubling.
const STEPS: i32 = 32;

/// The most terms of a series that is longer than the orders need.
const MAX_TERMS: usize = 40_000;

/// The sizes N_n of a kernel's Taylor terms, up to some degree, in the boxes under one root.
pub struct TermSizes {
    kernel: Arc<dyn Kernel>,
    simd: Simd,
    degree: usize,
    /// The directions of x, and the t.
    lines: Lines,
    /// For a kernel without series along lines.
    terms: OnceCell<Terms>,
    /// By distance, as its number of steps from the anchor at the root: N_n rⁿ for each n.
    known: RefCell<BTreeMap<i32, Vec<Magnitude>>>,
    root_side: f64,
    allowance: Option<Rc<Allowance>>,
}

/// The derivatives that make up a series along some lines.
struct Terms {
    set: IndexSet,
    /// By index m: t^m / m!.
    monomials: Vec<Row>,
}

impl TermSizes {
    /// The highest degree, up to the one that is wanted, whose series is cheap enough.
    pub fn affordable_degree(dimension: usize, wanted: usize) -> usize {
        (0..=wanted).rfind(|&degree| MultiIndex::count(dimension, degree) <= MAX_TERMS).unwrap_or(0)
    }

    /// Sizes up to a degree, for a tree with this root.
    pub fn new(kernel: &Arc<dyn Kernel>, simd: Simd, degree: usize, root_side: f64) -> Self {
        Self {
            kernel: kernel.clone(),
            simd,
            degree,
            lines: lines(&**kernel),
            terms: OnceCell::new(),
            known: RefCell::default(),
            root_side,
            allowance: None,
        }
    }

    /// Sizes that an allowance cannot afford count as the largest, so that no order passes.
    #[must_use]
    pub fn within(self, allowance: &Rc<Allowance>) -> Self {
        Self { allowance: Some(allowance.clone()), ..self }
    }

    /// The highest degree.
    pub fn degree(&self) -> usize {
        self.degree
    }

    /// N_n for each degree n, with the distance and the step in sides of a level.
    pub fn at(&self, level: Level, distance: f64) -> Vec<Magnitude> {
        let place = f64::from(STEPS) * ((distance / ANCHOR).log2() - level.0 as f64);
        let mut known = self.known.borrow_mut();
        let mut gap = STEPS / 2;
        let below = loop {
            let below = (place / f64::from(gap)).floor() as i32 * gap;
            self.compute(&mut known, below);
            self.compute(&mut known, below + gap);
            let fall = known[&below][0] / known[&(below + gap)][0];
            if gap == 1 || fall.ln() < STEEPEST_INTERPOLATION || self.kernel.homogeneity().is_some()
            {
                break below;
            }
            gap /= 2;
        };
        let share = (place - f64::from(below)) / f64::from(gap);
        let distance = Magnitude::new(distance);
        let ends = known[&below].iter().zip(&known[&(below + gap)]);
        let size = |(n, (&low, &high))| {
            let growth: Magnitude = high / low;
            low * Magnitude::exp(share * growth.ln()) / distance.powi(n)
        };
        (0..).zip(ends).map(size).collect()
    }

    /// N_0 at distance zero, or zero if the kernel is not finite there.
    pub fn at_origin(&self) -> Magnitude {
        let dimension = self.kernel.dimension();
        let mut values = vec![Row::ZERO; self.kernel.shape().planes()];
        let origin = vec![Row::ZERO; dimension];
        let set = IndexSet::full(dimension, 0);
        self.kernel.derivatives(self.simd, &set, self.root_side, &origin, &mut values);
        let size = values.iter().map(|row| row.0[0]).fold(0.0, f64::hypot);
        if size.is_finite() { Magnitude::new(size) } else { Magnitude::ZERO }
    }

    /// For each degree n, Σ N_n² over the pairs of a histogram.
    pub fn squares(&self, level: Level, pairs: &Histogram) -> Vec<Magnitude> {
        self.squares_of(pairs, self.degree(), |distance| self.at(level, distance))
    }

    /// For each degree up to `degree`, the sum of the squares of `sizes` over some pairs.
    pub(super) fn squares_of(
        &self,
        pairs: &Histogram,
        degree: usize,
        sizes: impl Fn(f64) -> Vec<Magnitude>,
    ) -> Vec<Magnitude> {
        let bins: Vec<_> = pairs
            .bins()
            .map(|(distance, count)| (sizes(distance), Magnitude::new(count)))
            .collect();
        let sum = |n: usize| bins.iter().map(|(sizes, count)| *count * sizes[n].squared()).sum();
        (0..=degree).map(sum).collect()
    }

    fn compute(&self, known: &mut BTreeMap<i32, Vec<Magnitude>>, place: i32) {
        if known.contains_key(&place) {
            return;
        }
        let doublings = f64::from(place) / f64::from(STEPS);
        let sizes = if let Some(degree) = self.kernel.homogeneity().filter(|_| place != 0) {
            self.compute(known, 0);
            let scaling = Magnitude::exp(degree * doublings * LN_2);
            known[&0].iter().map(|&size| size * scaling).collect()
        } else {
            self.within_allowance(self.root_side * ANCHOR * doublings.exp2())
        };
        known.insert(place, sizes);
    }

    fn within_allowance(&self, distance: f64) -> Vec<Magnitude> {
        let allowance = self.allowance.as_ref().filter(|_| self.kernel.line_series().is_none());
        let Some(allowance) = allowance else { return self.measure(distance) };
        let work = TILE as f64 * self.kernel.derivatives_cost(self.degree());
        let sizes = allowance.buy(self.degree(), distance, work, || self.measure(distance));
        sizes.unwrap_or_else(|| vec![Magnitude::new(f64::MAX); self.degree() + 1])
    }

    /// N_n for steps as long as the distance.
    fn measure(&self, distance: f64) -> Vec<Magnitude> {
        let series = match self.kernel.line_series() {
            Some(kernel) => kernel.along(self.simd, &self.lines, distance, self.degree),
            None => self.series_from_derivatives(distance),
        };
        let mut norms = vec![0.0_f64; self.degree + 1];
        for plane in series.chunks_exact(norms.len()) {
            for (norm, term) in norms.iter_mut().zip(plane) {
                *norm = norm.hypot(length(term));
            }
        }
        // A size that is not finite counts as the largest, so that no order passes.
        let bounded =
            |norm: f64| if norm.is_finite() { norm.max(f64::MIN_POSITIVE) } else { f64::MAX };
        norms.into_iter().map(|norm| Magnitude::new(bounded(norm / (TILE as f64).sqrt()))).collect()
    }

    /// As [`LineSeries::along`](crate::LineSeries::along).
    fn series_from_derivatives(&self, distance: f64) -> Vec<Row> {
        let kernel = &*self.kernel;
        let Terms { set, monomials } = self.terms.get_or_init(|| {
            let set = match steps_along_first_axis(kernel) {
                true => IndexSet::along_first_axis(kernel.dimension(), self.degree),
                false => IndexSet::full(kernel.dimension(), self.degree),
            };
            Terms { monomials: set.monomials(&self.lines.steps), set }
        });
        let planes = kernel.shape().planes();
        let mut derivatives = vec![Row::ZERO; planes * set.len()];
        kernel.derivatives(self.simd, set, distance, &self.lines.origins, &mut derivatives);
        let mut series = vec![Row::ZERO; planes * (self.degree + 1)];
        let by_plane = series.chunks_exact_mut(self.degree + 1);
        for (terms, plane) in by_plane.zip(derivatives.chunks_exact(set.len())) {
            for ((index, derivative), monomial) in set.indices().iter().zip(plane).zip(monomials) {
                let term = &mut terms[index.degree()].0;
                for lane in 0..TILE {
                    term[lane] += derivative.0[lane] * monomial.0[lane];
                }
            }
        }
        series
    }
}

/// The root of the sum of the squares of a row, at any scale.
fn length(row: &Row) -> f64 {
    match row.0.iter().map(|x| x * x).sum::<f64>() {
        squares @ 1e-250..1e250 => squares.sqrt(),
        _ => row.0.into_iter().fold(0.0, f64::hypot),
    }
}

/// Whether only the angle between x and t counts. With t along an axis, one derivative of each degree is then enough.
fn steps_along_first_axis(kernel: &dyn Kernel) -> bool {
    kernel.is_isotropic() && kernel.dimension() > 1
}

/// Sixteen pairs of directions.
fn lines(kernel: &dyn Kernel) -> Lines {
    let dimension = kernel.dimension();
    let mut rng = fastrand::Rng::with_seed(1);
    let mut origins = unit_vectors(dimension, &mut rng);
    let mut steps = unit_vectors(dimension, &mut rng);
    if steps_along_first_axis(kernel) {
        let cosine = |lane: usize| -> f64 {
            (0..dimension).map(|axis| origins[axis].0[lane] * steps[axis].0[lane]).sum()
        };
        let cosines = Row(std::array::from_fn(cosine));
        origins.fill(Row::ZERO);
        origins[0] = cosines;
        origins[1] = Row(cosines.0.map(|cosine| (1.0 - cosine * cosine).max(0.0).sqrt()));
        steps.fill(Row::ZERO);
        steps[0] = Row([1.0; TILE]);
    }
    Lines { origins, steps }
}

/// Sixteen directions, with a row for each axis.
fn unit_vectors(dimension: usize, rng: &mut fastrand::Rng) -> Vec<Row> {
    let mut rows: Vec<_> =
        (0..dimension).map(|_| Row(std::array::from_fn(|_| rng.f64() - 0.5))).collect();
    for lane in 0..TILE {
        let length = rows.iter().map(|row| row.0[lane].powi(2)).sum::<f64>().sqrt();
        rows.iter_mut().for_each(|row| row.0[lane] /= length);
    }
    rows
}
