//! Between points and the mesh. The lanes of a vector go along the first axis.
//!
//! Rows and planes are padded by the width of the window, so that nothing wraps within them. Rows begin at whole
//! vectors, and a point's weights are shifted to match, since a vector that straddles two cache lines is slow.

use super::MAX_DERIVATIVES;
use super::window::Window;
use crate::point::{Point, dot, padded, plus, widened};
use fmm_core::{IndexSet, MultiIndex, Rows, RowsMut, Sources, TILE};
use fmm_simd::{Isa, Lanes};
use std::ops::Range;

/// The derivatives along the axes of the mesh, by degree.
const TERMS: [[usize; 3]; 10] = [
    [0, 0, 0],
    [1, 0, 0],
    [0, 1, 0],
    [0, 0, 1],
    [2, 0, 0],
    [1, 1, 0],
    [1, 0, 1],
    [0, 2, 0],
    [0, 1, 1],
    [0, 0, 2],
];

/// How many of them there are up to each order.
const TERM_COUNTS: [usize; MAX_DERIVATIVES + 1] = [1, 4, 10];

/// The most lanes of a vector.
const LANES: usize = TILE / 2;

/// Points that are weighed together, so that their long chains of steps overlap.
const BATCH: usize = 8;

/// By axis and order of derivative: a point's weights. They begin after [`LANES`] zeros, and others follow.
type Weights = [[[f64; 2 * LANES + TILE]; MAX_DERIVATIVES + 1]; 3];

/// A vector for each of the [`TERMS`], in whole fours.
type Sums<S> = [Lanes<S>; TERMS.len().next_multiple_of(4)];

/// The part of one point's window that follows some vectors along the first axis.
struct Strip<'a, S: Isa> {
    planes: &'a [Lanes<S>],
    weights: &'a Weights,
    /// By axis: the window's first point of the mesh.
    first: [usize; 3],
    /// How many vectors those are.
    skipped: usize,
}

/// Where some points are spread to.
#[repr(C, align(64))]
struct Footprints {
    weights: [Weights; BATCH],
    /// By axis and point: the first point of the mesh.
    firsts: [[u32; BATCH]; 3],
}

impl Footprints {
    /// An axis with one point keeps these weights.
    fn new() -> Self {
        let mut weights = [[0.0; _]; _];
        weights[0][LANES] = 1.0;
        Self { weights: [[weights; 3]; BATCH], firsts: [[0; BATCH]; 3] }
    }
}

/// Some padded planes, which do not wrap.
pub(super) struct Slab<'a> {
    pub planes: Range<usize>,
    pub numbers: &'a mut [f64],
}

/// Where the mesh lies, and how it is stored.
pub(super) struct Layout {
    pub counts: [usize; 3],
    /// By axis: the points that the window covers.
    pub widths: [usize; 3],
    /// The numbers in a padded row. Odd counts of vectors, and of rows, keep a window's rows in different cache sets.
    pub stride: usize,
    origin: Point,
    duals: [Point; 3],
    window: Window,
    /// For each derivative in the user's coordinates: its share of each of the [`TERMS`].
    chain_rule: [[f64; TERMS.len()]; TERMS.len()],
}

/// One number of each term in a row of strengths or values.
#[derive(Clone, Copy)]
pub(super) struct Channel {
    pub first: usize,
    pub step: usize,
    pub terms: usize,
}

impl Layout {
    pub fn new(
        dimension: usize,
        counts: [usize; 3],
        origin: Point,
        duals: [Point; 3],
        window: Window,
    ) -> Self {
        let widths = counts.map(|count| if count > 1 { window.width } else { 1 });
        let scaled: Vec<_> =
            (0..3).map(|axis| widened(duals[axis].map(|x| x * counts[axis] as f64))).collect();
        let rank = |term: [usize; 3]| MultiIndex::new(&term).map_or(0, |index| index.rank(3));
        let matrix = IndexSet::full(dimension, MAX_DERIVATIVES).chain_rule(&scaled);
        let shares =
            |own: usize| TERMS.map(|term| matrix.get(own).map_or(0.0, |row| row[rank(term)]));
        let chain_rule = std::array::from_fn(shares);
        let stride = LANES * ((counts[0] - 1 + widths[0]).div_ceil(LANES) | 1);
        Self { counts, widths, stride, origin, duals, window, chain_rule }
    }

