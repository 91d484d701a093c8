//! The builder's settings by name, as text. Every interface to another language goes through these.

use crate::{CellVector, PlanBuilder, trees};
use fmm_core::{Error, Result};
use std::str::FromStr;

const NAMES: [&str; 16] = [
    "tolerance",
    "derivatives",
    "source_derivatives",
    "min_distance",
    "period",
    "cell",
    "background",
    "virial",
    "softening",
    "expansion",
    "tree",
    "scheme",
    "neighbourhood",
    "order",
    "leaf_size",
    "sets",
];

impl PlanBuilder<'_> {
    /// Sets one option from text, as a file of settings or a command line gives it.
    ///
    /// The names are those of the methods whose arguments are numbers or names. A `period` is lengths or
    /// `none`, with commas between. A `cell` is [rows of those](CellVector#text). `softening` is one length.
    /// `background` and `virial` are `true` or `false`, and `tree` is `adaptive` or `uniform`.
    ///
    /// ```
    /// use fmm::{Laplace2d, Plan};
    ///
    /// let builder = Plan::builder(Laplace2d, &[[0.0, 0.0], [0.5, 0.0]]);
    /// builder.option("tolerance", "1e-9")?.option("period", "1, none")?.build()?;
    /// # Ok::<(), fmm::Error>(())
    /// ```
    ///
    /// # Errors
    /// If there is no such option, or the text is not of its kind. Ranges are checked by
    /// [`build`](Self::build).
    pub fn option(mut self, name: &str, text: &str) -> Result<Self> {
        let Some(&name) = NAMES.iter().find(|&&known| known == name) else {
            return Err(unknown("option", name, &NAMES));
        };
        let text = text.trim();
        let count = || parsed(name, text, "a whole number from 0 up");
        Ok(match name {
            "tolerance" => self.tolerance(parsed(name, text, "a number")?),
            "derivatives" => self.derivatives(count()?),
            "source_derivatives" => self.source_derivatives(count()?),
            "min_distance" => self.min_distance(parsed(name, text, "a number")?),
            "period" => self.period(lengths(text)?),
            "cell" => self.cell(CellVector::parse_rows(text)?),
            "softening" => self.softening(parsed::<f64>(name, text, "a length")?),
            "virial" => {
                self.settings.virial = parsed(name, text, "true or false")?;
                self
            }
            "background" => {
                self.settings.background = parsed(name, text, "true or false")?;
                self
            }
            "expansion" => self.expansion(text),
            "tree" => match text {
                "adaptive" => {
                    self.settings.tree = None;
                    self
                }
                "uniform" => self.tree(trees::Uniform),
                _ => return Err(unknown("tree", text, &["adaptive", "uniform"])),
            },
            "scheme" => self.scheme(text.parse()?),
            "neighbourhood" => self.neighbourhood(count()?),
            "order" => self.order(count()?),
            "leaf_size" => self.leaf_size(count()?),
            "sets" => self.sets(count()?),
            _ => unreachable!("each name has an arm"),
        })
    }
}

fn unknown(kind: &'static str, name: &str, known: &[&str]) -> Error {
    let known = known.iter().map(|&name| name.into()).collect();
    Error::UnknownName { kind, name: name.into(), known }
}

fn parsed<T: FromStr>(name: &'static str, text: &str, expected: &str) -> Result<T> {
    text.parse().map_err(|_| Error::out_of_range(name, format!("'{text}'"), expected))
}

fn lengths(text: &str) -> Result<Vec<Option<f64>>> {
    let length = |text: &str| (text != "none").then(|| parsed("period", text, "a length, or none"));
    text.split_terminator(',').map(|text| length(text.trim()).transpose()).collect()
}

#[test]
fn every_option_takes_or_refuses_any_text() {
    for name in NAMES {
        let outcome = crate::Plan::builder(crate::Laplace2d, &[[0.0; 2]]).option(name, "?");
        let message = outcome.and_then(PlanBuilder::build).unwrap_err().to_string();
        assert!(message.contains(name) && message.contains("'?'"), "{message}");
    }
}
