//! The two ways in which a plan sums, over all pairs or through the driver, and the order of its rows.

mod fast;
mod geometry;
mod outliers;
mod tables;

pub(crate) use fast::Fast;
pub(crate) use geometry::{Geometry, Sorted};
pub(crate) use outliers::Outliers;
pub(crate) use tables::Tables;

use crate::accuracy::StrengthSizes;
use crate::ranks::Team;
use fmm_core::{Duplicate, NearField, Operator, Rows, RowsMut, Sources, Targets, Timings};
use fmm_periodic::Lattice;

pub(crate) enum Method {
    /// The points stay in the user's order. Without targets, they are the sources.
    Direct {
        dimension: usize,
        sources: Vec<f64>,
        targets: Option<Vec<f64>>,
    },
    Fast(Fast),
}

impl Method {
    pub fn direct(sources: Rows<'_>, targets: Option<Rows<'_>>) -> Self {
        let copy = |points: Rows<'_>| points.data().to_vec();
        Self::Direct {
            dimension: sources.width(),
            sources: copy(sources),
            targets: targets.map(copy),
        }
    }

    pub fn fast(&self) -> Option<&Fast> {
        match self {
            Self::Direct { .. } => None,
            Self::Fast(fast) => Some(fast),
        }
    }

    /// The user's sources that are equal to one of [`sources`](Self::sources), and are not among them.
    pub fn duplicates(&self) -> &[Duplicate] {
        self.fast().map_or(&[], |fast| &fast.geometry.duplicates)
    }

    /// How many sources the user gave.
    pub fn source_count(&self) -> usize {
        self.sources().len() + self.duplicates().len()
    }

    /// How many targets the user gave.
    pub fn target_count(&self) -> usize {
        self.target_rows().map_or(self.targets().len(), <[u32]>::len)
    }

    /// The sources, in the method's order.
    pub fn sources(&self) -> Rows<'_> {
        match self {
            Self::Direct { dimension, sources, .. } => Rows::new(sources, *dimension),
            Self::Fast(fast) => fast.geometry.sources().0,
        }
    }

    /// The targets, in the method's order.
    pub fn targets(&self) -> Rows<'_> {
        match self {
            Self::Direct { dimension, sources, targets } => {
                Rows::new(targets.as_ref().unwrap_or(sources), *dimension)
            }
            Self::Fast(fast) => fast.geometry.targets(),
        }
    }

    /// The user's index of the source in each row, unless they are in the user's order.
    pub fn source_order(&self) -> Option<&[u32]> {
        Some(self.fast()?.geometry.sources().1)
    }

    /// The row of each of the user's targets, unless they are in the user's order.
    pub fn target_rows(&self) -> Option<&[u32]> {
        Some(&self.fast()?.geometry.target_rows)
    }

    /// Adds the strength of each duplicate to that of its equal, and drops its row.
    pub fn merge_duplicates(&self, strengths: &mut Vec<f64>, width: usize) {
        let others = strengths.split_off(self.sources().len() * width);
        for (duplicate, own) in self.duplicates().iter().zip(others.chunks_exact(width)) {
            strengths[duplicate.row as usize * width..]
                .iter_mut()
                .zip(own)
                .for_each(|(sum, own)| *sum += own);
        }
    }

    /// Adds the sum over all copies of the sources to the values, without any background. The strengths
    /// have a row for each of [`sources`](Self::sources), and are spoiled.
    ///
    /// It gives the sizes of each set, if the error depends on them.
    pub fn evaluate(
        &self,
        near: NearField<'_>,
        lattice: Option<&Lattice>,
        team: Team<'_>,
        mut strengths: RowsMut<'_>,
        values: RowsMut<'_>,
        timings: &mut Timings,
    ) -> Vec<StrengthSizes> {
        let separate_targets = match self {
            Self::Fast(fast) => return fast.evaluate(near, team, strengths, values, timings),
            Self::Direct { targets, .. } => targets.is_some(),
        };
        let width = strengths.width();
        let strengths = Rows::new(strengths.data(), width);
        timings.time(Operator::Near, || match lattice {
            Some(lattice) => {
                let sources = Sources::new(self.sources(), strengths);
                lattice.add_copies(near, sources, Targets::new(self.targets(), values));
            }
            None if separate_targets => near.sum(self.sources(), strengths, self.targets(), values),
            None => near.sum_among(self.sources(), strengths, values),
        });
        Vec::new()
    }
}
