//! Pairs of sources that do not act on each other.

/// For each target, the sources that it does not see.
#[derive(Debug, Default)]
pub struct Exclusions {
    /// By target, and one more: where its partners begin.
    starts: Vec<usize>,
    /// Rising, for each target.
    partners: Vec<u32>,
}

impl Exclusions {
    /// From pairs of a target and a source, for so many targets.
    ///
    /// # Errors
    /// A pair that comes twice.
    pub fn new(
        targets: usize,
        pairs: impl Iterator<Item = [u32; 2]> + Clone,
    ) -> Result<Self, [u32; 2]> {
        let mut starts = vec![0; targets + 2];
        pairs.clone().for_each(|[target, _]| starts[target as usize + 2] += 1);
        for target in 1..starts.len() {
            starts[target] += starts[target - 1];
        }
        let mut partners = vec![0; starts[targets + 1]];
        for [target, source] in pairs {
            let next = &mut starts[target as usize + 1];
            partners[*next] = source;
            *next += 1;
        }
        starts.pop();
        for (target, ends) in starts.windows(2).enumerate() {
            let own = &mut partners[ends[0]..ends[1]];
            own.sort_unstable();
            if let Some(twice) = own.windows(2).find(|two| two[0] == two[1]) {
                return Err([target as u32, twice[0]]);
            }
        }
        Ok(Self { starts, partners })
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.partners.is_empty()
    }

    #[inline]
    pub(crate) fn of(&self, target: usize) -> &[u32] {
        self.starts.get(target..target + 2).map_or(&[], |ends| &self.partners[ends[0]..ends[1]])
    }
}
