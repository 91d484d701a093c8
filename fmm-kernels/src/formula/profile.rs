//! The profile of a radial formula in its near field: from [polynomials](super::polynomial), [splines](super::splines) or a
//! [table](super::table) where they keep the error that is allowed, and otherwise from its steps in `f64`.

use super::origin::Origin;
use super::program::{Inputs, Program};
use super::table::{Subject, Table, exponent};
use crate::calibration::profile::CUBIC;
use crate::near::{Distances, GROUP, MAX_ORDER, ProfileRequest, square};
use bytemuck::{cast_slice, cast_slice_mut};
use fmm_core::{BLOCK, Marks, Row, Simd, TILE, with_scratch};
use fmm_simd::{Isa, Piecewise, Real, SingleRow, dispatch, flat, flat_mut};

/// The share of a term's error in `f32` that its cubic may take. The rest is for rounding.
const CUBIC_SHARE: f64 = 0.5;
/// In `f64`, a block with fewer rows does not repay making a table.
const FEWEST_ROWS: usize = 4;
/// Nor is one made for a smaller error than this, which few kernels would pass.
const FINEST_TABLE: f64 = 2e-12;
/// In `f64`, the units of tables lie so many binades apart.
const UNIT_STEP: i32 = 8;
/// The rows that go through the steps together. All their values then stay in the first-level cache.
const STEP_ROWS: usize = 13;

/// A program whose results are a profile up to some order.
#[derive(Clone, Copy)]
pub(super) struct RadialProgram<'a> {
    pub program: &'a Program,
    pub origin: Option<&'a Origin>,
    /// An r² from which it is zero, if there is one.
    pub support: Option<f64>,
    pub order: usize,
    pub simd: Simd,
}

/// The r² of some pairs in `f32`, over a unit.
#[derive(Clone, Copy)]
struct Squares<'a, T: Real> {
    rows: &'a [T::Row],
    unit: f64,
    /// The least that is above zero.
    least: f64,
    most: f64,
    /// The relative error that their terms may have.
    error: f64,
}

impl Program {
    /// The time of its table for one pair in `f64`, if that is less than the time of its steps.
    fn table_cost(&self) -> Option<f64> {
        let cost = CUBIC * self.outputs.len() as f64;
        (cost < self.cost() && !self.has_branches()).then_some(cost)
    }

    /// The time of a profile for one pair. The finest tolerances have no tables, and a cost does not know the tolerance. So it lies
    /// between the two.
    pub fn profile_cost(&self) -> f64 {
        self.table_cost().map_or(self.cost(), |tabled| (tabled * self.cost()).sqrt())
    }
}

