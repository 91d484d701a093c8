//! PQR files: each ATOM or HETATM record ends with x, y, z, the charge and the radius.

use super::columns::Columns;
use super::text::lines;
use super::{Sources, Wanted};
use anyhow::{Context, Result, ensure};
use ndarray::Array2;

pub fn read(text: &str) -> Result<Sources> {
    let (mut atoms, mut models) = (Vec::new(), 0);
    for (number, line) in lines(text) {
        let record = |name: &str| {
            line.trim_start()
                .get(..name.len())
                .is_some_and(|start| start.eq_ignore_ascii_case(name))
        };
        models += usize::from(record("MODEL "));
        ensure!(models <= 1, "line {number} begins a second model; keep one in a file");
        if record("ATOM") || record("HETATM") {
            let atom = by_words(line)
                .or_else(|| by_columns(line))
                .filter(|atom| atom.iter().all(|x| x.is_finite()));
            atoms.push(atom.with_context(|| {
                format!("line {number} does not end with x, y, z, a charge and a radius")
            })?);
        }
    }
    ensure!(!atoms.is_empty(), "it has no ATOM or HETATM record");
    Ok(Columns::by_position(4, Wanted { dimension: Some(3), strengths: true, inputs: 1 })?
        .sources(&Array2::from(atoms)))
}

/// The words of a line. A minus sign after a digit begins a new one, since wide numbers run together.
fn words(line: &str) -> Vec<&str> {
    let mut words = Vec::new();
    for mut word in line.split_whitespace() {
        while let Some(at) =
            word.as_bytes().windows(2).position(|pair| pair[0].is_ascii_digit() && pair[1] == b'-')
        {
            words.push(&word[..=at]);
            word = &word[at + 1..];
        }
        words.push(word);
    }
    words
}

fn by_words(line: &str) -> Option<[f64; 4]> {
    let mut words = words(line);
    // Some programs add the element.
    words.pop_if(|last| last.len() <= 2 && last.bytes().all(|byte| byte.is_ascii_alphabetic()));
    let (labels, numbers) = words.split_last_chunk::<5>()?;
    // If a number is missing, the number of the residue would slip into its place.
    let residue = labels.len() >= 4
        && labels.last()?.contains(|c: char| c.is_ascii_digit())
        && !labels.last()?.contains('.');
    let [x, y, z, charge, radius] = numbers.map(|word| word.parse().ok());
    radius.filter(|_| residue).and(Some([x?, y?, z?, charge?]))
}

/// Positive coordinates that run together are told apart by the columns of the PDB format.
fn by_columns(line: &str) -> Option<[f64; 4]> {
    let coordinate = |start: usize| {
        line.get(start..start + 8).filter(|field| field.find('.') == Some(4))?.trim().parse().ok()
    };
    let rest = words(line.get(54..)?);
    rest.get(1)?.parse::<f64>().ok()?;
    Some([coordinate(30)?, coordinate(38)?, coordinate(46)?, rest[0].parse().ok()?])
}
