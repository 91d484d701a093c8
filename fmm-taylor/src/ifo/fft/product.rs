//! The pointwise product of spectra, where most of the time of `ifo` goes.
//!
//! It runs over one vector of channels at a time. The kernel's values at all offsets then fit the
//! first-level cache, and each source that is loaded is added to a whole family held in registers.
//! That is still one load for each product. So where the tree is full, a *square* of four sources is
//! taken at once: its 16 products with a square of targets need only 9 of the kernel's values.

use fmm_core::{Buffer, BySource, Family, FarSource, Octant, Simd, Translations};
use fmm_simd::{Isa, Lanes, Real, dispatch, flat, flat_mut};

use std::ops::Range;

/// The most siblings that are summed at once: two multiply-add units, four cycles deep.
const SIBLINGS: usize = 8;

/// Spectra laid out by vector of channels, then box, then lane.
pub(super) struct Planes<T: Real> {
    simd: Simd,
    /// Numbers in a plane.
    plane_len: usize,
    rows: Buffer<T::Row>,
}

impl<T: Real> Planes<T> {
    pub fn new(simd: Simd, channels: usize, boxes: usize) -> Self {
        let plane_len = boxes.next_multiple_of(T::TILE) * simd.lanes_of::<T>();
        Self {
            simd,
            plane_len,
            rows: Buffer::new(channels.div_ceil(simd.lanes_of::<T>()) * plane_len / T::TILE),
        }
    }

    /// Sets the channels of the boxes of one tile.
    pub fn set_tile(&mut self, index: usize, tile: &[T::Row]) {
        let planes = flat_mut(&mut self.rows).chunks_exact_mut(self.plane_len);
        dispatch!(self.simd, T, |isa| for (plane, rows) in
            planes.zip(tile.chunks(self.simd.lanes_of::<T>()))
        {
            isa.rows_to_vectors(rows, &mut isa.vectors_mut(plane)[index * T::TILE..]);
        });
    }

    /// Reads the channels of the boxes of one tile.
    pub fn get_tile(&self, index: usize, tile: &mut [T::Row]) {
        dispatch!(self.simd, T, |isa| for (plane, rows) in
            self.planes().zip(tile.chunks_mut(self.simd.lanes_of::<T>()))
        {
            isa.vectors_to_rows(&isa.vectors(plane)[index * T::TILE..], rows);
        });
    }

    fn planes(&self) -> std::slice::ChunksExact<'_, T> {
        flat(&self.rows).chunks_exact(self.plane_len)
    }
}

/// The products of some families, with their boxes numbered from 0.
pub(super) struct Products {
    simd: Simd,
    /// The numbers in a vector.
    lanes: usize,
    /// The row of each box among the outgoing expansions, and among the incoming ones.
    sources: Vec<usize>,
    targets: Vec<usize>,
    /// For each target: its step in the stencil. Steps and positions count numbers, not boxes.
    steps: Vec<usize>,
    /// A source, and the position of its offset.
    singles: Vec<(u32, u32)>,
    /// Four sources, and the least position of their offsets.
    squares: Vec<([u32; 4], u32)>,
    /// At most [`SIBLINGS`] targets of one family, its single sources, and its squares.
    groups: Vec<[Range<usize>; 3]>,
    /// The numbers that a plane of the kernel must have.
    kernel_len: usize,
}

