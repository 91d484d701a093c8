//! Plans refuse what would not fit. If memory runs out before there is a plan, as in reading a file, that is an error of one
//! line too.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};

struct Guarded;

#[global_allocator]
static ALLOCATOR: Guarded = Guarded;

/// Ends the process if there is no block. If that needs memory in turn, Rust's own handler takes over.
fn checked(block: *mut u8, bytes: usize) -> *mut u8 {
    static HAS_FAILED: AtomicBool = AtomicBool::new(false);
    if block.is_null() && !HAS_FAILED.swap(true, Ordering::Relaxed) {
        let gigabytes = bytes as f64 / 1e9;
        writeln!(
            std::io::stderr(),
            "error: the memory that can be had here ran out, with {gigabytes:.2} GB more needed"
        )
        .ok();
        crate::destination::delete_drafts();
        std::process::exit(1);
    }
    block
}

// SAFETY: each method is the system's, with the same arguments and the same result.
unsafe impl GlobalAlloc for Guarded {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        checked(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        checked(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        // SAFETY: as above.
        checked(unsafe { System.realloc(block, layout, bytes) }, bytes)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(block, layout) }
    }
}
