//! NumPy's `.npy` and `.npz`, in either order or endianness, with any ordinary type of number.

use super::columns::Columns;
use super::{Numbers, Sources, Wanted};
use anyhow::{Context, Result, bail, ensure};
use fmm::Complex64;
use fmm::plugin::MAX_DIMENSION;
use ndarray::{Array, Array2, ArrayD, Axis, Dimension, Ix2, IxDyn, s};
use ndarray_npy::ReadNpyExt;
use ndarray_npy::npy::header::Header;
use num_complex::Complex32;
use std::io::{Cursor, Read};

/// One table: coordinates, then the strength.
pub fn npy(bytes: &[u8], wanted: Wanted) -> Result<Sources> {
    let (table, imaginary) = match array(bytes)? {
        Numbers::Real(table) => (matrix(table)?, None),
        Numbers::Complex(table) => {
            (matrix(table.mapv(|z| z.re))?, Some(matrix(table.mapv(|z| z.im))?))
        }
    };
    let columns = Columns::by_position(table.ncols(), wanted)?;
    let mut sources = columns.sources(&table.select(Axis(1), &columns.indices));
    if let Some(imaginary) = imaginary {
        let dimension = sources.points.ncols();
        ensure!(
            imaginary.columns().into_iter().take(dimension).flatten().all(|&part| part == 0.0),
            "the coordinates are complex"
        );
        let parts = [&table, &imaginary].map(|part| part.slice(s![.., dimension..]));
        let charges = parts[0].iter().zip(parts[1]).map(|(&re, &im)| Complex64::new(re, im));
        if wanted.strengths {
            sources.charges = Numbers::Complex(Array::from_iter(charges).insert_axis(Axis(0)));
        }
    }
    Ok(sources)
}

/// Named arrays: `points`, and `charges`, `dipoles` or both.
pub fn npz(bytes: &[u8], wanted: Wanted) -> Result<Sources> {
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

/// The header's parser allocates the length that it claims, and is slow on nested brackets.
fn check_header(bytes: &[u8]) -> Result<()> {
    let (len, rest) = match bytes.strip_prefix(b"\x93NUMPY").context("it is not an .npy array")? {
        [1, _, a, b, rest @ ..] => (u32::from_le_bytes([*a, *b, 0, 0]), rest),
        [_, _, a, b, c, d, rest @ ..] => (u32::from_le_bytes([*a, *b, *c, *d]), rest),
        _ => bail!("it ends within its header"),
    };
    let header = rest.get(..len as usize).context("it ends within its header")?;
    let brackets = header.iter().filter(|byte| b"([{".contains(byte)).count();
    ensure!(brackets <= 3, "its type is a record, but plain numbers are expected");
    Ok(())
}

fn array(bytes: &[u8]) -> Result<Numbers<IxDyn>> {
    check_header(bytes)?;
    let mut data = bytes;
    let header = Header::from_reader(&mut data).context("it is not an .npy array")?;
    let descriptor = header
        .type_descriptor
        .as_string()
        .context("its type is a record, but plain numbers are expected")?;
    let kind = descriptor.trim_start_matches(['<', '>', '|', '=']);
    // Checked first, since the reader allocates whatever the header claims.
    if let Some(size) = kind.get(1..).and_then(|size| size.parse::<usize>().ok()) {
        let claimed = header.shape.iter().try_fold(size, |bytes, &len| bytes.checked_mul(len));
        ensure!(
            claimed.is_some_and(|claimed| claimed <= data.len()),
            "its header claims the shape {:?}, but only {} bytes follow",
            header.shape,
            data.len()
        );
    }
    macro_rules! real {
        ($type:ty) => {
            Numbers::Real(ArrayD::<$type>::read_npy(bytes)?.mapv(|value| value as f64))
        };
    }
    Ok(match kind {
        "f8" => Numbers::Real(ArrayD::read_npy(bytes)?),
        "f4" => real!(f32),
        "i8" => real!(i64),
        "i4" => real!(i32),
        "i2" => real!(i16),
        "i1" => real!(i8),
        "u8" => real!(u64),
        "u4" => real!(u32),
        "u2" => real!(u16),
        "u1" => real!(u8),
        "c16" => Numbers::Complex(ArrayD::read_npy(bytes)?),
        "c8" => Numbers::Complex(
            ArrayD::<Complex32>::read_npy(bytes)?
                .mapv(|z| Complex64::new(z.re.into(), z.im.into())),
        ),
        _ => {
            bail!("its type is {descriptor}, but floats, integers or complex numbers are expected")
        }
    })
}