impl Products {
    pub fn new<'a, T: Real>(simd: Simd, batch: &Translations<'a>, families: &'a [Family]) -> Self {
        let lanes = simd.lanes_of::<T>();
        let mut products = Self {
            simd,
            lanes,
            sources: vec![],
            targets: vec![],
            steps: vec![],
            singles: vec![],
            squares: vec![],
            groups: vec![],
            kernel_len: 0,
        };
        let narrow = |index: usize| {
            u32::try_from(index * lanes).expect("a plane has fewer than 2^32 numbers")
        };
        let stencil = batch.stencil();
        let mut numbers = BySource::default();
        let mut entries = Vec::new();
        for family in families {
            entries.clear();
            family.sources().for_each(|entry| entries.push(entry));
            let first_single = products.singles.len();
            let first_target = products.targets.len();
            let first_square = products.squares.len();
            let mut number = |entry: &FarSource| {
                numbers.get_or_insert_with(entry.source(), || {
                    products.sources.push(entry.source());
                    narrow(products.sources.len() - 1)
                })
            };
            let full = stencil.dimension() > 1
                && batch.members(family).count() == 1 << stencil.dimension();
            let mut rest = &entries[..];
            while let Some(entry) = rest.first() {
                let square = rest.first_chunk::<4>().filter(|four| {
                    full && (0..4).all(|k| {
                        four[k].position() + stencil.step(Octant(k as u8)) == entry.position()
                    })
                });
                match square {
                    Some(four) => products
                        .squares
                        .push((four.each_ref().map(&mut number), narrow(four[3].position()))),
                    None => products.singles.push((number(entry), narrow(entry.position()))),
                }
                rest = &rest[if square.is_some() { 4 } else { 1 }..];
            }
            let farthest = entries.iter().map(|entry| entry.position()).max().unwrap_or(0);
            for (octant, row) in batch.members(family) {
                let step = batch.stencil().step(octant);
                products.targets.push(row);
                products.steps.push(step * lanes);
                products.kernel_len = products.kernel_len.max((farthest + step + 1) * lanes);
            }
            let end = products.targets.len();
            let singles = first_single..products.singles.len();
            let groups = (first_target..end).step_by(SIBLINGS).map(|at| {
                [at..end.min(at + SIBLINGS), singles.clone(), first_square..products.squares.len()]
            });
            products.groups.extend(groups);
        }
        products
    }

    pub fn sources(&self) -> &[usize] {
        &self.sources
    }

    pub fn targets(&self) -> &[usize] {
        &self.targets
    }

    /// Sets the targets' spectra to the sum over components of the kernel's times the sources'.
    pub fn multiply<T: Real>(
        &self,
        kernels: &[Planes<T>],
        inputs: &[Planes<T>],
        output: &mut Planes<T>,
    ) {
        for (component, (kernel, input)) in kernels.iter().zip(inputs).enumerate() {
            let outputs = flat_mut(&mut output.rows).chunks_exact_mut(output.plane_len);
            for ((kernel, input), output) in kernel.planes().zip(input.planes()).zip(outputs) {
                if component == 0 {
                    output.fill(T::zero());
                }
                dispatch!(self.simd, T, |isa| self.plane(
                    isa,
                    kernel,
                    input,
                    isa.vectors_mut(output)
                ));
            }
        }
    }

    #[inline(always)]
    fn plane<S: Isa, T: Real>(
        &self,
        isa: S,
        kernel: &[T],
        input: &[T],
        output: &mut [Lanes<S, T>],
    ) {
        assert!(Lanes::<S, T>::LEN == self.lanes);
        assert!(
            kernel.len() >= self.kernel_len
                && input.len() >= self.sources.len() * Lanes::<S, T>::LEN
        );
        for [targets, singles, squares] in &self.groups {
            let group = Group {
                kernel,
                input,
                steps: &self.steps[targets.clone()],
                singles: &self.singles[singles.clone()],
            };
            let output = &mut output[targets.clone()];
            match (output.len(), &self.squares[squares.clone()]) {
                (_, []) => {}
                (4, squares) => group.add_squares::<S, 1, 2>(isa, squares, output),
                (_, squares) => group.add_squares::<S, 2, 1>(isa, squares, output),
            }
            match output.len() {
                _ if singles.is_empty() => {}
                1 => group.sum::<S, 1, 4>(isa, output),
                2 => group.sum::<S, 2, 4>(isa, output),
                3 => group.sum::<S, 3, 2>(isa, output),
                4 => group.sum::<S, 4, 2>(isa, output),
                5 => group.sum::<S, 5, 2>(isa, output),
                6 => group.sum::<S, 6, 1>(isa, output),
                7 => group.sum::<S, 7, 1>(isa, output),
                _ => group.sum::<S, SIBLINGS, 1>(isa, output),
            }
        }
    }
}

