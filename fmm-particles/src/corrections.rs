//! From a plain sum to the one that is wanted.

use crate::search::{Found, Hierarchy};
use crate::terms::{Batch, Pair, Terms, Wanted};
use crate::{Exclusions, Losses};
use fmm_core::{NearField, Result, Rows, TILE, TreeOptions};
use fmm_periodic::ewald::Tensor;
use fmm_periodic::{Point, UnitCell, dot, padded, plus};
use fmm_simd::dispatch;
use fmm_tree::{Bounds, Boxes};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Arc;

/// Shows some pairs to a visitor, one by one.
type Pairs<'a> = &'a dyn Fn(&mut dyn FnMut(Pair));

/// Targets in a parallel piece of work.
const CHUNK: usize = 256 * TILE;

/// Reaches are this much longer in the search, so that its rounding loses no pair.
const REACH_MARGIN: f64 = 1.0 + 1e-6;

/// One rank's points, wrapped into any cell, and what is wanted of their pairs.
pub struct Particles {
    /// That of space.
    pub dimension: usize,
    /// This rank's sources, then any of others' that its targets need.
    pub sources: Vec<f64>,
    /// How many are its own.
    pub own: usize,
    /// Without them, the targets are its own sources.
    pub targets: Option<Vec<f64>>,
    /// The softening length of each source, or one for all.
    pub lengths: Vec<f64>,
    /// Those of the targets.
    pub exclusions: Arc<Exclusions>,
    /// The periodic cell.
    pub cell: Option<UnitCell>,
    /// Pairs that are no farther apart are not wanted, unless it is zero.
    pub min_distance: f64,
    /// Likewise, those that the plain sum skips.
    pub skipped: f64,
    /// Points that are no farther apart are one.
    pub rounding: f64,
    /// No pair that is excluded or softened, on any rank, is farther apart.
    pub farthest: f64,
}

/// Particles, ready for any strengths.
pub struct Corrections {
    particles: Particles,
    /// There is none if only excluded pairs are amiss.
    search: Option<Search>,
}

struct Search {
    sources: Hierarchy,
    /// Unless they are all the sources.
    targets: Option<Hierarchy>,
    shifts: Vec<Point>,
}

/// What is to be added to a plain sum.
pub struct Correction {
    /// Pieces of some targets, each with a row of values.
    pieces: Vec<(Vec<u32>, Vec<f64>)>,
    /// By set, if they are wanted.
    pub virials: Vec<Tensor>,
    /// What it takes out.
    pub losses: Losses,
}

impl Correction {
    /// Targets with what they gain. One may come more than once.
    pub fn rows(&self) -> impl Iterator<Item = (usize, &[f64])> {
        self.pieces.iter().flat_map(|(targets, values)| {
            let rows = values.chunks_exact((values.len() / targets.len().max(1)).max(1));
            targets.iter().map(|&target| target as usize).zip(rows)
        })
    }
}

impl Particles {
    fn sources(&self) -> Rows<'_> {
        Rows::new(&self.sources, self.dimension)
    }

    fn targets(&self) -> Rows<'_> {
        Rows::new(
            self.targets.as_deref().unwrap_or(&self.sources[..self.own * self.dimension]),
            self.dimension,
        )
    }

    #[inline]
    fn source_length(&self, source: usize) -> f64 {
        self.lengths.get(source).or(self.lengths.first()).copied().unwrap_or(0.0)
    }

    #[inline]
    fn target_length(&self, target: usize) -> f64 {
        if self.targets.is_none() { self.source_length(target) } else { 0.0 }
    }

    #[inline]
    fn displacement(&self, target: usize, source: usize) -> Point {
        let row =
            |points: &[f64], row: usize| padded(&points[row * self.dimension..][..self.dimension]);
        plus(
            row(self.targets.as_ref().unwrap_or(&self.sources), target),
            -1.0,
            row(&self.sources, source),
        )
    }

    /// The copy of a pair that is excluded. It is the same from either end, even among equally near ones.
    #[inline]
    fn nearest_image(&self, displacement: Point) -> Point {
        let Some(cell) = &self.cell else { return displacement };
        let sign = if displacement < [0.0; 3] { -1.0 } else { 1.0 };
        cell.shortest_image(displacement.map(|x| sign * x)).map(|x| sign * x)
    }

    /// A pair as the plain sum has it, and unwanted.
    #[inline]
    fn pair(&self, target: usize, source: usize, mut displacement: Point) -> Pair {
        let mut distance = dot(displacement, displacement).sqrt();
        if distance <= self.rounding {
            displacement = [0.0; 3];
            distance = 0.0;
        }
        let is_counted = distance > self.skipped || self.skipped == 0.0;
        Pair { target, source, displacement, distance, wanted: Wanted::Nothing, is_counted }
    }

    /// The excluded pairs of a target that the plain sum has.
    fn excluded(&self, target: usize) -> impl Iterator<Item = Pair> {
        let pair = move |&source: &u32| {
            self.pair(
                target,
                source as usize,
                self.nearest_image(self.displacement(target, source as usize)),
            )
        };
        self.exclusions.of(target).iter().map(pair).filter(|pair| pair.is_counted)
    }

    /// One copy of a pair, if it is amiss and not excluded.
    #[inline]
    fn amiss(&self, target: usize, source: usize, image: Point) -> Option<Pair> {
        if self.exclusions.of(target).binary_search(&(source as u32)).is_ok() {
            let apart = plus(image, -1.0, self.nearest_image(self.displacement(target, source)));
            let shortest = self.cell.as_ref().map_or(1.0, UnitCell::shortest);
            if dot(apart, apart) < 0.25 * shortest * shortest {
                return None;
            }
        }
        let pair = self.pair(target, source, image);
        let length = self.target_length(target).max(self.source_length(source));
        let is_itself = self.targets.is_none() && target == source && pair.distance == 0.0;
        let wanted = if pair.distance <= self.min_distance && self.min_distance > 0.0 {
            Wanted::Nothing
        } else if pair.distance < length && !is_itself {
            Wanted::Softened(length)
        } else {
            Wanted::Kernel
        };
        let is_right = wanted == if pair.is_counted { Wanted::Kernel } else { Wanted::Nothing };
        (!is_right).then_some(Pair { wanted, ..pair })
    }
}

