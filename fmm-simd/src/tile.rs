//! Tiles: sixteen vectors side by side, one in each lane.

use crate::{Isa, MOST_LANES, Real, Simd, TileRow, dispatch};
use bytemuck::{Pod, Zeroable};
use std::slice::{from_mut, from_ref};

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
pub fn flat<R: TileRow>(rows: &[R]) -> &[R::Real] {
    bytemuck::cast_slice(rows)
}

/// The numbers of a tile, row after row, for writing.
#[inline(always)]
pub fn flat_mut<R: TileRow>(rows: &mut [R]) -> &mut [R::Real] {
    bytemuck::cast_slice_mut(rows)
}

/// The start of a lane that has no vector.
pub const ABSENT: usize = usize::MAX;

/// Fills lane `l` of the tile from `data[starts[l]..]`, and lanes that are [`ABSENT`] or left over
/// with zeros.
pub fn gather(simd: Simd, data: &[f64], starts: &[usize], tile: &mut [Row]) {
    gather_scaled(simd, 1.0, data, starts, tile);
}

/// [`gather`] times a factor, into a tile of either precision.
pub fn gather_scaled<R: TileRow>(
    simd: Simd,
    factor: f64,
    data: &[f64],
    starts: &[usize],
    tile: &mut [R],
) {
    dispatch!(simd, R::Real, |isa| gather_with::<_, R::Real>(isa, factor, data, starts, tile));
}

/// Adds lane `l` of the tile to `data[starts[l]..]`, unless that is [`ABSENT`].
pub fn scatter_add(simd: Simd, tile: &[Row], starts: &[usize], data: &mut [f64]) {
    scatter_add_scaled(simd, 1.0, tile, starts, data);
}

/// [`scatter_add`] times a factor, from a tile of either precision.
pub fn scatter_add_scaled<R: TileRow>(
    simd: Simd,
    factor: f64,
    tile: &[R],
    starts: &[usize],
    data: &mut [f64],
) {
    dispatch!(simd, R::Real, |isa| scatter_add_with::<_, R::Real>(isa, factor, tile, starts, data));
}

/// A power of two that is about the size of the largest of some numbers, and whose reciprocal is normal.
/// Dividing by it brings them within the range of `f32`.
pub fn magnitude(simd: Simd, numbers: &[f64]) -> f64 {
    let exponent = |x: &f64| (x.to_bits() >> 32) as i32 & 0x7ff0_0000;
    let largest = dispatch!(simd, |_isa| numbers.iter().fold(0, |most, x| most.max(exponent(x))));
    f64::from_bits((largest.clamp(1 << 20, 2044 << 20) as u64) << 32)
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
pub fn scale<R: TileRow>(simd: Simd, factors: &[f64], tile: &mut [R]) {
    dispatch!(simd, R::Real, |isa| for (row, &factor) in tile.iter_mut().zip(factors) {
        *row = (isa.wide(*row) * factor).row();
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

/// Squares of the tile are transposed one by one, in `f64`.
#[inline(always)]
fn gather_with<S: Isa, T: Real>(
    isa: S,
    factor: f64,
    data: &[f64],
    starts: &[usize],
    tile: &mut [T::Row],
) {
    let zero = isa.splat(0.0);
    let len = tile.len();
    for first in (0..T::TILE).step_by(S::LANES) {
        let mut lanes = [None; MOST_LANES];
        for l in 0..S::LANES {
            let start = starts.get(first + l).filter(|&&start| start != ABSENT);
            lanes[l] = start.map(|&start| &data[start..][..len]);
        }
        // The last square overlaps the one before it, if there is one.
        for at in (0..len).step_by(S::LANES).map(|at| at.min(len.saturating_sub(S::LANES))) {
            let mut square = [zero.raw; MOST_LANES];
            for l in 0..S::LANES {
                if let Some(lane) = lanes[l] {
                    square[l] = if len < S::LANES {
                        isa.load_prefix(lane)
                    } else {
                        isa.load(&lane[at..]).raw
                    };
                }
            }
            isa.transpose(&mut square);
            for l in 0..S::LANES {
                if let Some(row) = tile.get_mut(at + l) {
                    (zero.with(square[l]) * factor)
                        .store_narrowed(&mut flat_mut(from_mut(row))[first..]);
                }
            }
        }
    }
}

#[inline(always)]
fn scatter_add_with<S: Isa, T: Real>(
    isa: S,
    factor: f64,
    tile: &[T::Row],
    starts: &[usize],
    data: &mut [f64],
) {
    let zero = isa.splat(0.0);
    for (group, starts) in starts.chunks(S::LANES).enumerate() {
        macro_rules! add_square {
            ($rows:ident, $done:expr, |$sums:ident, $vector:ident| $add:expr) => {
                let mut square = [zero.raw; MOST_LANES];
                for l in 0..S::LANES {
                    if let Some(row) = $rows.get(l) {
                        square[l] = (isa.load_widened(&flat(from_ref(row))[group * S::LANES..])
                            * factor)
                            .raw;
                    }
                }
                isa.transpose(&mut square);
                for l in 0..S::LANES {
                    if let Some(&start) = starts.get(l).filter(|&&start| start != ABSENT) {
                        let $sums = &mut data[start + $done..][..$rows.len()];
                        let $vector = zero.with(square[l]);
                        $add;
                    }
                }
            };
        }
        let squares = tile.chunks_exact(S::LANES);
        let rest = squares.remainder();
        for (number, rows) in squares.enumerate() {
            add_square!(rows, number * S::LANES, |sums, vector| (isa.load(sums) + vector)
                .store(sums));
        }
        if !rest.is_empty() {
            add_square!(rest, (tile.len() - rest.len()), |sums, vector| vector.add_to_prefix(sums));
        }
    }
}