impl<'a> RadialProgram<'a> {
    /// [`Profile::profile`](crate::near::Profile::profile)
    pub fn profile<T: Real>(
        self,
        Distances { targets, sources, .. }: Distances<'_, T>,
        request: ProfileRequest<'_>,
        planes: &mut [T::Row],
        marks: &mut [Marks],
    ) {
        let units = request.units;
        let rows = sources[0].len();
        let planes = &mut planes[..self.planes() * targets.len() * rows];
        with_scratch(|scratch| {
            // The squares, and a copy of them and of each plane.
            let needed = (2 + self.planes()) * targets.len() * rows;
            scratch.resize(scratch.len().max(needed), Row::ZERO);
            let (squares, spare) =
                cast_slice_mut::<_, T::Row>(scratch).split_at_mut(targets.len() * rows);
            let [least, most] = dispatch!(self.simd, T, |isa| {
                for (place, (target, squares)) in
                    targets.iter().zip(squares.chunks_exact_mut(rows)).enumerate()
                {
                    for (row, out) in squares.iter_mut().enumerate() {
                        let mut square = square(isa, 3, target, &sources, row);
                        if T::IS_SINGLE {
                            marks[place].as_chunks_mut().0[row] =
                                square.bits_from(request.close_square);
                            square = square.zero_below(request.close_square, square);
                        }
                        *out = square.row();
                    }
                }
                range_above_zero::<T>(squares)
            });

            let unit = units.length.powi(2);
            let (table, error) = if T::IS_SINGLE {
                (self.table::<T>(exponent(unit)), CUBIC_SHARE * units.rounding)
            } else {
                let pays = rows >= FEWEST_ROWS && self.program.table_cost().is_some();
                let is_wanted = pays && request.function_error >= FINEST_TABLE;
                let exponent = exponent(most).div_euclid(UNIT_STEP) * UNIT_STEP;
                (is_wanted.then(|| self.table::<T>(exponent)).flatten(), request.function_error)
            };
            // Only the table's test shows that no narrow peak lies between the points at which polynomials are tested.
            let table = table.filter(|table| table.error(least * unit..=most * unit) <= error);
            if T::IS_SINGLE
                && let Some(table) = table
            {
                let block = Squares { rows: squares, unit, least, most, error: units.rounding };
                if self.by_polynomials(table, block, planes)
                    || self.by_splines(table, block, planes)
                {
                    return;
                }
            }
            match (table, self.support) {
                (Some(table), _) => self.look_up(table, squares, unit, spare, planes),
                _ if T::IS_SINGLE => self.rounded_steps::<T>(squares, unit, planes),
                (None, Some(support)) => self.steps_within(
                    support,
                    cast_slice(squares),
                    cast_slice_mut(spare),
                    cast_slice_mut(planes),
                ),
                (None, None) => self.steps(cast_slice(squares), cast_slice_mut(planes)),
            }
        });
    }

    /// Sets the planes from a table's splines, if the instruction set suits those and they keep the error.
    fn by_splines<T: Real>(
        self,
        table: &Table<T>,
        squares: Squares<'_, T>,
        planes: &mut [T::Row],
    ) -> bool {
        if !Piecewise::suits(self.simd) {
            return false;
        }
        // The ends are rounded as the lanes are, and so lie in the same pieces.
        let factor = squares.unit / table.unit;
        let [least, most] = [squares.least, squares.most].map(|end| end as f32 * factor as f32);
        let splines = table.splines(self.simd, &self, f64::from(most) * table.unit);
        let functions = splines.and_then(|own| own.within(Piecewise::piece(least), squares.error));
        let Some(functions) = functions else { return false };
        let rows: &[SingleRow] = cast_slice(squares.rows);
        let planes = cast_slice_mut(planes).chunks_exact_mut(rows.len());
        for (plane, (values, (function, size))) in planes.zip(functions).enumerate() {
            let size = size * self.factor(plane, squares.unit);
            function.evaluate(self.simd, (rows, factor), size, values);
        }
        true
    }

    /// The same from its polynomials.
    fn by_polynomials<T: Real>(
        self,
        table: &Table<T>,
        squares: Squares<'_, T>,
        planes: &mut [T::Row],
    ) -> bool {
        let Squares { rows, unit, most, error, .. } = squares;
        let polynomials = table.polynomials(self.simd, &self, most * unit);
        let Some(polynomials) = polynomials.filter(|own| own.keep(error)) else { return false };
        for (plane, values) in planes.chunks_exact_mut(rows.len()).enumerate() {
            let plane = (plane, self.factor(plane, unit));
            polynomials.evaluate(self.simd, plane, (rows, unit / table.unit), error, values);
        }
        true
    }

    /// The relative error that must be allowed for a table to serve in `f32`, over some distances in a unit of length.
    pub fn tabled_error(self, length: f64, [shortest, longest]: [f64; 2]) -> f64 {
        let squares = (shortest * length).powi(2)..=(longest * length).powi(2);
        let table = self.table::<f32>(exponent(length.powi(2)));
        table.map_or(f64::INFINITY, |table| table.error(squares) / CUBIC_SHARE)
    }