/// An order of some points that keeps neighbours together.
fn spatial_order(points: Rows<'_>) -> Result<Vec<u32>> {
    let options = TreeOptions::new(Bounds::checked(points, None)?.root(1.0), TILE);
    Ok(Boxes::adaptive(points, None, &options, options.bottom_level).sources().1.to_vec())
}

impl Corrections {
    /// An order of the sources that keeps neighbours together saves a sort.
    ///
    /// # Errors
    /// If a length reaches across too many copies of the cell.
    pub fn new(particles: Particles, order: Option<Vec<u32>>) -> Result<Self> {
        let longest = particles.lengths.iter().copied().fold(0.0, f64::max);
        if longest == 0.0 && particles.skipped <= particles.min_distance {
            return Ok(Self { particles, search: None });
        }
        let reach = |length: f64| REACH_MARGIN * length.max(particles.skipped) + particles.rounding;
        let order = order.map_or_else(|| spatial_order(particles.sources()), Ok)?;
        let sources = Hierarchy::new(particles.sources(), &order, |source| {
            reach(particles.source_length(source))
        });
        let mut targets = None;
        if particles.targets.is_some() || particles.own < particles.sources().len() {
            let order = spatial_order(particles.targets())?;
            targets = Some(Hierarchy::new(particles.targets(), &order, |target| {
                reach(particles.target_length(target))
            }));
        }
        let shifts = match &particles.cell {
            Some(cell) => cell.shifts_around(reach(longest))?,
            None => vec![[0.0; 3]],
        };
        Ok(Self { search: Some(Search { sources, targets, shifts }), particles })
    }

    /// What they were made from.
    pub fn particles(&self) -> &Particles {
        &self.particles
    }

