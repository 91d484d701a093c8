//! How much was taken out of a plain sum, by the distance of the pairs.

/// Distances are told apart over so many doublings.
const OCTAVES: usize = 64;

/// The squares of the terms that were taken out.
#[derive(Clone, Debug)]
pub struct Losses {
    /// The exponent of a distance that no such pair reaches.
    top: i32,
    /// By column of the values, and by octave from the farthest down.
    squares: Vec<[f64; OCTAVES]>,
}

/// The lowest distance of each octave is this times a power of two. No lattice has a pair at just that distance.
const EDGE: f64 = 0.577_215_664_901_532_9;

/// That of the least such distance which is larger.
#[inline]
fn exponent(distance: f64) -> i32 {
    ((distance * EDGE.recip()).to_bits() >> 52) as i32 - 1022
}

impl Losses {
    /// None yet, for so many columns and pairs within some distance.
    pub(crate) fn new(columns: usize, farthest: f64) -> Self {
        Self { top: exponent(farthest), squares: vec![[0.0; OCTAVES]; columns] }
    }

    #[inline]
    pub(crate) fn add(&mut self, distance: f64, terms: impl Iterator<Item = f64>) {
        let octave = (self.top - exponent(distance)).clamp(0, OCTAVES as i32 - 1) as usize;
        self.squares
            .iter_mut()
            .zip(terms)
            .for_each(|(squares, term)| squares[octave] += term * term);
    }

    pub(crate) fn join(&mut self, other: &Self) {
        self.numbers()
            .iter_mut()
            .zip(other.squares.as_flattened())
            .for_each(|(sum, term)| *sum += term);
    }

    /// All of them, to be added up over ranks.
    pub fn numbers(&mut self) -> &mut [f64] {
        self.squares.as_flattened_mut()
    }

    /// The sum over some columns.
    pub fn total(&self, columns: &[usize]) -> f64 {
        columns.iter().flat_map(|&column| self.squares[column]).sum()
    }

    /// A distance within which pairs must be skipped, if the rest are to lose no more than so much.
    pub fn distance_for(&self, columns: &[usize], allowed: f64) -> f64 {
        let mut sum = 0.0;
        let is_too_much = |&octave: &usize| {
            sum += columns.iter().map(|&column| self.squares[column][octave]).sum::<f64>();
            sum > allowed || sum.is_infinite()
        };
        let octave = (0..OCTAVES).find(is_too_much);
        octave.map_or(0.0, |octave| EDGE * f64::from(self.top - octave as i32).exp2())
    }
}
