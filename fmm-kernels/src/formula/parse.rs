//! Formulas, PDEs and numbers from text.
//!
//! All three take `+ - * / ^`, brackets, numbers such as `1e-3` and `0.5i`, the constants `pi`, `e`
//! and `i`, and the functions `abs atan cos cosh erf erfc exp log max min sin sinh sqrt tan tanh`. An
//! error names its column.

use super::expr::Extreme;
use super::syntax::{Algebra, Checked, Term, read, unknown_function};
use super::{Expr, Formula, Real};
use fmm_core::{Complex64, Pde, Result};

/// The most characters in a text.
pub const MAX_LENGTH: usize = 2000;
/// The deepest nesting of brackets, signs and powers.
pub const MAX_NESTING: usize = 64;

/// A kernel in the coordinates `x y z w`, the distance `r` and some parameters: `exp(-a*r)/r`.
///
/// # Errors
/// If the text is not a formula in that dimension, or is past a limit.
pub fn formula(text: &str, dimension: usize, parameters: &[(&str, Complex64)]) -> Result<Formula> {
    let formula = Formula::record(dimension, (1, 1), |x, r| {
        Ok(vec![read(&Symbols { x, r }, text, parameters)?])
    })?;
    Ok(formula.named(text.split_whitespace().collect::<Vec<_>>().join(" ")))
}

/// A polynomial in `dx dy dz dw` and some parameters: `dx^2 + dy^2 + dz^2 - a^2`.
///
/// # Errors
/// If the text is not such a polynomial, or is past a limit.
pub fn pde(text: &str, parameters: &[(&str, Complex64)]) -> Result<Pde> {
    read(&Operators::<true>, text, parameters)
}

/// A real or complex constant: `2+0.5i`, `10*pi`.
///
/// # Errors
/// If the text is not a finite constant, or is past a limit.
pub fn number(text: &str) -> Result<Complex64> {
    Ok(read(&Operators::<false>, text, &[])?.terms().map(|(_, value)| value).sum())
}

struct Symbols<'s, 'a> {
    x: &'s [Expr<'a>],
    r: Expr<'a>,
}

fn supported(value: Expr<'_>) -> Checked<Expr<'_>> {
    value.problem().map_or(Ok(value), |problem| Err(format!("this {problem}")))
}

impl<'a> Algebra for Symbols<'_, 'a> {
    type Value = Expr<'a>;
    const WHAT: &'static str = "formula";

    fn variable(&self, name: &str) -> Option<Checked<Expr<'a>>> {
        if name == "r" {
            return Some(Ok(self.r));
        }
        let axis = Pde::AXES.iter().position(|&axis| axis == name)?;
        Some(
            self.x
                .get(axis)
                .copied()
                .ok_or_else(|| format!("points in {}D have no {name}", self.x.len())),
        )
    }

    fn constant(&self, value: Complex64) -> Expr<'a> {
        self.r.constant(value)
    }

    fn combine(&self, operator: char, a: Expr<'a>, b: Expr<'a>) -> Checked<Expr<'a>> {
        supported(match operator {
            '+' => a + b,
            '-' => a - b,
            '*' => a * b,
            _ => a / b,
        })
    }

    fn power(&self, base: Expr<'a>, exponent: Term<Expr<'a>>) -> Checked<Expr<'a>> {
        supported(match exponent {
            Term::Constant(exponent) if exponent.im == 0.0 => base.powf(exponent.re),
            Term::Constant(exponent) => (base.ln() * exponent).exp(),
            Term::Variable(exponent) => (base.ln() * exponent).exp(),
        })
    }

    fn call(&self, function: &str, argument: Expr<'a>) -> Checked<Expr<'a>> {
        supported(argument.call(function).ok_or_else(|| unknown_function(function))?)
    }

    fn extreme(&self, extreme: Extreme, a: Expr<'a>, b: Expr<'a>) -> Checked<Expr<'a>> {
        supported(a.extreme(extreme, b))
    }
}

/// Polynomials in the derivatives, or without them just constants.
struct Operators<const DERIVATIVES: bool>;

const NOT_POLYNOMIAL: &str = "a PDE is a polynomial, so a derivative can only be added, multiplied or raised to a whole power";

impl<const DERIVATIVES: bool> Algebra for Operators<DERIVATIVES> {
    type Value = Pde;
    const WHAT: &'static str = if DERIVATIVES { "PDE" } else { "number" };

    fn variable(&self, name: &str) -> Option<Checked<Pde>> {
        let axis = name.strip_prefix('d').filter(|_| DERIVATIVES)?;
        Pde::AXES.iter().position(|&known| known == axis).map(|axis| Ok(Pde::derivative(axis)))
    }

    fn constant(&self, value: Complex64) -> Pde {
        value.into()
    }

    fn combine(&self, operator: char, a: Pde, b: Pde) -> Checked<Pde> {
        match operator {
            '+' => Ok(a + b),
            '-' => Ok(a - b),
            '*' if a.order() + b.order() <= Pde::MAX_ORDER => Ok(a * b),
            '*' => Err(format!("its order is above {}", Pde::MAX_ORDER)),
            _ => Err(NOT_POLYNOMIAL.into()),
        }
    }

    fn power(&self, base: Pde, exponent: Term<Pde>) -> Checked<Pde> {
        match exponent {
            Term::Constant(Complex64 { re, im: 0.0 }) if re > Pde::MAX_ORDER as f64 => {
                Err(format!("its order is above {}", Pde::MAX_ORDER))
            }
            Term::Constant(Complex64 { re, im: 0.0 }) if re >= 0.0 && re.fract() == 0.0 => (0..re
                as usize)
                .try_fold(1.0.into(), |product, _| self.combine('*', product, base.clone())),
            _ => Err(NOT_POLYNOMIAL.into()),
        }
    }

    fn extreme(&self, _: Extreme, _: Pde, _: Pde) -> Checked<Pde> {
        Err(NOT_POLYNOMIAL.into())
    }

    fn call(&self, _: &str, _: Pde) -> Checked<Pde> {
        Err(NOT_POLYNOMIAL.into())
    }
}
