//! Instruction sets as types, and vectors made from them.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod native;
#[cfg(target_arch = "aarch64")]
mod neon;

pub use native::Native;
pub(crate) use native::vector_of;

use crate::{Lanes, MOST_LANES, Real, TileRow, Wide, flat, flat_mut};
use bytemuck::Zeroable;
use std::slice::{from_mut, from_ref};

/// An instruction set, as a type. A value of it proves that the CPU has the instructions.
pub trait Isa: Native {
    /// How many `f64` a vector holds. It divides [`TILE`](crate::TILE).
    const LANES: usize = Self::F64_LANES;

    /// [`Isa::LANES`], for a value whose type has no name at hand.
    #[inline(always)]
    fn lanes(self) -> usize {
        Self::LANES
    }

    /// A vector with `value` in every lane.
    #[inline(always)]
    fn splat<T: Real>(self, value: T) -> Lanes<Self, T> {
        Lanes::new(self, T::splat(self, value))
    }

    /// A row of a tile as one value.
    #[inline(always)]
    fn wide<R: TileRow>(self, row: R) -> Wide<Self, R::Real> {
        Wide::new(self, row)
    }

    /// A row with `value` in every lane.
    #[inline(always)]
    fn wide_splat<T: Real>(self, value: T) -> Wide<Self, T> {
        let mut row = T::Row::zeroed();
        for vector in self.vectors_mut(flat_mut(from_mut(&mut row))) {
            *vector = self.splat(value);
        }
        Wide::new(self, row)
    }

    /// The first vector of a slice.
    #[inline(always)]
    fn load<T: Real>(self, values: &[T]) -> Lanes<Self, T> {
        self.vectors(&values[..Lanes::<Self, T>::LEN])[0]
    }

    /// The first [`Isa::LANES`] numbers of a slice, as `f64`.
    #[inline(always)]
    fn load_widened<T: Real>(self, values: &[T]) -> Lanes<Self> {
        let values = &values[..Self::LANES];
        Lanes::new(self, vector_of(|lane| values[lane].widen()))
    }

    /// The whole vectors that a slice holds.
    #[inline(always)]
    fn vectors<T: Real>(self, values: &[T]) -> &[Lanes<Self, T>] {
        const { Lanes::<Self, T>::assert_layout() };
        let count = values.len() / Lanes::<Self, T>::LEN;
        // SAFETY: `Lanes` has the size and alignment of `LEN` numbers, which may have any bits,
        // and `self` proves that its token may exist.
        unsafe { std::slice::from_raw_parts(values.as_ptr().cast(), count) }
    }

    /// The whole vectors that a slice holds, for writing.
    #[inline(always)]
    fn vectors_mut<T: Real>(self, values: &mut [T]) -> &mut [Lanes<Self, T>] {
        const { Lanes::<Self, T>::assert_layout() };
        let count = values.len() / Lanes::<Self, T>::LEN;
        // SAFETY: as in `vectors`, and the borrow is unique.
        unsafe { std::slice::from_raw_parts_mut(values.as_mut_ptr().cast(), count) }
    }

    /// The sum of the lanes of each of four vectors, in fewer steps than one by one.
    #[inline(always)]
    fn four_sums<T: Real>(self, [a, b, c, d]: [Lanes<Self, T>; 4]) -> [f64; 4] {
        T::four_sums(self, [a.raw, b.raw, c.raw, d.raw])
    }

    /// Turns at most as many rows as a vector has lanes into one vector for each lane of the tile.
    #[inline(always)]
    fn rows_to_vectors<T: Real>(self, rows: &[T::Row], vectors: &mut [Lanes<Self, T>]) {
        let lanes = Lanes::<Self, T>::LEN;
        for (part, vectors) in vectors[..T::TILE].chunks_exact_mut(lanes).enumerate() {
            let mut square = [T::splat(self, T::zero()); MOST_LANES];
            for l in 0..lanes {
                if let Some(row) = rows.get(l) {
                    square[l] = self.vectors(flat(from_ref(row)))[part].raw;
                }
            }
            T::transpose(self, &mut square);
            for l in 0..lanes {
                vectors[l].raw = square[l];
            }
        }
    }

    /// The inverse of [`Isa::rows_to_vectors`].
    #[inline(always)]
    fn vectors_to_rows<T: Real>(self, vectors: &[Lanes<Self, T>], rows: &mut [T::Row]) {
        let lanes = Lanes::<Self, T>::LEN;
        for (part, vectors) in vectors[..T::TILE].chunks_exact(lanes).enumerate() {
            let mut square = [T::splat(self, T::zero()); MOST_LANES];
            for l in 0..lanes {
                square[l] = vectors[l].raw;
            }
            T::transpose(self, &mut square);
            for l in 0..lanes {
                if let Some(row) = rows.get_mut(l) {
                    self.vectors_mut(flat_mut(from_mut(row)))[part].raw = square[l];
                }
            }
        }
    }
}

impl<S: Native> Isa for S {}
