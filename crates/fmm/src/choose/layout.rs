//! A tree for a leaf size, and the orders that it needs.

use super::cost::{Candidate, Draft};
use super::orders::{ErrorModel, Shortfall};
use super::survey::Survey;
use super::{stretch, unreachable};
use crate::plan::Request;
use fmm_core::{Error, Level, PerLevel, Policy, Result, Slack, Tree, Vector};
use fmm_tree::{AdaptiveTree, TreeOptions};

/// The top level has at most 2 to this power of boxes, since all pairs of them are translated.
const MAX_TOP_BITS: usize = 10;

pub(super) struct Layout {
    pub tree: AdaptiveTree,
    pub leaf_size: usize,
    pub policy: Policy,
    /// The order and the slack of each level whose far pairs matter.
    pub orders: PerLevel<(usize, Option<Slack>)>,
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
        let (tree, orders) = loop {
            let tree = AdaptiveTree::new(request.sources, request.targets, options)?;
            if let Some(order) = request.order {
                let orders = PerLevel::new(Level(0), vec![(order, None); tree.levels()]);
                break (tree, orders);
            }
            let survey = Survey::new(&tree, policy.direct_points, farthest.reach.band_limited);
            match ErrorModel::new(request, &survey, farthest.reach).orders() {
                Ok(orders) => break (tree, orders),
                Err(shortfall) => options = smaller_boxes(request, options, &shortfall, farthest)?,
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

/// The options for another try, after a level's boxes proved too large for any order.
///
/// Taylor series are a low-frequency method. So translation begins at the first level whose boxes
/// are small enough, where each box then meets all that it does not touch.
fn smaller_boxes(
    request: &Request<'_>,
    mut options: TreeOptions,
    shortfall: &Shortfall,
    farthest: Candidate<'_>,
) -> Result<TreeOptions> {
    let deepest =
        Level(MAX_TOP_BITS / request.signature.dimension()).min(TreeOptions::MAX_TOP_LEVEL);
    if !shortfall.oscillatory {
        return Err(unreachable(request, farthest.factory, shortfall.finest));
    }
    if options.stretch > 1.0 {
        options.stretch = 1.0;
    } else if options.top_level < deepest {
        options.top_level = shortfall.level.max(options.top_level).finer().min(deepest);
    } else {
        let (kernel, tolerance) = (request.kernel.name().into(), request.tolerance);
        return Err(Error::TooOscillatory {
            kernel,
            tolerance,
            boxes: 1 << deepest.0,
            finest: shortfall.finest.min(1.0),
        });
    }
    Ok(options)
}

/// The [origin](fmm_core::Setup::origin) and the [spread](fmm_core::Setup::spread) of some levels.
pub(super) fn origin<T>(tree: &dyn Tree, levels: &PerLevel<T>) -> (Vector, f64) {
    let finest = tree.nodes(Level(tree.levels() - 1));
    let origin = finest[finest.len() / 2].center;
    let farthest = |level| {
        let steps = tree
            .nodes(level)
            .iter()
            .flat_map(|node| node.center.iter().zip(origin).map(|(x, o)| (x - o).abs()));
        steps.fold(0.0, f64::max) / tree.side(level)
    };
    (origin, levels.levels().map(farthest).fold(1.0, f64::max))
}
