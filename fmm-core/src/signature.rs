//! What goes into a sum and what comes out, and how both are laid out for one point.

use crate::{IndexSet, MultiIndex, Shape};
use std::ops::Range;

/// The derivatives of the kernel that a sum takes.
///
/// The value of target term ν is Σ_j Σ_μ ∂_x^ν ∂_y^μ G(x − y_j) q_jμ. The source terms μ are all
/// indices up to `source_order`, and the target terms ν all up to `target_order`, in graded order.
/// One point's strengths, or values, are laid out by term, then component, then part.
///
/// ```
/// use fmm_core::{Kernel, MultiIndex, Signature};
/// # use fmm_core::{IndexSet, Pairs, Row, Simd};
/// # struct Zero;
/// # impl Kernel for Zero {
/// #     fn name(&self) -> &str { "zero" }
/// #     fn dimension(&self) -> usize { 3 }
/// #     fn near_field(&self, _: Pairs<'_>) {}
/// #     fn derivatives(&self, _: Simd, _: &IndexSet, _: f64, _: &[Row], out: &mut [Row]) {
/// #         out.fill(Row::ZERO);
/// #     }
/// # }
/// # let kernel: &dyn Kernel = &Zero;
///
/// // For a real scalar kernel in 3D: charges and dipoles give potentials, gradients and Hessians.
/// let signature = Signature::new(kernel, 1, 2);
/// assert_eq!(signature.strength_width(), 1 + 3);
/// assert_eq!(signature.value_width(), 1 + 3 + 6);
/// // The values are u, u_x, u_y, u_z, u_xx, u_xy, and so on.
/// assert_eq!(Some(signature.target_terms()[5]), MultiIndex::new(&[1, 1, 0]));
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Signature {
    dimension: usize,
    shape: Shape,
    source_terms: Vec<MultiIndex>,
    target_terms: Vec<MultiIndex>,
    couplings: Vec<Coupling>,
}

/// One entry of the kernel as a real matrix: `output` gains `sign` × `plane` × `input`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Coupling {
    /// The channel within a source term.
    pub input: usize,
    /// The channel within a target term.
    pub output: usize,
    /// One of the shape's [planes](Shape::planes).
    pub plane: usize,
    /// −1 for the product of two imaginary parts, and otherwise 1.
    pub sign: f64,
}

/// One product in a value: `sign` × a derivative of the kernel × a strength.
#[derive(Clone, Copy, Debug)]
pub struct Product {
    /// Its row among the results of [`Kernel::derivatives`](crate::Kernel::derivatives).
    pub derivative: usize,
    /// Its place within a set.
    pub strength: usize,
    /// 1 or −1.
    pub sign: f64,
}

/// For some terms in graded order, with so many channels each.
fn columns_by_order(terms: &[MultiIndex], channels: usize) -> impl Iterator<Item = Range<usize>> {
    terms.chunk_by(|a, b| a.degree() == b.degree()).scan(0, move |end, own| {
        let start = *end;
        *end += own.len() * channels;
        Some(start..*end)
    })
}

impl Signature {
    pub(crate) fn of_shape(
        dimension: usize,
        shape: Shape,
        source_order: usize,
        target_order: usize,
    ) -> Self {
        let parts = shape.parts();
        let mut couplings = Vec::new();
        for output in 0..shape.outputs * parts {
            for input in 0..shape.inputs * parts {
                let entry = output / parts * shape.inputs + input / parts;
                let plane = entry * parts + (output + input) % parts;
                let sign = if input % parts > output % parts { -1.0 } else { 1.0 };
                couplings.push(Coupling { input, output, plane, sign });
            }
        }
        let source_terms = MultiIndex::all(dimension, source_order).collect();
        let target_terms = MultiIndex::all(dimension, target_order).collect();
        Self { dimension, shape, source_terms, target_terms, couplings }
    }

    /// The dimension of space.
    #[inline]
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The type of the kernel's value.
    #[inline]
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// The derivatives taken at a source: the charge, then the dipole, and so on.
    #[inline]
    pub fn source_terms(&self) -> &[MultiIndex] {
        &self.source_terms
    }

    /// The derivatives taken at a target: the potential, then the gradient, and so on.
    #[inline]
    pub fn target_terms(&self) -> &[MultiIndex] {
        &self.target_terms
    }

    /// The highest order of a derivative at a source.
    #[inline]
    pub fn source_order(&self) -> usize {
        self.source_terms.last().map_or(0, |term| term.degree())
    }

    /// The highest order of a derivative at a target.
    #[inline]
    pub fn target_order(&self) -> usize {
        self.target_terms.last().map_or(0, |term| term.degree())
    }

    /// Channels in one source term.
    #[inline]
    pub fn input_channels(&self) -> usize {
        self.shape.inputs * self.shape.parts()
    }

    /// Channels in one target term.
    #[inline]
    pub fn output_channels(&self) -> usize {
        self.shape.outputs * self.shape.parts()
    }

    /// Numbers in the strengths of one source.
    #[inline]
    pub fn strength_width(&self) -> usize {
        self.source_terms.len() * self.input_channels()
    }

    /// Numbers in the values at one target.
    #[inline]
    pub fn value_width(&self) -> usize {
        self.target_terms.len() * self.output_channels()
    }

    /// By order of derivative: its columns among the strengths of one set.
    #[doc(hidden)]
    pub fn strength_orders(&self) -> impl Iterator<Item = Range<usize>> {
        columns_by_order(&self.source_terms, self.input_channels())
    }

    /// Likewise among its values.
    #[doc(hidden)]
    pub fn value_orders(&self) -> impl Iterator<Item = Range<usize>> {
        columns_by_order(&self.target_terms, self.output_channels())
    }

    /// For each set in rows of strengths of some width: its columns there, and among the values.
    pub fn sets(&self, width: usize) -> impl Iterator<Item = (Range<usize>, Range<usize>)> + use<> {
        let inputs = self.strength_width();
        let outputs = self.value_width();
        (0..width / inputs)
            .map(move |set| (set * inputs..(set + 1) * inputs, set * outputs..(set + 1) * outputs))
    }

    /// All derivatives of the kernel that the sum takes.
    pub fn derivatives(&self) -> IndexSet {
        IndexSet::full(self.dimension, self.source_order() + self.target_order())
    }

    /// For each value of a set: what it is the sum of, in terms of those [`derivatives`](Self::derivatives).
    #[doc(hidden)]
    pub fn products(&self, derivatives: &IndexSet) -> Vec<Vec<Product>> {
        let mut products = vec![Vec::new(); self.value_width()];
        for (t, &target) in self.target_terms.iter().enumerate() {
            for (s, &source) in self.source_terms.iter().enumerate() {
                let parity = (-1.0_f64).powi(source.degree() as i32);
                for coupling in &self.couplings {
                    products[t * self.output_channels() + coupling.output].push(Product {
                        derivative: coupling.plane * derivatives.len()
                            + derivatives.at(target + source),
                        strength: s * self.input_channels() + coupling.input,
                        sign: parity * coupling.sign,
                    });
                }
            }
        }
        products
    }

    /// The kernel as a real matrix from input channels to output channels.
    #[inline]
    pub fn couplings(&self) -> &[Coupling] {
        &self.couplings
    }
}
