//! A kernel as its [`Asymptote`] plus a remainder, each with an expansion of its own.
//!
//! Softened gravity is 1/r less about c²/2r³. The first part obeys Laplace's equation, and has the fastest operators there
//! are. The second obeys none, but is so small in boxes wider than c that a low order will do. The order of a level is that of
//! the asymptote's expansion, and the remainder's follows from it. In the widest boxes the remainder is below the
//! tolerance, and is left out.

mod expansion;

use crate::calibration::asymptotic::*;
use expansion::Pair;
use fmm_core::error_model::{ErrorQuery, Magnitude};
use fmm_core::{Asymptote, Costs, Expansion, ExpansionFactory, Kernel, LevelSetup, LevelTolerance};
use fmm_core::{Level, Reach, Result, Setup, Signature, Stencil};

/// The least distance from the centre of a box to a far point, in sides.
const NEAREST: f64 = 1.5;

/// The expansions of the two parts of one kernel.
pub struct Asymptotic<'a> {
    name: String,
    parts: Asymptote,
    far: Part<'a>,
    remainder: Part<'a>,
    /// At sources and targets together.
    derivatives: usize,
    tolerance: f64,
}

/// An expansion that serves one of them.
struct Part<'a> {
    factory: &'a dyn ExpansionFactory,
    reach: Reach,
}

impl<'a> Part<'a> {
    /// That among some whose translations cost the least.
    fn cheapest(
        factories: &[&'a dyn ExpansionFactory],
        kernel: &dyn Kernel,
        signature: &Signature,
    ) -> Option<Self> {
        let stencil = Stencil::standard(signature.dimension());
        let cost = |part: &Self| {
            let order = (TYPICAL_ORDER * part.factory.order_over_taylor()) as usize;
            let level = LevelSetup::new(1.0, order.min(part.reach.max_order), Some(stencil));
            let costs = part.factory.level_costs(kernel, signature, &level);
            costs.cell + stencil.translations() as f64 * costs.translation
        };
        let serving = factories.iter().filter_map(|&factory| {
            Some(Self { factory, reach: factory.reach(kernel, signature).ok()? })
        });
        serving.min_by(|a, b| cost(a).total_cmp(&cost(b)))
    }
}

impl<'a> Asymptotic<'a> {
    /// The cheapest pair among some expansions, if the kernel has an asymptote.
    pub fn new(
        factories: &[&'a dyn ExpansionFactory],
        kernel: &dyn Kernel,
        signature: &Signature,
        tolerance: f64,
    ) -> Option<Self> {
        let parts = kernel.asymptote()?;
        let far = Part::cheapest(factories, &*parts.far, signature)?;
        let remainder = Part::cheapest(factories, &*parts.remainder, signature)?;
        let name = format!("{}+{}", far.factory.name(), remainder.factory.name());
        let derivatives = signature.source_order() + signature.target_order();
        Some(Self { name, parts, far, remainder, derivatives, tolerance })
    }

    /// Whether a level can do without the remainder. Its terms are c²/2r² of the asymptote's, and derivative k has k + 2 where
    /// that has k. They all have one sign, so they add up in step where the field itself may cancel.
    fn is_negligible(&self, level: &LevelSetup) -> bool {
        let growth = ((self.derivatives + 1) * (self.derivatives + 2) / 2) as f64;
        let share = 0.5 * growth * (self.parts.core / (NEAREST * level.side)).powi(2);
        let cancelling = level.slack.filter(|slack| slack.may_cancel);
        let in_step = cancelling.map_or(1.0, |slack| slack.crowding.sqrt().max(1.0));
        share * in_step <= NEGLIGIBLE_SHARE * self.tolerance
    }

    /// The first Taylor terms that an order drops from the remainder, over those of the asymptote, in boxes of some side.
    ///
    /// Those of 1/r³ are Gegenbauer's polynomials, which grow against Legendre's like the degree to the power 3/2.
    fn share_of_remainder(&self, side: f64, order: usize) -> f64 {
        let degree = (order + 2 + self.derivatives) as f64;
        0.5 * (self.parts.core / (NEAREST * side)).powi(2) * (degree + 1.5).powf(1.5)
    }

    fn orders_of_remainder_for_each(&self) -> f64 {
        self.remainder.factory.order_over_taylor() / self.far.factory.order_over_taylor()
    }

    /// The lowest order at which the remainder errs by less than the asymptote does at its own.
    fn order_of_remainder(&self, side: f64, order: usize) -> usize {
        let if_as_large = self.orders_of_remainder_for_each() * order as f64 + EXTRA_ORDERS;
        let is_enough = |&own: &usize| {
            self.share_of_remainder(side, own) * GAIN_PER_ORDER.powf(if_as_large - own as f64)
                <= 1.0
        };
        let highest = self.remainder.reach.max_order;
        (LOWEST_ORDER..highest).find(is_enough).unwrap_or(highest)
    }

    /// What the remainder's expansion must do at a level. Against its own terms, it may err by far more.
    fn level_of_remainder(&self, level: &LevelSetup, tolerance: f64) -> LevelSetup {
        let mut own = *level;
        own.order = self.order_of_remainder(level.side, level.order);
        let most = (COARSEST_TABLES / tolerance).clamp(1.0, 1.0 / f64::EPSILON);
        let factor = self.share_of_remainder(level.side, own.order).recip();
        let slack = own.slack.get_or_insert(LevelTolerance::new(1.0, 1.0));
        slack.value = (factor * slack.value).min(most);
        slack.derivative = (factor * slack.derivative).min(most);
        own
    }
}

impl ExpansionFactory for Asymptotic<'_> {
    fn name(&self) -> &str {
        &self.name
    }

