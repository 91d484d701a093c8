//! The one error type of the library.

use std::ops::RangeInclusive;

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a plan could not be built or evaluated. Each message is one line, with indices from 0.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant's message says what its fields are")]
pub enum Error {
    /// An array is longer or shorter than the points call for.
    #[error("{array} has length {found}, but {expected} values are needed")]
    Length { array: &'static str, found: usize, expected: usize },

    /// Points or dipoles are not of the kernel's dimension.
    #[error("{array} have {found} coordinates each, but the kernel takes {expected}")]
    Dimension { array: &'static str, found: usize, expected: usize },

    /// An input holds NaN or an infinity.
    #[error("{array}[{index}] is not finite")]
    NotFinite { array: &'static str, index: usize },

    /// A setting lies outside what the library supports.
    #[error("{name} {value} is outside the supported range, {range}")]
    OutOfRange { name: &'static str, value: String, range: String },

    /// The expansion cannot keep the tolerance.
    #[error(
        "the expansion {expansion} cannot reach a tolerance of {tolerance:e}; it reaches {finest:.0e}"
    )]
    Unreachable { expansion: String, tolerance: f64, finest: f64 },

    /// The expansion does not apply to the kernel.
    #[error(
        "the expansion {expansion} does not serve the kernel {kernel}: {reason}; the expansion auto takes one that does"
    )]
    Unserved { expansion: String, kernel: String, reason: String },

    /// Nothing is registered under the name.
    #[error("there is no {kind} named '{name}'; the choices are {}", known.join(", "))]
    UnknownName { kind: &'static str, name: String, known: Vec<String> },

    /// Two plug-ins claim one name.
    #[error("more than one {kind} is registered as '{name}'")]
    AmbiguousName { kind: &'static str, name: String },

    /// A kernel's parameter is missing, unknown or out of range.
    #[error("the parameter {name} of the kernel {kernel} {problem}")]
    Parameter { kernel: String, name: String, problem: String },

    /// A formula, a PDE or a number cannot be read. Columns count characters from 1.
    #[error("column {column} of the {what}: {problem}")]
    Syntax { what: &'static str, column: usize, problem: String },

    /// A kernel's PDE is of no use, or the kernel does not obey it.
    #[error("the PDE {pde} = 0 {problem}")]
    Pde { pde: String, problem: String },

    /// The kernel varies too quickly across the points for Taylor series.
    #[error(
        "the kernel {kernel} varies too quickly for a tolerance of {tolerance:e}: series in boxes 1/{boxes} as wide as the points reach only {finest:.0e}; use fewer wavelengths across the points, or the expansion direct"
    )]
    TooOscillatory { kernel: String, tolerance: f64, boxes: usize, finest: f64 },

    /// The kernel falls too steeply between the sources and the targets for series.
    #[error(
        "the kernel {kernel} dies away too quickly between the sources and the targets for a tolerance of {tolerance:e}; leave out the points that are many of its widths from all of the other kind, widen it, or ask for the expansion direct"
    )]
    TooSteep { kernel: String, tolerance: f64 },

    /// The kernel is not smooth at a distance, and the pairs within that are too many.
    #[error(
        "the kernel {kernel} has a kink at r = {radius}, which no series can cross, and too many pairs are closer than that; smooth the kink, use fewer points, or ask for the expansion direct"
    )]
    Kink { kernel: String, radius: f64 },

    /// A measurement has shown that series miss the tolerance, whatever their order.
    #[error(
        "series for the kernel {kernel} miss the tolerance of {tolerance:e} when they are measured, at any order; {remedy}"
    )]
    Unconfirmed { kernel: String, tolerance: f64, remedy: &'static str },

    /// The sum would not fit in the machine's memory, or within the limits of the process. The sizes are in bytes.
    #[error("the sum needs about {:.2} GB, and only {:.2} GB can be had here; use fewer points or derivatives, a looser tolerance, or more ranks", *needed as f64 / 1e9, *limit as f64 / 1e9)]
    Memory { needed: u64, limit: u64 },

    /// The strengths or the field are not of the kind that the plan was built for.
    #[error("{0}")]
    Mismatch(String),

    /// The sum is too large for `f64`, or the kernel is not finite between distinct points.
    #[error("the sum at target {target} is not finite: the kernel or the strengths overflow")]
    Overflow { target: usize },

    /// A tree breaks the contract of [`Tree`](crate::Tree).
    #[error("the tree is invalid: {0}")]
    InvalidTree(String),

    /// The settings are each in range, but do not go together or do not suit the kernel.
    #[error("{0}")]
    Unsupported(String),

    /// A periodic sum of Laplace charges that do not cancel has no value.
    #[error("the periodic cell has a net charge of {}; {remedy}", if charge.im == 0.0 { format!("{:e}", charge.re) } else { format!("{charge:e}") })]
    NotNeutral { charge: crate::Complex64, remedy: &'static str },

    /// A pair of sources cannot be excluded.
    #[error("the excluded pair ({}, {}) {problem}", pair[0], pair[1])]
    Exclusion { pair: [usize; 2], problem: String },

    /// The vectors of a periodic cell are not independent.
    #[error(
        "the cell is singular: its vector {row} is zero or a combination of the ones before it"
    )]
    SingularCell { row: usize },

    /// The caller asked for the work to stop.
    #[error("the work was interrupted")]
    Interrupted,

    /// Another process of a distributed sum failed, or was given other settings.
    #[error("rank {rank}: {message}")]
    Remote { rank: usize, message: String },
}

impl Error {
    /// Whether it is a [refusal](Self::is_refusal), or says that the sum does not fit in memory.
    pub fn is_out_of_reach(&self) -> bool {
        self.is_refusal() || matches!(self, Self::Memory { .. })
    }

    /// Whether it says only that no expansion will do, so that the direct sum is a way out.
    pub fn is_refusal(&self) -> bool {
        matches!(
            self,
            Self::Unreachable { .. }
                | Self::TooOscillatory { .. }
                | Self::TooSteep { .. }
                | Self::Kink { .. }
                | Self::Unconfirmed { .. }
        )
    }

    /// Checks that a whole number is within a range.
    ///
    /// # Errors
    /// [`Error::OutOfRange`] if it is not.
    pub fn check_range(
        name: &'static str,
        value: usize,
        range: RangeInclusive<usize>,
    ) -> Result<()> {
        if range.contains(&value) {
            return Ok(());
        }
        Err(Self::out_of_range(name, value, format!("{} to {}", range.start(), range.end())))
    }

    /// An [`Error::OutOfRange`].
    pub fn out_of_range(name: &'static str, value: impl ToString, range: impl ToString) -> Self {
        Self::OutOfRange { name, value: value.to_string(), range: range.to_string() }
    }
}
