//! The operators of a Taylor series, with `ifo` by [`Sweeps`].

use crate::Gaussian;
use crate::sweeps::Sweeps;
use fmm_core::{
    Cell, Expansion, ExpansionFactory, Level, Octant, Operator, PerLevel, Result, Route, Rows,
    RowsMut, Setup,
};
use fmm_core::{SourceLeaf, Sources, TargetLeaf, Targets, Transfer};
use fmm_taylor::Taylor;
use std::sync::{Mutex, OnceLock, PoisonError};

pub(crate) struct HermiteExpansion {
    taylor: Box<dyn Expansion>,
    setup: Setup,
    gaussian: Gaussian,
    /// Into a level: from the same level, and from the one above.
    sweeps: PerLevel<[OnceLock<Kept>; 2]>,
}

/// Sweeps, and workspaces for them that are not in use. Clearing one would take as long as a tile.
type Kept = (Sweeps, Mutex<Vec<[Vec<fmm_core::Row>; 2]>>);

impl HermiteExpansion {
    pub fn new(setup: &Setup, gaussian: Gaussian) -> Result<Self> {
        let mut without_tables = setup.clone();
        setup.levels.levels().for_each(|level| without_tables.levels[level].stencil = None);
        let (taylor, sweeps) =
            (Taylor::dense().build(&without_tables)?, setup.levels.map(|_, _| Default::default()));
        Ok(Self { taylor, setup: setup.clone(), gaussian, sweeps })
    }

    fn sweeps(&self, source: Level, target: Level) -> &Kept {
        let orders = [source, target].map(|level| self.setup.levels[level].order);
        let make = || (Sweeps::new(self.setup.signature.dimension(), orders), Mutex::default());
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
                    * self.sweeps(level, level).0.steps(),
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
        let (sweeps, spare) = self.sweeps(route.source, route.target);
        let spare = || spare.lock().unwrap_or_else(PoisonError::into_inner);
        let mut work = spare().pop().unwrap_or_else(|| sweeps.workspace());
        sweeps.translate((self.setup.simd, self.gaussian), route, transfers, from, to, &mut work);
        spare().push(work);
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
