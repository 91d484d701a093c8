//! The far lists of one level: translations by family, and lists 3 and 4.

use super::Policy;
use crate::{
    BoxId, Error, Family, Fan, Level, Link, Node, Octant, Result, Separated, Stencil, Tree,
};
use rayon::prelude::*;

/// A target box, by its index in the level, and what acts on it.
#[derive(Debug)]
pub(crate) struct List {
    pub index: usize,
    pub links: Vec<Link>,
}

/// What enters the incoming expansions of one level, other than from their parents.
#[derive(Debug)]
pub(crate) struct FarLevel {
    pub stencil: Stencil,
    /// In tree order; each has a member and a source.
    pub families: Vec<Family>,
    pub translations: u64,
    /// The entries of list 4 that do not go direct.
    pub coarser: Vec<List>,
}

impl FarLevel {
    pub fn new<T: Tree + ?Sized>(tree: &T, policy: Policy, level: Level) -> Result<Self> {
        let stencil = tree.stencil(level);
        let mut far = Self { stencil, families: vec![], translations: 0, coarser: vec![] };
        if level < policy.first_level.max(Level(1)) {
            return Ok(far);
        }
        let families: Vec<_> = tree
            .nodes(level.coarser())
            .par_iter()
            .filter(|parent| !parent.is_leaf())
            .map_init(
                || Grouper::new(stencil),
                |grouper, parent| grouper.family(tree, level, parent),
            )
            .collect::<Result<_>>()?;
        far.translations = families.iter().map(|(_, translations)| translations).sum();
        far.families = families
            .into_iter()
            .filter(|(_, count)| *count > 0)
            .map(|(family, _)| family)
            .collect();
        far.coarser = lists(tree, level, |id, node, links| {
            if node.targets.len() > policy.direct_points {
                tree.coarser(id, links);
            }
        });
        Ok(far)
    }

    pub fn is_idle(&self) -> bool {
        self.families.is_empty() && self.coarser.is_empty()
    }
}

/// The entries of list 3 that do not go direct, for the leaves of a level.
pub(super) fn finer_lists<T: Tree + ?Sized>(tree: &T, policy: Policy, level: Level) -> Vec<List> {
    lists(tree, level, |id, node, links| {
        if node.is_leaf() {
            tree.finer(id, links);
            links.retain(|link| {
                link.source.level >= policy.first_level
                    && tree.node(link.source).sources.len() > policy.direct_points
            });
            links.shrink_to_fit();
        }
    })
}

/// The lists that `fill` gives to the boxes with targets, without the empty ones.
fn lists<T: Tree + ?Sized>(
    tree: &T,
    level: Level,
    fill: impl Fn(BoxId, &Node, &mut Vec<Link>) + Sync,
) -> Vec<List> {
    let nodes = tree.nodes(level).par_iter().enumerate();
    let lists = nodes.filter(|(_, node)| !node.targets.is_empty()).map(|(index, node)| {
        let mut links = Vec::new();
        fill(BoxId { level, index }, node, &mut links);
        List { index, links }
    });
    lists.filter(|list| !list.links.is_empty()).collect()
}

/// Merges the lists of well separated boxes of siblings, and checks that they agree.
struct Grouper {
    stencil: Stencil,
    list: Vec<Separated>,
    /// By position of the offset to octant 0: the source there, and the octants that list it.
    seen: Vec<(usize, u32)>,
    /// By position: the octants that a source there is well separated from, once known.
    expected: Vec<Option<u32>>,
}

impl Grouper {
    fn new(stencil: Stencil) -> Self {
        let positions = stencil.positions();
        Self {
            stencil,
            list: vec![],
            seen: vec![(0, 0); positions],
            expected: vec![None; positions],
        }
    }

    /// The family of a parent's children, and how many translations it stands for.
    fn family<T: Tree + ?Sized>(
        &mut self,
        tree: &T,
        level: Level,
        parent: &Node,
    ) -> Result<(Family, u64)> {
        let stencil = self.stencil;
        let invalid = || {
            let problem = "the well separated boxes of siblings do not follow the stencil";
            Error::InvalidTree(format!("{problem} at level {}", level.0))
        };
        let (mut family, mut present, mut translations) = (Family::default(), 0, 0);
        let mut positions = Vec::new();
family.center = parent.center;
        for index in parent.children.clone() {
            let id = BoxId { level, index };
            let node = tree.node(id);
            if node.targets.is_empty() {
                continue;
            }
            let (bit, step) = (1 << node.octant.0, stencil.step(node.octant));
            present |= bit;
            family.members.push((node.octant, index));
            self.list.clear();
            tree.separated(id, &mut self.list);
            translations += self.list.len() as u64;
            for entry in &self.list {
                let position =
                    stencil.contains(entry.offset).then(|| stencil.position(entry.offset));
                let position = position.and_then(|at| at.checked_sub(step)).ok_or_else(invalid)?;
                let (source, octants) = &mut self.seen[position];
                if *octants == 0 {
                    *source = entry.index;
                    positions.push(position);
                }
                if *source != entry.index || *octants & bit != 0 {
                    return Err(invalid());
                }
                *octants |= bit;
            }
        }
        positions.sort_unstable();
        family.fans.reserve_exact(positions.len());
        for position in positions {
            let (source, octants) = std::mem::take(&mut self.seen[position]);
            let expected =
                *self.expected[position].get_or_insert_with(|| octants_at(stencil, position));
            if octants != expected & present {
                return Err(invalid());
            }
            family.fans.push(Fan { source: source as u32, position: position as u32 });
        }
        Ok((family, translations))
    }
}

/// The octants that a source at this position is well separated from; none if any is out of reach.
fn octants_at(stencil: Stencil, position: usize) -> u32 {
    let base = stencil.offset(position);
    let mut octants = 0;
    for octant in Octant::all(stencil.dimension()) {
        let mut offset = base;
        (0..stencil.dimension())
            .for_each(|axis| offset.0[axis] += i16::from(octant.is_upper(axis)));
        if stencil.offset(position + stencil.step(octant)) != offset {
            return 0;
        }
        octants |= u32::from(stencil.contains(offset)) << octant.0;
    }
    octants
}
