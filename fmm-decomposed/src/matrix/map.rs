//! Between the numbers that a point has for a matrix kernel, and those that it has for the scalar sums.

use fmm_core::{Complex64, Conversion, Factor, MultiIndex, Piece, Row, Rows, RowsMut};
use fmm_core::{Setup, Simd, TILE, Vector};
use fmm_core::{add_columns, column_runs, scratch_columns, to_columns, with_scratch};
use fmm_simd::{Isa, dispatch};
use std::ops::Range;

/// A linear map at each point, whose entries are constants or multiples of the point's coordinates.
pub(super) struct Map {
    simd: Simd,
    origin: Vector,
    entries: Vec<Entry>,
}

struct Entry {
    /// The channels that it joins. Those of the scalar sums follow each other.
    from: usize,
    to: usize,
    /// That of its coordinate, if it has one.
    axis: Option<usize>,
    weight: f64,
}

/// Which way a map goes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum End {
    /// From the kernel's strengths to those of the sums.
    Sources,
    /// From the values of the sums to the kernel's.
    Targets,
}

/// The strengths or the values of the scalar sums at some points, one sum after another.
pub(super) struct Scalars {
    numbers: Vec<f64>,
    points: usize,
    /// The numbers of one sum at one point.
    width: usize,
}

impl Scalars {
    pub fn zeros(sums: usize, points: usize, width: usize) -> Self {
        Self { numbers: vec![0.0; sums * points * width], points, width }
    }

    /// The rows of one sum.
    pub fn of_sum(&self, sum: usize) -> Rows<'_> {
        let len = self.points * self.width;
        Rows::new(&self.numbers[sum * len..][..len], self.width)
    }

    pub fn of_sum_mut(&mut self, sum: usize) -> RowsMut<'_> {
        let len = self.points * self.width;
        RowsMut::new(&mut self.numbers[sum * len..][..len], self.width)
    }

    /// Those of each sum, unless there are no points.
    pub fn all(&self) -> Vec<Rows<'_>> {
        let sums = self.numbers.chunks((self.points * self.width).max(1));
        sums.map(|numbers| Rows::new(numbers, self.width)).collect()
    }

    pub fn all_mut(&mut self) -> Vec<RowsMut<'_>> {
        let sums = self.numbers.chunks_mut((self.points * self.width).max(1));
        sums.map(|numbers| RowsMut::new(numbers, self.width)).collect()
    }
}

impl Map {
    /// That of some factors of a decomposition, for scalar sums with rows of some width.
    pub fn new(setup: &Setup, end: End, factors: &[Factor], width: usize) -> Self {
        let signature = &setup.signature;
        let shape = signature.shape();
        let parts = shape.parts();
        let (terms, components): (&[MultiIndex], _) = match end {
            End::Sources => (signature.source_terms(), shape.inputs),
            End::Targets => (signature.target_terms(), shape.outputs),
        };
        let mut entries = Vec::new();
        for (term, &index) in terms.iter().enumerate() {
            for factor in factors.iter().flat_map(|factor| factor.leibniz(index)) {
                let own = (term * components + factor.component) * parts;
                let scalar =
                    factor.sum * width + factor.derivative.rank(signature.dimension()) * parts;
                let (from, to) = if end == End::Sources { (own, scalar) } else { (scalar, own) };
                let Complex64 { re, im } = factor.constant();
                for (from, weights) in (from..from + parts).zip([[re, im], [-im, re]]) {
                    let weights =
                        (to..to + parts).zip(weights).filter(|&(_, weight)| weight != 0.0);
                    let axis = factor.coordinate;
                    entries.extend(weights.map(|(to, weight)| Entry { from, to, axis, weight }));
                }
            }
        }
        Self { simd: setup.simd, origin: setup.origin, entries }
    }

    /// Adds the image of some numbers to others. The tables of each side lie side by side, with a row for each point.
    pub fn add(&self, points: Rows<'_>, from: &[Rows<'_>], to: &mut [RowsMut<'_>]) {
        let inputs: usize = from.iter().map(Rows::width).sum();
        let outputs: usize = to.iter().map(RowsMut::width).sum();
        with_scratch(|scratch| {
            for rows in column_runs::<f64>(points.len()) {
                self.add_run(points, rows, (from, inputs), (to, outputs), scratch);
            }
        });
    }

    /// The same for as many rows as a column holds. Each side comes with its width.
    fn add_run(
        &self,
        points: Rows<'_>,
        rows: Range<usize>,
        (from, input_width): (&[Rows<'_>], usize),
        (to, output_width): (&mut [RowsMut<'_>], usize),
        scratch: &mut Vec<Row>,
    ) {
        let simd = self.simd;
        let tiles = rows.len().div_ceil(TILE);
        let pieces = Piece::alone(rows);
        let (columns, _) =
            scratch_columns::<f64>(scratch, points.width() + input_width + output_width, 0);
        let (coordinates, columns) = columns.split_at_mut(points.width());
        let (inputs, outputs) = columns.split_at_mut(input_width);
        let from_origin = Conversion::Point { center: &self.origin, factor: 1.0 };
        to_columns::<f64>(simd, points, &pieces, from_origin, Some(0.0), coordinates);
        let mut first = 0;
        for &table in from {
            let as_given = Conversion::Scaled(&[]);
            to_columns::<f64>(simd, table, &pieces, as_given, Some(0.0), &mut inputs[first..]);
            first += table.width();
        }

        dispatch!(simd, |isa| for tile in 0..tiles {
            outputs.iter_mut().for_each(|column| column[tile] = Row::ZERO);
            for &Entry { from, to, axis, weight } in &self.entries {
                let mut term = isa.wide(inputs[from][tile]);
                if let Some(axis) = axis {
                    term = term * isa.wide(coordinates[axis][tile]);
                }
                outputs[to][tile] = term.scale_add(weight, isa.wide(outputs[to][tile])).row();
            }
        });

        let mut first = 0;
        for table in to {
            add_columns::<f64>(simd, &outputs[first..], &pieces, &[], &[], table);
            first += table.width();
        }
    }
}
