//! Single precision against double, on every instruction set of this CPU that has it.

use fmm_simd::{Isa, Precision, Real, Simd, SingleRow, dispatch};
use fmm_simd::{add_to_rows, gather_scaled, magnitude, scatter_add_scaled, split_rows};

fn with_single() -> impl Iterator<Item = Simd> {
    Simd::available().filter(|simd| simd.has_single_precision())
}

/// The largest error over the arguments, relative to the exact value or to `$floor`.
macro_rules! worst {
    ($simd:expr, $arguments:expr, |$x:ident| $vector:expr, $exact:expr, $floor:expr) => {{
        let mut values: Vec<f32> = $arguments.clone();
        dispatch!($simd, f32, |isa| for row in values.as_chunks_mut().0 {
            let $x = isa.wide(SingleRow(*row));
            *row = $vector.row().0;
        });
        let errors = values.iter().zip(&$arguments).map(|(value, argument)| {
            let exact: f64 = $exact(argument.widen());
            (value.widen() - exact).abs() / exact.abs().max($floor)
        });
        errors.max_by(f64::total_cmp).unwrap()
    }};
}

#[test]
fn functions_keep_their_precision() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut spread =
        |width: f32| (0..32_000).map(|_| width * (2.0 * rng.f32() - 1.0)).collect::<Vec<_>>();
    let positive: Vec<_> = [spread(2.0), spread(80.0)].concat().into_iter().map(f32::exp).collect();
    let exponents = spread(86.0);
    let angles = [spread(7.0), spread(1e3)].concat();
    for simd in with_single() {
        let bounds = [(Precision::Reduced, simd.reduced_single_error()), (Precision::Full, 5e-7)];
        for (precision, bound) in bounds {
            let errors = [
                worst!(simd, positive, |x| x.rsqrt(precision), |x: f64| 1.0 / x.sqrt(), 0.0),
                worst!(simd, positive, |x| x.inverse(precision), f64::recip, 0.0),
                worst!(simd, positive, |x| x.ln(precision), f64::ln, 1.0),
                worst!(simd, exponents, |x| x.exp(precision), f64::exp, 0.0),
                worst!(simd, angles, |x| x.sin_cos(precision)[0], f64::sin, 1.0),
                worst!(simd, angles, |x| x.sin_cos(precision)[1], f64::cos, 1.0),
            ];
            assert!(
                errors.iter().all(|&error| error <= bound),
                "{simd}, {precision:?}: {errors:?}"
            );
        }
    }
}

#[test]
fn scaled_tiles_hold_numbers_beyond_its_range() {
    let size = 2_f64.powi(400);
    for simd in with_single() {
        for (lanes, len) in (0..=f32::TILE).flat_map(|lanes| [1, 8, 21].map(|len| (lanes, len))) {
            let data: Vec<_> = (0..f32::TILE * len).map(|i| (i + 1) as f64 * size).collect();
            let scale = magnitude(simd, &data);
            let starts: Vec<_> = (0..lanes).rev().map(|lane| lane * len).collect();
            let mut tile = vec![SingleRow([7.0; _]); len];
            gather_scaled(simd, scale.recip(), &data, &starts, &mut tile);
            for (i, row) in tile.iter().enumerate() {
                let entry = |lane| starts.get(lane).map_or(0.0, |start| data[start + i] / scale);
                assert_eq!(row.0.map(f64::from), std::array::from_fn(entry), "{simd}");
            }

            let mut sums = data.clone();
            scatter_add_scaled(simd, scale, &tile, &starts, &mut sums);
            for i in 0..data.len() {
                assert_eq!(sums[i], data[i] * if i < lanes * len { 2.0 } else { 1.0 }, "{simd}");
            }
        }
    }
}

/// Takes rows of `W` entries to columns and back, with an offset and a factor for each entry.
fn there_and_back<T: Real, const W: usize>(simd: Simd, count: usize) {
    let rows: Vec<_> = (0..W * count).map(|i| i as f64).collect();
    let mut columns = [(); W].map(|()| vec![T::zero(); count]);
    let mut sums = vec![1.0; rows.len()];
    dispatch!(simd, T, |isa| {
        let offsets = std::array::from_fn(|entry| isa.splat(entry as f64));
        let to = columns.each_mut().map(Vec::as_mut_slice);
        split_rows::<_, T, W>(isa, &rows, &offsets, &[isa.splat(0.5); W], to);
        let from = columns.each_ref().map(Vec::as_slice);
        add_to_rows::<_, T, W>(isa, from, &[isa.splat(2.0); W], &offsets, &mut sums);
    });
    for column in columns {
        assert!((0..count).all(|row| column[row].widen() == 0.5 * (W * row) as f64), "{simd}");
    }
    assert!(sums.iter().zip(rows).all(|(&sum, entry)| sum == entry + 1.0), "{simd}");
}

#[test]
fn rows_of_any_length_become_columns() {
    fn each_width<T: Real>(simd: Simd) {
        for count in 0..40 {
            there_and_back::<T, 1>(simd, count);
            there_and_back::<T, 2>(simd, count);
            there_and_back::<T, 3>(simd, count);
            there_and_back::<T, 4>(simd, count);
        }
    }
    Simd::available().for_each(each_width::<f64>);
    with_single().for_each(each_width::<f32>);
}
