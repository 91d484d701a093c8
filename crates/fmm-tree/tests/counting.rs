//! With the kernel G = 1, the driver must count each pair exactly once, on any tree.
//!
//! Strengths are large random whole numbers, so sums are exact, and a pair that is missed cannot
//! be made up for by another that is counted twice.

use fmm_core::{
    BoxId, Cell, Driver, Error, Expansion, IndexSet, Kernel, Level, Link, NearField, Node, Octant,
    Offset, Pairs,
};
use fmm_core::{
    Cousin, Policy, Precision, Row, Rows, RowsMut, Schedule, Signature, Simd, Sources, TILE,
    Targets, Timings, Tree,
};
use fmm_tree::{AdaptiveTree, TreeOptions};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

struct Counting(usize);

impl Kernel for Counting {
    fn name(&self) -> &str {
        "counting"
    }

    fn dimension(&self) -> usize {
        self.0
    }

    fn near_field(&self, mut pairs: Pairs<'_>) {
        let total: f64 = pairs.strengths[0].0[..pairs.count].iter().sum();
        pairs.values.iter_mut().for_each(|value| value[0] += total);
        if let Some(reaction) = pairs.reaction {
            let total: f64 = reaction.strengths.iter().map(|strength| strength[0]).sum();
            reaction.values[0].0.iter_mut().for_each(|value| *value += total);
        }
    }

    fn derivatives(&self, _: Simd, _: &IndexSet, _: f64, _: &[Row], out: &mut [Row]) {
        out.fill(Row::ZERO);
        out[0] = Row([1.0; TILE]);
    }
}

/// Checks that all points are inside a cell, or that all are a side or more away from it.
fn check(cell: &Cell, points: Rows<'_>, inside: bool) {
    for point in points.iter() {
        let sides = point
            .iter()
            .zip(cell.center)
            .map(|(x, center)| (x - center).abs() / cell.side)
            .fold(0.0, f64::max);
        assert!(if inside { sides <= 0.5 } else { sides >= 1.5 }, "{point:?} and {cell:?}");
    }
}

/// The one coefficient is the total strength.
impl Expansion for Counting {
    fn outgoing_len(&self, _: Level) -> usize {
        1
    }

    fn incoming_len(&self, _: Level) -> usize {
        1
    }

    fn ofs(&self, cell: &Cell, sources: Sources<'_>, outgoing: &mut [f64]) {
        check(cell, sources.points, true);
        outgoing[0] += sources.strengths.iter().map(|strength| strength[0]).sum::<f64>();
    }

    fn ofo(&self, _: Level, _: Octant, child: &[f64], parent: &mut [f64]) {
        parent[0] += child[0];
    }

    fn ifo(&self, _: Level, offset: Offset, outgoing: &[f64], incoming: &mut [f64]) {
        assert!(offset.max_norm() >= 2);
        incoming[0] += outgoing[0];
    }

    fn ifi(&self, _: Level, _: Octant, parent: &[f64], child: &mut [f64]) {
        child[0] += parent[0];
    }

    fn tfi(&self, cell: &Cell, incoming: &[f64], mut targets: Targets<'_>) {
        check(cell, targets.points, true);
        targets.values.iter_mut().for_each(|value| value[0] += incoming[0]);
    }

    fn tfo(&self, cell: &Cell, outgoing: &[f64], mut targets: Targets<'_>) {
        check(cell, targets.points, false);
        targets.values.iter_mut().for_each(|value| value[0] += outgoing[0]);
    }

    fn ifs(&self, cell: &Cell, sources: Sources<'_>, incoming: &mut [f64]) {
        check(cell, sources.points, false);
        incoming[0] += sources.strengths.iter().map(|strength| strength[0]).sum::<f64>();
    }
}

/// How many times over each target gets the total strength.
fn coverage(tree: &impl Tree, policy: Policy) -> Result<Vec<f64>, Error> {
    let (counting, mut rng) = (Counting(tree.sources().width()), fastrand::Rng::with_seed(0));
    let strengths: Vec<_> = (0..tree.sources().len()).map(|_| f64::from(rng.u32(1..))).collect();
    let (schedule, signature) = (Schedule::new(tree, policy)?, Signature::new(&counting, 0, 0));
    let near = NearField::new(&counting, &signature, Simd::SCALAR, Precision::Full);
    let mut values = vec![0.0; tree.targets().len()];
    Driver::new(tree, &schedule, &counting, near).evaluate(
        Rows::new(&strengths, 1),
        RowsMut::new(&mut values, 1),
        &mut Timings::default(),
    );
    let total: f64 = strengths.iter().sum();
    Ok(values.into_iter().map(|value| if value == total { 1.0 } else { value / total }).collect())
}

/// Clusters of many sizes, some of them on a lattice, which also makes duplicates.
fn cloud(rng: &mut fastrand::Rng, count: usize, dimension: usize) -> Vec<f64> {
    let mut coordinates = Vec::new();
    while coordinates.len() < count * dimension {
        let (center, size): (Vec<_>, _) =
            ((0..dimension).map(|_| rng.f64()).collect(), 0.1_f64.powi(rng.i32(0..4).pow(2)));
        let lattice = rng.bool();
        for at in 0..rng.usize(1..=count) * dimension {
            coordinates.push(if lattice {
                f64::from(rng.u8(0..5)) / 4.0 * size
            } else {
                center[at % dimension] + size * rng.f64()
            });
        }
    }
    coordinates.truncate(count * dimension);
    coordinates
}

