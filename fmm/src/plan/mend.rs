//! A field whose strengths leave a doubt. It is measured, and if it misses the tolerance it is summed again: by
//! a plan for the sources that have any strength, then by ever tighter ones, and at last directly.

use super::{Plan, PlanBuilder};
use crate::accuracy::{Doubt, Reference, Sample, tightening_step};
use crate::calibration::{MEASURED_MARGIN, MOST_SCREENED_DOUBT, MOST_TIGHTENING, ZERO_SHARE};
use crate::ranks::Team;
use crate::settings::{Settings, TOLERANCES};
use fmm_core::{Error, Result, Rows, RowsMut, Timings};
use fmm_planner::{FastRecipe, LAST_RESORT_PAIRS};
use ndarray::ArrayView2;
use std::sync::{Arc, Mutex, PoisonError};

/// How many plans are kept, for the blocks of a matrix or the steps of a solver.
const KEPT_PLANS: usize = 4;

/// A field that is lost even at this tolerance is one whose terms vanish by symmetry. It is given as it is where the
/// direct sum is too long.
const NEAR_ROUNDING: f64 = 1.01e-10;

/// All that a finer plan depends on, so that a result does not depend on which are kept.
#[derive(Clone, PartialEq)]
pub(super) enum Purpose {
    Mending(Refinement),
    Stricter(super::corrected::Plainness),
    WithoutHalo,
}

/// What a plan for uneven strengths is like.
#[derive(Clone, PartialEq)]
pub(super) struct Refinement {
    /// The rows of its sources, unless it has all.
    sources: Option<Vec<u32>>,
    tightening: f64,
}

/// The finer plans that were made last.
#[derive(Default)]
pub(super) struct FinerPlans(Mutex<Vec<(Purpose, Arc<Plan>)>>);

impl FinerPlans {
    pub fn get_or_make(
        &self,
        team: Team<'_>,
        purpose: Purpose,
        make: impl FnOnce() -> Result<Plan>,
    ) -> Result<Arc<Plan>> {
        let kept = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let known = kept().iter().find(|(own, _)| *own == purpose).map(|(_, plan)| plan.clone());
        let is_missing = team.any(known.is_none());
        if let Some(plan) = known.filter(|_| !is_missing) {
            return Ok(plan);
        }
        let plan = Arc::new(make()?);
        let mut kept = kept();
        kept.insert(0, (purpose, plan.clone()));
        kept.truncate(KEPT_PLANS);
        Ok(plan)
    }
}

/// One set of strengths, on its way to a field that is within the tolerance.
struct Mending<'a> {
    plan: &'a Plan,
    reference: Reference<'a>,
    /// Whether a measurement has missed. The model then settles nothing: it knows of no terms that cancel within a pair.
    has_missed: bool,
    /// The factor by which the latest values may miss the tolerance.
    excess: f64,
    /// The tolerance that they aimed at.
    finest: f64,
}

impl Plan {
    /// Replaces one set's values, unless they prove to be good. Its strengths are those of the method's sources.
    pub(super) fn mend(
        &self,
        team: Team<'_>,
        mut doubt: Doubt,
        strengths: Rows<'_>,
        mut values: RowsMut<'_>,
        timings: &mut Timings,
    ) -> Result<()> {
        let method = &self.planned.method;
        let lattice = self.planned.lattice.as_deref();
        let reference =
            Reference { team, near: self.near(), lattice, sources: method.sources(), strengths };
        let finest = self.settings.tolerance * self.planned.tightening;
        let mut mending = Mending { plan: self, reference, has_missed: false, excess: 0.0, finest };
        if mending.accepts(&mut doubt, self, values.as_rows()) {
            return Ok(());
        }

        let has_strength =
            |&row: &u32| strengths.row(row as usize).iter().any(|&number| number != 0.0);
        let active: Vec<_> = (0..strengths.len() as u32).filter(has_strength).collect();
        let active_count = team.sum(active.len() as f64);
        let zero_share = 1.0 - active_count / team.sum(strengths.len() as f64);
        let drops_zeros = zero_share >= ZERO_SHARE || zero_share > 0.0 && self.is_screened();
        let refinement = match drops_zeros {
            true => Refinement { sources: Some(active), tightening: 1.0 },
            false => Refinement { sources: None, tightening: tightening_step(mending.excess) },
        };
        let own = chosen(strengths, refinement.sources.as_deref());
        let own = Rows::new(&own, strengths.width());
        let copies = lattice.map_or(1, |lattice| lattice.copies()) as f64;
        let may_go_direct =
            active_count * team.sum(values.len() as f64) * copies <= LAST_RESORT_PAIRS;
        // Higher orders seldom help a series that crosses a kink.
        let tries_finer_plans = !(doubt.is_unmodelled && may_go_direct);
        if tries_finer_plans
            && mending.by_finer_plans(refinement.clone(), own, values.reborrow(), timings)?
        {
            return Ok(());
        }

        if may_go_direct {
            let sources = chosen(method.sources(), refinement.sources.as_deref());
            let sources = Rows::new(&sources, method.sources().width());
            let exact =
                Reference { sources, strengths: own, ..reference }.direct(method.targets().data());
            values
                .iter_mut()
                .zip(exact.chunks_exact(reference.width()))
                .for_each(|(row, exact)| row.copy_from_slice(exact));
        } else if mending.excess > MEASURED_MARGIN
            && (self.is_screened() || mending.finest > NEAR_ROUNDING)
        {
            return Err(Error::Unconfirmed {
                kernel: self.settings.kernel.name().into(),
                tolerance: self.settings.tolerance,
                remedy: "these strengths are too uneven: sum the large ones and the small ones apart, or ask for a looser tolerance",
            });
        }
        Ok(())
    }

