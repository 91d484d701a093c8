//! The two ways in which a plan sums: over all pairs, or through the driver.

use fmm_core::{Driver, Expansion, NearField, Operator, Rows, RowsMut, Schedule, Timings, Tree};
use fmm_tree::AdaptiveTree;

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

    pub fn fast(tree: AdaptiveTree, schedule: Schedule, expansion: Box<dyn Expansion>) -> Self {
        let mut target_rows = fmm_core::zeros(tree.targets().len());
        (0..)
            .zip(tree.target_order())
            .for_each(|(row, &target)| target_rows[target as usize] = row);
        Self::Fast(Box::new(Fast { tree, schedule, expansion, target_rows }))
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

    pub fn evaluate(
        &self,
        near: NearField<'_>,
        strengths: Rows<'_>,
        values: RowsMut<'_>,
        timings: &mut Timings,
    ) {
        match self {
            Self::Direct { targets: None, .. } => {
                timings.time(Operator::Near, || near.sum_among(self.sources(), strengths, values))
            }
            Self::Direct { .. } => {
                timings.time(Operator::Near, || {
                    near.sum(self.sources(), strengths, self.targets(), values)
                });
            }
            Self::Fast(fast) => {
                Driver::new(&fast.tree, &fast.schedule, &*fast.expansion, near)
                    .evaluate(strengths, values, timings);
            }
        }
    }
}
