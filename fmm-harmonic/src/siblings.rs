//! `ofo` and `ifi` for all eight children of a box at once.
//!
//! Let T be `ofo` from the child that is upper along all axes. Each other child is a mirror image of that one, and each harmonic
//! is even or odd along each axis. With π_i for the odd axes of harmonic i, and f for the mirrored axes of a child,
//!
//! M_i = Σ_j T_ij H_j(π_i ⊕ π_j), where H_j(k) = Σ_f (−1)^(k · f) M_j(f).
//!
//! H is a Hadamard transform over the children, so a whole family takes one product with T. That is O(p⁴), but at low
//! orders it is far less than eight [rotations](crate::rotation). `ifi` is the transpose. Each lane holds another family.

use fmm_core::{ChildTransfer, Row, Rows, RowsMut, Simd, TILE, Transfer, with_scratch};
use fmm_simd::{ABSENT, Blocks, Isa, dispatch, flat_mut, gather, scatter_add};
use fmm_spherical::{Term, count};

const OCTANTS: usize = 8;

/// The rows of a block, which has only the columns that they need.
const BLOCK_ROWS: usize = 6;

/// The shifts between two orders. The children of a tile lie one after another, by their mirrored axes.
pub(crate) struct SiblingShifts {
    simd: Simd,
    /// From the transform of the children to their parent.
    ofo: Blocks,
    /// Its transpose.
    ifi: Blocks,
}

/// Where the expansions of a tile of families start.
struct Starts {
    parents: [usize; TILE],
    /// By mirrored axes.
    children: [[usize; TILE]; OCTANTS],
}

/// Which of the two rows of a transfer is the parent's.
#[derive(Clone, Copy)]
enum Direction {
    ToParent,
    ToChild,
}

impl SiblingShifts {
    pub fn new(simd: Simd, child_order: usize, parent_order: usize) -> Self {
        let matrix = upper_shift(child_order, parent_order);
        let children = count(child_order);
        let odd_axes: Vec<usize> = (0..children.max(matrix.len()))
            .map(|place| Term::at(place).parity())
            .map(|[x, y, z]| usize::from(x) | usize::from(y) << 1 | usize::from(z) << 2)
            .collect();
        let mut shifts = Self { simd, ofo: Blocks::default(), ifi: Blocks::default() };
        for class in 0..OCTANTS {
            let of_parent: Vec<_> = (0..matrix.len()).filter(|&i| odd_axes[i] == class).collect();
            let of_children: Vec<_> =
                (0..children).map(|j| (class ^ odd_axes[j]) * children + j).collect();
            let entry = |i: usize, j: usize| matrix[of_parent[i]].get(j).copied().unwrap_or(0.0);
            push_sparse(&mut shifts.ofo, &of_parent, &of_children, entry);
            push_sparse(&mut shifts.ifi, &of_children, &of_parent, |j, i| entry(i, j));
        }
        shifts
    }

    /// The multiply-adds and additions for one child of a full family.
    pub fn steps(&self, child_order: usize) -> usize {
        self.ofo.steps() / OCTANTS + 3 * count(child_order)
    }

    pub fn ofo(&self, shifts: &[ChildTransfer], children: Rows<'_>, mut parents: RowsMut<'_>) {
        let simd = self.simd;
        let len = children.width();
        let tiles = Starts::of_tiles(shifts, Direction::ToParent, parents.as_rows(), children);
        with_tiles(len, parents.width(), |family, parent| {
            for starts in tiles {
                for (starts, child) in starts.children.iter().zip(family.chunks_exact_mut(len)) {
                    gather(simd, children.data(), starts, child);
                }
                hadamard(simd, family);
                self.ofo.apply(simd, family, parent);
                scatter_add(simd, parent, &starts.parents, parents.data());
            }
        });
    }

    pub fn ifi(&self, shifts: &[ChildTransfer], parents: Rows<'_>, mut children: RowsMut<'_>) {
        let simd = self.simd;
        let len = children.width();
        let tiles = Starts::of_tiles(shifts, Direction::ToChild, parents, children.as_rows());
        with_tiles(len, parents.width(), |family, parent| {
            for starts in tiles {
                gather(simd, parents.data(), &starts.parents, parent);
                self.ifi.apply(simd, parent, family);
                hadamard(simd, family);
                for (starts, child) in starts.children.iter().zip(family.chunks_exact(len)) {
                    scatter_add(simd, child, starts, children.data());
                }
            }
        });
    }
}