    fn is_screened(&self) -> bool {
        self.planned.recipe.fast.as_ref().is_some_and(FastRecipe::dies_away)
    }

    fn refined(&self, team: Team<'_>, refinement: &Refinement) -> Result<Self> {
        let method = &self.planned.method;
        let dimension = self.signature.dimension();
        let sources = chosen(method.sources(), refinement.sources.as_deref());
        let [sources, targets] = [&sources[..], method.targets().data()].map(|points| {
            ArrayView2::from_shape((points.len() / dimension, dimension), points)
                .expect("the rows are whole")
        });
        let mut builder =
            PlanBuilder::new(self.settings.kernel.clone(), sources.into()).targets(targets);
        builder.settings = Settings {
            tightening: refinement.tightening * self.planned.tightening,
            rounding: self.planned.rounding,
            checks_itself: false,
            virial: false,
            ..self.settings.clone()
        };
        builder.build_with(team)
    }
}

impl Mending<'_> {
    /// Sums again by ever tighter plans. Returns whether one of them kept the tolerance.
    fn by_finer_plans(
        &mut self,
        mut refinement: Refinement,
        strengths: Rows<'_>,
        mut values: RowsMut<'_>,
        timings: &mut Timings,
    ) -> Result<bool> {
        let plan = self.plan;
        let team = self.reference.team;
        loop {
            team.agree(plan.settings.check_interrupt())?;
            let purpose = Purpose::Mending(refinement.clone());
            let finer =
                match plan.finer.get_or_make(team, purpose, || plan.refined(team, &refinement)) {
                    Err(error) if error.is_out_of_reach() => return Ok(false),
                    outcome => outcome?,
                };
            let sizes = finer.in_given_order(strengths, values.reborrow(), |strengths, values| {
                finer.sum(team, strengths, values, timings).sizes
            });
            let Some(sizes) = sizes.first() else { return Ok(true) };
            let mut doubt = finer.doubt(team, sizes, values.as_rows());
            if self.accepts(&mut doubt, &finer, values.as_rows()) {
                return Ok(true);
            }
            self.finest = finer.settings.aim();
            let last_step = (*TOLERANCES.start() / self.finest).min(0.1);
            refinement.tightening *= tightening_step(self.excess).max(last_step);
        }
    }

    /// Whether the values from a plan are good.
    fn accepts(&mut self, doubt: &mut Doubt, from: &Plan, values: Rows<'_>) -> bool {
        self.excess = self.excess_of(doubt, from, values);
        self.excess <= 1.0
    }

    /// The factor by which the values from a plan may miss the tolerance, as far as can be told.
    fn excess_of(&mut self, doubt: &mut Doubt, from: &Plan, values: Rows<'_>) -> f64 {
        let targets = self.plan.planned.method.targets();
        if doubt.excess() > 1.0 {
            doubt.add_sampled_norms(&self.reference, targets);
        }
        let by_model = doubt.excess();
        if by_model <= 1.0 && !self.has_missed
            || from.is_screened() && by_model > MOST_SCREENED_DOUBT
        {
            by_model
        } else if self.reference.lattice.is_some() {
            // Direct sums over the copies would take far longer than a finer plan.
            if from.settings.tightening <= 1.01 * MOST_TIGHTENING { 0.0 } else { by_model }
        } else {
            // It is drawn for these values. Where rounding makes up a field, those of another plan are large elsewhere.
            let sample = Sample::new(&self.reference, targets, values, doubt.targets_to_measure());
            let allowed = self.plan.settings.tolerance / MEASURED_MARGIN;
            let excess = sample.error(&self.reference, values, &doubt.known, allowed) / allowed;
            self.has_missed |= excess > 1.0;
            excess
        }
    }
}

/// A copy of some rows, or of all.
fn chosen(all: Rows<'_>, rows: Option<&[u32]>) -> Vec<f64> {
    let mut copy = vec![0.0; rows.map_or(all.len(), <[u32]>::len) * all.width()];
    match rows {
        Some(rows) => all.gather(rows.iter().map(|&row| row as usize), &mut copy),
        None => all.gather(0..all.len(), &mut copy),
    }
    copy
}
