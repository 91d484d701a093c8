//! Sparse linear maps as sequences of row operations.

use crate::{Isa, Row, Simd, dispatch};

/// A linear map done in place, as steps of the form `row[to] += weight * row[from]`.
///
/// Triangular solves, recurrences and shifts of polynomials all have this form, and the same steps
/// taken backwards give the transposed map at the same cost.
#[derive(Clone, Debug, Default)]
pub struct Shears(Vec<Shear>);

#[derive(Clone, Copy, Debug)]
struct Shear {
    to: u32,
    from: u32,
    weight: f64,
}

impl Shears {
    /// Appends the step `row[to] += weight * row[from]`, unless the weight is zero.
    ///
    /// # Panics
    /// If an index does not fit in 32 bits.
    pub fn push(&mut self, to: usize, weight: f64, from: usize) {
        let narrow = |row| u32::try_from(row).expect("a tile has fewer than 2^32 rows");
        if weight != 0.0 {
            self.0.push(Shear { to: narrow(to), from: narrow(from), weight });
        }
    }

    /// The multiply-adds that the map takes in each lane.
    pub fn steps(&self) -> usize {
        self.0.len()
    }

    /// Applies the map.
    pub fn apply(&self, simd: Simd, tile: &mut [Row]) {
        dispatch!(simd, |isa| for shear in &self.0 {
            step(isa, tile, shear.to, shear.weight, shear.from);
        });
    }

    /// Applies the transposed map.
    pub fn apply_transposed(&self, simd: Simd, tile: &mut [Row]) {
        dispatch!(simd, |isa| for shear in self.0.iter().rev() {
            step(isa, tile, shear.from, shear.weight, shear.to);
        });
    }
}

#[inline(always)]
fn step<S: Isa>(isa: S, tile: &mut [Row], to: u32, weight: f64, from: u32) {
    let from = tile[from as usize];
    for (y, x) in isa.vectors_mut(&mut tile[to as usize].0).iter_mut().zip(isa.vectors(&from.0)) {
        *y = x.mul_add(isa.splat(weight), *y);
    }
}
