//! Running Rust work without the GIL, so that Ctrl-C can stop it.

use pyo3::exceptions::{PyKeyboardInterrupt, PyValueError};
use pyo3::prelude::*;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, PoisonError, RwLock};
use std::time::Duration;

/// How often signals are looked at.
const POLL: Duration = Duration::from_millis(50);

pub fn raise(error: fmm::Error) -> PyErr {
    match error {
        fmm::Error::Interrupted => PyKeyboardInterrupt::new_err(error.to_string()),
        _ => PyValueError::new_err(error.to_string()),
    }
}

/// The interrupt flag of one plan.
#[derive(Clone, Default)]
pub struct Interrupt {
    pub flag: Arc<AtomicBool>,
    /// Calls share it. The flag is cleared only when all have ended, or one might miss that it was set.
    running: Arc<RwLock<()>>,
}

impl Interrupt {
    /// Does the work on another thread, while this one waits for it or for a signal.
    pub fn run<R: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce() -> fmm::Result<R> + Send,
    ) -> PyResult<R> {
        py.detach(|| {
            let running = self.running.read().unwrap_or_else(PoisonError::into_inner);
            let (outcome, signal) = std::thread::scope(|scope| {
                let (working, done) = channel::<()>();
                let worker = scope.spawn(move || {
                    let _working = working;
                    work()
                });
                let mut signal = None;
                while signal.is_none() && done.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout)
                {
                    signal = Python::attach(|py| py.check_signals()).err();
                }
                self.flag.fetch_or(signal.is_some(), Relaxed);
                (worker.join(), signal)
            });
            drop(running);
            if let Some(signal) = signal {
                let _alone = self.running.write().unwrap_or_else(PoisonError::into_inner);
                self.flag.store(false, Relaxed);
                return Err(signal);
            }
            outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic)).map_err(raise)
        })
    }
}
