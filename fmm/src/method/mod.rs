//! The ways in which a plan sums: over all pairs, through the driver, or on a mesh; and the order of its rows.

mod fast;
mod geometry;
mod mesh;
mod outliers;
mod tables;

pub(crate) use fast::Fast;
pub(crate) use geometry::{Geometry, Sorted};
pub(crate) use mesh::Mesh;
pub(crate) use outliers::Outliers;
pub(crate) use tables::Tables;

use crate::accuracy::StrengthSizes;
use crate::ranks::Team;
use crate::rows::rows_of;
use crate::settings::Settings;
use fmm_core::{Duplicate, Level, NearField, Operator, Rows, RowsMut, Sources, Targets, Timings};
use fmm_particles::Order;
use fmm_periodic::Lattice;
use fmm_periodic::ewald::Tensor;
use ndarray::Array2;

/// What a method needs of its plan.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub team: Team<'a>,
    pub settings: &'a Settings,
    pub near: NearField<'a>,
    /// Whether that is softened. On a mesh it is then the short range already.
    pub is_softened: bool,
    pub lattice: Option<&'a Lattice>,
    /// See [`Cloud::rounding`](crate::cloud::Cloud::rounding).
    pub rounding: f64,
}

/// What a sum gives for each set, besides its values.
#[derive(Default)]
pub(crate) struct Summed {
    /// The sizes of the strengths, if the error depends on them.
    pub sizes: Vec<StrengthSizes>,
    /// This rank's part of the virial along any periodic directions, if it is wanted.
    pub virials: Vec<Tensor>,
    /// Whether any set may have missed the tolerance, and was not mended.
    pub is_in_doubt: bool,
}

pub(crate) enum Method {
    /// The points stay in the user's order. Without targets, they are the sources.
    Direct {
        dimension: usize,
        sources: Vec<f64>,
        targets: Option<Vec<f64>>,
    },
    Fast(Fast),
    Mesh(Box<Mesh>),
}

impl Method {
    pub fn direct(sources: Rows<'_>, targets: Option<Rows<'_>>) -> Self {
        let copy = |points: Rows<'_>| points.data().to_vec();
        Self::Direct {
            dimension: sources.width(),
            sources: copy(sources),
            targets: targets.map(copy),
        }
    }

    pub fn fast(&self) -> Option<&Fast> {
        match self {
            Self::Direct { .. } | Self::Mesh(_) => None,
            Self::Fast(fast) => Some(fast),
        }
    }

    /// The user's sources that are equal to one of [`sources`](Self::sources), and are not among them.
    pub fn duplicates(&self) -> &[Duplicate] {
        self.fast().map_or(&[], |fast| &fast.geometry.duplicates)
    }

    /// How many sources the user gave.
    pub fn source_count(&self) -> usize {
        self.sources().len() + self.duplicates().len()
    }

    /// How many targets the user gave.
    pub fn target_count(&self) -> usize {
        self.target_rows().map_or(self.targets().len(), <[u32]>::len)
    }

