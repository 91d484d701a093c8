//! The reflections that change a kernel by signs alone. Mirror images of an offset then share its matrices.

use fmm_core::{Kernel, MAX_DIMENSION, Offset, set_bits};

/// Sets of axes have a bit for each.
#[derive(Clone, Default)]
pub(crate) struct Mirrors {
    /// The axes along which each plane of the kernel is even or odd.
    axes: u32,
    /// By plane: those along which it is odd.
    odd_axes: Vec<u32>,
}

impl Mirrors {
    pub fn of(kernel: &dyn Kernel) -> Self {
        let mut mirrors = Self { axes: 0, odd_axes: vec![0; kernel.shape().planes()] };
        for axis in 0..kernel.dimension() {
            let Some(signs) = kernel.mirror_signs(axis) else { continue };
            mirrors.axes |= 1 << axis;
            for (odd_axes, sign) in mirrors.odd_axes.iter_mut().zip(signs) {
                *odd_axes |= u32::from(sign < 0.0) << axis;
            }
        }
        mirrors
    }

    /// How many axes have one.
    pub fn count(&self) -> u32 {
        self.axes.count_ones()
    }

    /// The axes along which some steps are mirrored, so that none is negative that need not be.
    pub fn taken<T: PartialOrd + Default>(&self, steps: [T; MAX_DIMENSION]) -> u32 {
        set_bits(self.axes).map(|axis| u32::from(steps[axis] < T::default()) << axis).sum()
    }

    /// The offset whose matrices another takes.
    pub fn original(&self, mut offset: Offset) -> Offset {
        set_bits(self.axes).for_each(|axis| offset.0[axis] = offset.0[axis].abs());
        offset
    }

    /// What mirroring along some axes multiplies a plane by.
    pub fn sign(&self, plane: usize, axes: u32) -> f64 {
        if (self.odd_axes[plane] & axes).count_ones().is_multiple_of(2) { 1.0 } else { -1.0 }
    }
}
