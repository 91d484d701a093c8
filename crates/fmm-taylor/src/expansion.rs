//! The tables of each level, and the [`Expansion`] that applies them.

use crate::basis::Basis;
use crate::far_points::{Context, FarPoints};
use crate::ifo::Translator;
use crate::point_tiles::Derived;
use crate::shift::{Shift, Shifter};
use crate::{Storage, Translation};
use fmm_core::{Cell, Expansion, Level, Octant, PerLevel, Rows, RowsMut, Setup};
use fmm_core::{SourceLeaf, Sources, TargetLeaf, Targets, Transfer, Translations};

use std::sync::Arc;

struct TaylorExpansion {
    setup: Setup,
    tables: PerLevel<Arc<Tables>>,
    /// With the factor by which the level's kernel differs from the one in the translator.
    translators: PerLevel<Option<(Arc<Translator>, f64)>>,
}

/// All that a level needs but for `ifo`.
struct Tables {
    basis: Basis,
    shift: Shift,
    source_terms: Vec<Derived>,
    target_terms: Vec<Derived>,
    far_sources: FarPoints,
    far_targets: FarPoints,
}

impl Translation {
    /// Builds the expansion with this translation and a storage.
    pub fn build(self, storage: &dyn Storage, setup: &Setup) -> Box<dyn Expansion> {
        let signature = &setup.signature;
        let kinds =
            setup.levels.map(|at, level| (level.order, (!storage.is_scale_free()).then_some(at)));
        let tables = kinds.shared(|at, _| {
            let level = &setup.levels[at];
            let basis = Basis::new(storage, signature, level.order, level.side);
            Tables {
                shift: Shift::new(&basis),
                source_terms: Derived::all(&basis, signature.source_terms()),
                target_terms: Derived::all(&basis, signature.target_terms()),
                far_sources: FarPoints::new(&basis, signature.source_terms()),
                far_targets: FarPoints::new(&basis, signature.target_terms()),
                basis,
            }
        });
        let degree = setup.kernel.homogeneity();
        let kinds = setup
            .levels
            .map(|at, level| (level.order, level.stencil, degree.is_none().then_some(at)));
        let translators = kinds.shared(|at, kind| {
            let sharers = kinds
                .levels()
                .filter(|&other| kinds[other] == *kind)
                .map(|other| setup.levels[other]);
            let mut level = setup.levels[at];
            for other in sharers.filter_map(|other| other.slack) {
                if let Some(strictest) = &mut level.slack {
                    (strictest.derivative, strictest.corners) = (
                        strictest.derivative.min(other.derivative),
                        strictest.corners.max(other.corners),
                    );
                }
            }
            let translator = level
                .stencil
                .map(|stencil| Translator::new(self, setup, &tables[at].basis, &level, stencil));
            (translator.map(Arc::new), level.side)
        });
        let translators = translators.map(|at, shared| {
            let (translator, side) = &**shared;
            Some((translator.clone()?, (setup.levels[at].side / side).powf(degree.unwrap_or(0.0))))
        });
        Box::new(TaylorExpansion { setup: setup.clone(), tables, translators })
    }
}

impl TaylorExpansion {
    fn shifter(&self, level: Level, octant: Octant) -> Shifter<'_> {
        let (parent, child) = (&self.tables[level.coarser()], &self.tables[level].basis);
        Shifter {
            simd: self.setup.simd,
            shift: &parent.shift,
            parent: &parent.basis,
            child,
            octant,
        }
    }

    fn context(&self) -> Context<'_> {
        Context {
            kernel: &*self.setup.kernel,
            signature: &self.setup.signature,
            simd: self.setup.simd,
        }
    }
}

impl Expansion for TaylorExpansion {
    fn outgoing_len(&self, level: Level) -> usize {
        self.setup.signature.input_channels() * self.tables[level].basis.stored.len()
    }

    fn incoming_len(&self, level: Level) -> usize {
        self.setup.signature.output_channels() * self.tables[level].basis.stored.len()
    }

    fn ofs(&self, cell: &Cell, sources: Sources<'_>, outgoing: &mut [f64]) {
        self.ofs_batch(&mut [SourceLeaf::new(*cell, sources, 0)], RowsMut::single(outgoing));
    }

    fmm_core::single_translations_from_batches!(|this, level| this.setup.levels[level].stencil);

    fn tfi(&self, cell: &Cell, incoming: &[f64], targets: Targets<'_>) {
        self.tfi_batch(&mut [TargetLeaf::new(*cell, targets, 0)], Rows::single(incoming));
    }

    fn tfo(&self, cell: &Cell, outgoing: &[f64], targets: Targets<'_>) {
        self.tables[cell.level].far_targets.tfo(self.context(), cell, outgoing, targets);
    }

    fn ifs(&self, cell: &Cell, sources: Sources<'_>, incoming: &mut [f64]) {
        self.tables[cell.level].far_sources.ifs(self.context(), cell, sources, incoming);
    }

    fn ofs_batch(&self, leaves: &mut [SourceLeaf<'_>], outgoing: RowsMut<'_>) {
        let Some(leaf) = leaves.first() else { return };
        let Tables { basis, source_terms, .. } = &*self.tables[leaf.cell.level];
        crate::ofs::ofs(
            self.setup.simd,
            &self.setup.signature,
            basis,
            source_terms,
            leaves,
            outgoing,
        );
    }

    fn ofo_batch(
        &self,
        level: Level,
        octant: Octant,
        transfers: &[Transfer],
        children: Rows<'_>,
        parents: RowsMut<'_>,
    ) {
        self.shifter(level, octant).ofo(transfers, children, parents);
    }

    fn ifo_batch(&self, batch: &Translations<'_>, outgoing: Rows<'_>, incoming: RowsMut<'_>) {
        let (translator, factor) =
            self.translators[batch.level()].as_ref().expect("the level has translations");
        translator.translate(&self.setup, *factor, batch, outgoing, incoming);
    }

    fn ifi_batch(
        &self,
        level: Level,
        octant: Octant,
        transfers: &[Transfer],
        parents: Rows<'_>,
        children: RowsMut<'_>,
    ) {
        self.shifter(level, octant).ifi(transfers, parents, children);
    }

    fn tfi_batch(&self, leaves: &mut [TargetLeaf<'_>], incoming: Rows<'_>) {
        let Some(leaf) = leaves.first() else { return };
        let Tables { basis, target_terms, .. } = &*self.tables[leaf.cell.level];
        crate::tfi::tfi(
            self.setup.simd,
            &self.setup.signature,
            basis,
            target_terms,
            leaves,
            incoming,
        );
    }
}
