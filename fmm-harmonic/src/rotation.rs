//! Translations in O(p³) steps: turn the direction onto the z axis, move along it, and turn back.
//!
//! A turn about z only mixes each cosine with its sine. Any other turn is one about z between two
//! exchanges of y and z, so one table serves all directions. Along z, by a unit step,
//!
//! - a shift has √(C(n − m, k) C(n + m, k)) between the degrees n and n − k;
//! - `ifo` has (−1)^(l + m) (n + l)! / √((n − m)! (n + m)! (l − m)! (l + m)!) from degree n to l.
//!
//! Other distances scale each degree by a power, before and after. So only phases and powers depend on the pair of boxes, and
//! each lane of a tile may move another way.

use fmm_core::{Row, Rows, RowsMut, Simd, TILE, Transfer};
use fmm_simd::{Blocks, Isa, dispatch};
use fmm_spherical::{Exchange, Term, count, factorial};
use std::sync::OnceLock;

/// The three maps along z.
#[derive(Clone, Copy)]
pub(crate) enum Axial {
    Ofo,
    Ifo,
    Ifi,
}

impl Axial {
    /// The map by a unit step between two orders.
    pub fn blocks(self, from: usize, to: usize) -> Blocks {
        let shift = |high: Term, low: Term| {
            let steps = high.n.checked_sub(low.n);
            steps.map_or(0.0, |k| high.factorials() / low.factorials() / factorial(k))
        };
        let entry = |row: Term, column: Term| match self {
            Self::Ofo => shift(row, column),
            Self::Ifi => shift(column, row),
            Self::Ifo => {
                let sign = if row.parity()[2] { -1.0 } else { 1.0 };
                sign * factorial(row.n + column.n) / row.factorials() / column.factorials()
            }
        };
        let mut blocks = Blocks::default();
        for m in 0..=to {
            let term = |n| Term { n, m, sine: false };
            let places =
                |degrees: &[usize]| degrees.iter().map(|&n| term(n).place()).collect::<Vec<_>>();
            // A shift is triangular, so each few rows take only the columns that they need.
            for rows in (m..=to).collect::<Vec<_>>().chunks(6) {
                let columns: Vec<_> = match self {
                    Self::Ofo => m..=from.min(rows[rows.len() - 1]),
                    Self::Ifi => rows[0]..=from,
                    Self::Ifo => m..=from,
                }
                .collect();
                // Each sine follows its cosine.
                blocks.push_twins(
                    &places(rows),
                    &places(&columns),
                    (m > 0).then_some((1, 1)),
                    |i, j| entry(term(rows[i]), term(columns[j])),
                );
            }
        }
        blocks
    }
}

/// The tables of all orders up to some highest. Each is made on first use.
pub(crate) struct Rotations {
    simd: Simd,
    exchange: Exchange,
    /// By order.
    exchanges: Vec<OnceLock<Blocks>>,
    /// `ifo` along z, by the order of the input and then that of the output.
    axials: Vec<OnceLock<Vec<OnceLock<Blocks>>>>,
}

impl Rotations {
    /// `exchange` is that of y and z.
    pub fn new(simd: Simd, exchange: Exchange, highest: usize) -> Self {
        Self { simd, exchange, exchanges: unmade(highest + 1), axials: unmade(highest + 1) }
    }

    /// The mover from one order to another, which applies `axial` along z.
    pub fn mover<'a>(&'a self, orders: [usize; 2], axial: &'a Blocks) -> Mover<'a> {
        let exchange =
            |order: usize| self.exchanges[order].get_or_init(|| self.exchange.blocks(order));
        Mover { simd: self.simd, lens: orders.map(count), exchanges: orders.map(exchange), axial }
    }

    /// That of `ifo`.
    pub fn ifo(&self, [from, to]: [usize; 2]) -> Mover<'_> {
        let axials = self.axials[from].get_or_init(|| unmade(self.axials.len()));
        self.mover([from, to], axials[to].get_or_init(|| Axial::Ifo.blocks(from, to)))
    }
}

/// Places for so many tables. Valgrind takes the clone of an empty one for a read of memory that is not initialised.
fn unmade<T>(count: usize) -> Vec<OnceLock<T>> {
    std::iter::repeat_with(OnceLock::new).take(count).collect()
}

/// One translation: degree n is scaled by `before`ⁿ, moved, and scaled by `factor` × `after`ⁿ.
#[derive(Clone, Copy)]
pub(crate) struct Move {
    /// The cosine and the sine of the direction's angle about z.
    azimuth: [f64; 2],
    /// Those of its angle from z.
    polar: [f64; 2],
    pub before: f64,
    pub after: f64,
    pub factor: f64,
}

impl Move {
    /// The one in a direction, which scales nothing.
    pub fn along([x, y, z]: [f64; 3]) -> Self {
        let across = (x * x + y * y).sqrt();
        let length = (across * across + z * z).sqrt();
        let azimuth = if across > 0.0 { [x / across, y / across] } else { [1.0, 0.0] };
        Self { azimuth, polar: [z / length, across / length], before: 1.0, after: 1.0, factor: 1.0 }
    }
}

/// The tables that take one order to another.
pub(crate) struct Mover<'a> {
    simd: Simd,
    /// The coefficients of the input, and of the output.
    lens: [usize; 2],
    /// The exchange of y and z for each of those.
    exchanges: [&'a Blocks; 2],
    axial: &'a Blocks,
}

