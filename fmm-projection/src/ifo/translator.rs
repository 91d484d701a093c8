//! A batch of translations, one offset at a time.

use super::Mirrors;
use super::panels::{MOST_BOXES, Panels, aligned, boxes, height};
use super::rank::Factors;
use crate::basis::Basis;
use fmm_core::{BySource, MultiIndex, Octant, Offset, Rows, RowsMut, Setup, Signature, Transfer};
use fmm_simd::{Isa, Real, dispatch, flat, flat_mut};
use rayon::prelude::*;
use std::collections::HashMap;

/// Translations to do.
pub(crate) struct Work {
    /// In rising order of position.
    pub groups: Vec<(Offset, Vec<Transfer>)>,
    /// The row among the incoming expansions of each `to` in those.
    pub targets: Vec<usize>,
    /// What their results are to be multiplied by.
    pub factor: f64,
    /// See [`Translations::magnitude`](fmm_core::Translations::magnitude).
    pub magnitude: f64,
}

/// A [`Translator`] in either precision.
pub(crate) trait Translate: Send + Sync {
    fn translate(&self, setup: &Setup, work: Work, outgoing: Rows<'_>, incoming: RowsMut<'_>);

    /// The multiply-adds of a pair of boxes, over the stored offsets.
    fn mean_products(&self, signature: &Signature) -> usize;
}

/// The matrices of an offset, as those of another with its axes exchanged.
pub(super) struct Image<'a> {
    pub offset: Offset,
    pub planes: &'a [Factors],
    /// For each polynomial: its place there.
    pub places: Vec<usize>,
}

/// [`Factors`] in panels.
struct Table<T: Real> {
    narrowing: Option<Panels<T>>,
    last: Panels<T>,
}

impl<T: Real> Table<T> {
    fn all(image: &Image<'_>, unit: f64) -> Vec<Self> {
        let in_order: Vec<_> = (0..image.places.len()).collect();
        let table = |Factors { narrowing, last }: &Factors| Self {
            narrowing: narrowing
                .as_ref()
                .map(|matrix| Panels::new(matrix, 1.0, &in_order, &image.places)),
            last: Panels::new(
                last,
                unit,
                &image.places,
                if narrowing.is_some() { &in_order } else { &image.places },
            ),
        };
        image.planes.iter().map(table).collect()
    }
}

pub(super) struct Translator<T: Real> {
    /// By plane, for each stored offset.
    tables: HashMap<Offset, Vec<Table<T>>>,
    /// Which offsets take the tables of others.
    mirrors: Mirrors,
    /// By the octant that has the mirrored axes: the sign of each polynomial.
    signs: Vec<Vec<T>>,
    /// Whether the largest sums would lose too many digits if they ran over all offsets.
    has_short_sums: bool,
    /// What the tables are to be multiplied by.
    unit: f64,
    /// The coefficients of one channel, outgoing and incoming.
    lens: [usize; 2],
}

/// The expansions of a batch, with each channel in whole panels.
struct Vectors<T: Real> {
    rows: Vec<T::Row>,
    /// The numbers of a channel.
    channel: usize,
    /// Those of a box.
    width: usize,
}

impl<T: Real> Vectors<T> {
    fn zeros(boxes: usize, channels: usize, len: usize) -> Self {
        let channel = len.next_multiple_of(height::<T>());
        Self { rows: aligned::<T>(boxes * channels * channel), channel, width: channels * channel }
    }

    fn start(&self, row: usize, channel: usize) -> usize {
        row * self.width + channel * self.channel
    }
}