    fn reach(&self, _: &dyn Kernel, _: &Signature) -> Result<Reach, String> {
        let far = self.far.reach;
        let remainder = self.remainder.reach;
        let highest = remainder.max_order as f64 + MOST_SAVED_ORDERS - EXTRA_ORDERS;
        let max_order = far.max_order.min((highest / self.orders_of_remainder_for_each()) as usize);
        Ok(Reach::new(max_order, far.finest_tolerance.max(remainder.finest_tolerance)))
    }

    fn costs(&self, kernel: &dyn Kernel, signature: &Signature, order: usize) -> Costs {
        self.level_costs(kernel, signature, &LevelSetup::new(1.0, order, None))
    }

    fn level_costs(&self, _: &dyn Kernel, signature: &Signature, level: &LevelSetup) -> Costs {
        let mut costs = self.far.factory.level_costs(&*self.parts.far, signature, level);
        if self.is_negligible(level) {
            return costs;
        }
        let own = self.level_of_remainder(level, 0.0);
        let more = self.remainder.factory.level_costs(&*self.parts.remainder, signature, &own);
        costs.source += more.source;
        costs.target += more.target;
        costs.far_point += more.far_point;
        costs.translation += more.translation;
        costs.route += more.route;
        costs.cell += more.cell;
        costs.table += more.table;
        costs.table_bytes += more.table_bytes;
        costs.box_bytes += more.box_bytes;
        costs.batch_bytes += more.batch_bytes;
        costs.mixes_routes &= more.mixes_routes;
        costs
    }

    /// The query has the terms of the whole kernel. Those of the asymptote are larger, by a factor for each degree.
    fn level_error(&self, query: &ErrorQuery<'_>, order: usize) -> Magnitude {
        let side = query.pairs.side * 0.5_f64.powi(query.depth as i32);
        if self.parts.core > LONGEST_CORE * side {
            return Magnitude::new(f64::MAX);
        }
        let own_order = self.order_of_remainder(side, order);
        let share = self.share_of_remainder(query.pairs.side, own_order);
        let of_asymptote = self.far.factory.level_error(query, order);
        let of_remainder = self.remainder.factory.level_error(query, own_order) * share.powi(2);
        let per_degree = 1.0 + 0.5 * (self.parts.core / query.pairs.side).powi(2);
        (of_asymptote + of_remainder) * per_degree.powi((order + 2 + self.derivatives) as i32)
    }

    fn order_over_taylor(&self) -> f64 {
        self.far.factory.order_over_taylor()
    }

    fn build(&self, setup: &Setup) -> Result<Box<dyn Expansion>> {
        let mut far = setup.clone();
        far.kernel = self.parts.far.clone();
        let mut remainder = setup.clone();
        remainder.kernel = self.parts.remainder.clone();
        let levels = &setup.levels;
        let negligible = levels.values().iter().take_while(|level| self.is_negligible(level));
        let first_with_remainder = Level(levels.first().0 + negligible.count());
        remainder.levels = levels.map(|at, level| match at < first_with_remainder {
            true => LevelSetup::new(level.side, LOWEST_ORDER, None),
            false => self.level_of_remainder(level, setup.tolerance),
        });
        Ok(Box::new(Pair {
            far: self.far.factory.build(&far)?,
            remainder: self.remainder.factory.build(&remainder)?,
            first_with_remainder,
        }))
    }
}
