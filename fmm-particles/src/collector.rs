//! From the terms of pairs to what each target gains.

use crate::terms::Terms;
use crate::{Losses, Particles};
use fmm_core::Rows;
use fmm_periodic::ewald::Tensor;
use fmm_simd::prefetch;
use std::ops::Range;

/// What is to be added to a plain sum.
pub struct Correction {
    /// Pieces of some targets, each with a row of values. A target may come more than once.
    pieces: Vec<(Vec<u32>, Vec<f64>)>,
    /// By set, if they are wanted.
    pub virials: Vec<Tensor>,
    /// What it takes out.
    pub losses: Losses,
}

impl Correction {
    pub(crate) fn join(&mut self, other: Self) {
        self.losses.join(&other.losses);
        self.virials.iter_mut().zip(other.virials).for_each(|(sum, own)| *sum += own);
        self.pieces.extend(other.pieces);
    }

    /// Adds some columns of its values to numbers that have a row for each target.
    pub fn add_to(&self, columns: &[usize], numbers: &mut [f64]) {
        /// The targets lie all over memory, and each is asked for so many turns early.
        const AHEAD: usize = 16;
        let width = columns.len();
        for (targets, values) in self.pieces.iter().filter(|(targets, _)| !targets.is_empty()) {
            let start = |turn: usize| targets[turn.min(targets.len() - 1)] as usize * width;
            for (turn, row) in values.chunks_exact(values.len() / targets.len()).enumerate() {
                prefetch(&numbers[start(turn + AHEAD)]);
                prefetch(&numbers[start(turn + AHEAD) + width - 1]);
                let sums = numbers[start(turn)..].iter_mut().zip(columns);
                sums.for_each(|(sum, &column)| *sum += row[column]);
            }
        }
    }

    /// A target whose values are not finite, if there is one.
    pub fn overflow(&self) -> Option<usize> {
        self.pieces.iter().find_map(|(targets, values)| {
            let place = values.iter().position(|value| !value.is_finite())?;
            Some(targets[place / (values.len() / targets.len())] as usize)
        })
    }
}

/// Adds up the terms of one piece of work.
pub(crate) struct Collector<'a> {
    dimension: usize,
    /// By index.
    strengths: Rows<'a>,
    width: usize,
    /// The first of the places that are its own.
    first: usize,
    /// By place of those: the row of the target, once it has a term. The last entry serves all other targets, each of whose
    /// terms gets a row.
    rows: Vec<u32>,
    /// How many rows have a target. Spare ones follow.
    count: usize,
    targets: Vec<u32>,
    values: Vec<f64>,
    virials: Vec<Tensor>,
    losses: Losses,
}

impl<'a> Collector<'a> {
    const NO_ROW: u32 = u32::MAX;

    /// For so many columns of values, and so many virials.
    pub fn new(
        particles: &Particles,
        strengths: Rows<'a>,
        places: Range<usize>,
        width: usize,
        virials: usize,
    ) -> Self {
        Self {
            dimension: particles.dimension,
            strengths,
            width,
            first: places.start,
            rows: vec![Self::NO_ROW; places.len() + 1],
            count: 0,
            targets: Vec::with_capacity(2 * places.len()),
            values: Vec::with_capacity(2 * places.len() * width),
            virials: vec![Tensor::default(); virials],
            losses: Losses::new(width, particles.farthest),
        }
    }

    #[inline(always)]
    pub fn add(&mut self, terms: Terms<'_>) {
        let row = self.row(terms);
        let sums = self.values[row * self.width..].iter_mut().zip(self.losses.at(terms.distance));
        for ((sum, loss), (gained, lost)) in sums.zip(terms.columns()) {
            *sum += gained - lost;
            *loss += lost * lost;
        }

        let sets = self.virials.len();
        for (set, virial) in self.virials.iter_mut().enumerate() {
            let changes = terms.columns().map(|(gained, lost)| gained - lost);
            let mut gradient = changes.skip(set * (self.width / sets) + 1).take(self.dimension);
            let gradient = [(); 3].map(|()| gradient.next().unwrap_or(0.0));
            let charge = self.strengths.row(terms.target.index)[set];
            virial.add_product(-0.5 * charge, terms.displacement, gradient);
        }
    }

    /// That of the terms' target. A branch on whether it is new would often be mispredicted.
    #[inline(always)]
    fn row(&mut self, terms: Terms<'_>) -> usize {
        /// Spare rows are made so many at a time.
        const SPARE: usize = 256;
        if self.count == self.targets.len() {
            self.targets.resize(self.count + SPARE, 0);
            self.values.resize(self.targets.len() * self.width, 0.0);
        }
        let of_others = self.rows.len() - 1;
        self.rows[of_others] = Self::NO_ROW;
        let row = &mut self.rows[terms.target.place.wrapping_sub(self.first).min(of_others)];
        self.targets[self.count] = terms.target.index as u32;
        let is_new = *row == Self::NO_ROW;
        *row = (*row).min(self.count as u32);
        self.count += usize::from(is_new);
        *row as usize
    }

    pub fn finish(mut self) -> Correction {
        self.targets.truncate(self.count);
        self.values.truncate(self.count * self.width);
        let pieces = vec![(self.targets, self.values)];
        Correction { pieces, virials: self.virials, losses: self.losses }
    }
}
