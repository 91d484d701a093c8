//! A tree's lists, compiled once into the compact form that the driver runs.

mod far;
mod near;

pub(crate) use far::FarLevel;
pub(crate) use near::NearTask;

use crate::{BoxId, Level, PerLevel, Result, Stencil, Tree};

/// The choices that shape a [`Schedule`].
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Policy {
    /// Whether to do each near pair once for both directions, when the targets are the sources.
    /// Set it only if the kernel [is mutual](crate::Kernel::is_mutual).
    pub mutual: bool,
    /// A pair from list 3 or 4 goes direct if its smaller box has at most this many points.
    pub direct_points: usize,
    /// Far pairs whose smaller box is coarser than this are left out, as negligible.
    pub first_level: Level,
}

/// How much work a schedule holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Pairs of a source and a target that are summed directly.
    pub near_pairs: u64,
    /// Pairs of boxes for `ifo`.
    pub translations: u64,
    /// Points that pass through `tfo` or `ifs`, once for each box that they meet.
    pub far_points: u64,
    /// Boxes at the levels that have expansions.
    pub boxes: u64,
}

/// The work of one evaluation on one tree. It depends on no expansion.
#[derive(Debug)]
pub struct Schedule {
    pub(crate) far: PerLevel<FarLevel>,
    /// By level: each leaf with a list 3, and those of its entries that do not go direct.
    pub(crate) finer: Vec<Vec<far::List>>,
    pub(crate) near: Vec<NearTask>,
    counts: Counts,
}

impl Schedule {
    /// Compiles the lists of a tree.
    ///
    /// # Errors
    /// If its lists break the contract of [`Tree::cousins`].
    pub fn new<T: Tree + ?Sized>(tree: &T, mut policy: Policy) -> Result<Self> {
        policy.mutual &= tree.targets_are_sources();
        let all = || (0..tree.levels()).map(Level);
        let finer: Vec<_> = all().map(|level| far::finer_lists(tree, policy, level)).collect();
        let mut far =
            all().map(|level| FarLevel::new(tree, policy, level)).collect::<Result<Vec<_>>>()?;
        let finer_links = || finer.iter().flatten().flat_map(|list| &list.links);
        let first = finer_links()
            .map(|link| link.source.level.0)
            .chain(far.iter().position(|level| !level.is_idle()))
            .min()
            .unwrap_or(far.len());
        let far = PerLevel::new(Level(first), far.split_off(first));
        let near = near::tasks(tree, policy);

        let mut counts =
            Counts { near_pairs: near.iter().map(NearTask::pairs).sum(), ..Counts::default() };
        for level in far.levels() {
            counts.boxes += tree.nodes(level).len() as u64;
            counts.translations += far[level].translations;
            let links = far[level].coarser.iter().flat_map(|list| &list.links);
            counts.far_points +=
                links.map(|link| tree.node(link.source).sources.len() as u64).sum::<u64>();
        }
        for (level, lists) in all().zip(&finer) {
            for list in lists {
                let leaf = tree.node(BoxId { level, index: list.index });
                counts.far_points += (list.links.len() * leaf.targets.len()) as u64;
            }
        }
        Ok(Self { far, finer, near, counts })
    }

    /// The levels that need expansions, each with its stencil if it has translations.
    pub fn stencils(&self) -> PerLevel<Option<Stencil>> {
        self.far.map(|_, far| (far.translations > 0).then_some(far.stencil))
    }

    /// How many pairs of boxes `ifo` has at a level.
    pub fn translations(&self, level: Level) -> u64 {
        self.far.get(level).map_or(0, |far| far.translations)
    }

    /// How much work there is.
    pub fn counts(&self) -> Counts {
        self.counts
    }
}
