//! Planning in a periodic cell: a mesh for points that fill it, and a tree for those that cluster.

use super::assemble::check_memory;
use super::{Planned, question, surveyor};
use crate::calibration::mesh::{
    BYTES, EXACT_PAIRS, FEW_PAIRS, MESH_SET_UP, SET_UP_OFF_GRID, TREE_LEAF, TREE_LEAF_PER_DIGIT,
    TREE_OFF_GRID, TREE_SET_UP,
};
use crate::cloud::Cloud;
use crate::method::{Mesh, Method};
use crate::settings::Settings;
use crate::{ExpansionChoice, MeshSummary, Summary};
use fmm_core::{Error, Result, Signature};
use fmm_periodic::ewald::{self, Ewald, Occupancy, Request};
use fmm_periodic::{Brick, Lattice, UnitCell};
use fmm_planner::Recipe;
use std::sync::Arc;

impl Planned {
    /// For points that are wrapped into their cell.
    pub(super) fn in_cell(settings: &Settings, cloud: &Cloud<'_>) -> Result<Self> {
        let team = cloud.team;
        let is_split = cloud.lattice.as_deref().and_then(Lattice::splitting).is_some();
        let is_open = matches!(settings.expansion, ExpansionChoice::Auto)
            && question::planner_settings(&Settings { repeats: None, ..settings.clone() }, cloud)
                .is_open();
        let signature = settings.signature();
        let request = request(settings, &signature, cloud).filter(|_| is_open);
        let mesh = request.and_then(|request| Some((request, choose(&request, cloud)?)));
        let on_mesh = |(request, recipe): (Request<'_>, ewald::Recipe)| {
            let memory = check_memory(settings, cloud, memory(settings, cloud, &recipe))?;
            let ewald = Arc::new(Ewald::new(&request, recipe, settings.simd));
            Ok(Self::on_mesh(settings, cloud, Mesh::new(ewald, cloud), memory))
        };
        let exactly = || {
            cloud.lattice.iter().try_for_each(|own| own.check_exact(&brick(own.cell(), cloud)))?;
            let settings = Settings { expansion: ExpansionChoice::Direct, ..settings.clone() };
            Self::by_search(&settings, cloud)
        };

        let pairs = cloud.all_sources as f64 * cloud.all_targets as f64;
        let may_be_exact = is_split && is_open && team.is_alone();
        match mesh {
            Some(mesh) if settings.virial || mesh.1.work <= least_tree_work(settings, cloud) => on_mesh(mesh),
            None if settings.virial => Err(Error::Unsupported(
                "the virial in a cell needs the mesh: leave the expansion, tree and orders to the plan, and take at most two derivatives and a looser tolerance".into(),
            )),
            None if is_split && matches!(settings.expansion, ExpansionChoice::Direct) => exactly(),
            None if may_be_exact && pairs <= FEW_PAIRS => exactly(),
            _ => {
                let tree = cloud.with_copies(settings).and_then(|cloud| Self::by_search(settings, &cloud));
                team.agree(settings.check_interrupt())?;
                match (tree, mesh) {
                    (Ok(tree), Some(mesh)) if team.sum(tree.summary.work) < MESH_SET_UP * mesh.1.work => Ok(tree),
                    (_, Some(mesh)) => on_mesh(mesh),
                    (Err(_), None) if may_be_exact && pairs <= EXACT_PAIRS => exactly(),
                    (tree, None) => tree,
                }
            }
        }
    }

    /// The tables of earlier points, if they serve these.
    pub(super) fn on_kept_mesh(
        settings: &Settings,
        cloud: &Cloud<'_>,
        ewald: &Arc<Ewald>,
    ) -> Result<Option<Self>> {
        let recipe = ewald.recipe();
        if !cloud
            .lattice
            .as_ref()
            .is_some_and(|lattice| recipe.holds(&brick(lattice.cell(), cloud)))
        {
            return Ok(None);
        }
        let memory = check_memory(settings, cloud, memory(settings, cloud, recipe))?;
        let mesh = Mesh::new(ewald.clone(), cloud);
        Ok(recipe
            .serves(&mesh.bins.occupancy())
            .then(|| Self::on_mesh(settings, cloud, mesh, memory)))
    }

