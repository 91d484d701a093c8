//! Which columns of a table are coordinates, and which are strengths.

use super::{Numbers, Sources, Wanted};
use anyhow::{Result, bail, ensure};
use fmm::{Complex64, Pde};
use ndarray::{Array1, Array2, Axis, s};

const CHARGE_NAMES: [&str; 9] =
    ["q", "charge", "charges", "strength", "strengths", "mass", "m", "weight", "value"];

/// The columns to read.
pub struct Columns {
    /// The coordinates, then the charge if there is one, its imaginary part, and the dipole.
    pub indices: Vec<usize>,
    dimension: usize,
    /// Columns of the strength.
    charge_parts: usize,
    /// Whether those are a real and an imaginary part, and not the components of a vector.
    complex: bool,
}

impl Columns {
    /// Coordinates first, then the strength.
    pub fn by_position(count: usize, wanted: Wanted) -> Result<Self> {
        let dimension = wanted.dimension.unwrap_or(count.saturating_sub(1).max(1));
        let strength = match (wanted.strengths, wanted.inputs) {
            (false, _) => String::new(),
            (_, 1) => " and a strength".into(),
            (_, inputs) => format!(" and {inputs} components of a strength"),
        };
        ensure!(
            count == dimension + wanted.inputs
                || (!wanted.strengths && (0..=1).contains(&count.wrapping_sub(dimension))),
            "there are {count} columns, but {dimension} coordinates{strength} are expected"
        );
        ensure!(
            dimension <= Pde::AXES.len(),
            "there are {count} columns, but points have at most {} coordinates",
            Pde::AXES.len()
        );
        let charge_parts = if wanted.strengths { wanted.inputs } else { 0 };
        Ok(Self {
            indices: (0..dimension + charge_parts).collect(),
            dimension,
            charge_parts,
            complex: false,
        })
    }

    /// By the names in a header, or `None` if it has no `x`. Other columns are passed over.
    pub fn by_name(header: &[impl AsRef<str>], wanted: Wanted) -> Result<Option<Self>> {
        // A unit may follow a name: "x (m)", "Charge [e]".
        let plain =
            |name: &str| name.split(['(', '[', '/']).next().unwrap_or(name).trim().to_lowercase();
        let names: Vec<_> = header.iter().map(|name| plain(name.as_ref())).collect();
        let find = |choices: &[&str]| {
            let mut found =
                (0..names.len()).filter(|&column| choices.contains(&names[column].as_str()));
            match (found.next(), found.next()) {
                (Some(a), Some(b)) => {
                    bail!("the header has both '{}' and '{}'; keep one", names[a], names[b])
                }
                (first, _) => Ok(first),
            }
        };
        let axes = |prefix: &str, count: usize| -> Result<Vec<_>> {
            Pde::AXES
                .iter()
                .take(count)
                .map_while(|axis| find(&[&format!("{prefix}{axis}")]).transpose())
                .collect()
        };
        // After x, y and z, a column w is more often a weight, unless the kernel has four axes.
        let four =
            wanted.dimension.map_or(find(&CHARGE_NAMES)?.is_some(), |dimension| dimension > 3);
        let mut indices = axes("", if four { Pde::AXES.len() } else { 3 })?;
        let dimension = indices.len();
        if dimension == 0 {
            return Ok(None);
        }
        if let Some(expected) = wanted.dimension {
            ensure!(
                dimension == expected,
                "the header names {dimension} coordinates, but the kernel takes {expected}"
            );
        }
        if !wanted.strengths {
            return Ok(Some(Self { indices, dimension, charge_parts: 0, complex: false }));
        }

        if wanted.inputs > 1 {
            // The components are qx, qy … or fx, fy …, or else all other columns in their order.
            let mut choices = vec![axes("q", dimension)?, axes("f", dimension)?];
            choices.push((0..names.len()).filter(|column| !indices.contains(column)).collect());
            let Some(vector) = choices.into_iter().find(|vector| vector.len() == wanted.inputs)
            else {
                bail!(
                    "the header does not say which {} columns are the strength; name them qx, qy and so on, or keep no others",
                    wanted.inputs
                );
            };
            indices.extend(vector);
            return Ok(Some(Self {
                indices,
                dimension,
                charge_parts: wanted.inputs,
                complex: false,
            }));
        }

        let dipole = axes("d", dimension)?;
        ensure!(
            [0, dimension].contains(&dipole.len()),
            "the header names only some of the dipole's {dimension} components"
        );
        let others: Vec<_> = (0..names.len())
            .filter(|column| !indices.contains(column) && !dipole.contains(column))
            .collect();
        let charge = match (find(&CHARGE_NAMES)?, find(&["q_re"])?, find(&["q_im"])?) {
            (None, Some(real), Some(imaginary)) => vec![real, imaginary],
            (Some(charge), ..) => vec![charge],
            _ if !dipole.is_empty() && others.is_empty() => Vec::new(),
            _ if others.len() == 1 => others,
            _ => bail!("the header does not say which column is the strength; name it q"),
        };
        indices.extend(charge.iter().chain(&dipole));
        Ok(Some(Self {
            indices,
            dimension,
            charge_parts: charge.len(),
            complex: charge.len() == 2,
        }))
    }

    /// The sources in rows of just these columns.
    pub fn sources(&self, rows: &Array2<f64>) -> Sources {
        let (first, rest) = (self.dimension, self.dimension + self.charge_parts);
        let charges = match self.charge_parts {
            0 => Numbers::Real(Array2::zeros((1, rows.nrows()))),
            _ if !self.complex => Numbers::Real(
                Array1::from_iter(rows.slice(s![.., first..rest]).iter().copied())
                    .insert_axis(Axis(0)),
            ),
            _ => {
                let charges =
                    rows.rows().into_iter().map(|row| Complex64::new(row[first], row[first + 1]));
                Numbers::Complex(charges.collect::<Array1<_>>().insert_axis(Axis(0)))
            }
        };
        let dipoles = (rest < rows.ncols())
            .then(|| Numbers::Real(rows.slice(s![.., rest..]).to_owned().insert_axis(Axis(0))));
        Sources {
            points: rows.slice(s![.., ..first]).to_owned(),
            charges,
            dipoles,
            has_sets: false,
        }
    }
}
