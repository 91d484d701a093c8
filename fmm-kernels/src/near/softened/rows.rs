//! A profile that softens whole rows.

use super::{Softened, SoftenedValues, larger};
use crate::near::radial::{Distances, Profile, ProfileRequest, radial, square};
use crate::near::values::unless_close;
use fmm_core::{BLOCK, Block, Marks, TILE};
use fmm_simd::{Isa, Real, dispatch};

struct ByRows<'a, K, T: Real> {
    softened: &'a Softened<'a, K, T>,
    longest_source: f64,
}

/// Adds the pairs of a block.
pub(super) fn add<K: SoftenedValues, T: Real>(softened: &Softened<'_, K, T>, block: Block<'_, T>) {
    radial(&ByRows { softened, longest_source: softened.longest_source(&block) }, 1.0, block);
}

impl<K: SoftenedValues, T: Real> Profile<T> for ByRows<'_, K, T> {
    fn factor(&self) -> f64 {
        K::FACTOR
    }

    fn profile(
        &self,
        distances: Distances<'_, T>,
        request: ProfileRequest<'_>,
        planes: &mut [T::Row],
        marks: &mut [Marks],
    ) {
        match request.order {
            0 => self.fill::<1>(distances, request, planes, marks),
            1 => self.fill::<2>(distances, request, planes, marks),
            _ => self.fill::<3>(distances, request, planes, marks),
        }
    }
}

impl<K: SoftenedValues, T: Real> ByRows<'_, K, T> {
    /// The profile in `N` planes.
    fn fill<const N: usize>(
        &self,
        Distances { first, targets, sources }: Distances<'_, T>,
        request: ProfileRequest<'_>,
        planes: &mut [T::Row],
        marks: &mut [Marks],
    ) {
        let Self { softened, longest_source } = *self;
        let values = request.of_values::<T>(softened.kernel);
        // With this bound, no index of a row needs a check.
        let rows = sources[0].len().min(BLOCK / TILE);
        let sources = sources.map(|axis| &axis[..rows]);
        let mut rest = planes.chunks_exact_mut(targets.len() * rows);
        let mut planes: [&mut [T::Row]; N] =
            std::array::from_fn(|_| rest.next().unwrap_or_default());
        dispatch!(request.simd, T, |isa| for (place, &target) in targets.iter().enumerate() {
            let length = softened.of_target(first + place);
            let bound = larger(length, longest_source).powi(2);
            let own = planes.each_mut().map(|plane| &mut plane[place * rows..][..rows]);
            for row in 0..rows {
                let square = square(isa, 3, &target, &sources, row);
                let is_plain = if T::IS_SINGLE {
                    marks[place].as_chunks_mut().0[row] = square.bits_from(values.close_square);
                    square.bits_from(bound) == [u16::MAX; 2]
                } else {
                    square.is_within(bound, f64::INFINITY)
                };
                let mut g = [square; N];
                if is_plain {
                    softened.kernel.values(values, square, &mut g);
                } else {
                    let lengths = isa.wide(softened.sources[row]).at_least(length);
                    softened.kernel.softened(values, square, lengths, &mut g);
                }
                for m in 0..N {
                    own[m][row] = unless_close::<K, _, T>(values, square, g[m]).row();
                }
            }
        });
    }
}