impl Starts {
    fn of_tiles(
        shifts: &[ChildTransfer],
        direction: Direction,
        parents: Rows<'_>,
        children: Rows<'_>,
    ) -> Vec<Self> {
        let mut tiles: Vec<Self> = Vec::new();
        let mut families = 0;
        let mut last_parent = None;
        for &ChildTransfer { octant, transfer: Transfer { from, to } } in shifts {
            let (parent, child) = match direction {
                Direction::ToParent => (to, from),
                Direction::ToChild => (from, to),
            };
            families += usize::from(last_parent.replace(parent) != Some(parent));
            let absent = || Self { parents: [ABSENT; _], children: [[ABSENT; _]; _] };
            tiles.resize_with(families.div_ceil(TILE), absent);
            let tile = &mut tiles[(families - 1) / TILE];
            let lane = (families - 1) % TILE;
            let mirrored_axes = usize::from(octant.0) ^ (OCTANTS - 1);
            tile.parents[lane] = parents.start(parent);
            tile.children[mirrored_axes][lane] = children.start(child);
        }
        tiles
    }
}

/// Calls `work` with tiles for all children, and for their parent, which have so many coefficients each.
fn with_tiles(child: usize, parent: usize, work: impl FnOnce(&mut [Row], &mut [Row])) {
    with_scratch(|scratch| {
        scratch.resize(scratch.len().max(OCTANTS * child + parent), Row::ZERO);
        let (family, rest) = scratch.split_at_mut(OCTANTS * child);
        work(family, &mut rest[..parent]);
    });
}

/// Replaces the tiles of the children by their sums with the signs (−1)^(k · f).
fn hadamard(simd: Simd, family: &mut [Row]) {
    #[inline(always)]
    fn transform<S: Isa>(isa: S, family: &mut [Row]) {
        let vectors = isa.vectors_mut(flat_mut(family));
        let len = vectors.len() / OCTANTS;
        for at in 0..len {
            let mut sums = [isa.splat(0.0); OCTANTS];
            for f in 0..OCTANTS {
                sums[f] = vectors[f * len + at];
            }
            for axis in [1, 2, 4] {
                let terms = sums;
                for k in 0..OCTANTS {
                    let [plain, mirrored] = [terms[k & !axis], terms[k | axis]];
                    sums[k] = if k & axis == 0 { plain + mirrored } else { plain - mirrored };
                }
            }
            for k in 0..OCTANTS {
                vectors[k * len + at] = sums[k];
            }
        }
    }
    dispatch!(simd, |isa| transform(isa, family));
}

/// T, by rows, which end at their own degree. R_i(w/2 + d) = Σ_j T_ij R_j(w), where d is the child's centre.
///
/// Taylor's series gives the part that is k degrees lower as (d · ∇)^k R_i / k!. So a row follows from those of the degree below.
fn upper_shift(child_order: usize, parent_order: usize) -> Vec<Vec<f64>> {
    /// Each coordinate of d, in sides of the parent.
    const CENTER: f64 = 0.25;
    let mut rows: Vec<Vec<f64>> = Vec::new();
    for i in 0..count(parent_order) {
        let term = Term::at(i);
        let mut row = vec![0.0; count(term.n.min(child_order))];
        for (lower, weight) in (0..3).flat_map(|axis| term.derivative(axis)) {
            row.iter_mut().zip(&rows[lower]).for_each(|(sum, entry)| *sum += weight * entry);
        }
        for degree in 0..term.n.min(child_order + 1) {
            let factor = CENTER / (term.n - degree) as f64;
            row[degree * degree..count(degree)].iter_mut().for_each(|entry| *entry *= factor);
        }
        if let Some(own) = row.get_mut(i) {
            *own = 0.5_f64.powi(term.n as i32);
        }
        rows.push(row);
    }
    rows
}

/// Appends a matrix in blocks of a few rows, without the columns that are zero in those.
fn push_sparse(
    blocks: &mut Blocks,
    rows: &[usize],
    columns: &[usize],
    entry: impl Fn(usize, usize) -> f64,
) {
    for (first, own) in (0..).step_by(BLOCK_ROWS).zip(rows.chunks(BLOCK_ROWS)) {
        let is_needed = |&j: &usize| (first..first + own.len()).any(|i| entry(i, j) != 0.0);
        let needed: Vec<_> = (0..columns.len()).filter(is_needed).collect();
        let places: Vec<_> = needed.iter().map(|&j| columns[j]).collect();
        blocks.push(own, &places, |i, j| entry(first + i, needed[j]));
    }
}