    /// The sources, in the method's order.
    pub fn sources(&self) -> Rows<'_> {
        match self {
            Self::Direct { dimension, sources, .. } => Rows::new(sources, *dimension),
            Self::Fast(fast) => fast.geometry.sources().0,
            Self::Mesh(mesh) => mesh.sources(),
        }
    }

    /// The targets, in the method's order.
    pub fn targets(&self) -> Rows<'_> {
        match self {
            Self::Direct { dimension, sources, targets } => {
                Rows::new(targets.as_ref().unwrap_or(sources), *dimension)
            }
            Self::Fast(fast) => fast.geometry.targets(),
            Self::Mesh(mesh) => mesh.targets(),
        }
    }

    /// The user's index of the source in each row, unless they are in the user's order.
    pub fn source_order(&self) -> Option<&[u32]> {
        match self {
            Self::Direct { .. } => None,
            Self::Fast(fast) => Some(fast.geometry.sources().1),
            Self::Mesh(mesh) => Some(mesh.sorting()?.source_order()),
        }
    }

    /// The user's index of each source in the method's order, and then of each duplicate.
    pub fn source_indices(&self) -> Option<impl Iterator<Item = u32>> {
        let duplicates = self.duplicates().iter().map(|duplicate| duplicate.index);
        Some(self.source_order()?.iter().copied().chain(duplicates))
    }

    /// The order of the sources with the boxes that hold them, if this rank has such boxes for all of them.
    pub fn boxed_order(&self) -> Option<Order> {
        let indices = self.source_order().filter(|_| self.duplicates().is_empty())?;
        match self {
            Self::Fast(fast) if fast.geometry.routing.is_none() => {
                let tree = &fast.geometry.tree;
                let nodes = (0..tree.levels()).flat_map(|level| tree.nodes(Level(level)));
                Some(Order::of_tree(indices, nodes))
            }
            Self::Direct { .. } | Self::Fast(_) => None,
            Self::Mesh(mesh) => {
                let starts = mesh.sorting()?.source_starts().to_vec();
                Some(Order { indices: indices.to_vec(), starts })
            }
        }
    }

    /// The row of each of the user's targets, unless they are in the user's order.
    pub fn target_rows(&self) -> Option<&[u32]> {
        match self {
            Self::Direct { .. } => None,
            Self::Fast(fast) => Some(&fast.geometry.target_rows),
            Self::Mesh(mesh) => Some(mesh.sorting()?.target_rows()),
        }
    }

    /// The sources and the targets in the user's order, wrapped into any cell.
    pub fn given_points(&self) -> [Array2<f64>; 2] {
        let in_order = |points: Rows<'_>, rows: Option<&[u32]>| {
            let row = |index: usize| rows.map_or(index, |rows| rows[index] as usize);
            let shape = (rows.map_or(points.len(), <[u32]>::len), points.width());
            Array2::from_shape_fn(shape, |(index, axis)| points.row(row(index))[axis])
        };
        let source_rows = self.source_order().map(|order| rows_of(order, self.duplicates()));
        [
            in_order(self.sources(), source_rows.as_deref()),
            in_order(self.targets(), self.target_rows()),
        ]
    }

    /// Adds the strength of each duplicate to that of its equal, and drops its row.
    pub fn merge_duplicates(&self, strengths: &mut Vec<f64>, width: usize) {
        let others = strengths.split_off(self.sources().len() * width);
        for (duplicate, own) in self.duplicates().iter().zip(others.chunks_exact(width)) {
            strengths[duplicate.row as usize * width..]
                .iter_mut()
                .zip(own)
                .for_each(|(sum, own)| *sum += own);
        }
    }

    /// Adds the sum to values that are zero. The strengths have a row for each of [`sources`](Self::sources), and are
    /// spoiled.
    pub fn evaluate(
        &self,
        context: Context<'_>,
        mut strengths: RowsMut<'_>,
        mut values: RowsMut<'_>,
        timings: &mut Timings,
    ) -> Summed {
        let Context { team, near, lattice, .. } = context;
        let sources = Sources::new(self.sources(), strengths.as_rows());
        let mut summed = Summed::default();
        match self {
            Self::Mesh(mesh) => {
                summed.virials = mesh.evaluate(context, sources.strengths, values, timings)
            }
            Self::Fast(fast) => {
                let signature = near.signature();
                let mut moments = lattice.map_or(Vec::new(), |own| own.moments(signature, sources));
                summed.sizes =
                    fast.evaluate(near, team, strengths.reborrow(), values.reborrow(), timings);
                if let Some(lattice) = lattice {
                    team.add_up(&mut moments);
                    lattice.add_background(
                        signature,
                        &moments,
                        Targets::new(self.targets(), values),
                    );
                }
            }
            Self::Direct { targets, .. } => timings.time(Operator::Near, || match lattice {
                Some(lattice) => {
                    lattice.add_exactly(near, sources, Targets::new(self.targets(), values))
                }
                None if targets.is_some() => {
                    near.sum(sources.points, sources.strengths, self.targets(), values)
                }
                None => near.sum_among(sources.points, sources.strengths, values),
            }),
        }
        summed
    }
}
