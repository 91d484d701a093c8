//! The names that people give to columns.

use fmm::Pde;

/// What a strength may be called.
pub const CHARGES: [&str; 10] =
    ["q", "charge", "charges", "strength", "strengths", "mass", "masses", "m", "weight", "value"];

/// Words for a place.
pub const POSITIONS: [&str; 9] = [
    "position",
    "positions",
    "coordinate",
    "coordinates",
    "coords",
    "coord",
    "pos",
    "location",
    "points",
];

/// Words that say whose it is.
const OWNERS: [&str; 9] =
    ["particle", "particles", "atom", "star", "body", "point", "partial", "source", "r"];

const UNITS: [&str; 25] = [
    "m", "cm", "mm", "um", "nm", "km", "a", "å", "ang", "angstrom", "bohr", "au", "pc", "kpc",
    "mpc", "ly", "h", "kg", "g", "msun", "msol", "amu", "e", "c", "nc",
];

/// A column's name without its unit, prefix or number: `x` for `Pos_X [pc]`, and `mass` for `3:particle.mass`.
pub fn plain(name: &str) -> String {
    let name = name.to_lowercase();
    // An index in brackets is no unit.
    let name = ["0", "1", "2"]
        .iter()
        .fold(name, |name, index| name.replace(&format!("[{index}]"), &format!(" {index}")));
    let name = without_units(&name);
    let name = name.split('/').next().unwrap_or_default().trim();
    let words = name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    let mut words: Vec<_> = words.skip_while(|word| word.parse::<u32>().is_ok()).collect();
    let is_position = words.iter().any(|word| POSITIONS.contains(word));
    words.retain(|word| !POSITIONS.contains(word) && !OWNERS.contains(word));
    let Some((&first, _)) =
        words.split_first().filter(|(_, rest)| rest.iter().all(|word| UNITS.contains(word)))
    else {
        return name.into();
    };
    let is_axis = |(index, axis): &(usize, String)| {
        let is_joined =
            |word: &&str| first.strip_prefix(word).or(first.strip_suffix(word)) == Some(axis);
        first == axis
            || first == format!("r{axis}")
            || POSITIONS.iter().any(is_joined)
            || is_position && first == index.to_string()
    };
    match Pde::AXES.iter().map(ToString::to_string).enumerate().find(is_axis) {
        Some((_, axis)) => axis,
        None if CHARGES.contains(&first) => first.into(),
        None => name.into(),
    }
}

/// Some text without what it has in brackets.
pub fn without_units(text: &str) -> String {
    let mut depth = 0_usize;
    let is_outside = |&letter: &char| {
        depth += usize::from("([{".contains(letter));
        let is_outside = depth == 0;
        depth = depth.saturating_sub(usize::from(")]}".contains(letter)));
        is_outside
    };
    text.chars().filter(is_outside).collect()
}

/// Whether a plain name is that of an axis of space.
pub fn is_axis(name: &str) -> bool {
    ["x", "y", "z"].contains(&name)
}