    fn on_mesh(settings: &Settings, cloud: &Cloud<'_>, mesh: Mesh, memory: usize) -> Self {
        let recipe = mesh.ewald.recipe();
        let work = recipe.work / cloud.team.ranks() as f64;
        let summary = Summary {
            expansion: "ewald".into(),
            mesh: Some(MeshSummary {
                points: recipe.mesh,
                window: recipe.window(),
                cutoff: recipe.cutoff(),
            }),
            has_single_near_field: recipe.near_rounding > 0.0
                && settings.simd.has_single_precision(),
            traffic: mesh.traffic(cloud.team, &settings.signature()),
            ..Summary::direct(settings.simd, mesh.bins.pairs() as f64, memory, work)
        };
        Self::assembled(
            settings,
            cloud,
            &surveyor::census(settings, cloud),
            Recipe { function_error: 0.0, fast: None },
            (Method::Mesh(Box::new(mesh)), summary),
        )
    }
}

fn request<'a>(
    settings: &Settings,
    signature: &'a Signature,
    cloud: &'a Cloud<'_>,
) -> Option<Request<'a>> {
    let lattice = cloud.lattice.as_deref()?;
    Some(Request {
        splitting: lattice.splitting()?,
        cell: lattice.cell(),
        brick: brick(lattice.cell(), cloud),
        signature,
        tolerance: settings.aim(),
        min_distance: settings.min_distance,
        virial: settings.virial,
        pair_cost: settings.kernel.pair_cost(signature),
        sources: cloud.all_sources,
        targets: cloud.targets().map(|_| cloud.all_targets),
    })
}

/// That of all ranks' points.
fn brick(cell: &UnitCell, cloud: &Cloud<'_>) -> Brick {
    let mut brick = cell.brick(std::iter::once(cloud.sources()).chain(cloud.targets()));
    cloud.team.reduce(&mut brick.low, f64::min);
    cloud.team.reduce(&mut brick.high, f64::max);
    brick
}

fn choose(request: &Request<'_>, cloud: &Cloud<'_>) -> Option<ewald::Recipe> {
    ewald::choose(request, |bins| {
        let histogram = |points| {
            let mut counts = bins.histogram(points);
            cloud.team.add_up(&mut counts);
            counts
        };
        Occupancy::new(&histogram(cloud.sources()), cloud.targets().map(histogram).as_deref())
    })
}

/// A tree is not tried against a mesh that takes less than this.
fn least_tree_work(settings: &Settings, cloud: &Cloud<'_>) -> f64 {
    let neighbours = 3.0_f64.powi(settings.kernel.dimension() as i32);
    let leaf = TREE_LEAF - TREE_LEAF_PER_DIGIT * settings.aim().log10();
    let points = cloud.all_sources.max(cloud.all_targets) as f64;
    let evaluation = points * neighbours * leaf * settings.kernel.pair_cost(&settings.signature());
    match cloud.lattice.as_ref().map(|lattice| lattice.cell()).filter(|cell| !cell.is_cubic()) {
        Some(cell) => {
            // A thin cell has many copies.
            let thinness = cell.longest() / cell.shortest();
            SET_UP_OFF_GRID * TREE_SET_UP + TREE_OFF_GRID * (TREE_SET_UP * thinness + evaluation)
        }
        None => TREE_SET_UP + evaluation,
    }
}

/// The bytes of the plan and one evaluation.
fn memory(settings: &Settings, cloud: &Cloud<'_>, recipe: &ewald::Recipe) -> f64 {
    let signature = settings.signature();
    let sources = cloud.sources().len();
    let targets = cloud.targets().map_or(sources, |targets| targets.len());
    let points = sources + cloud.targets().map_or(0, |targets| targets.len());
    // Each point is kept with its two indices and its share of the lists. The values are there twice, in either order.
    let numbers = points * (signature.dimension() + 4)
        + settings.sets
            * (sources * signature.strength_width() + 2 * targets * signature.value_width());
    let mesh: usize = recipe.mesh.iter().product();
    (size_of::<f64>() * numbers) as f64 + BYTES * (mesh * signature.input_channels()) as f64
}
