//! From the caller's pointers and sizes to checked references.

use fmm::ndarray::{ArrayView2, ArrayView3, ArrayViewMut3};
use fmm::{Error, Result};
use std::ffi::{CStr, c_char};

pub fn null(name: &str) -> Error {
    Error::Mismatch(format!("{name} is a null pointer"))
}

/// The number of elements in an array of some shape, if one can be at that place.
fn length<T>(name: &str, pointer: *const T, shape: &[usize]) -> Result<usize> {
    let bytes =
        shape.iter().try_fold(size_of::<T>(), |bytes, &side| bytes.checked_mul(side.max(1)));
    if bytes.is_none_or(|bytes| bytes > isize::MAX as usize) {
        return Err(Error::Mismatch(format!(
            "{name} cannot have the shape {shape:?}: a count is negative or too large"
        )));
    }
    match shape.iter().product() {
        0 => Ok(0),
        _ if pointer.is_null() => Err(null(name)),
        _ if !pointer.is_aligned() => Err(Error::Mismatch(format!("{name} is not aligned"))),
        length => Ok(length),
    }
}

/// # Safety
/// The pointer is null, or has an array of that shape which nothing changes meanwhile.
pub unsafe fn slice<'a, T>(name: &str, pointer: *const T, shape: &[usize]) -> Result<&'a [T]> {
    Ok(match length(name, pointer, shape)? {
        0 => &[],
        // SAFETY: it is aligned and not null, and the caller vouches for the rest.
        length => unsafe { std::slice::from_raw_parts(pointer, length) },
    })
}

/// # Safety
/// As [`slice`], and nothing else reads the array meanwhile.
pub unsafe fn slice_mut<'a, T>(
    name: &str,
    pointer: *mut T,
    shape: &[usize],
) -> Result<&'a mut [T]> {
    Ok(match length(name, pointer, shape)? {
        0 => &mut [],
        // SAFETY: it is aligned and not null, and the caller vouches for the rest.
        length => unsafe { std::slice::from_raw_parts_mut(pointer, length) },
    })
}

/// # Safety
/// As [`slice`].
pub unsafe fn rows<'a, T>(
    name: &str,
    pointer: *const T,
    shape: [usize; 2],
) -> Result<ArrayView2<'a, T>> {
    // SAFETY: the caller's.
    let numbers = unsafe { slice(name, pointer, &shape) }?;
    Ok(ArrayView2::from_shape(shape, numbers).expect("the length is that of the shape"))
}

/// # Safety
/// As [`slice`].
pub unsafe fn blocks<'a, T>(
    name: &str,
    pointer: *const T,
    shape: [usize; 3],
) -> Result<ArrayView3<'a, T>> {
    // SAFETY: the caller's.
    let numbers = unsafe { slice(name, pointer, &shape) }?;
    Ok(ArrayView3::from_shape(shape, numbers).expect("the length is that of the shape"))
}

/// # Safety
/// As [`slice_mut`].
pub unsafe fn blocks_mut<'a, T>(
    name: &str,
    pointer: *mut T,
    shape: [usize; 3],
) -> Result<ArrayViewMut3<'a, T>> {
    // SAFETY: the caller's.
    let numbers = unsafe { slice_mut(name, pointer, &shape) }?;
    Ok(ArrayViewMut3::from_shape(shape, numbers).expect("the length is that of the shape"))
}

/// A C string, or a null pointer. Only C makes one, and so vouches for it.
#[repr(transparent)]
pub struct Text(*const c_char);

impl Text {
    /// Null and empty are alike, since Fortran has no easy null.
    pub fn optional(&self, name: &str) -> Result<Option<&str>> {
        if self.0.is_null() {
            return Ok(None);
        }
        // SAFETY: the header asks for a string that ends in a zero.
        let text = unsafe { CStr::from_ptr(self.0) }.to_str();
        let text = text.map_err(|_| Error::Mismatch(format!("{name} is not UTF-8")))?;
        Ok(Some(text).filter(|text| !text.trim().is_empty()))
    }

    pub fn required(&self, name: &str) -> Result<&str> {
        self.optional(name)?.ok_or_else(|| Error::Mismatch(format!("{name} is null or empty")))
    }
}

/// Where a new handle goes. What is there beforehand is neither read nor freed.
pub type Out<'a, T> = Option<&'a mut std::mem::MaybeUninit<Option<Box<T>>>>;

/// Makes a handle. After a failure it is null.
pub fn hand_out<T>(out: Out<'_, T>, make: impl FnOnce() -> Result<T>) -> crate::status::Status {
    crate::status::guard(|| {
        let out = out.ok_or_else(|| null("the place for the result"))?.write(None);
        *out = Some(Box::new(make()?));
        Ok(())
    })
}
