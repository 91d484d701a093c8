//! The measurement that confirms a plan: random strengths go through its real tree and operators to a few
//! leaves, and are compared there with direct sums.

use super::few_targets::FewTargets;
use crate::accuracy::{Orders, Reference, add_up};
use crate::calibration::{
    FEWEST_TRIAL_SOURCES, MEASURED_MARGIN, REPEATED_MARGIN, REPEATED_TRIALS, TRIAL_LEAF_SIZE,
    TRIAL_LEAVES, TRIAL_WORK_SHARE, WIDE_TRIAL_LEAVES,
};
use crate::method::Fast;
use crate::ranks::Team;
use fmm_core::error_model::Magnitude;
use fmm_core::{Driver, NearField, Result, Rows, RowsMut, Schedule};
use fmm_core::{Signature, Sources, Targets, Timings, Tree, zeros};
use fmm_periodic::Lattice;

/// A fast method, with its near field. Each rank tries its own tree.
pub(crate) struct Trial<'a> {
    pub fast: &'a Fast,
    pub near: NearField<'a>,
    pub lattice: Option<&'a Lattice>,
    /// Whether it is for targets that come later, and so has no lists.
    pub later_targets: bool,
    /// The time of one evaluation.
    pub work: f64,
}

impl Trial<'_> {
    /// The factor by which other strengths may miss a tolerance. A reading that comes close is repeated on other leaves, with
    /// other strengths.
    pub fn excess(&self, team: Team<'_>, tolerance: f64) -> Result<f64> {
        let mut worst = self.error(team, 0)? / tolerance;
        if MEASURED_MARGIN * worst <= 1.0 || worst > 1.0 {
            return Ok(worst);
        }
        for seed in 1..REPEATED_TRIALS {
            worst = worst.max(self.error(team, seed)? / tolerance);
        }
        Ok(REPEATED_MARGIN * worst)
    }

    /// The error in the norm of the promise, for the worst orders of derivative at the sources and the targets.
    fn error(&self, team: Team<'_>, seed: u64) -> Result<f64> {
        let signature = self.near.signature();
        let mut rng = fastrand::Rng::with_seed(seed);
        let leaves =
            if self.near.kernel().kinks().has_others { WIDE_TRIAL_LEAVES } else { TRIAL_LEAVES };
        // With fewer, a leaf would count as small, and take other paths.
        let kept = TRIAL_LEAF_SIZE.max(self.fast.geometry.policy.direct_points.saturating_add(1));
        let tree = FewTargets::new(&*self.fast.geometry.tree, leaves, kept, &mut rng);
        let sources = self.sources(&tree, &mut rng);
        let strength_width = (signature.source_order() + 1) * signature.strength_width();
        let strengths = random_strengths(signature, &sources, &mut rng);
        let strengths = Rows::new(&strengths, strength_width);
        let positions: Vec<_> =
            sources.iter().flat_map(|&(row, _)| tree.sources().row(row)).copied().collect();
        let mut all_strengths = zeros(tree.sources().len() * strength_width);
        for (&(row, _), own) in sources.iter().zip(strengths.iter()) {
            all_strengths[row * strength_width..][..strength_width].copy_from_slice(own);
        }
        let positions = Rows::new(&positions, signature.dimension());
        let reference = Reference {
            team: Team::ALONE,
            near: self.near,
            lattice: self.lattice,
            sources: positions,
            strengths,
        };
        let width = reference.width();
        let points: Vec<_> =
            tree.rows.iter().flat_map(|&row| tree.targets().row(row)).copied().collect();
        let targets = Rows::new(&points, signature.dimension());
        let mut found = team.agree(self.evaluate(
            &tree,
            Rows::new(&all_strengths, strength_width),
            targets,
            width,
        ))?;
        if let Some(lattice) = self.lattice {
            let moments = lattice.moments(signature, Sources::new(positions, strengths));
            let targets = Targets::new(targets, RowsMut::new(&mut found, width));
            lattice.add_background(signature, &moments, targets);
        }
        let exact = reference.exact(&points);

        let mut worst = 0.0_f64;
        for (inputs, outputs) in signature.sets(strengths.width()) {
            let [found, exact] =
                [&found, &exact].map(|all| Rows::new(all, width).columns(outputs.clone()));
            // With random signs the sum is about s, unless few terms make it up and happen to cancel.
            let sampled = Reference { strengths: strengths.columns(inputs), ..reference }
                .sampled_norms(targets);
            for (order, sampled) in Orders::of_values(signature).0.iter().zip(sampled) {
                let errors = found
                    .iter()
                    .zip(exact.iter())
                    .map(|(found, exact)| order.squared_error(found, exact));
                let error = add_up(team, errors.sum());
                let norm = add_up(team, order.squares(exact).max(sampled));
                if error > Magnitude::ZERO {
                    worst = worst.max((error / norm).sqrt().value());
                }
            }
        }
        Ok(worst)
    }

    /// The rows of the sources that get a strength, each with its size. They are as many as the direct sums can
    /// afford, and each stands for those that are left out. The closest, in the chosen leaves, are all there.
    fn sources(&self, tree: &FewTargets<'_>, rng: &mut fastrand::Rng) -> Vec<(usize, f64)> {
        let count = tree.sources().len();
        let copies = self.lattice.map_or(1, Lattice::copies);
        let per_source =
            (tree.rows.len() * copies) as f64 * self.near.kernel().pair_cost(self.near.signature());
        let share = ((TRIAL_WORK_SHARE * self.work / per_source).max(FEWEST_TRIAL_SOURCES)
            / count as f64)
            .min(1.0);
        let mut is_close = vec![false; count];
        for rows in tree.close_sources.iter().filter(|_| self.fast.geometry.policy.has_near_field())
        {
            is_close[rows.clone()].fill(true);
        }
        let size = |row: usize| match is_close[row] {
            true => Some((row, 1.0)),
            false => (rng.f64() < share).then(|| (row, share.sqrt().recip())),
        };
        (0..count).filter_map(size).collect()
    }

    /// The fast sum at the tree's chosen targets, in rows of some width.
    fn evaluate(
        &self,
        tree: &FewTargets<'_>,
        strengths: Rows<'_>,
        targets: Rows<'_>,
        width: usize,
    ) -> Result<Vec<f64>> {
        let Fast { geometry, tables, .. } = self.fast;
        let mut found = vec![0.0; targets.len() * width];
        let mut timings = Timings::default();
        if self.later_targets {
            let driver = self.fast.driver(self.near);
            let sets = self.near.signature().sets(strengths.width());
            let outgoing: Vec<_> = sets
                .map(|(inputs, _)| driver.upward(strengths.columns(inputs), &mut timings))
                .collect();
            driver.at(
                &geometry.policy,
                &outgoing,
                strengths,
                Targets::new(targets, RowsMut::new(&mut found, width)),
            );
            return Ok(found);
        }
        let mut schedule = Schedule::new(tree, &geometry.policy)?;
        schedule.adopt_routes(&tables.setup.routes);
        // Few of their pages are ever touched.
        let mut values = vec![0.0; tree.targets().len() * width];
        let driver = Driver::new(tree, &schedule, &*tables.expansion, self.near);
        driver.evaluate(strengths, RowsMut::new(&mut values, width), &mut timings);
        Rows::new(&values, width).gather(tree.rows.iter().copied(), &mut found);
        Ok(found)
    }
}

/// A set for each order of derivative at the sources, with strengths of that order alone.
fn random_strengths(
    signature: &Signature,
    sources: &[(usize, f64)],
    rng: &mut fastrand::Rng,
) -> Vec<f64> {
    let orders = Orders::of_strengths(signature);
    let mut strengths = Vec::new();
    for &(_, size) in sources {
        for order in &orders.0 {
            let strength = |column| {
                if order.columns.contains(&column) { size * (2.0 * rng.f64() - 1.0) } else { 0.0 }
            };
            strengths.extend((0..signature.strength_width()).map(strength));
        }
    }
    strengths
}
