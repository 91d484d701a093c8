//! The field of a few sources that are kept out of the tree's expansions.

use super::Driver;
use crate::{BoxId, Expansion, Level, Operator, Rows, RowsMut, Sources, Targets, Timings};
use crate::{Transfer, Tree, Vector, zeros};

impl<E: Expansion + ?Sized, T: Tree + ?Sized> Driver<'_, E, T> {
    /// Adds the field of some more sources inside the root to the values at all targets, for all sets.
    ///
    /// They are summed directly, and so are their `images`, which are those of the
    /// [tree's options](crate::TreeOptions::images). Far periodic copies are too many for that, and go
    /// through the root's expansions.
    pub fn add_directly(
        &self,
        sources: Sources<'_>,
        images: &[Vector],
        mut values: RowsMut<'_>,
        timings: &mut Timings,
    ) {
        let Sources { points, strengths } = sources;
        let targets = self.tree.targets();
        let shifts = std::iter::once(Vector::default()).chain(images.iter().copied());
        let copies: Vec<_> = shifts.map(|shift| (shift, 1.0)).collect();
        timings.time(Operator::Near, || {
            self.near.sum_copies(&copies, points, strengths, targets, values.reborrow());
        });

        let at_root = self.schedule.far.get(Level(0)).filter(|_| self.schedule.has_lattice);
        let Some((lattice, _)) = at_root.and_then(|far| far.routes.last()) else { return };
        let root = self.tree.cell(BoxId { level: Level(0), index: 0 });
        for (inputs, outputs) in self.near.signature.sets(strengths.width()) {
            let mut outgoing = zeros(self.expansion.outgoing_len(root.level));
            let mut incoming = zeros(self.expansion.incoming_len(root.level));
            self.expansion.ofs(
                &root,
                Sources::new(points, strengths.columns(inputs)),
                &mut outgoing,
            );
            let outgoing = Rows::single(&outgoing);
            self.expansion.ifo_route(
                lattice,
                Transfer::SINGLE,
                outgoing,
                RowsMut::single(&mut incoming),
            );
            let targets = Targets::new(targets, values.reborrow().columns(outputs));
            self.expansion.tfi(&root, &incoming, targets);
        }
    }
}
