//! The sums over a level's pairs that the Taylor model is made of. Every order, every derivative and
//! every expansion asks for the same ones, so they are kept.

use super::{Allowance, ExpandedPairs, FarPairs, Histogram, Magnitude, TermSizes};
use crate::calibration::DROPPED_DEGREES;
use crate::{Kernel, Level, Signature, Simd};
use std::cell::OnceCell;
use std::rc::Rc;
use std::sync::Arc;

/// The sums of all levels of one tree, for orders up to some limit. Each is made on first use, so an
/// expansion with a model of its own pays for none.
pub struct TaylorSums {
    kernel: Arc<dyn Kernel>,
    simd: Simd,
    degree: usize,
    has_length_scale: bool,
    root_side: f64,
    allowance: Option<Rc<Allowance>>,
    sizes: OnceCell<TermSizes>,
    levels: Vec<OnceCell<LevelSums>>,
}

/// All by degree n.
pub(super) struct LevelSums {
    pub outgoing: ExpandedSums,
    pub incoming: ExpandedSums,
    /// Σ N_n² over the distances between the two points.
    pub between_points: Vec<Magnitude>,
    /// See [`TaylorSums::seen_from_deeper`]. Boxes below these depths count as the last of them.
    from_deeper: [OnceCell<Vec<Magnitude>>; 4],
    /// Σ N_n² over the distances between the two centres, up to twice the degree.
    pub between_centers: Vec<Magnitude>,
}

/// All by degree n.
pub(super) struct ExpandedSums {
    /// The mean of radius^2n.
    pub radii: Vec<Magnitude>,
    /// Σ N_n² over the distances from the centre.
    pub kernel: Vec<Magnitude>,
    /// Σ N_n² over the axial distances.
    pub axial_kernel: Vec<Magnitude>,
}

impl TaylorSums {
    /// Sums for orders up to `limit`, in a tree with this root and so many levels. `boxes_meet` says
    /// that boxes translate to their neighbours and to themselves.
    pub fn new(
        kernel: &Arc<dyn Kernel>,
        signature: &Signature,
        simd: Simd,
        limit: usize,
        root_side: f64,
        levels: usize,
        boxes_meet: bool,
    ) -> Self {
        let mut degree =
            limit + DROPPED_DEGREES + signature.source_order().max(signature.target_order());
        let has_length_scale = match kernel.pde() {
            Some(pde) => !pde.is_homogeneous(),
            None => kernel.system().is_some_and(|system| !system.is_homogeneous()),
        };
        // The terms of a wave rise and then fall, so they cannot be continued from a low degree. Nor
        // can those between boxes that meet.
        if boxes_meet || signature.shape().complex && has_length_scale {
            degree = degree.max(TermSizes::affordable_degree(signature.dimension(), 2 * limit + 2));
        }
        let levels = (0..levels).map(|_| OnceCell::new()).collect();
        Self {
            kernel: kernel.clone(),
            simd,
            degree,
            has_length_scale,
            root_side,
            allowance: None,
            sizes: OnceCell::new(),
            levels,
        }
    }

    /// As [`TermSizes::within`].
    #[must_use]
    pub fn within(self, allowance: &Rc<Allowance>) -> Self {
        Self { allowance: Some(allowance.clone()), ..self }
    }

    /// Whether the kernel's equations have terms of different orders, as Helmholtz's and Yukawa's do.
    pub fn has_length_scale(&self) -> bool {
        self.has_length_scale
    }

    /// The sizes of the kernel's terms.
    pub fn sizes(&self) -> &TermSizes {
        self.sizes.get_or_init(|| {
            let sizes = TermSizes::new(&self.kernel, self.simd, self.degree, self.root_side);
            self.allowance.iter().fold(sizes, TermSizes::within)
        })
    }

    pub(super) fn of(&self, level: Level, pairs: &FarPairs) -> &LevelSums {
        self.levels[level.0].get_or_init(|| LevelSums {
            outgoing: self.expanded(level, &pairs.outgoing),
            incoming: self.expanded(level, &pairs.incoming),
            between_points: self.sizes().squares(level, &pairs.lengths),
            from_deeper: Default::default(),
            between_centers: self.between_centers(level, &pairs.centers),
        })
    }

    /// Σ N_n² over the distances from the centre of a deeper box to the other point. At worst that centre lies
    /// between the two points, as for sources on a shell that is seen from inside.
    pub(super) fn seen_from_deeper(
        &self,
        level: Level,
        pairs: &FarPairs,
        depth: usize,
    ) -> &[Magnitude] {
        let sums = &self.of(level, pairs).from_deeper;
        let depth = depth.min(sums.len());
        sums[depth - 1].get_or_init(|| {
            let half_side = 0.5_f64.powi(depth as i32 + 1);
            let corner = half_side * (pairs.stencil.dimension() as f64).sqrt();
            let nearest = pairs.stencil.neighbourhood() as f64 + half_side;
            let distance = |length: f64| (length - corner).max(nearest.min(length));
            let sizes = |length| self.sizes().at(level, distance(length));
            self.sizes().squares_of(&pairs.lengths, self.degree, sizes)
        })
    }

    fn expanded(&self, level: Level, pairs: &ExpandedPairs) -> ExpandedSums {
        let total = pairs.radii.total();
        let mut radii = vec![0.0; self.degree + 1];
        for (radius, count) in pairs.radii.bins() {
            let mut power = count / total;
            for mean in &mut radii {
                *mean += power;
                power *= radius * radius;
            }
        }
        ExpandedSums {
            radii: radii.into_iter().map(Magnitude::new).collect(),
            kernel: self.sizes().squares(level, &pairs.distances),
            axial_kernel: self.sizes().squares(level, &pairs.axial_distances),
        }
    }

    /// Past the series' degree, N_n Rⁿ is continued as a power of n, as for a singularity at the origin.
    fn between_centers(&self, level: Level, centers: &Histogram) -> Vec<Magnitude> {
        let degree = self.degree;
        let continued = |distance: f64| {
            let mut sizes = self.sizes().at(level, distance);
            let distance = Magnitude::new(distance);
            // Every other term of a symmetric kernel may vanish.
            let scaled = |n: usize| {
                let both = (n.saturating_sub(1)..=n).map(|k| sizes[k] * distance.powi(k as i32));
                both.fold(Magnitude::ZERO, Magnitude::max)
            };
            let last = scaled(degree);
            let per_doubling = (last / scaled(degree / 2)).ln().max(0.0);
            sizes.extend((degree + 1..=2 * degree).map(|n| {
                let growth = Magnitude::exp(per_doubling * (n as f64 / degree as f64).log2());
                last * growth / distance.powi(n as i32)
            }));
            sizes
        };
        self.sizes().squares_of(centers, 2 * degree, continued)
    }
}
