//! Sources and targets from files. The format is told from the contents, and PQR from the name.

mod columns;
#[cfg(test)]
mod fuzz;
mod numpy;
mod pqr;
mod table;
mod text;

use crate::output::Number;
use anyhow::{Context, Result, ensure};
use fmm::Complex64;
use ndarray::{Array, Array2, Array3, Dimension, Ix2, Ix3};
use std::path::Path;

/// Real or complex numbers.
pub enum Numbers<D> {
    Real(Array<f64, D>),
    Complex(Array<Complex64, D>),
}

impl<D: Dimension> Numbers<D> {
    fn is_complex(&self) -> bool {
        matches!(self, Self::Complex(_))
    }

    fn convert<T: Number>(&self) -> Array<T, D> {
        match self {
            Self::Real(values) => values.mapv(|value| T::from_complex(value.into())),
            Self::Complex(values) => values.mapv(T::from_complex),
        }
    }
}

/// Points with their strengths.
pub struct Sources {
    pub points: Array2<f64>,
    /// By set, then point and component.
    charges: Numbers<Ix2>,
    /// By set, then point and component, then axis.
    dipoles: Option<Numbers<Ix3>>,
    /// Whether the file has an axis of sets, which the output then has too.
    pub has_sets: bool,
}

impl Sources {
    /// What another process must know to take part: the dimension, the sets, and whether the strengths
    /// are complex and have dipoles.
    pub fn outline(&self) -> [usize; 4] {
        let sets = match &self.charges {
            Numbers::Real(charges) => charges.nrows(),
            Numbers::Complex(charges) => charges.nrows(),
        };
        [self.points.ncols(), sets, self.is_complex().into(), self.dipoles.is_some().into()]
    }

    /// No sources, of the kind that an [outline](Self::outline) gives.
    pub fn none([dimension, sets, complex, dipoles]: [usize; 4]) -> Self {
        Self {
            points: Array2::zeros((0, dimension)),
            charges: if complex > 0 {
                Numbers::Complex(Array2::zeros((sets, 0)))
            } else {
                Numbers::Real(Array2::zeros((sets, 0)))
            },
            dipoles: (dipoles > 0).then(|| Numbers::Real(Array3::zeros((sets, 0, dimension)))),
            has_sets: false,
        }
    }

    pub fn is_complex(&self) -> bool {
        self.charges.is_complex() || self.dipoles.as_ref().is_some_and(Numbers::is_complex)
    }

    /// The charges and the dipoles.
    pub fn strengths<T: Number>(&self) -> (Array2<T>, Option<Array3<T>>) {
        (self.charges.convert(), self.dipoles.as_ref().map(Numbers::convert))
    }
}

/// What a file is read for.
#[derive(Clone, Copy)]
struct Wanted {
    /// The dimension, unless it comes from the data.
    dimension: Option<usize>,
    /// Whether strengths are needed. Without them, the sources that are read have none.
    strengths: bool,
    /// The components of a strength.
    inputs: usize,
}

/// Reads sources, of a given dimension or of the file's own, whose strengths have so many components.
pub fn sources(path: &Path, dimension: Option<usize>, inputs: usize) -> Result<Sources> {
    read(path, Wanted { dimension, strengths: true, inputs })
}

/// Reads points, and passes over any strengths.
pub fn targets(path: &Path, dimension: usize, inputs: usize) -> Result<Array2<f64>> {
    Ok(read(path, Wanted { dimension: Some(dimension), strengths: false, inputs })?.points)
}

/// The ending of a file's name, in lower case.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

fn read(path: &Path, wanted: Wanted) -> Result<Sources> {
    let bytes = std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    parse(&bytes, &extension(path), wanted).with_context(|| path.display().to_string())
}

fn parse(bytes: &[u8], extension: &str, wanted: Wanted) -> Result<Sources> {
    if bytes.starts_with(b"\x93NUMPY") || extension == "npy" {
        numpy::npy(bytes, wanted)
    } else if bytes.starts_with(b"PK\x03\x04") || extension == "npz" {
        numpy::npz(bytes, wanted)
    } else if extension == "pqr" {
        ensure!(
            !wanted.strengths || wanted.inputs == 1,
            "it has one charge for each atom, but the kernel takes {} components",
            wanted.inputs
        );
        pqr::read(&text::decode(bytes)?)
    } else {
        table::read(&text::decode(bytes)?, wanted)
    }
}
