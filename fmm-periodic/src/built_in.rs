//! Which lattice sum a kernel gets.

use crate::ewald::Splitting;
use crate::{Decaying, Elliptic, Images, LatticeRequest, LatticeSum, UnitCell};
use fmm_core::{ClosedForm, Error, Kernel, Result};

/// The lattice sum of a kernel that does not bring its own.
pub fn built_in_sum(kernel: &dyn Kernel) -> &'static dyn LatticeSum {
    special_sum(kernel).unwrap_or(&Decaying)
}

/// Whether that is the plain sum over all copies.
pub fn is_summed_plainly(kernel: &dyn Kernel) -> bool {
    special_sum(kernel).is_none()
}

fn special_sum(kernel: &dyn Kernel) -> Option<&'static dyn LatticeSum> {
    match kernel.closed_form()? {
        ClosedForm::Laplace { constant: 0.0, .. } | ClosedForm::Yukawa { .. } => Some(&Elliptic),
        ClosedForm::Stokeslet => Some(&Hasimoto),
        _ => None,
    }
}

/// The Stokeslet with three periods and no mean flow. It has a splitting, and no copies.
struct Hasimoto;

impl LatticeSum for Hasimoto {
    fn images(&self, _: &LatticeRequest<'_>) -> Result<Images> {
        Err(Error::Unsupported(
            "periodic Stokeslets need three periods, and take no tree, order or expansion but auto and direct".into(),
        ))
    }

    fn splitting(&self, kernel: &dyn Kernel, cell: &UnitCell) -> Option<Splitting> {
        Splitting::of(kernel).filter(|_| cell.free_directions().next().is_none())
    }
}
