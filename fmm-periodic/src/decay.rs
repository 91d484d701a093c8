//! How fast a kernel falls, and what its copies add up to beyond a distance.

use crate::UnitCell;
use fmm_core::{IndexSet, Kernel, Row, Signature, Simd, TILE};
use std::f64::consts::{LN_2, PI};

/// Distances at which the kernel is sampled, in each doubling.
const STEPS: usize = 8;

/// The doublings that are sampled.
const DOUBLINGS: usize = 20;

/// The search for the slowest directions begins so many doublings earlier, where the kernel has not underflowed.
const EARLIER_DOUBLINGS: i32 = 8;

/// The turns by which those directions are improved at each doubling, in radians.
const TURNS: [f64; 5] = [0.3, 0.1, 0.03, 0.01, 0.003];

/// A kernel in a cell, from some distance out.
pub(crate) struct Decay {
    /// By rising distance.
    samples: Vec<Sample>,
}

/// A kernel at one distance. Both lists are by order of derivative.
pub(crate) struct Sample {
    pub distance: f64,
    /// The largest derivative.
    sizes: Vec<f64>,
    /// The sum of those over all copies of a source that are no nearer.
    pub tails: Vec<f64>,
}

impl Decay {
    pub fn new(
        kernel: &dyn Kernel,
        signature: &Signature,
        simd: Simd,
        cell: &UnitCell,
        nearest: f64,
    ) -> Self {
        let set = signature.derivatives();
        let mut probe = Probe::new(kernel, simd);
        (1..=EARLIER_DOUBLINGS).rev().for_each(|back| probe.climb(nearest * 0.5_f64.powi(back)));
        let sample = |step: usize| {
            let distance = nearest * (step as f64 / STEPS as f64).exp2();
            if step.is_multiple_of(STEPS) {
                probe.climb(distance);
            }
            Sample { distance, sizes: probe.sizes(&set, distance), tails: Vec::new() }
        };
        let mut samples: Vec<_> = (0..=STEPS * DOUBLINGS).map(sample).collect();

        let shell = cell.periods().count() as f64 * LN_2 / STEPS as f64;
        let mut tails = vec![0.0; set.order() + 1];
        for sample in samples.iter_mut().rev() {
            let copies = (shell * copies_within(cell, sample.distance)).max(1.0);
            tails.iter_mut().zip(&sample.sizes).for_each(|(tail, size)| *tail += size * copies);
            sample.tails.clone_from(&tails);
        }
        Self { samples }
    }

    /// The first sample whose tails are within a share of the largest terms in the first doubling.
    pub fn negligible_from(&self, share: f64) -> Option<&Sample> {
        let first = &self.samples[..STEPS];
        let largest = |order: usize| first.iter().map(|own| own.sizes[order]).fold(0.0, f64::max);
        self.samples.iter().find(|sample| {
            sample.tails.iter().enumerate().all(|(order, &tail)| tail <= share * largest(order))
        })
    }
}

/// The distance beyond which a kernel is zero, if it states one.
pub(crate) fn support(kernel: &dyn Kernel) -> Option<f64> {
    let kinks = kernel.kinks();
    kinks.radii.last().copied().filter(|_| kinks.ends_support)
}

/// About how many copies of a cell a ball holds.
pub(crate) fn copies_within(cell: &UnitCell, radius: f64) -> f64 {
    let periods = cell.periods().count();
    [1.0, 2.0, PI, 4.0 * PI / 3.0][periods] * radius.powi(periods as i32) / cell.volume()
}

/// Directions in which to look at a kernel, by axis, with one in each lane.
struct Probe<'a> {
    kernel: &'a dyn Kernel,
    simd: Simd,
    /// The axes, and a few others.
    fixed: Vec<Row>,
    /// Those in which it is largest, unless it is radial. A long and thin kernel could lie between any fixed ones.
    slowest: Option<Vec<Row>>,
}

impl<'a> Probe<'a> {
    fn new(kernel: &'a dyn Kernel, simd: Simd) -> Self {
        let dimension = kernel.dimension();
        let coordinate = |axis: usize, lane: usize| match lane < 2 * dimension {
            true => f64::from(u8::from(lane / 2 == axis)) * [1.0, -1.0][lane % 2],
            false => (1.7 * (5 * lane + axis * axis + 1) as f64).sin(),
        };
        let of_axis = |axis| Row(std::array::from_fn(|lane| coordinate(axis, lane)));
        let fixed = normalised((0..dimension).map(of_axis).collect());
        Self { kernel, simd, slowest: (!kernel.is_radial()).then(|| fixed.clone()), fixed }
    }

    /// The derivatives of a set in some directions, by plane and index. Each is times the distance to its degree.
    fn derivatives(&self, set: &IndexSet, distance: f64, directions: &[Row]) -> Vec<Row> {
        let mut rows = vec![Row::ZERO; self.kernel.shape().planes() * set.len()];
        self.kernel.derivatives(self.simd, set, distance, directions, &mut rows);
        rows
    }

    /// Turns each of the slowest directions for as long as the kernel grows at a distance.
    fn climb(&mut self, distance: f64) {
        let Some(mut best) = self.slowest.take() else { return };
        let values = IndexSet::full(best.len(), 0);
        let heights = |directions: &[Row]| -> [f64; TILE] {
            let planes = self.derivatives(&values, distance, directions);
            std::array::from_fn(|lane| planes.iter().map(|plane| plane.0[lane].abs()).sum())
        };
        let mut highest = heights(&best);
        let has_underflowed = highest == [0.0; TILE];
        for turn in TURNS.into_iter().filter(|_| !has_underflowed).flat_map(|turn| [turn, -turn]) {
            for axis in 0..best.len() {
                let mut tried = best.clone();
                tried[axis].0.iter_mut().for_each(|x| *x += turn);
                let tried = normalised(tried);
                for (lane, height) in heights(&tried).into_iter().enumerate() {
                    if height > highest[lane] {
                        highest[lane] = height;
                        best.iter_mut()
                            .zip(&tried)
                            .for_each(|(to, from)| to.0[lane] = from.0[lane]);
                    }
                }
            }
        }
        self.slowest = Some(best);
    }

    /// By order: the largest derivative at a distance.
    fn sizes(&self, set: &IndexSet, distance: f64) -> Vec<f64> {
        let mut sizes = vec![0.0_f64; set.order() + 1];
        for directions in std::iter::once(&self.fixed).chain(&self.slowest) {
            let rows = self.derivatives(set, distance, directions);
            for (row, index) in rows.iter().zip(set.indices().iter().cycle()) {
                let order = index.degree();
                let largest = row.0.iter().fold(0.0, |most, number| number.abs().max(most));
                sizes[order] = sizes[order].max(largest / distance.powi(order as i32));
            }
        }
        sizes
    }
}

/// The unit vector of each lane.
fn normalised(mut vectors: Vec<Row>) -> Vec<Row> {
    for lane in 0..TILE {
        let length = vectors.iter().map(|axis| axis.0[lane]).fold(0.0, f64::hypot);
        vectors.iter_mut().for_each(|axis| axis.0[lane] /= length);
    }
    vectors
}
