//! Tiles: sixteen vectors side by side, one in each lane.

use crate::{Isa, Simd, dispatch};
use bytemuck::{Pod, Zeroable};

/// The lanes of a tile: a whole number of vector pairs on every instruction set.
pub const TILE: usize = 16;

/// One entry of each of [`TILE`] vectors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Row(pub [f64; TILE]);

impl Row {
    /// Zero in every lane.
    pub const ZERO: Self = Self([0.0; TILE]);
}

/// The numbers of a tile, row after row.
#[inline(always)]
pub fn flat(rows: &[Row]) -> &[f64] {
    bytemuck::cast_slice(rows)
}

/// The numbers of a tile, row after row, for writing.
#[inline(always)]
pub fn flat_mut(rows: &mut [Row]) -> &mut [f64] {
    bytemuck::cast_slice_mut(rows)
}

/// The start of a lane that has no vector.
pub const ABSENT: usize = usize::MAX;

/// Fills lane `l` of the tile from `data[starts[l]..]`, and lanes that are [`ABSENT`] or left over
/// with zeros.
pub fn gather(simd: Simd, data: &[f64], starts: &[usize], tile: &mut [Row]) {
    dispatch!(simd, |isa| gather_with(isa, data, starts, tile));
}

/// Adds lane `l` of the tile to `data[starts[l]..]`, unless that is [`ABSENT`].
pub fn scatter_add(simd: Simd, tile: &[Row], starts: &[usize], data: &mut [f64]) {
    dispatch!(simd, |isa| scatter_add_with(isa, tile, starts, data));
}

/// Asks for a value to be brought into the second-level cache. Any address will do.
#[inline(always)]
pub fn prefetch<T>(value: *const T) {
    for line in 0..size_of::<T>().div_ceil(64) {
        let _address = value.cast::<i8>().wrapping_add(64 * line);
        #[cfg(target_arch = "x86_64")]
        // SAFETY: every x86-64 processor has the instruction, and it never faults.
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(_address);
        }
    }
}

/// Multiplies row `i` by `factors[i]`.
pub fn scale(simd: Simd, factors: &[f64], tile: &mut [Row]) {
    dispatch!(simd, |isa| for (row, &factor) in tile.iter_mut().zip(factors) {
        for x in isa.vectors_mut(&mut row.0) {
            *x = *x * factor;
        }
    });
}

/// Adds `factor` times `from` to `to`.
pub fn add_scaled(simd: Simd, factor: f64, from: &[Row], to: &mut [Row]) {
    dispatch!(simd, |isa| {
        for (y, x) in isa.vectors_mut(flat_mut(to)).iter_mut().zip(isa.vectors(flat(from))) {
            *y = x.mul_add(isa.splat(factor), *y);
        }
    });
}

/// Squares of the tile are transposed one by one. The last overlaps the one before it, if need be.
#[inline(always)]
fn gather_with<S: Isa>(isa: S, data: &[f64], starts: &[usize], tile: &mut [Row]) {
    let (len, zero) = (tile.len(), isa.splat(0.0));
    for first in (0..TILE).step_by(S::LANES) {
        let mut lanes = [None; 8];
        for l in 0..S::LANES {
            lanes[l] = starts
                .get(first + l)
                .filter(|&&start| start != ABSENT)
                .map(|&start| &data[start..][..len]);
        }
        if len < S::LANES {
            for (i, row) in tile.iter_mut().enumerate() {
                (0..S::LANES).for_each(|l| row.0[first + l] = lanes[l].map_or(0.0, |lane| lane[i]));
            }
            continue;
        }
        for at in (0..len).step_by(S::LANES) {
            let (at, mut square) = (at.min(len - S::LANES), [zero.raw; 8]);
            for l in 0..S::LANES {
                if let Some(lane) = lanes[l] {
                    square[l] = isa.load(&lane[at..]).raw;
                }
            }
            isa.transpose(&mut square);
            let rows = &mut tile[at..at + S::LANES];
            for l in 0..S::LANES {
                zero.with(square[l]).store(&mut rows[l].0[first..]);
            }
        }
    }
}

#[inline(always)]
fn scatter_add_with<S: Isa>(isa: S, tile: &[Row], starts: &[usize], data: &mut [f64]) {
    let zero = isa.splat(0.0);
    for (group, starts) in starts.chunks(S::LANES).enumerate() {
        let (first, mut done) = (group * S::LANES, 0);
        for rows in tile.chunks_exact(S::LANES) {
            let mut square = [zero.raw; 8];
            for l in 0..S::LANES {
                square[l] = isa.load(&rows[l].0[first..]).raw;
            }
            isa.transpose(&mut square);
            for l in 0..S::LANES {
                if let Some(&start) = starts.get(l)
                    && start != ABSENT
                {
                    let to = &mut data[start + done..];
                    (isa.load(to) + zero.with(square[l])).store(to);
                }
            }
            done += S::LANES;
        }
        for (lane, &start) in (first..).zip(starts).filter(|&(_, &start)| start != ABSENT) {
            for (sum, row) in data[start + done..start + tile.len()].iter_mut().zip(&tile[done..]) {
                *sum += row.0[lane];
            }
        }
    }
}
