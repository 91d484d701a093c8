//! A tree's lists, compiled once into the compact form that the driver runs.

mod far;
mod near;
mod policy;
mod routes;

pub(crate) use far::FarLevel;
pub(crate) use near::NearTask;
pub use policy::{Policy, Scheme};

use crate::{BoxId, Level, PerLevel, Result, Route, Stencil, Tree};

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
    /// By level: the boxes on which others act by `tfo`.
    pub(crate) finer: Vec<Vec<far::List>>,
    pub(crate) near: Vec<NearTask>,
    counts: Counts,
}

impl Schedule {
    /// Compiles the lists of a tree.
    ///
    /// # Errors
    /// If its lists break the contract of [`Tree::cousins`].
    pub fn new<T: Tree + ?Sized>(tree: &T, policy: &Policy) -> Result<Self> {
        let policy =
            &Policy { mutual: policy.mutual && tree.targets_are_sources(), ..policy.clone() };
        let all = || (0..tree.levels()).map(Level);
        let finer: Vec<_> = all().map(|level| far::finer_lists(tree, policy, level)).collect();
        let mut far =
            all().map(|level| FarLevel::new(tree, policy, level)).collect::<Result<Vec<_>>>()?;
        for (index, (route, _)) in far.iter_mut().flat_map(|level| &mut level.routes).enumerate() {
            route.index = Some(index);
        }
        let finer_links = || finer.iter().flatten().flat_map(|list| &list.links);
        let first = finer_links()
            .map(|link| link.source.level.0)
            .chain(far.iter().position(|level| !level.is_idle()))
            .chain(far.iter().flat_map(|level| &level.routes).map(|(route, _)| route.source.0))
            .min()
            .unwrap_or(far.len());
        let far = PerLevel::new(Level(first), far.split_off(first));
        let near = near::tasks(tree, policy);

        let mut counts =
            Counts { near_pairs: near.iter().map(NearTask::pairs).sum(), ..Counts::default() };
        for level in far.levels() {
            counts.boxes += tree.nodes(level).len() as u64;
            counts.translations += far[level].translations;
            counts.translations +=
                far[level].routes.iter().map(|(_, transfers)| transfers.len() as u64).sum::<u64>();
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

    /// A schedule that only forms outgoing expansions, from a level down, for [`Driver::at`](crate::Driver::at).
    pub fn upward<T: Tree + ?Sized>(tree: &T, first: Level) -> Self {
        let far = PerLevel::new(Level(tree.levels()), Vec::new());
        let mut schedule = Self { far, finer: vec![], near: vec![], counts: Counts::default() };
        schedule.extend_to(tree, first);
        schedule
    }

    /// The levels that need expansions, each with its stencil if it has translations.
    pub fn stencils(&self) -> PerLevel<Option<Stencil>> {
        self.far.map(|_, far| (far.translations > 0).then_some(far.stencil))
    }

    /// The routes, in the order of their indices, each with how many pairs of boxes take it.
    pub fn routes(&self) -> impl Iterator<Item = (&Route, usize)> {
        let routes = self.far.values().iter().flat_map(|level| &level.routes);
        routes.map(|(route, transfers)| (route, transfers.len()))
    }

    /// Begins expansions at a level, if that is coarser than the lists need, as when others are to
    /// use them too.
    ///
    /// # Panics
    /// If the tree is not this schedule's.
    pub fn extend_to<T: Tree + ?Sized>(&mut self, tree: &T, first: Level) {
        let idle =
            (first.0..self.far.first().0).map(|level| FarLevel::idle(tree.stencil(Level(level))));
        let boxes =
            (first.0..self.far.first().0).map(|level| tree.nodes(Level(level)).len() as u64);
        self.counts.boxes += boxes.sum::<u64>();
        self.far.prepend(idle.collect());
    }

    /// How many pairs of boxes lie on the stencil of a level.
    pub fn translations(&self, level: Level) -> u64 {
        self.far.get(level).map_or(0, |far| far.translations)
    }

    /// How much work there is.
    pub fn counts(&self) -> Counts {
        self.counts
    }
}
