//! From the terms of pairs to what each target gains.

use crate::pair::End;
use crate::terms::Terms;
use crate::{Losses, Particles};
use fmm_core::{Row, Rows, Signature, TILE};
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
            if values.iter().fold(true, |all, value| all & value.is_finite()) {
                return None;
            }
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
    /// The columns of each order of derivative of each set.
    orders: Vec<Range<usize>>,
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

    /// For the targets at some places, and any others that they act back on.
    pub fn new(
        particles: &Particles,
        signature: &Signature,
        strengths: Rows<'a>,
        places: Range<usize>,
        with_virial: bool,
    ) -> Self {
        let sets = strengths.width() / signature.strength_width();
        let width = sets * signature.value_width();
        let of_set = |set: usize| {
            let first = set * signature.value_width();
            signature.value_orders().map(move |columns| first + columns.start..first + columns.end)
        };
        Self {
            dimension: particles.dimension,
            strengths,
            width,
            orders: (0..sets).flat_map(of_set).collect(),
            first: places.start,
            rows: vec![Self::NO_ROW; places.len() + 1],
            count: 0,
            targets: Vec::new(),
            values: Vec::new(),
            virials: vec![Tensor::default(); if with_virial { sets } else { 0 }],
            losses: Losses::new(width, particles.farthest),
        }
    }

    pub fn add(&mut self, terms: Terms<'_>) {
        self.make_room();
        let mut starts = [0; TILE];
        for (start, &target) in starts.iter_mut().zip(terms.targets) {
            *start = self.row(target) * self.width;
        }
        let starts = &starts[..terms.targets.len()];
        for (column, change) in terms.columns.iter().enumerate() {
            let values = &mut self.values[column..];
            starts.iter().enumerate().for_each(|(lane, &start)| values[start] += change.net(lane));
        }
        self.add_losses(terms);
        self.add_virials(terms);
    }

    /// Those of one order all go to its first column.
    fn add_losses(&mut self, terms: Terms<'_>) {
        for columns in &self.orders {
            let mut squares = Row::ZERO;
            for change in &terms.columns[columns.clone()] {
                squares.0.iter_mut().zip(change.lost.0).for_each(|(sum, lost)| *sum += lost * lost);
            }
            let lanes = terms.distances.0.iter().zip(squares.0).take(terms.targets.len());
            lanes.for_each(|(&distance, square)| self.losses.at(distance)[columns.start] += square);
        }
    }

    fn add_virials(&mut self, terms: Terms<'_>) {
        let sets = self.virials.len();
        for (set, virial) in self.virials.iter_mut().enumerate() {
            let gradients = &terms.columns[set * (self.width / sets) + 1..][..self.dimension];
            for (lane, target) in terms.targets.iter().enumerate() {
                let gradient =
                    [0, 1, 2].map(|axis| gradients.get(axis).map_or(0.0, |own| own.net(lane)));
                let displacement = terms.displacements.each_ref().map(|axis| axis.0[lane]);
                let charge = self.strengths.row(target.index)[set];
                virial.add_product(-0.5 * terms.sign * charge, displacement, gradient);
            }
        }
    }

    /// For a tile of new targets.
    fn make_room(&mut self) {
        /// Spare rows are made so many at a time.
        const SPARE: usize = 256;
        if self.targets.is_empty() {
            // Where any target has a term, most often do. Those of other pieces add a few.
            let likely = self.rows.len() + self.rows.len() / 2;
            self.targets.reserve(likely);
            self.values.reserve(likely * self.width);
        }
        if self.count + TILE > self.targets.len() {
            self.targets.resize(self.count + SPARE, 0);
            self.values.resize(self.targets.len() * self.width, 0.0);
        }
    }

    /// That of a target. A branch on whether it is new would often be mispredicted.
    #[inline(always)]
    fn row(&mut self, target: End) -> usize {
        let of_others = self.rows.len() - 1;
        self.rows[of_others] = Self::NO_ROW;
        let row = &mut self.rows[target.place.wrapping_sub(self.first).min(of_others)];
        self.targets[self.count] = target.index as u32;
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