impl<T: Real> Translator<T> {
    /// The bases are those of sources and of targets.
    pub fn new(bases: [&Basis; 2], images: &[Image<'_>], mirrors: Mirrors, unit: f64) -> Self {
        let tables =
            images.par_iter().map(|image| (image.offset, Table::all(image, unit))).collect();
        Self { tables, mirrors, unit, ..Self::empty(bases) }
    }

    /// The same, which empties its largest sums after each line of offsets, or does not.
    pub fn with_short_sums(self, has_short_sums: bool) -> Self {
        Self { has_short_sums, ..self }
    }

    /// That of one offset, and of its mirror images.
    pub fn of_one(bases: [&Basis; 2], image: &Image<'_>, mirrors: Mirrors) -> Self {
        let tables = [(image.offset, Table::all(image, 1.0))].into();
        Self { tables, mirrors, ..Self::empty(bases) }
    }

    fn empty(bases: [&Basis; 2]) -> Self {
        let basis = if bases[0].len() > bases[1].len() { bases[0] } else { bases[1] };
        let signs_of = |mirrored: Octant| {
            let sign = |index: &MultiIndex| T::narrow(index.mirror_sign(mirrored));
            let mut signs: Vec<_> = basis.set.indices().iter().map(sign).collect();
            signs.resize(signs.len().next_multiple_of(height::<T>()), T::one());
            signs
        };
        let signs = Octant::all(basis.dimension()).map(signs_of).collect();
        Self {
            tables: HashMap::new(),
            mirrors: Mirrors::default(),
            has_short_sums: false,
            signs,
            unit: 1.0,
            lens: bases.map(Basis::len),
        }
    }

    /// Mirrors all expansions along some axes.
    fn mirror(&self, setup: &Setup, axes: usize, vectors: &mut Vectors<T>) {
        let channels = flat_mut(&mut vectors.rows).chunks_exact_mut(vectors.channel);
        dispatch!(setup.simd, |_isa| for channel in channels {
            channel.iter_mut().zip(&self.signs[axes]).for_each(|(x, &sign)| *x *= sign);
        });
    }

    /// Copies the outgoing expansions that the work needs, over a unit, and renumbers its sources.
    fn gather(&self, setup: &Setup, work: &mut Work, outgoing: Rows<'_>, unit: f64) -> Vectors<T> {
        let mut numbers = BySource::default();
        let mut rows = Vec::new();
        for transfer in work.groups.iter_mut().flat_map(|(_, transfers)| transfers) {
            let number = numbers.get_or_insert_with(transfer.from, || {
                rows.push(transfer.from);
                rows.len() as u32 - 1
            });
            transfer.from = number as usize;
        }
        let mut sources =
            Vectors::<T>::zeros(rows.len(), setup.signature.input_channels(), self.lens[0]);
        let channels = rows.iter().flat_map(|&row| outgoing.row(row).chunks_exact(self.lens[0]));
        let per_unit = unit.recip();
        for (to, from) in
            flat_mut(&mut sources.rows).chunks_exact_mut(sources.channel).zip(channels)
        {
            dispatch!(setup.simd, |_isa| to
                .iter_mut()
                .zip(from)
                .for_each(|(to, from)| *to = T::entry(from * per_unit)));
        }
        sources
    }

    /// Moves the first coefficients of each channel of the sums to the incoming expansions, one for each sign.
    fn drain(
        &self,
        setup: &Setup,
        sums: &mut Vectors<T>,
        signs: &[T],
        factor: f64,
        (incoming, rows): (&mut RowsMut<'_>, &[usize]),
    ) {
        let mut channels = flat_mut(&mut sums.rows).chunks_exact_mut(sums.channel);
        dispatch!(setup.simd, |_isa| for &row in rows {
            for (to, from) in incoming.row(row).chunks_exact_mut(self.lens[1]).zip(&mut channels) {
                for ((to, from), &sign) in to.iter_mut().zip(from).zip(signs) {
                    *to += factor * (sign * std::mem::take(from)).widen();
                }
            }
        });
    }

    /// Adds the translations of one offset to the sums, which have a spare box after the last.
    #[inline(always)]
    fn add_offset<S: Isa>(
        &self,
        isa: S,
        signature: &Signature,
        (offset, transfers): &(Offset, Vec<Transfer>),
        sources: &Vectors<T>,
        (sums, spare): (&mut Vectors<T>, usize),
        narrow: &mut [T],
    ) {
        let tables = &self.tables[&self.mirrors.original(*offset)];
        let axes = self.mirrors.taken(offset.0);
        for coupling in signature.couplings() {
            let Table { narrowing, last } = &tables[coupling.plane];
            if last.products() == 0 {
                continue;
            }
            let sign = T::narrow(coupling.sign * self.mirrors.sign(coupling.plane, axes));
            for transfers in transfers.chunks(boxes::<S>()) {
                let mut from = [0; MOST_BOXES];
                let mut to = [sums.start(spare, 0); MOST_BOXES];
                for (b, transfer) in transfers.iter().enumerate() {
                    from[b] = sources.start(transfer.from, coupling.input);
                    to[b] = sums.start(transfer.to, coupling.output);
                }
                let mut input = (flat(&sources.rows), &from);
                let between;
                if let Some(narrowing) = narrowing {
                    between = std::array::from_fn(|b| b * narrowing.rows());
                    narrow[..MOST_BOXES * narrowing.rows()].fill(T::zero());
                    narrowing.apply(isa, T::one(), input, (narrow, &between));
                    input = (narrow, &between);
                }
                last.apply(isa, sign, input, (flat_mut(&mut sums.rows), &to));
            }
        }
    }
}

impl<T: Real> Translate for Translator<T> {
    fn translate(
        &self,
        setup: &Setup,
        mut work: Work,
        outgoing: Rows<'_>,
        mut incoming: RowsMut<'_>,
    ) {
        let signature = &setup.signature;
        let unit = if T::IS_SINGLE { work.magnitude } else { 1.0 };
        let factor = work.factor * unit * self.unit;
        let mut sources = self.gather(setup, &mut work, outgoing, unit);
        let spare = work.targets.len();
        let mut sums = Vectors::<T>::zeros(spare + 1, signature.output_channels(), self.lens[1]);
        let mut narrow = aligned::<T>(MOST_BOXES * self.signs[0].len());
        // Offsets with the same mirrored axes go together, and the expansions are mirrored in place of the tables.
        let axes_of = |group: &(Offset, Vec<Transfer>)| self.mirrors.taken(group.0.0) as usize;
        work.groups.sort_by_cached_key(axes_of);
        let mut mirrored = 0;
        for groups in work.groups.chunk_by(|a, b| axes_of(a) == axes_of(b)) {
            let axes = axes_of(&groups[0]);
            if axes != mirrored {
                self.mirror(setup, axes ^ mirrored, &mut sources);
                mirrored = axes;
            }
            let signs = &self.signs[axes];
            for line in groups.chunk_by(|a, b| a.0.0[1..] == b.0.0[1..]) {
                for group in line {
                    let narrow = flat_mut(&mut narrow);
                    let sums = (&mut sums, spare);
                    dispatch!(setup.simd, T, |isa| {
                        self.add_offset(isa, signature, group, &sources, sums, narrow)
                    });
                }
                if self.has_short_sums {
                    self.drain(
                        setup,
                        &mut sums,
                        &signs[..height::<T>()],
                        factor,
                        (&mut incoming, &work.targets),
                    );
                }
            }
            self.drain(setup, &mut sums, signs, factor, (&mut incoming, &work.targets));
        }
    }

    fn mean_products(&self, signature: &Signature) -> usize {
        let products = |table: &Table<T>| {
            table.last.products() + table.narrowing.as_ref().map_or(0, Panels::products)
        };
        let of_offset = |tables: &Vec<Table<T>>| -> usize {
            signature.couplings().iter().map(|coupling| products(&tables[coupling.plane])).sum()
        };
        self.tables.values().map(of_offset).sum::<usize>() / self.tables.len().max(1)
    }
}
