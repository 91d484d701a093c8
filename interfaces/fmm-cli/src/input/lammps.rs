//! The dump and data files of LAMMPS. Atoms stay in the order of the file.

use super::atoms::{Atoms, Line, cell, check_widths, column, frame, numbers_at};
use super::text::quote;
use anyhow::{Context, Result, anyhow, bail, ensure};

/// The box of a simulation.
struct Domain {
    origin: [f64; 3],
    vectors: [[f64; 3]; 3],
}

impl Domain {
    /// From its ends along each axis, and its tilts xy, xz and yz.
    fn tilted(ends: [[f64; 2]; 3], [xy, xz, yz]: [f64; 3]) -> Self {
        let [x, y, z] = ends.map(|[low, high]| high - low);
        Self {
            origin: ends.map(|[low, _]| low),
            vectors: [[x, 0.0, 0.0], [xy, y, 0.0], [xz, yz, z]],
        }
    }

    fn unscaled(&self, fractions: [f64; 3]) -> [f64; 3] {
        let along =
            |axis: usize| (0..3).map(|row| fractions[row] * self.vectors[row][axis]).sum::<f64>();
        std::array::from_fn(|axis| self.origin[axis] + along(axis))
    }
}

pub fn is_dump(text: &str) -> bool {
    let has_item =
        |name: &str| text.lines().take(16).any(|line| line.trim_start().starts_with(name));
    has_item("ITEM: TIMESTEP") && has_item("ITEM: NUMBER OF")
}

pub fn read_dump(lines: &[Line<'_>], wanted: Option<isize>) -> Result<Atoms> {
    let is_item = |line: &Line<'_>, name: &str| line.1.trim_start().starts_with(name);
    let starts: Vec<_> =
        (0..lines.len()).filter(|&at| is_item(&lines[at], "ITEM: TIMESTEP")).collect();
    let lines = frame(lines, &starts, wanted)?;
    // The words after an item's name, and the lines that are its own.
    let item = |name: &str| {
        let at = lines
            .iter()
            .position(|line| is_item(line, name))
            .with_context(|| format!("it has no '{name}'"))?;
        let own = lines[at + 1..]
            .iter()
            .take_while(|line| !is_item(line, "ITEM:"))
            .filter(|line| !line.1.trim().is_empty());
        let words: Vec<_> = lines[at].1.trim_start()[name.len()..].split_whitespace().collect();
        anyhow::Ok((words, own.copied().collect::<Vec<_>>()))
    };
    let (names, atoms) = item("ITEM: ATOMS")?;
    let count = column(&item("ITEM: NUMBER OF ATOMS")?.1, 0)?;
    ensure!(
        count == [atoms.len() as f64],
        "its frame has {} atoms, which is not its NUMBER OF ATOMS",
        atoms.len()
    );
    check_widths(&atoms, names.len())?;
    let (flags, bounds) = item("ITEM: BOX BOUNDS")?;
    let domain =
        dump_domain(&flags, bounds.try_into().ok().context("its BOX BOUNDS are not three lines")?)?;
    let repeats = match flags
        .iter()
        .filter(|flag| flag.len() == 2 && flag.chars().all(|side| "pfsm".contains(side)))
        .collect::<Vec<_>>()[..]
    {
        [x, y, z] => [x, y, z].map(|&flag| flag == "pp"),
        _ => [true; 3],
    };

    let find = |name: &str| names.iter().position(|&own| own == name);
    let axes = |kind: &'static str| {
        Some((
            kind,
            [find(&format!("x{kind}"))?, find(&format!("y{kind}"))?, find(&format!("z{kind}"))?],
        ))
    };
    let (kind, axes) =
        ["", "u", "s", "su"].into_iter().find_map(axes).context("its ATOMS have no x, y and z")?;
    let position = |&atom: &Line<'_>| {
        numbers_at(atom, axes)
            .map(|own| if kind.starts_with('s') { domain.unscaled(own) } else { own })
    };
    let missing =
        || anyhow!("it is a LAMMPS dump without charges; add q to the columns of the dump");
    Ok(Atoms {
        positions: atoms.iter().map(position).collect::<Result<_>>()?,
        charges: find("q").ok_or_else(missing).and_then(|place| column(&atoms, place)),
        columns: format!("a LAMMPS dump, with x{kind}, y{kind}, z{kind} and q"),
        cell: cell(domain.vectors, repeats),
    })
}

