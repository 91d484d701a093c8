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

/// Fills lane `l` of the tile from `data[starts[l]..]`, and the lanes left over with zeros.
pub fn gather(simd: Simd, data: &[f64], starts: &[usize], tile: &mut [Row]) {
    dispatch!(simd, |isa| gather_with(isa, data, starts, tile));
}

/// Adds lane `l` of the tile to `data[starts[l]..]`.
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

#[inline(always)]
fn gather_with<S: Isa>(isa: S, data: &[f64], starts: &[usize], tile: &mut [Row]) {
    let len = tile.len();
    for first in (0..TILE).step_by(S::LANES) {
        let mut done = 0;
        if let Some(starts) = starts.get(first..first + S::LANES) {
            for rows in tile.chunks_exact_mut(S::LANES) {
                let mut square = [isa.splat(0.0).raw; 8];
                for l in 0..S::LANES {
                    square[l] = isa.load(&data[starts[l] + done..]).raw;
                }
                isa.transpose(&mut square);
                for l in 0..S::LANES {
                    isa.splat(0.0).with(square[l]).store(&mut rows[l].0[first..]);
                }
                done += S::LANES;
            }
        }
        for i in done..len {
            for lane in first..first + S::LANES {
                tile[i].0[lane] = starts.get(lane).map_or(0.0, |start| data[start + i]);
            }
        }
    }
}

#[inline(always)]
fn scatter_add_with<S: Isa>(isa: S, tile: &[Row], starts: &[usize], data: &mut [f64]) {
    for (group, starts) in starts.chunks(S::LANES).enumerate() {
        let first = group * S::LANES;
        let mut done = 0;
        if starts.len() == S::LANES {
            for rows in tile.chunks_exact(S::LANES) {
                let mut square = [isa.splat(0.0).raw; 8];
                for l in 0..S::LANES {
                    square[l] = isa.load(&rows[l].0[first..]).raw;
                }
                isa.transpose(&mut square);
                for l in 0..S::LANES {
                    let to = &mut data[starts[l] + done..];
                    let old = isa.load(to);
                    (old + old.with(square[l])).store(to);
                }
                done += S::LANES;
            }
        }
        for i in done..tile.len() {
            for (l, start) in starts.iter().enumerate() {
                data[start + i] += tile[i].0[first + l];
            }
        }
    }
}
