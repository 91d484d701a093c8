//! Which derivatives an expansion keeps.

use fmm_core::{Complex64, MultiIndex};

/// The term `weight` × D_(`from`) in the rule for a derivative that is not stored.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rule {
    /// The derivative that is given.
    pub to: MultiIndex,
    /// A derivative that is stored, or that earlier rules give.
    pub from: MultiIndex,
    /// Its factor, for derivatives scaled by the side of the box.
    pub weight: Complex64,
}

/// A choice of derivatives from which all others follow linearly.
pub trait Storage: Sync {
    /// The derivative whose multiples are left out, if any are.
    ///
    /// What is stored is then a few slices, on each of which one entry is constant.
    fn leading(&self) -> Option<MultiIndex>;

    /// The rules for all derivatives up to `order` that are left out, for boxes of this side, in
    /// an order in which they can be applied. They never refer to a higher degree.
    fn rules(&self, dimension: usize, order: usize, side: f64) -> Vec<Rule>;

    /// Whether the rules are the same for every side.
    fn is_scale_free(&self) -> bool;
}

/// Whether a storage with this leading derivative keeps an index.
pub(crate) fn stores(leading: Option<MultiIndex>, index: MultiIndex) -> bool {
    leading.is_none_or(|leading| index.checked_sub(leading).is_none())
}

/// Keeps everything.
pub(crate) struct Full;

impl Storage for Full {
    fn leading(&self) -> Option<MultiIndex> {
        None
    }

    fn rules(&self, _: usize, _: usize, _: f64) -> Vec<Rule> {
        Vec::new()
    }

    fn is_scale_free(&self) -> bool {
        true
    }
}
