//! Tables of named figures.

use fmm_bench::median;

/// Prints the median of each figure over some rounds.
pub fn print_medians<const N: usize>(title: &str, rounds: &[[(&str, f64); N]]) {
    println!("| {title} | Median |\n|---|---|");
    for (row, (name, _)) in rounds.first().into_iter().flatten().enumerate() {
        println!("| {name} | {:.2} |", median(rounds.iter().map(|round| round[row].1)));
    }
}
