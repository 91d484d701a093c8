//! The far lists of one level: translations by family, and lists 3 and 4.

use super::routes::{self, Routed};
use super::{Policy, Scheme, families};
use crate::{BoxId, Family, Level, Link, Node, Result, Stencil, Tree};
use rayon::prelude::*;

/// A target box, and what acts on it.
#[derive(Debug)]
pub(crate) struct List {
    pub id: BoxId,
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
            (far.families, far.translations) = families::of_level(tree, policy, level)?;
        }
        Ok(far)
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

/// What acts on the boxes of a level by `tfo` in a tree code, in the place of list 2.
pub(super) fn tree_code_lists<T: Tree + ?Sized>(
    tree: &T,
    policy: &Policy,
    level: Level,
) -> Vec<List> {
    lists(tree, level, |id, _, links| {
        policy.separated(tree, id, links);
        links.shrink_to_fit();
    })
}

/// The lists that `fill` gives to the boxes with targets, without the empty ones.
fn lists<T: Tree + ?Sized>(
    tree: &T,
    level: Level,
    fill: impl Fn(BoxId, &Node, &mut Vec<Link>) + Sync,
) -> Vec<List> {
    let nodes = tree.nodes(level).par_iter().with_min_len(64).enumerate();
    let lists = nodes.filter(|(_, node)| !node.targets.is_empty()).map(|(index, node)| {
        let mut links = Vec::new();
        let id = BoxId { level, index };
        fill(id, node, &mut links);
        List { id, links }
    });
    lists.filter(|list| !list.links.is_empty()).collect()
}
