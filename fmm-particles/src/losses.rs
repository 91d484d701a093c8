//! How much was taken out of a plain sum, by the distance of the pairs.

/// Distances are told apart over so many doublings.
const OCTAVES: usize = 64;

/// The squares of the terms that were taken out.
#[derive(Clone, Debug)]
pub struct Losses {
    /// The exponent of a distance that no such pair reaches.
    top: i32,
    /// How many columns the values have.
    width: usize,
    /// By octave from the farthest down, and by column.
    squares: Vec<f64>,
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
    pub(crate) fn new(width: usize, farthest: f64) -> Self {
        Self { top: exponent(farthest), width, squares: vec![0.0; OCTAVES * width] }
    }

    /// By column: those of the pairs at about some distance.
    #[inline]
    pub(crate) fn at(&mut self, distance: f64) -> &mut [f64] {
        let octave = (self.top - exponent(distance)).clamp(0, OCTAVES as i32 - 1) as usize;
        &mut self.squares[octave * self.width..][..self.width]
    }

    pub(crate) fn join(&mut self, other: &Self) {
        self.squares.iter_mut().zip(&other.squares).for_each(|(sum, term)| *sum += term);
    }

    /// All of them, to be added up over ranks.
    pub fn numbers(&mut self) -> &mut [f64] {
        &mut self.squares
    }

    /// The sum over some columns, in one octave.
    fn of_octave(&self, columns: &[usize], octave: usize) -> f64 {
        columns.iter().map(|column| self.squares[octave * self.width + column]).sum()
    }

    /// The same in all.
    pub fn total(&self, columns: &[usize]) -> f64 {
        (0..OCTAVES).map(|octave| self.of_octave(columns, octave)).sum()
    }

    /// A distance within which pairs must be skipped, if the rest are to lose no more than so much.
    pub fn distance_for(&self, columns: &[usize], allowed: f64) -> f64 {
        let mut sum = 0.0;
        let is_too_much = |&octave: &usize| {
            sum += self.of_octave(columns, octave);
            sum > allowed || sum.is_infinite()
        };
        let octave = (0..OCTAVES).find(is_too_much);
        octave.map_or(0.0, |octave| EDGE * f64::from(self.top - octave as i32).exp2())
    }
}
