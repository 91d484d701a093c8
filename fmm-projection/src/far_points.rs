//! `tfo` and `ifs`, as direct sums with a grid of Chebyshev nodes in the box.

use crate::basis::Basis;
use crate::calibration::error::GRID_FUNCTION_SHARE;
use crate::chebyshev::{Nodes, along_each_axis};
use fmm_core::{
    Cell, MultiIndex, NearField, Precision, Rows, RowsMut, Setup, Signature, Sources, Targets,
};

pub(crate) struct Grid {
    nodes: Nodes,
    dimension: usize,
    /// The place in the grid of each polynomial of the basis.
    places: Vec<usize>,
    /// The coordinates of its points in a box of side 1, from the centre.
    coordinates: Vec<f64>,
    /// From its charges to the targets.
    to_targets: Signature,
    /// From the sources to its values.
    from_sources: Signature,
}

impl Grid {
    pub fn new(setup: &Setup, basis: &Basis) -> Self {
        let count = basis.order() + 1;
        let dimension = basis.dimension();
        let place = |&index: &MultiIndex| basis.place_in_grid(index);
        let nodes = Nodes::new(count);
        let coordinate = |at: usize| 0.5 * nodes.coordinate(at / dimension, at % dimension);
        Self {
            coordinates: (0..count.pow(dimension as u32) * dimension).map(coordinate).collect(),
            nodes,
            dimension,
            places: basis.set.indices().iter().map(place).collect(),
            to_targets: Signature::new(&*setup.kernel, 0, setup.signature.target_order()),
            from_sources: Signature::new(&*setup.kernel, setup.signature.source_order(), 0),
        }
    }

    fn len(&self) -> usize {
        self.nodes.points.len().pow(self.dimension as u32)
    }

    /// Its points in a box, from the centre.
    fn points(&self, cell: &Cell) -> Vec<f64> {
        self.coordinates.iter().map(|x| cell.side * x).collect()
    }

    /// The moments become charges on the grid that have the same ones.
    pub fn tfo(&self, setup: &Setup, cell: &Cell, outgoing: &[f64], targets: Targets<'_>) {
        let channels = setup.signature.input_channels();
        let mut charges = vec![0.0; self.len() * channels];
        for (channel, moments) in outgoing.chunks_exact(self.places.len()).enumerate() {
            let mut grid = vec![0.0; self.len()];
            self.places.iter().zip(moments).for_each(|(&place, &moment)| grid[place] = moment);
            let grid = along_each_axis(self.nodes.analysis.t(), self.dimension, grid);
            charges[channel..]
                .iter_mut()
                .step_by(channels)
                .zip(grid)
                .for_each(|(to, charge)| *to = charge);
        }
        direct(setup, cell, &self.to_targets).sum(
            Rows::new(&self.points(cell), self.dimension),
            Rows::new(&charges, channels),
            Rows::new(&from_center(cell, targets.points), self.dimension),
            targets.values,
        );
    }

    /// The field on the grid is interpolated.
    pub fn ifs(&self, setup: &Setup, cell: &Cell, sources: Sources<'_>, incoming: &mut [f64]) {
        let channels = setup.signature.output_channels();
        let mut field = vec![0.0; self.len() * channels];
        direct(setup, cell, &self.from_sources).sum(
            Rows::new(&from_center(cell, sources.points), self.dimension),
            sources.strengths,
            Rows::new(&self.points(cell), self.dimension),
            RowsMut::new(&mut field, channels),
        );
        for (channel, coefficients) in incoming.chunks_exact_mut(self.places.len()).enumerate() {
            let grid = Rows::new(&field, channels).column(channel).collect();
            let grid = along_each_axis(self.nodes.analysis.view(), self.dimension, grid);
            coefficients.iter_mut().zip(&self.places).for_each(|(sum, &place)| *sum += grid[place]);
        }
    }
}

/// The sums between a grid and points.
fn direct<'a>(setup: &'a Setup, cell: &Cell, signature: &'a Signature) -> NearField<'a> {
    let near = NearField::new(&*setup.kernel, signature, setup.simd, Precision::Full);
    near.with_function_error(GRID_FUNCTION_SHARE * setup.levels[cell.level].rounding)
}

/// A grid in the user's coordinates would be rounded, where a box is small and far from the origin.
fn from_center(cell: &Cell, points: Rows<'_>) -> Vec<f64> {
    points
        .iter()
        .flat_map(|point| point.iter().zip(cell.center).map(|(x, center)| x - center))
        .collect()
}
