//! XYZ files: a count, a comment, and a line for each atom. In extended XYZ the comment has keys for the cell and the
//! columns.

use super::atoms::{Atoms, Line, cell, check_widths, column, frame, numbers_at};
use super::text::number;
use anyhow::{Context, Result, anyhow, bail, ensure};

/// In order of preference. ASE writes the last for charges that were set, and not computed.
const CHARGE_NAMES: [&str; 4] = ["charges", "charge", "q", "initial_charges"];

pub fn is_xyz(text: &str) -> bool {
    let mut lines = text.lines();
    let has_count = lines.next().is_some_and(|line| line.trim().parse::<usize>().is_ok());
    let is_extended = lines.next().is_some_and(|comment| value(comment, "properties").is_some());
    let words: Vec<_> = lines
        .next()
        .unwrap_or_default()
        .split_whitespace()
        .map(|word| number(word).is_some())
        .collect();
    has_count && (is_extended || words.starts_with(&[false, true, true, true]))
}

/// That of a key in any case, without its quotes or outer brackets.
fn value<'a>(comment: &'a str, key: &str) -> Option<&'a str> {
    let lower = comment.to_ascii_lowercase();
    let is_key = |at: usize| {
        let is_quoted = lower[..at].matches('"').count() % 2 == 1;
        !is_quoted && lower[..at].chars().next_back().is_none_or(char::is_whitespace)
    };
    let mut places = lower.match_indices(key).filter(|&(at, _)| is_key(at));
    let rest = places
        .find_map(|(at, _)| comment[at + key.len()..].trim_start().strip_prefix('='))?
        .trim_start();
    let ends = [("[[", "]]"), ("[", "]"), ("{", "}"), ("\"", "\""), ("'", "'")];
    match ends.into_iter().find_map(|(start, end)| Some((rest.strip_prefix(start)?, end))) {
        Some((rest, end)) => rest.split(end).next(),
        None => rest.split_whitespace().next(),
    }
}

fn items(value: &str) -> impl Iterator<Item = &str> {
    value.split([' ', '\t', ',', '[', ']']).filter(|item| !item.is_empty())
}

pub fn read(lines: &[Line<'_>], wanted: Option<isize>) -> Result<Atoms> {
    let lines = &lines
        [..lines.iter().rposition(|(_, text)| !text.trim().is_empty()).map_or(0, |last| last + 1)];
    let mut starts = Vec::new();
    let mut next = 0;
    while let Some(&(line, text)) = lines.get(next) {
        let count: u32 = text
            .trim()
            .parse()
            .ok()
            .with_context(|| format!("line {line} should be the count of a frame's atoms"))?;
        starts.push(next);
        next = next.saturating_add(2).saturating_add(count as usize);
        ensure!(
            next <= lines.len(),
            "line {line} counts {count} atoms, but the file ends before they do"
        );
    }
    let [_, (line, comment), atoms @ ..] = frame(lines, &starts, wanted)? else {
        bail!("a frame has no comment")
    };

    let mut columns = Vec::new();
    let mut width = 0;
    let properties = value(comment, "properties");
    let parts: Vec<_> = properties.unwrap_or("species:S:1:pos:R:3").split(':').collect();
    for property in parts.chunks(3) {
        let count = property.get(2).and_then(|count| count.parse::<u16>().ok());
        let count = usize::from(
            count
                .with_context(|| format!("line {line}: the Properties are not name:type:count"))?,
        );
        columns.push((property[0].to_ascii_lowercase(), count, width));
        width += count;
    }
    if properties.is_some() {
        check_widths(atoms, width)?;
    }
    let find = |name: &str, count: usize| {
        columns.iter().find(|own| own.0 == name && own.1 == count).map(|own| own.2)
    };
    let first = find("pos", 3)
        .or_else(|| find("positions", 3))
        .with_context(|| format!("line {line}: the Properties have no pos"))?;
    let charge = CHARGE_NAMES.into_iter().find_map(|name| Some((name, find(name, 1)?)));
    let missing = || {
        anyhow!(
            "it is an XYZ file without charges; its Properties must have charges:R:1 or initial_charges:R:1"
        )
    };
    Ok(Atoms {
        positions: atoms
            .iter()
            .map(|&atom| numbers_at(atom, [first, first + 1, first + 2]))
            .collect::<Result<_>>()?,
        charges: charge.ok_or_else(missing).and_then(|(_, place)| column(atoms, place)),
        columns: format!(
            "extended XYZ, with pos and {}",
            charge.map_or("no charges", |(name, _)| name)
        ),
        cell: lattice(comment).with_context(|| format!("line {line}"))?,
    })
}

fn lattice(comment: &str) -> Result<Option<Result<String>>> {
    let Some(lattice) = value(comment, "lattice") else { return Ok(None) };
    let numbers: Option<Vec<_>> = items(lattice).map(number).collect();
    let numbers =
        numbers.filter(|all| all.len() == 9).context("the Lattice is not nine numbers")?;
    let flag = |item: &str| match item.to_ascii_lowercase().as_str() {
        "t" | "true" | "1" => Some(true),
        "f" | "false" | "0" => Some(false),
        _ => None,
    };
    let repeats = match items(value(comment, "pbc").unwrap_or("T")).map(flag).collect::<Vec<_>>()[..]
    {
        [Some(all)] => [all; 3],
        [Some(a), Some(b), Some(c)] => [a, b, c],
        _ => bail!("pbc is not three of T and F"),
    };
    Ok(cell([0, 1, 2].map(|row| numbers.as_chunks().0[row]), repeats))
}
