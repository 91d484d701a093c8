//! The cutoff at which a sum takes the least time, and the mesh that keeps its tolerance.

use super::grid::{BinGrid, Occupancy};
use super::mesh::{MAX_DERIVATIVES, Window};
use super::spectrum::Supercell;
use super::splitting::{Parts, Splitting};
use crate::calibration::error::*;
use crate::calibration::{CROWDING_STEP, MESH_PER_POINT, ROOM_TO_MOVE, SMALL_MESH, time};
use crate::cell::{Brick, UnitCell};
use fmm_core::{Precision, Signature, Units};
use std::f64::consts::{PI, TAU};

/// The most copies of the cell that the cutoff may reach.
const MOST_IMAGES: f64 = 30_000.0;

/// Rounding keeps a mesh from a smaller relative error.
const FINEST: f64 = 3e-14;

/// The [exposure](Request::exposure) is a bound, and may ask in vain for so many times less than that.
const BEYOND_FINEST: f64 = 4.0;

/// A sum that is to be split.
#[derive(Clone, Copy)]
#[expect(missing_docs, reason = "they are the plan's settings of these names")]
pub struct Request<'a> {
    pub splitting: Splitting,
    pub cell: &'a UnitCell,
    pub brick: Brick,
    pub signature: &'a Signature,
    pub tolerance: f64,
    pub min_distance: f64,
    pub virial: bool,
    /// The time of a pair with the whole kernel.
    pub pair_cost: f64,
    /// How many sources all ranks have.
    pub sources: usize,
    /// How many targets, unless they are the sources.
    pub targets: Option<usize>,
}

/// What was chosen.
#[derive(Clone, Debug)]
pub struct Recipe {
    pub(super) parts: Parts,
    pub(super) window: Window,
    pub(super) precision: Precision,
    pub(super) has_virial: bool,
    /// The brick that it serves.
    pub(super) brick: Brick,
    /// The relative error that `f32` may give a near term, or zero.
    pub near_rounding: f64,
    /// Whether that holds only where [a sample](super::virial::bears_rounding) shows that the virial bears it.
    pub(super) is_on_trial: bool,
    /// The points of the mesh along each axis of the frame.
    pub mesh: [usize; 3],
    /// The bins.
    pub bins: BinGrid,
    /// How the points filled those.
    pub occupancy: Occupancy,
    /// The time of an evaluation, in multiply-adds.
    pub work: f64,
}

/// A cutoff, with rough figures for the rest.
#[derive(Clone, Copy)]
struct Draft {
    cutoff: f64,
    brick: Brick,
    tolerance: f64,
    near_rounding: f64,
    is_on_trial: bool,
    work: f64,
}

impl Recipe {
    /// The distance within which pairs are summed directly.
    pub fn cutoff(&self) -> f64 {
        self.parts.cutoff
    }

    /// How many points of the mesh a source is spread to, along each axis.
    pub fn window(&self) -> usize {
        self.window.width
    }

    /// Whether it serves other points in the same cell, which fill the bins in this way.
    pub fn serves(&self, occupancy: &Occupancy) -> bool {
        let old = &self.occupancy;
        let is_near = |ratio: f64| (CROWDING_STEP.recip()..=CROWDING_STEP).contains(&ratio);
        (occupancy.is_even || !old.is_even)
            && is_near(occupancy.crowding / old.crowding)
            && is_near(occupancy.points / old.points)
    }

    /// Whether points in this brick are within its own.
    pub fn holds(&self, brick: &Brick) -> bool {
        (0..3).all(|axis| {
            self.brick.low[axis] <= brick.low[axis] && brick.high[axis] <= self.brick.high[axis]
        })
    }
}

