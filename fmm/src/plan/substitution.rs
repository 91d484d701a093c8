//! A kernel that has a cheaper form for some points. Another plan then does the sum with that, perhaps in other
//! coordinates.

use super::{Delegate, Plan, PlanBuilder};
use crate::cloud::Cloud;
use crate::planning::Planned;
use crate::ranks::Team;
use crate::settings::Settings;
use crate::{ExpansionChoice, Points};
use fmm_core::{
    IndexSet, Kernel, MultiIndex, Result, Row, Rows, RowsMut, Simd, Substitute, TILE, Timings,
    Vector,
};
use ndarray::Array2;
use rayon::prelude::*;

/// The rounding of mapped points may take this share of the tolerance.
const ROUNDING_SHARE: f64 = 0.1;

/// The plan of a substitute.
pub(super) struct Substitution {
    pub plan: Plan,
    substitute: Substitute,
    /// The point that the map takes to zero.
    center: Vector,
}

impl Plan {
    /// The plan for a cloud, through a substitute if the kernel has one. That of `earlier` points is kept if it serves.
    pub(super) fn substituted(
        settings: &Settings,
        cloud: Cloud<'_>,
        earlier: Option<&Substitution>,
    ) -> Result<Self> {
        let diameter = cloud.bounds.diameter();
        let earlier = earlier.filter(|earlier| diameter < earlier.substitute.within);
        let is_bounded = settings.repeats.is_none() && !settings.later_targets;
        let offer = match earlier {
            Some(earlier) => Some(earlier.substitute.clone()),
            None => settings
                .kernel
                .substitute(diameter)
                .filter(|_| is_bounded && settings.checks_itself),
        };
        let substitution =
            offer.map(|substitute| Substitution::new(settings, &cloud, substitute, earlier));
        Ok(match substitution.transpose()?.flatten() {
            Some(substitution) => {
                Self::delegating(settings, &cloud, Delegate::Substitution(substitution.into()))
            }
            None => Self::new(settings.clone(), Planned::new(settings, cloud)?),
        })
    }
}

impl Substitution {
    /// There is none if the map would cost digits.
    fn new(
        settings: &Settings,
        cloud: &Cloud<'_>,
        substitute: Substitute,
        earlier: Option<&Self>,
    ) -> Result<Option<Self>> {
        let dimension = settings.kernel.dimension();
        let corners = cloud.bounds.corners();
        let middle = std::array::from_fn(|axis| {
            if axis < dimension { corners[axis].midpoint(corners[dimension + axis]) } else { 0.0 }
        });
        let center = earlier.map_or(middle, |earlier| earlier.center);
        let map = |points: Rows<'_>| {
            Array2::from_shape_fn((points.len(), dimension), |(row, axis)| match &substitute.axes {
                Some(axes) => (0..dimension)
                    .map(|other| axes[axis][other] * (points.row(row)[other] - center[other]))
                    .sum(),
                None => points.row(row)[axis],
            })
        };
        let sources = map(cloud.sources());
        let targets = cloud.targets().map(map);
        if substitute.axes.is_some() {
            let is_apt = settings.min_distance == 0.0
                && !matches!(settings.expansion, ExpansionChoice::Direct);
            if !is_apt
                || !bears_rounding(settings, cloud, &*substitute.kernel, &sources, targets.as_ref())
            {
                return Ok(None);
            }
        }

        let plan = match earlier {
            Some(earlier) => earlier.plan.moved_to(
                Team::ALONE,
                &(&sources).into(),
                targets.as_ref().map(Points::from).as_ref(),
                None,
            )?,
            None => {
                let mut builder = PlanBuilder::new(substitute.kernel.clone(), (&sources).into());
                builder.targets = targets.as_ref().map(Points::from);
                builder.settings =
                    Settings { kernel: substitute.kernel.clone(), ..settings.clone() };
                builder.build_with(cloud.team)?
            }
        };
        Ok(Some(Self { plan, substitute, center }))
    }

    /// Writes the sum to the values. Rows are in the user's order.
    pub fn sum(
        &self,
        team: Team<'_>,
        strengths: Rows<'_>,
        mut values: RowsMut<'_>,
        timings: &mut Timings,
    ) -> Result<()> {
        let plan = &self.plan;
        let mut sum = |strengths: Rows<'_>, values: RowsMut<'_>| {
            plan.sum_as_given(team, strengths, values, timings)
        };
        let Some(axes) = &self.substitute.axes else { return sum(strengths, values) };
        let signature = &plan.signature;
        let mut mapped = strengths.data().to_vec();
        let at_sources = chain_rule(axes, signature.source_terms());
        multiply(&mut mapped, at_sources.t(), signature.input_channels());
        sum(Rows::new(&mapped, strengths.width()), values.reborrow())?;
        multiply(
            values.data(),
            chain_rule(axes, signature.target_terms()).view(),
            signature.output_channels(),
        );
        Ok(())
    }
}