fn dump_domain(flags: &[&str], lines: [Line<'_>; 3]) -> Result<Domain> {
    if flags.contains(&"abc") {
        let rows = [
            numbers_at(lines[0], [0, 1, 2, 3])?,
            numbers_at(lines[1], [0, 1, 2, 3])?,
            numbers_at(lines[2], [0, 1, 2, 3])?,
        ];
        return Ok(Domain {
            origin: rows.map(|row| row[3]),
            vectors: rows.map(|[x, y, z, _]| [x, y, z]),
        });
    }
    let [x, y, z] = [
        numbers_at(lines[0], [0, 1])?,
        numbers_at(lines[1], [0, 1])?,
        numbers_at(lines[2], [0, 1])?,
    ];
    let tilts = if flags.contains(&"xy") { column(&lines, 2)? } else { vec![0.0; 3] };
    let [xy, xz, yz] = [tilts[0], tilts[1], tilts[2]];
    // The bounds are those of the upright box around the tilted one.
    let x = [x[0] - xy.min(0.0) - xz.min(0.0), x[1] - xy.max(0.0) - xz.max(0.0)];
    let y = [y[0] - yz.min(0.0), y[1] - yz.max(0.0)];
    Ok(Domain::tilted([x, y, z], [xy, xz, yz]))
}

fn without_comment(line: &str) -> &str {
    line.split('#').next().unwrap_or(line).trim()
}

/// Whether a line of a data file's header gives this.
fn gives(line: &str, keyword: &str) -> bool {
    let words = without_comment(line).split_whitespace();
    words.skip_while(|word| word.parse::<f64>().is_ok()).eq(keyword.split(' '))
        && !line.trim_start().starts_with(keyword)
}

pub fn is_data(text: &str) -> bool {
    let has = |keyword: &str| text.lines().take(64).any(|line| gives(line, keyword));
    has("atoms") && (has("xlo xhi") || has("avec"))
}

pub fn read_data(lines: &[Line<'_>], wanted: Option<isize>) -> Result<Atoms> {
    let lines = frame(lines, &[0], wanted)?;
    let section = lines
        .iter()
        .position(|line| without_comment(line.1) == "Atoms")
        .context("it has no section Atoms")?;
    let entry = |keyword: &str| {
        let line = lines[..section].iter().skip(1).find(|line| gives(line.1, keyword));
        line.copied().with_context(|| format!("its header has no '{keyword}'"))
    };
    let three = |keyword: &str| numbers_at(entry(keyword)?, [0, 1, 2]);
    let ends = |keyword: &str| numbers_at(entry(keyword)?, [0, 1]);
    let vectors = if entry("avec").is_ok() {
        [three("avec")?, three("bvec")?, three("cvec")?]
    } else {
        let tilts = if entry("xy xz yz").is_ok() { three("xy xz yz")? } else { [0.0; 3] };
        Domain::tilted([ends("xlo xhi")?, ends("ylo yhi")?, ends("zlo zhi")?], tilts).vectors
    };

    let rows = lines[section + 1..]
        .iter()
        .map(|&(line, text)| (line, without_comment(text)))
        .filter(|line| !line.1.is_empty());
    let atoms: Vec<_> = rows.take_while(|line| !line.1.starts_with(char::is_alphabetic)).collect();
    let [count] = numbers_at(entry("atoms")?, [0])?;
    ensure!(
        count == atoms.len() as f64,
        "its header counts {count} atoms, but its section Atoms has {}",
        atoms.len()
    );
    let width = atoms.first().map_or(6, |atom| atom.1.split_whitespace().count());
    check_widths(&atoms, width)?;
    let has_fractions = atoms
        .iter()
        .any(|atom| atom.1.split_whitespace().nth(2).is_some_and(|word| word.contains(['.', '-'])));
    let named =
        lines[section].1.split_once('#').and_then(|(_, comment)| comment.split_whitespace().next());
    // Three more columns may count each atom's periods.
    let style = match (named, width) {
        (Some(style), _) => style,
        (None, 5 | 8) => "atomic",
        (None, 6 | 9) if has_fractions => "charge",
        (None, 7 | 10) if !has_fractions => "full",
        _ => bail!(
            "line {} does not say the style of the atoms; write 'Atoms # charge' or 'Atoms # full'",
            lines[section].0
        ),
    };
    let (first, has_charges) = match style {
        "atomic" => (2, false),
        "molecular" | "bond" | "angle" => (3, false),
        "charge" => (3, true),
        "full" => (4, true),
        _ => bail!("its atoms are of the style {}, but charge or full is expected", quote(style)),
    };
    ensure!(
        [first + 3, first + 6].contains(&width),
        "its atoms have {width} columns, which is not the style {style}"
    );
    let missing =
        anyhow!("it is a LAMMPS data file without charges, as its atoms are of the style {style}");
    Ok(Atoms {
        positions: atoms
            .iter()
            .map(|&atom| numbers_at(atom, [first, first + 1, first + 2]))
            .collect::<Result<_>>()?,
        charges: if has_charges { column(&atoms, first - 1) } else { Err(missing) },
        columns: format!("LAMMPS data of the style {style}"),
        // The file does not say which directions repeat, and by default all do.
        cell: cell(vectors, [true; 3]),
    })
}
