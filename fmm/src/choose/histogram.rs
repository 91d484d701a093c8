//! Counts of pairs by their lengths.

/// Bins in each doubling of a length. One is 3% wide, or a factor of 2.4 in an error at order 40.
const BINS_PER_OCTAVE: u64 = 32;

/// How many pairs have each length, in box sides, by its logarithm.
#[derive(Clone, Default)]
pub(super) struct Histogram {
    /// From `LOWEST` up.
    weights: Vec<f64>,
}

impl Histogram {
    /// The logarithm of the shortest length that is told apart.
    const LOWEST: i32 = -8;
    /// Lengths beyond so many doublings of that share a bin.
    const OCTAVES: u64 = 24;

    pub fn add(&mut self, squared_length: f64, weight: f64) {
        // The bits of a float are a piecewise linear logarithm, which `bins` undoes.
        let shortest = 4.0_f64.powi(Self::LOWEST).to_bits();
        let bin = squared_length.to_bits().saturating_sub(shortest) / ((2 << 52) / BINS_PER_OCTAVE);
        let bin = bin.min(Self::OCTAVES * BINS_PER_OCTAVE) as usize;
        if bin >= self.weights.len() {
            self.weights.resize(bin + 1, 0.0);
        }
        self.weights[bin] += weight;
    }

    pub fn merge(&mut self, other: &Self) {
        self.weights.resize(self.weights.len().max(other.weights.len()), 0.0);
        self.weights.iter_mut().zip(&other.weights).for_each(|(sum, weight)| *sum += weight);
    }

    /// Each length that occurs, with its number of pairs.
    pub fn bins(&self) -> impl Iterator<Item = (f64, f64)> + Clone {
        self.weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0).map(
            |(bin, &weight)| {
                let log2 =
                    2.0 * ((bin as f64 + 0.5) / BINS_PER_OCTAVE as f64 + f64::from(Self::LOWEST));
                ((log2.floor().exp2() * (1.0 + log2 - log2.floor())).sqrt(), weight)
            },
        )
    }

    pub fn total(&self) -> f64 {
        self.weights.iter().sum()
    }
}
