//! The choices that turn a tree's lists into work.

use crate::{BoxId, Cell, Error, Level, Link, Node, Offset, Result, Tree, Vector};
use std::{fmt, str::FromStr};

/// How far boxes act on each other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheme {
    /// The fast multipole method: each box hears from the well separated boxes of its level.
    #[default]
    Regular,
    /// The reduced scheme of Gumerov, Duraiswami and Borovikov: a parent stands in for its children
    /// where all are well separated. There are fewer translations, at a higher order.
    Reduced,
    /// The O(N log N) tree code: outgoing expansions are evaluated at the targets, untranslated.
    TreeCode,
    /// For kernels that are smooth at the origin: all boxes of one level translate to each other,
    /// and to themselves, and nothing is summed directly. At the root that is a single expansion.
    Middleman,
}

impl Scheme {
    /// All of them.
    pub const ALL: &[Self] = &[Self::Regular, Self::Reduced, Self::TreeCode, Self::Middleman];

    /// Checks that series converge between the boxes that a k-neighbourhood parts.
    ///
    /// # Errors
    /// If the spheres around two such boxes can meet. It names the neighbourhoods that would do.
    pub fn check(self, dimension: usize, neighbourhood: usize) -> Result<()> {
        let least = self.least_neighbourhood(dimension);
        if neighbourhood >= least {
            return Ok(());
        }
        Err(Error::Unsupported(format!(
            "the {self} scheme does not converge in {dimension}D with a neighbourhood of {neighbourhood}; it needs {least} or more"
        )))
    }

    /// The narrowest neighbourhood with which it converges.
    pub fn least_neighbourhood(self, dimension: usize) -> usize {
        let converges = |&k: &usize| match self {
            Self::Regular | Self::TreeCode => dimension < (k + 1) * (k + 1),
            Self::Reduced => 5 * dimension < 2 * (k + 1) * (k + 2),
            Self::Middleman => true,
        };
        (1..=dimension).find(converges).unwrap_or(1)
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["regular", "reduced", "tree-code", "middleman"][*self as usize])
    }
}

impl FromStr for Scheme {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let known = || Self::ALL.iter().map(Self::to_string);
        let place = known().position(|known| known == name);
        place.map(|place| Self::ALL[place]).ok_or_else(|| Error::UnknownName {
            kind: "scheme",
            name: name.into(),
            known: known().collect(),
        })
    }
}

/// The choices that shape a [`Schedule`](crate::Schedule). The default is the plain adaptive method in
/// free space, with no pair left out.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Policy {
    /// How far boxes act on each other.
    pub scheme: Scheme,
    /// Whether to do each near pair once for both directions, when the targets are the sources.
    /// Set it only if the kernel [is mutual](crate::Kernel::is_mutual).
    pub mutual: bool,
    /// A pair from list 3 or 4 goes direct if its smaller box has at most this many points.
    pub direct_points: usize,
    /// Far pairs whose smaller box is coarser than this are left out, as negligible.
    pub first_level: Level,
    /// The tree's [top level](crate::TreeOptions::top_level), at which the middleman translates.
    pub top_level: Level,
    /// Pairs that are this far apart may be left out, as negligible.
    pub cutoff: Option<f64>,
    /// The periodic copies of the root that are far from it: the shift and the weight of each.
    pub lattice: Vec<(Vector, f64)>,
}

impl Policy {
    /// Appends the boxes that act on a box with targets in the place of its list 2.
    pub fn separated<T: Tree + ?Sized>(&self, tree: &T, id: BoxId, list: &mut Vec<Link>) {
        let first = list.len();
        let level = id.level;
        if self.scheme == Scheme::Middleman {
            let nodes = tree.nodes(level).iter().enumerate().filter(|_| level == self.top_level);
            let sources = nodes.filter(|(_, node)| !node.sources.is_empty());
            list.extend(sources.map(|(index, _)| Link::new(BoxId { level, index })));
        } else if let Some(parent) = tree.parent(id) {
            self.add_cousins(tree, id, parent, list);
            tree.irregular(id, list);
        }
        if self.cutoff.is_some() {
            let target = tree.cell(id);
            let mut own = list.split_off(first);
            own.retain(|link| self.reaches(&target, &tree.cell(link.source).shifted(link.shift)));
            list.append(&mut own);
        }
    }

    /// Appends the well separated cousins of a box, or their parents where those stand in for them.
    fn add_cousins<T: Tree + ?Sized>(
        &self,
        tree: &T,
        id: BoxId,
        parent: BoxId,
        list: &mut Vec<Link>,
    ) {
        let first = list.len();
        let stencil = tree.stencil(id.level);
        let side = tree.side(id.level);
        let scale = side.recip();
        let nodes = tree.nodes(id.level);
        let target = &nodes[id.index];
        let mut cousins = Vec::with_capacity(stencil.translations().min(nodes.len()));
        tree.cousins(parent, &mut cousins);
        for cousin in cousins {
            let offset = cousin.offset.to_sibling(target.octant);
            let Some(node) = nodes.get(cousin.index).filter(|_| stencil.contains(offset)) else {
                continue;
            };
            let mut shift = Vector::default();
            for axis in 0..stencil.dimension() {
                let steps =
                    (target.center[axis] - node.center[axis]) * scale - f64::from(offset.0[axis]);
                shift[axis] = if steps.abs() < 0.5 { 0.0 } else { steps.round() * side };
            }
            // The offset of the source's sibling that is nearest along every axis.
            let nearest = |axis: usize| {
                let to_other = if node.octant.is_upper(axis) { 1 } else { -1 };
                offset.0[axis].abs().min((offset.0[axis] + to_other).abs())
            };
            if self.scheme != Scheme::Reduced
                || !stencil.contains(Offset(std::array::from_fn(nearest)))
            {
                list.push(Link::image(BoxId { index: cousin.index, ..id }, shift));
                continue;
            }
            let whole = Link::image(BoxId { index: node.parent, ..parent }, shift);
            if list[first..].last() != Some(&whole) {
                list.push(whole);
            }
        }
    }

    pub(super) fn reaches(&self, target: &Cell, source: &Cell) -> bool {
        self.cutoff.is_none_or(|cutoff| target.distance(source) < cutoff)
    }

    /// Whether lists 1, 3 and 4 are used.
    pub fn has_near_field(&self) -> bool {
        self.scheme != Scheme::Middleman
    }

    /// Whether a box of some leaf's list 3 acts on it directly, and not by `tfo`.
    #[inline]
    pub fn is_small_source(&self, node: &Node) -> bool {
        node.absent == 0 && node.sources.len() <= self.direct_points
    }

    /// Whether the list 4 of a box acts on it directly, and not by `ifs`.
    #[inline]
    pub fn is_small_target(&self, node: &Node) -> bool {
        // A mutual pair must be judged alike from both sides.
        self.scheme == Scheme::TreeCode
            || if self.mutual {
                self.is_small_source(node)
            } else {
                node.targets.len() <= self.direct_points
            }
    }
}