/// The recipe, if any mesh keeps the tolerance. `measure` says how all ranks' points fill some bins.
pub fn choose(
    request: &Request<'_>,
    mut measure: impl FnMut(&BinGrid) -> Occupancy,
) -> Option<Recipe> {
    /// Smaller bins show more of a cluster, so the choice is made again, up to so many times.
    const ROUNDS: usize = 6;
    let signature = request.signature;
    if signature.source_order().max(signature.target_order()) > MAX_DERIVATIVES {
        return None;
    }
    let mut assumed = Occupancy { crowding: 1.0, is_even: request.targets.is_none(), points: 0.0 };
    for round in 1.. {
        let draft = request.cheapest(&assumed)?;
        let bins = BinGrid::new(request.cell, &draft.brick, draft.cutoff);
        let mut occupancy = measure(&bins);
        occupancy.is_even &= assumed.is_even;
        if round == ROUNDS || occupancy.crowding <= CROWDING_STEP * assumed.crowding {
            if let Some(draft) = request.draft(draft.cutoff, &occupancy) {
                return request.finish(draft, bins, occupancy);
            } else if round >= ROUNDS {
                break;
            }
        }
        assumed = occupancy;
    }
    None
}

impl Request<'_> {
    fn derivatives(&self) -> usize {
        self.signature.source_order() + self.signature.target_order()
    }

    fn points(&self) -> f64 {
        (self.sources + self.targets.unwrap_or(self.sources)).max(2) as f64
    }

    fn cheapest(&self, occupancy: &Occupancy) -> Option<Draft> {
        /// From one cutoff that is tried to the next.
        const STEP: f64 = 0.93;
        /// The widest, over the distance across the cell.
        const WIDEST: f64 = 3.0;
        let mut cutoff = (WIDEST * self.cell.farthest(&self.brick)).max(2.0 * self.min_distance);
        let mut best: Option<Draft> = None;
        while cutoff >= 2.0 * self.min_distance {
            let brick = self.roomy_brick(cutoff);
            let bins = BinGrid::new(self.cell, &brick, cutoff);
            let sources_in_cube = occupancy.crowding * bins.share_of_cube() * 0.5 * self.points();
            if bins.count() > MESH_PER_POINT * self.points() + SMALL_MESH
                || best.is_some()
                    && sources_in_cube < LEAST_CUTOFF.powi(self.cell.dimension() as i32)
            {
                break;
            }
            let drafts = best.into_iter().chain(self.draft(bins.widest_cutoff(), occupancy));
            best = drafts.min_by(|a, b| a.work.total_cmp(&b.work));
            cutoff *= STEP;
        }
        best
    }

    /// The brick, with room for the points to move along free axes.
    fn roomy_brick(&self, cutoff: f64) -> Brick {
        let mut brick = self.brick;
        for (axis, own) in self.cell.axes.iter().enumerate() {
            if own.is_present && own.period.is_none() {
                let is_empty = brick.low[axis] > brick.high[axis];
                let ends = if is_empty { [0.0; 2] } else { [brick.low[axis], brick.high[axis]] };
                brick.low[axis] = ends[0] - ROOM_TO_MOVE * cutoff;
                brick.high[axis] = ends[1] + ROOM_TO_MOVE * cutoff;
            }
        }
        brick
    }

    /// How many times smaller the terms at some target may be than they are among evenly spread points.
    fn exposure(&self, cutoff: f64, occupancy: &Occupancy) -> f64 {
        let kappa = self.splitting.kappa();
        let images: f64 =
            self.cell.periods().map(|period| (cutoff / period.side).max(1.0)).product();
        if occupancy.is_even {
            return images.sqrt() * (kappa * cutoff).exp();
        }
        // A lonely point has the mesh's error from itself, and the ripples of the truncation from all others.
        let farthest = self.cell.farthest(&self.brick).max(cutoff);
        let across = farthest / cutoff;
        let derivatives = self.derivatives() as i32;
        let own = across.powi(derivatives + 1) / (self.sources.max(1) as f64).sqrt();
        let ripples = RIPPLES * across.powi((derivatives - 1).max(0));
        images.sqrt() * own.max(ripples) * (kappa * farthest).exp()
    }

    /// What the splitting and the window may each err by.
    fn accuracy(&self, tolerance: f64) -> f64 {
        // A planar virial has tightened the tolerance itself.
        let share = if self.cell.dimension() == 2 && !self.virial { PLANAR_SHARE } else { 1.0 };
        share * tolerance / MARGIN
    }

    /// What the frequencies past the bandwidth may add up to.
    fn splitting_accuracy(&self, tolerance: f64) -> f64 {
        let share = if self.virial { VIRIAL_SHARE } else { 1.0 };
        share * self.accuracy(tolerance)
    }

    fn draft(&self, cutoff: f64, occupancy: &Occupancy) -> Option<Draft> {
        let fewest = self.sources.min(self.targets.unwrap_or(self.sources)).max(1) as f64;
        let scatter = 1.0 + FEW_POINTS / fewest.sqrt();
        let is_planar_virial = self.virial && self.cell.dimension() == 2;
        let share = if is_planar_virial { PLANAR_VIRIAL_SHARE } else { 1.0 };
        let tolerance = share * self.tolerance / (scatter * self.exposure(cutoff, occupancy));
        let images: f64 =
            self.cell.periods().map(|period| 2.0 * cutoff / period.side + 3.0).product();
        if tolerance * BEYOND_FINEST < FINEST || images > MOST_IMAGES {
            return None;
        }
        let tolerance = tolerance.max(FINEST);
        let bandwidth_for = |accuracy: f64| {
            -1.05 * accuracy.ln() + 1.5 + 3.0 * (self.derivatives().max(1) - 1) as f64
        };
        let bandwidth = bandwidth_for(self.splitting_accuracy(tolerance));
        let width = 0.45 * bandwidth_for(self.accuracy(tolerance)) + 1.5;
        let brick = self.roomy_brick(cutoff);
        let mesh: f64 = self.mesh(&brick, cutoff, bandwidth).iter().product();
        if mesh > MESH_PER_POINT * self.points() + SMALL_MESH {
            return None;
        }

        let bins = BinGrid::new(self.cell, &brick, cutoff);
        let sources = self.sources as f64;
        let targets = self.targets.unwrap_or(self.sources) as f64;
        let neighbours = bins.neighbours() * sources / bins.count();
        let own_order = self.splitting.own_order();
        let is_kept = |rounding: f64| {
            Units::close_distance(own_order + self.derivatives(), rounding).is_some_and(|close| {
                let in_cube = sources * occupancy.crowding * bins.share_of_cube();
                4.0 * close.powi(self.cell.dimension() as i32) * in_cube <= MOST_CLOSE_PAIRS
            })
        };
        let at_random = NEAR_SHARE * tolerance;
        let in_step = IN_STEP_SHARE * at_random;
        let is_on_trial = self.virial && !is_kept(in_step) && bins.count() >= FEWEST_TRIAL_BINS;
        let may_be_in_step = self.virial || self.derivatives() == 0 || own_order > 0;
        let near_rounding = if may_be_in_step && !is_on_trial { in_step } else { at_random };
        let keeps_potential =
            self.sources >= SMALL_CRYSTAL || Units::close_distance(own_order, in_step).is_some();
        let is_single = keeps_potential && is_kept(near_rounding);
        let precision = if is_single { time::SINGLE } else { 1.0 };
        let mutual = if self.targets.is_none() { time::MUTUAL } else { 1.0 };
        let pair = (self.pair_cost + time::POLYNOMIAL * bandwidth) * precision * mutual;
        let near = targets * neighbours * occupancy.crowding * pair
            + bins.count().min(targets) * (time::BIN + time::GATHER * neighbours);
        let rows = width.powi(self.cell.dimension() as i32 - 1) * (width + 7.0) / 8.0;
        let far = time::MESH_POINT * mesh + self.points() * (time::POINT + time::WINDOW_ROW * rows);
        Some(Draft {
            cutoff,
            brick,
            tolerance,
            near_rounding: if is_single { near_rounding } else { 0.0 },
            is_on_trial: is_single && is_on_trial,
            work: near + self.signature.input_channels() as f64 * far,
        })
    }

    /// By axis: the fewest points that will do.
    fn mesh(&self, brick: &Brick, cutoff: f64, bandwidth: f64) -> [f64; 3] {
        let lengths = Supercell::new(self.cell, brick, cutoff).closed.lengths;
        lengths.map(|length| {
            let points = OVERSAMPLING * bandwidth * length / (PI * cutoff);
            // An axis with no mode but the constant one needs no window.
            if points <= 2.0 { 1.0 } else { points.ceil() }
        })
    }

    /// The relative error for a lattice with nearly the mesh's spacing, or a multiple of it. Its Bragg peaks alias into the
    /// lowest mode, where all sources add up in step and the kernel is largest.
    fn moire(&self, window: &Window, mesh: [usize; 3]) -> f64 {
        /// What is left of a window's error when it has none.
        const ROUNDING: f64 = 1e-14;
        let angle = TAU / mesh.into_iter().fold(2, usize::max) as f64;
        let sources = self.sources as f64;
        let across = sources.powf(1.0 / self.cell.dimension() as f64);
        let gains = [MOIRE_OF_CHARGES * sources.sqrt(), MOIRE_OF_DIPOLES * across / angle];
        let orders = gains.into_iter().enumerate().take(1 + self.signature.source_order());
        let error = |(order, gain)| (window.aliasing(angle, order).sqrt() - ROUNDING) * gain;
        let is_spread = mesh != [1; 3];
        orders.filter(|_| is_spread).map(error).fold(0.0, f64::max)
    }

    fn finish(&self, draft: Draft, bins: BinGrid, occupancy: Occupancy) -> Option<Recipe> {
        let Draft { cutoff, brick, tolerance, near_rounding, is_on_trial, work } = draft;
        let parts =
            self.splitting.at(cutoff, self.derivatives(), self.splitting_accuracy(tolerance));
        let lengths = Supercell::new(self.cell, &brick, cutoff).closed.lengths;
        let fewest = self.mesh(&brick, cutoff, parts.bandwidth);
        // A finer mesh stands in for a wider window than there is.
        [1.0, 1.3, 2.0].into_iter().find_map(|refinement| {
            let mesh = fewest
                .map(|points| if points > 1.0 { fast_length(refinement * points) } else { 1 });
            let spacings =
                (0..3).filter(|&axis| mesh[axis] > 1).map(|axis| lengths[axis] / mesh[axis] as f64);
            let spacing =
                spacings.reduce(f64::max).map_or(1.0 / parts.bandwidth, |widest| widest / cutoff);
            let is_fit = |window: &Window| self.moire(window, mesh) <= self.tolerance;
            let accuracy = self.accuracy(tolerance);
            Some(Recipe {
                window: Window::narrowest(&parts, self.signature, spacing, accuracy, is_fit)?,
                has_virial: self.virial,
                parts: parts.clone(),
                precision: Precision::within(tolerance / FUNCTION_MARGIN),
                brick,
                near_rounding,
                is_on_trial,
                mesh,
                bins: bins.clone(),
                occupancy,
                work,
            })
        })
    }
}

/// The next even length whose FFT is quick.
fn fast_length(least: f64) -> usize {
    let is_smooth = |&length: &usize| {
        let without = |mut rest: usize, prime: usize| {
            while rest.is_multiple_of(prime) {
                rest /= prime;
            }
            rest
        };
        matches!([2, 3].into_iter().fold(length, without), 1 | 5 | 7 | 25)
    };
    ((least.ceil() as usize).next_multiple_of(2)..).step_by(2).find(is_smooth).unwrap_or(2)
}
