//! Large buffers.

use crate::{Row, TILE};
use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;
use std::cell::Cell;
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ops::{Deref, DerefMut};

/// The size of a large page, in bytes.
const LARGE_PAGE: usize = 2 << 20;
/// Fewer bytes than this are not worth a call to the system, or another thread.
const FEWEST_BYTES: usize = 1 << 17;
/// From this size the allocator always has fresh memory, which is zero already. Below it, it would clear what it uses again: on
/// one thread, and with a fault for each small page that it had given back.
const ALWAYS_FRESH: usize = 32 << 20;

/// A vector of zeros whose pages are mapped cheaply.
pub fn zeros<T: Zeroable + Send>(len: usize) -> Vec<T> {
    with_pieces(len, |pieces, prepare| pieces.into_iter().for_each(prepare))
}

/// [`zeros`] on all threads. The caller must hold no lock, as its thread may take up other work meanwhile.
pub fn parallel_zeros<T: Zeroable + Send>(len: usize) -> Vec<T> {
    with_pieces(len, |pieces, prepare| pieces.into_par_iter().for_each(prepare))
}

/// Some items of a vector in the making.
type Piece<'a, T> = &'a mut [MaybeUninit<T>];

/// So many zeros. `run` must call its function on each piece of them.
fn with_pieces<T: Zeroable + Send>(
    len: usize,
    run: impl FnOnce(Vec<Piece<'_, T>>, &(dyn Fn(Piece<'_, T>) + Sync)),
) -> Vec<T> {
    let bytes = len.saturating_mul(size_of::<T>());
    if bytes < FEWEST_BYTES {
        return bytemuck::zeroed_vec(len);
    }
    let is_fresh = bytes >= ALWAYS_FRESH;
    let mut vector = if is_fresh { bytemuck::zeroed_vec(len) } else { Vec::with_capacity(len) };
    vector.clear();
    let room = &mut vector.spare_capacity_mut()[..len];
    pages::prefer_large(room);
    let piece = (bytes / 8).clamp(FEWEST_BYTES, LARGE_PAGE).div_ceil(size_of::<T>());
    run(room.chunks_mut(piece).collect(), &|piece| {
        pages::map(piece);
        if !is_fresh {
            piece.fill_with(MaybeUninit::zeroed);
        }
    });
    // SAFETY: all these items are zero, from the allocator or piece by piece, and that is a valid `T`.
    unsafe { vector.set_len(len) };
    vector
}

/// Memory that gives zeros again and again.
pub(crate) struct Reused {
    numbers: Vec<f64>,
    /// Those from here on have never been given out.
    fresh: usize,
}

impl Reused {
    pub fn new(most: usize) -> Self {
        Self { numbers: parallel_zeros(most), fresh: 0 }
    }

    /// So many zeros.
    pub fn cleared(&mut self, len: usize) -> &mut [f64] {
        let used = &mut self.numbers[..len.min(self.fresh)];
        used.par_chunks_mut(1 << 16).for_each(|chunk| chunk.fill(0.0));
        self.fresh = self.fresh.max(len);
        &mut self.numbers[..len]
    }
}

/// An empty vector whose room for so many items is as cheap to touch.
pub fn with_room<T>(len: usize) -> Vec<T> {
    let mut vector = Vec::with_capacity(len);
    pages::prefer_large(vector.spare_capacity_mut());
    vector
}

/// A sum over a million points fills 100 MB of fresh memory, and a fault for every 4 KiB of it is slow.
#[cfg(target_os = "linux")]
mod pages {
    use super::LARGE_PAGE;

    /// That of a page on the usual processors, in bytes.
    const SMALL_PAGE: usize = 4 << 10;

    /// Asks for large pages, as NumPy does.
    pub fn prefer_large<T>(memory: &mut [T]) {
        advise(memory, LARGE_PAGE, libc::MADV_HUGEPAGE);
    }

    /// Maps the pages in one call.
    pub fn map<T>(memory: &mut [T]) {
        advise(memory, SMALL_PAGE, libc::MADV_POPULATE_WRITE);
    }

    /// For the whole pages of some size.
    fn advise<T>(memory: &mut [T], page: usize, advice: libc::c_int) {
        let start = memory.as_mut_ptr().cast::<u8>();
        let skipped = start.align_offset(page);
        let bytes = size_of_val(memory).saturating_sub(skipped) / page * page;
        if bytes > 0 {
            // SAFETY: the range is inside the memory, and neither advice changes its contents. If one is refused, touching
            // the pages only takes longer.
            unsafe { libc::madvise(start.add(skipped).cast(), bytes, advice) };
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod pages {
    pub fn prefer_large<T>(_: &mut [T]) {}

    pub fn map<T>(_: &mut [T]) {}
}

/// Calls `work` with this thread's rows of scratch memory, which have any number and contents. It saves short
/// operators an allocation.
pub fn with_scratch<R>(work: impl FnOnce(&mut Vec<Row>) -> R) -> R {
    thread_local!(static SCRATCH: Cell<Vec<Row>> = const { Cell::new(Vec::new()) });
    let mut scratch = SCRATCH.take();
    let result = work(&mut scratch);
    SCRATCH.set(scratch);
    result
}

/// Rows from [`zeros`]. A vector of rows would be cleared by hand, being aligned.
#[derive(Debug)]
pub struct Buffer<R = Row>(Vec<f64>, PhantomData<R>);

impl<R> Buffer<R> {
    /// So many rows of zeros.
    pub fn new(rows: usize) -> Self {
        Self(zeros(Self::numbers(rows)), PhantomData)
    }

    /// The same, from [`parallel_zeros`].
    pub fn in_parallel(rows: usize) -> Self {
        Self(parallel_zeros(Self::numbers(rows)), PhantomData)
    }

    /// How many hold so many rows, wherever they begin.
    fn numbers(rows: usize) -> usize {
        (rows + 1) * TILE - 1
    }
}

impl<R: Pod> Deref for Buffer<R> {
    type Target = [R];

    #[inline]
    fn deref(&self) -> &[R] {
        bytemuck::pod_align_to(&self.0).1
    }
}

impl<R: Pod> DerefMut for Buffer<R> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [R] {
        bytemuck::pod_align_to_mut(&mut self.0).1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn memory_that_is_used_again_is_cleared() {
        for bytes in [FEWEST_BYTES / 2, FEWEST_BYTES + 24, 5 * LARGE_PAGE / 2, ALWAYS_FRESH] {
            for make in [zeros::<[u64; 3]>, parallel_zeros, zeros, parallel_zeros] {
                let len = bytes.div_ceil(size_of::<[u64; 3]>());
                let mut items = make(len);
                assert!(items.len() == len && items.iter().all(|&item| item == [0; 3]), "{bytes}");
                items.fill([u64::MAX; 3]);
                std::hint::black_box(&items);
            }
        }
    }
}
