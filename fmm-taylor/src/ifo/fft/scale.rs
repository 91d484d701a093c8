//! The scale that keeps the convolution accurate.
//!
//! A transform mixes all terms, so each gets the rounding error of the largest. Derivatives grow
//! like a factorial and moments fall like one. Dividing D_m by t^|m|, and multiplying both kinds
//! of coefficient by it, leaves the convolution as it is and evens out the sizes. The error is
//! then about ε (Σ |D_m| t^(−|m|)) (Σ |α_m| t^|m|)², and t is chosen to make that least. For
//! Laplace in 3D it comes to about 0.4 p. Fernando and Klöckner's t = p loses all digits by p = 24.
//!
//! Even the best t leaves an error that doubles with each order, 1e-10 at p = 28, because the
//! scaled derivatives are large at both ends of the degrees and tiny between. Where that is too
//! much, the lowest degrees become a *band* of their own, with a small transform and its own t.
//! Splitting at p/4 costs a sixteenth more work. Twelve digits at the highest orders take three or four bands.
//!
//! The last band is the dearest, and adds the least to the field. It is in `f32` where the level's rounding allows.

use crate::basis::{Bases, Basis};
use crate::calibration::noise;
use crate::ifo::derivatives::Derivatives;
use fmm_core::{LevelSetup, MultiIndex, Row, Setup, TILE};
use std::ops::RangeInclusive;

/// The derivatives that one convolution applies, and its scale.
pub(in crate::ifo) struct Band {
    pub degrees: RangeInclusive<usize>,
    pub t: f64,
    /// What the kernel's spectra are divided by, to be within the range of `f32`.
    pub size: f64,
    pub is_single: bool,
}

/// The cheapest bands whose rounding error is within its share of the tolerance, if there are any.
pub(in crate::ifo) fn bands(
    setup: &Setup,
    level: &LevelSetup,
    bases: &Bases,
    derivatives: &Derivatives,
) -> Option<Vec<Band>> {
    let set = &derivatives.support.set;
    let mut largest = vec![0.0; set.len()];
    for plane in derivatives.values.iter().flat_map(|values| values.chunks_exact(set.len())) {
        largest.iter_mut().zip(plane).for_each(|(most, value)| *most = value.abs().max(*most));
    }
    let kernel = by_degree(set.indices().iter().zip(largest), set.order());
    let moments = typical_moments(setup, &bases.outgoing);
    let points = super::Grid::of(&bases.envelope).points();

    let corners = level.slack.map_or(0.0, |slack| slack.corners);
    let seen = if set.dimension() > 2 { noise::SPATIAL } else { noise::PLANAR };
    // The moments have one corner among their sixteen points, and a lattice may have more.
    let seen = seen.max(noise::CORNERS * corners);
    let noise = Noise { kernel, moments, points: points as f64, seen, corners };

    let highest = set.order().min(setup.signature.source_order() + setup.signature.target_order());
    let slack = level.slack.map_or(1.0, |slack| slack.derivative);
    let suffices = |bands: &Vec<Band>| {
        let allowed = noise::SHARE * setup.tolerance;
        let of_last = |derivatives| noise.in_single(&bands[bands.len() - 1], derivatives);
        let double =
            |derivatives| bands.iter().map(|band| noise.in_double(band, derivatives)).sum::<f64>();
        double(0) <= allowed
            && double(highest) <= allowed * slack
            && (!bands[bands.len() - 1].is_single
                || level.may_round(of_last(0), of_last(highest) / of_last(0)))
    };
    let order = bases.envelope.order();
    let end = set.order() + 1;
    let split = |splits: &[usize], is_single: bool| {
        let starts = [0].into_iter().chain(splits.iter().map(|split| split + 1)).chain([end]);
        let starts: Vec<_> = starts.collect();
        let degrees =
            starts.windows(2).filter(|band| band[0] < band[1]).map(|band| band[0]..=band[1] - 1);
        let mut bands: Vec<_> = degrees.map(|degrees| noise.best_band(degrees)).collect();
        if let Some(last) =
            bands.last_mut().filter(|last| is_single && noise.is_in_single_range(last))
        {
            last.is_single = true;
            last.size = noise.kernel_size(last);
        }
        bands
    };
    let splits: [&[usize]; 5] = [
        &[],
        &[order / 4],
        &[order / 2],
        &[order / 4, 3 * order / 4],
        &[order / 6, order / 2, order],
    ];
    let single =
        splits[..3].iter().filter(|_| level.rounding > 0.0).map(|splits| split(splits, true));
    let single = single.filter(|bands| bands[bands.len() - 1].is_single);
    single.chain(splits.iter().map(|splits| split(splits, false))).find(suffices)
}

