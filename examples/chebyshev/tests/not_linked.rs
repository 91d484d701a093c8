//! A program that depends on the crate but never names it does not get its expansion.

#[test]
fn the_error_lists_what_is_linked() {
    let error = fmm::registry::expansion("chebyshev").err().unwrap().to_string();
    assert!(
        error.starts_with("there is no expansion named 'chebyshev'; the choices are compressed, "),
        "{error}"
    );
}
