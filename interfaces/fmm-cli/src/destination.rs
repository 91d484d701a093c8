//! Where output goes. A file is written beside its place, and replaces the old one only when whole.

use anyhow::{Context, Result};
use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

pub struct Destination {
    path: Option<PathBuf>,
    sink: Sink,
}

enum Sink {
    /// Standard output, a device or a pipe, none of which can be replaced.
    Stream(Box<dyn Write>),
    /// A draft, and the file that it will replace.
    Draft(NamedTempFile, PathBuf),
}

impl Destination {
    /// A file, or without one standard output.
    pub fn open(path: Option<&Path>) -> Result<Self> {
        let sink = match path {
            None => Sink::Stream(Box::new(std::io::stdout())),
            Some(path) => Sink::open(path).with_context(|| cannot_write(Some(path)))?,
        };
        Ok(Self { path: path.map(Path::to_owned), sink })
    }

    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    pub fn write(&mut self, contents: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
        let mut buffered = BufWriter::new(match &mut self.sink {
            Sink::Stream(stream) => stream as &mut dyn Write,
            Sink::Draft(draft, _) => draft.as_file_mut(),
        });
        let written = contents(&mut buffered).and_then(|()| Ok(buffered.flush()?));
        written.with_context(|| cannot_write(self.path.as_deref()))
    }

    /// The file that is written in its stead, unless it is a stream.
    pub fn draft(&self) -> Option<&Path> {
        match &self.sink {
            Sink::Stream(_) => None,
            Sink::Draft(draft, _) => Some(draft.path()),
        }
    }

    /// Puts the file in its place. Without this, it is left as it was.
    pub fn commit(self) -> Result<()> {
        if let Sink::Draft(draft, place) = self.sink {
            draft
                .persist(place)
                .map_err(|failure| failure.error)
                .with_context(|| cannot_write(self.path.as_deref()))?;
        }
        Ok(())
    }
}

impl Sink {
    fn open(path: &Path) -> Result<Self> {
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return Ok(Self::Stream(Box::new(File::create(path)?)));
        }
        // A link is followed, not replaced.
        let place = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let folder = place.parent().context("it names no file")?;
        #[cfg(unix)]
        let mut drafts = signals::drafts()?;
        // Made as any new file is, so that it gets the user's usual permissions.
        let draft = tempfile::Builder::new()
            .prefix(".fmm-")
            .make_in(folder, |path| File::create_new(path))?;
        #[cfg(unix)]
        drafts.push(draft.path().into());
        if let Some(existing) = existing {
            draft.as_file().set_permissions(existing.permissions())?;
        }
        Ok(Self::Draft(draft, place))
    }
}

fn cannot_write(path: Option<&Path>) -> String {
    path.map_or_else(
        || "cannot write to standard output".into(),
        |path| format!("cannot write {}", path.display()),
    )
}

/// For a process that ends without its destructors.
pub fn delete_drafts() {
    #[cfg(unix)]
    if let Ok(drafts) = signals::DRAFTS.try_lock() {
        signals::delete(&drafts);
    }
}

/// A signal runs no destructor, so a thread waits to delete the drafts.
#[cfg(unix)]
mod signals {
    use signal_hook::consts::{SIGINT, SIGTERM};
    use std::path::PathBuf;
    use std::sync::{Mutex, MutexGuard, PoisonError};

    pub static DRAFTS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

    pub fn delete(drafts: &[PathBuf]) {
        drafts.iter().for_each(|draft| drop(std::fs::remove_file(draft)));
    }

    /// Those that a signal deletes. It waits for as long as they are held.
    pub fn drafts() -> std::io::Result<MutexGuard<'static, Vec<PathBuf>>> {
        let lock = || DRAFTS.lock().unwrap_or_else(PoisonError::into_inner);
        let drafts = lock();
        if drafts.is_empty() {
            let mut signals = signal_hook::iterator::Signals::new([SIGINT, SIGTERM])?;
            std::thread::Builder::new().spawn(move || {
                for signal in signals.forever() {
                    let drafts = lock();
                    delete(&drafts);
                    signal_hook::low_level::emulate_default_handler(signal).ok();
                }
            })?;
        }
        Ok(drafts)
    }
}