    /// The correction for some strengths, which have a row for each source.
    pub fn evaluate(
        &self,
        near: NearField<'_>,
        strengths: Rows<'_>,
        with_virial: bool,
    ) -> Correction {
        let particles = &self.particles;
        let count = particles.targets().len();
        let chunks = || {
            let firsts =
                (0..count).into_par_iter().step_by(CHUNK).filter(|_| !near.is_interrupted());
            firsts.map(|first| first..count.min(first + CHUNK))
        };
        let collect = |targets: Vec<u32>, visit: Pairs<'_>| {
            self.collect(near, strengths, with_virial, targets, visit)
        };
        let mut pieces = Vec::new();
        if !particles.exclusions.is_empty() {
            pieces.par_extend(chunks().map(|targets| {
                collect(targets.clone().map(|target| target as u32).collect(), &|visit| {
                    for (place, target) in targets.clone().enumerate() {
                        particles
                            .excluded(target)
                            .for_each(|pair| visit(Pair { target: place, ..pair }));
                    }
                })
            }));
        }
        if let Some(search) = &self.search {
            pieces.par_extend(chunks().map(|places| {
                let runs = places.start / TILE..places.end.div_ceil(TILE);
                let targets =
                    runs.clone().flat_map(|run| search.targets().indices(run)).copied().collect();
                collect(targets, &|visit| search.visit(particles, near, runs.clone(), visit))
            }));
        }
        let mut whole = collect(Vec::new(), &|_| {});
        for piece in pieces {
            whole.losses.join(&piece.losses);
            whole.virials.iter_mut().zip(piece.virials).for_each(|(sum, own)| *sum += own);
            whole.pieces.extend(piece.pieces);
        }
        whole
    }

    /// The correction from some pairs, which know their targets by their places in a list.
    fn collect(
        &self,
        near: NearField<'_>,
        strengths: Rows<'_>,
        with_virial: bool,
        targets: Vec<u32>,
        visit: Pairs<'_>,
    ) -> Correction {
        let mut batch = Batch::new(near, strengths);
        let width = batch.width();
        let set_width = near.signature().value_width();
        // Only the targets that have a pair get a row.
        let mut rows = vec![usize::MAX; targets.len()];
        let mut touched = Vec::new();
        let mut values = Vec::new();
        let mut losses = Losses::new(width, self.particles.farthest);
        let mut virials = vec![Tensor::default(); if with_virial { width / set_width } else { 0 }];
        let mut take = |pair: &Pair, terms: Terms<'_>| {
            let change = |column: usize| terms.gained(column) - terms.lost(column);
            if rows[pair.target] == usize::MAX {
                rows[pair.target] = values.len();
                touched.push(targets[pair.target]);
                values.resize(values.len() + width, 0.0);
            }
            let own = &mut values[rows[pair.target]..][..width];
            own.iter_mut().enumerate().for_each(|(column, sum)| *sum += change(column));
            losses.add(pair.distance, (0..width).map(|column| terms.lost(column)));
            for (set, virial) in virials.iter_mut().enumerate() {
                let along = |axis: usize| {
                    if axis < self.particles.dimension {
                        change(set * set_width + 1 + axis)
                    } else {
                        0.0
                    }
                };
                let charge = strengths.row(targets[pair.target] as usize)[set];
                virial.add_product(-0.5 * charge, pair.displacement, std::array::from_fn(along));
            }
        };
        visit(&mut |pair| batch.push(pair, &mut take));
        batch.flush(&mut take);
        Correction { pieces: vec![(touched, values)], virials, losses }
    }

    /// Corrects one target's row of values, and the sums of the squares of its terms. It looks at every source.
    pub fn correct_exactly(
        &self,
        near: NearField<'_>,
        strengths: Rows<'_>,
        target: usize,
        [values, squares]: [&mut [f64]; 2],
    ) {
        let particles = &self.particles;
        let mut batch = Batch::new(near, strengths);
        let mut take = |_: &Pair, terms: Terms<'_>| {
            for (column, (value, square)) in values.iter_mut().zip(squares.iter_mut()).enumerate() {
                *value += terms.gained(column) - terms.lost(column);
                *square += terms.gained(column).powi(2) - terms.lost(column).powi(2);
            }
        };
        particles.excluded(target).for_each(|pair| batch.push(pair, &mut take));
        for source in (0..particles.sources().len()).filter(|_| self.search.is_some()) {
            let displacement = particles.displacement(target, source);
            let mut visit = |image: Point| {
                let pair = particles.amiss(target, source, image);
                pair.into_iter().for_each(|pair| batch.push(pair, &mut take));
            };
            let length = particles.target_length(target).max(particles.source_length(source));
            match &particles.cell {
                Some(cell) => cell.for_each_image(
                    displacement,
                    REACH_MARGIN * length.max(particles.skipped),
                    visit,
                ),
                None => visit(displacement),
            }
        }
        batch.flush(&mut take);
        squares.iter_mut().for_each(|square| *square = square.max(0.0));
    }
}

impl Search {
    fn targets(&self) -> &Hierarchy {
        self.targets.as_ref().unwrap_or(&self.sources)
    }

    /// Visits the pairs that are amiss, for some runs of targets.
    fn visit(
        &self,
        particles: &Particles,
        near: NearField<'_>,
        runs: Range<usize>,
        visit: &mut dyn FnMut(Pair),
    ) {
        let mut found = Vec::new();
        // A softened kernel is singular, and has nothing to mend between a point and itself.
        let skips_itself = particles.targets.is_none() && !particles.lengths.is_empty();
        for run in runs.clone() {
            let targets = self.targets().indices(run);
            for &shift in &self.shifts {
                found.clear();
                let is_home = skips_itself && shift == [0.0; 3];
                dispatch!(near.simd(), |isa| self.sources.find(
                    isa,
                    (self.targets(), run),
                    shift,
                    is_home,
                    &mut found
                ));
                for &Found { lane, source, displacement } in &found {
                    let image = plus(displacement, -1.0, shift);
                    if let Some(pair) =
                        particles.amiss(targets[lane] as usize, source as usize, image)
                    {
                        visit(Pair { target: (run - runs.start) * TILE + lane, ..pair });
                    }
                }
            }
        }
    }
}
