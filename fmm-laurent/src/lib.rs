//! The complex expansion of G = a log r + b in the plane: `laurent`.
//!
//! The field is the real part of an analytic function Φ (section 4 of Beatson and Greengard, "A
//! short course on fast multipole methods"). For a box with centre c and side h, and w = (z − c)/h:
//!
//! - outgoing: Φ = M_0 (a log hw + b) − a Σ_(k ≥ 1) M_k w^(−k) / k, where M_k = Σ_j q_j w_j^k;
//! - incoming: Φ = Σ_l L_l w^l.
//!
//! Coefficients 0 to p are laid out as pairs of a real and an imaginary part. The truncation is
//! that of a Taylor series of order p, and a translation costs half a compressed dense one.

mod points;
mod translations;

use fmm_core::{
    Cell, Costs, Expansion, ExpansionFactory, IndexSet, Kernel, Level, LevelSetup, Octant, Pde,
    PerLevel,
};
use fmm_core::{
    Reach, Result, Row, Rows, RowsMut, Setup, Shape, Signature, Simd, Sources, TILE, Targets,
};
use fmm_core::{Route, Transfer, Translations};
use points::{Factors, Side};
use translations::Binomials;

/// The Laurent expansion, for the Laplace kernel in 2D.
#[derive(Clone, Copy, Debug, Default)]
pub struct Laurent;

fmm_core::register_expansion!(Laurent);

impl ExpansionFactory for Laurent {
    fn name(&self) -> &str {
        "laurent"
    }

    fn summary(&self) -> &str {
        "complex Laurent and power series, for Laplace in 2D"
    }

    fn reach(&self, kernel: &dyn Kernel, _: &Signature) -> Result<Reach, String> {
        // The radial solutions of the equation are exactly a log r + b.
        let harmonic = kernel.dimension() == 2 && kernel.pde() == Some(Pde::laplacian(2));
        if harmonic && kernel.is_radial() && kernel.shape() == Shape::REAL {
            Ok(Reach::new(64, 1e-12))
        } else {
            Err("it is for the Laplace kernel in 2D".into())
        }
    }

    fn costs(&self, _: &dyn Kernel, signature: &Signature, order: usize) -> Costs {
        let terms = (order + 1) as f64;
        let mut costs = Costs::default();
        costs.source = (45.0 * terms + 400.0) * (1 + signature.source_order()) as f64;
        costs.target = (22.0 * terms + 300.0) * (1 + signature.target_order()) as f64;
        costs.far_point = costs.source.max(costs.target) + 200.0;
        costs.translation = 6.8 * terms * terms + 350.0;
        costs.route = 1.3 * costs.translation;
        costs.box_bytes = 16.0 * terms;
        costs.cell = 50.0 * terms * terms + 5000.0;
        costs
    }

    fn build(&self, setup: &Setup) -> Result<Box<dyn Expansion>> {
        let mut at_one = [Row::ZERO; 3];
        setup.kernel.derivatives(
            setup.simd,
            &IndexSet::full(2, 1),
            1.0,
            &[Row([1.0; TILE]), Row::ZERO],
            &mut at_one,
        );
        let highest = setup.levels.values().iter().map(|level| level.order).max().unwrap_or(0);
        let derivatives = setup.signature.source_order().max(setup.signature.target_order());
        Ok(Box::new(LaurentExpansion {
            simd: setup.simd,
            signature: setup.signature.clone(),
            levels: setup.levels.clone(),
            factors: setup.levels.map(|_, level| {
                [Side::Inside, Side::Outside].map(|side| {
                    (0..=derivatives)
                        .map(|n| side.factors(at_one[1].0[0], n, level.order + 1))
                        .collect()
                })
            }),
            constant: at_one[0].0[0],
            slope: at_one[1].0[0],
            binomials: Binomials::new(highest + 1),
        }))
    }
}

struct LaurentExpansion {
    simd: Simd,
    signature: Signature,
    levels: PerLevel<LevelSetup>,
    /// By level, side and degree of the derivative.
    factors: PerLevel<[Vec<Factors>; 2]>,
    /// The b of the kernel.
    constant: f64,
    /// The a of the kernel.
    slope: f64,
    binomials: Binomials,
}

impl LaurentExpansion {
    fn kernel(&self, distance: f64) -> f64 {
        self.slope * distance.ln() + self.constant
    }
}

impl Expansion for LaurentExpansion {
    fn outgoing_len(&self, level: Level) -> usize {
        2 * (self.levels[level].order + 1)
    }

    fn incoming_len(&self, level: Level) -> usize {
        self.outgoing_len(level)
    }

    fn ofs(&self, cell: &Cell, sources: Sources<'_>, outgoing: &mut [f64]) {
        self.expand(Side::Inside, cell, sources, outgoing);
    }

    fmm_core::single_translations_from_batches!();

    fn tfi(&self, cell: &Cell, incoming: &[f64], targets: Targets<'_>) {
        self.evaluate(Side::Inside, cell, incoming, targets);
    }

    fn tfo(&self, cell: &Cell, outgoing: &[f64], targets: Targets<'_>) {
        self.evaluate(Side::Outside, cell, outgoing, targets);
    }

    fn ifs(&self, cell: &Cell, sources: Sources<'_>, incoming: &mut [f64]) {
        self.expand(Side::Outside, cell, sources, incoming);
    }

    fn ofo_batch(
        &self,
        _: Level,
        octant: Octant,
        transfers: &[Transfer],
        children: Rows<'_>,
        parents: RowsMut<'_>,
    ) {
        self.shift(true, octant, transfers, children, parents);
    }

    fn ifo_batch(&self, batch: &Translations<'_>, outgoing: Rows<'_>, incoming: RowsMut<'_>) {
        self.across(batch, outgoing, incoming);
    }

    fn ifo_route(
        &self,
        route: &Route,
        transfers: &[Transfer],
        outgoing: Rows<'_>,
        incoming: RowsMut<'_>,
    ) {
        self.along(route, transfers, outgoing, incoming);
    }

    fn ifi_batch(
        &self,
        _: Level,
        octant: Octant,
        transfers: &[Transfer],
        parents: Rows<'_>,
        children: RowsMut<'_>,
    ) {
        self.shift(false, octant, transfers, parents, children);
    }
}