    /// The numbers in a padded plane.
    pub fn plane_len(&self) -> usize {
        ((self.counts[1] + self.widths[1] - 1) | 1) * self.stride
    }

    /// The first point of the mesh that a point is spread to along an axis, and its place from −1 to 1.
    #[inline(always)]
    pub fn locate(&self, axis: usize, point: Point) -> (u32, f64) {
        /// The last bits of its sum with a whole number are that number.
        const WHOLE: f64 = (1_u64 << 52) as f64;
        let mut fraction = dot(self.duals[axis], plus(point, -1.0, self.origin));
        // The brick leaves the cell along the first two axes alone.
        if axis < 2 {
            fraction -= fraction.floor();
        }
        let count = self.counts[axis] as f64;
        let place = fraction * count;
        let first = if place > 0.0 { place.floor() } else { 0.0 };
        let first = if first < count { first } else { count - 1.0 };
        ((first + WHOLE).to_bits() as u32, 2.0 * (place - first) - 1.0)
    }

    /// Sets the footprints of the points from some row on.
    #[inline(always)]
    fn weigh<S: Isa, const ORDER: usize>(
        &self,
        isa: S,
        points: Rows<'_>,
        first: usize,
        batch: &mut Footprints,
    ) {
        let mut coordinates = [[0.0; BATCH]; 3];
        for own in 0..BATCH {
            let point = padded(points.row((first + own).min(points.len() - 1)));
            for axis in 0..3 {
                coordinates[axis][own] = point[axis];
            }
        }
        for axis in (0..3).filter(|&axis| self.widths[axis] > 1) {
            let mut places = [0.0; BATCH];
            for own in 0..BATCH {
                let point = [coordinates[0][own], coordinates[1][own], coordinates[2][own]];
                (batch.firsts[axis][own], places[own]) = self.locate(axis, point);
            }
            for vector in 0..self.window.width.min(TILE).div_ceil(S::LANES) {
                let lane = vector * S::LANES;
                for order in 0..=ORDER {
                    let mut sums = [isa.splat(0.0); BATCH];
                    for coefficients in &self.window.coefficients {
                        let coefficient = isa.load(&coefficients[order][lane..]);
                        for own in 0..BATCH {
                            sums[own] = sums[own].mul_add(isa.splat(places[own]), coefficient);
                        }
                    }
                    for own in 0..BATCH {
                        sums[own].store(&mut batch.weights[own][axis][order][LANES + lane..]);
                    }
                }
            }
        }
    }

    /// Adds one channel of some strengths to a slab, as far as their windows reach it.
    #[inline(always)]
    pub fn spread<S: Isa, const ORDER: usize>(
        &self,
        isa: S,
        Sources { points, strengths, .. }: Sources<'_>,
        channel: Channel,
        slab: &mut Slab<'_>,
    ) {
        let mut batch = Footprints::new();
        for (row, strengths) in strengths.iter().enumerate() {
            let own = row % BATCH;
            if own == 0 {
                self.weigh::<S, ORDER>(isa, points, row, &mut batch);
            }
            let mut terms = [0.0; TERMS.len()];
            terms[0] = strengths[channel.first];
            for given in 1..TERM_COUNTS[ORDER].min(channel.terms) {
                let strength = strengths[channel.first + given * channel.step];
                for term in 1..TERM_COUNTS[ORDER] {
                    terms[term] += self.chain_rule[given][term] * strength;
                }
            }
            let first = batch.firsts.each_ref().map(|firsts| firsts[own] as usize);
            let weights = &batch.weights[own];
            // The loop over a window's rows is unrolled for the usual counts of those. Zero stands for any.
            macro_rules! for_rows {
                ($($rows:literal)*) => {
                    match self.widths[1] {
                        $($rows if const { ORDER == 0 && S::LANES > 1 } => {
                            self.spread_one::<S, ORDER, $rows>(isa, &terms, weights, first, slab)
                        })*
                        _ => self.spread_one::<S, ORDER, 0>(isa, &terms, weights, first, slab),
                    }
                };
            }
            for_rows!(4 5 6 7 8 9 10);
        }
    }

