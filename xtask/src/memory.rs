//! The peak of the heap during some work.

use peak_alloc::PeakAlloc;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

/// Does some work, and gives the most megabytes that it had allocated at once.
pub fn peak<R>(work: impl FnOnce() -> R) -> (R, f64) {
    HEAP.reset_peak_usage();
    let before = HEAP.current_usage();
    let result = work();
    (result, HEAP.peak_usage().saturating_sub(before) as f64 / 1e6)
}
