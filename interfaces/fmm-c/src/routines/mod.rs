//! The routines of FMM3D and fmm2d, under their own symbols.
//!
//! Each one fills in a [`Call`], and `fmm-conventions` does the mathematics. All arguments go by pointer. Arrays must have
//! the sizes that the originals ask for, but only if their flags are set.

/// Exports a function as Fortran names it, from the parts of that name.
macro_rules! routine {
    ([$($part:expr),*] ($($argument:ident: $type:ty),* $(,)?) $call:expr $(, $ier:ident)?) => {
        const _: () = {
            #[unsafe(export_name = concat!($($part,)* "_"))]
            unsafe extern "C" fn routine($($argument: $type,)* $($ier: *mut Integer)?) {
                // SAFETY: the caller's arrays are those that the original asks for.
                let _code = unsafe { $call.run(concat!($($part),*)) };
                // SAFETY: so is its place for the code.
                $(unsafe { $ier.write(_code.into()) };)?
            }
        };
    };
}

/// An argument that a routine may lack.
macro_rules! optional {
    () => {
        None
    };
    ($value:expr) => {
        Some($value)
    };
}

mod drivers2d;
mod drivers3d;
mod families;
mod legacy;
mod memory;

use crate::pointers::{blocks, blocks_mut, rows};
use crate::status::{Status, guard, message};
use fmm::Result;
use fmm::ndarray::{ArrayView2, CowArray, Ix3};
use fmm_conventions::{Family, Job, Method, Number, threshold};
use std::sync::{Arc, Once};

/// The originals' `ier` for too little memory.
const NO_MEMORY: i32 = 4;

/// `ier` for any other failure, which the originals do not detect.
const FAILED: i32 = 16;

#[derive(Clone, Copy)]
enum Accuracy {
    /// A fast sum, which overwrites its results.
    Eps(f64),
    /// A direct sum, which adds to them, and skips the pairs within this distance.
    Thresh(f64),
    /// A direct sum, which overwrites its results and skips the pairs that a fast one does.
    Exact,
    /// A fast sum without its near field, which only the original's own tree defines.
    FarFieldAlone,
}

/// A count of points, and their coordinates.
#[derive(Clone, Copy)]
struct Cloud(i64, *const f64);

struct Call<T> {
    family: Family,
    accuracy: Accuracy,
    sets: i64,
    sources: Cloud,
    targets: Option<Cloud>,
    /// Those of the family, if they are given.
    inputs: Vec<Option<*const T>>,
    /// The results of the family, if they are wanted.
    at_sources: Vec<Option<*mut T>>,
    at_targets: Vec<Option<*mut T>>,
}

/// A count of points or sets, checked before any array is read.
///
/// A caller that passes a 32-bit integer for a 64-bit one has some other variable in the upper half. The lower half is
/// not taken in its place, since that caller's flags would be misread too, and its `ier` overrun.
fn count(name: &str, given: i64) -> Result<usize> {
    u32::try_from(given).map(|count| count as usize).map_err(|_| {
        fmm::Error::Mismatch(format!(
            "there cannot be {given} {name}; note that FMM3D's integers have 64 bits, as int64_t or integer(8)"
        ))
    })
}

/// An array whose flag is 1.
fn flagged<P>(flag: &(impl Copy + Into<i64>), array: P) -> Option<P> {
    ((*flag).into() == 1).then_some(array)
}

/// As many results as a flag such as `ifpgh` asks for. The originals take any other value as none.
fn first<T>(flag: &(impl Copy + Into<i64>), results: &[*mut T]) -> Vec<Option<*mut T>> {
    let count = usize::try_from((*flag).into()).ok().filter(|&count| count <= 3).unwrap_or(0);
    results.iter().copied().take(count).map(Some).collect()
}

/// Does a routine's sum, and gives `ier`. Many callers never look at it, so a failure is printed too.
fn code_of(name: &str, has_ier: bool, sum: impl FnOnce() -> Result<()>) -> i32 {
    let status = guard(sum);
    if status == Status::Ok {
        return 0;
    }
    eprintln!("{name}: {}", message());
    // The caller of a direct routine must not go on with a sum that lacks terms.
    if !has_ier {
        std::process::exit(1);
    }
    if status == Status::Memory { NO_MEMORY } else { FAILED }
}

