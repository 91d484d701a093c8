//! PQR files: each ATOM or HETATM record ends with x, y, z, the charge and the radius.

use super::atoms::{Atoms, Line, frame};
use anyhow::{Context, Result, ensure};

fn is_record(line: &str, name: &str) -> bool {
    line.trim_start().get(..name.len()).is_some_and(|start| start.eq_ignore_ascii_case(name))
}

fn is_atom(line: &str) -> bool {
    is_record(line, "ATOM") || is_record(line, "HETATM")
}

pub fn read(lines: &[Line<'_>], wanted: Option<isize>) -> Result<Atoms> {
    let mut atoms = Vec::new();
    for &(number, line) in frame(lines, &frame_starts(lines), wanted)? {
        if is_atom(line) {
            ensure!(
                !is_pdb(line),
                "line {number} is a PDB record, with an occupancy where the charge should be"
            );
            let atom = by_words(line)
                .or_else(|| by_columns(line))
                .filter(|atom| atom.iter().all(|x| x.is_finite()));
            atoms.push(atom.with_context(|| {
                format!("line {number} does not end with x, y, z, a charge and a radius")
            })?);
        } else {
            let is_other =
                ["REMARK", "#", "ANISOU", "SIG", "CRYST"].iter().any(|name| is_record(line, name));
            let has_position = words(line).iter().filter(|word| word.contains('.')).count() >= 3;
            ensure!(
                is_other || !has_position || by_words(line).is_none(),
                "line {number} looks like an atom, but does not begin with ATOM or HETATM"
            );
        }
    }
    ensure!(!atoms.is_empty(), "it has no ATOM or HETATM record");
    Ok(Atoms {
        positions: atoms.iter().map(|&[x, y, z, _]| [x, y, z]).collect(),
        charges: Ok(atoms.iter().map(|atom| atom[3]).collect()),
        columns: "PQR".into(),
        cell: None,
    })
}

/// A frame begins with a second model, or where the first atom comes again after an end. Other molecules after an end
/// belong to the same frame.
fn frame_starts(lines: &[Line<'_>]) -> Vec<usize> {
    let labels =
        |line: &str| line.split_whitespace().take(4).map(str::to_owned).collect::<Vec<_>>();
    let mut starts = vec![0];
    let mut first = None;
    let mut has_atoms = false;
    let mut has_ended = false;
    for (at, &(_, line)) in lines.iter().enumerate() {
        let is_repeated = || has_ended && is_atom(line) && first == Some(labels(line));
        if has_atoms && (is_record(line, "MODEL ") || is_repeated()) {
            starts.push(at);
            has_atoms = false;
        }
        if is_atom(line) {
            first.get_or_insert_with(|| labels(line));
            has_atoms = true;
        }
        has_ended = is_record(line, "END") || has_ended && !is_atom(line);
    }
    starts
}

/// Whether a line has the occupancy and the temperature factor of the PDB format, in their columns.
fn is_pdb(line: &str) -> bool {
    let field = |start: usize| {
        line.get(start..start + 6)
            .filter(|field| field.find('.') == Some(3))?
            .trim()
            .parse::<f64>()
            .ok()
    };
    let has_element = line.trim_end().len() >= 77;
    let is_radius = |number: f64| number > 0.0 && number <= 4.0;
    field(54).zip(field(60)).is_some_and(|(first, second)| {
        let is_partial = has_element && first > 0.0 && first < 1.0 && second > 4.0;
        is_partial || first == 1.0 && (has_element || !is_radius(second))
    })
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
    let has_residue = labels.last()?.contains(|c: char| c.is_ascii_digit());
    let is_whole = |word: &str| !word.contains(['.', 'e', 'E']);
    let stands_out = numbers[0] != "0" && !numbers[1..].iter().any(|word| is_whole(word));
    let has_slipped = is_whole(numbers[0]) && (!has_residue || stands_out);
    let is_sound = labels.len() >= 4 && !labels.last()?.contains('.') && !has_slipped;
    let [x, y, z, charge, radius] = numbers.map(|word| word.parse().ok());
    radius.filter(|_| is_sound).and(Some([x?, y?, z?, charge?]))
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
