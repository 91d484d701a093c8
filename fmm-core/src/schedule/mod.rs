//! A tree's lists, compiled once into the compact form that the driver runs.

mod families;
mod far;
mod leaves;
mod near;
mod policy;
mod routes;

pub(crate) use far::FarLevel;
pub use near::{NearTask, TaskBuilder};
pub use policy::{Policy, Scheme};

use crate::{Level, PerLevel, Result, Route, Stencil, Tree};
use rustc_hash::FxHashMap;
use std::cell::LazyCell;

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

/// The work of one evaluation on one tree, for the [`Driver`](crate::Driver).
///
/// It holds the tree's four lists in the batches that the operators take: near pairs as runs of points,
/// translations by families of siblings, and all else by [`Route`]. It depends on no kernel and no
/// expansion, so one schedule serves any number of them.
#[derive(Debug)]
pub struct Schedule {
    pub(crate) far: PerLevel<FarLevel>,
    /// The boxes on which others act by `tfo`, in passes. Those of one pass share no target, and are in tree order.
    pub(crate) finer: Vec<Vec<far::List>>,
    pub(crate) near: Vec<NearTask>,
    /// Whether the root has a route to itself, through its far periodic copies.
    pub(crate) has_lattice: bool,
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
        let (near, finer) = leaves::compile(tree, policy);
        let mut finer = vec![finer];
        if policy.scheme == Scheme::TreeCode {
            let levels = all().filter(|&level| level >= policy.first_level);
            finer.extend(levels.map(|level| far::tree_code_lists(tree, policy, level)));
        }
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
        let mut far = PerLevel::new(Level(first), far.split_off(first));

        let mut counts =
            Counts { near_pairs: near.iter().map(NearTask::pairs).sum(), ..Counts::default() };
        for list in finer.iter().flatten() {
            let targets = tree.node(list.id).targets.len() as u64;
            list.links.iter().for_each(|link| far[link.source.level].far_points += targets);
        }
        for level in far.levels() {
            counts.boxes += tree.nodes(level).len() as u64;
            counts.translations += far[level].translations;
            counts.translations +=
                far[level].routes.iter().map(|(_, transfers)| transfers.len() as u64).sum::<u64>();
            counts.far_points += far[level].far_points;
        }
        let has_lattice = !policy.lattice.is_empty();
        Ok(Self { far, finer, near, has_lattice, counts })
    }

    /// A schedule that only forms outgoing expansions, from a level down, for [`Driver::at`](crate::Driver::at).
    pub fn upward<T: Tree + ?Sized>(tree: &T, first: Level) -> Self {
        let far = PerLevel::new(Level(tree.levels()), Vec::new());
        let mut schedule = Self {
            far,
            finer: vec![],
            near: vec![],
            has_lattice: false,
            counts: Counts::default(),
        };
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

    /// Numbers the routes by their places among those of an earlier [`Setup`](crate::Setup), so that its
    /// expansion can serve this schedule. It says whether all that [are lattices](Route::is_lattice),
    /// and so have tables, are there. If not, the numbers stay as they were.
    pub fn adopt_routes(&mut self, known: &[Route]) -> bool {
        // Routes are told apart by their first copies at a glance.
        let glance = |route: &Route| {
            let first = route.copies.first().map(|(steps, _)| steps.map(f64::to_bits));
            (route.source, route.target, first)
        };
        let by_glance = LazyCell::new(|| {
            let mut routes = FxHashMap::<_, Vec<_>>::default();
            known.iter().for_each(|route| routes.entry(glance(route)).or_default().push(route));
            routes
        });
        let mut indices = Vec::new();
        for (route, _) in self.routes() {
            let is_same =
                |other: &&Route| glance(other) == glance(route) && other.copies == route.copies;
            let in_place = route.index.and_then(|index| known.get(index)).filter(is_same);
            let found =
                in_place.or_else(|| by_glance.get(&glance(route))?.iter().copied().find(is_same));
            if found.is_none() && route.is_lattice() {
                return false;
            }
            indices.push(found.and_then(|other| other.index));
        }
        let mut indices = indices.into_iter();
        for level in self.far.levels() {
            for ((route, _), index) in self.far[level].routes.iter_mut().zip(&mut indices) {
                route.index = index;
            }
        }
        true
    }

    /// Begins expansions at a level, if that is coarser than the lists need, as when others are to
    /// use them too.
    ///
    /// # Panics
    /// If the tree is not this schedule's.
    pub fn extend_to<T: Tree + ?Sized>(&mut self, tree: &T, first: Level) {
        let added = || (first.0..self.far.first().0).map(Level);
        self.counts.boxes += added().map(|level| tree.nodes(level).len() as u64).sum::<u64>();
        let idle = added().map(|level| FarLevel::idle(tree.stencil(level))).collect();
        self.far.prepend(idle);
    }

    /// How many pairs of boxes lie on the stencil of a level.
    pub fn translations(&self, level: Level) -> u64 {
        self.far.get(level).map_or(0, |far| far.translations)
    }

    /// How many points pass through `tfo` or `ifs` at a level, once for each box that they meet.
    pub fn far_points(&self, level: Level) -> u64 {
        self.far.get(level).map_or(0, |far| far.far_points)
    }

    /// How much work there is.
    pub fn counts(&self) -> Counts {
        self.counts
    }
}
