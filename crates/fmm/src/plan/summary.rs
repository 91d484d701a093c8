//! What a plan chose.

use fmm_core::{Counts, Simd};
use std::fmt;

/// The expansion, orders and tree that a [`Plan`](crate::Plan) uses.
#[derive(Clone, Debug)]
pub struct Summary {
    pub(crate) expansion: String,
    pub(crate) orders: Vec<usize>,
    pub(crate) coefficients: usize,
    pub(crate) depth: usize,
    pub(crate) leaf_size: Option<usize>,
    pub(crate) simd: Simd,
    pub(crate) counts: Counts,
    pub(crate) memory: usize,
}

impl Summary {
    /// The name of the expansion, or `direct`.
    pub fn expansion(&self) -> &str {
        &self.expansion
    }

    /// The highest order at any level, unless all pairs are summed directly.
    pub fn order(&self) -> Option<usize> {
        self.orders.iter().copied().max()
    }

    /// The order at each level that has expansions, down to the deepest.
    pub fn orders(&self) -> &[usize] {
        &self.orders
    }

    /// How many real numbers the longest outgoing expansion has.
    pub fn coefficients(&self) -> usize {
        self.coefficients
    }

    /// The level of the deepest leaf. The root is at 0.
    pub fn depth(&self) -> usize {
        self.depth
    }

    /// The most points that a box holds without being split, if there is a tree.
    pub fn leaf_size(&self) -> Option<usize> {
        self.leaf_size
    }

    /// The instruction set.
    pub fn simd(&self) -> Simd {
        self.simd
    }

    /// About the most bytes that the plan and one evaluation hold at once, the field included. It
    /// is for the threads and the [sets](crate::PlanBuilder::sets) that the plan was built with.
    pub fn memory(&self) -> usize {
        self.memory
    }

    /// How much work one evaluation is.
    pub fn counts(&self) -> Counts {
        self.counts
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.expansion)?;
        match (self.orders.iter().min(), self.order()) {
            (Some(&low), Some(high)) if low < high => write!(f, ", orders {low} to {high}")?,
            (_, Some(order)) => write!(f, ", order {order}")?,
            _ => {}
        }
        if let Some(leaf_size) = self.leaf_size {
            write!(f, ", depth {}, leaves of at most {leaf_size}", self.depth)?;
        }
        write!(f, ", {}", self.simd)
    }
}
