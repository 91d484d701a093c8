//! What the formats of molecules share: frames of atoms in 3D, each with a charge, and perhaps a cell.

use super::text::{lines, number, quote};
use super::{Numbers, Sources, Wanted};
use anyhow::{Context, Result, bail, ensure};
use ndarray::{Array1, Array2, Axis};

/// A line with its number.
pub type Line<'a> = (usize, &'a str);

/// Reads one frame of a format.
pub type Reader = fn(&[Line<'_>], Option<isize>) -> Result<Atoms>;

pub struct Atoms {
    pub positions: Vec<[f64; 3]>,
    /// Or why there are none.
    pub charges: Result<Vec<f64>>,
    /// See [`Sources::columns`].
    pub columns: String,
    /// See [`Sources::cell`].
    pub cell: Option<Result<String>>,
}

pub fn read(reader: Reader, text: &str, wanted: Wanted<'_>) -> Result<Sources> {
    ensure!(wanted.columns.is_none(), "its format fixes its columns, so --columns does not apply");
    ensure!(
        !wanted.strengths || wanted.inputs == 1,
        "it has one charge for each atom, but the kernel takes {} components",
        wanted.inputs
    );
    let dimension = wanted.dimension.unwrap_or(3);
    ensure!(dimension == 3, "its atoms have 3 coordinates, but the kernel takes {dimension}");
    let Atoms { positions, charges, columns, cell } =
        reader(&lines(text).collect::<Vec<_>>(), wanted.frame)?;
    let charges = if wanted.strengths { charges? } else { vec![0.0; positions.len()] };
    Ok(Sources {
        points: Array2::from(positions),
        charges: Numbers::Real(Array1::from(charges).insert_axis(Axis(0))),
        columns: Some(columns),
        cell,
        ..Sources::none([3, 1, 0, 0])
    })
}

/// The lines of the frame that is wanted, from where each frame starts.
pub fn frame<'a, 'b>(
    lines: &'a [Line<'b>],
    starts: &[usize],
    wanted: Option<isize>,
) -> Result<&'a [Line<'b>]> {
    let count = starts.len();
    if let (None, Some(&second)) = (wanted, starts.get(1)) {
        bail!(
            "line {} begins the second of {count} frames; choose one with --frame",
            lines[second].0
        );
    }
    let wanted = wanted.unwrap_or(0);
    let frame =
        if wanted < 0 { count.checked_add_signed(wanted) } else { Some(wanted.unsigned_abs()) };
    let frame = frame.filter(|&frame| frame < count);
    let frame = frame
        .with_context(|| format!("there is no frame {wanted}: it has {count}, counted from 0"))?;
    Ok(&lines[starts[frame]..starts.get(frame + 1).copied().unwrap_or(lines.len())])
}

/// The finite numbers in some columns of a line.
pub fn numbers_at<const N: usize>((line, text): Line<'_>, columns: [usize; N]) -> Result<[f64; N]> {
    let words: Vec<_> = text.split_whitespace().collect();
    let mut numbers = [0.0; N];
    for (own, column) in numbers.iter_mut().zip(columns) {
        let word = words
            .get(column)
            .with_context(|| format!("line {line} has only {} columns", words.len()))?;
        let finite = number(word).filter(|value| value.is_finite());
        *own = finite.with_context(|| {
            format!("line {line}, column {}: {} is not a finite number", column + 1, quote(word))
        })?;
    }
    Ok(numbers)
}

/// One column of some lines.
pub fn column(lines: &[Line<'_>], column: usize) -> Result<Vec<f64>> {
    lines.iter().map(|&line| Ok(numbers_at(line, [column])?[0])).collect()
}

/// Refuses a line that has another number of columns.
pub fn check_widths(lines: &[Line<'_>], width: usize) -> Result<()> {
    for (line, text) in lines {
        let found = text.split_whitespace().count();
        ensure!(found == width, "line {line} has {found} columns, but {width} are expected");
    }
    Ok(())
}

/// A cell as the library reads it, unless no direction repeats.
pub fn cell(vectors: [[f64; 3]; 3], repeats: [bool; 3]) -> Option<Result<String>> {
    let row = |([x, y, z], repeats): ([f64; 3], bool)| {
        if repeats { format!("{x},{y},{z}") } else { "none".into() }
    };
    let rows: Vec<_> = vectors.into_iter().zip(repeats).map(row).collect();
    repeats.contains(&true).then(|| Ok(rows.join("; ")))
}
