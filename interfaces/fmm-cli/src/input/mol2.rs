//! Tripos mol2 files. Each molecule is a frame.

use super::atoms::{Atoms, Line, cell, column, frame, numbers_at};
use anyhow::{Context, Result, anyhow, ensure};

const MOLECULE: &str = "@<TRIPOS>MOLECULE";

/// The column of an atom's charge.
const CHARGE: usize = 8;

pub fn is_mol2(text: &str) -> bool {
    text.lines().take(256).any(|line| line.trim() == MOLECULE)
}

pub fn read(lines: &[Line<'_>], wanted: Option<isize>) -> Result<Atoms> {
    let starts: Vec<_> = (0..lines.len()).filter(|&at| lines[at].1.trim() == MOLECULE).collect();
    let lines = frame(lines, &starts, wanted)?;
    let section = |name: &str| {
        let rest = lines
            .iter()
            .skip_while(|line| line.1.trim() != name)
            .skip(1)
            .take_while(|line| !line.1.trim_start().starts_with('@'));
        rest.filter(|line| !line.1.trim().is_empty() && !line.1.trim_start().starts_with('#'))
            .copied()
            .collect::<Vec<_>>()
    };
    let atoms = section("@<TRIPOS>ATOM");
    // The name before the counts may be blank.
    let counts =
        lines.iter().skip(2).find(|line| !line.1.trim().is_empty() && !line.1.starts_with('#'));
    let [count] = numbers_at(*counts.context("its molecule has no count of atoms")?, [0])?;
    ensure!(
        count == atoms.len() as f64,
        "its molecule counts {count} atoms, but it has {}",
        atoms.len()
    );

    let charges = column(&atoms, CHARGE);
    let says_none = section(MOLECULE).iter().any(|line| line.1.trim() == "NO_CHARGES");
    let are_absent = atoms.iter().all(|atom| atom.1.split_whitespace().count() <= CHARGE);
    let are_zero =
        charges.as_ref().is_ok_and(|charges| charges.iter().all(|&charge| charge == 0.0));
    Ok(Atoms {
        positions: atoms.iter().map(|&atom| numbers_at(atom, [2, 3, 4])).collect::<Result<_>>()?,
        charges: if are_absent || says_none && are_zero {
            Err(anyhow!("it is a mol2 file without charges"))
        } else {
            charges
        },
        columns: "mol2".into(),
        cell: section("@<TRIPOS>CRYSIN").first().map(|&line| crystal(line)).transpose()?.flatten(),
    })
}

/// A cell from its sides, its angles in degrees and its space group.
fn crystal(line: Line<'_>) -> Result<Option<Result<String>>> {
    let [a, b, c, alpha, beta, gamma, group] = numbers_at(line, [0, 1, 2, 3, 4, 5, 6])?;
    if group != 1.0 {
        return Ok(Some(Err(anyhow!(
            "line {} has the space group {group}, whose symmetry is not applied; expand the crystal to P1",
            line.0
        ))));
    }
    // A right angle has a cosine of just zero.
    let [alpha, beta, gamma] = [alpha, beta, gamma].map(|angle| (90.0 - angle).to_radians().sin());
    let sine = (1.0 - gamma * gamma).sqrt();
    let y = (alpha - beta * gamma) / sine;
    let z = (1.0 - beta * beta - y * y).sqrt();
    Ok(cell([[a, 0.0, 0.0], [b * gamma, b * sine, 0.0], [c * beta, c * y, c * z]], [true; 3]))
}
