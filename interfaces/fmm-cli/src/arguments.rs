//! The command line.

use clap::error::ErrorKind;
use clap::{Args, Parser, value_parser};
use fmm::{Complex64, Scheme};
use fmm_bench::Distribution;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

/// Sums u(x) = Σ G(x − y) q(y) over N points in O(N) time, by the fast multipole method.
#[derive(Parser)]
#[command(name = "fmm", version)]
pub enum Command {
    /// Sum random charges in 3D, and check the result
    Demo(Demo),
    /// List the kernels, expansions and instruction sets
    List,
    /// Sum the sources in a file
    Eval(Box<Eval>),
}

#[derive(Args)]
pub struct Demo {
    /// How many charges
    #[arg(long, value_name = "N", default_value = "1000000", value_parser = count)]
    pub count: usize,
    /// Where they lie: cube, sphere or plummer
    #[arg(long, default_value_t = Distribution::Cube)]
    pub distribution: Distribution,
}

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct Eval {
    /// A table as text or .npy, an .npz with `points` and `charges`, or PQR, extended XYZ, LAMMPS or mol2
    pub sources: PathBuf,
    /// The name of each column of a table, such as id,m,x,y,z [default: its header, or coordinates and then a strength]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    pub columns: Option<Vec<String>>,
    /// Which of several frames, from 0, or back from -1
    #[arg(long, value_name = "K")]
    pub frame: Option<isize>,
    /// The kernel, from `fmm list`
    #[arg(long, value_name = "NAME", required_unless_present = "formula", conflicts_with_all = ["formula", "pde"])]
    pub kernel: Option<String>,
    /// A kernel of your own in x, y, z, w and r, such as "exp(-a*r)/r"
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    pub formula: Option<String>,
    /// An equation that the formula obeys, such as "dx^2 + dy^2 + dz^2 - a^2"
    #[arg(long, value_name = "EXPR", requires = "formula", allow_hyphen_values = true)]
    pub pde: Option<String>,
    /// A parameter of the kernel or the formula, such as k=2+0.5i
    #[arg(long = "param", value_name = "NAME=VALUE", value_parser = parameter)]
    pub parameters: Vec<(String, Complex64)>,
    /// The relative error to stay within, from 1e-12 to 1e-1
    #[arg(long, visible_alias = "tolerance", default_value = "1e-6", allow_hyphen_values = true)]
    pub tol: f64,
    /// The points at which to evaluate [default: the sources]
    #[arg(long, value_name = "FILE")]
    pub targets: Option<PathBuf>,
    /// As --columns, for the targets
    #[arg(long, value_name = "NAMES", value_delimiter = ',', requires = "targets")]
    pub target_columns: Option<Vec<String>>,
    /// As --frame, for the targets
    #[arg(long, value_name = "K", requires = "targets")]
    pub target_frame: Option<isize>,
    /// 0 for the potential, 1 to add the gradient, 2 to add the Hessian
    #[arg(long, value_name = "0|1|2", default_value_t = 0, value_parser = value_parser!(u8).range(..=2))]
    pub derivatives: u8,
    /// Skip the pairs that are no farther apart than this [default: 0]
    #[arg(long, value_name = "D")]
    pub min_distance: Option<f64>,
    /// The period along each axis, or `none`, such as 1,1,none
    #[arg(long, value_name = "LX,LY,LZ", value_delimiter = ',', value_parser = period)]
    pub period: Option<Vec<String>>,
    /// Lattice vectors, such as "2,0,0; 1,2,0; none", or `none` for free space [default: the file's cell]
    #[arg(long, value_name = "ROWS", conflicts_with = "period", allow_hyphen_values = true)]
    pub cell: Option<String>,
    /// Cancel the net charge of a periodic cell by a uniform background
    #[arg(long)]
    pub background: bool,
    /// Add the virial, and with it the gradient
    #[arg(long)]
    pub virial: bool,
    /// A table of pairs of sources, counted from 0, that do not act on each other
    #[arg(long, value_name = "FILE")]
    pub exclusions: Option<PathBuf>,
    /// For laplace3d: the length of the cubic spline, or a file with one for each source
    #[arg(long, value_name = "H|FILE")]
    pub softening: Option<String>,
    /// The expansion, from `fmm list`
    #[arg(long, value_name = "NAME", default_value = "auto")]
    pub expansion: String,
    /// The kind of tree [default: adaptive]
    #[arg(long, value_name = "NAME", value_parser = ["adaptive", "uniform"])]
    pub tree: Option<String>,
    /// regular, reduced, tree-code or middleman [default: from the cost model]
    #[arg(long, value_name = "NAME")]
    pub scheme: Option<Scheme>,
    /// Boxes are near unless so many fit between them [default: from the cost model]
    #[arg(long, value_name = "K")]
    pub neighbourhood: Option<usize>,
    /// One order for all levels [default: from the tolerance]
    #[arg(long, value_name = "P")]
    pub order: Option<usize>,
    /// The most points in a leaf [default: from the cost model]
    #[arg(long, value_name = "S")]
    pub leaf_size: Option<usize>,
    /// How many threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
    /// Measure the error against direct sums at so many targets
    #[arg(long, value_name = "SAMPLES", value_parser = count)]
    pub verify: Option<usize>,
    /// Where to write the field: .npz, .npy, or else CSV [default: CSV on standard output]
    #[arg(long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Where to write the choices, times and errors as JSON
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
}

