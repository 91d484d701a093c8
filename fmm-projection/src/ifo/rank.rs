//! Cutting a matrix to the rank that its error allows, by Gram–Schmidt on its rows with pivoting.

use fmm_core::{Row, Simd, TILE, with_scratch};
use fmm_simd::{Isa, Lanes, dispatch, flat, flat_mut};

/// A row's remainder is found by subtracting squares, so it is known only to this share of its own square.
const REMAINDER_ROUNDING: f64 = 1e-14;
/// A pivot whose remainder is less than this share of its square has lost digits.
const SECOND_ROUND: f64 = 1e-2;
/// A matrix that must keep more digits than this stays whole.
const MOST_DIGITS: f64 = 1e13;
/// The most directions for one pass over the matrix, which is larger than the cache.
const BLOCK: usize = 16;
/// Rows whose products with four directions fill the registers.
const TOGETHER: usize = 3;
/// The rows from which their pivots come.
const CANDIDATES: usize = 48;
/// A pivot must have this share of the remainder that any other row had before the block.
const RIVAL_SHARE: f64 = 0.1;

/// A matrix whose rows may end early, with zeros after that.
///
/// Its error is the root of the sum of the squared errors of the entries, each times the weights of its row and
/// its column. It may be 1.
pub(super) struct Matrix {
    pub rows: Vec<Vec<f64>>,
    pub row_weights: Vec<f64>,
    pub column_weights: Vec<f64>,
    /// What all entries are to be multiplied by.
    pub scale: f64,
}

/// A matrix as it stands, or as a product through fewer numbers.
pub(super) struct Factors {
    /// From the outgoing expansion to those numbers.
    pub narrowing: Option<Matrix>,
    /// From those, or else from the outgoing expansion, to the incoming one.
    pub last: Matrix,
}

impl Factors {
    pub fn new(simd: Simd, matrix: Matrix) -> Self {
        let factors =
            with_scratch(|scratch| dispatch!(simd, |isa| of_low_rank(isa, &matrix, scratch)));
        factors.unwrap_or(Self { narrowing: None, last: matrix })
    }

    /// About its largest entry.
    pub fn size(&self) -> f64 {
        let firsts = self.last.rows.iter().filter_map(|row| row.first());
        firsts.fold(0.0, |most, entry| entry.abs().max(most)) * self.last.scale
    }
}

#[inline(always)]
fn vectors<S: Isa>(isa: S, tiles: &[Row]) -> &[Lanes<S>] {
    isa.vectors(flat(tiles))
}

/// The products of a few rows of one length with four others, which are no shorter.
#[inline(always)]
fn dots<S: Isa, const N: usize>(isa: S, rows: [&[Row]; N], others: [&[Row]; 4]) -> [[f64; 4]; N] {
    let len = vectors(isa, rows[0]).len();
    let own = rows.map(|row| &vectors(isa, row)[..len]);
    let theirs = others.map(|other| &vectors(isa, other)[..len]);
    let mut sums = [[isa.splat(0.0); 4]; N];
    for at in 0..len {
        for k in 0..4 {
            for i in 0..N {
                sums[i][k] = own[i][at].mul_add(theirs[k][at], sums[i][k]);
            }
        }
    }
    let mut totals = [[0.0; 4]; N];
    for i in 0..N {
        totals[i] = isa.four_sums(sums[i]);
    }
    totals
}

/// The product of a row with another, which is no shorter.
#[inline(always)]
fn dot<S: Isa>(isa: S, row: &[Row], other: &[Row]) -> f64 {
    let mut sum = isa.wide_splat(0.0);
    for (&x, &y) in row.iter().zip(other) {
        sum = isa.wide(x).mul_add(isa.wide(y), sum);
    }
    sum.sum()
}

/// Up to four directions, with copies of the first in place of any that are missing.
#[inline(always)]
fn four(directions: &[Direction]) -> [&[Row]; 4] {
    std::array::from_fn(|k| &directions.get(k).unwrap_or(&directions[0]).entries[..])
}

/// Takes a multiple of each of up to four directions from a row.
#[inline(always)]
fn subtract<S: Isa>(isa: S, row: &mut [Row], multiples: &[f64], directions: &[Direction]) {
    let entries = four(directions).map(|entries| &entries[..row.len()]);
    let factors: [f64; 4] = std::array::from_fn(|k| multiples.get(k).map_or(0.0, |own| -own));
    for (at, tile) in row.iter_mut().enumerate() {
        let mut rest = isa.wide(*tile);
        for k in 0..4 {
            rest = isa.wide(entries[k][at]).scale_add(factors[k], rest);
        }
        *tile = rest.row();
    }
}

