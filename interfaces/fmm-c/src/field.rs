//! `fmm_field`, and the sums that make one.

use crate::plan::Plan;
use crate::pointers::{Out, blocks, hand_out, null, slice_mut};
use crate::status::{Status, guard};
use fmm::ndarray::{ArrayView3, Axis};
use fmm::{Complex64, Error, Result, Scalar, Strengths};
use std::ffi::{c_int, c_void};
use std::mem::MaybeUninit;

/// The values of `fmm_part`.
const POTENTIAL: c_int = 0;
const GRADIENT: c_int = 1;
const HESSIAN: c_int = 2;
const ENERGY: c_int = 3;
const VIRIAL: c_int = 4;

/// That of each set.
pub enum Field {
    Real(Vec<fmm::Field<f64>>),
    Complex(Vec<fmm::Field<Complex64>>),
}

/// # Safety
/// Each pointer is null or has the numbers of so many sets.
unsafe fn strengths<'a, T: Scalar>(
    plan: &Plan,
    sets: usize,
    charges: *const T,
    dipoles: *const T,
) -> Result<Vec<Strengths<'a, T>>> {
    let sizes = plan.sizes;
    let has_charges = !charges.is_null() || dipoles.is_null();
    // SAFETY: the caller's.
    let (charges, dipoles) = unsafe {
        let shape = [sets, sizes.sources * sizes.inputs, sizes.dimension];
        (
            has_charges
                .then(|| blocks("charges", charges, [sets, sizes.sources, sizes.inputs]))
                .transpose()?,
            (!dipoles.is_null()).then(|| blocks("dipoles", dipoles, shape)).transpose()?,
        )
    };
    let of_set = |set: usize| {
        let rows = |array| ArrayView3::index_axis_move(array, Axis(0), set);
        let parts =
            [charges.map(rows).map(Strengths::vectors), dipoles.map(rows).map(Strengths::dipoles)];
        parts.into_iter().flatten().reduce(Strengths::and)
    };
    Error::check_range("sets", sets, 1..=u32::MAX as usize)?;
    Ok((0..sets).filter_map(of_set).collect())
}

/// # Safety
/// As [`strengths`].
unsafe fn evaluate<T: Scalar>(
    plan: Option<&Plan>,
    sets: usize,
    charges: *const T,
    dipoles: *const T,
) -> Result<Vec<fmm::Field<T>>> {
    let plan = plan.ok_or_else(|| null("plan"))?;
    // SAFETY: the caller's.
    let sets = unsafe { strengths(plan, sets, charges, dipoles) }?;
    plan.threads.run(|| plan.plan.evaluate_many(&sets))
}

/// # Safety
/// As [`strengths`], for a set to each field.
unsafe fn worst_error<T: Scalar>(
    plan: &Plan,
    fields: &[fmm::Field<T>],
    charges: *const T,
    dipoles: *const T,
    samples: usize,
) -> Result<f64> {
    // SAFETY: the caller's.
    let sets = unsafe { strengths(plan, fields.len(), charges, dipoles) }?;
    plan.threads.run(|| {
        sets.iter().zip(fields).try_fold(0.0, |worst, (set, field)| {
            Ok(plan.plan.verify(set, field, samples)?.worst().max(worst))
        })
    })
}

/// # Safety
/// The pointer is null or has room for `length` numbers.
unsafe fn write<'a, T: Copy + 'a>(
    values: impl ExactSizeIterator<Item = &'a T>,
    length: usize,
    out: *mut c_void,
) -> Result<()> {
    if length != values.len() {
        return Err(Error::Length { array: "out", found: length, expected: values.len() });
    }
    // SAFETY: the caller's.
    let out = unsafe { slice_mut("out", out.cast::<MaybeUninit<T>>(), &[length]) }?;
    out.iter_mut().zip(values).for_each(|(place, value)| _ = place.write(*value));
    Ok(())
}

/// # Safety
/// As [`write`].
unsafe fn copy<T: Scalar>(
    fields: &[fmm::Field<T>],
    set: usize,
    part: c_int,
    length: usize,
    out: *mut c_void,
) -> Result<()> {
    Error::check_range("set", set, 0..=fields.len() - 1)?;
    let field = &fields[set];
    let lacks = |part: &str, need: &str| {
        Error::Mismatch(format!("the field has no {part}, which needs {need}"))
    };
    // SAFETY: the caller's.
    unsafe {
        match part {
            POTENTIAL => write(field.potential().iter(), length, out),
            GRADIENT => write(
                field.gradient().ok_or_else(|| lacks("gradient", "derivatives=1"))?.iter(),
                length,
                out,
            ),
            HESSIAN => write(
                field.hessian().ok_or_else(|| lacks("Hessian", "derivatives=2"))?.iter(),
                length,
                out,
            ),
            ENERGY => {
                let energy = field.energy().ok_or_else(|| {
                    lacks("energy", "the sources as targets, and a gradient for dipoles")
                })?;
                write([energy].iter(), length, out)
            }
            VIRIAL => write(
                field.virial().ok_or_else(|| lacks("virial", "virial=true"))?.iter(),
                length,
                out,
            ),
            _ => Err(Error::out_of_range("part", part, "FMM_POTENTIAL to FMM_VIRIAL")),
        }
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmm_evaluate(
    plan: Option<&Plan>,
    sets: usize,
    charges: *const f64,
    dipoles: *const f64,
    out: Out<'_, Field>,
) -> Status {
    // SAFETY: the header asks for so many sets.
    hand_out(out, || unsafe { evaluate(plan, sets, charges, dipoles) }.map(Field::Real))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmm_evaluate_complex(
    plan: Option<&Plan>,
    sets: usize,
    charges: *const Complex64,
    dipoles: *const Complex64,
    out: Out<'_, Field>,
) -> Status {
    // SAFETY: the header asks for so many sets.
    hand_out(out, || unsafe { evaluate(plan, sets, charges, dipoles) }.map(Field::Complex))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmm_field_copy(
    field: Option<&Field>,
    set: usize,
    part: c_int,
    length: usize,
    out: *mut c_void,
) -> Status {
    // SAFETY: the header asks for room for so many numbers of the field's type.
    guard(|| unsafe {
        match field.ok_or_else(|| null("field"))? {
            Field::Real(fields) => copy(fields, set, part, length, out),
            Field::Complex(fields) => copy(fields, set, part, length, out),
        }
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmm_verify(
    plan: Option<&Plan>,
    field: Option<&Field>,
    charges: *const c_void,
    dipoles: *const c_void,
    samples: usize,
    error: Option<&mut MaybeUninit<f64>>,
) -> Status {
    guard(|| {
        let plan = plan.ok_or_else(|| null("plan"))?;
        let error = error.ok_or_else(|| null("error"))?;
        // SAFETY: the header asks for the strengths that gave the field.
        error.write(unsafe {
            match field.ok_or_else(|| null("field"))? {
                Field::Real(fields) => {
                    worst_error(plan, fields, charges.cast(), dipoles.cast(), samples)
                }
                Field::Complex(fields) => {
                    worst_error(plan, fields, charges.cast(), dipoles.cast(), samples)
                }
            }
        }?);
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn fmm_field_free(_: Option<Box<Field>>) {}
