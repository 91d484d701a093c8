//! Detection of the CPU, and the one place where code is entered for each instruction set.

use crate::Isa;
use std::fmt;

/// An instruction set that this CPU is known to have.
#[derive(Clone, Copy, Debug)]
pub struct Simd(Token);

/// The proof that an instruction set is present. Only `dispatch!` needs it.
#[derive(Clone, Copy, Debug)]
pub enum Token {
    /// Any CPU.
    Scalar(pulp::Scalar),
    /// AVX2 with fused multiply-add.
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    /// AVX-512.
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
    /// NEON.
    #[cfg(target_arch = "aarch64")]
    Neon(pulp::aarch64::Neon),
}

impl Simd {
    /// Plain arithmetic, one number at a time.
    pub const SCALAR: Self = Self(Token::Scalar(pulp::Scalar));

    /// Every instruction set that this CPU has, from the scalar one to the widest.
    pub fn available() -> impl Iterator<Item = Self> {
        [
            Some(Token::Scalar(pulp::Scalar)),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::try_new().map(Token::Avx2),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V4::try_new().map(Token::Avx512),
            #[cfg(target_arch = "aarch64")]
            pulp::aarch64::Neon::try_new().map(Token::Neon),
        ]
        .into_iter()
        .flatten()
        .map(Self)
    }

    /// The widest instruction set that this CPU has.
    pub fn best() -> Self {
        Self::available().last().unwrap_or(Self::SCALAR)
    }

    /// `scalar`, `avx2`, `avx512` or `neon`.
    pub fn name(self) -> &'static str {
        match self.0 {
            Token::Scalar(_) => "scalar",
            #[cfg(target_arch = "x86_64")]
            Token::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Token::Avx512(_) => "avx512",
            #[cfg(target_arch = "aarch64")]
            Token::Neon(_) => "neon",
        }
    }

    /// How many `f64` a vector holds.
    #[inline]
    pub fn lanes(self) -> usize {
        match self.0 {
            Token::Scalar(isa) => isa.lanes(),
            #[cfg(target_arch = "x86_64")]
            Token::Avx2(isa) => isa.lanes(),
            #[cfg(target_arch = "x86_64")]
            Token::Avx512(isa) => isa.lanes(),
            #[cfg(target_arch = "aarch64")]
            Token::Neon(isa) => isa.lanes(),
        }
    }

    /// How many numbers of a type a vector holds, if it [has](Self::has_single_precision) that precision.
    #[doc(hidden)]
    #[inline]
    pub fn lanes_of<T: crate::Real>(self) -> usize {
        self.lanes() * size_of::<f64>() / size_of::<T>()
    }

    /// Whether `f32` is any faster than `f64`, and so is offered.
    pub fn has_single_precision(self) -> bool {
        self.lanes() > 1
    }

    /// The largest relative error of a function at [`Precision::Reduced`](crate::Precision) in `f32`.
    #[doc(hidden)]
    pub fn reduced_single_error(self) -> f64 {
        fn of<S: Isa>(_: S) -> f64 {
            S::SINGLE_SEED_ERROR.max(crate::functions::REDUCED_SINGLE_SERIES)
        }
        crate::dispatch!(self, |isa| of(isa))
    }

    #[doc(hidden)]
    #[inline(always)]
    pub fn token(self) -> Token {
        self.0
    }
}

impl fmt::Display for Simd {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Evaluates an expression, compiled once for each instruction set, with the given one.
///
/// `dispatch!(simd, |isa| f(isa, ..))` gives `isa` a type that implements [`Isa`](crate::Isa).
/// Whatever is not inlined into the expression is compiled without that instruction set, and is
/// then many times slower. So mark functions `#[inline(always)]`, and keep vector arithmetic out
/// of closures.
///
/// `dispatch!(simd, T, |isa| ..)` is for code that is generic over [`Real`](crate::Real). It leaves out plain
/// arithmetic in `f32`: see [`Simd::has_single_precision`].
#[doc(hidden)]
#[macro_export]
macro_rules! dispatch {
    ($simd:expr, |$isa:ident| $body:expr) => {
        $crate::dispatch!($simd, f64, |$isa| $body)
    };
    ($simd:expr, $real:ty, |$isa:ident| $body:expr) => {
        match $simd.token() {
            $crate::Token::Scalar($isa) => {
                if const { <$real as $crate::Real>::IS_SINGLE } {
                    unreachable!("plain arithmetic has no single precision")
                } else {
                    $crate::dispatch!(@enter $isa, $body)
                }
            }
            #[cfg(target_arch = "x86_64")]
            $crate::Token::Avx2($isa) => $crate::dispatch!(@enter $isa, $body),
            #[cfg(target_arch = "x86_64")]
            $crate::Token::Avx512($isa) => $crate::dispatch!(@enter $isa, $body),
            #[cfg(target_arch = "aarch64")]
            $crate::Token::Neon($isa) => $crate::dispatch!(@enter $isa, $body),
        }
    };
    (@enter $isa:ident, $body:expr) => {
        $crate::Native::enter(
            $isa,
            #[inline(always)]
            || $body,
        )
    };
}
