//! The polynomials of one order.

use fmm_core::{IndexSet, MultiIndex};

/// Those that differ only along one axis.
pub(crate) struct Line {
    /// The index that is zero along it.
    pub start: MultiIndex,
    /// The place of each in graded order, by its degree along the axis.
    pub places: Vec<usize>,
}

pub(crate) struct Basis {
    pub set: IndexSet,
    /// By axis.
    pub lines: Vec<Vec<Line>>,
    /// The place of each polynomial in graded order, as they come in loops over the axes. The first axis is the innermost.
    pub nested: Vec<usize>,
    /// By the [place](Self::place_in_grid) of its start: the number of a line along the first axis.
    numbers: Vec<usize>,
}

impl Basis {
    pub fn new(dimension: usize, order: usize) -> Self {
        let set = IndexSet::full(dimension, order);
        let lines_along = |axis: usize| {
            let line = |&start: &MultiIndex| {
                let places =
                    (0..=order - start.degree()).map(|step| set.at(start.with(axis, step)));
                Line { start, places: places.collect() }
            };
            set.indices().iter().filter(|index| index.get(axis) == 0).map(line).collect()
        };
        let lines: Vec<Vec<Line>> = (0..dimension).map(lines_along).collect();
        let numbers = vec![0; (order + 1).pow(dimension as u32)];
        let mut basis = Self { lines, set, nested: Vec::new(), numbers };
        for number in 0..basis.lines[0].len() {
            let place = basis.place_in_grid(basis.lines[0][number].start);
            basis.numbers[place] = number;
        }
        let mut nested: Vec<_> = (0..basis.len()).collect();
        nested.sort_by_cached_key(|&place| basis.place_in_grid(basis.set[place]));
        Self { nested, ..basis }
    }

    /// The place of an index among all whose entries are within the order, with the first axis fastest.
    pub fn place_in_grid(&self, index: MultiIndex) -> usize {
        let count = self.order() + 1;
        (0..self.dimension()).rev().fold(0, |at, axis| at * count + index.get(axis))
    }

    /// The places of the line along the first axis that has this start.
    pub fn line(&self, start: MultiIndex) -> &[usize] {
        &self.lines[0][self.numbers[self.place_in_grid(start)]].places
    }

    pub fn len(&self) -> usize {
        self.set.len()
    }

    #[inline]
    pub fn order(&self) -> usize {
        self.lines[0][0].places.len() - 1
    }

    pub fn dimension(&self) -> usize {
        self.set.dimension()
    }
}
