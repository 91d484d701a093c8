//! The softened pairs of charges in `f32`, one by one.
//!
//! The plain near field has marked them and left them out. They are listed, gathered into rows, and scattered again. Each of
//! those steps is a short loop without branches, since the pairs of a target are few and have no pattern.

use super::{Softened, SoftenedValues, larger};
use crate::near::radial::ProfileRequest;
use bytemuck::{Pod, Zeroable, cast, cast_slice_mut};
use fmm_core::{Block, Marks, Row, UNMARKED, column_len, set_bits};
use fmm_simd::{Isa, Real, SingleRow, dispatch, flat, flat_mut};

/// The pairs in a row.
const ROW: usize = <f32 as Real>::TILE;

/// The targets whose pairs are listed together.
const TARGETS: usize = 32;

/// The words of 64 bits in the marks of a target.
const WORDS: usize = size_of::<Marks>() / size_of::<u64>();

/// Whether it has one set of charges, and at most the gradient. Several sets share the cost of whole rows.
pub(super) fn serves(block: &Block<'_, f32>) -> bool {
    block.sets == 1 && block.signature.source_order() == 0 && block.signature.target_order() <= 1
}

/// One of those targets, and a source of the block.
#[derive(Clone, Copy, Default)]
struct Pair {
    target: u16,
    source: u16,
}

/// A bit for each marked pair of a target with 64 sources.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Word {
    marked: u64,
    target: u32,
    first_source: u32,
}

/// The words that have marks, in a ring. Each gives one pair at a turn, so that no step waits for the one before. A target's
/// last word is spare, so the ring is never full.
struct Queue<'a> {
    words: &'a mut [Word; TARGETS * WORDS],
    /// How many have left it, and how many have joined.
    head: usize,
    tail: usize,
}

/// A target in the block's units.
#[derive(Clone, Copy, Default)]
struct Target {
    position: [f32; 3],
    length: f32,
    /// It is zero unless the block has a reaction.
    charge: f32,
    /// Its potential and its gradient.
    sums: [f32; 4],
}

/// The potential and the gradient of a unit charge, for a row of pairs.
struct Terms {
    rows: [SingleRow; 4],
    /// A bit for each lane that is too close for `f32`, and has no terms.
    close: u32,
}

impl<K: SoftenedValues> Softened<'_, K, f32> {
    /// Adds the marked pairs of a block. Only close ones stay marked.
    pub(super) fn add_marked(&self, mut block: Block<'_, f32>) {
        let mut scratch = std::mem::take(block.scratch);
        let mut queue = Queue::new(&mut scratch);
        let mut targets = [Target::default(); TARGETS];
        dispatch!(block.simd, f32, |isa| for first in (0..block.targets.len()).step_by(TARGETS) {
            let count = TARGETS.min(block.targets.len() - first);
            queue.take_marks(&mut block.marks[first..first + count], block.count);
            if queue.is_empty() {
                continue;
            }
            for (place, target) in (first..).zip(&mut targets[..count]) {
                *target = self.target(&block, place);
            }
            while !queue.is_empty() {
                let mut pairs = [Pair::default(); ROW];
                let taken = queue.give_pairs(&mut pairs);
                let pairs = &pairs[..taken];
                let terms = self.terms(isa, &block, &targets, pairs);
                match block.signature.target_order() {
                    0 => add_terms::<1>(&mut block, &mut targets, pairs, &terms),
                    _ => add_terms::<4>(&mut block, &mut targets, pairs, &terms),
                }
                for pair in set_bits(terms.close).map_while(|lane| pairs.get(lane)) {
                    let source = usize::from(pair.source);
                    block.marks[first + usize::from(pair.target)][source / 16] &=
                        !(1 << (source % 16));
                }
            }
            for (place, target) in (first..).zip(&targets[..count]) {
                for (term, (value, sum)) in
                    block.values.row(place).iter_mut().zip(target.sums).enumerate()
                {
                    *value += block.units.value_factor::<f32>(term) * f64::from(sum);
                }
            }
        });
        *block.scratch = scratch;
    }

    #[inline(always)]
    fn target(&self, block: &Block<'_, f32>, place: usize) -> Target {
        let point = block.targets.row(place);
        let along = |axis: usize| block.units.position(point[axis], block.center[axis]);
        let charge = block.reaction.as_ref().map_or(0.0, |own| own.strengths.row(place)[0]);
        Target {
            position: [along(0), along(1), along(2)],
            length: self.of_target(place) as f32,
            charge: block.units.strength::<f32>(0, charge) as f32,
            sums: [0.0; 4],
        }
    }

    /// Those of up to a row of pairs. Spare lanes count as close.
    #[inline(always)]
    fn terms<S: Isa>(
        &self,
        isa: S,
        block: &Block<'_, f32>,
        targets: &[Target; TARGETS],
        pairs: &[Pair],
    ) -> Terms {
        let columns = [&block.sources[0], &block.sources[1], &block.sources[2], self.sources]
            .map(|own| flat(own));
        let mut steps = [SingleRow::default(); 3];
        let mut lengths = SingleRow::default();
        for (lane, pair) in pairs.iter().enumerate().take(ROW) {
            let target = &targets[usize::from(pair.target) % TARGETS];
            let source = usize::from(pair.source).min(column_len::<f32>() - 1);
            for axis in 0..3 {
                steps[axis].0[lane] = target.position[axis] - columns[axis][source];
            }
            lengths.0[lane] = larger(target.length, columns[3][source]);
        }

        let request = ProfileRequest::of_block(block, 1).of_values::<f32>(self.kernel);
        let [x, y, z] = [isa.wide(steps[0]), isa.wide(steps[1]), isa.wide(steps[2])];
        let square = z.mul_add(z, y.mul_add(y, x * x));
        let mut g = [square; 2];
        self.kernel.softened(request, square, isa.wide(lengths), &mut g);
        let potential = square.zero_below(request.close_square, g[0] * K::FACTOR);
        let slope = square.zero_below(request.close_square, g[1] * K::FACTOR);
        Terms {
            rows: [potential.row(), (x * slope).row(), (y * slope).row(), (z * slope).row()],
            close: !cast::<_, u32>(square.bits_from(request.close_square)),
        }
    }
}

