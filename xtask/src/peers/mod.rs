//! `cargo xtask peers`
//!
//! All sides get the same points on one thread, in turn, and one direct sum judges them. Against
//! each peer, our tolerance is tightened until neither of our errors is larger than its own.

mod peer;
mod races;

use crate::plot;
use anyhow::{Result, ensure};
use fmm_bench::{Distribution, median};
use peer::{Outcome, Peer, WHEELS};
use races::{Course, Lap, RACES, Race};
use std::collections::BTreeMap;
use std::path::PathBuf;

/// A peer runs only once if it is this many times slower than another, with and without set-up.
const FAR_BEHIND: f64 = 1.6;

#[derive(clap::Args)]
pub struct Options {
    /// Only the races whose names have this text, such as "laplace2d" or "cube, 1e-6"
    #[arg(long, default_value = "")]
    races: String,
    /// Another peer, built elsewhere. docs/performance.md says what it must do
    #[arg(long, value_name = "NAME=PROGRAM", value_parser = Peer::external)]
    external: Vec<Peer>,
    /// Our expansion
    #[arg(long, default_value = "auto")]
    expansion: String,
    /// Leave out the peers from PyPI
    #[arg(long)]
    no_pypi: bool,
    /// Each figure is the median of so many rounds
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..))]
    repeats: u8,
    /// The folder for the plot, the Python environment, and the files that peers read and write
    #[arg(long, default_value = "target/peers")]
    folder: PathBuf,
}

/// One peer against us, in one race.
struct Duel<'a> {
    peer: &'a Peer,
    settings: String,
    errors: [f64; 2],
    tolerance: f64,
    expansion: String,
    own_errors: [f64; 2],
    rounds: Vec<Round>,
}

/// One run of each side.
struct Round {
    peer: Seconds,
    ours: Seconds,
}

#[derive(Clone, Copy)]
struct Seconds {
    evaluating: f64,
    with_setup: f64,
}

/// One of those two.
type Measure = fn(Seconds) -> f64;

const MEASURES: [Measure; 2] = [|seconds| seconds.evaluating, |seconds| seconds.with_setup];

impl Round {
    fn new(peer: &Outcome, ours: &Lap) -> Self {
        Self {
            peer: Seconds { evaluating: peer.evaluate, with_setup: peer.setup + peer.evaluate },
            ours: Seconds { evaluating: ours.evaluate, with_setup: ours.setup + ours.evaluate },
        }
    }
}

impl Duel<'_> {
    fn median(&self, of_round: impl Fn(&Round) -> f64) -> f64 {
        median(self.rounds.iter().map(of_round))
    }

    /// The cells of its row, from the peer to the ratios.
    fn cells(&self) -> [String; 7] {
        let error =
            |error: f64| if error.is_nan() { "none".into() } else { format!("{error:.1e}") };
        let seconds = |side: fn(&Round) -> Seconds| {
            MEASURES
                .map(|measure| format!("{:.2}", self.median(|round| measure(side(round)))))
                .join(", ")
        };
        let [evaluating, with_setup] = MEASURES.map(|measure| {
            format!("{:.1}", self.median(|round| measure(round.peer) / measure(round.ours)))
        });
        [
            format!("{} ({})", self.peer.name, self.settings),
            self.errors.map(error).join(", "),
            seconds(|round| round.peer),
            self.own_errors.map(error).join(", "),
            seconds(|round| round.ours),
            evaluating,
            with_setup,
        ]
    }
}

