//! A tree, its schedule and its expansion, and the steps of an evaluation around the driver.

use super::Plan;
use super::outliers::Outliers;
use crate::distributed::{Routing, Team};
use crate::periodic::{Copy, sum_copies};
use fmm_core::{
    BoxId, Driver, Duplicate, Expansion, Level, Operator, Policy, Rows, RowsMut, Schedule, Sources,
    Targets, Timings, Transfer, Tree, zeros,
};

pub(crate) struct Fast {
    pub tree: Box<dyn Tree>,
    pub policy: Policy,
    pub schedule: Schedule,
    pub expansion: Box<dyn Expansion>,
    /// The copies of the sources that are near the root, they themselves among them.
    pub near_copies: Vec<Copy>,
    /// How the tree meets those of other ranks, if there are any.
    pub routing: Option<Routing>,
    /// For each target in the user's order, its row in [`targets`](Self::targets).
    pub target_rows: Vec<u32>,
    /// The sources that the tree left out, for an equal one.
    pub duplicates: Vec<Duplicate>,
    /// Whether [`Outliers`] go direct.
    pub guarded: bool,
}

impl Fast {
    /// The user's sources in the order in which strengths are taken, and the index of each.
    pub fn sources(&self) -> (Rows<'_>, &[u32]) {
        self.routing.as_ref().map_or((self.tree.sources(), self.tree.source_order()), |routing| {
            routing.given.sources()
        })
    }

    /// The user's targets in the order in which values are given, and the index of each.
    pub fn targets(&self) -> (Rows<'_>, &[u32]) {
        self.routing.as_ref().map_or((self.tree.targets(), self.tree.target_order()), |routing| {
            routing.given.targets()
        })
    }

    pub fn driver<'a>(&'a self, plan: &'a Plan) -> Driver<'a, dyn Expansion + 'a, dyn Tree + 'a> {
        Driver::new(&*self.tree, &self.schedule, &*self.expansion, plan.near())
    }

    pub(super) fn take_outliers(
        &self,
        team: Team<'_>,
        strengths: &mut [f64],
        width: usize,
    ) -> Option<Outliers> {
        self.guarded.then(|| Outliers::take(team, self.tree.sources(), strengths, width)).flatten()
    }

    pub fn evaluate(
        &self,
        plan: &Plan,
        team: Team<'_>,
        (mut strengths, width): (Vec<f64>, usize),
        mut values: RowsMut<'_>,
        timings: &mut Timings,
    ) {
        let Some(routing) = &self.routing else {
            self.add_outliers(plan, team, (&mut strengths, width), values.reborrow(), timings);
            return self.driver(plan).evaluate(Rows::new(&strengths, width), values, timings);
        };
        strengths = routing.fetch_strengths(team, &*self.tree, &strengths, width);
        let mut owned = zeros(self.tree.targets().len() * values.width());
        let mut rows = RowsMut::new(&mut owned, values.width());
        self.add_outliers(plan, team, (&mut strengths, width), rows.reborrow(), timings);
        routing.evaluate(
            team,
            (&self.driver(plan), &plan.signature),
            (&mut strengths, width),
            rows,
            timings,
        );
        routing.return_values(team, Rows::new(&owned, values.width()), values.data());
    }

    /// Takes the outliers out of the strengths, and adds their field.
    fn add_outliers(
        &self,
        plan: &Plan,
        team: Team<'_>,
        (strengths, width): (&mut [f64], usize),
        mut values: RowsMut<'_>,
        timings: &mut Timings,
    ) {
        let Some(outliers) = self.take_outliers(team, strengths, width) else { return };
        let (Sources { points, strengths, .. }, targets) =
            (outliers.sources(), self.tree.targets());
        timings.time(Operator::Near, || {
            sum_copies(
                plan.near(),
                &self.near_copies,
                points,
                strengths,
                targets,
                values.reborrow(),
            )
        });

        // Far periodic copies are too many for that, and go through the root's expansions.
        let Some((lattice, _)) = self
            .schedule
            .routes()
            .find(|_| !self.policy.lattice.is_empty())
            .filter(|(route, _)| route.target == Level(0))
        else {
            return;
        };
        let (root, expansion) =
            (self.tree.cell(BoxId { level: Level(0), index: 0 }), &self.expansion);
        for (inputs, outputs) in plan.signature.sets(width) {
            let [mut outgoing, mut incoming] =
                [expansion.outgoing_len(root.level), expansion.incoming_len(root.level)].map(zeros);
            expansion.ofs(&root, Sources::new(points, strengths.columns(inputs)), &mut outgoing);
            expansion.ifo_route(
                lattice,
                Transfer::SINGLE,
                Rows::single(&outgoing),
                RowsMut::single(&mut incoming),
            );
            expansion.tfi(
                &root,
                &incoming,
                Targets::new(targets, values.reborrow().columns(outputs)),
            );
        }
    }
}