impl Mover<'_> {
    /// The multiply-adds of one move: four exchanges, and four turns at two steps for each coefficient.
    pub fn steps(&self) -> usize {
        let at_ends = (0..2).map(|end| 2 * self.exchanges[end].steps() + 4 * self.lens[end]);
        at_ends.sum::<usize>() + self.axial.steps()
    }

    /// Does each transfer by the move that `moves` has for its place, or by the only one. Several may add to one row, and do so in
    /// turn. Degrees beyond the mover's orders are left out.
    pub fn apply(&self, transfers: &[Transfer], moves: &[Move], from: Rows<'_>, to: RowsMut<'_>) {
        let simd = self.simd;
        let [inputs, outputs] = self.lens;
        let from = from.columns(0..inputs);
        let mut to = to.columns(0..outputs);
        let mut spare = vec![Row::ZERO; inputs.max(outputs)];
        let mut turns = Turns::new(spare.len().isqrt());
        let mut tiles = moves.chunks(TILE);
        Transfer::in_tiles(simd, transfers, from, &mut to, |input, output| {
            tiles.next().into_iter().for_each(|moves| turns.set(simd, moves));
            turn::<true>(simd, input, &turns.azimuth, Some(&turns.before));
            self.exchanges[0].apply(simd, input, &mut spare);
            turn::<false>(simd, &mut spare[..inputs], &turns.polar, None);
            self.exchanges[0].apply(simd, &spare, input);
            self.axial.apply(simd, input, output);
            self.exchanges[1].apply(simd, output, &mut spare);
            turn::<true>(simd, &mut spare[..outputs], &turns.polar, None);
            self.exchanges[1].apply(simd, &spare, output);
            turn::<false>(simd, output, &turns.azimuth, Some(&turns.after));
        });
    }
}

/// What the moves of a tile multiply by, with a move in each lane.
struct Turns {
    /// By m: the cosine and the sine of m times the angle.
    azimuth: Vec<[Row; 2]>,
    polar: Vec<[Row; 2]>,
    /// By degree.
    before: Vec<Row>,
    after: Vec<Row>,
}

impl Turns {
    fn new(degrees: usize) -> Self {
        let phases = || vec![[Row::ZERO; 2]; degrees];
        let powers = || vec![Row::ZERO; degrees];
        Self { azimuth: phases(), polar: phases(), before: powers(), after: powers() }
    }

    /// The last move fills any lanes that are left.
    fn set(&mut self, simd: Simd, moves: &[Move]) {
        let row = |number: fn(&Move) -> f64| {
            Row(std::array::from_fn(|lane| number(&moves[lane.min(moves.len() - 1)])))
        };
        set_phases(simd, [row(|own| own.azimuth[0]), row(|own| own.azimuth[1])], &mut self.azimuth);
        set_phases(simd, [row(|own| own.polar[0]), row(|own| own.polar[1])], &mut self.polar);
        set_powers(simd, Row([1.0; TILE]), row(|own| own.before), &mut self.before);
        set_powers(simd, row(|own| own.factor), row(|own| own.after), &mut self.after);
    }
}

/// The powers of a complex number, from the zeroth.
fn set_phases(simd: Simd, [cosine, sine]: [Row; 2], phases: &mut [[Row; 2]]) {
    dispatch!(simd, |isa| {
        let [cosine, sine] = [isa.wide(cosine), isa.wide(sine)];
        let [mut re, mut im] = [isa.wide_splat(1.0), isa.wide_splat(0.0)];
        for phase in phases {
            *phase = [re.row(), im.row()];
            [re, im] = [im.neg_mul_add(sine, re * cosine), im.mul_add(cosine, re * sine)];
        }
    });
}

/// `first` times the powers of a ratio.
fn set_powers(simd: Simd, first: Row, ratio: Row, powers: &mut [Row]) {
    dispatch!(simd, |isa| {
        let mut next = isa.wide(first);
        for power in powers {
            *power = next.row();
            next = next * isa.wide(ratio);
        }
    });
}

/// Multiplies the cosine plus i times the sine of each n and m by phase m, or by its conjugate if the turn is `BACK`, and by any
/// scale n.
fn turn<const BACK: bool>(
    simd: Simd,
    tile: &mut [Row],
    phases: &[[Row; 2]],
    scales: Option<&[Row]>,
) {
    dispatch!(simd, |isa| for n in 0..tile.len().isqrt() {
        let degree = &mut tile[n * n..count(n)];
        for ([cosine, sine], &[re, im]) in
            degree[1..].as_chunks_mut().0.iter_mut().zip(&phases[1..])
        {
            let [c, s, re, im] = [isa.wide(*cosine), isa.wide(*sine), isa.wide(re), isa.wide(im)];
            *cosine = if BACK { s.mul_add(im, c * re) } else { s.neg_mul_add(im, c * re) }.row();
            *sine = if BACK { c.neg_mul_add(im, s * re) } else { c.mul_add(im, s * re) }.row();
        }
        if let Some(scales) = scales {
            let scale = isa.wide(scales[n]);
            for row in degree {
                *row = (isa.wide(*row) * scale).row();
            }
        }
    });
}