pub fn run(options: &Options) -> Result<()> {
    std::fs::create_dir_all(&options.folder)?;
    let mut peers = options.external.clone();
    for wheel in WHEELS.into_iter().filter(|_| !options.no_pypi) {
        peers.push(Peer::install(&options.folder, wheel)?);
    }
    println!(
        "| Race | Peer | Its errors | Its seconds | Our errors | Our seconds | Ratio, evaluating | Ratio, with set-up | Ours at the race's tolerance |"
    );
    println!("|{}", "---|".repeat(9));
    let mut lines = BTreeMap::<_, Vec<_>>::new();
    for race in RACES.iter().filter(|race| race.name().contains(&options.races)) {
        let course = Course::new(race, &options.expansion)?;
        let duels = duels(options, race, &course, &peers)?;
        let as_asked = |_| course.run(race.tolerance).map(|lap| lap.setup + lap.evaluate);
        let rounds = if duels.is_empty() { 0 } else { options.repeats };
        let as_asked = median((0..rounds).map(as_asked).collect::<Result<Vec<_>>>()?);
        for duel in duels {
            println!("| {} | {} | {as_asked:.2} |", race.name(), duel.cells().join(" | "));
            eprintln!(
                "ours: {} at a tolerance of {:.1e}, {} rounds",
                duel.expansion,
                duel.tolerance,
                duel.rounds.len()
            );
            if (race.kernel, race.distribution) == ("laplace3d", Distribution::Cube) {
                let theirs = (duel.errors[1], duel.median(|round| round.peer.with_setup));
                let ours = (duel.own_errors[1], duel.median(|round| round.ours.with_setup));
                lines.entry(duel.peer.name.as_str()).or_default().push(theirs);
                lines.entry("fmm-rs").or_default().push(ours);
            }
        }
    }
    lines.values_mut().for_each(|points| points.sort_by(|a, b| a.0.total_cmp(&b.0)));
    let title = "laplace3d, cube, N = 1000000, one thread";
    let lines = lines.into_iter().collect::<Vec<_>>();
    plot::seconds_against(
        &options.folder.join("peers.svg"),
        title,
        "measured error of the gradient",
        &lines,
    )
}

fn duels<'a>(
    options: &Options,
    race: &Race,
    course: &Course,
    peers: &'a [Peer],
) -> Result<Vec<Duel<'a>>> {
    let sources = options.folder.join("sources.bin");
    let field = options.folder.join("field.bin");
    std::fs::write(&sources, course.sources())?;

    let mut duels = Vec::new();
    for peer in peers {
        let Some(outcome) = peer.run(race, &sources, &field)? else { continue };
        let errors = course.errors(&outcome.field)?;
        let (tolerance, lap, own_errors) = match_errors(course, errors)?;
        duels.push(Duel {
            peer,
            rounds: vec![Round::new(&outcome, &lap)],
            settings: outcome.settings,
            errors,
            tolerance,
            expansion: lap.expansion,
            own_errors,
        });
    }
    let first = |duel: &Duel<'_>, measure: Measure| measure(duel.rounds[0].peer);
    let bests = MEASURES.map(|measure| {
        (measure, duels.iter().map(|duel| first(duel, measure)).fold(f64::INFINITY, f64::min))
    });
    let leads = |duel: &&mut Duel<'_>| {
        bests.iter().any(|&(measure, best)| first(duel, measure) < FAR_BEHIND * best)
    };
    for _ in 1..options.repeats {
        for duel in duels.iter_mut().filter(leads) {
            if let Some(outcome) = duel.peer.run(race, &sources, &field)? {
                duel.rounds.push(Round::new(&outcome, &course.run(duel.tolerance)?));
            }
        }
    }
    Ok(duels)
}

/// About the loosest tolerance at which our errors are no larger than these, with that run. A peer
/// that is more accurate than our finest tolerance meets that one.
fn match_errors(course: &Course, errors: [f64; 2]) -> Result<(f64, Lap, [f64; 2])> {
    let least = errors[0].min(errors[1]);
    ensure!(least < 0.1, "the peer's field is wrong");
    let mut tolerance = (300.0 * least).clamp(1e-12, 0.1);
    loop {
        let lap = course.run(tolerance)?;
        let own = course.errors(&lap.field)?;
        let excess = (own[0] / errors[0]).max(own[1] / errors[1]);
        if excess <= 1.0 || tolerance == 1e-12 {
            return Ok((tolerance, lap, own));
        }
        tolerance = (tolerance / excess.powf(0.8).max(1.4)).max(1e-12);
    }
}
