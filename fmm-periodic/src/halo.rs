//! The copies of the sources that are near the cell, as points of their own.
//!
//! For a kernel that dies away within a few cells, a sum in free space over those is the periodic sum. All its boxes then lie on
//! one grid, whatever the shape of the cell.

use crate::UnitCell;
use crate::calibration::TAIL_SHARE;
use crate::calibration::halo::{NEAR_SOURCE, UNEVEN_STRENGTHS};
use crate::decay::{Decay, copies_within, support};
use crate::point::{Point, dot, padded, plus};
use fmm_core::{Kernel, RadialScan, Rows, Signature, Simd};
use fmm_tree::Bounds;
use rayon::prelude::*;

/// The logarithm of the ratio of one distance to the next, in the scan beyond a halo.
const SCAN_STEP: f64 = 1e-4;

/// Sources in a parallel piece of work.
const CHUNK: usize = 4096;

/// How thick a halo is, and what it leaves out.
#[derive(Clone, Debug)]
pub struct Halo {
    cell: UnitCell,
    thickness: f64,
    /// By order of derivative: the most that all other copies of a unit source add to one derivative at a target.
    tails: Vec<f64>,
    /// The relative error that those may give a field.
    allowed: f64,
}

/// The points of a halo.
#[derive(Default)]
pub struct HaloPoints {
    /// Their coordinates, by point.
    pub points: Vec<f64>,
    /// The source of which each is a copy.
    pub originals: Vec<u32>,
}

impl Halo {
    /// That which will nearly always do for so many sources within some bounds, if the kernel falls fast enough for any.
    pub fn new(
        kernel: &dyn Kernel,
        signature: &Signature,
        simd: Simd,
        cell: &UnitCell,
        (sources, bounds): (usize, &Bounds),
        tolerance: f64,
    ) -> Option<Self> {
        let allowed = TAIL_SHARE * tolerance;
        let halo = |thickness, tails| Self { cell: cell.clone(), thickness, tails, allowed };
        if let Some(support) = support(kernel) {
            return Some(halo(support, vec![0.0; signature.derivatives().order() + 1]));
        }
        // Any other kernel could have a peak anywhere in space.
        if !kernel.is_radial() {
            return None;
        }
        let count = sources.max(1) as f64;
        let spans = cell.spans(bounds);
        let diameter = spans.iter().copied().fold(0.0, f64::hypot);
        let nearest = NEAR_SOURCE * spacing(spans, count);
        let decay = Decay::new(kernel, signature, simd, cell, nearest);
        let edge = decay.negligible_from(allowed / (UNEVEN_STRENGTHS * count))?;
        // A narrow peak could lie between the samples of the decay.
        let farthest = edge.distance + 2.0 * diameter;
        let beyond = RadialScan { nearest: edge.distance, farthest, step: SCAN_STEP };
        let has_died_away = beyond.all(kernel, simd, |_, value| value.abs() <= edge.tails[0]);
        has_died_away.then(|| halo(edge.distance, edge.tails.clone()))
    }

    /// About how many points a sum has with it, for each source.
    pub fn growth(&self) -> f64 {
        let widened = self.cell.periods().map(|period| 1.0 + 2.0 * self.thickness / period.side);
        let ball = copies_within(&self.cell, self.thickness);
        let periods = self.cell.periods().count() as i32;
        let cube = (2.0 * self.thickness).powi(periods) / self.cell.volume();
        // Its corners are round.
        widened.product::<f64>() - (cube - ball)
    }

    /// The images of some wrapped sources.
    pub fn images(&self, sources: Rows<'_>) -> HaloPoints {
        let of_chunk = |first: usize| {
            let mut images = HaloPoints::default();
            for original in first..sources.len().min(first + CHUNK) {
                self.for_each_image(padded(sources.row(original)), |image| {
                    images.points.extend(&image[..sources.width()]);
                    images.originals.push(original as u32);
                });
            }
            images
        };
        let chunks: Vec<_> =
            (0..sources.len()).into_par_iter().step_by(CHUNK).map(of_chunk).collect();
        HaloPoints {
            points: chunks.iter().flat_map(|chunk| &chunk.points).copied().collect(),
            originals: chunks.iter().flat_map(|chunk| &chunk.originals).copied().collect(),
        }
    }

    /// Visits the other copies of a point that are within its thickness of the brick.
    #[inline]
    fn for_each_image(&self, point: Point, mut visit: impl FnMut(Point)) {
        let axes = &self.cell.axes;
        let halves = axes.map(|axis| axis.period.map_or(0.0, |own| 0.5 * own.side));
        let middle = axes.map(|axis| axis.period.map_or(0.0, |own| own.start + 0.5 * own.side));
        let to_middle = plus(self.cell.out_of_frame(middle), -1.0, point);
        self.cell.for_each_shift(to_middle, halves.map(|half| half + self.thickness), |shift| {
            let apart = self.cell.in_frame(plus(shift, -1.0, to_middle));
            let gap = |axis: usize| match axes[axis].period {
                Some(_) => (apart[axis].abs() - halves[axis]).max(0.0),
                None => 0.0,
            };
            let gaps = [0, 1, 2].map(gap);
            if shift != [0.0; 3] && dot(gaps, gaps) <= self.thickness.powi(2) {
                visit(plus(point, 1.0, shift));
            }
        });
    }

    /// The least root mean square that the derivatives of one order must have at the targets, for the copies beyond it to be
    /// negligible. `strengths` has the sum of the sizes of all strengths, for each order of derivative at the sources.
    pub fn least_field(&self, order: usize, strengths: &[f64]) -> f64 {
        let left_out = strengths.iter().zip(&self.tails[order..]).map(|(size, tail)| size * tail);
        left_out.sum::<f64>() / self.allowed
    }
}

/// The mean distance between so many points that fill a brick. Sides that are shorter than that do not count.
fn spacing(mut sides: Vec<f64>, count: f64) -> f64 {
    sides.sort_by(|a, b| b.total_cmp(a));
    let of_longest = |axes: usize| {
        let logarithm = sides[..axes].iter().map(|side| side.ln()).sum::<f64>() - count.ln();
        (logarithm / axes as f64).exp()
    };
    (1..=sides.len()).map(of_longest).fold(0.0, f64::max)
}