/// One of [`Products::groups`], in planes whose lengths have been checked.
struct Group<'a, T> {
    kernel: &'a [T],
    input: &'a [T],
    steps: &'a [usize],
    singles: &'a [(u32, u32)],
}

impl<T: Real> Group<'_, T> {
    /// Adds to `L` squares of targets. Each has `N` partial sums.
    #[inline(always)]
    fn add_squares<S: Isa, const L: usize, const N: usize>(
        &self,
        isa: S,
        squares: &[([u32; 4], u32)],
        output: &mut [Lanes<S, T>],
    ) {
        let line = self.steps[2] - self.steps[0];
        let mut sums = [[[isa.splat(T::zero()); N]; 4]; L];
        let mut lines = [[self.kernel; 3]; L];
        for layer in 0..L {
            for y in 0..3 {
                lines[layer][y] = &self.kernel[self.steps[4 * layer] + y * line..];
            }
        }
        for &(sources, position) in squares {
            let mut x = [isa.splat(T::zero()); 4];
            for s in 0..4 {
                // SAFETY: a square names four of the sources, and the input has a vector for each.
                x[s] = isa.load(unsafe {
                    self.input.get_unchecked(
                        sources[s] as usize..sources[s] as usize + Lanes::<S, T>::LEN,
                    )
                });
            }
            // The value at (i, j) takes the source (a, b) to the target (a + i − 1, b + j − 1).
            macro_rules! products {
    ($($i:literal $j:literal: $($source:literal > $target:literal),*;)*) => {$(
        for layer in 0..L {
            let at = position as usize + $i * Lanes::<S, T>::LEN;
            // SAFETY: this is the position of a source plus a target's step.
            let k = isa.load(unsafe { lines[layer][$j].get_unchecked(at..at + Lanes::<S, T>::LEN) });
            $(
                let sum = &mut sums[layer][$target][$source % 2 * (N - 1)];
                *sum = k.mul_add(x[$source], *sum);
            )*
        }
    )*};
}
            products! {
                1 1: 0 > 0, 1 > 1, 2 > 2, 3 > 3;
                0 1: 1 > 0, 3 > 2;
                2 1: 0 > 1, 2 > 3;
                1 0: 2 > 0, 3 > 1;
                1 2: 0 > 2, 1 > 3;
                0 0: 3 > 0;
                2 0: 2 > 1;
                0 2: 1 > 2;
                2 2: 0 > 3;
            }
        }
        for t in 0..4 * L {
            for n in 0..N {
                output[t] += sums[t / 4][t % 4][n];
            }
        }
    }

    /// Adds to `M` targets. Each has `N` partial sums, so that few targets still hide the latency.
    #[inline(always)]
    fn sum<S: Isa, const M: usize, const N: usize>(&self, isa: S, output: &mut [Lanes<S, T>]) {
        let kernels: [&[T]; M] = std::array::from_fn(|i| &self.kernel[self.steps[i]..]);
        let mut sums = [[isa.splat(T::zero()); M]; N];
        let (whole, rest) = self.singles.as_chunks::<N>();
        for singles in whole {
            for n in 0..N {
                self.add(isa, &kernels, singles[n], &mut sums[n]);
            }
        }
        for &entry in rest {
            self.add(isa, &kernels, entry, &mut sums[0]);
        }
        for sums in sums {
            for i in 0..M {
                output[i] += sums[i];
            }
        }
    }

    #[inline(always)]
    fn add<S: Isa, const M: usize>(
        &self,
        isa: S,
        kernels: &[&[T]; M],
        entry: (u32, u32),
        sums: &mut [Lanes<S, T>; M],
    ) {
        let source = entry.0 as usize;
        let position = entry.1 as usize;
        // SAFETY: an entry names one of the sources, and the input has a vector for each.
        let x = isa.load(unsafe { self.input.get_unchecked(source..source + Lanes::<S, T>::LEN) });
        for i in 0..M {
            // SAFETY: a position plus a step plus a vector is at most `kernel_len`.
            let k = isa
                .load(unsafe { kernels[i].get_unchecked(position..position + Lanes::<S, T>::LEN) });
            sums[i] = k.mul_add(x, sums[i]);
        }
    }
}