/// The model of the rounding error of a convolution.
struct Noise {
    /// By degree: the size of the kernel's derivatives.
    kernel: Vec<f64>,
    /// By degree: the size of a source's moments.
    moments: Vec<f64>,
    /// The points of the transform.
    points: f64,
    /// What is seen of the estimate in `f64`, at high orders.
    seen: f64,
    /// The share of the points that are in corners.
    corners: f64,
}

/// Σ `sizes[n]` tⁿ
fn series(sizes: &[f64], t: f64) -> f64 {
    sizes.iter().rev().fold(0.0, |sum, size| sum * t + size)
}

impl Noise {
    /// The band of some degrees with the least error.
    fn best_band(&self, degrees: RangeInclusive<usize>) -> Band {
        let band = |eighths: i32| Band {
            degrees: degrees.clone(),
            t: (f64::from(eighths) / 8.0).exp2(),
            size: 1.0,
            is_single: false,
        };
        let bands = (-16..56).map(band).map(|band| (self.estimate(&band), band));
        bands.min_by(|a, b| a.0.total_cmp(&b.0)).expect("there are scales to try").1
    }

    fn kernel_size(&self, Band { degrees, t, .. }: &Band) -> f64 {
        series(&self.kernel[degrees.clone()], 1.0 / t) * t.powi(-(*degrees.start() as i32))
    }

    /// The error over ε, in the kernel's units.
    fn estimate(&self, band: &Band) -> f64 {
        let moments = &self.moments[..self.moments.len().min(band.degrees.end() + 1)];
        self.kernel_size(band) * series(moments, band.t).powi(2)
    }

    /// The same against the terms with so many derivatives. Each multiplies the noise by t, and the sum falls with
    /// distance too.
    fn relative(&self, band: &Band, derivatives: usize) -> f64 {
        let size = self
            .kernel
            .iter()
            .skip(derivatives)
            .take(2)
            .fold(f64::MIN_POSITIVE, |most, size| size.max(most));
        self.estimate(band) * (2.0 * band.t).max(1.0).powi(derivatives as i32)
            / self.points.sqrt()
            / size
    }

    fn in_double(&self, band: &Band, derivatives: usize) -> f64 {
        self.seen * f64::EPSILON * self.relative(band, derivatives)
    }

    fn in_single(&self, band: &Band, derivatives: usize) -> f64 {
        let seen = if *band.degrees.start() == 0 { noise::SINGLE } else { noise::SINGLE_UPPER };
        let seen = seen.max(noise::CORNERS * self.corners);
        let least = if *band.degrees.start() <= derivatives { noise::LEAST_SINGLE } else { 0.0 };
        least + seen * f64::from(f32::EPSILON) * self.relative(band, derivatives)
    }

    /// Whether `f32` holds the powers of t, and the moments before they are scaled by those.
    fn is_in_single_range(&self, band: &Band) -> bool {
        let highest = band.t.powi(self.moments.len() as i32);
        self.kernel_size(band).is_normal() && (1e-24..1e24).contains(&highest)
    }
}

/// The root of the sum of the squares of the sizes of each degree.
fn by_degree<'a>(sizes: impl Iterator<Item = (&'a MultiIndex, f64)>, order: usize) -> Vec<f64> {
    let mut norms = vec![0.0; order + 1];
    for (index, size) in sizes {
        norms[index.degree()] = size.hypot(norms[index.degree()]);
    }
    norms
}

/// By degree: the root mean square of the stored moments of a unit source, over points spread in the box.
fn typical_moments(setup: &Setup, basis: &Basis) -> Vec<f64> {
    let full = &basis.full;
    // Each axis takes sixteen even steps from face to face, in another order.
    let coordinate = |axis: usize, lane: usize| {
        (lane * (2 * axis * axis + 1) % TILE) as f64 / (TILE - 1) as f64 - 0.5
    };
    let points: Vec<_> = (0..full.dimension())
        .map(|axis| Row(std::array::from_fn(|lane| coordinate(axis, lane))))
        .collect();
    let mut moments = full.monomials(&points);
    moments.resize(basis.channels.len() * full.len(), Row::ZERO);
    let mut stored = vec![Row::ZERO; basis.len()];
    basis.compress(setup.simd, &mut moments, &mut stored);
    let sizes =
        stored.iter().map(|row| (row.0.iter().map(|x| x * x).sum::<f64>() / TILE as f64).sqrt());
    by_degree(
        basis.channels.iter().flat_map(|channel| &channel.kept.indices).zip(sizes),
        full.order(),
    )
}
