//! Counts of pairs by their lengths.

/// Bins in each doubling of a length. One is 3% wide, or a factor of 2.4 in an error at order 40.
const BINS_PER_OCTAVE: u64 = 32;
/// The shortest length that is told apart is 2 to this power.
const SHORTEST: i32 = -8;
/// Lengths beyond so many doublings of that share a bin.
const OCTAVES: u64 = 24;

/// How many pairs of points have each length, in bins of even width on a logarithmic scale.
#[derive(Clone, Debug, Default)]
pub struct Histogram {
    /// From the shortest length up.
    weights: Vec<f64>,
}

impl Histogram {
    /// Shorter lengths count as this one.
    pub const SHORTEST: f64 = 1.0 / (1 << -SHORTEST) as f64;

    /// Counts `weight` more pairs, whose length has this square.
    #[inline]
    pub fn add(&mut self, squared_length: f64, weight: f64) {
        // The bits of a float are a piecewise linear logarithm, which `bins` undoes.
        let shortest = 4.0_f64.powi(SHORTEST).to_bits();
        let bin = squared_length.to_bits().saturating_sub(shortest) / ((2 << 52) / BINS_PER_OCTAVE);
        let bin = bin.min(OCTAVES * BINS_PER_OCTAVE) as usize;
        if bin >= self.weights.len() {
            self.reach(bin);
        }
        self.weights[bin] += weight;
    }

    #[cold]
    fn reach(&mut self, bin: usize) {
        self.weights.resize(bin + 1, 0.0);
    }

    /// Counts the pairs of another too.
    pub fn merge(&mut self, other: &Self) {
        self.weights.resize(self.weights.len().max(other.weights.len()), 0.0);
        self.weights.iter_mut().zip(&other.weights).for_each(|(sum, weight)| *sum += weight);
    }

    /// Each length that occurs, from the shortest, with its number of pairs.
    pub fn bins(&self) -> impl Iterator<Item = (f64, f64)> + Clone {
        let occupied = self.weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0);
        occupied.map(|(bin, &weight)| {
            let shortest = 4.0_f64.powi(SHORTEST).to_bits();
            let middle = shortest + (2 * bin as u64 + 1) * ((1 << 52) / BINS_PER_OCTAVE);
            (f64::from_bits(middle).sqrt(), weight)
        })
    }

    /// How many pairs there are.
    pub fn total(&self) -> f64 {
        self.weights.iter().sum()
    }

    /// The count of every bin, empty or not. Those of two histograms can be added place by place.
    #[doc(hidden)]
    pub fn counts_mut(&mut self) -> &mut [f64] {
        self.weights.resize((OCTAVES * BINS_PER_OCTAVE) as usize + 1, 0.0);
        &mut self.weights
    }
}
