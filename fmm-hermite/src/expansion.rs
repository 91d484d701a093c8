//! The operators of a Taylor series, with `ifo` by [`Sweeps`].

use crate::gaussian::Gaussian;
use crate::sweeps::Sweeps;
use fmm_core::{
    Cell, Expansion, ExpansionFactory, Level, Octant, Operator, PerLevel, Result, Route, Rows,
    RowsMut, Setup,
};
use fmm_core::{SourceLeaf, Sources, TargetLeaf, Targets, Transfer};
use fmm_taylor::Taylor;
use std::sync::OnceLock;

pub(crate) struct HermiteExpansion {
    taylor: Box<dyn Expansion>,
    setup: Setup,
    gaussian: Gaussian,
    /// Into a level: from the same level, and from the one above.
    sweeps: PerLevel<[OnceLock<Sweeps>; 2]>,
}

impl HermiteExpansion {
    pub fn new(setup: &Setup, gaussian: Gaussian) -> Result<Self> {
        let mut without_tables = setup.clone();
        setup.levels.levels().for_each(|level| without_tables.levels[level].stencil = None);
        let taylor = Taylor::dense().build(&without_tables)?;
        let sweeps = setup.levels.map(|_, _| Default::default());
        Ok(Self { taylor, setup: setup.clone(), gaussian, sweeps })
    }

    fn sweeps(&self, source: Level, target: Level) -> &Sweeps {
        let order = |level: Level| self.setup.levels[level].order;
        let make = || Sweeps::new(self.setup.signature.dimension(), order(source), order(target));
        self.sweeps[target][target.0 - source.0].get_or_init(make)
    }
}

impl Expansion for HermiteExpansion {
    fn outgoing_len(&self, level: Level) -> usize {
        self.taylor.outgoing_len(level)
    }

    fn incoming_len(&self, level: Level) -> usize {
        self.taylor.incoming_len(level)
    }

    fn ofs(&self, cell: &Cell, sources: Sources<'_>, outgoing: &mut [f64]) {
        self.taylor.ofs(cell, sources, outgoing);
    }

    fmm_core::single_translations_from_batches!();

    fn tfi(&self, cell: &Cell, incoming: &[f64], targets: Targets<'_>) {
        self.taylor.tfi(cell, incoming, targets);
    }

    fn tfo(&self, cell: &Cell, outgoing: &[f64], targets: Targets<'_>) {
        self.taylor.tfo(cell, outgoing, targets);
    }

    fn ifs(&self, cell: &Cell, sources: Sources<'_>, incoming: &mut [f64]) {
        self.taylor.ifs(cell, sources, incoming);
    }

    fn multiply_adds(&self, operator: Operator, level: Level) -> Option<usize> {
        match operator {
            Operator::Ifo => Some(
                self.setup.levels[level].stencil?.translations()
                    * self.sweeps(level, level).steps(),
            ),
            _ => self.taylor.multiply_adds(operator, level),
        }
    }

    fn ofs_batch(&self, leaves: &mut [SourceLeaf<'_>], outgoing: RowsMut<'_>) {
        self.taylor.ofs_batch(leaves, outgoing);
    }

    fn ofo_batch(
        &self,
        level: Level,
        octant: Octant,
        transfers: &[Transfer],
        from: Rows<'_>,
        to: RowsMut<'_>,
    ) {
        self.taylor.ofo_batch(level, octant, transfers, from, to);
    }

    fn ifo_route(&self, route: &Route, transfers: &[Transfer], from: Rows<'_>, to: RowsMut<'_>) {
        // A sum of Gaussians is no product over the axes, but many copies repay one dense table.
        if route.is_lattice() {
            return self.taylor.ifo_route(route, transfers, from, to);
        }
        let sweeps = self.sweeps(route.source, route.target);
        sweeps.translate(self.setup.simd, self.gaussian, route, transfers, from, to);
    }

    fn ifi_batch(
        &self,
        level: Level,
        octant: Octant,
        transfers: &[Transfer],
        from: Rows<'_>,
        to: RowsMut<'_>,
    ) {
        self.taylor.ifi_batch(level, octant, transfers, from, to);
    }

    fn tfi_batch(&self, leaves: &mut [TargetLeaf<'_>], incoming: Rows<'_>) {
        self.taylor.tfi_batch(leaves, incoming);
    }
}
