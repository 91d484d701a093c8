//! `tfi`: each leaf's series is expanded in full, then evaluated by Horner's rule along each axis.
//!
//! The target term ν is the series with the coefficients h^(−|ν|) γ_(m + ν). The first derivatives along all axes but the
//! first need no series of their own: they share the potential's sums along that axis.

use crate::basis::Basis;
use crate::point_tiles::{Block, Derived, Monomials, POINTS, load_points};
use fmm_core::{MAX_DIMENSION, Row, Rows, Signature, Simd, TILE, TargetLeaf};
use fmm_simd::{Isa, Lanes, dispatch, gather};
use std::ops::Range;

pub(crate) fn tfi(
    simd: Simd,
    signature: &Signature,
    basis: &Basis,
    terms: &[Derived],
    leaves: &mut [TargetLeaf<'_>],
    incoming: Rows<'_>,
) {
    let channels = signature.output_channels();
    let len = basis.full.len();
    let [mut series, mut full, mut stored] =
        [len, channels * len, incoming.width()].map(|rows| vec![Row::ZERO; rows]);
    let mut points = Vec::new();
    let mut blocks = [Block::default(); MAX_DIMENSION];
    leaves.sort_by_key(|leaf| leaf.targets.points.len());
    for leaves in leaves.rchunks_mut(TILE) {
        let starts: Vec<_> = leaves.iter().map(|leaf| incoming.start(leaf.row)).collect();
        gather(simd, incoming.data(), &starts, &mut stored);
        basis.expand(simd, &stored, &mut full);

        let dimension = signature.dimension();
        let lanes = leaves.len();
        points.clear();
        points.resize(
            leaves[lanes - 1].targets.points.len().div_ceil(POINTS) * dimension,
            Block::default(),
        );
        for (block, axes) in points.chunks_exact_mut(dimension).enumerate() {
            for (lane, leaf) in leaves.iter().enumerate() {
                load_points(&leaf.cell, leaf.targets.points, block * POINTS, 1.0, lane, axes);
            }
        }

        let side = leaves[0].cell.side;
        let shared = shared_slopes(terms, dimension);
        for (t, term) in terms.iter().enumerate().filter(|(t, _)| !shared.contains(t)) {
            let scale = side.powi(-(term.degree as i32));
            let slopes = if t == 0 { shared.len() } else { 0 };
            for (channel, full) in full.chunks_exact(len).enumerate() {
                let series = &mut series[..term.places.len()];
                dispatch!(simd, |isa| for (row, &(place, weight)) in
                    series.iter_mut().zip(&term.places)
                {
                    *row = (isa.wide(full[place]) * (scale * weight)).row();
                });
                for (block, axes) in points.chunks_exact(dimension).enumerate() {
                    let blocks = &mut blocks[..1 + slopes];
                    dispatch!(simd, |isa| horner(
                        isa,
                        &term.monomials,
                        series,
                        axes,
                        lanes,
                        blocks
                    ));
                    for (axis, values) in blocks.iter().enumerate() {
                        let (t, factor) =
                            if axis == 0 { (t, 1.0) } else { (1 + axis, side.recip()) };
                        add_block(values, factor, block * POINTS, t * channels + channel, leaves);
                    }
                }
            }
        }
    }
}

/// The places among the target terms of those that need no series of their own.
pub(crate) fn shared_slopes(terms: &[Derived], dimension: usize) -> Range<usize> {
    if terms.len() > 1 { 2..1 + dimension } else { 0..0 }
}

/// Adds a block times a factor to one column of the values, from a `first` point of each leaf.
fn add_block(
    block: &Block,
    factor: f64,
    first: usize,
    column: usize,
    leaves: &mut [TargetLeaf<'_>],
) {
    for (lane, leaf) in leaves.iter_mut().enumerate() {
        for (value, point) in block.iter().zip(first..leaf.targets.points.len()) {
            leaf.targets.values.row(point)[column] += factor * value.0[lane];
        }
    }
}

/// Sets the first block to the value of each lane's series at each of its points. Any others get its slopes along the
/// axes after the first.
#[inline(always)]
fn horner<S: Isa>(
    isa: S,
    monomials: &Monomials,
    series: &[Row],
    axes: &[Block],
    lanes: usize,
    blocks: &mut [Block],
) {
    let zero = [isa.splat(0.0); POINTS];
    let has_slopes = blocks.len() > 1;
    for part in 0..lanes.div_ceil(S::LANES).min(TILE / S::LANES) {
        let mut x = [zero; MAX_DIMENSION];
        for (x, block) in x.iter_mut().zip(axes) {
            for slot in 0..POINTS {
                x[slot] = isa.vectors(&block[slot].0)[part];
            }
        }
        // By axis: the sum over its higher exponents so far, with those of higher axes fixed.
        let mut partial = [zero; MAX_DIMENSION];
        // By axis again: the slope of that sum along each axis up to its own.
        let mut slopes = [partial; MAX_DIMENSION];
        let mut rest = series;
        let last = axes.len().max(2) - 1;
        for line in monomials.lines.iter().rev() {
            let terms;
            (rest, terms) = rest.split_at(rest.len() - line.len);
            let mut sum = [isa.vectors(&terms[line.len - 1].0)[part]; POINTS];
            for term in terms[..line.len - 1].iter().rev() {
                let term = isa.vectors(&term.0)[part];
                for slot in 0..POINTS {
                    sum[slot] = sum[slot].mul_add(x[0][slot], term);
                }
            }
            if has_slopes {
                step(&mut slopes[1][1], &x[1], &partial[1]);
            }
            step(&mut partial[1], &x[1], &sum);
            // An axis whose exponent has reached zero is complete, and passes its sums up.
            for axis in 2..=if line.axis == 0 { last } else { line.axis } {
                if has_slopes {
                    for lower in 1..axis {
                        let complete = std::mem::replace(&mut slopes[axis - 1][lower], zero);
                        step(&mut slopes[axis][lower], &x[axis], &complete);
                    }
                    step(&mut slopes[axis][axis], &x[axis], &partial[axis]);
                }
                let complete = std::mem::replace(&mut partial[axis - 1], zero);
                step(&mut partial[axis], &x[axis], &complete);
            }
        }
        for (axis, block) in blocks.iter_mut().enumerate() {
            let sums = if axis == 0 { &partial[last] } else { &slopes[last][axis] };
            for slot in 0..POINTS {
                isa.vectors_mut(&mut block[slot].0)[part] = sums[slot];
            }
        }
    }
}

/// One step of Horner's rule, at each point.
#[inline(always)]
fn step<S: Isa>(sums: &mut [Lanes<S>; POINTS], x: &[Lanes<S>; POINTS], terms: &[Lanes<S>; POINTS]) {
    for slot in 0..POINTS {
        sums[slot] = sums[slot].mul_add(x[slot], terms[slot]);
    }
}
