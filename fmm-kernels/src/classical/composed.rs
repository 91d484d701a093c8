//! The derivatives of a matrix kernel, from its decomposition with the source at the origin.

use fmm_core::{Decomposition, Factor, IndexSet, Row, Shape, Simd};
use fmm_simd::{Isa, dispatch};
use std::sync::OnceLock;

pub(super) struct Composed {
    pub decomposition: Decomposition,
    pub shape: Shape,
    /// The terms of all entries of the matrix, by derivative. The component is the entry.
    entries: Vec<Factor>,
    /// The most derivatives that a term takes of the scalar kernel.
    own_order: usize,
    /// All indices up to each order.
    sets: Vec<OnceLock<IndexSet>>,
}

/// One real part of a term of an entry: a weight times a derivative of the scalar kernel, and perhaps a coordinate.
struct Term<'a> {
    weight: f64,
    coordinate: Option<usize>,
    /// The derivatives of that part of the scalar kernel.
    scalar: &'a [Row],
    /// By index of the entry's derivatives: the place among those.
    places: &'a [usize],
}

impl Term<'_> {
    /// Adds its derivatives to those of the entry, by Leibniz's rule.
    #[inline(always)]
    fn add_to<S: Isa>(&self, isa: S, set: &IndexSet, points: &[Row], plane: &mut [Row]) {
        for (at, (sum, &place)) in plane.iter_mut().zip(self.places).enumerate() {
            let mut term = isa.wide(self.scalar[place]);
            if let Some(axis) = self.coordinate {
                term = term * isa.wide(points[axis]);
                if let Some(below) = set.lower(at, axis) {
                    let lower = isa.wide(self.scalar[self.places[below]]);
                    term = lower.scale_add(set[at].get(axis) as f64, term);
                }
            }
            *sum = term.scale_add(self.weight, isa.wide(*sum)).row();
        }
    }
}

impl Composed {
    pub fn new(decomposition: Decomposition) -> Self {
        let Decomposition { scalar, sources, targets, .. } = &decomposition;
        let count = |factors: &[Factor]| {
            factors.iter().map(|factor| factor.component + 1).max().unwrap_or(0)
        };
        let shape = scalar.shape().matrix(count(targets), count(sources));
        let mut entries: Vec<Factor> = Vec::new();
        for source in sources.iter().filter(|source| source.coordinate.is_none()) {
            for mut entry in targets.iter().copied().filter(|target| target.sum == source.sum) {
                entry.sum = 0;
                entry.component = entry.component * shape.inputs + source.component;
                entry.derivative = entry.derivative + source.derivative;
                entry.weight *= source.weight * (-1.0_f64).powi(source.derivative.degree() as i32);
                entry.complex_weight *= source.complex_weight;
                // Terms that cancel, as in the curl of a gradient, must leave no rounding.
                let is_alike = |other: &&mut Factor| {
                    let mut reweighed = **other;
                    reweighed.weight = entry.weight;
                    reweighed == entry
                };
                match entries.iter_mut().find(is_alike) {
                    Some(other) => other.weight += entry.weight,
                    None => entries.push(entry),
                }
            }
        }
        entries.retain(|entry| entry.weight != 0.0);
        entries.sort_by_key(|entry| entry.derivative);
        let own_order = decomposition.orders().iter().sum();
        Self { decomposition, shape, entries, own_order, sets: vec![OnceLock::new(); 256] }
    }

    /// [`Kernel::derivatives`](fmm_core::Kernel::derivatives)
    pub fn derivatives(
        &self,
        simd: Simd,
        set: &IndexSet,
        scale: f64,
        points: &[Row],
        out: &mut [Row],
    ) {
        let order = set.order() + self.own_order;
        let higher = self.sets[order].get_or_init(|| IndexSet::full(set.dimension(), order));
        let parts = self.shape.parts();
        let mut scalar = vec![Row::ZERO; parts * higher.len()];
        self.decomposition.scalar.derivatives(simd, higher, scale, points, &mut scalar);
        out.fill(Row::ZERO);
        let mut places = Vec::with_capacity(set.len());
        for alike in self.entries.chunk_by(|a, b| a.derivative == b.derivative) {
            let derivative = alike[0].derivative;
            places.clear();
            places.extend(set.indices().iter().map(|&index| higher.at(index + derivative)));
            let size = scale.powi(-(derivative.degree() as i32));
            dispatch!(simd, |isa| for entry in alike {
                let size = if entry.coordinate.is_some() { size * scale } else { size };
                let constant = entry.constant() * size;
                let weights = [[constant.re, -constant.im], [constant.im, constant.re]];
                for (to, from) in (0..parts * parts).map(|both| (both / parts, both % parts)) {
                    let term = Term {
                        weight: weights[to][from],
                        coordinate: entry.coordinate,
                        scalar: &scalar[from * higher.len()..],
                        places: &places,
                    };
                    if term.weight != 0.0 {
                        let plane = &mut out[(entry.component * parts + to) * set.len()..];
                        term.add_to(isa, set, points, plane);
                    }
                }
            });
        }
    }

    /// [`Kernel::homogeneity`](fmm_core::Kernel::homogeneity), where the scalar kernel is Laplace's.
    pub fn homogeneity(&self) -> Option<f64> {
        let degree = |entry: &Factor| {
            let own = self
                .decomposition
                .scalar
                .homogeneity()
                .or((entry.derivative.degree() > 0).then_some(0.0))?;
            Some(
                own + f64::from(u8::from(entry.coordinate.is_some()))
                    - entry.derivative.degree() as f64,
            )
        };
        degree(&self.entries[0])
            .filter(|&first| self.entries.iter().all(|entry| degree(entry) == Some(first)))
    }
}
