//! Running Rust work without the GIL, so that Ctrl-C can stop it.
//!
//! The work runs in a pool of threads. The calling thread waits for it, looks at signals, and talks to any other ranks.

use crate::ranks::{self, Errand};
use pyo3::exceptions::{PyKeyboardInterrupt, PyMemoryError, PyValueError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError, RwLock};
use std::time::Duration;

/// How often signals are looked at.
const POLL: Duration = Duration::from_millis(50);

/// The pools that no call is using, each with the process that made it. Calls share none, so that none waits for another's
/// work. It is locked only under the GIL, and so never during a fork.
static IDLE_POOLS: Mutex<Vec<(u32, ThreadPool)>> = Mutex::new(Vec::new());

pub fn raise(error: fmm::Error) -> PyErr {
    match error {
        fmm::Error::Interrupted => PyKeyboardInterrupt::new_err(error.to_string()),
        fmm::Error::Memory { .. } => memory_error(error.to_string()),
        _ => PyValueError::new_err(error.to_string()),
    }
}

/// A `MemoryError`, which is a `ValueError` too, as every refusal is.
fn memory_error(message: String) -> PyErr {
    Python::attach(|py| {
        let made = py
            .import("fmm_rs._errors")
            .and_then(|module| module.call_method1("OutOfMemory", (&message,)));
        made.map_or_else(|_| PyMemoryError::new_err(message), PyErr::from_value)
    })
}

fn with_pool<R: Send>(py: Python<'_>, work: impl FnOnce(&ThreadPool) -> R + Send) -> PyResult<R> {
    let idle = || IDLE_POOLS.lock().unwrap_or_else(PoisonError::into_inner);
    let process = std::process::id();
    // A forked child has none of its parent's threads, and cannot even end them.
    idle().extract_if(.., |(maker, _)| *maker != process).for_each(std::mem::forget);
    let kept = idle().pop();
    let pool = match kept {
        Some((_, pool)) => pool,
        None => ThreadPoolBuilder::new()
            .build()
            .map_err(|error| memory_error(format!("cannot start threads: {error}")))?,
    };
    let outcome = py.detach(|| work(&pool));
    idle().push((process, pool));
    Ok(outcome)
}

/// The interrupt flag of one plan.
#[derive(Clone, Default)]
pub struct Interrupt {
    pub flag: Arc<AtomicBool>,
    /// Calls share it. The flag is cleared only when all have ended, or one might miss that it was set.
    running: Arc<RwLock<()>>,
}

impl Interrupt {
    /// Does some work. If the signal of another call ends it, it begins again.
    pub fn run<R: Send>(
        &self,
        py: Python<'_>,
        work: impl Fn() -> fmm::Result<R> + Sync,
    ) -> PyResult<R> {
        loop {
            match with_pool(py, |pool| self.attempt(pool, &work))?? {
                Err(fmm::Error::Interrupted) => {
                    py.detach(|| std::thread::sleep(Duration::from_millis(1)))
                }
                outcome => return outcome.map_err(raise),
            }
        }
    }

    /// The outer error is one that Python raised meanwhile.
    fn attempt<R: Send>(
        &self,
        pool: &ThreadPool,
        work: &(impl Fn() -> fmm::Result<R> + Sync),
    ) -> PyResult<fmm::Result<R>> {
        let running = self.running.read().unwrap_or_else(PoisonError::into_inner);
        let mut outcome = None;
        let raised = pool.in_place_scope(|scope| {
            let (messenger, errands) = channel();
            let outcome = &mut outcome;
            scope.spawn(move |_| {
                *outcome =
                    Some(ranks::with_messenger(messenger, || catch_unwind(AssertUnwindSafe(work))));
            });
            self.attend(&errands)
        });
        drop(running);
        if let Some(error) = raised {
            let _alone = self.running.write().unwrap_or_else(PoisonError::into_inner);
            self.flag.store(false, Relaxed);
            return Err(error);
        }
        Ok(outcome.expect("the work has ended").unwrap_or_else(|panic| resume_unwind(panic)))
    }

    /// Runs errands and signal handlers until the work ends, and gives the first exception of any.
    fn attend(&self, errands: &Receiver<Errand>) -> Option<PyErr> {
        let mut raised = None;
        loop {
            let done = match errands.recv_timeout(POLL) {
                Ok(errand) => Python::attach(|py| errand.run(py)),
                Err(RecvTimeoutError::Timeout) => Python::attach(|py| py.check_signals()),
                Err(RecvTimeoutError::Disconnected) => return raised,
            };
            if let Err(error) = done {
                self.flag.store(true, Relaxed);
                raised.get_or_insert(error);
            }
        }
    }
}
