//! The rows of a periodic cell, from the forms in which users hold them.

use fmm_core::{Error, Result};
use fmm_periodic::Repeats;
use ndarray::ArrayView1;

/// One row of a [cell](crate::PlanBuilder::cell): a lattice vector as an array, slice or vector, or an `Option` of one.
///
/// # Text
/// Semicolons part the rows, and commas or spaces their numbers, as in `2,0,0; 1,2,0; none`. Four or nine numbers need no
/// semicolons.
#[derive(Clone, Debug, PartialEq)]
pub struct CellVector(pub(crate) Option<Vec<f64>>);

impl CellVector {
    /// The rows of a cell, from [text](Self#text).
    ///
    /// # Errors
    /// If a row is neither numbers nor `none`.
    pub fn parse_rows(text: &str) -> Result<Vec<Self>> {
        let row = |text: &str| {
            let words = text.split([',', ' ']).filter(|word| !word.is_empty());
            let numbers = words.map(str::parse).collect::<Result<Vec<f64>, _>>();
            let refusal = |_| {
                Error::out_of_range(
                    "cell",
                    format!("'{text}'"),
                    "rows of numbers or none, parted by semicolons",
                )
            };
            Ok(Self(if text == "none" { None } else { Some(numbers.map_err(refusal)?) }))
        };
        let rows: Vec<_> =
            text.split_terminator(';').map(|text| row(text.trim())).collect::<Result<_>>()?;
        Ok(match &rows[..] {
            [Self(Some(all))] if matches!(all.len(), 4 | 9) => {
                all.chunks(all.len().isqrt()).map(Self::from).collect()
            }
            _ => rows,
        })
    }

    pub(crate) fn repeats(rows: impl IntoIterator<Item = impl Into<Self>>) -> Repeats {
        Repeats::Vectors(rows.into_iter().map(|row| row.into().0).collect())
    }
}

impl<const D: usize> From<[f64; D]> for CellVector {
    fn from(vector: [f64; D]) -> Self {
        Self(Some(vector.to_vec()))
    }
}

impl From<&[f64]> for CellVector {
    fn from(vector: &[f64]) -> Self {
        Self(Some(vector.to_vec()))
    }
}

impl From<Vec<f64>> for CellVector {
    fn from(vector: Vec<f64>) -> Self {
        Self(Some(vector))
    }
}

impl From<ArrayView1<'_, f64>> for CellVector {
    fn from(vector: ArrayView1<'_, f64>) -> Self {
        Self(Some(vector.to_vec()))
    }
}

impl<V: Into<Self>> From<Option<V>> for CellVector {
    fn from(vector: Option<V>) -> Self {
        vector.map_or(Self(None), Into::into)
    }
}
