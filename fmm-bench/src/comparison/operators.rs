//! The seven operators on boxes that belong to no tree: all their forms but `ifo_batch`.

use super::{CHILD, Output, PARENT, Results, Run};
use crate::charges;
use fmm::plugin::{Cell, Expansion, Level, Octant, Route, Rows, RowsMut, SourceLeaf, Sources};
use fmm::plugin::{ChildTransfer, TILE, TargetLeaf, Targets, Transfer, Vector};

/// The boxes of a batch: more than a tile, and not a whole number of them.
const BOXES: usize = TILE + 3;

/// Some points that belong with a box, with strengths for when they are sources.
struct Cloud {
    cell: Cell,
    dimension: usize,
    points: Vec<f64>,
    strengths: Vec<f64>,
}

impl Cloud {
    fn points(&self) -> Rows<'_> {
        Rows::new(&self.points, self.dimension)
    }

    fn sources(&self) -> Sources<'_> {
        let width = self.strengths.len() / self.points().len();
        Sources::new(self.points(), Rows::new(&self.strengths, width))
    }

    fn targets<'a>(&'a self, values: &'a mut [f64]) -> Targets<'a> {
        let width = values.len() / self.points().len();
        Targets::new(self.points(), RowsMut::new(values, width))
    }
}

/// Lets a batch add to some results, as rows in the opposite order.
fn as_reversed_rows(results: &mut Results, add: impl FnOnce(RowsMut<'_>)) {
    let width = results[0].len();
    let mut rows: Vec<f64> = results.iter().rev().flatten().copied().collect();
    add(RowsMut::new(&mut rows, width));
    *results = rows.chunks(width).rev().map(<[f64]>::to_vec).collect();
}

impl Run<'_> {
    pub(super) fn operators(&mut self) {
        let inside = self.clouds(CHILD, Self::points_in);
        let outside = self.clouds(CHILD, Self::points_far_from);
        let child_outgoing = self.ofs(&inside);
        let child_incoming = self.ifs(&outside);
        self.tfo(&outside, &child_outgoing);
        self.tfi(&inside, &child_incoming);

        let parent_outgoing = self.ofs(&self.clouds(PARENT, Self::points_in));
        let parent_incoming = self.ifs(&self.clouds(PARENT, Self::points_far_from));
        for octant in Octant::all(self.dimension()) {
            self.translation(
                "ofo",
                Output::Outgoing(PARENT),
                &child_outgoing,
                |e, from, to| e.ofo(CHILD, octant, from, to),
                |e, transfers, from, to| e.ofo_batch(CHILD, octant, transfers, from, to),
            );
            self.translation(
                "ifi",
                Output::Incoming(CHILD),
                &parent_incoming,
                |e, from, to| e.ifi(CHILD, octant, from, to),
                |e, transfers, from, to| e.ifi_batch(CHILD, octant, transfers, from, to),
            );
        }
        self.families(&child_outgoing, &parent_incoming);
        self.ifo(&self.route(CHILD, 1), &child_outgoing);
        self.ifo(&self.route(PARENT, 1), &parent_outgoing);
        self.ifo(&self.route(CHILD, TILE + 1), &child_outgoing[..2]);
    }

    /// `ofo` and `ifi` for all octants at once. The first family is whole, and the others lack some children.
    fn families(&mut self, outgoing: &Results, incoming: &Results) {
        let octants: Vec<_> = Octant::all(self.dimension()).collect();
        let of_parent = |parent: usize| {
            let own = octants.iter().skip(parent % 2).step_by(1 + parent % 3);
            own.map(move |&octant| (parent, octant))
        };
        let children: Vec<_> = (0..BOXES).flat_map(of_parent).collect();
        let shifts = |transfer: &dyn Fn(usize, usize) -> Transfer| -> Vec<_> {
            let own = children.iter().enumerate();
            own.map(|(child, &(parent, octant))| ChildTransfer {
                octant,
                transfer: transfer(parent, child),
            })
            .collect()
        };

        let output = Output::Outgoing(PARENT);
        let expected = self.compare_single("ofo", output, self.zeros(output, BOXES), |e, i, to| {
            for (child, &(_, octant)) in children.iter().enumerate().filter(|(_, own)| own.0 == i) {
                e.ofo(CHILD, octant, &outgoing[child % BOXES], to);
            }
        });
        let upward =
            shifts(&|parent, child| Transfer { from: child % BOXES, to: BOXES - 1 - parent });
        self.compare("ofo", "by families", output, &expected, |e, results| {
            let rows = outgoing.concat();
            as_reversed_rows(results, |to| {
                e.ofo_families(CHILD, &upward, Rows::new(&rows, outgoing[0].len()), to)
            });
        });

        let output = Output::Incoming(CHILD);
        let expected =
            self.compare_single("ifi", output, self.zeros(output, children.len()), |e, i, to| {
                e.ifi(CHILD, children[i].1, &incoming[children[i].0], to);
            });
        let downward =
            shifts(&|parent, child| Transfer { from: parent, to: children.len() - 1 - child });
        self.compare("ifi", "by families", output, &expected, |e, results| {
            let rows = incoming.concat();
            as_reversed_rows(results, |to| {
                e.ifi_families(CHILD, &downward, Rows::new(&rows, incoming[0].len()), to)
            });
        });
    }

    /// One box has more than two tiles of points, and the rest have few.
    fn clouds(
        &self,
        level: Level,
        place: fn(&Self, &Cell, usize, usize) -> Vec<f64>,
    ) -> Vec<Cloud> {
        let cloud = |number: usize| {
            let cell = self.cell(level, number);
            let count = if number == 1 { 2 * TILE + 3 } else { 1 + number % 3 };
            let strengths = charges(count * self.setup.signature.strength_width(), number as u64);
            Cloud {
                cell,
                dimension: self.dimension(),
                points: place(self, &cell, count, number),
                strengths: strengths.to_vec(),
            }
        };
        (0..BOXES).map(cloud).collect()
    }

    /// From copies of a box of some level, in no special direction, to a box of the finer level.
    fn route(&self, level: Level, copies: usize) -> Route {
        let source = Cell::new(level, Vector::default(), self.setup.levels[level].side);
        let target = Cell::new(CHILD, Vector::default(), self.setup.levels[CHILD].side);
        let copy = |number: usize| {
            let mut step = [2.75 + 0.125 * number as f64, -1.25, 0.75, -0.25, 0.25];
            step[self.dimension()..].fill(0.0);
            (step.map(|sides| sides * source.side), 1.0 / (1 + number) as f64)
        };
        let mut route = Route::between(&source, &target);
        route.copies = (0..copies).map(copy).collect();
        route
    }

    fn zeros(&self, output: Output, boxes: usize) -> Results {
        let len = match output {
            Output::Values => self.setup.signature.value_width(),
            Output::Outgoing(level) => self.reference.outgoing_len(level),
            Output::Incoming(level) => self.reference.incoming_len(level),
        };
        vec![vec![0.0; len]; boxes]
    }

    fn zero_values(&self, clouds: &[Cloud]) -> Results {
        clouds
            .iter()
            .map(|cloud| self.zeros(Output::Values, cloud.points().len()).concat())
            .collect()
    }

    fn ofs(&mut self, clouds: &[Cloud]) -> Results {
        let output = Output::Outgoing(clouds[0].cell.level);
        let expected = self.compare_single("ofs", output, self.zeros(output, BOXES), |e, i, to| {
            e.ofs(&clouds[i].cell, clouds[i].sources(), to);
        });
        self.compare("ofs", "in a batch", output, &expected, |e, results| {
            let leaf =
                |i: usize| SourceLeaf::new(clouds[i].cell, clouds[i].sources(), BOXES - 1 - i);
            let mut leaves: Vec<_> = (0..BOXES).map(leaf).collect();
            as_reversed_rows(results, |rows| e.ofs_batch(&mut leaves, rows));
        });
        expected
    }

    fn ifs(&mut self, clouds: &[Cloud]) -> Results {
        let output = Output::Incoming(clouds[0].cell.level);
        self.compare_single("ifs", output, self.zeros(output, BOXES), |e, i, to| {
            e.ifs(&clouds[i].cell, clouds[i].sources(), to);
        })
    }

    fn tfo(&mut self, clouds: &[Cloud], outgoing: &Results) {
        self.compare_single("tfo", Output::Values, self.zero_values(clouds), |e, i, values| {
            e.tfo(&clouds[i].cell, &outgoing[i], clouds[i].targets(values));
        });
    }

    fn tfi(&mut self, clouds: &[Cloud], incoming: &Results) {
        let zeros = self.zero_values(clouds);
        let expected = self.compare_single("tfi", Output::Values, zeros, |e, i, values| {
            e.tfi(&clouds[i].cell, &incoming[i], clouds[i].targets(values));
        });
        let reversed: Vec<f64> = incoming.iter().rev().flatten().copied().collect();
        self.compare("tfi", "in a batch", Output::Values, &expected, |e, results| {
            let mut leaves = Vec::new();
            for (i, values) in results.iter_mut().enumerate() {
                leaves.push(TargetLeaf::new(
                    clouds[i].cell,
                    clouds[i].targets(values),
                    BOXES - 1 - i,
                ));
            }
            e.tfi_batch(&mut leaves, Rows::new(&reversed, incoming[0].len()));
        });
    }

    fn ifo(&mut self, route: &Route, outgoing: &[Vec<f64>]) {
        let each_copy = |e: &dyn Expansion, from: &[f64], to: &mut [f64]| {
            for (source, target, weight) in route.cells() {
                let weighted: Vec<_> = from.iter().map(|number| weight * number).collect();
                e.ifo(&source, &target, &weighted, to);
            }
        };
        let output = Output::Incoming(route.target);
        self.translation("ifo", output, outgoing, each_copy, |e, transfers, from, to| {
            e.ifo_route(route, transfers, from, to);
        });
    }

    fn translation(
        &mut self,
        operator: &'static str,
        output: Output,
        inputs: &[Vec<f64>],
        single: impl Fn(&dyn Expansion, &[f64], &mut [f64]),
        batch: impl Fn(&dyn Expansion, &[Transfer], Rows<'_>, RowsMut<'_>),
    ) {
        let boxes = inputs.len();
        let zeros = self.zeros(output, boxes);
        let expected =
            self.compare_single(operator, output, zeros, |e, i, to| single(e, &inputs[i], to));
        let transfers: Vec<_> =
            (0..boxes).map(|to| Transfer { from: boxes - 1 - to, to }).collect();
        let rows = inputs.concat();
        self.compare(operator, "in a batch", output, &expected, |e, results| {
            as_reversed_rows(results, |to| {
                batch(e, &transfers, Rows::new(&rows, inputs[0].len()), to);
            });
        });
    }
}
