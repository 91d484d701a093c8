//! Views of tables with one row for each point or box.

use rayon::prelude::*;
use std::ops::Range;

/// Rows of equal width, a fixed stride apart.
///
/// ```
/// use fmm_core::Rows;
///
/// // Three points in the plane.
/// let points = Rows::new(&[0.0, 0.1, 1.0, 1.1, 2.0, 2.1], 2);
/// assert_eq!(points.len(), 3);
/// assert_eq!(points.row(1), [1.0, 1.1]);
/// assert_eq!(points.slice(1..3).columns(1..2).row(1), [2.1]);
/// ```
///
/// A [`Row`](crate::Row) is something else: sixteen numbers that vector code treats as one.
#[derive(Clone, Copy, Debug)]
pub struct Rows<'a> {
    data: &'a [f64],
    len: usize,
    stride: usize,
    start: usize,
    width: usize,
}

/// Rows of equal width, a fixed stride apart, for writing.
///
/// ```
/// use fmm_core::RowsMut;
///
/// // Add to the second value of each of three targets.
/// let mut values = [0.0; 6];
/// for row in RowsMut::new(&mut values, 2).columns(1..2).iter_mut() {
///     row[0] += 1.0;
/// }
/// assert_eq!(values, [0.0, 1.0, 0.0, 1.0, 0.0, 1.0]);
/// ```
#[derive(Debug)]
pub struct RowsMut<'a> {
    data: &'a mut [f64],
    len: usize,
    stride: usize,
    start: usize,
    width: usize,
}

macro_rules! shared_methods {
    () => {
        /// How many rows there are.
        #[inline]
        pub fn len(&self) -> usize {
            self.len
        }

        /// Whether there are no rows.
        #[inline]
        pub fn is_empty(&self) -> bool {
            self.data.is_empty()
        }

        /// How many numbers a row has.
        #[inline]
        pub fn width(&self) -> usize {
            self.width
        }

        /// Where a row starts in [`data`](Self::data).
        #[inline]
        pub fn start(&self, row: usize) -> usize {
            row * self.stride + self.start
        }

        /// The same rows, cut to some of their columns.
        ///
        /// # Panics
        /// If the columns are not all there.
        #[inline]
        #[must_use]
        pub fn columns(self, columns: Range<usize>) -> Self {
            assert!(columns.end <= self.width);
            Self { start: self.start + columns.start, width: columns.len(), ..self }
        }

        /// The same rows, cut to one of so many equal runs of columns.
        #[doc(hidden)]
        #[inline]
        #[must_use]
        pub fn part(self, part: usize, count: usize) -> Self {
            let width = self.width / count;
            self.columns(part * width..(part + 1) * width)
        }
    };
}

impl<'a> Rows<'a> {
    /// Views a slice as rows of `width` numbers.
    ///
    /// # Panics
    /// If the width is zero or does not divide the length.
    #[inline]
    pub fn new(data: &'a [f64], width: usize) -> Self {
        assert!(width > 0 && data.len().is_multiple_of(width));
        Self { len: data.len() / width, data, stride: width, start: 0, width }
    }

    /// Views a slice, which must not be empty, as one row.
    #[inline]
    pub fn single(data: &'a [f64]) -> Self {
        Self::new(data, data.len())
    }

    shared_methods!();

    /// The memory behind the rows.
    #[inline]
    pub fn data(&self) -> &'a [f64] {
        self.data
    }

    /// One row.
    #[inline]
    pub fn row(&self, row: usize) -> &'a [f64] {
        &self.data[self.start(row)..][..self.width]
    }

    /// Each row in turn.
    #[inline]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &'a [f64]> + use<'a> {
        let rows = *self;
        (0..self.len).map(move |row| rows.row(row))
    }

    /// Whether each row follows the one before without a gap.
    #[inline]
    pub(crate) fn is_contiguous(&self) -> bool {
        self.stride == self.width
    }

    /// Asks for all the rows to be brought into the cache.
    pub(crate) fn prefetch(&self) {
        self.data.iter().step_by(8).for_each(|number| fmm_simd::prefetch(number));
    }

    /// One entry of each row.
    #[inline]
    pub fn column(&self, column: usize) -> impl ExactSizeIterator<Item = f64> + use<'a> {
        let place = self.start + column;
        self.data.chunks_exact(self.stride).map(move |row| row[place])
    }

    /// Copies some rows one after another, until they end or `to` is full.
    pub fn gather(self, rows: impl Iterator<Item = usize>, to: &mut [f64]) {
        fn fixed<const W: usize>(
            from: Rows<'_>,
            rows: impl Iterator<Item = usize>,
            to: &mut [f64],
        ) {
            for (to, row) in to.as_chunks_mut::<W>().0.iter_mut().zip(rows) {
                to.copy_from_slice(&from.data[from.start(row)..][..W]);
            }
        }
        match self.width {
            1 => fixed::<1>(self, rows, to),
            2 => fixed::<2>(self, rows, to),
            3 => fixed::<3>(self, rows, to),
            4 => fixed::<4>(self, rows, to),
            width => to
                .chunks_exact_mut(width)
                .zip(rows)
                .for_each(|(to, row)| to.copy_from_slice(self.row(row))),
        }
    }

    /// [`gather`](Self::gather) for rows that lie all over memory. It asks for each well before its turn.
    pub fn gather_scattered(self, rows: &[u32], to: &mut [f64]) {
        const AHEAD: usize = 48;
        let fetched = rows.iter().enumerate().map(|(place, &row)| {
            let later = rows.get(place + AHEAD).map_or(0, |&row| self.start(row as usize));
            let later = self.data.as_ptr().wrapping_add(later);
            fmm_simd::prefetch(later);
            fmm_simd::prefetch(later.wrapping_add(self.width - 1));
            row as usize
        });
        self.gather(fetched, to);
    }

    /// A copy of such rows, made on all threads.
    #[doc(hidden)]
    pub fn in_order(self, rows: &[u32]) -> Vec<f64> {
        /// Rows in a parallel piece of work.
        const CHUNK: usize = 4096;
        let mut copy = crate::parallel_zeros(rows.len() * self.width);
        let chunks = copy.par_chunks_mut(CHUNK * self.width).zip(rows.par_chunks(CHUNK));
        chunks.for_each(|(to, rows)| self.gather_scattered(rows, to));
        copy
    }

    /// Some of the rows.
    #[inline]
    #[must_use]
    pub fn slice(&self, rows: Range<usize>) -> Self {
        Self {
            data: &self.data[rows.start * self.stride..rows.end * self.stride],
            len: rows.len(),
            ..*self
        }
    }
}

