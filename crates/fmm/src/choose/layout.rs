//! A tree for a leaf size, and the orders that it needs.

use super::cost::{Candidate, Draft};
use super::orders::ErrorModel;
use super::survey::Survey;
use super::{stretch, unreachable};
use crate::plan::Request;
use fmm_core::{Level, PerLevel, Policy, Result, Tree};
use fmm_tree::{AdaptiveTree, TreeOptions};

pub(super) struct Layout {
    pub tree: AdaptiveTree,
    pub leaf_size: usize,
    pub policy: Policy,
    /// The order and the slack of each level whose far pairs matter.
    pub orders: PerLevel<(usize, f64)>,
}

impl Layout {
    /// The layout for a draft, with orders that the `farthest` of the candidates has.
    pub fn new(request: &Request<'_>, draft: &Draft, farthest: Candidate<'_>) -> Result<Self> {
        let mut options = TreeOptions::new(request.leaf_size.unwrap_or(draft.leaf_size));
        let mut policy = Policy::default();
        policy.mutual = request.kernel.is_mutual(request.signature);
        if let Some(leaf_size) = request.leaf_size {
            // A leaf size set by hand fixes the lists too, so that expansions can be compared.
            policy.direct_points = leaf_size / 2;
        } else {
            policy.direct_points = draft.direct_points;
            options.stretch = stretch::best(request, options.leaf_size)?;
        }
        let tree = AdaptiveTree::new(request.sources, request.targets, options)?;
        let orders = match request.order {
            Some(order) => PerLevel::new(Level(0), vec![(order, f64::INFINITY); tree.levels()]),
            None => {
                let survey = Survey::new(&tree, policy.direct_points);
                let orders = ErrorModel::new(request, &survey).orders(farthest.reach.max_order);
                orders
                    .map_err(|shortfall| unreachable(request, farthest.factory, shortfall.finest))?
            }
        };
        policy.first_level = orders.first();
        Ok(Self { tree, leaf_size: options.leaf_size, policy, orders })
    }

    /// The order of the level with the most boxes.
    pub fn typical_order(&self) -> usize {
        let fullest = self.orders.levels().max_by_key(|&level| self.tree.nodes(level).len());
        fullest.map_or(0, |level| self.orders[level].0)
    }
}
