//! The format of NumPy's `.npy`: a header, which is a dict as Python prints it, and then the bare numbers.

use anyhow::{Context, Result, bail, ensure};
use fmm::Complex64;
use ndarray::{ArrayD, IxDyn, ShapeBuilder};
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

pub const MAGIC: &[u8] = b"\x93NUMPY";

/// NumPy itself reads no longer header.
const MAX_HEADER: usize = 1 << 16;

/// Real or complex numbers.
pub enum Array {
    Real(ArrayD<f64>),
    Complex(ArrayD<Complex64>),
}

pub struct Header {
    /// `f`, `i`, `u` or `c`.
    kind: u8,
    /// The bytes of a number.
    size: usize,
    is_big_endian: bool,
    is_fortran_order: bool,
    pub shape: Vec<usize>,
    /// Where the numbers begin.
    start: u64,
}

/// The header of an array of `f64`, or of complex pairs of them, in the order of rows.
pub fn header(is_complex: bool, shape: &[usize]) -> Vec<u8> {
    let kind = if is_complex { "c16" } else { "f8" };
    let shape: String = shape.iter().map(|len| format!("{len}, ")).collect();
    let dict = format!("{{'descr': '<{kind}', 'fortran_order': False, 'shape': ({shape}), }}");
    let before = MAGIC.len() + 4;
    let len = (before + dict.len() + 1).next_multiple_of(64) - before;
    let padded = format!("{dict:0$}\n", len - 1);
    [MAGIC, &[1, 0], &(len as u16).to_le_bytes(), padded.as_bytes()].concat()
}

/// What follows a key in the dict.
fn entry<'a>(dict: &'a str, key: &str) -> Result<&'a str> {
    let value = dict.split_once(key).and_then(|(_, rest)| rest.split_once(':'));
    Ok(value.with_context(|| format!("its header has no {key}"))?.1.trim_start())
}

impl Header {
    /// It checks that all the numbers follow.
    pub fn read(file: &mut (impl Read + Seek)) -> Result<Self> {
        let mut lead = [0; 8];
        ensure!(
            file.read_exact(&mut lead).is_ok() && lead.starts_with(MAGIC),
            "it is not an .npy array"
        );
        let mut len = [0; 4];
        file.read_exact(&mut len[..if lead[6] == 1 { 2 } else { 4 }])
            .context("it ends within its header")?;
        let mut dict = vec![0; (u32::from_le_bytes(len) as usize).min(MAX_HEADER)];
        file.read_exact(&mut dict).ok().context("it ends within its header")?;
        ensure!(dict.len() < MAX_HEADER, "its header is too long");
        let dict = String::from_utf8_lossy(&dict);

        let descriptor = entry(&dict, "descr")?.strip_prefix(['\'', '"']);
        let descriptor =
            descriptor.context("its type is a record, but plain numbers are expected")?;
        let descriptor = descriptor.split(['\'', '"']).next().unwrap_or_default();
        let (kind, size) = match descriptor
            .trim_start_matches(['<', '>', '|', '='])
            .split_at_checked(1)
        {
            Some((kind @ "f", size @ ("2" | "4" | "8" | "16")))
            | Some((kind @ ("i" | "u"), size @ ("1" | "2" | "4" | "8")))
            | Some((kind @ "c", size @ ("8" | "16" | "32"))) => (kind.as_bytes()[0], size.parse()?),
            _ => bail!(
                "its type is {}, but floats, integers or complex numbers are expected",
                descriptor.escape_debug()
            ),
        };
        let shape = entry(&dict, "shape")?.strip_prefix('(').and_then(|rest| rest.split_once(')'));
        // Python 2 wrote an L after each.
        let lengths = shape
            .context("its header has no shape")?
            .0
            .split(',')
            .map(|len| len.trim().trim_end_matches('L'));
        let shape: Result<Vec<usize>, _> =
            lengths.filter(|len| !len.is_empty()).map(str::parse).collect();
        let header = Self {
            kind,
            size,
            is_big_endian: descriptor.starts_with('>'),
            is_fortran_order: entry(&dict, "fortran_order")?.starts_with("True"),
            shape: shape.ok().context("the shape in its header is not whole numbers")?,
            start: file.stream_position()?,
        };
        let follow = file.seek(SeekFrom::End(0))? - header.start;
        let claimed =
            header.shape.iter().try_fold(size, |bytes: usize, &len| bytes.checked_mul(len));
        ensure!(
            claimed.is_some_and(|claimed| claimed as u64 <= follow),
            "its header claims the shape {:?}, but only {follow} bytes follow",
            header.shape
        );
        Ok(header)
    }

