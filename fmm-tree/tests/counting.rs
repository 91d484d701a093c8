//! With the kernel G = 1, the driver must count each pair exactly once, on any tree.
//!
//! Strengths are large random whole numbers, so sums are exact, and a pair that is missed cannot
//! be made up for by another that is counted twice.

use fmm_core::{
    BoxId, Cell, Cousin, Driver, Error, Expansion, IndexSet, Kernel, Level, Link, NearField, Node,
    Octant,
};
use fmm_core::{
    Pairs, Policy, Precision, Row, Rows, RowsMut, Schedule, Scheme, Signature, Simd, Sources, TILE,
    Targets,
};
use fmm_core::{Timings, Tree, TreeFactory, TreeOptions, Vector};
use fmm_tree::{Adaptive, Bounds, Key, Uniform};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

struct Counting {
    dimension: usize,
    /// By level: boxes translate only when so many sides apart.
    apart: Vec<f64>,
}

impl Kernel for Counting {
    fn name(&self) -> &str {
        "counting"
    }

    fn dimension(&self) -> usize {
        self.dimension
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
        assert!(if inside { sides <= 0.5 } else { sides >= 1.499 }, "{point:?} and {cell:?}");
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

    fn ifo(&self, source: &Cell, target: &Cell, outgoing: &[f64], incoming: &mut [f64]) {
        assert!(
            source.distance(target) >= self.apart[target.level.0] * 0.999 * target.side,
            "{source:?} and {target:?}"
        );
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
fn coverage(tree: &dyn Tree, policy: &Policy) -> Result<Vec<f64>, Error> {
    let apart = |level| {
        if policy.has_near_field() {
            tree.stencil(Level(level)).neighbourhood() as f64
        } else {
            0.0
        }
    };
    let counting = Counting {
        dimension: tree.sources().width(),
        apart: (0..tree.levels()).map(apart).collect(),
    };
    let mut rng = fastrand::Rng::with_seed(0);
    let strengths: Vec<_> = (0..tree.sources().len()).map(|_| f64::from(rng.u32(1..))).collect();
    let schedule = Schedule::new(tree, policy)?;
    let signature = Signature::new(&counting, 0, 0);
    let near = NearField::new(&counting, &signature, Simd::SCALAR, Precision::Full);
    let mut values = vec![0.0; tree.targets().len()];
    Driver::new(tree, &schedule, &counting, near).evaluate(
        Rows::new(&strengths, 1),
        RowsMut::new(&mut values, 1),
        &mut Timings::default(),
    );
    let total: f64 = strengths.iter().sum();
    Ok(values
        .into_iter()
        .map(|value| if total == 0.0 && value == 0.0 { 1.0 } else { value / total })
        .collect())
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

fn options(
    sources: Rows<'_>,
    targets: Option<Rows<'_>>,
    leaf_size: usize,
    stretch: f64,
) -> TreeOptions {
    let root = Bounds::checked(sources, targets).unwrap().root(stretch);
    let mut options = TreeOptions::new(root, leaf_size);
    options.splits_slivers = leaf_size.is_multiple_of(2);
    options
}

proptest! {
    #![proptest_config(Config { cases: 600, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn each_pair_is_covered_exactly_once(
        seed: u64,
        dimension in 1..=5_usize,
        (sources, targets) in (0..400_usize, prop::option::of(0..400_usize)),
        (leaf_size, stretch, top_level) in (1..12_usize, 1.0..2.0, 0..5_usize),
        (mutual, direct_points) in (any::<bool>(), 0..12_usize),
        (uniform, scheme, widening) in (any::<bool>(), prop::sample::select(Scheme::ALL), 0..3_usize),
    ) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let sources = cloud(&mut rng, sources, dimension);
        let targets = targets.map(|count| cloud(&mut rng, count, dimension));
        let rows = |coordinates| Rows::new(coordinates, dimension);
        let sources = rows(&sources);
        let targets = targets.as_deref().map(rows);
        let mut options = options(sources, targets, leaf_size, stretch);
        options.top_level = Level(top_level.min(10 / dimension));
        options.neighbourhood = scheme.least_neighbourhood(dimension) + if dimension < 4 { widening } else { 0 };
        // The uniform tree follows the tightest cluster with all its boxes.
        options.bottom_level = Level(if uniform { 6 } else { usize::MAX });
        let mut policy = Policy::default();
        (policy.mutual, policy.direct_points, policy.scheme, policy.top_level) = (mutual, direct_points, scheme, options.top_level);

        let factory: &dyn TreeFactory = if uniform { &Uniform } else { &Adaptive };
        let tree = factory.build(sources, targets, &options)?;
        prop_assert_eq!(coverage(&*tree, &policy)?, vec![1.0; tree.targets().len()]);
        for (row, &index) in tree.source_order().iter().enumerate() {
            prop_assert_eq!(tree.sources().row(row), sources.row(index as usize));
        }
    }

    #[test]
    fn each_pair_is_covered_exactly_once_where_only_coarse_levels_are_wide(
        seed: u64,
        dimension in 1..=3_usize,
        (sources, targets) in (0..600_usize, prop::option::of(0..400_usize)),
        (leaf_size, stretch, top_level) in (1..12_usize, 1.0..2.0, 0..4_usize),
        (mutual, direct_points) in (any::<bool>(), 0..12_usize),
        (neighbourhood, narrow_level) in (2..=3_usize, 0..8_usize),
    ) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let sources = cloud(&mut rng, sources, dimension);
        let targets = targets.map(|count| cloud(&mut rng, count, dimension));
        let sources = Rows::new(&sources, dimension);
        let targets = targets.as_deref().map(|coordinates| Rows::new(coordinates, dimension));
        let mut options = options(sources, targets, leaf_size, stretch);
        options.top_level = Level(top_level);
        options.neighbourhood = neighbourhood;
        options.narrow_level = Level(narrow_level);
        let mut policy = Policy::default();
        policy.mutual = mutual;
        policy.direct_points = direct_points;
        policy.top_level = options.top_level;

        let tree = Adaptive.build(sources, targets, &options)?;
        prop_assert_eq!(coverage(&*tree, &policy)?, vec![1.0; tree.targets().len()]);
    }

    #[test]
    fn each_image_is_covered_exactly_once(
        seed: u64,
        dimension in 1..=3_usize,
        (count, leaf_size, neighbourhood) in (1..200_usize, 1..12_usize, 1..=2_usize),
        (mutual, direct_points) in (any::<bool>(), 0..12_usize),
        periods in prop::array::uniform3(prop::sample::select(&[1.0, 0.875, 0.75, 0.61, 1.3][..])),
    ) {
        let points = cloud(&mut fastrand::Rng::with_seed(seed), count, dimension);
        let sources = Rows::new(&points, dimension);
        let mut options = options(sources, None, leaf_size, 1.0);
        let mut policy = Policy::default();
        let side = options.root.side;
        let shift = |number: usize| -> Vector {
            let step = |axis: usize| (number / 3_usize.pow(axis as u32) + 1) % 3;
            std::array::from_fn(|axis| if axis < dimension { (step(axis) as f64 - 1.0) * periods[axis] * side } else { 0.0 })
        };
        (options.neighbourhood, options.images) = (neighbourhood, (1..3_usize.pow(dimension as u32)).map(shift).collect());
        (policy.mutual, policy.direct_points, policy.lattice) = (mutual, direct_points, vec![([9.0 * side, 0.0, 0.0, 0.0, 0.0], 2.0)]);
        options.bottom_level = Level(12);
        let tree = Adaptive.build(sources, None, &options)?;
        prop_assert_eq!(coverage(&*tree, &policy)?, vec![3.0 + options.images.len() as f64; count]);
    }
}

fn adaptive(points: &[f64], dimension: usize) -> Box<dyn Tree> {
    let options = options(Rows::new(points, dimension), None, 1, 1.0);
    Adaptive.build(Rows::new(points, dimension), None, &options).unwrap()
}

/// Pairs fall as boxes rise with any smaller leaf size, so it is their product that says how good a tree is.
#[test]
fn splitting_slivers_saves_pairs_on_a_surface_and_leaves_a_volume_alone() {
    let mut rng = fastrand::Rng::with_seed(1);
    let cube: Vec<_> = (0..3 * 30_000).map(|_| rng.f64() - 0.5).collect();
    let on_sphere = |&[x, y, _]: &[f64; 3]| {
        let (sine, cosine) = (std::f64::consts::TAU * x).sin_cos();
        let radius = (1.0 - 4.0 * y * y).sqrt();
        [radius * cosine, radius * sine, 2.0 * y]
    };
    let sphere: Vec<_> = cube.as_chunks().0.iter().flat_map(on_sphere).collect();
    let gain = |points: &[f64]| {
        let points = Rows::new(points, 3);
        let [plain, split] = [false, true].map(|splits_slivers| {
            let mut options = options(points, None, 70, 1.0);
            options.splits_slivers = splits_slivers;
            let mut policy = Policy::default();
            policy.direct_points = 400;
            let tree = Adaptive.build(points, None, &options).unwrap();
            let counts = Schedule::new(&*tree, &policy).unwrap().counts();
            (counts.near_pairs * counts.boxes) as f64
        });
        plain / split
    };
    assert!(gain(&sphere) > 1.1, "{}", gain(&sphere));
    assert_eq!(gain(&cube), 1.0);
}

#[test]
fn depth_is_not_capped_by_a_key() {
    let points: Vec<_> = (0..150).flat_map(|i| [0.5_f64.powi(i), 0.0, -0.5_f64.powi(i)]).collect();
    let tree = adaptive(&points, 3);
    assert!(tree.levels() > 145);
    assert_eq!(coverage(&*tree, &Policy::default()).unwrap(), [1.0; 150]);
}

#[test]
fn keys_agree_with_the_boxes_of_a_tree() {
    for dimension in 1..=5 {
        let mut rng = fastrand::Rng::with_seed(2);
        let points: Vec<_> = (0..300 * dimension).map(|_| rng.f64()).collect();
        let rows = Rows::new(&points, dimension);
        let center = Key::new(dimension, Level(0), 0).unwrap().center();
        let root = Cell::new(Level(0), center, 1.0);
        let tree = Uniform.build(rows, None, &TreeOptions::new(root, 4)).unwrap();
        let level = Uniform::threshold_level(rows, root, 4);
        let fullest =
            |level| tree.nodes(level).iter().map(|node| node.sources.len()).max().unwrap();
        assert!(
            tree.levels() == level.0 + 1 && fullest(level) <= 4 && fullest(level.coarser()) > 4
        );
        for node in tree.nodes(level) {
            let key = Key::of_point(tree.sources().row(node.sources.start), level).unwrap();
            let parent = key.parent().unwrap();
            assert_eq!(
                (key.center(), parent.center()),
                (node.center, tree.nodes(level.coarser())[node.parent].center)
            );
            assert_eq!(
                parent.children().position(|child| child == key),
                Some(node.octant.0.into())
            );
            let touches = |other: Key| {
                other != key
                    && (0..5).all(|axis| other.places()[axis].abs_diff(key.places()[axis]) <= 1)
            };
            let all = (0..1 << (dimension * level.0))
                .map(|number| Key::new(dimension, level, number).unwrap());
            assert_eq!(
                key.neighbours(1).filter(|&other| touches(other)).count(),
                all.filter(|&other| touches(other)).count()
            );
        }
    }
    assert!(Key::of_point(&[1.5], Level(3)).is_err() && Key::new(2, Level(1), 4).is_err());
}

/// A tree from outside the library, whose cousins are out of reach.
struct Broken(Box<dyn Tree>);

impl Tree for Broken {
    fn sources(&self) -> Rows<'_> {
        self.0.sources()
    }