impl<'a> RowsMut<'a> {
    /// Views a slice as rows of `width` numbers.
    ///
    /// # Panics
    /// If the width is zero or does not divide the length.
    #[inline]
    pub fn new(data: &'a mut [f64], width: usize) -> Self {
        assert!(width > 0 && data.len().is_multiple_of(width));
        Self { len: data.len() / width, data, stride: width, start: 0, width }
    }

    /// Views a slice, which must not be empty, as one row.
    #[inline]
    pub fn single(data: &'a mut [f64]) -> Self {
        Self::new(data, data.len())
    }

    shared_methods!();

    /// The same rows, for reading.
    #[inline]
    pub fn as_rows(&self) -> Rows<'_> {
        Rows {
            data: self.data,
            len: self.len,
            stride: self.stride,
            start: self.start,
            width: self.width,
        }
    }

    /// The memory behind the rows.
    #[inline]
    pub fn data(&mut self) -> &mut [f64] {
        self.data
    }

    /// One row.
    #[inline]
    pub fn row(&mut self, row: usize) -> &mut [f64] {
        let start = self.start(row);
        &mut self.data[start..][..self.width]
    }

    /// Each row in turn.
    #[inline]
    pub fn iter_mut(&mut self) -> impl ExactSizeIterator<Item = &mut [f64]> {
        let columns = self.start..self.start + self.width;
        self.data.chunks_mut(self.stride).map(move |row| &mut row[columns.clone()])
    }

    /// The same rows, borrowed for a shorter time.
    #[inline]
    pub fn reborrow(&mut self) -> RowsMut<'_> {
        RowsMut {
            data: self.data,
            len: self.len,
            stride: self.stride,
            start: self.start,
            width: self.width,
        }
    }

    /// Some of the rows.
    #[inline]
    pub fn slice(&mut self, rows: Range<usize>) -> RowsMut<'_> {
        let data = &mut self.data[rows.start * self.stride..rows.end * self.stride];
        RowsMut { data, len: rows.len(), stride: self.stride, start: self.start, width: self.width }
    }

    /// Adds rows of the same width that follow each other without gaps.
    pub fn add(&mut self, terms: &[f64]) {
        fn add((sums, terms): (&mut [f64], &[f64])) {
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term)
        }
        fn fixed<const W: usize>(rows: &mut RowsMut<'_>, terms: &[f64]) {
            for (row, terms) in rows.iter_mut().zip(terms.as_chunks::<W>().0) {
                add((&mut row[..W], terms));
            }
        }
        match self.width {
            width if width == self.stride => add((self.data, terms)),
            1 => fixed::<1>(self, terms),
            4 => fixed::<4>(self, terms),
            width => self.iter_mut().zip(terms.chunks_exact(width)).for_each(add),
        }
    }

    /// Cuts out runs of rows, which must be in rising order and must not overlap.
    pub(crate) fn split(
        self,
        runs: impl IntoIterator<Item = Range<usize>>,
    ) -> impl Iterator<Item = RowsMut<'a>> {
        let Self { mut data, stride, start, width, .. } = self;
        let mut done = 0;
        runs.into_iter().map(move |run| {
            let rest = &mut std::mem::take(&mut data)[(run.start - done) * stride..];
            let (part, rest) = rest.split_at_mut(run.len() * stride);
            (data, done) = (rest, run.end);
            RowsMut { data: part, len: run.len(), stride, start, width }
        })
    }
}
