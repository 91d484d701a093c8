//! Which derivatives an expansion keeps.

use fmm_core::{Complex64, MultiIndex, Partial, Signature};

/// The term `weight` × D_(`from`) in the rule for a derivative that is not stored.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rule {
    /// The derivative that is given.
    pub to: Partial,
    /// A derivative that is stored, or that earlier rules give.
    pub from: Partial,
    /// Its factor, for derivatives scaled by the side of the box.
    pub weight: Complex64,
}

/// A choice of derivatives, of the components of a field, from which all others follow linearly.
pub trait Storage: Sync {
    /// How many components there are.
    fn components(&self) -> usize;

    /// The derivatives of a component whose multiples are left out.
    ///
    /// What is stored is then a few slices, on each of which one entry is constant.
    fn leading(&self, component: usize) -> Vec<MultiIndex>;

    /// The rules for all derivatives up to `order` that are left out, for boxes of this side, in
    /// an order in which they can be applied. They never refer to a higher degree.
    fn rules(&self, dimension: usize, order: usize, side: f64) -> Vec<Rule>;

    /// Whether the rules are the same for every side.
    fn is_scale_free(&self) -> bool;
}

/// The storage of outgoing expansions, over a kernel's inputs, and that of incoming ones, over its
/// outputs. A scalar kernel has the same for both.
pub type Storages<'a> = [&'a dyn Storage; 2];

/// Whether a component with these leading derivatives keeps an index.
pub(crate) fn stores(leading: &[MultiIndex], index: MultiIndex) -> bool {
    leading.iter().all(|&leading| index.checked_sub(leading).is_none())
}

/// Of some leading derivatives, the one that by itself leaves the thinnest slices.
pub(crate) fn principal(leading: &[MultiIndex], dimension: usize) -> Option<MultiIndex> {
    let axes = |index: &MultiIndex| (0..dimension).filter(|&axis| index.get(axis) > 0).count();
    leading.iter().copied().min_by_key(|index| (axes(index), index.degree()))
}

/// Keeps everything, of so many components.
pub(crate) struct Full(usize);

impl Full {
    pub fn with<R>(signature: &Signature, work: impl FnOnce(Storages<'_>) -> R) -> R {
        work([&Self(signature.shape().inputs), &Self(signature.shape().outputs)])
    }
}

impl Storage for Full {
    fn components(&self) -> usize {
        self.0
    }

    fn leading(&self, _: usize) -> Vec<MultiIndex> {
        Vec::new()
    }

    fn rules(&self, _: usize, _: usize, _: f64) -> Vec<Rule> {
        Vec::new()
    }

    fn is_scale_free(&self) -> bool {
        true
    }
}
