//! The sources that the corrections of one rank need: its own, and *ghosts* from the others.

use crate::cloud::Cloud;
use crate::ranks::{Delivery, Team};
use crate::settings::Settings;
use fmm_core::{Error, Result, Rows};
use fmm_particles::{Exclusions, Extent, Particles};
use fmm_periodic::{UnitCell, padded};
use std::sync::Arc;

/// The numbers of the sources, which run through all ranks in turn.
struct Numbering {
    /// By rank, and one more: that of its first.
    firsts: Vec<usize>,
}

impl Numbering {
    fn owner(&self, source: usize) -> usize {
        self.firsts.partition_point(|&first| first <= source) - 1
    }
}

/// Those of wrapped points whose plain sum skips the pairs within a distance, and how their ghosts come.
pub(super) fn particles(
    settings: &Settings,
    skipped: f64,
    cloud: &Cloud<'_>,
    cell: Option<&UnitCell>,
    earlier: Option<&Particles>,
) -> Result<(Particles, Option<Delivery>)> {
    let team = cloud.team;
    let own = cloud.sources().len();
    let lengths = settings.softening.as_ref().map_or(&[][..], |softening| softening.lengths());
    let longest = settings.softening.as_ref().map_or(0.0, |softening| softening.longest(team));
    let mut particles = Particles {
        dimension: cloud.sources().width(),
        sources: cloud.sources().data().to_vec(),
        own,
        targets: cloud.targets().map(|targets| targets.data().to_vec()),
        lengths: lengths.to_vec(),
        exclusions: Arc::default(),
        cell: cell.cloned(),
        min_distance: settings.min_distance,
        skipped,
        rounding: cloud.rounding,
        farthest: longest.max(cloud.bounds.diameter()),
    };
    if let Some(earlier) = earlier.filter(|earlier| team.is_alone() && earlier.own == own) {
        particles.exclusions = earlier.exclusions.clone();
        return Ok((particles, None));
    }

    team.agree(settings.exclusions.iter().try_for_each(|&pair| check(pair, cloud.all_sources)))?;
    let mut numbering = Numbering { firsts: vec![0] };
    for (rank, count) in team.gather(&[own]).concat().into_iter().enumerate() {
        numbering.firsts.push(numbering.firsts[rank] + count);
    }
    let first = numbering.firsts[team.rank()];
    let pairs = own_pairs(team, &numbering, &settings.exclusions);
    let mut ghosts = Vec::new();
    let mut delivery = None;
    if !team.is_alone() {
        if settings.softening.is_some() {
            particles.lengths =
                (0..own).map(|source| lengths[source.min(lengths.len() - 1)]).collect();
        }
        let mut sent = within_reach(team, &particles, longest)?;
        for &[target, source] in &pairs {
            sent[numbering.owner(source)].push((target - first) as u32);
        }
        sent[team.rank()].clear();
        for rows in &mut sent {
            rows.sort_unstable();
            rows.dedup();
        }
        let sent = delivery.insert(Delivery::new(team, sent));
        let numbers: Vec<_> = (first..first + own).map(|source| source as f64).collect();
        ghosts = sent
            .send(team, Rows::new(&numbers, 1))
            .into_iter()
            .map(|source| source as usize)
            .collect();
        particles.sources.extend(sent.send(team, cloud.sources()));
        if settings.softening.is_some() {
            let of_ghosts = sent.send(team, Rows::new(&particles.lengths, 1));
            particles.lengths.extend(of_ghosts);
        }
    }

    let row = |source: usize| match (first..first + own).contains(&source) {
        true => (source - first) as u32,
        false => (own + ghosts.partition_point(|&ghost| ghost < source)) as u32,
    };
    let number = |row: u32| {
        (row as usize).checked_sub(own).map_or(first + row as usize, |ghost| ghosts[ghost])
    };
    let repeated = |pair: [u32; 2]| Error::Exclusion {
        pair: pair.map(number),
        problem: "is given twice".into(),
    };
    let exclusions = Exclusions::new(
        if pairs.is_empty() { 0 } else { own },
        pairs.iter().map(|pair| pair.map(row)),
    );
    particles.exclusions = Arc::new(team.agree(exclusions.map_err(repeated))?);
    Ok((particles, delivery))
}

fn check(pair: [usize; 2], sources: usize) -> Result<()> {
    let problem = if pair[0].max(pair[1]) >= sources {
        format!("is out of range, as there are {sources} sources")
    } else if pair[0] == pair[1] {
        "is a source and itself".into()
    } else {
        return Ok(());
    };
    Err(Error::Exclusion { pair, problem })
}

/// The pairs of all ranks, each way round, whose first source is this rank's.
fn own_pairs(team: Team<'_>, numbering: &Numbering, pairs: &[[usize; 2]]) -> Vec<[usize; 2]> {
    let mut sent = vec![Vec::new(); team.ranks()];
    for &[a, b] in pairs {
        sent[numbering.owner(a)].push([a, b]);
        sent[numbering.owner(b)].push([b, a]);
    }
    team.trade(&sent.iter().map(Vec::as_slice).collect::<Vec<_>>()).concat()
}

/// By rank: the sources of this one that may be within reach of its targets.
fn within_reach(team: Team<'_>, particles: &Particles, longest: f64) -> Result<Vec<Vec<u32>>> {
    if longest == 0.0 && particles.skipped <= particles.min_distance {
        return Ok(vec![Vec::new(); team.ranks()]);
    }
    let reach = |length: f64| 1.01 * length.max(particles.skipped) + particles.rounding;
    let extent = |point: &[f64], length: Option<&f64>| {
        Extent::of(padded(point), reach(length.copied().unwrap_or(0.0)))
    };
    let rows = |points| Rows::new(points, particles.dimension).iter().enumerate();
    let sources: Vec<_> = rows(&particles.sources)
        .map(|(row, point)| extent(point, particles.lengths.get(row)))
        .collect();
    let targets = match &particles.targets {
        Some(targets) => {
            rows(targets).map(|(_, point)| extent(point, None)).fold(Extent::NONE, Extent::joined)
        }
        None => sources.iter().copied().fold(Extent::NONE, Extent::joined),
    };
    let shifts = particles
        .cell
        .as_ref()
        .map_or(Ok(vec![[0.0; 3]]), |cell| cell.shifts_around(reach(longest)))?;
    let of_rank = |theirs: Vec<[f64; 3]>| {
        let theirs = Extent { low: theirs[0], high: theirs[1], reach: theirs[2][0] };
        let is_near = |&row: &u32| {
            shifts.iter().any(|&shift| sources[row as usize].shifted(1.0, shift).meets(&theirs))
        };
        (0..sources.len() as u32).filter(is_near).collect()
    };
    Ok(team
        .gather(&[targets.low, targets.high, [targets.reach; 3]])
        .into_iter()
        .map(of_rank)
        .collect())
}