impl<'a> Queue<'a> {
    /// An empty one, in scratch memory.
    fn new(scratch: &'a mut Vec<Row>) -> Self {
        const ROWS: usize = size_of::<[Word; TARGETS * WORDS]>() / size_of::<Row>();
        scratch.resize(scratch.len().max(ROWS), Row::ZERO);
        let words =
            cast_slice_mut(&mut scratch[..ROWS]).try_into().expect("the rows have that size");
        Self { words, head: 0, tail: 0 }
    }

    #[inline(always)]
    fn is_empty(&self) -> bool {
        self.head == self.tail
    }

    /// Adds a word, unless it has no marks.
    #[inline(always)]
    fn push(&mut self, word: Word) {
        self.words[self.tail % self.words.len()] = word;
        self.tail += usize::from(word.marked != 0);
    }

    /// Takes over the marks of some targets with so many sources.
    #[inline(always)]
    fn take_marks(&mut self, marks: &mut [Marks], sources: usize) {
        for place in 0..sources.div_ceil(64).min(WORDS) {
            for (target, marks) in marks.iter().enumerate() {
                let marked = !cast::<[u16; 4], u64>(marks.as_chunks().0[place]);
                self.push(Word { marked, target: target as u32, first_source: 64 * place as u32 });
            }
        }
        marks.fill(UNMARKED);
    }

    /// Moves up to a row of pairs out, and gives how many.
    #[inline(always)]
    fn give_pairs(&mut self, pairs: &mut [Pair; ROW]) -> usize {
        let mut given = 0;
        while given < ROW && !self.is_empty() {
            let word = self.words[self.head % self.words.len()];
            self.head += 1;
            let source = word.first_source + word.marked.trailing_zeros();
            pairs[given] = Pair { target: word.target as u16, source: source as u16 };
            given += 1;
            self.push(Word { marked: word.marked & (word.marked - 1), ..word });
        }
        given
    }
}

/// Adds the first `TERMS` of some pairs to their targets' sums, and to any reaction.
#[inline(always)]
fn add_terms<const TERMS: usize>(
    block: &mut Block<'_, f32>,
    targets: &mut [Target; TARGETS],
    pairs: &[Pair],
    terms: &Terms,
) {
    let charges = flat(&block.strengths[0]);
    let mut reaction = block.reaction.as_mut().map(|reaction| &mut reaction.values[..TERMS]);
    for (lane, pair) in pairs.iter().enumerate().take(ROW) {
        let target = &mut targets[usize::from(pair.target) % TARGETS];
        let source = usize::from(pair.source);
        let own: [f32; TERMS] = std::array::from_fn(|term| terms.rows[term].0[lane]);
        for term in 0..TERMS {
            target.sums[term] += charges[source] * own[term];
        }
        if let Some(columns) = &mut reaction {
            flat_mut(&mut columns[0])[source] += target.charge * own[0];
            for term in 1..TERMS {
                flat_mut(&mut columns[term])[source] -= target.charge * own[term];
            }
        }
    }
}
