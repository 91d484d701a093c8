//! All of a plan that depends on its kernel and its recipe alone, and so can outlast the points.

use super::Geometry;
use crate::ranks::Team;
use crate::settings::Settings;
use fmm_core::{
    Error, Expansion, ExpansionFactory, Level, LevelSetup, PerLevel, Result, Setup, Vector,
};

/// Tables still serve boxes that lie this many times farther from their origin than they were made for.
const SPREAD_MARGIN: f64 = 2.0;

/// An expansion, with what it was built for.
pub(crate) struct Tables {
    pub setup: Setup,
    pub expansion: Box<dyn Expansion>,
}

impl Tables {
    /// Builds them for some levels. The geometry gives only its routes, and an origin for coordinates.
    pub fn new(
        settings: &Settings,
        team: Team<'_>,
        factory: &dyn ExpansionFactory,
        levels: &PerLevel<LevelSetup>,
        geometry: &Geometry,
    ) -> Result<Self> {
        let tolerance =
            if settings.order.is_some() { Setup::ROUNDING_ONLY } else { settings.aim() };
        let mut levels = levels.clone();
        if !team.is_alone() {
            // A rank needs no tables for the translations that only others have.
            for level in levels.levels().filter(|&level| geometry.schedule.translations(level) == 0)
            {
                levels[level].stencil = None;
            }
        }
        let mut setup = Setup::new(
            settings.kernel.clone(),
            settings.signature(),
            settings.simd,
            tolerance,
            levels,
        );
        setup.routes = geometry.schedule.routes().map(|(route, _)| route.clone()).collect();
        setup.interrupt = settings.interrupt.clone();
        setup.origin = origin(team, geometry);
        setup.spread = setup.spread_of(&*geometry.tree);

        // All ranks must hear that the expansion falls short, so that all go on to another.
        let built = factory.build(&setup);
        let finest =
            team.max(if let Err(Error::Unreachable { finest, .. }) = built { finest } else { 0.0 });
        if finest > 0.0 {
            let expansion = factory.name().into();
            return Err(Error::Unreachable { expansion, tolerance: settings.tolerance, finest });
        }
        Ok(Self { expansion: team.agree(settings.check_interrupt().and(built))?, setup })
    }

    /// Whether they serve another geometry whose levels they cover. If so, its routes become theirs.
    pub fn adopt(&self, geometry: &mut Geometry) -> bool {
        self.setup.spread_of(&*geometry.tree) <= SPREAD_MARGIN * self.setup.spread
            && geometry.schedule.adopt_routes(&self.setup.routes)
    }

    /// How many numbers an outgoing expansion has at a level, which may have none.
    pub fn outgoing_len(&self, level: Level) -> usize {
        self.setup.levels.get(level).map_or(0, |_| self.expansion.outgoing_len(level))
    }
}

/// The centre of one of the finest boxes of any rank.
fn origin(team: Team<'_>, geometry: &Geometry) -> Vector {
    let levels = geometry.tree.levels();
    let finest = geometry.tree.nodes(Level(levels - 1));
    let center = finest[finest.len() / 2].center;
    let is_deepest = levels == geometry.expanded_levels.end;
    team.gather(is_deepest.then_some(center).as_slice()).concat()[0]
}
