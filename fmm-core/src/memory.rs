//! Large buffers.

use crate::{Row, TILE};
use bytemuck::Zeroable;
use std::ops::{Deref, DerefMut};

/// The size of a large page on the usual processors.
const LARGE_PAGE: usize = 2 << 20;

/// A vector of zeros that is cheap to touch for the first time.
pub fn zeros<T: Zeroable>(len: usize) -> Vec<T> {
    with_large_pages(bytemuck::zeroed_vec(len))
}

/// An empty vector whose room for so many items is as cheap to touch.
pub fn with_room<T>(len: usize) -> Vec<T> {
    with_large_pages(Vec::with_capacity(len))
}

/// A sum over a million points fills 200 MB of fresh memory, and a fault for every 4 KiB of it is
/// slow. So on Linux this asks for large pages, as NumPy does.
fn with_large_pages<T>(mut vector: Vec<T>) -> Vec<T> {
    let start = vector.as_mut_ptr().cast::<u8>();
    let bytes = vector.capacity() * size_of::<T>();
    let skip = start.align_offset(LARGE_PAGE);
    if bytes.saturating_sub(skip) >= LARGE_PAGE {
        #[cfg(target_os = "linux")]
        // SAFETY: the range is inside the vector's memory, and this advice does not change its contents.
        // If it is refused, the pages are only smaller.
        unsafe {
            libc::madvise(
                start.add(skip).cast(),
                (bytes - skip) / LARGE_PAGE * LARGE_PAGE,
                libc::MADV_HUGEPAGE,
            );
        }
    }
    vector
}

/// The bytes of memory that this machine has, where that is known.
pub fn physical_memory() -> Option<u64> {
    #[cfg(target_os = "linux")]
    {
        // SAFETY: these calls only read settings, and give −1 for one that is unknown.
        let (pages, size) =
            unsafe { (libc::sysconf(libc::_SC_PHYS_PAGES), libc::sysconf(libc::_SC_PAGESIZE)) };
        u64::try_from(pages).ok()?.checked_mul(size.try_into().ok()?)
    }
    #[cfg(not(target_os = "linux"))]
    None
}

/// Rows from [`zeros`]. A vector of rows would be cleared by hand, being aligned.
#[derive(Debug)]
pub struct Buffer(Vec<f64>);

impl Buffer {
    /// So many rows of zeros.
    pub fn new(rows: usize) -> Self {
        Self(zeros((rows + 1) * TILE - 1))
    }
}

impl Deref for Buffer {
    type Target = [Row];

    #[inline]
    fn deref(&self) -> &[Row] {
        bytemuck::pod_align_to(&self.0).1
    }
}

impl DerefMut for Buffer {
    #[inline]
    fn deref_mut(&mut self) -> &mut [Row] {
        bytemuck::pod_align_to_mut(&mut self.0).1
    }
}
