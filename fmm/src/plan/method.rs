//! The two ways in which a plan sums, over all pairs or through the driver, and the order of its rows.

use super::{Fast, Plan};
use crate::distributed::Team;
use crate::periodic::sum_copies;
use fmm_core::{Duplicate, Operator, Rows, RowsMut, Timings};

pub(crate) enum Method {
    /// The points stay in the user's order. Without targets, they are the sources.
    Direct {
        dimension: usize,
        sources: Vec<f64>,
        targets: Option<Vec<f64>>,
    },
    Fast(Box<Fast>),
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

    pub(super) fn fast(&self) -> Option<&Fast> {
        match self {
            Self::Direct { .. } => None,
            Self::Fast(fast) => Some(fast),
        }
    }

    /// The user's sources that are equal to one of [`sources`](Self::sources), and are not among them.
    pub fn duplicates(&self) -> &[Duplicate] {
        self.fast().map_or(&[], |fast| &fast.duplicates)
    }

    /// How many sources the user gave.
    pub fn source_count(&self) -> usize {
        self.sources().len() + self.duplicates().len()
    }

    /// The sources, in the method's order.
    pub fn sources(&self) -> Rows<'_> {
        match self {
            Self::Direct { dimension, sources, .. } => Rows::new(sources, *dimension),
            Self::Fast(fast) => fast.sources().0,
        }
    }

    /// The targets, in the method's order.
    pub fn targets(&self) -> Rows<'_> {
        match self {
            Self::Direct { dimension, sources, targets } => {
                Rows::new(targets.as_ref().unwrap_or(sources), *dimension)
            }
            Self::Fast(fast) => fast.targets().0,
        }
    }

    /// The user's index of the source in each row, unless they are in the user's order.
    pub fn source_order(&self) -> Option<&[u32]> {
        Some(self.fast()?.sources().1)
    }

    /// The row of each of the user's targets, unless they are in the user's order.
    pub fn target_rows(&self) -> Option<&[u32]> {
        Some(&self.fast()?.target_rows)
    }

    /// Adds the strength of each duplicate to that of its equal, and drops its row.
    pub(super) fn merge_duplicates(&self, strengths: &mut Vec<f64>, width: usize) {
        let others = strengths.split_off(self.sources().len() * width);
        for (duplicate, own) in self.duplicates().iter().zip(others.chunks_exact(width)) {
            strengths[duplicate.row as usize * width..]
                .iter_mut()
                .zip(own)
                .for_each(|(sum, own)| *sum += own);
        }
    }

    /// Sets values that are zero to the sum. The strengths have a row of `width` for each of the
    /// sources, and then one for each duplicate.
    pub fn evaluate(
        &self,
        plan: &Plan,
        team: Team<'_>,
        (mut strengths, width): (Vec<f64>, usize),
        mut values: RowsMut<'_>,
        timings: &mut Timings,
    ) {
        if !self.duplicates().is_empty() {
            self.merge_duplicates(&mut strengths, width);
        }
        let (sources, targets, near, rows) =
            (self.sources(), self.targets(), plan.near(), Rows::new(&strengths, width));
        if let Some(lattice) = &plan.lattice {
            lattice.add_background(&plan.signature, sources, rows, targets, values.reborrow());
        }
        match self {
            Self::Fast(fast) => fast.evaluate(plan, team, (strengths, width), values, timings),
            Self::Direct { targets: separate, .. } => {
                timings.time(Operator::Near, || match (&plan.lattice, separate) {
                    (Some(lattice), _) => {
                        sum_copies(near, &lattice.copies, sources, rows, targets, values)
                    }
                    (None, Some(_)) => near.sum(sources, rows, targets, values),
                    (None, None) => near.sum_among(sources, rows, values),
                })
            }
        }
    }
}