    fn table<T: Real>(self, exponent: i32) -> Option<&'a Table<T>> {
        self.program.tables.of::<T>().get(&self, exponent)
    }

    /// What takes a plane from the user's units to those in which r² is over `unit`.
    fn factor(self, plane: usize, unit: f64) -> f64 {
        (0..plane / self.parts()).fold(1.0, |factor, _| factor * unit)
    }

    /// The profile at some r² over a unit. Where they are zero, it is zero too in `f32`.
    fn look_up<T: Real>(
        self,
        table: &Table<T>,
        squares: &[T::Row],
        unit: f64,
        spare: &mut [T::Row],
        planes: &mut [T::Row],
    ) {
        let mut sizes = [0.0; 2 * (MAX_ORDER + 1)];
        for (plane, size) in table.sizes.iter().enumerate() {
            sizes[plane] = size * self.factor(plane, unit);
        }
        dispatch!(self.simd, T, |isa| {
            table.cubics.evaluate(isa, (squares, unit / table.unit), &sizes, spare, planes);
            for (plane, &at_origin) in planes.chunks_exact_mut(squares.len()).zip(&table.at_origin)
            {
                let at_origin =
                    isa.wide_splat(T::narrow(if T::IS_SINGLE { 0.0 } else { at_origin }));
                for (value, &square) in plane.iter_mut().zip(squares) {
                    *value = isa.wide(square).if_zero(at_origin, isa.wide(*value)).row();
                }
            }
        });
    }

    /// The same in `f32`, from the steps.
    fn rounded_steps<T: Real>(self, squares: &[T::Row], unit: f64, planes: &mut [T::Row]) {
        let widened: Vec<_> = flat(squares).iter().map(|square| square.widen() * unit).collect();
        let planes = planes.chunks_exact_mut(squares.len()).zip(self.exact(&widened));
        for (plane, (rows, values)) in planes.enumerate() {
            let factor = self.factor(plane, unit);
            for ((lane, value), &square) in flat_mut(rows).iter_mut().zip(values).zip(&widened) {
                *lane = T::entry(if square > 0.0 { value * factor } else { 0.0 });
            }
        }
    }

    /// [`steps`](Self::steps) for a kernel that is zero from some r² on. Most pairs of neighbours lie beyond that, so the others are
    /// packed together, in spare rows for them and for each plane.
    fn steps_within(self, support: f64, squares: &[Row], spare: &mut [Row], planes: &mut [Row]) {
        let (packed, values) = spare.split_at_mut(squares.len());
        let mut places = [0_u16; GROUP * BLOCK];
        let mut count = 0;
        let lanes = flat_mut(packed);
        dispatch!(self.simd, |isa| for (first, &row) in (0..).step_by(TILE).zip(squares) {
            if isa.wide(row).is_within(support, f64::INFINITY) {
                continue;
            }
            let places = &mut places[count..][..TILE];
            let lanes = &mut lanes[count..][..TILE];
            let mut within = 0;
            for (place, square) in (first..).zip(row.0) {
                places[within % TILE] = place;
                lanes[within % TILE] = square;
                within += usize::from(square < support);
            }
            count += within;
        });
        planes.fill(Row::ZERO);
        let rows = count.div_ceil(TILE);
        lanes[count..rows * TILE].fill(support);
        self.steps(&packed[..rows], values);
        for (number, plane) in planes.chunks_exact_mut(squares.len()).enumerate() {
            let plane = flat_mut(plane);
            for (&place, &value) in places[..count].iter().zip(flat(&values[number * rows..])) {
                plane[usize::from(place)] = value;
            }
        }
    }

    /// The profile at some r². A formula may cancel, so its functions are always taken at full precision.
    fn steps(self, squares: &[Row], planes: &mut [Row]) {
        for (chunk, own) in squares.chunks(STEP_ROWS).enumerate() {
            self.program.with_steps(
                self.simd,
                Inputs { squares: own, coordinates: &[] },
                |steps| {
                    dispatch!(self.simd, |isa| for (plane, &id) in
                        self.program.outputs.iter().enumerate()
                    {
                        let out =
                            &mut planes[plane * squares.len() + chunk * STEP_ROWS..][..own.len()];
                        for ((out, &square), &value) in
                            out.iter_mut().zip(own).zip(&steps[id * own.len()..])
                        {
                            let value = isa.wide(value);
                            *out = isa.wide(square).if_zero(value.finite_or_zero(), value).row();
                        }
                        if let Some(origin) = self.origin {
                            origin.mend_profile(isa, plane, own, out);
                        }
                    })
                },
            );
        }
    }
}

