//! The lowest order whose error is within a budget, from few tries.

use std::ops::RangeInclusive;

/// A stride is so many orders,
const STRIDE: usize = 3;
/// and one more for each so many that have been reached.
const ORDERS_PER_STRIDE: usize = 4;
/// A step is 1, and one more for each so many.
const ORDERS_PER_STEP: usize = 64;

/// The lowest of some orders that passes, where all higher ones do too. Otherwise it may be a higher one, or none.
pub(crate) fn by_strides(
    orders: RangeInclusive<usize>,
    passes: impl Fn(usize) -> bool,
) -> Option<usize> {
    let mut low = *orders.start();
    for mut high in rising(orders, |order| STRIDE + order / ORDERS_PER_STRIDE) {
        if !passes(high) {
            low = high + 1;
            continue;
        }
        while low < high {
            let middle = low.midpoint(high);
            if passes(middle) { high = middle } else { low = middle + 1 }
        }
        return Some(high);
    }
    None
}

/// All of some orders that are worth telling apart.
pub(crate) fn steps(orders: RangeInclusive<usize>) -> impl Iterator<Item = usize> {
    rising(orders, |order| 1 + order / ORDERS_PER_STEP)
}

/// Some of the orders, with the first and the last.
fn rising(
    orders: RangeInclusive<usize>,
    step: impl Fn(usize) -> usize,
) -> impl Iterator<Item = usize> {
    let (first, last) = orders.into_inner();
    let next = move |&order: &usize| (order < last).then(|| last.min(order + step(order)));
    std::iter::successors(Some(first), next)
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::cell::Cell;

    #[test]
    fn the_lowest_order_takes_few_tries() {
        for lowest in 0..=401 {
            let tries = Cell::new(0);
            let passes = |order: usize| {
                tries.set(tries.get() + 1);
                order >= lowest
            };
            assert_eq!(by_strides(2..=400, passes), (lowest <= 400).then_some(lowest.max(2)));
            assert!(tries.get() <= 25, "{} for {lowest}", tries.get());
        }
    }
}
