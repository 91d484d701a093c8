//! Ranks that talk through an object of Python's, so that the package needs no MPI to build.
//!
//! MPI may be called from the calling thread alone, so the work sends it errands.

use fmm::Network;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes};
use std::cell::RefCell;
use std::sync::Arc;
use std::sync::mpsc::{Sender, channel};

thread_local! {
    /// The way to the thread whose work this one is doing.
    static MESSENGER: RefCell<Option<Sender<Errand>>> = const { RefCell::new(None) };
}

/// A network, or one process alone.
#[derive(Clone)]
pub struct Ranks {
    rank: usize,
    ranks: usize,
    /// It has the method `exchange`.
    transport: Option<Arc<Py<PyAny>>>,
}

/// One exchange.
pub struct Errand {
    transport: Arc<Py<PyAny>>,
    sends: Vec<Vec<u8>>,
    lengths: Vec<usize>,
    answer: Sender<Vec<Vec<u8>>>,
}

/// Does some work that may send errands. The messenger is gone when it ends.
pub fn with_messenger<R>(messenger: Sender<Errand>, work: impl FnOnce() -> R) -> R {
    MESSENGER.set(Some(messenger));
    let outcome = work();
    MESSENGER.take();
    outcome
}

impl Errand {
    pub fn run(self, py: Python<'_>) -> PyResult<()> {
        let sends: Vec<_> =
            self.sends.into_iter().map(|message| PyBytes::new(py, &message)).collect();
        let received = self.transport.bind(py).call_method1("exchange", (sends, self.lengths))?;
        let received = received.extract::<Vec<Bound<'_, PyByteArray>>>()?;
        self.answer.send(received.iter().map(|message| message.to_vec()).collect()).ok();
        Ok(())
    }
}

impl Ranks {
    pub fn new(transport: Option<Bound<'_, PyAny>>) -> PyResult<Self> {
        let Some(transport) = transport else {
            return Ok(Self { rank: 0, ranks: 1, transport: None });
        };
        Ok(Self {
            rank: transport.getattr("rank")?.extract()?,
            ranks: transport.getattr("ranks")?.extract()?,
            transport: Some(Arc::new(transport.unbind())),
        })
    }
}

impl Network for Ranks {
    fn rank(&self) -> usize {
        self.rank
    }

    fn ranks(&self) -> usize {
        self.ranks
    }

    fn exchange(&self, sends: &[&[u8]], receives: &mut [&mut [u8]], meanwhile: &mut dyn FnMut()) {
        let Some(transport) = self.transport.clone() else { return meanwhile() };
        let (answer, answers) = channel();
        let errand = Errand {
            transport,
            sends: sends.iter().map(|message| message.to_vec()).collect(),
            lengths: receives.iter().map(|message| message.len()).collect(),
            answer,
        };
        MESSENGER.with_borrow(|messenger| {
            messenger.as_ref().and_then(|messenger| messenger.send(errand).ok())
        });
        meanwhile();
        // Without an answer the transport has raised an exception, which the caller will get.
        let received = answers.recv().unwrap_or_else(|_| std::panic::resume_unwind(Box::new(())));
        receives.iter_mut().zip(received).for_each(|(to, message)| to.copy_from_slice(&message));
    }
}
