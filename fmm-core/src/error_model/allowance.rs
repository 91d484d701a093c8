//! A bound on the time that planning spends on a kernel's series. It counts work, and reads no clock.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// A series is of use only if there is time left for it at so many distances.
const FEWEST_DISTANCES: f64 = 8.0;

/// The multiply-adds that are left. At first there is no limit.
pub struct Allowance {
    left: Cell<f64>,
    interrupt: Option<Arc<AtomicBool>>,
}

impl Allowance {
    /// One that ends when a flag is set.
    pub fn new(interrupt: Option<Arc<AtomicBool>>) -> Self {
        Self { left: Cell::new(f64::INFINITY), interrupt }
    }

    /// Leaves no more than this.
    pub fn limit(&self, work: f64) {
        self.left.set(self.left.get().min(work));
    }

    /// Takes the work of one series, if it can be afforded.
    pub(super) fn take(&self, work: f64) -> bool {
        let is_interrupted = self.interrupt.as_ref().is_some_and(|flag| flag.load(Relaxed));
        let is_granted = !is_interrupted && FEWEST_DISTANCES * work <= self.left.get();
        if is_granted {
            self.left.set(self.left.get() - work);
        }
        is_granted
    }
}
