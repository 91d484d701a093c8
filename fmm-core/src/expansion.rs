//! The seven operators between points and expansions.

use crate::{Cell, Level, Octant, Offset, Operator, Route, RoutedTransfers, Rows, RowsMut};
use crate::{ChildTransfer, SourceLeaf, Sources, TargetLeaf, Targets, Transfer, Translations};

/// A way to represent fields, built by an [`ExpansionFactory`](crate::ExpansionFactory) for one
/// kernel and one tree.
///
/// An *outgoing* (multipole) expansion gives the field of a box's sources far from the box, as
/// u(x) ≈ Σ_m α_m S_m(x − c) about its centre c. An *incoming* (local) one gives the field of far
/// sources inside it, as u(x) ≈ Σ_m γ_m R_m(x − c). The functions S and R, and the layout of α and γ,
/// are the expansion's own. Each operator is named "to from", is linear over the reals, and **adds**
/// to its result.
///
/// The seven single-box forms are all that an expansion needs. The driver calls the batch forms,
/// which loop over them unless overridden. How work is cut into batches depends on the number of
/// threads, so a box's result must not depend on what else is in its batch.
///
/// # Example
///
/// On a line, G(x − y) = e^(x − c) e^(c − y). So one coefficient is exact, with S(x) = R(x) = eˣ.
///
/// ```
/// use fmm_core::{Cell, Expansion, Level, Octant, Rows, RowsMut, Sources, Targets};
///
/// /// For charges and potentials, in a tree whose root has side 1.
/// struct Exponential;
///
/// /// A child's centre less its parent's.
/// fn from_parent(child: Level, octant: Octant) -> f64 {
///     octant.displacement(0) * 0.5_f64.powi(child.coarser().0 as i32)
/// }
///
/// impl Expansion for Exponential {
///     fn outgoing_len(&self, _: Level) -> usize {
///         1
///     }
///     fn incoming_len(&self, _: Level) -> usize {
///         1
///     }
///     fn ofs(&self, cell: &Cell, sources: Sources<'_>, outgoing: &mut [f64]) {
///         for (y, q) in sources.points.iter().zip(sources.strengths.iter()) {
///             outgoing[0] += q[0] * (cell.center[0] - y[0]).exp();
///         }
///     }
///     fn ofo(&self, level: Level, octant: Octant, child: &[f64], parent: &mut [f64]) {
///         parent[0] += child[0] * (-from_parent(level, octant)).exp();
///     }
///     fn ifo(&self, source: &Cell, target: &Cell, outgoing: &[f64], incoming: &mut [f64]) {
///         incoming[0] += outgoing[0] * (target.center[0] - source.center[0]).exp();
///     }
///     fn ifi(&self, level: Level, octant: Octant, parent: &[f64], child: &mut [f64]) {
///         child[0] += parent[0] * from_parent(level, octant).exp();
///     }
///     fn tfi(&self, cell: &Cell, incoming: &[f64], mut targets: Targets<'_>) {
///         for (x, u) in targets.points.iter().zip(targets.values.iter_mut()) {
///             u[0] += incoming[0] * (x[0] - cell.center[0]).exp();
///         }
///     }
///     fn tfo(&self, cell: &Cell, outgoing: &[f64], targets: Targets<'_>) {
///         self.tfi(cell, outgoing, targets);
///     }
///     fn ifs(&self, cell: &Cell, sources: Sources<'_>, incoming: &mut [f64]) {
///         self.ofs(cell, sources, incoming);
///     }
/// }
///
/// // A charge of 2 at y = 0.1 acts on x = 0.9, through the first and the last box of level 2.
/// let source = Cell::new(Level(2), [0.125, 0.0, 0.0, 0.0, 0.0], 0.25);
/// let target = Cell::new(Level(2), [0.875, 0.0, 0.0, 0.0, 0.0], 0.25);
/// let mut outgoing = [0.0];
/// let mut incoming = [0.0];
/// let mut potential = [0.0];
/// let sources = Sources::new(Rows::single(&[0.1]), Rows::single(&[2.0]));
/// let targets = Targets::new(Rows::single(&[0.9]), RowsMut::single(&mut potential));
/// Exponential.ofs(&source, sources, &mut outgoing);
/// Exponential.ifo(&source, &target, &outgoing, &mut incoming);
/// Exponential.tfi(&target, &incoming, targets);
/// assert!((potential[0] - 2.0 * 0.8_f64.exp()).abs() < 1e-14);
/// ```
///
/// The source of each expansion crate has its seven operators in this plain form, in the module `plain`.
pub trait Expansion: Send + Sync {
    /// How many real numbers an outgoing expansion has at a level.
    fn outgoing_len(&self, level: Level) -> usize;