/// A unit vector among the weighted rows.
struct Direction {
    entries: Vec<Row>,
    /// The squares of what it has taken from them.
    taken: f64,
}

/// A row of the matrix, as far as it has been reduced.
struct Remainder<'a> {
    /// Its entries times their weights, and then zeros.
    weighted: &'a [Row],
    square: f64,
    /// What the directions have left of that.
    left: f64,
    /// By direction.
    coefficients: Vec<f64>,
}

/// Gram–Schmidt under way.
struct Reduction<'a> {
    /// The tiles of the longest row.
    tiles: usize,
    /// A row whose remainder is within this takes no further terms.
    row_share: f64,
    rows: Vec<Remainder<'a>>,
    directions: Vec<Direction>,
}

impl<'a> Reduction<'a> {
    #[inline(always)]
    fn new<S: Isa>(isa: S, matrix: &Matrix, scratch: &'a mut Vec<Row>) -> Self {
        let tiles = matrix.rows.iter().map(|row| row.len().div_ceil(TILE));
        scratch.resize(scratch.len().max(tiles.clone().sum()), Row::ZERO);
        let mut room = &mut scratch[..];
        let mut rows = Vec::with_capacity(matrix.rows.len());
        for ((row, row_weight), tiles) in
            matrix.rows.iter().zip(&matrix.row_weights).zip(tiles.clone())
        {
            let weighted = room.split_off_mut(..tiles).expect("each row has room");
            weighted.last_mut().into_iter().for_each(|last| *last = Row::ZERO);
            for ((to, entry), weight) in
                flat_mut(weighted).iter_mut().zip(row).zip(&matrix.column_weights)
            {
                *to = entry * weight * row_weight;
            }
            let square = dot(isa, weighted, weighted);
            rows.push(Remainder { weighted, square, left: square, coefficients: Vec::new() });
        }
        // Half of the squared error is left for the panels.
        let row_share = 0.5 / rows.len() as f64;
        Self { tiles: tiles.max().unwrap_or(0), row_share, rows, directions: Vec::new() }
    }

    fn is_open(&self, row: usize) -> bool {
        self.rows[row].left > self.row_share
    }

    /// Gives a row its coefficients along the next directions, for as long as it is open.
    #[inline(always)]
    fn take(&mut self, row: usize, along: &[f64]) {
        let Remainder { square, left, coefficients, .. } = &mut self.rows[row];
        for (&coefficient, direction) in
            along.iter().zip(&mut self.directions[coefficients.len()..])
        {
            if *left > self.row_share {
                *left = (*left - coefficient * coefficient).max(REMAINDER_ROUNDING * *square);
                direction.taken += coefficient * coefficient;
                coefficients.push(coefficient);
            }
        }
    }

    /// Makes the remainder of a row the next direction, unless that turns out to be within its share. It says whether it has.
    #[inline(always)]
    fn add_direction<S: Isa>(&mut self, isa: S, pivot: usize) -> bool {
        let own = &mut self.rows[pivot];
        let mut entries = Vec::with_capacity(self.tiles);
        entries.extend_from_slice(own.weighted);
        entries.resize(self.tiles, Row::ZERO);
        for (along, earlier) in own.coefficients.chunks(4).zip(self.directions.chunks(4)) {
            subtract(isa, &mut entries, along, earlier);
        }
        // A second round removes what rounding has left of the first.
        if own.left < SECOND_ROUND * own.square {
            for earlier in self.directions.chunks(4) {
                let [along] = dots(isa, [&entries], four(earlier));
                subtract(isa, &mut entries, &along[..earlier.len()], earlier);
            }
        }
        own.left = dot(isa, &entries, &entries);
        let per_length = own.left.sqrt().recip();
        let is_open = self.is_open(pivot);
        if is_open {
            flat_mut(&mut entries).iter_mut().for_each(|entry| *entry *= per_length);
            self.directions.push(Direction { entries, taken: 0.0 });
        }
        is_open
    }

