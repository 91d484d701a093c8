//! How much wider than the points to make the root.
//!
//! In a cloud of even density all leaves have about one size, which may be 2^(d/2) times too large
//! or too small. A wider root moves it.

use super::Search;
use super::draft::Draft;
use crate::calibration::error::{CENTER_ROUNDING, CENTER_SHARE};
use crate::calibration::guess::TOP_ORDERS;
use crate::calibration::time::{LINK, OFF_GRID_LISTS, SECOND_LEVEL, WIDER_ROOT};
use crate::{Densities, Layout, RootOffer, TreeStatistics};
use fmm_core::{Cell, Level, Result, Scheme};

impl Search<'_> {
    /// The layout of a draft. Its root brings the leaves near their best size, or the finest boxes to the
    /// size of a cut-off.
    pub(super) fn layout(
        &self,
        statistics: &mut dyn TreeStatistics,
        draft: &Draft<'_>,
    ) -> Result<Layout> {
        let by_hand = self.problem.settings.leaf_size;
        let mut layout = Layout {
            scheme: draft.shape.scheme,
            neighbourhood: draft.shape.neighbourhood,
            narrow_level: None,
            root_neighbourhood: draft.shape.neighbourhood,
            root: self.census.roots[0].cell,
            leaf_size: by_hand.unwrap_or(draft.leaf_size),
            splits_slivers: by_hand.is_none() && draft.shape.scheme == Scheme::Regular,
            top_level: draft.top_level,
            has_sparse_top: false,
            bottom_level: None,
            // A leaf size set by hand fixes the lists too, so that expansions can be compared.
            direct_points: by_hand.map_or(draft.direct_points, |leaf_size| leaf_size / 2),
        };
        if let Some(cutoff) = draft.cutoff {
            let side = cutoff / draft.shape.neighbourhood as f64;
            let levels = (self.census.width() / side).log2().ceil().max(0.0);
            layout.bottom_level = Some(Level(levels as usize));
            layout.root = self.census.root(side * levels.exp2() / self.census.bounds.extent());
        } else if by_hand.is_none() && draft.shape.scheme != Scheme::Middleman {
            let of_one_level = self.leaf_size_of_one_level(draft);
            layout.leaf_size = of_one_level.unwrap_or(draft.leaf_size);
            if let Some(root) = self.root_at_gap(layout) {
                layout.root = root;
            } else if of_one_level.is_none() {
                let densities = statistics.densities(draft.leaf_size);
                if layout.splits_slivers {
                    layout.leaf_size = self.leaf_size_filling(draft, densities.dimension);
                }
                layout.root = self.best_root(&densities, layout.leaf_size, draft);
            }
        }
        if !self.has_precise_centers(statistics, &layout)? {
            layout.root = self.census.root(1.0);
        }
        Ok(layout)
    }

    /// The leaf size that keeps an even cloud at the first level with far pairs, if a second would not pay.
    fn leaf_size_of_one_level(&self, draft: &Draft<'_>) -> Option<usize> {
        /// Hardly any box has this many standard deviations more than the mean.
        const SCATTER: f64 = 4.0;
        let points = self.census.sources.max(self.census.target_count());
        let mean = points as f64 / f64::from(1 << (2 * self.problem.dimension()));
        let most = (mean + SCATTER * mean.sqrt()) as usize;
        (mean <= SECOND_LEVEL * draft.leaf_size as f64).then_some(most.max(draft.leaf_size))
    }

    /// The root whose finest boxes are just wide enough for the gap, if those of any other would be crowded.
    fn root_at_gap(&self, layout: Layout) -> Option<Cell> {
        let finest = |root: Cell| {
            let layout = self.gap.bounded(Layout { root, ..layout });
            Some((layout.side(layout.bottom_level?), root))
        };
        let roots = || self.census.roots.iter().filter_map(|offer| finest(offer.cell));
        let (_, root) = roots().min_by(|a, b| a.0.total_cmp(&b.0))?;
        let widest = roots().map(|(side, _)| side).fold(0.0, f64::max);
        let share = (widest / self.census.bounds.extent()).powi(self.problem.dimension() as i32);
        (share * self.census.sources as f64 > layout.leaf_size as f64).then_some(root)
    }

    fn best_root(&self, densities: &Densities, leaf_size: usize, draft: &Draft<'_>) -> Cell {
        let dimension = self.problem.dimension();
        // A root that is twice as wide has one more level, whose tables are the dearest unless others share them.
        let top_tables = match self.problem.kernel.homogeneity() {
            Some(_) => 0.0,
            None => self.draft(&[draft.candidate], draft.shape, draft.order + TOP_ORDERS).tables,
        };
        let cost = |offer: &RootOffer| {
            let across = offer.boxes_off_grid * (4 * draft.shape.neighbourhood + 2);
            let links = OFF_GRID_LISTS * (across as f64).powi(dimension as i32);
            relative_cost(densities, leaf_size, offer.stretch)
                + (links * (draft.costs.route + LINK) + top_tables * offer.stretch.log2())
                    / draft.total
        };
        let costs = self.census.roots.iter().map(|offer| (cost(offer), offer.cell));
        costs.min_by(|a, b| a.0.total_cmp(&b.0)).expect("there is a root").1
    }

    /// The centres under a root whose side has many bits are rounded, and translations take them as exact.
    pub(super) fn has_precise_centers(
        &self,
        statistics: &mut dyn TreeStatistics,
        layout: &Layout,
    ) -> Result<bool> {
        if fmm_tree::has_exact_centers(layout.root.side) {
            return Ok(true);
        }
        let settings = &self.problem.settings;
        let tolerance = if settings.is_exact() { 1e-12 } else { settings.tolerance };
        let finest = layout.side(Level(statistics.levels(layout)? - 1));
        Ok(f64::EPSILON * layout.root.side / finest
            < (CENTER_SHARE * tolerance).min(CENTER_ROUNDING))
    }
}

/// The cost of the sum under a root that is `stretch` times wider, over that with leaves of the best size.
///
/// Near pairs grow with the points in a leaf and boxes fall with them, so the cost is a hyperbolic cosine.
fn relative_cost(densities: &Densities, leaf_size: usize, stretch: f64) -> f64 {
    let dimension = densities.dimension;
    let mut cost = 0.0;
    let mut weight = 0.0;
    for crowd in &densities.crowds {
        // From 0 for the emptiest leaves to 1 for the fullest. It is best at 1/2.
        let fullness =
            ((crowd.points / leaf_size as f64).log2() / dimension + stretch.log2()).rem_euclid(1.0);
        cost += crowd.weight * (dimension * (fullness - 0.5) * std::f64::consts::LN_2).cosh();
        weight += crowd.weight;
    }
    cost / f64::max(weight, 1.0) * if stretch > 1.0 { WIDER_ROOT } else { 1.0 }
}
