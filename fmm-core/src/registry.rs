//! Kernels and expansions by name, collected when the program is linked.
//!
//! A crate adds to it with [`register_expansion!`](crate::register_expansion) or
//! [`register_kernel!`](crate::register_kernel). The linker drops a crate that no code names, so a
//! program that uses a plug-in by name alone needs `use that_crate as _;`. Lists are sorted by
//! name, because the linker's order is arbitrary.

use crate::{Complex64, Error, ExpansionFactory, Kernel, Result};
use std::sync::Arc;

#[doc(hidden)]
pub use inventory;

/// An entry of the registry of expansions.
#[doc(hidden)]
pub struct ExpansionEntry(pub &'static dyn ExpansionFactory);

inventory::collect!(ExpansionEntry);

/// Registers a constant expression whose type implements [`ExpansionFactory`].
#[macro_export]
macro_rules! register_expansion {
    ($factory:expr) => {
        $crate::registry::inventory::submit!($crate::registry::ExpansionEntry(&$factory));
    };
}

/// Registers a constant [`KernelEntry`].
#[macro_export]
macro_rules! register_kernel {
    ($entry:expr) => {
        $crate::registry::inventory::submit!($entry);
    };
}

/// Makes a kernel from a dimension and the values of its parameters, in the entry's order.
pub type KernelBuilder = fn(usize, &[Complex64]) -> Result<Arc<dyn Kernel>>;

/// A kernel that can be made from its name.
#[derive(Clone, Copy, Debug)]
pub struct KernelEntry {
    name: &'static str,
    summary: &'static str,
    dimension: Option<usize>,
    parameters: &'static [&'static str],
    build: KernelBuilder,
}

inventory::collect!(KernelEntry);

impl KernelEntry {
    /// An entry without parameters that takes its dimension from the data.
    pub const fn new(name: &'static str, summary: &'static str, build: KernelBuilder) -> Self {
        Self { name, summary, dimension: None, parameters: &[], build }
    }

    /// Restricts the entry to one dimension.
    #[must_use]
    pub const fn in_dimension(self, dimension: usize) -> Self {
        Self { dimension: Some(dimension), ..self }
    }

    /// Names the parameters, all of which users must give.
    #[must_use]
    pub const fn with_parameters(self, parameters: &'static [&'static str]) -> Self {
        Self { parameters, ..self }
    }

    /// The name by which users choose it.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// One line for listings.
    pub fn summary(&self) -> &'static str {
        self.summary
    }

    /// The dimension, unless it comes from the data.
    pub fn dimension(&self) -> Option<usize> {
        self.dimension
    }

    /// The names of the parameters.
    pub fn parameters(&self) -> &'static [&'static str] {
        self.parameters
    }

    /// Makes the kernel.
    ///
    /// # Errors
    /// If the dimension is not the kernel's, or a parameter is missing, unknown or out of range.
    pub fn build(&self, dimension: usize, given: &[(&str, Complex64)]) -> Result<Arc<dyn Kernel>> {
        if let Some(expected) = self.dimension.filter(|&expected| expected != dimension) {
            return Err(Error::Dimension { array: "points", found: dimension, expected });
        }
        let refuse = |name: &str, problem: &str| Error::Parameter {
            kernel: self.name.into(),
            name: name.into(),
            problem: problem.into(),
        };
        if let Some((name, _)) = given.iter().find(|(name, _)| !self.parameters.contains(name)) {
            let known =
                if self.parameters.is_empty() { "none" } else { &self.parameters.join(", ") };
            return Err(refuse(name, &format!("does not exist; it takes {known}")));
        }
        let value = |name: &&str| {
            let found = given.iter().rfind(|(other, _)| other == name);
            found.map(|&(_, value)| value).ok_or_else(|| refuse(name, "is missing"))
        };
        (self.build)(dimension, &self.parameters.iter().map(value).collect::<Result<Vec<_>>>()?)
    }
}

/// Which expansion a plan uses. It converts from a name, `auto` and `direct` among them, and from
/// a value such as `Compressed::fft()`.
#[derive(Clone)]
#[non_exhaustive]
pub enum ExpansionChoice {
    /// The cheapest registered expansion, or the direct sum if that is cheaper still.
    Auto,
    /// No expansion: the sum over all pairs, exact to rounding whatever the tolerance.
    Direct,
    /// The expansion registered under this name.
    Named(String),
    /// This expansion, registered or not.
    Given(Arc<dyn ExpansionFactory>),
}

impl ExpansionChoice {
    /// The expansions to choose among.
    ///
    /// # Errors
    /// If the name is not that of exactly one expansion.
    pub fn factories(&self) -> Result<Vec<&dyn ExpansionFactory>> {
        Ok(match self {
            Self::Auto => expansions(),
            Self::Direct => Vec::new(),
            Self::Named(name) => vec![expansion(name)?],
            Self::Given(factory) => vec![&**factory],
        })
    }
}

impl From<&str> for ExpansionChoice {
    fn from(name: &str) -> Self {
        match name {
            "auto" => Self::Auto,
            "direct" => Self::Direct,
            _ => Self::Named(name.into()),
        }
    }
}

impl<F: ExpansionFactory + 'static> From<F> for ExpansionChoice {
    fn from(factory: F) -> Self {
        Self::Given(Arc::new(factory))
    }
}

/// Every registered expansion, sorted by name.
pub fn expansions() -> Vec<&'static dyn ExpansionFactory> {
    let mut all: Vec<_> = inventory::iter::<ExpansionEntry>().map(|entry| entry.0).collect();
    all.sort_by_key(|factory| factory.name());
    all
}

/// Every registered kernel, sorted by name.
pub fn kernels() -> Vec<&'static KernelEntry> {
    let mut all: Vec<_> = inventory::iter::<KernelEntry>().collect();
    all.sort_by_key(|entry| entry.name);
    all
}

/// The expansion registered under a name.
///
/// # Errors
/// If there is none, or more than one.
pub fn expansion(name: &str) -> Result<&'static dyn ExpansionFactory> {
    find("expansion", name, &expansions(), |factory| factory.name())
}

/// The kernel registered under a name.
///
/// # Errors
/// If there is none, or more than one.
pub fn kernel(name: &str) -> Result<&'static KernelEntry> {
    find("kernel", name, &kernels(), |entry| entry.name)
}

fn find<T: Copy>(
    kind: &'static str,
    name: &str,
    all: &[T],
    key: fn(T) -> &'static str,
) -> Result<T> {
    let mut matches = all.iter().filter(|&&entry| key(entry) == name);
    match (matches.next(), matches.next()) {
        (Some(&entry), None) => Ok(entry),
        (Some(_), Some(_)) => Err(Error::AmbiguousName { kind, name: name.into() }),
        (None, _) => {
            let known = all.iter().map(|&entry| key(entry).into()).collect();
            Err(Error::UnknownName { kind, name: name.into(), known })
        }
    }
}