    /// How many real numbers an incoming expansion has at a level.
    fn incoming_len(&self, level: Level) -> usize;

    /// Outgoing from sources (P2M): forms the multipole expansion of sources inside the cell.
    ///
    /// It adds the α for which Σ_m α_m S_m(x − c) ≈ Σ_j G(x − y_j) q_j at far x. `outgoing` has the
    /// [`outgoing_len`](Self::outgoing_len) of the cell's level.
    #[doc(alias("P2M", "S2M", "outgoing_from_sources"))]
    fn ofs(&self, cell: &Cell, sources: Sources<'_>, outgoing: &mut [f64]);

    /// Outgoing from outgoing (M2M): moves a child's multipole expansion to its parent's centre.
    ///
    /// The child is at `level`, in that `octant` of its parent. Each slice has the
    /// [`outgoing_len`](Self::outgoing_len) of its own level, and their orders may differ.
    #[doc(alias("M2M", "outgoing_from_outgoing"))]
    fn ofo(&self, level: Level, octant: Octant, child: &[f64], parent: &mut [f64]);

    /// Incoming from outgoing (M2L): turns a multipole expansion into a local one about a well separated box.
    ///
    /// It adds the γ for which Σ_n γ_n R_n(x − c_target) ≈ Σ_m α_m S_m(x − c_source) inside the target.
    /// `outgoing` has the length of the source's level, and `incoming` that of the target's.
    ///
    /// The source is of the target's level, or of the one above. If the kernel is smooth everywhere,
    /// the boxes may be one.
    #[doc(alias("M2L", "incoming_from_outgoing"))]
    fn ifo(&self, source: &Cell, target: &Cell, outgoing: &[f64], incoming: &mut [f64]);

    /// Incoming from incoming (L2L): moves a parent's local expansion to its child's centre.
    ///
    /// The child is at `level`, in that `octant` of its parent. Each slice has the
    /// [`incoming_len`](Self::incoming_len) of its own level, and their orders may differ.
    #[doc(alias("L2L", "incoming_from_incoming"))]
    fn ifi(&self, level: Level, octant: Octant, parent: &[f64], child: &mut [f64]);

    /// Targets from incoming (L2P): evaluates a local expansion at targets inside the cell.
    ///
    /// Each target x gains Σ_m γ_m R_m(x − c), and the derivatives of that which the signature has.
    /// `incoming` has the [`incoming_len`](Self::incoming_len) of the cell's level.
    #[doc(alias("L2P", "L2T", "targets_from_incoming"))]
    fn tfi(&self, cell: &Cell, incoming: &[f64], targets: Targets<'_>);

    /// Targets from outgoing (M2P): evaluates a multipole expansion at least one side away from the cell.
    ///
    /// Each target x gains Σ_m α_m S_m(x − c), and the derivatives of that which the signature has.
    /// `outgoing` has the [`outgoing_len`](Self::outgoing_len) of the cell's level.
    #[doc(alias("M2P", "M2T", "targets_from_outgoing"))]
    fn tfo(&self, cell: &Cell, outgoing: &[f64], targets: Targets<'_>);

    /// Incoming from sources (P2L): forms the local expansion of sources at least one side away from the cell.
    ///
    /// It adds the γ for which Σ_m γ_m R_m(x − c) ≈ Σ_j G(x − y_j) q_j inside the cell. `incoming` has the
    /// [`incoming_len`](Self::incoming_len) of the cell's level.
    #[doc(alias("P2L", "S2L", "incoming_from_sources"))]
    fn ifs(&self, cell: &Cell, sources: Sources<'_>, incoming: &mut [f64]);

    /// The multiply-adds that an operator's tables hold at a level, if the expansion counts them: for
    /// one point, for one child, or for `ifo` into one box from a full list.
    fn multiply_adds(&self, _operator: Operator, _level: Level) -> Option<usize> {
        None
    }

    /// The most boxes that [`ifo_batch`](Self::ifo_batch) is to get at a level, roughly. Larger
    /// batches share more of their sources, and smaller ones stay in the cache.
    fn most_translated(&self, _level: Level) -> usize {
        crate::MAX_BATCH
    }

    /// [`ofs`](Self::ofs) for distinct leaves of one level.
    ///
    /// Each leaf adds to its own [`row`](SourceLeaf::row) of `outgoing`.
    fn ofs_batch(&self, leaves: &mut [SourceLeaf<'_>], mut outgoing: RowsMut<'_>) {
        for leaf in leaves {
            self.ofs(&leaf.cell, leaf.sources, outgoing.row(leaf.row));
        }
    }

    /// [`ofo`](Self::ofo) for children of one level and octant.
    ///
    /// Each transfer reads row `from` of `children`, and adds to row `to` of `parents`.
    fn ofo_batch(
        &self,
        level: Level,
        octant: Octant,
        transfers: &[Transfer],
        children: Rows<'_>,
        mut parents: RowsMut<'_>,
    ) {
        for &Transfer { from, to } in transfers {
            self.ofo(level, octant, children.row(from), parents.row(to));
        }
    }

    /// [`ofo_batch`](Self::ofo_batch) for all octants at once. Siblings follow each other, and a parent has all its own here.
    #[doc(hidden)]
    fn ofo_families(
        &self,
        level: Level,
        shifts: &[ChildTransfer],
        children: Rows<'_>,
        mut parents: RowsMut<'_>,
    ) {
        for (octant, transfers) in ChildTransfer::by_octant(shifts) {
            self.ofo_batch(level, octant, &transfers, children, parents.reborrow());
        }
    }

    /// [`ifo`](Self::ifo) for nearby boxes of one level, from all their well separated boxes.
    ///
    /// `outgoing` has a row for each box of the level, and `incoming` one for each of the batch's
    /// [members](Translations::members). [`Translations::by_offset`] lists the pairs of rows.
    fn ifo_batch(&self, batch: &Translations<'_>, outgoing: Rows<'_>, incoming: RowsMut<'_>) {
        batch.as_routes(self, outgoing, incoming);
    }

    /// [`ifo_batch`](Self::ifo_batch) for rows that each hold so many expansions, which may share the work on the batch's lists.
    #[doc(hidden)]
    fn ifo_side_by_side(
        &self,
        count: usize,
        batch: &Translations<'_>,
        outgoing: Rows<'_>,
        mut incoming: RowsMut<'_>,
    ) {
        for part in 0..count {
            let incoming = incoming.reborrow().part(part, count);
            self.ifo_batch(batch, outgoing.part(part, count), incoming);
        }
    }

    /// [`ifo`](Self::ifo) for pairs of boxes that all lie alike.
    ///
    /// Each transfer reads row `from` of `outgoing`. Row `to` of `incoming` gains the weighted sum of its
    /// translations from all [copies](Route::copies).
    fn ifo_route(
        &self,
        route: &Route,
        transfers: &[Transfer],
        outgoing: Rows<'_>,
        mut incoming: RowsMut<'_>,
    ) {
        let mut weighted = Vec::new();
        for (source, target, weight) in route.cells() {
            for &Transfer { from, to } in transfers {
                weighted.clear();
                weighted.extend(outgoing.row(from).iter().map(|value| weight * value));
                self.ifo(&source, &target, &weighted, incoming.row(to));
            }
        }
    }

    /// [`ifo_route`](Self::ifo_route) for several routes between the same two levels. Each may have too few pairs to fill a tile.
    #[doc(hidden)]
    fn ifo_routes(
        &self,
        routes: &[RoutedTransfers<'_>],
        outgoing: Rows<'_>,
        mut incoming: RowsMut<'_>,
    ) {
        for own in routes {
            self.ifo_route(own.route, own.transfers, outgoing, incoming.reborrow());
        }
    }

    /// [`ifi`](Self::ifi) for children of one level and octant.
    ///
    /// Each transfer reads row `from` of `parents`, and adds to row `to` of `children`.
    fn ifi_batch(
        &self,
        level: Level,
        octant: Octant,
        transfers: &[Transfer],
        parents: Rows<'_>,
        mut children: RowsMut<'_>,
    ) {
        for &Transfer { from, to } in transfers {
            self.ifi(level, octant, parents.row(from), children.row(to));
        }
    }

    /// [`ifi_batch`](Self::ifi_batch) for all octants at once. Siblings follow each other.
    #[doc(hidden)]
    fn ifi_families(
        &self,
        level: Level,
        shifts: &[ChildTransfer],
        parents: Rows<'_>,
        mut children: RowsMut<'_>,
    ) {
        for (octant, transfers) in ChildTransfer::by_octant(shifts) {
            self.ifi_batch(level, octant, &transfers, parents, children.reborrow());
        }
    }

    /// [`tfi`](Self::tfi) for distinct leaves of one level.
    ///
    /// Each leaf reads its own [`row`](TargetLeaf::row) of `incoming`.
    fn tfi_batch(&self, leaves: &mut [TargetLeaf<'_>], incoming: Rows<'_>) {
        for leaf in leaves {
            self.tfi(&leaf.cell, incoming.row(leaf.row), leaf.targets.reborrow());
        }
    }
}

/// Writes [`ofo`](Expansion::ofo), [`ifo`](Expansion::ifo) and [`ifi`](Expansion::ifi) as batches of
/// one, inside the `impl Expansion` of a type that overrides `ofo_batch`, `ifo_route` and `ifi_batch`.
#[macro_export]
macro_rules! single_translations_from_batches {
    () => {
        fn ofo(&self, level: $crate::Level, octant: $crate::Octant, from: &[f64], to: &mut [f64]) {
            let from = $crate::Rows::single(from);
            let to = $crate::RowsMut::single(to);
            self.ofo_batch(level, octant, $crate::Transfer::SINGLE, from, to);
        }

        fn ifo(&self, source: &$crate::Cell, target: &$crate::Cell, from: &[f64], to: &mut [f64]) {
            let from = $crate::Rows::single(from);
            let to = $crate::RowsMut::single(to);
            let route = $crate::Route::between(source, target);
            self.ifo_route(&route, $crate::Transfer::SINGLE, from, to);
        }

        fn ifi(&self, level: $crate::Level, octant: $crate::Octant, from: &[f64], to: &mut [f64]) {
            let from = $crate::Rows::single(from);
            let to = $crate::RowsMut::single(to);
            self.ifi_batch(level, octant, $crate::Transfer::SINGLE, from, to);
        }
    };
}

impl Translations<'_> {
    /// Does the batch through [`Expansion::ifo_route`], one offset at a time.
    pub fn as_routes<E: Expansion + ?Sized>(
        &self,
        expansion: &E,
        outgoing: Rows<'_>,
        incoming: RowsMut<'_>,
    ) {
        let cell = |offset: Offset| {
            Cell::new(self.level, offset.vector().map(|step| step * self.side), self.side)
        };
        let route = |offset: Offset| Route::between(&cell(Offset::default()), &cell(offset));
        let groups: Vec<_> =
            self.by_offset().map(|(offset, transfers)| (route(offset), transfers)).collect();
        let routes: Vec<_> =
            groups.iter().map(|(route, transfers)| RoutedTransfers { route, transfers }).collect();
        expansion.ifo_routes(&routes, outgoing, incoming);
    }
}