impl<T: Number> Call<T> {
    /// Gives `ier`.
    ///
    /// # Safety
    /// Each array has its size, and results overlap nothing.
    unsafe fn run(&self, name: &str) -> i32 {
        let has_ier = !matches!(self.accuracy, Accuracy::Thresh(_));
        // SAFETY: the caller's.
        code_of(name, has_ier, || unsafe { self.sum() })
    }

    /// # Safety
    /// As [`run`](Self::run).
    unsafe fn sum(&self) -> Result<()> {
        let sets = count("sets", self.sets)?;
        // SAFETY: the caller's.
        let points = |name, Cloud(given, pointer)| unsafe {
            rows(name, pointer, [count(name, given)?, self.family.dimension()])
        };
        let sources = points("sources", self.sources)?;
        let wants_targets = self.at_targets.iter().any(Option::is_some);
        let targets = self
            .targets
            .filter(|_| wants_targets)
            .map(|targets| points("targets", targets))
            .transpose()?;
        // SAFETY: the caller's.
        let inputs = unsafe { self.inputs(sources.nrows(), sets) }?;
        let inputs: Vec<_> =
            inputs.iter().map(|input| input.as_ref().map(|own| own.view())).collect();
        let (method, min_distance) = self.method(sources, targets)?;

        for (targets, places) in [(None, &self.at_sources), (targets, &self.at_targets)] {
            let Some(last) = places.iter().rposition(Option::is_some) else { continue };
            let targets = targets.as_ref().map(|own| own.view());
            let job = Job {
                sources: sources.view(),
                targets,
                method,
                min_distance,
                sets,
                outputs: last + 1,
                interrupt: Arc::default(),
                warning: Arc::default(),
            };
            let results = self.family.sum(&job, &inputs)?;
            if let Some(warning) = job.warning.get() {
                eprintln!("warning: {warning}");
            }
            for (result, place) in results.iter().zip(places) {
                let Some(place) = *place else { continue };
                // SAFETY: the caller's.
                let mut place = unsafe { blocks_mut("a result", place, result.dim().into()) }?;
                match self.accuracy {
                    Accuracy::Thresh(_) => place += result,
                    _ => place.assign(result),
                }
            }
        }
        Ok(())
    }

    /// # Safety
    /// As [`run`](Self::run).
    unsafe fn inputs(
        &self,
        sources: usize,
        sets: usize,
    ) -> Result<Vec<Option<CowArray<'_, T, Ix3>>>> {
        let input = |(index, &(name, components)): (usize, &(&str, usize))| {
            let Some(pointer) = self.inputs.get(index).copied().flatten() else { return Ok(None) };
            let shape = [sources, components, sets];
            // SAFETY: the caller's. The direction of a dipole in 2D is real, even if its strength is complex.
            Ok(Some(unsafe {
                match (name, self.family.dimension()) {
                    ("dipvec", 2) => {
                        blocks(name, pointer.cast::<f64>(), shape)?.mapv(|x| T::one() * x).into()
                    }
                    _ => blocks(name, pointer, shape)?.into(),
                }
            }))
        };
        self.family.inputs().iter().enumerate().map(input).collect()
    }

    /// How to sum, and the distance within which pairs are skipped.
    fn method(
        &self,
        sources: ArrayView2<'_, f64>,
        targets: Option<ArrayView2<'_, f64>>,
    ) -> Result<(Method, f64)> {
        static WARNING: Once = Once::new();
        match self.accuracy {
            Accuracy::Eps(eps) => {
                let finest = *fmm::TOLERANCES.start();
                if (0.0..finest).contains(&eps) {
                    WARNING.call_once(|| {
                        eprintln!("warning: eps is {eps:e}, and the finest tolerance is {finest:e}")
                    });
                }
                Ok((Method::Fast(eps), threshold(sources, targets)))
            }
            Accuracy::Thresh(distance) => Ok((Method::Direct, distance.max(0.0))),
            Accuracy::Exact => Ok((Method::Direct, threshold(sources, targets))),
            Accuracy::FarFieldAlone => Err(fmm::Error::Unsupported(
                "ifnear = 0 cannot be served, since it depends on FMM3D's own tree".into(),
            )),
        }
    }
}