impl Eval {
    /// That of the softening lengths, unless there is one length.
    pub fn softening_file(&self) -> Option<&Path> {
        self.softening.as_deref().filter(|text| text.parse::<f64>().is_err()).map(Path::new)
    }

    /// The settings of the plan that were given, under the library's names.
    pub fn options(&self) -> impl Iterator<Item = (&'static str, String)> {
        fn text(value: Option<impl ToString>) -> Option<String> {
            value.map(|value| value.to_string())
        }
        let options = [
            ("tolerance", text(Some(self.tol))),
            ("derivatives", text(Some(self.derivatives))),
            ("min_distance", text(self.min_distance)),
            ("period", self.period.as_ref().map(|lengths| lengths.join(","))),
            ("cell", self.cell.clone().filter(|rows| rows.trim() != "none")),
            ("virial", text(Some(self.virial))),
            ("softening", self.softening.clone().filter(|_| self.softening_file().is_none())),
            ("background", text(Some(self.background))),
            ("expansion", text(Some(&self.expansion))),
            ("tree", self.tree.clone()),
            ("scheme", text(self.scheme)),
            ("neighbourhood", text(self.neighbourhood)),
            ("order", text(self.order)),
            ("leaf_size", text(self.leaf_size)),
        ];
        options.into_iter().filter_map(|(name, text)| Some((name, text?)))
    }
}

/// The period along one axis, if it has one.
fn period(text: &str) -> Result<String, &'static str> {
    let is_valid = text.trim() == "none" || text.trim().parse::<f64>().is_ok();
    is_valid.then(|| text.into()).ok_or("expected a length, or none")
}

/// A count such as `1000000` or `1e6`.
fn count(text: &str) -> Result<usize, &'static str> {
    let number = text
        .parse::<f64>()
        .ok()
        .filter(|number| (1.0..=1e9).contains(number) && number.fract() == 0.0);
    number.map(|number| number as usize).ok_or("expected a whole number from 1 to 1e9")
}

fn parameter(text: &str) -> Result<(String, Complex64), String> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.trim().into(), fmm::parse::number(value).map_err(|error| error.to_string())?))
}

/// Prints help as it is, and a mistake on one line.
pub fn explain(error: &clap::Error) -> ExitCode {
    if !error.use_stderr() || error.kind() == ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand {
        error.exit();
    }
    let text = error.to_string();
    let cause = text
        .lines()
        .take_while(|line| !line.starts_with("Usage:") && !line.starts_with("For more"));
    eprintln!("{}", cause.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" "));
    ExitCode::from(2)
}