proptest! {
    #![proptest_config(Config { cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn each_pair_is_covered_exactly_once(
        seed: u64,
        dimension in 1..=5_usize,
        sources in 0..400_usize,
        targets in prop::option::of(0..400_usize),
        (leaf_size, stretch, top_level) in (1..12_usize, 1.0..2.0, 0..5_usize),
        (mutual, direct_points) in (any::<bool>(), 0..12_usize),
    ) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let sources = cloud(&mut rng, sources, dimension);
        let targets = targets.map(|count| cloud(&mut rng, count, dimension));
        let mut options = TreeOptions::new(leaf_size);
        (options.stretch, options.top_level) = (stretch, Level(top_level.min(10 / dimension)));
        let mut policy = Policy::default();
        (policy.mutual, policy.direct_points) = (mutual, direct_points);
        let rows = |coordinates| Rows::new(coordinates, dimension);
        let tree = AdaptiveTree::new(rows(&sources), targets.as_deref().map(rows), options)?;
        prop_assert_eq!(coverage(&tree, policy)?, vec![1.0; tree.targets().len()]);
        for (row, &index) in tree.source_order().iter().enumerate() {
            prop_assert_eq!(tree.sources().row(row), rows(&sources).row(index as usize));
        }
    }
}

#[test]
fn depth_is_not_capped_by_a_key() {
    let points: Vec<_> = (0..150).flat_map(|i| [0.5_f64.powi(i), 0.0, -0.5_f64.powi(i)]).collect();
    let tree = AdaptiveTree::new(Rows::new(&points, 3), None, TreeOptions::new(1)).unwrap();
    assert!(tree.levels() > 145);
    assert_eq!(coverage(&tree, Policy::default()).unwrap(), [1.0; 150]);
}

#[test]
fn a_full_box_has_the_classical_number_of_translations() {
    for (dimension, expected) in [(1, 3), (2, 27), (3, 189)] {
        let digit = |at: usize| ((at / dimension) >> (3 * (at % dimension)) & 7) as f64;
        let points: Vec<_> = (0..dimension << (3 * dimension)).map(digit).collect();
        let tree =
            AdaptiveTree::new(Rows::new(&points, dimension), None, TreeOptions::new(1)).unwrap();
        let lengths = (0..tree.nodes(Level(3)).len()).map(|index| {
            let (mut list, node) = (Vec::new(), &tree.nodes(Level(3))[index]);
            tree.cousins(BoxId { level: Level(2), index: node.parent }, &mut list);
            list.iter()
                .filter(|cousin| {
                    tree.stencil(Level(3)).contains(cousin.offset.to_sibling(node.octant))
                })
                .count()
        });
        assert_eq!(lengths.max(), Some(expected));
    }
}

/// A tree from outside the library: the adaptive one with some lists changed.
struct Altered {
    tree: AdaptiveTree,
    /// Every leaf also hears from an image of the whole cloud.
    image: bool,
    /// Some cousins are out of reach.
    broken: bool,
}

impl Tree for Altered {
    fn sources(&self) -> Rows<'_> {
        self.tree.sources()
    }

    fn targets(&self) -> Rows<'_> {
        self.tree.targets()
    }

    fn targets_are_sources(&self) -> bool {
        true
    }

    fn levels(&self) -> usize {
        self.tree.levels()
    }

    fn side(&self, level: Level) -> f64 {
        self.tree.side(level)
    }

    fn nodes(&self, level: Level) -> &[Node] {
        self.tree.nodes(level)
    }

    fn neighbours(&self, leaf: BoxId, list: &mut Vec<Link>) {
        self.tree.neighbours(leaf, list);
    }

    fn cousins(&self, id: BoxId, list: &mut Vec<Cousin>) {
        self.tree.cousins(id, list);
        list.iter_mut().filter(|_| self.broken).for_each(|cousin| cousin.offset.0[0] += 1);
    }

    fn finer(&self, leaf: BoxId, list: &mut Vec<Link>) {
        self.tree.finer(leaf, list);
        list.extend(
            self.image.then(|| {
                Link::image(BoxId { level: Level(0), index: 0 }, [5.0, 0.0, 0.0, 0.0, 0.0])
            }),
        );
    }

    fn coarser(&self, id: BoxId, list: &mut Vec<Link>) {
        self.tree.coarser(id, list);
    }
}

fn altered(image: bool, broken: bool) -> Altered {
    let mut rng = fastrand::Rng::with_seed(1);
    let points: Vec<_> = (0..1000).map(|_| rng.f64()).collect();
    Altered {
        tree: AdaptiveTree::new(Rows::new(&points, 2), None, TreeOptions::new(8)).unwrap(),
        image,
        broken,
    }
}

#[test]
fn an_image_counts_once_more_whether_expanded_or_direct() {
    for direct_points in [0, 500] {
        let mut policy = Policy::default();
        (policy.mutual, policy.direct_points) = (true, direct_points);
        assert_eq!(coverage(&altered(true, false), policy).unwrap(), [2.0; 500]);
    }
}

#[test]
fn lists_that_break_the_contract_are_refused() {
    assert!(matches!(
        coverage(&altered(false, true), Policy::default()),
        Err(Error::InvalidTree(_))
    ));
}