impl Subject for RadialProgram<'_> {
    fn planes(&self) -> usize {
        self.program.outputs.len()
    }

    fn parts(&self) -> usize {
        self.planes() / (self.order + 1)
    }

    fn exact(&self, squares: &[f64]) -> Vec<Vec<f64>> {
        let mut rows = vec![Row([squares[0]; TILE]); squares.len().div_ceil(TILE)];
        flat_mut(&mut rows)[..squares.len()].copy_from_slice(squares);
        let mut planes = rows.repeat(self.planes());
        self.steps(&rows, &mut planes);
        planes.chunks_exact(rows.len()).map(|plane| flat(plane)[..squares.len()].to_vec()).collect()
    }

    fn is_smooth(&self, squares: &[f64]) -> bool {
        self.program.is_resolved_by(squares)
    }
}

/// About the least of some numbers that is above zero, and the most. Their upper 32 bits have their order.
#[inline(always)]
fn range_above_zero<T: Real>(rows: &[T::Row]) -> [f64; 2] {
    let mut least = u32::MAX;
    let mut most = 0;
    for number in flat(rows) {
        let upper = (number.bits() >> (8 * size_of::<T>() - 32)) as u32;
        least = least.min(upper.wrapping_sub(1));
        most = most.max(upper);
    }
    let number = |upper: u32| match T::IS_SINGLE {
        true => f32::from_bits(upper).into(),
        false => f64::from_bits(u64::from(upper) << 32),
    };
    [number(least), number(most)]
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The largest relative error of the table of erf(3r)/r² with a unit of 1/4, from r² = 1e-5 to 100.
    fn largest_error<T: Real>(simd: Simd) -> f64 {
        let formula = crate::parse::formula("erf(3*r)/r^2", 3, &[]).unwrap();
        let subject = formula.radial_program(simd, 0);
        let table = subject.table::<T>(-2).unwrap();
        assert!(table.error(1e-5..=100.0) < 1e-8);
        let mut squares = vec![T::Row::default(); 100];
        let count = flat(&squares).len() as f64;
        for (at, square) in flat_mut(&mut squares).iter_mut().enumerate() {
            *square = T::narrow(1e-5 * 1e7_f64.powf(at as f64 / count));
        }
        let mut found = squares.clone();
        let mut spare = squares.repeat(2);
        subject.look_up(table, &squares, 1.0, &mut spare, &mut found);
        let error = |(square, found): (&T, &T)| {
            let exact = libm::erf(3.0 * square.widen().sqrt()) / square.widen();
            (found.widen() / exact - 1.0).abs()
        };
        flat(&squares).iter().zip(flat(&found)).map(error).fold(0.0, f64::max)
    }

    #[test]
    fn tables_agree_with_a_closed_form_in_both_precisions() {
        for simd in Simd::available() {
            assert!(largest_error::<f64>(simd) < 1e-10, "{simd}");
            assert!(!simd.has_single_precision() || largest_error::<f32>(simd) < 3e-7, "{simd}");
        }
    }

    #[test]
    fn a_peak_between_the_nodes_is_not_smoothed_away() {
        for peak in ["exp(-((r-0.3001)/1e-6)^2)", "1e-20/((r-0.3001)^2 + 1e-20)"] {
            let formula = crate::parse::formula(&format!("erf(3*r)/r^2 + {peak}"), 3, &[]).unwrap();
            let subject = formula.radial_program(Simd::SCALAR, 0);
            let table = subject.table::<f64>(0).unwrap();
            assert!(table.error(0.08..=0.1) > 1e-2, "{peak}");
        }
    }
}
