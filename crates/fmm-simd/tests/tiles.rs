//! The tile kernels against plain loops, on every instruction set of this CPU.

use fmm_simd::{
    Pattern, Row, Shears, Simd, TILE, flat, gather, multiply, multiply_add, scatter_add,
};

/// Small whole numbers, so that every sum is exact.
fn whole(rng: &mut fastrand::Rng, count: usize) -> Vec<f64> {
    (0..count).map(|_| f64::from(rng.i32(-9..10))).collect()
}

fn tile(rng: &mut fastrand::Rng, rows: usize) -> Vec<Row> {
    (0..rows).map(|_| Row(whole(rng, TILE).try_into().unwrap())).collect()
}

#[test]
fn gather_and_scatter_transpose_any_shape() {
    let mut rng = fastrand::Rng::with_seed(2);
    for simd in Simd::available() {
        for (lanes, len) in (0..=TILE).flat_map(|lanes| [1, 8, 21].map(|len| (lanes, len))) {
            let data = whole(&mut rng, TILE * len);
            let starts: Vec<_> = (0..lanes).rev().map(|lane| lane * len).collect();
            let mut rows = tile(&mut rng, len);
            gather(simd, &data, &starts, &mut rows);
            for (i, row) in rows.iter().enumerate() {
                let expected = std::array::from_fn(|l| starts.get(l).map_or(0.0, |s| data[s + i]));
                assert_eq!(row.0, expected, "{simd}");
            }
            let mut sum = data.clone();
            scatter_add(simd, &rows, &starts, &mut sum);
            for i in 0..data.len() {
                assert_eq!(sum[i], data[i] * if i < lanes * len { 2.0 } else { 1.0 }, "{simd}");
            }
        }
    }
}

#[test]
fn products_match_the_triple_loop() {
    let mut rng = fastrand::Rng::with_seed(3);
    for simd in Simd::available() {
        for (m, k, run) in (1..14).flat_map(|m| [(m, 1, 1), (m, 7, 3)]) {
            let table = whole(&mut rng, m + 2 * k);
            let hankel = Pattern::strided(m, 1, k, 2);
            let input = tile(&mut rng, k * run);
            let mut output = tile(&mut rng, m * run);
            multiply(simd, &hankel, &table, &input, &mut output);
            multiply_add(simd, &hankel, &table, &input, &mut output);
            let width = run * TILE;
            for (at, &value) in flat(&output).iter().enumerate() {
                let (i, w) = (at / width, at % width);
                let sum: f64 = (0..k).map(|j| table[i + 2 * j] * flat(&input)[j * width + w]).sum();
                assert_eq!(value, 2.0 * sum, "{simd}, {m} by {k}");
            }
        }
    }
}

#[test]
fn transposed_shears_are_the_adjoint() {
    let mut rng = fastrand::Rng::with_seed(4);
    let mut shears = Shears::default();
    for _ in 0..12 {
        let from = rng.usize(..6);
        shears.push((from + rng.usize(1..6)) % 6, f64::from(rng.i32(1..4)), from);
    }
    let dot = |a: &[Row], b: &[Row]| flat(a).iter().zip(flat(b)).map(|(a, b)| a * b).sum::<f64>();
    for simd in Simd::available() {
        let (x, y) = (tile(&mut rng, 6), tile(&mut rng, 6));
        let (mut forward, mut backward) = (x.clone(), y.clone());
        shears.apply(simd, &mut forward);
        shears.apply_transposed(simd, &mut backward);
        assert_ne!(forward, x);
        assert_eq!(dot(&forward, &y), dot(&x, &backward), "{simd}");
    }
}
