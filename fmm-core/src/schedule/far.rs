//! The far lists of one level: translations by family, and lists 3 and 4.

use super::routes::{self, Routed};
use super::{Policy, Scheme};
use crate::{
    BoxId, Cell, Cousin, Error, Family, Fan, Level, Link, Node, Octant, Offset, Result, Stencil,
    Tree,
};
use rayon::prelude::*;
use std::sync::OnceLock;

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
    /// How many translations the families stand for.
    pub translations: u64,
    pub routes: Routed,
    /// The entries of list 4 that do not go direct.
    pub coarser: Vec<List>,
    /// How many points meet a box of this level by `ifs` or by `tfo`.
    pub far_points: u64,
}

impl FarLevel {
    pub fn new<T: Tree + ?Sized>(tree: &T, policy: &Policy, level: Level) -> Result<Self> {
        let mut far = Self::idle(tree.stencil(level));
        if level < policy.first_level {
            return Ok(far);
        }
        let routed = lists(tree, level, |id, _, links| match policy.scheme {
            Scheme::Regular => {
                tree.irregular(id, links);
                links.retain(|link| {
                    policy.reaches(&tree.cell(id), &tree.cell(link.source).shifted(link.shift))
                });
            }
            Scheme::TreeCode => {}
            Scheme::Reduced | Scheme::Middleman => policy.separated(tree, id, links),
        });
        far.routes = routes::group(tree, level, routed);
        far.coarser = lists(tree, level, |id, node, links| {
            if policy.has_near_field() && !policy.is_small_target(node) {
                tree.coarser(id, links);
            }
        });
        let links = far.coarser.iter().flat_map(|list| &list.links);
        far.far_points = links.map(|link| tree.node(link.source).sources.len() as u64).sum();
        if level == Level(0) {
            far.routes.extend(routes::lattice(tree, policy));
        } else if policy.scheme == Scheme::Regular {
            far.add_families(tree, policy, level)?;
        }
        Ok(far)
    }

    fn add_families<T: Tree + ?Sized>(
        &mut self,
        tree: &T,
        policy: &Policy,
        level: Level,
    ) -> Result<()> {
        let parents = tree.nodes(level.coarser()).par_iter().enumerate();
        let separated = OnceLock::new();
        let families: Vec<_> = parents
            .filter(|(_, parent)| !parent.is_leaf() && !parent.targets.is_empty())
            .map_init(Vec::new, |cousins, (index, parent)| {
                cousins.clear();
                tree.cousins(BoxId { level: level.coarser(), index }, cousins);
                family(tree, level, parent, cousins, || {
                    separated
                        .get_or_init(|| octants_by_position(policy, self.stencil, tree.side(level)))
                })
            })
            .collect::<Result<_>>()?;
        self.translations = families.iter().map(|(_, translations)| translations).sum();
        self.families = families
            .into_iter()
            .filter(|(_, count)| *count > 0)
            .map(|(family, _)| family)
            .collect();
        Ok(())
    }

    pub fn idle(stencil: Stencil) -> Self {
        Self {
            stencil,
            families: vec![],
            translations: 0,
            routes: vec![],
            coarser: vec![],
            far_points: 0,
        }
    }

    pub fn is_idle(&self) -> bool {
        self.families.is_empty() && self.routes.is_empty() && self.coarser.is_empty()
    }
}

/// What acts on the boxes of a level by `tfo`: the entries of list 3 that do not go direct, and in
/// a tree code those of list 2.
pub(super) fn finer_lists<T: Tree + ?Sized>(tree: &T, policy: &Policy, level: Level) -> Vec<List> {
    lists(tree, level, |id, node, links| {
        if node.is_leaf() && policy.has_near_field() {
            tree.finer(id, links);
            links.retain(|link| {
                link.source.level >= policy.first_level
                    && !policy.is_small_source(tree.node(link.source))
            });
        }
        if policy.scheme == Scheme::TreeCode && level >= policy.first_level {
            policy.separated(tree, id, links);
        }
        links.shrink_to_fit();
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

/// The family of a parent's children, and how many translations it stands for.
fn family<'a, T: Tree + ?Sized>(
    tree: &T,
    level: Level,
    parent: &Node,
    cousins: &[Cousin],
    separated: impl FnOnce() -> &'a Vec<u32>,
) -> Result<(Family, u64)> {
    let (stencil, nodes) = (tree.stencil(level), tree.nodes(level));
    let members = parent.children.clone().filter(|&index| !nodes[index].targets.is_empty());
    let members: Vec<_> = members.map(|index| (nodes[index].octant, index)).collect();
    let present: u32 = members.iter().map(|(octant, _)| 1 << octant.0).sum();
    let separated = if cousins.is_empty() { &[][..] } else { separated() };
    let (mut fans, mut translations) = (Vec::with_capacity(cousins.len()), 0);
    for &Cousin { index, offset } in cousins {
        if !stencil.reaches_family(offset) || index >= nodes.len() {
            return Err(Error::InvalidTree(format!(
                "a cousin at level {} is no box, or is beyond the stencil",
                level.0
            )));
        }
        let position = stencil.position(offset);
        let octants = separated[position] & present;
        if octants != 0 {
            translations += u64::from(octants.count_ones());
            fans.push(Fan { source: index as u32, position: position as u32 });
        }
    }
    Ok((Family { members, fans, center: parent.center }, translations))
}

/// By position of the offset to octant 0: a bit for each octant that is well separated from there,
/// or none if all are past the cut-off.
fn octants_by_position(policy: &Policy, stencil: Stencil, side: f64) -> Vec<u32> {
    let cell = |offset: Offset| Cell::new(Level(0), offset.vector().map(|step| step * side), side);
    let octants = |offset: Offset| {
        let separated = || {
            Octant::all(stencil.dimension())
                .filter(|&octant| stencil.contains(offset.to_sibling(octant)))
        };
        let reaches =
            |octant| policy.reaches(&cell(offset.to_sibling(octant)), &cell(Offset::default()));
        if separated().any(reaches) { separated().map(|octant| 1 << octant.0).sum() } else { 0 }
    };
    (0..stencil.positions()).map(|position| octants(stencil.offset(position))).collect()
}