    /// Adds up to a [`BLOCK`] of directions. The pivots come from the few rows with the largest remainders, and all other rows
    /// are read only once for the whole block.
    #[inline(always)]
    fn add_block<S: Isa>(&mut self, isa: S) {
        let mut open: Vec<_> = (0..self.rows.len()).filter(|&row| self.is_open(row)).collect();
        open.iter().for_each(|&row| self.rows[row].coefficients.reserve(BLOCK));
        let count = CANDIDATES.min(open.len());
        open.select_nth_unstable_by(count - 1, |&a, &b| {
            self.rows[b].left.total_cmp(&self.rows[a].left)
        });
        let (candidates, others) = open.split_at_mut(count);
        others.sort_unstable();
        let rival = others.iter().map(|&row| self.rows[row].left).fold(0.0, f64::max);

        let first = self.directions.len();
        while self.directions.len() < first + BLOCK {
            let left = |row: usize| self.rows[row].left;
            let best = candidates.iter().max_by(|&&a, &&b| left(a).total_cmp(&left(b)));
            let is_apt = |&&row: &&usize| self.is_open(row) && left(row) >= RIVAL_SHARE * rival;
            let Some(&pivot) = best.filter(is_apt) else { break };
            if self.add_direction(isa, pivot) {
                let newest = self.directions.len() - 1;
                for &row in &*candidates {
                    if self.is_open(row) {
                        let along =
                            dot(isa, self.rows[row].weighted, &self.directions[newest].entries);
                        self.take(row, &[along]);
                    }
                }
                self.rows[pivot].left = 0.0;
            }
        }
        self.project(isa, others, first);
    }

    /// Gives some rows their coefficients along the directions from the `first` on.
    #[inline(always)]
    fn project<S: Isa>(&mut self, isa: S, mut rows: &[usize], first: usize) {
        let count = self.directions.len() - first;
        while let Some(&row) = rows.first() {
            let len = |row: usize| self.rows[row].weighted.len();
            let alike =
                rows.iter().take(TOGETHER).take_while(|&&other| len(other) == len(row)).count();
            let own = std::array::from_fn(|i| self.rows[rows[i.min(alike - 1)]].weighted);
            let mut along = [[[0.0; 4]; BLOCK / 4]; TOGETHER];
            for (place, directions) in self.directions[first..].chunks(4).enumerate() {
                let products = dots::<S, TOGETHER>(isa, own, four(directions));
                (0..TOGETHER).for_each(|i| along[i][place] = products[i]);
            }
            for (&row, along) in rows[..alike].iter().zip(&along) {
                self.take(row, &along.as_flattened()[..count]);
            }
            rows = &rows[alike..];
        }
    }
}

/// The factors, unless they would take more products than the matrix.
#[inline(always)]
fn of_low_rank<S: Isa>(isa: S, matrix: &Matrix, scratch: &mut Vec<Row>) -> Option<Factors> {
    let Matrix { rows, row_weights, column_weights, scale } = matrix;
    let width = rows.iter().map(Vec::len).max()?;
    let mut reduction = Reduction::new(isa, matrix, scratch);
    if !reduction.rows.iter().all(|row| row.square < MOST_DIGITS.powi(2)) {
        return None;
    }
    let open = (0..rows.len()).filter(|&row| reduction.is_open(row));
    let whole: usize = open.map(|row| rows[row].len()).sum();
    while reduction.rows.iter().map(|row| row.left).sum::<f64>() > 0.5
        && (0..rows.len()).any(|row| reduction.is_open(row))
    {
        reduction.add_block(isa);
        let products: usize = reduction.rows.iter().map(|row| row.coefficients.len()).sum();
        if products + reduction.directions.len() * width > whole {
            return None;
        }
    }

    let Reduction { directions, rows, .. } = reduction;
    let unweighted_row = |(row, weight): (Remainder<'_>, &f64)| {
        row.coefficients.into_iter().map(|coefficient| coefficient / weight).collect()
    };
    let last = Matrix {
        rows: rows.into_iter().zip(row_weights).map(unweighted_row).collect(),
        row_weights: row_weights.clone(),
        column_weights: vec![1.0; directions.len()],
        scale: *scale,
    };
    let unweighted = |direction: &Direction| {
        let entries = flat(&direction.entries)[..width].iter().zip(column_weights);
        entries.map(|(entry, weight)| entry / weight).collect()
    };
    let narrowing = Matrix {
        row_weights: directions.iter().map(|direction| direction.taken.sqrt()).collect(),
        rows: directions.iter().map(unweighted).collect(),
        column_weights: column_weights.clone(),
        scale: 1.0,
    };
    Some(Factors { narrowing: Some(narrowing), last })
}
