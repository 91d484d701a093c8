//! The few sources whose softening may reach a far target, as at the edge of a cluster. All their pairs are summed directly.

use crate::calibration::particles::MOST_FAR_REACHING;
use fmm_core::{BoxId, Cell, Lengths, Level, Link, NearField, Node, Rows, RowsMut, Tree};
use rayon::prelude::*;

/// Sources in a parallel piece of work.
const CHUNK: usize = 1 << 14;

/// A source is found once for each far box that it reaches. With more than this many, there are too many sources.
const MOST_FOUND: usize = 64 * MOST_FAR_REACHING;

/// Their rows, rising.
#[derive(Default)]
pub(super) struct FarReaching(Vec<usize>);

/// Those sources, taken out of one evaluation.
pub(super) struct Apart<'a> {
    rows: &'a [usize],
    points: Vec<f64>,
    lengths: Vec<f64>,
    strengths: Vec<f64>,
    /// Their whole field, if they are targets too.
    values: Vec<f64>,
}

impl FarReaching {
    /// Those of a tree whose sources have a length for each row, unless they are too many.
    ///
    /// Far boxes are at least the side of the smaller apart. That is the side of the source's leaf or more, except where
    /// that leaf is in a list 4.
    pub fn find(tree: &dyn Tree, lengths: &[f64], longest: f64) -> Option<Self> {
        let of_node = |node: &Node| match node.is_leaf() {
            true => longest_of(&lengths[node.sources.clone()]),
            false => 0.0,
        };
        let of_level = |level| tree.nodes(Level(level)).par_iter().map(of_node).collect();
        let is_any_narrow = tree.side(Level(tree.levels() - 1)) < longest;
        let by_leaf: Vec<Vec<f64>> =
            (0..tree.levels()).filter(|_| is_any_narrow).map(of_level).collect();
        let of_box = |links: &mut Vec<Link>, id: BoxId| {
            let node = tree.node(id);
            let cell = tree.cell(id);
            let is_long = |&row: &usize| lengths[row] > cell.side;
            let has_long = |id: BoxId| by_leaf[id.level.0][id.index] > cell.side;
            let mut found = Vec::new();
            if has_long(id) {
                found.extend(node.sources.clone().filter(is_long));
            }
            if !node.targets.is_empty() {
                tree.coarser(id, links);
            }
            for link in links.drain(..).filter(|link| has_long(link.source)) {
                let reaches =
                    |&row: &usize| distance(&cell, tree.sources().row(row), &link) < lengths[row];
                found
                    .extend(tree.node(link.source).sources.clone().filter(is_long).filter(reaches));
            }
            found
        };
        let narrow_levels: Vec<_> =
            (0..tree.levels()).map(Level).filter(|&level| tree.side(level) < longest).collect();
        let boxes = narrow_levels.into_par_iter().flat_map(|level| {
            (0..tree.nodes(level).len()).into_par_iter().map(move |index| BoxId { level, index })
        });
        let found = boxes.map_init(Vec::new, of_box).flatten_iter();
        let mut rows: Vec<_> = found.take_any(MOST_FOUND + 1).collect();
        let are_all = rows.len() <= MOST_FOUND;
        rows.sort_unstable();
        rows.dedup();
        (are_all && rows.len() <= MOST_FAR_REACHING).then_some(Self(rows))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Takes their strengths out of those of all sources, if there are any. The near field has the lengths of all.
    pub fn take(
        &self,
        near: NearField<'_>,
        sources: Rows<'_>,
        mut strengths: RowsMut<'_>,
    ) -> Option<Apart<'_>> {
        let lengths = near.lengths().filter(|_| !self.is_empty())?;
        let rows = &self.0[..];
        let own = |all: Rows<'_>| rows.iter().flat_map(|&row| all.row(row)).copied().collect();
        let mut apart = Apart {
            rows,
            points: own(sources),
            lengths: own(Rows::new(lengths.sources, 1)),
            strengths: own(strengths.as_rows()),
            values: Vec::new(),
        };
        if !lengths.targets.is_empty() {
            apart.values = apart.field(near, lengths.sources, sources, strengths.as_rows());
        }
        rows.iter().for_each(|&row| strengths.row(row).fill(0.0));
        Some(apart)
    }
}

impl Apart<'_> {
    /// That of all sources at these.
    fn field(
        &self,
        near: NearField<'_>,
        lengths: &[f64],
        sources: Rows<'_>,
        strengths: Rows<'_>,
    ) -> Vec<f64> {
        let signature = near.signature();
        let width = signature.sets(strengths.width()).count() * signature.value_width();
        let of_chunk = |first: usize| {
            let rows = first..sources.len().min(first + CHUNK);
            let lengths = Lengths { sources: &lengths[rows.clone()], targets: &self.lengths };
            let mut values = vec![0.0; self.rows.len() * width];
            near.with_lengths(Some(lengths)).sum(
                sources.slice(rows.clone()),
                strengths.slice(rows),
                Rows::new(&self.points, sources.width()),
                RowsMut::new(&mut values, width),
            );
            values
        };
        let parts: Vec<_> =
            (0..sources.len()).into_par_iter().step_by(CHUNK).map(of_chunk).collect();
        (0..self.rows.len() * width).map(|at| parts.iter().map(|part| part[at]).sum()).collect()
    }

    /// Turns the sum over the other sources into that over all.
    pub fn add(&self, near: NearField<'_>, targets: Rows<'_>, mut values: RowsMut<'_>) {
        let lengths = near.lengths().map(|all| Lengths { sources: &self.lengths, ..all });
        let points = Rows::new(&self.points, targets.width());
        let strengths = Rows::new(&self.strengths, self.strengths.len() / self.rows.len());
        near.with_lengths(lengths).sum(points, strengths, targets, values.reborrow());
        for (&row, own) in self.rows.iter().zip(self.values.chunks_exact(values.width())) {
            values.row(row).copy_from_slice(own);
        }
    }
}

fn longest_of(lengths: &[f64]) -> f64 {
    // The bits of numbers that are not negative have their order, and compare sooner.
    f64::from_bits(lengths.iter().map(|length| length.abs().to_bits()).max().unwrap_or(0))
}

/// That from a cube to a source, as it acts through a link.
fn distance(cell: &Cell, source: &[f64], link: &Link) -> f64 {
    let mut center = link.shift;
    center.iter_mut().zip(source).for_each(|(shift, x)| *shift += x);
    cell.distance(&Cell::new(cell.level, center, 0.0))
}
