//! Even shares of the work.

use super::Team;
use crate::calibration::{UNEVEN_SHARE, WORTH_BALANCING};

/// Where along the Morton curve each rank's points end, as a share of all points. They rise to 1.
#[derive(Clone, Debug)]
pub(crate) struct Cuts(pub Vec<f64>);

impl Cuts {
    /// As many points on each rank.
    pub fn even(team: Team<'_>) -> Self {
        Self((1..=team.ranks()).map(|rank| rank as f64 / team.ranks() as f64).collect())
    }

    /// The cuts that would even out the work that each rank has with these, unless it is even enough.
    pub fn balanced(&self, team: Team<'_>, own_work: f64) -> Option<Self> {
        let work = team.gather(&[own_work]).concat();
        let mean = work.iter().sum::<f64>() / work.len() as f64;
        let cut = |ranks_before: usize| {
            let mut left = ranks_before as f64 * mean;
            let mut start = 0.0;
            for (&end, &work) in self.0.iter().zip(&work) {
                if left < work {
                    return start + (end - start) * left / work;
                }
                left -= work;
                start = end;
            }
            1.0
        };
        let is_off = |own: &f64| (own - mean).abs() > (UNEVEN_SHARE * mean).max(WORTH_BALANCING);
        work.iter().any(is_off).then(|| Self((1..=work.len()).map(cut).collect()))
    }
}
