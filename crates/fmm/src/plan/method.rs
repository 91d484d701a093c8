//! The two ways in which a plan sums: over all pairs, or through the driver.

use super::outliers;
use fmm_core::{Driver, Expansion, NearField, Operator, Rows, RowsMut, Schedule, Timings, Tree};
use fmm_tree::{AdaptiveTree, Duplicate, Duplicates};
use rayon::prelude::*;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

pub(crate) enum Method {
    /// The points stay in the user's order. Without targets, they are the sources.
    Direct {
        dimension: usize,
        sources: Vec<f64>,
        targets: Option<Vec<f64>>,
    },
    Fast(Box<Fast>),
}

pub(crate) struct Fast {
    tree: AdaptiveTree,
    schedule: Schedule,
    expansion: Box<dyn Expansion>,
    /// For each target in the user's order, its row in tree order.
    target_rows: Vec<u32>,
    /// The sources that the tree left out, for an equal one.
    duplicates: Vec<Duplicate>,
    /// Whether [`outliers`] go direct.
    guarded: bool,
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

    pub fn fast(
        tree: AdaptiveTree,
        duplicates: Duplicates,
        schedule: Schedule,
        expansion: Box<dyn Expansion>,
        guarded: bool,
    ) -> Self {
        let rows: Vec<_> = (0..tree.targets().len() + duplicates.targets.len())
            .into_par_iter()
            .map(|_| AtomicU32::new(0))
            .collect();
        tree.target_order()
            .par_iter()
            .enumerate()
            .for_each(|(row, &target)| rows[target as usize].store(row as u32, Relaxed));
        let mut target_rows: Vec<_> = rows.into_iter().map(AtomicU32::into_inner).collect();
        duplicates
            .targets
            .iter()
            .for_each(|target| target_rows[target.index as usize] = target.row);
        let guarded = guarded && schedule.counts().boxes > 0;
        Self::Fast(Box::new(Fast {
            tree,
            schedule,
            expansion,
            target_rows,
            duplicates: duplicates.sources,
            guarded,
        }))
    }

    /// The user's sources that are equal to one of [`sources`](Self::sources), and are not among them.
    pub fn duplicates(&self) -> &[Duplicate] {
        match self {
            Self::Direct { .. } => &[],
            Self::Fast(fast) => &fast.duplicates,
        }
    }

    /// How many sources the user gave.
    pub fn source_count(&self) -> usize {
        self.sources().len() + self.duplicates().len()
    }

    /// How many targets the user gave.
    pub fn target_count(&self) -> usize {
        match self {
            Self::Direct { .. } => self.targets().len(),
            Self::Fast(fast) => fast.target_rows.len(),
        }
    }

    /// The sources, in the method's order.
    pub fn sources(&self) -> Rows<'_> {
        match self {
            Self::Direct { dimension, sources, .. } => Rows::new(sources, *dimension),
            Self::Fast(fast) => fast.tree.sources(),
        }
    }

    /// The targets, in the method's order.
    pub fn targets(&self) -> Rows<'_> {
        match self {
            Self::Direct { dimension, sources, targets } => {
                Rows::new(targets.as_ref().unwrap_or(sources), *dimension)
            }
            Self::Fast(fast) => fast.tree.targets(),
        }
    }

    /// The user's index of the source in each row, unless they are in the user's order.
    pub fn source_order(&self) -> Option<&[u32]> {
        match self {
            Self::Direct { .. } => None,
            Self::Fast(fast) => Some(fast.tree.source_order()),
        }
    }

    /// The row of the target with the user's index.
    #[inline]
    pub fn target_row(&self, index: usize) -> usize {
        match self {
            Self::Direct { .. } => index,
            Self::Fast(fast) => fast.target_rows[index] as usize,
        }
    }

    /// Adds the sum to the values. The strengths have a row of `width` for each of the sources, and
    /// then one for each duplicate.
    pub fn evaluate(
        &self,
        near: NearField<'_>,
        mut strengths: Vec<f64>,
        width: usize,
        mut values: RowsMut<'_>,
        timings: &mut Timings,
    ) {
        let (sources, targets) = (self.sources(), self.targets());
        let fast = match self {
            Self::Fast(fast) => fast,
            Self::Direct { targets: separate, .. } => {
                let strengths = Rows::new(&strengths, width);
                return timings.time(Operator::Near, || match separate {
                    Some(_) => near.sum(sources, strengths, targets, values),
                    None => near.sum_among(sources, strengths, values),
                });
            }
        };

        let (strengths, others) = strengths.split_at_mut(sources.len() * width);
        for (duplicate, own) in fast.duplicates.iter().zip(others.chunks_exact(width)) {
            strengths[duplicate.row as usize * width..]
                .iter_mut()
                .zip(own)
                .for_each(|(sum, own)| *sum += own);
        }
        let (mut points, mut taken) = (Vec::new(), Vec::new());
        for row in
            if fast.guarded { outliers::find(Rows::new(strengths, width)) } else { Vec::new() }
        {
            points.extend(sources.row(row));
            taken.extend(strengths[row * width..][..width].iter_mut().map(std::mem::take));
        }
        if !taken.is_empty() {
            let (points, taken) = (Rows::new(&points, sources.width()), Rows::new(&taken, width));
            timings.time(Operator::Near, || near.sum(points, taken, targets, values.reborrow()));
        }
        Driver::new(&fast.tree, &fast.schedule, &*fast.expansion, near).evaluate(
            Rows::new(strengths, width),
            values,
            timings,
        );
    }
}