/// Row m has ∂^m of f(A x), in terms of the derivatives of f.
fn chain_rule(axes: &[Vector], terms: &[MultiIndex]) -> Array2<f64> {
    let set = IndexSet::full(axes.len(), terms.last().map_or(0, |last| last.degree()));
    let matrix = set.chain_rule(axes);
    Array2::from_shape_fn((set.len(), set.len()), |(row, column)| matrix[row][column])
}

/// Applies a matrix to the terms of each set in some rows. Each term has so many channels.
fn multiply(numbers: &mut [f64], matrix: ndarray::ArrayView2<'_, f64>, channels: usize) {
    if matrix.len() > 1 {
        numbers.par_chunks_exact_mut(matrix.nrows() * channels).for_each_init(
            Vec::new,
            |old, set| {
                set.clone_into(old);
                for (at, number) in set.iter_mut().enumerate() {
                    let terms = old[at % channels..].iter().step_by(channels);
                    *number = matrix
                        .row(at / channels)
                        .iter()
                        .zip(terms)
                        .map(|(entry, term)| entry * term)
                        .sum();
                }
            },
        );
    }
}

/// Whether mapped points are exact enough. Each is rounded against the whole cloud, which counts for close pairs
/// unless the kernel is flat across their distance.
fn bears_rounding(
    settings: &Settings,
    cloud: &Cloud<'_>,
    kernel: &dyn Kernel,
    sources: &Array2<f64>,
    targets: Option<&Array2<f64>>,
) -> bool {
    let all = || std::iter::once(sources).chain(targets);
    let largest = cloud.team.max(all().flatten().fold(0.0, |most, x| x.abs().max(most)));
    let close = f64::EPSILON * largest / (ROUNDING_SHARE * settings.tolerance);
    let order = settings.derivatives + settings.source_derivatives;
    // Pairs across ranks cannot be seen from here.
    is_flat(kernel, order, close)
        || cloud.team.is_alone() && !has_close_pair(all().flat_map(|points| points.rows()), close)
}

/// Whether a radial kernel's derivatives up to an order have limits at the origin, and its value stays near its own
/// up to a distance.
pub(super) fn is_flat(kernel: &dyn Kernel, order: usize, distance: f64) -> bool {
    let set = IndexSet::along_first_axis(kernel.dimension(), order + order % 2);
    let mut points = vec![Row::ZERO; kernel.dimension()];
    points[0] = Row(std::array::from_fn(|lane| lane as f64 / (TILE - 1) as f64));
    let mut rows = vec![Row::ZERO; kernel.shape().planes() * set.len()];
    kernel.derivatives(Simd::SCALAR, &set, distance, &points, &mut rows);
    let is_steady = |values: &Row| {
        values.0.iter().all(|value| (value - values.0[0]).abs() <= 0.5 * values.0[0].abs())
    };
    rows.iter().all(|row| row.0[0].is_finite()) && rows.iter().step_by(set.len()).all(is_steady)
}

/// Whether any two points differ, and by less than a distance.
fn has_close_pair<'a>(
    points: impl Iterator<Item = ndarray::ArrayView1<'a, f64>>,
    distance: f64,
) -> bool {
    /// A direction along which no lattice has two points. Its length is below 1.
    const DIRECTION: Vector = [0.566_947_8, 0.461_803_4, 0.377_350_3, 0.314_159_3, 0.271_828_2];
    let mut sorted: Vec<_> = points
        .map(|point| (point.iter().zip(DIRECTION).map(|(x, step)| x * step).sum::<f64>(), point))
        .collect();
    sorted.par_sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    sorted.dedup_by(|a, b| a.1 == b.1);
    sorted.iter().enumerate().any(|(place, (along, point))| {
        let mut later =
            sorted[place + 1..].iter().take_while(|(other, _)| other - along < distance);
        later.any(|(_, other)| {
            point.iter().zip(other).map(|(x, y)| (x - y).powi(2)).sum::<f64>() < distance * distance
        })
    })
}
