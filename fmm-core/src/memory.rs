//! Large buffers.

use crate::{Row, TILE};
use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;
use std::cell::Cell;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

/// The size of a page on the usual processors.
const SMALL_PAGE: usize = 4 << 10;
/// That of a large page.
const LARGE_PAGE: usize = 2 << 20;

/// A vector of zeros that is cheap to touch for the first time.
pub fn zeros<T: Zeroable>(len: usize) -> Vec<T> {
    with_cheap_pages(bytemuck::zeroed_vec(len))
}

/// [`zeros`] to add to. All threads write to its pages first: a page that is first read takes two faults.
pub fn written_zeros(len: usize) -> Vec<f64> {
    const PAGE: usize = SMALL_PAGE / size_of::<f64>();
    let mut numbers = zeros(len);
    if len >= 32 * PAGE {
        let touch = |pages: &mut [f64]| {
            pages.iter_mut().step_by(PAGE).for_each(|x| *x = std::hint::black_box(0.0))
        };
        numbers.par_chunks_mut(LARGE_PAGE / size_of::<f64>()).for_each(touch);
    }
    numbers
}

/// So many zeros, in memory that is used again where it is large enough.
pub(crate) fn cleared(memory: &mut Vec<f64>, len: usize) -> &mut [f64] {
    if memory.len() < len {
        *memory = Vec::new();
        // Slabs differ a little in size.
        *memory = zeros(len + len / 16);
    }
    memory[..len].par_chunks_mut(1 << 16).for_each(|chunk| chunk.fill(0.0));
    &mut memory[..len]
}

/// An empty vector whose room for so many items is as cheap to touch.
pub fn with_room<T>(len: usize) -> Vec<T> {
    with_cheap_pages(Vec::with_capacity(len))
}

/// A sum over a million points fills 100 MB of fresh memory, and a fault for every 4 KiB of it is slow. So on Linux
/// this asks for large pages, as NumPy does. The small pages on either side of those are mapped in one call.
#[cfg(target_os = "linux")]
fn with_cheap_pages<T>(mut vector: Vec<T>) -> Vec<T> {
    /// Fewer bytes than this are not worth a call.
    const FEWEST_BYTES: usize = 1 << 17;
    let start = vector.as_mut_ptr().cast::<u8>();
    let advise = |bytes: std::ops::Range<usize>, advice| {
        if bytes.len() >= FEWEST_BYTES {
            // SAFETY: the range is inside the vector's memory, and neither advice changes its contents. If one is
            // refused, touching the pages only takes longer.
            unsafe { libc::madvise(start.add(bytes.start).cast(), bytes.len(), advice) };
        }
    };
    let end = vector.capacity() * size_of::<T>();
    let first_large = start.align_offset(LARGE_PAGE).min(end);
    let after_large = end - (end - first_large) % LARGE_PAGE;
    advise(start.align_offset(SMALL_PAGE)..first_large, libc::MADV_POPULATE_WRITE);
    advise(first_large..after_large, libc::MADV_HUGEPAGE);
    advise(after_large..end, libc::MADV_POPULATE_WRITE);
    vector
}

#[cfg(not(target_os = "linux"))]
fn with_cheap_pages<T>(vector: Vec<T>) -> Vec<T> {
    vector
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
        Self(zeros((rows + 1) * TILE - 1), PhantomData)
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
