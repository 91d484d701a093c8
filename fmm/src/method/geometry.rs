//! All of a plan that depends on its points: the tree, and its lists compiled into work.

use crate::cloud::Cloud;
use crate::ranks::{Cuts, Routing};
use crate::rows::rows_of;
use crate::settings::Settings;
use fmm_core::{
    Duplicate, Error, Level, Policy, Result, Rows, Schedule, Tree, TreeFactory, Vector,
};
use fmm_planner::{Layout, Pruning, Workload};
use fmm_tree::Adaptive;

/// A leaf that cannot be split may have up to this many pairs.
const MOST_PAIRS_IN_A_LEAF: f64 = 4e9;

/// A tree over all the points, equal ones too, before its lists are compiled.
pub(crate) struct Sorted {
    pub layout: Layout,
    pub tree: Box<dyn Tree>,
    /// How many levels the deepest tree of any rank has.
    pub levels: usize,
    /// Nothing is pruned in it yet.
    pub policy: Policy,
    images: Vec<Vector>,
    routing: Option<Routing>,
}

/// A tree and its schedule.
pub(crate) struct Geometry {
    pub layout: Layout,
    pub tree: Box<dyn Tree>,
    pub policy: Policy,
    pub schedule: Schedule,
    /// This rank's work.
    pub workload: Workload,
    /// The levels at which any rank has expansions.
    pub expanded_levels: std::ops::Range<usize>,
    /// The shifts of the periodic copies that are near the root.
    pub images: Vec<Vector>,
    /// How the tree meets those of other ranks, if there are any.
    pub routing: Option<Routing>,
    /// For each target in the user's order, its row in [`targets`](Self::targets).
    pub target_rows: Vec<u32>,
    /// The sources that the tree left out, for an equal one.
    pub duplicates: Vec<Duplicate>,
}

impl Sorted {
    /// Builds the tree of a layout. On several ranks, each gets the points between two of the cuts.
    pub fn new(
        settings: &Settings,
        cloud: &Cloud<'_>,
        layout: Layout,
        cuts: &Cuts,
    ) -> Result<Self> {
        let team = cloud.team;
        team.agree(settings.check_interrupt())?;
        let mut options = layout.tree_options();
        let mut policy = layout.policy(Pruning::default());
        policy.mutual =
            cloud.targets().is_none() && settings.kernel.is_mutual(&settings.signature());
        if let Some(lattice) = &cloud.lattice {
            let images = lattice.split(&layout.root, layout.root_neighbourhood)?;
            options.images = images.near;
            policy.lattice = images.far;
        }
        let (tree, routing) = if team.is_alone() {
            let factory: &dyn TreeFactory = settings.tree.as_deref().unwrap_or(&Adaptive);
            (factory.build(cloud.sources(), cloud.targets(), &options)?, None)
        } else {
            let (tree, routing) =
                Routing::new(team, cloud.sources(), cloud.targets(), &options, cuts)?;
            (tree, Some(routing))
        };
        let levels = team.most(tree.levels());
        Ok(Self { layout, tree, levels, policy, images: options.images, routing })
    }

    /// Merges equal points, and compiles the lists without the pairs that are pruned.
    pub fn compile(
        self,
        settings: &Settings,
        cloud: &Cloud<'_>,
        pruning: Pruning,
    ) -> Result<Geometry> {
        let Self { layout, mut tree, levels, mut policy, images, routing } = self;
        let team = cloud.team;
        // On several ranks the routing has merged them.
        let [duplicates, merged_targets] = if team.is_alone() {
            tree.merge_duplicates(layout.leaf_size)
        } else {
            Default::default()
        };
        policy.first_level = pruning.first_level;
        policy.cutoff = pruning.cutoff;
        let compile = || {
            check_crowds(&*tree, &layout, &policy)?;
            match settings.later_targets {
                true => Ok(Schedule::upward(&*tree, policy.first_level.max(policy.top_level))),
                false => Schedule::new(&*tree, &policy),
            }
        };
        let mut schedule = team.agree(compile())?;

        // Any rank may ask for this one's expansions, from the first level at which it has its own.
        let own_first = schedule.stencils().levels().next().map_or(levels, |level| level.0);
        let first = levels - team.most(levels - own_first);
        schedule.extend_to(&*tree, Level(first));

        let workload =
            Workload::of(&*tree, &schedule, |node| team.is_alone() || !node.targets.is_empty());
        let target_order =
            routing.as_ref().map_or(tree.target_order(), |routing| routing.given.targets().1);
        let target_rows = rows_of(target_order, &merged_targets);
        let expanded_levels = first..levels;
        Ok(Geometry {
            layout,
            tree,
            policy,
            schedule,
            workload,
            expanded_levels,
            images,
            routing,
            target_rows,
            duplicates,
        })
    }
}

impl Geometry {
    /// The user's sources in the order in which strengths are taken, and the index of each.
    pub fn sources(&self) -> (Rows<'_>, &[u32]) {
        match &self.routing {
            Some(routing) => routing.given.sources(),
            None => (self.tree.sources(), self.tree.source_order()),
        }
    }

    /// The user's targets in the order in which values are given.
    pub fn targets(&self) -> Rows<'_> {
        self.routing.as_ref().map_or(self.tree.targets(), |routing| routing.given.targets().0)
    }

    /// The pairs that the schedule leaves out.
    pub fn pruning(&self) -> Pruning {
        Pruning { first_level: self.policy.first_level, cutoff: self.policy.cutoff }
    }
}

/// Refuses a crowd of distinct points that no box is small enough to part.
fn check_crowds(tree: &dyn Tree, layout: &Layout, policy: &Policy) -> Result<()> {
    let deepest = Level(tree.levels() - 1);
    let pairs = tree
        .nodes(deepest)
        .iter()
        .map(|leaf| leaf.sources.len() as f64 * leaf.targets.len() as f64);
    let most = MOST_PAIRS_IN_A_LEAF.max((layout.leaf_size as f64).powi(2));
    if policy.has_near_field()
        && layout.bottom_level != Some(deepest)
        && pairs.fold(0.0, f64::max) > most
    {
        let width = format!("{:.0e}", tree.side(deepest));
        return Err(Error::out_of_range(
            "a crowd of points within",
            width,
            "1e-60 or wider; scale the points",
        ));
    }
    Ok(())
}
