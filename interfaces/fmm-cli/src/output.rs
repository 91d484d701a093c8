//! Fields as `.npz`, `.npy` or CSV.

use crate::destination::Destination;
use crate::input::extension;
use anyhow::Result;
use fmm::{Complex64, Field, Pde, Scalar};
use ndarray::{Array2, ArrayD, Axis, Dimension};
use ndarray_npy::{NpzWriter, WritableElement, WriteNpyExt};
use std::io::{Cursor, Write};

/// A type of number that the command reads and writes.
pub trait Number: Scalar + WritableElement {
    /// What each part adds to the name of a column.
    const SUFFIXES: &[&str];

    /// A real type drops the imaginary part, so it is used only where there is none.
    fn from_complex(value: Complex64) -> Self;

    fn parts(self) -> [f64; 2];
}

impl Number for f64 {
    const SUFFIXES: &[&str] = &[""];

    fn from_complex(value: Complex64) -> Self {
        value.re
    }

    fn parts(self) -> [f64; 2] {
        [self, 0.0]
    }
}

impl Number for Complex64 {
    const SUFFIXES: &[&str] = &["_re", "_im"];

    fn from_complex(value: Complex64) -> Self {
        value
    }

    fn parts(self) -> [f64; 2] {
        [self.re, self.im]
    }
}

/// Writes the fields of all sets, on a leading axis or in numbered columns if the input `has_sets`.
pub fn write<T: Number>(
    destination: &mut Destination,
    fields: &[Field<T>],
    has_sets: bool,
) -> Result<()> {
    let sets: Vec<_> = fields.iter().map(arrays).collect();
    let format = destination.path().map(extension);
    destination.write(|out| match format.as_deref() {
        Some("npz") => npz(out, &sets, has_sets),
        Some("npy") => Ok(table(&sets, has_sets)?.1.write_npy(out)?),
        _ => csv(out, table(&sets, has_sets)?),
    })
}

type Named<T> = (&'static str, ArrayD<T>);

fn arrays<T: Number>(field: &Field<T>) -> Vec<Named<T>> {
    let potential = ("potential", field.potential().to_owned().into_dyn());
    let gradient = field.gradient().map(|gradient| ("gradient", gradient.to_owned().into_dyn()));
    let hessian = field.hessian().map(|hessian| ("hessian", hessian.into_dyn()));
    let (targets, components) = field.vectors().dim();
    let by_component = |(name, array): Named<T>| {
        let shape = [&[targets, components], &array.shape()[1..]].concat();
        (
            name,
            if components == 1 {
                array
            } else {
                array.into_shape_clone(shape).expect("the size is the same")
            },
        )
    };
    [Some(potential), gradient, hessian].into_iter().flatten().map(by_component).collect()
}

fn npz<T: Number>(out: &mut dyn Write, sets: &[Vec<Named<T>>], has_sets: bool) -> Result<()> {
    let mut archive = NpzWriter::new(Cursor::new(Vec::new()));
    for (index, (name, only)) in sets[0].iter().enumerate() {
        if has_sets {
            let views: Vec<_> = sets.iter().map(|set| set[index].1.view()).collect();
            archive.add_array(*name, &ndarray::stack(Axis(0), &views)?)?;
        } else {
            archive.add_array(*name, only)?;
        }
    }
    Ok(out.write_all(archive.finish()?.get_ref())?)
}

/// The names of the columns, and a row for each target.
fn table<T: Number>(sets: &[Vec<Named<T>>], has_sets: bool) -> Result<(Vec<String>, Array2<T>)> {
    let (mut names, mut blocks) = (Vec::new(), Vec::new());
    for (number, set) in sets.iter().enumerate() {
        for (name, array) in set {
            let (rows, each) = (array.shape()[0], &array.shape()[1..]);
            for index in ndarray::indices(each) {
                // A component is numbered, and a derivative is named by its axes.
                let (component, axes) = index.slice().split_at(set[0].1.ndim() - 1);
                let axes: String = axes.iter().map(|&axis| Pde::AXES[axis]).collect();
                let parts = [
                    Some(component.iter().fold(name.to_string(), |name, c| format!("{name}{c}"))),
                    (!axes.is_empty()).then_some(axes),
                    has_sets.then(|| number.to_string()),
                ];
                names.push(parts.into_iter().flatten().collect::<Vec<_>>().join("_"));
            }
            blocks.push(array.to_shape((rows, each.iter().product::<usize>()))?);
        }
    }
    Ok((
        names,
        ndarray::concatenate(
            Axis(1),
            &blocks.iter().map(|block| block.view()).collect::<Vec<_>>(),
        )?,
    ))
}

fn csv<T: Number>(out: &mut dyn Write, (names, rows): (Vec<String>, Array2<T>)) -> Result<()> {
    let names = names
        .iter()
        .flat_map(|name| T::SUFFIXES.iter().map(move |suffix| format!("{name}{suffix}")));
    writeln!(out, "{}", names.collect::<Vec<_>>().join(","))?;
    for row in rows.rows() {
        let parts = row.iter().flat_map(|value| value.parts().into_iter().take(T::SUFFIXES.len()));
        for (column, part) in parts.enumerate() {
            // The debug form is the shortest that reads back to the same bits.
            write!(out, "{}{part:?}", if column == 0 { "" } else { "," })?;
        }
        writeln!(out)?;
    }
    Ok(())
}
