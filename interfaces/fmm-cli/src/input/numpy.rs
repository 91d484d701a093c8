//! NumPy's `.npy` and `.npz`, in either order or endianness, with any ordinary type of number.

use super::columns::Columns;
use super::{Numbers, Sources, Wanted};
use crate::npy::{Array as Stored, Header};
use anyhow::{Context, Result, bail, ensure};
use fmm::plugin::MAX_DIMENSION;
use ndarray::{Array, Array2, ArrayD, Axis, Dimension, Ix2, IxDyn};
use std::io::{Cursor, Read, Seek};

/// One table, or a share of its rows.
pub fn npy(mut file: impl Read + Seek, wanted: Wanted<'_>) -> Result<Sources> {
    let header = Header::read(&mut file)?;
    let (table, imaginary) = match header.array(&mut file, wanted.share.of(header.rows()))? {
        Stored::Real(table) => (matrix(table)?, None),
        Stored::Complex(table) => {
            (matrix(table.mapv(|z| z.re))?, Some(matrix(table.mapv(|z| z.im))?))
        }
    };
    let columns = match Columns::as_given(table.ncols(), wanted)? {
        Some(columns) => columns,
        None => Columns::by_position(table.ncols(), wanted)?,
    };
    let chosen = |part: Array2<f64>| part.select(Axis(1), &columns.indices);
    columns.complex_sources(&chosen(table), imaginary.map(chosen).as_ref())
}

/// Named arrays: `points`, and `charges`, `dipoles` or both.
pub fn npz(bytes: &[u8], wanted: Wanted<'_>) -> Result<Sources> {
    let mut archive =
        zip::ZipArchive::new(Cursor::new(bytes)).context("it is not an .npz archive")?;
    let mut member = |name: &str| -> Result<_> {
        let Some(index) = archive.index_for_name(&format!("{name}.npy")) else { return Ok(None) };
        let mut bytes = Vec::new();
        archive.by_index(index)?.read_to_end(&mut bytes)?;
        array(&bytes).map(Some).with_context(|| format!("the array {name}"))
    };
    let points = match member("points")?.context("it has no array named points")? {
        Numbers::Real(points) => matrix(points).context("the array points")?,
        Numbers::Complex(_) => bail!("the array points is complex"),
    };
    let (count, dimension) = points.dim();
    ensure!(
        (1..=MAX_DIMENSION).contains(&dimension),
        "the array points has {dimension} columns, but must have a row for each point and 1 to {MAX_DIMENSION} columns"
    );
    let (charges, dipoles) =
        if wanted.strengths { (member("charges")?, member("dipoles")?) } else { (None, None) };
    ensure!(
        !wanted.strengths || charges.is_some() || dipoles.is_some(),
        "it has no array named charges or dipoles"
    );

    let one = if wanted.inputs == 1 { vec![count] } else { vec![count, wanted.inputs] };
    let charge_sets = charges
        .as_ref()
        .map(|charges| sets("charges", charges.shape(), &one))
        .transpose()?
        .flatten();
    let dipole_sets = dipoles
        .as_ref()
        .map(|dipoles| sets("dipoles", dipoles.shape(), &[&one[..], &[dimension]].concat()))
        .transpose()?
        .flatten();
    if let (Some(charges), Some(dipoles)) = (charge_sets, dipole_sets) {
        ensure!(
            charges == dipoles,
            "there are {charges} sets of charges, but {dipoles} of dipoles"
        );
    }
    let sets = charge_sets.or(dipole_sets);
    let shape = (sets.unwrap_or(1), count * wanted.inputs);
    Ok(Sources {
        points,
        charges: charges.map_or_else(
            || Numbers::Real(Array2::zeros(shape)),
            |charges| charges.spread(ndarray::Dim(shape)),
        ),
        dipoles: dipoles.map(|dipoles| dipoles.spread(ndarray::Dim((shape.0, shape.1, dimension)))),
        has_sets: sets.is_some(),
        ..Sources::none([dimension, 1, 0, 0])
    })
}

/// The length of an array's leading axis of sets, if it has one before the shape of one set.
fn sets(name: &str, shape: &[usize], one: &[usize]) -> Result<Option<usize>> {
    match shape {
        _ if shape == one || (one.len() == 1 && shape == [one[0], 1]) => Ok(None),
        [sets, rest @ ..] if rest == one && *sets > 0 && one[0] > 0 => Ok(Some(*sets)),
        _ => bail!(
            "the array {name} has the shape {shape:?}, but the points need {one:?}, with any sets on an axis before that"
        ),
    }
}

impl Numbers<IxDyn> {
    fn shape(&self) -> &[usize] {
        match self {
            Self::Real(values) => values.shape(),
            Self::Complex(values) => values.shape(),
        }
    }

    /// The numbers in a shape of the same size, or repeated for each of its sets.
    fn spread<D: Dimension>(self, shape: D) -> Numbers<D> {
        fn spread<T: Copy, D: Dimension>(values: &ArrayD<T>, shape: D) -> Array<T, D> {
            let numbers = values.iter().copied().cycle().take(shape.size()).collect();
            Array::from_shape_vec(shape, numbers).expect("the shapes have been checked")
        }
        match self {
            Self::Real(values) => Numbers::Real(spread(&values, shape)),
            Self::Complex(values) => Numbers::Complex(spread(&values, shape)),
        }
    }
}

/// Rows of numbers. A plain vector is one column.
fn matrix(array: ArrayD<f64>) -> Result<Array2<f64>> {
    let shape = array.shape().to_vec();
    let array = if shape.len() == 1 { array.insert_axis(Axis(1)) } else { array };
    array
        .into_dimensionality::<Ix2>()
        .ok()
        .with_context(|| format!("its shape is {shape:?}, but a row for each point is expected"))
}

fn array(bytes: &[u8]) -> Result<Numbers<IxDyn>> {
    let mut file = Cursor::new(bytes);
    let header = Header::read(&mut file)?;
    Ok(match header.array(&mut file, 0..header.rows())? {
        Stored::Real(values) => Numbers::Real(values),
        Stored::Complex(values) => Numbers::Complex(values),
    })
}
