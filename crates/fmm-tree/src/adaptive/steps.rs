//! Offsets between boxes as single integers, so that finding neighbours is a few instructions.

use fmm_core::{MAX_DIMENSION, Octant, Offset};

const BITS: usize = 12;

/// Σ step × 2^(12 axis). Sums and differences of offsets are those of these numbers.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Steps(i64);

/// The upper halves of each octant, as steps of 1.
const OCTANTS: [i64; 1 << MAX_DIMENSION] = {
    let (mut table, mut octant) = ([0; 1 << MAX_DIMENSION], 1_usize);
    while octant < table.len() {
        table[octant] = table[octant / 2] << BITS | (octant % 2) as i64;
        octant += 1;
    }
    table
};

const ONES: i64 = OCTANTS[OCTANTS.len() - 1];

impl Steps {
    /// The offset between children, from this one between their parents.
    #[inline]
    pub fn between(self, target: Octant, source: Octant) -> Self {
        let steps = |octant: Octant| OCTANTS[usize::from(octant.0) % OCTANTS.len()];
        Self(2 * self.0 + steps(target) - steps(source))
    }

    /// Whether each step is −1, 0 or 1, which is when it fits two bits after adding 1 or 2.
    #[inline]
    pub fn is_adjacent(self) -> bool {
        ((self.0 + ONES) | (self.0 + 2 * ONES)) & !(3 * ONES) == 0
    }

    /// Whether a child still touches a box, if this is the direction from that to its parent.
    #[inline]
    pub fn stays_in_touch(self, octant: Octant) -> bool {
        // It leaves on the upper side of a step of 1, or on the lower side of a step of −1.
        let upper = self.0 + OCTANTS[usize::from(octant.0) % OCTANTS.len()];
        upper & !ONES == 0
    }

    #[inline]
    pub fn reversed(self) -> Self {
        Self(-self.0)
    }

    #[inline]
    pub fn offset(self) -> Offset {
        let (half, mask) = (1 << (BITS - 1), (1 << BITS) - 1);
        let biased = self.0 + half * ONES;
        Offset(std::array::from_fn(|axis| ((biased >> (BITS * axis) & mask) - half) as i16))
    }
}