    fn targets(&self) -> Rows<'_> {
        self.0.targets()
    }

    fn source_order(&self) -> &[u32] {
        self.0.source_order()
    }

    fn target_order(&self) -> &[u32] {
        self.0.target_order()
    }

    fn targets_are_sources(&self) -> bool {
        true
    }

    fn levels(&self) -> usize {
        self.0.levels()
    }

    fn side(&self, level: Level) -> f64 {
        self.0.side(level)
    }

    fn nodes(&self, level: Level) -> &[Node] {
        self.0.nodes(level)
    }

    fn neighbours(&self, _: BoxId, _: &mut Vec<Link>) {}

    fn cousins(&self, id: BoxId, list: &mut Vec<Cousin>) {
        self.0.cousins(id, list);
        list.iter_mut().for_each(|cousin| cousin.offset.0[0] += 1);
    }

    fn finer(&self, _: BoxId, _: &mut Vec<Link>) {}

    fn coarser(&self, _: BoxId, _: &mut Vec<Link>) {}
}

#[test]
fn lists_that_break_the_contract_are_refused() {
    let points: Vec<_> = (0..64).map(f64::from).collect();
    let outcome = coverage(&Broken(adaptive(&points, 1)), &Policy::default());
    assert!(matches!(outcome, Err(Error::InvalidTree(_))));
}
