//! The operators of the scalar sums, side by side.

use fmm_core::{
    Cell, ChildTransfer, Complex64, Decomposition, Expansion, Factor, Level, MultiIndex, Octant,
    Route, RoutedTransfers, Rows, RowsMut,
};
use fmm_core::{
    Setup, Signature, SourceLeaf, Sources, TargetLeaf, Targets, Transfer, Translations, Vector,
};

/// Between one point's numbers and those of the scalar sums, which lie side by side.
struct Map {
    origin: Vector,
    dimension: usize,
    /// The numbers of one scalar sum.
    width: usize,
    /// The point's channel, the scalar channel, the axis of the coordinate, and the weight.
    entries: Vec<(usize, usize, Option<usize>, f64)>,
}

impl Map {
    fn new(
        factors: &[Factor],
        terms: &[MultiIndex],
        components: usize,
        width: usize,
        is_source: bool,
        setup: &Setup,
    ) -> Self {
        let dimension = setup.signature.dimension();
        let parts = setup.signature.shape().parts();
        let mut entries = Vec::new();
        for (term, &index) in terms.iter().enumerate() {
            for factor in factors.iter().flat_map(|factor| factor.leibniz(index)) {
                let own = (term * components + factor.component) * parts;
                let scalar = factor.sum * width + factor.derivative.rank(dimension) * parts;
                let Complex64 { re, im } = factor.constant();
                // By the part of the point's number, then by that of the scalar one.
                let weights = if is_source { [[re, im], [-im, re]] } else { [[re, -im], [im, re]] };
                for (own_part, weights) in weights.iter().enumerate().take(parts) {
                    let weights = weights
                        .iter()
                        .enumerate()
                        .take(parts)
                        .filter(|(_, weight)| **weight != 0.0);
                    entries.extend(weights.map(|(part, &weight)| {
                        (own + own_part, scalar + part, factor.coordinate, weight)
                    }));
                }
            }
        }
        Self { origin: setup.origin, dimension, width, entries }
    }

    /// The two channels and the factor of each entry, at a point.
    fn at(&self, point: &[f64]) -> impl Iterator<Item = (usize, usize, f64)> {
        let point = &point[..self.dimension];
        self.entries.iter().map(move |&(own, scalar, axis, weight)| {
            (own, scalar, axis.map_or(weight, |axis| weight * (point[axis] - self.origin[axis])))
        })
    }
}

pub(crate) struct Sums {
    inner: Box<dyn Expansion>,
    sums: usize,
    sources: Map,
    targets: Map,
}

impl Sums {
    /// The expansion for the matrix kernel of `setup`, from the one for its scalar sums.
    pub fn new(
        inner: Box<dyn Expansion>,
        parts: &Decomposition,
        scalar: &Signature,
        setup: &Setup,
    ) -> Self {
        let signature = &setup.signature;
        let shape = signature.shape();
        let sources = Map::new(
            &parts.sources,
            signature.source_terms(),
            shape.inputs,
            scalar.strength_width(),
            true,
            setup,
        );
        let targets = Map::new(
            &parts.targets,
            signature.target_terms(),
            shape.outputs,
            scalar.value_width(),
            false,
            setup,
        );
        Self { inner, sums: parts.sums(), sources, targets }
    }

    /// One sum's part of some rows.
    fn part<'a>(&self, rows: Rows<'a>, sum: usize) -> Rows<'a> {
        let width = rows.width() / self.sums;
        rows.columns(sum * width..(sum + 1) * width)
    }

    fn part_mut<'a>(&self, rows: &'a mut RowsMut<'_>, sum: usize) -> RowsMut<'a> {
        let width = rows.width() / self.sums;
        rows.reborrow().columns(sum * width..(sum + 1) * width)
    }

    fn each(&self, from: Rows<'_>, mut to: RowsMut<'_>, apply: impl Fn(Rows<'_>, RowsMut<'_>)) {
        (0..self.sums).for_each(|sum| apply(self.part(from, sum), self.part_mut(&mut to, sum)));
    }

    /// The strengths of the scalar sums.
    fn spread(&self, sources: Sources<'_>) -> Vec<f64> {
        let width = self.sums * self.sources.width;
        let mut scalars = vec![0.0; sources.points.len() * width];
        for (at, row) in scalars.chunks_exact_mut(width).enumerate() {
            let strengths = sources.strengths.row(at);
            self.sources
                .at(sources.points.row(at))
                .for_each(|(own, scalar, factor)| row[scalar] += factor * strengths[own]);
        }
        scalars
    }

    fn scalar_sources<'a>(&self, points: Rows<'a>, scalars: &'a [f64], sum: usize) -> Sources<'a> {
        Sources::new(points, self.part(Rows::new(scalars, self.sums * self.sources.width), sum))
    }

    fn blank(&self, targets: &Targets<'_>) -> Vec<f64> {
        vec![0.0; targets.points.len() * self.sums * self.targets.width]
    }

    fn scalar_targets<'a>(
        &self,
        points: Rows<'a>,
        scalars: &'a mut [f64],
        sum: usize,
    ) -> Targets<'a> {
        let width = self.targets.width;
        Targets::new(
            points,
            RowsMut::new(scalars, self.sums * width).columns(sum * width..(sum + 1) * width),
        )
    }

    /// Adds the field that the values of the scalar sums stand for.
    fn collect(&self, scalars: &[f64], mut targets: Targets<'_>) {
        for (at, row) in scalars.chunks_exact(self.sums * self.targets.width).enumerate() {
            let values = targets.values.row(at);
            self.targets
                .at(targets.points.row(at))
                .for_each(|(own, scalar, factor)| values[own] += factor * row[scalar]);
        }
    }
}

