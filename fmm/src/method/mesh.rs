//! The steps of an evaluation by Ewald's splitting.
//!
//! Across ranks, each owns some layers of bins, and gets the sources of the layers beside those too. The mesh is added up
//! over all ranks, and each transforms the whole of it.

use super::Context;
use crate::Traffic;
use crate::cloud::Cloud;
use crate::ranks::{Delivery, Team};
use fmm_core::{Rows, RowsMut, Signature, Timings, zeros};
use fmm_periodic::ewald::{BinGrid, Bins, Circumstances, Ewald, Pairing, Tensor};
use std::ops::Range;
use std::sync::Arc;

/// Bins with tables that serve them.
pub(crate) struct Mesh {
    pub ewald: Arc<Ewald>,
    pub bins: Bins,
    /// How the points that this rank gave reach the bins, if there are other ranks.
    spread: Option<Spread>,
}

struct Spread {
    sources: Vec<f64>,
    source_delivery: Delivery,
    /// Unless they are the sources.
    targets: Option<(Vec<f64>, Delivery)>,
}

impl Mesh {
    pub fn new(ewald: Arc<Ewald>, cloud: &Cloud<'_>) -> Self {
        let grid = &ewald.recipe().bins;
        let team = cloud.team;
        let pairing = ewald.pairing(cloud.targets().is_none());
        if team.is_alone() {
            let bins = Bins::new(grid, cloud.sources(), cloud.targets(), 0..grid.layers(), pairing);
            return Self { ewald, bins, spread: None };
        }

        let owners = owners(team, grid, cloud.targets().unwrap_or(cloud.sources()));
        let mut readers = vec![Vec::new(); grid.layers()];
        for (layer, &owner) in owners.iter().enumerate() {
            for other in grid.layers_around(layer, pairing != Pairing::Directed) {
                if !readers[other].contains(&owner) {
                    readers[other].push(owner);
                }
            }
        }
        let deliver = |points: Rows<'_>, ranks: &dyn Fn(usize) -> Vec<usize>| {
            let by_layer: Vec<_> = (0..grid.layers()).map(ranks).collect();
            let mut sent = vec![Vec::new(); team.ranks()];
            for (index, key) in grid.keys(points).into_iter().enumerate() {
                by_layer[key as usize / grid.layer_len()]
                    .iter()
                    .for_each(|&rank| sent[rank].push(index as u32));
            }
            let delivery = Delivery::new(team, sent);
            (delivery.send(team, points), delivery)
        };
        let (sources, source_delivery) = deliver(cloud.sources(), &|layer| readers[layer].clone());
        let targets = cloud.targets().map(|targets| deliver(targets, &|layer| vec![owners[layer]]));
        let dimension = cloud.sources().width();
        let bins = Bins::new(
            grid,
            Rows::new(&sources, dimension),
            targets.as_ref().map(|(targets, _)| Rows::new(targets, dimension)),
            own_layers(&owners, team.rank()),
            pairing,
        );
        let spread = Spread {
            sources: cloud.sources().data().to_vec(),
            source_delivery,
            targets: cloud
                .targets()
                .zip(targets)
                .map(|(given, (_, delivery))| (given.data().to_vec(), delivery)),
        };
        Self { ewald, bins, spread: Some(spread) }
    }

    /// The bins, if their order is that of the strengths and the values.
    pub fn sorting(&self) -> Option<&Bins> {
        self.spread.is_none().then_some(&self.bins)
    }

    pub fn sources(&self) -> Rows<'_> {
        let sorted = self.bins.sources();
        self.spread.as_ref().map_or(sorted, |spread| Rows::new(&spread.sources, sorted.width()))
    }

    pub fn targets(&self) -> Rows<'_> {
        match &self.spread {
            None => self.bins.targets(),
            Some(Spread { targets: None, .. }) => self.sources(),
            Some(Spread { targets: Some((targets, _)), .. }) => {
                Rows::new(targets, self.sources().width())
            }
        }
    }

    /// The bytes that go to other ranks for one set.
    pub fn traffic(&self, team: Team<'_>, signature: &Signature) -> Traffic {
        let Some(spread) = &self.spread else { return Traffic::default() };
        let moved = spread.source_delivery.rows_away(team) * signature.strength_width()
            + spread.target_delivery().rows_away(team) * signature.value_width();
        let mesh: usize = self.ewald.recipe().mesh.iter().product();
        Traffic {
            moved: size_of::<f64>() * moved,
            shared: size_of::<f64>() * 2 * mesh * signature.input_channels(),
        }
    }

    /// Adds the sum to values that are zero, and gives this rank's part of any virials.
    pub fn evaluate(
        &self,
        context: Context<'_>,
        strengths: Rows<'_>,
        values: RowsMut<'_>,
        timings: &mut Timings,
    ) -> Vec<Tensor> {
        let Context { team, settings, rounding, .. } = context;
        let add_up = |numbers: &mut [f64]| team.add_up(numbers);
        let circumstances = Circumstances {
            rounding,
            // A rank that stopped alone would leave the others waiting.
            interrupt: settings.interrupt.as_deref().filter(|_| team.is_alone()),
            softened: context.is_softened.then_some(context.near),
            add_up: if team.is_alone() { None } else { Some(&add_up) },
        };
        let Some(spread) = &self.spread else {
            return self.ewald.evaluate(&self.bins, circumstances, strengths, values, timings);
        };
        let delivered = spread.source_delivery.send(team, strengths);
        let mut sorted = zeros(delivered.len());
        Rows::new(&delivered, strengths.width())
            .gather_scattered(self.bins.source_order(), &mut sorted);
        let width = values.width();
        let mut found = zeros(self.bins.targets().len() * width);
        let strengths = Rows::new(&sorted, strengths.width());
        let virials = self.ewald.evaluate(
            &self.bins,
            circumstances,
            strengths,
            RowsMut::new(&mut found, width),
            timings,
        );
        let mut returned = zeros(found.len());
        Rows::new(&found, width).gather_scattered(self.bins.target_rows(), &mut returned);
        spread.target_delivery().add_back(team, &returned, values);
        virials
    }
}

impl Spread {
    fn target_delivery(&self) -> &Delivery {
        self.targets.as_ref().map_or(&self.source_delivery, |(_, delivery)| delivery)
    }
}

/// The rank of each layer, so that all have about as many targets.
fn owners(team: Team<'_>, grid: &BinGrid, targets: Rows<'_>) -> Vec<usize> {
    let mut counts = vec![0; grid.layers()];
    grid.keys(targets).into_iter().for_each(|key| counts[key as usize / grid.layer_len()] += 1);
    team.add_counts(&mut counts);
    let total: u64 = counts.iter().sum();
    let mut before = 0;
    let owner = |count: u64| {
        let middle = before + count / 2;
        before += count;
        (middle * team.ranks() as u64 / (total + 1)) as usize
    };
    counts.into_iter().map(owner).collect()
}

fn own_layers(owners: &[usize], rank: usize) -> Range<usize> {
    owners.partition_point(|&owner| owner < rank)..owners.partition_point(|&owner| owner <= rank)
}
