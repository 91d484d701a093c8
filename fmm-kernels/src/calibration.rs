//! The fitted numbers of this crate: times in multiply-adds at the processor's peak.
//!
//! They follow the near field's times in `cargo xtask compare` and `cargo xtask kernels`.

/// The radial profile of one pair.
pub mod profile {
    /// 1/r.
    pub const RECIPROCAL_ROOT: f64 = 12.0;
    /// log r.
    pub const LOGARITHM: f64 = 22.0;
    /// r² log r.
    pub const THIN_PLATE: f64 = 45.0;
    /// A whole power of the softened distance.
    pub const WHOLE_POWER: f64 = 40.0;
    /// Any other power.
    pub const ANY_POWER: f64 = 130.0;
    /// e^(−r²).
    pub const GAUSSIAN: f64 = 40.0;
    /// Each real part of e^(−κr) / r.
    pub const EXPONENTIAL: f64 = 55.0;
    /// Each real part of K₀(κr), and what the parts share.
    pub const BESSEL: f64 = 85.0;
    /// What each degree of a polynomial adds.
    pub const DEGREE: f64 = 1.5;
    /// Each plane that comes from a table of cubics.
    pub const CUBIC: f64 = 24.0;
}

/// The rest of one pair.
pub mod pair {
    /// Its squared distance.
    pub const DISTANCE: f64 = 4.0;
    /// One product with a strength.
    pub const PRODUCT: f64 = 3.0;
    /// A vector kernel's profile and displacement, in its own near field.
    pub const VECTOR: f64 = 28.0;
    /// All of a pair of Maxwell's kernel, in its own near field.
    pub const MAXWELL: f64 = 280.0;
    /// The fixed part of a pair of a formula that is not radial, besides its steps.
    pub const PARTIALS: f64 = 20.0;
    /// Each product of a derivative and a strength there.
    pub const PARTIAL_PRODUCT: f64 = 7.0;
    /// The fixed part of a near field that goes through the kernel's derivatives.
    pub const GENERAL: f64 = 100.0;
    /// Each pair of a source term and a target term there.
    pub const GENERAL_TERM: f64 = 20.0;
    /// How many radial profiles its derivatives are worth.
    pub const GENERAL_PROFILES: f64 = 4.0;
    /// The fixed part for a vector kernel.
    pub const GENERAL_VECTOR: f64 = 300.0;
    /// Each entry of that kernel's matrix of terms.
    pub const GENERAL_VECTOR_ENTRY: f64 = 12.0;
}

/// One step of a formula.
pub mod step {
    /// A sum or a product.
    pub const ARITHMETIC: f64 = 4.0;
    /// A reciprocal or a square root.
    pub const ROOT: f64 = 14.0;
    /// An exponential, a logarithm, a sine or a cosine.
    pub const ELEMENTARY: f64 = 36.0;
    /// Any other power.
    pub const POWER: f64 = 80.0;
    /// A function that has no vector form.
    pub const LANE_BY_LANE: f64 = 400.0;
    /// One term of a product of series in several variables.
    pub const SERIES_TERM: f64 = 10.0;
}