    #[inline(always)]
    fn spread_one<S: Isa, const ORDER: usize, const ROWS: usize>(
        &self,
        isa: S,
        terms: &[f64; TERMS.len()],
        weights: &Weights,
        first: [usize; 3],
        slab: &mut Slab<'_>,
    ) {
        let planes = isa.vectors_mut(slab.numbers);
        let skipped = slab.planes.start.saturating_sub(first[2]);
        let reached = slab.planes.end.saturating_sub(first[2]).min(self.widths[2]).min(TILE);
        let first_plane = first[2] + skipped - slab.planes.start;
        let rows = if ROWS > 0 { ROWS } else { self.widths[1].min(TILE) };
        let stride = self.stride / S::LANES;
        let plane_len = self.plane_len() / S::LANES;
        let zero = isa.splat(0.0);
        let lead = first[0] % S::LANES;
        let corner = first_plane * plane_len + first[1] * stride + first[0] / S::LANES;
        for vector in 0..(lead + self.widths[0].min(TILE)).div_ceil(S::LANES) {
            // By the orders along the other two axes.
            let mut lines = [[zero; MAX_DERIVATIVES + 1]; MAX_DERIVATIVES + 1];
            for term in 0..TERM_COUNTS[ORDER] {
                let [x, y, z] = TERMS[term];
                let along_x = isa.load(&weights[0][x][LANES + vector * S::LANES - lead..]);
                lines[y][z] = along_x.mul_add(isa.splat(terms[term]), lines[y][z]);
            }
            for z in skipped..reached {
                let mut in_plane = [zero; MAX_DERIVATIVES + 1];
                for along_y in 0..=ORDER {
                    for along_z in 0..=ORDER - along_y {
                        let weight = isa.splat(weights[2][along_z][LANES + z]);
                        in_plane[along_y] =
                            lines[along_y][along_z].mul_add(weight, in_plane[along_y]);
                    }
                }
                let start = corner + (z - skipped) * plane_len + vector;
                let plane = &mut planes[start..][..=(rows - 1) * stride];
                for y in 0..rows {
                    // SAFETY: the slice ends at the last of these rows.
                    let sum = unsafe { plane.get_unchecked_mut(y * stride) };
                    for along_y in 0..=ORDER {
                        *sum = in_plane[along_y]
                            .mul_add(isa.splat(weights[1][along_y][LANES + y]), *sum);
                    }
                }
            }
        }
    }

    /// Adds a field on all padded planes, and a constant, to one channel of some values.
    #[inline(always)]
    pub fn interpolate<S: Isa, const ORDER: usize>(
        &self,
        isa: S,
        (planes, constant): (&[f64], f64),
        channel: Channel,
        points: Rows<'_>,
        mut values: RowsMut<'_>,
    ) {
        let planes = isa.vectors(planes);
        let mut batch = Footprints::new();
        for (row, values) in values.iter_mut().enumerate() {
            let own = row % BATCH;
            if own == 0 {
                self.weigh::<S, ORDER>(isa, points, row, &mut batch);
            }
            let first = batch.firsts.each_ref().map(|firsts| firsts[own] as usize);
            let sums = self.interpolate_one::<S, ORDER>(isa, planes, &batch.weights[own], first);
            let mut terms = [[0.0; 4]; TERMS.len().div_ceil(4)];
            for four in 0..TERM_COUNTS[ORDER].div_ceil(4) {
                terms[four] = isa.four_sums(sums.as_chunks().0[four]);
            }
            let terms = terms.as_flattened();
            values[channel.first] += terms[0] + constant;
            for wanted in 1..TERM_COUNTS[ORDER] {
                if wanted < channel.terms {
                    let mut sum = self.chain_rule[wanted][1] * terms[1];
                    for term in 2..TERM_COUNTS[ORDER] {
                        sum += self.chain_rule[wanted][term] * terms[term];
                    }
                    values[channel.first + wanted * channel.step] += sum;
                }
            }
        }
    }