    /// The length of its first axis.
    pub fn rows(&self) -> usize {
        self.shape.first().copied().unwrap_or(1)
    }

    /// Some of its rows.
    pub fn array(&self, file: &mut (impl Read + Seek), rows: Range<usize>) -> Result<Array> {
        let mut shape = self.shape.clone();
        shape.iter_mut().take(1).for_each(|len| *len = rows.len());
        let mut numbers = Vec::new();
        if !shape.contains(&0) {
            let width: usize = self.shape.iter().skip(1).product();
            let (runs, each) = if self.is_fortran_order { (width, 1) } else { (1, width) };
            let mut bytes = vec![0; rows.len() * each * self.size];
            for run in 0..runs {
                file.seek(SeekFrom::Start(
                    self.start + ((run * self.rows() + rows.start * each) * self.size) as u64,
                ))?;
                file.read_exact(&mut bytes)?;
                self.decode(&mut bytes, &mut numbers);
            }
        }
        let shape = IxDyn(&shape).set_f(self.is_fortran_order);
        Ok(match self.kind {
            b'c' => {
                let numbers =
                    numbers.chunks_exact(2).map(|parts| Complex64::new(parts[0], parts[1]));
                Array::Complex(ArrayD::from_shape_vec(shape, numbers.collect())?)
            }
            _ => Array::Real(ArrayD::from_shape_vec(shape, numbers)?),
        })
    }

    /// Appends the real numbers that some bytes hold.
    fn decode(&self, bytes: &mut [u8], numbers: &mut Vec<f64>) {
        let size = if self.kind == b'c' { self.size / 2 } else { self.size };
        if self.is_big_endian {
            bytes.chunks_exact_mut(size).for_each(<[u8]>::reverse);
        }
        macro_rules! of {
            ($type:ty, $convert:expr) => {
                numbers.extend(
                    bytes
                        .as_chunks()
                        .0
                        .iter()
                        .map(|&own| <$type>::from_le_bytes(own))
                        .map($convert),
                )
            };
        }
        match (self.kind, size) {
            (b'i', 1) => of!(i8, f64::from),
            (b'i', 2) => of!(i16, f64::from),
            (b'i', 4) => of!(i32, f64::from),
            (b'i', _) => of!(i64, |whole| whole as f64),
            (b'u', 1) => of!(u8, f64::from),
            (b'u', 2) => of!(u16, f64::from),
            (b'u', 4) => of!(u32, f64::from),
            (b'u', _) => of!(u64, |whole| whole as f64),
            (_, 2) => of!(half::f16, f64::from),
            (_, 4) => of!(f32, f64::from),
            (_, 8) => of!(f64, f64::from),
            _ if is_extended(bytes) => {
                of!(u128, |bits| long_double(bits >> 64, bits as u64 as f64 * 0.5_f64.powi(63)))
            }
            _ => of!(u128, |bits| long_double(
                bits >> 112,
                1.0 + (bits << 16) as f64 * 0.5_f64.powi(128)
            )),
        }
    }
}

/// Whether long doubles are x86's, of 80 bits and any padding, and not of 128. The file does not say, but x86's have a
/// leading bit just where they have an exponent, which is then of a usual size.
fn is_extended(bytes: &[u8]) -> bool {
    let all = || bytes.as_chunks().0.iter().map(|&own| u128::from_le_bytes(own));
    let is_plausible = |bits: u128| match (bits >> 64) as u16 & 0x7fff {
        0 => bits as u64 == 0,
        exponent => bits >> 63 & 1 == 1 && (exponent.abs_diff(16383) < 1100 || exponent == 0x7fff),
    };
    // Short numbers of 128 bits have nothing in the lower 80.
    all().all(is_plausible) && all().any(|bits| bits << 48 != 0)
        || all()
            .all(|bits| bits << 48 == 0 && ((bits >> 112) as u16 & 0x7fff).abs_diff(16383) > 1100)
}

/// From its sign and exponent in the lowest 16 bits, and the rest as a number near 1.
fn long_double(sign_and_exponent: u128, significand: f64) -> f64 {
    let size = significand * f64::from(i32::from(sign_and_exponent as u16 & 0x7fff) - 16383).exp2();
    if sign_and_exponent & 0x8000 == 0 { size } else { -size }
}
