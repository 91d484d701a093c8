//! List 2 of one level, by families of siblings.

use super::Policy;
use crate::family::ChildRows;
use crate::{BoxId, Cell, Colleague, Error, Family, Level, Node, Octant, Offset, Result};
use crate::{SourceFamily, Stencil, Tree, set_bits};
use rayon::prelude::*;
use std::sync::{Arc, OnceLock};

/// The families that have a member and a source, in tree order, and how many translations they stand for.
pub(super) fn of_level<T: Tree + ?Sized>(
    tree: &T,
    policy: &Policy,
    level: Level,
) -> Result<(Vec<Family>, u64)> {
    let parents = tree.nodes(level.coarser());
    let builder = Builder {
        policy,
        level,
        side: tree.side(level),
        stencil: tree.stencil(level),
        nodes: tree.nodes(level),
        parents: parents.len(),
        children: Arc::new(ChildRows::new(tree, level)),
        tables: OnceLock::new(),
    };
    let wanted = |&index: &usize| !parents[index].is_leaf() && !parents[index].targets.is_empty();
    let wanted: Vec<_> = (0..parents.len()).filter(wanted).collect();
    let family = |colleagues: &mut Vec<Colleague>, index: usize| {
        colleagues.clear();
        tree.colleagues(BoxId { level: level.coarser(), index }, colleagues);
        builder.family(&parents[index], colleagues)
    };
    let found: Vec<_> =
        wanted.into_par_iter().with_min_len(16).map_init(Vec::new, family).collect();

    let mut families = Vec::with_capacity(found.len());
    let mut translations = 0;
    for found in found {
        let (family, count) = found.ok_or_else(|| {
            let level = level.0;
            Error::InvalidTree(format!(
                "a cousin at level {level} is no box, or is beyond the stencil"
            ))
        })?;
        translations += count;
        families.extend((count > 0).then_some(family));
    }
    Ok((families, translations))
}

struct Builder<'a> {
    policy: &'a Policy,
    level: Level,
    side: f64,
    stencil: Stencil,
    nodes: &'a [Node],
    /// How many boxes the level above has.
    parents: usize,
    children: Arc<ChildRows>,
    /// A wide stencil makes them dear, and many levels have no use for them.
    tables: OnceLock<Tables>,
}

/// By position of an offset.
struct Tables {
    /// To octant 0 of a family: a bit for each octant that is well separated from there, or none if all are
    /// past the cut-off.
    separated: Vec<u32>,
    /// Between two families with all their children, made on first use.
    whole: Vec<OnceLock<Acting>>,
}

/// The children of a colleague that act on a family.
#[derive(Clone, Copy, Default)]
struct Acting {
    octants: u32,
    translations: u32,
}

impl Builder<'_> {
    /// The family of a parent's children, and how many translations it stands for. There is none if the
    /// colleagues break the tree's contract.
    fn family(&self, parent: &Node, colleagues: &[Colleague]) -> Option<(Family, u64)> {
        let members =
            parent.children.clone().filter(|&index| !self.nodes[index].targets.is_empty());
        let mut found = Vec::with_capacity(parent.children.len());
        found.extend(members.map(|index| (self.nodes[index].octant, index)));
        let present: u32 = found.iter().map(|(octant, _)| 1 << octant.0).sum();
        let all = u32::MAX >> (32 - (1 << self.stencil.dimension()));

        let mut sources = Vec::with_capacity(colleagues.len());
        let mut translations = 0;
        for colleague in colleagues {
            if colleague.index >= self.parents || !self.is_within_reach(colleague) {
                return None;
            }
            let tables = self.tables.get_or_init(|| self.tables());
            let position = self.stencil.position(colleague.offset);
            let count = || self.acting(tables, position, colleague.children, present);
            let is_whole = present == all && colleague.children == all;
            let acting =
                if is_whole { *tables.whole[position].get_or_init(count) } else { count() };
            translations += u64::from(acting.translations);
            if acting.octants != 0 {
                let parent = colleague.index as u32;
                sources.push(SourceFamily {
                    parent,
                    position: position as u32,
                    octants: acting.octants,
                });
            }
        }
        Some((Family::new(found, sources, parent.center, self.children.clone()), translations))
    }

    fn is_within_reach(&self, colleague: &Colleague) -> bool {
        let reaches =
            |octant| self.stencil.reaches_family(colleague.offset.to_source_sibling(octant));
        let last = Octant((1 << self.stencil.dimension()) - 1);
        reaches(Octant(0)) && reaches(last)
            || colleague.children != 0
                && set_bits(colleague.children).all(|octant| reaches(Octant(octant as u8)))
    }

    fn acting(&self, tables: &Tables, position: usize, children: u32, present: u32) -> Acting {
        let mut acting = Acting::default();
        for octant in set_bits(children) {
            let targets = tables.separated[position - self.children.step(octant)] & present;
            acting.octants |= u32::from(targets != 0) << octant;
            acting.translations += targets.count_ones();
        }
        acting
    }

    fn tables(&self) -> Tables {
        let stencil = self.stencil;
        let cell = |offset: Offset| {
            Cell::new(self.level, offset.vector().map(|step| step * self.side), self.side)
        };
        let octants = |offset: Offset| {
            let separated = || {
                Octant::all(stencil.dimension())
                    .filter(|&octant| stencil.contains(offset.to_sibling(octant)))
            };
            let reaches = |octant| {
                self.policy.reaches(&cell(offset.to_sibling(octant)), &cell(Offset::default()))
            };
            if separated().any(reaches) { separated().map(|octant| 1 << octant.0).sum() } else { 0 }
        };
        Tables {
            separated: (0..stencil.positions())
                .map(|position| octants(stencil.offset(position)))
                .collect(),
            whole: vec![OnceLock::new(); stencil.positions()],
        }
    }
}