    /// Each of the [`TERMS`], still to be summed over its lanes.
    #[inline(always)]
    fn interpolate_one<S: Isa, const ORDER: usize>(
        &self,
        isa: S,
        planes: &[Lanes<S>],
        weights: &Weights,
        first: [usize; 3],
    ) -> Sums<S> {
        let mut sums = [isa.splat(0.0); _];
        let vectors = (first[0] % S::LANES + self.widths[0].min(TILE)).div_ceil(S::LANES);
        let mut done = 0;
        while done < vectors {
            let strip = Strip { planes, weights, first, skipped: done };
            // As many vectors of a row as the registers hold share its weights.
            done += match vectors - done {
                3 | 5.. if const { ORDER < 2 } => {
                    self.add_strip::<S, ORDER, 3>(isa, strip, &mut sums)
                }
                2.. if const { ORDER < 2 } => self.add_strip::<S, ORDER, 2>(isa, strip, &mut sums),
                _ => self.add_strip::<S, ORDER, 1>(isa, strip, &mut sums),
            };
        }
        sums
    }

    /// Adds the terms of a strip that is so many vectors wide, and gives that number.
    #[inline(always)]
    fn add_strip<S: Isa, const ORDER: usize, const VECTORS: usize>(
        &self,
        isa: S,
        Strip { planes, weights, first, skipped }: Strip<'_, S>,
        sums: &mut Sums<S>,
    ) -> usize {
        let rows = self.widths[1].min(TILE);
        let stride = self.stride / S::LANES;
        let plane_len = self.plane_len() / S::LANES;
        let zeros = [isa.splat(0.0); VECTORS];
        let corner = first[1] * stride + first[0] / S::LANES + skipped;
        let mut lines = [[zeros; MAX_DERIVATIVES + 1]; MAX_DERIVATIVES + 1];
        let mut next = first[2];
        for z in 0..self.widths[2].min(TILE) {
            let plane = &planes[next * plane_len + corner..][..(rows - 1) * stride + VECTORS];
            next = if next + 1 == self.counts[2] { 0 } else { next + 1 };
            let mut in_plane = [zeros; MAX_DERIVATIVES + 1];
            for y in 0..rows {
                for vector in 0..VECTORS {
                    // SAFETY: the slice ends at the last vector of the last of these rows.
                    let row = unsafe { *plane.get_unchecked(y * stride + vector) };
                    for along_y in 0..=ORDER {
                        let weight = isa.splat(weights[1][along_y][LANES + y]);
                        in_plane[along_y][vector] = row.mul_add(weight, in_plane[along_y][vector]);
                    }
                }
            }
            for along_y in 0..=ORDER {
                for along_z in 0..=ORDER - along_y {
                    let weight = isa.splat(weights[2][along_z][LANES + z]);
                    for vector in 0..VECTORS {
                        let line = &mut lines[along_y][along_z][vector];
                        *line = in_plane[along_y][vector].mul_add(weight, *line);
                    }
                }
            }
        }
        for vector in 0..VECTORS {
            let start = LANES + (skipped + vector) * S::LANES - first[0] % S::LANES;
            for term in 0..TERM_COUNTS[ORDER] {
                let [x, y, z] = TERMS[term];
                let along_x = isa.load(&weights[0][x][start..]);
                sums[term] = along_x.mul_add(lines[y][z][vector], sums[term]);
            }
        }
        VECTORS
    }
}