impl Expansion for Sums {
    fn outgoing_len(&self, level: Level) -> usize {
        self.sums * self.inner.outgoing_len(level)
    }

    fn incoming_len(&self, level: Level) -> usize {
        self.sums * self.inner.incoming_len(level)
    }

    fn most_translated(&self, level: Level) -> usize {
        self.inner.most_translated(level)
    }

    fn ofs(&self, cell: &Cell, sources: Sources<'_>, outgoing: &mut [f64]) {
        self.ofs_batch(&mut [SourceLeaf::new(*cell, sources, 0)], RowsMut::single(outgoing));
    }

    fmm_core::single_translations_from_batches!();

    fn tfi(&self, cell: &Cell, incoming: &[f64], targets: Targets<'_>) {
        self.tfi_batch(&mut [TargetLeaf::new(*cell, targets, 0)], Rows::single(incoming));
    }

    fn tfo(&self, cell: &Cell, outgoing: &[f64], targets: Targets<'_>) {
        let mut scalars = self.blank(&targets);
        for (sum, outgoing) in outgoing.chunks_exact(outgoing.len() / self.sums).enumerate() {
            self.inner.tfo(cell, outgoing, self.scalar_targets(targets.points, &mut scalars, sum));
        }
        self.collect(&scalars, targets);
    }

    fn ifs(&self, cell: &Cell, sources: Sources<'_>, incoming: &mut [f64]) {
        let scalars = self.spread(sources);
        let len = incoming.len() / self.sums;
        for (sum, incoming) in incoming.chunks_exact_mut(len).enumerate() {
            self.inner.ifs(cell, self.scalar_sources(sources.points, &scalars, sum), incoming);
        }
    }

    fn ofs_batch(&self, leaves: &mut [SourceLeaf<'_>], mut outgoing: RowsMut<'_>) {
        let scalars: Vec<_> = leaves.iter().map(|leaf| self.spread(leaf.sources)).collect();
        for sum in 0..self.sums {
            let leaves = leaves.iter().zip(&scalars).map(|(leaf, scalars)| {
                SourceLeaf::new(
                    leaf.cell,
                    self.scalar_sources(leaf.sources.points, scalars, sum),
                    leaf.row,
                )
            });
            self.inner
                .ofs_batch(&mut leaves.collect::<Vec<_>>(), self.part_mut(&mut outgoing, sum));
        }
    }

    fn ofo_batch(
        &self,
        level: Level,
        octant: Octant,
        transfers: &[Transfer],
        from: Rows<'_>,
        to: RowsMut<'_>,
    ) {
        self.each(from, to, |from, to| self.inner.ofo_batch(level, octant, transfers, from, to));
    }

    fn ofo_families(
        &self,
        level: Level,
        shifts: &[ChildTransfer],
        from: Rows<'_>,
        to: RowsMut<'_>,
    ) {
        self.each(from, to, |from, to| self.inner.ofo_families(level, shifts, from, to));
    }

    fn ifo_batch(&self, batch: &Translations<'_>, outgoing: Rows<'_>, incoming: RowsMut<'_>) {
        self.each(outgoing, incoming, |from, to| self.inner.ifo_batch(batch, from, to));
    }

    fn ifo_route(&self, route: &Route, transfers: &[Transfer], from: Rows<'_>, to: RowsMut<'_>) {
        self.ifo_routes(&[RoutedTransfers { route, transfers }], from, to);
    }

    fn ifo_routes(&self, routes: &[RoutedTransfers<'_>], from: Rows<'_>, to: RowsMut<'_>) {
        self.each(from, to, |from, to| self.inner.ifo_routes(routes, from, to));
    }

    fn ifi_batch(
        &self,
        level: Level,
        octant: Octant,
        transfers: &[Transfer],
        from: Rows<'_>,
        to: RowsMut<'_>,
    ) {
        self.each(from, to, |from, to| self.inner.ifi_batch(level, octant, transfers, from, to));
    }

    fn ifi_families(
        &self,
        level: Level,
        shifts: &[ChildTransfer],
        from: Rows<'_>,
        to: RowsMut<'_>,
    ) {
        self.each(from, to, |from, to| self.inner.ifi_families(level, shifts, from, to));
    }

    fn tfi_batch(&self, leaves: &mut [TargetLeaf<'_>], incoming: Rows<'_>) {
        // Few enough leaves that their scalar values stay in cache.
        for leaves in leaves.chunks_mut(64) {
            let mut scalars: Vec<_> = leaves.iter().map(|leaf| self.blank(&leaf.targets)).collect();
            for sum in 0..self.sums {
                let leaves = leaves.iter().zip(&mut scalars).map(|(leaf, scalars)| {
                    TargetLeaf::new(
                        leaf.cell,
                        self.scalar_targets(leaf.targets.points, scalars, sum),
                        leaf.row,
                    )
                });
                self.inner.tfi_batch(&mut leaves.collect::<Vec<_>>(), self.part(incoming, sum));
            }
            for (leaf, scalars) in leaves.iter_mut().zip(&scalars) {
                self.collect(scalars, leaf.targets.reborrow());
            }
        }
    }
}
