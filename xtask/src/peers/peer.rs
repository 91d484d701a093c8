//! Another library, as a command that follows the exchange in docs/performance.md.

use super::races::Race;
use anyhow::{Context, Result, bail, ensure};
use std::ffi::OsString;
use std::path::Path;
use std::process::{Command, Stdio};

/// The module of each peer from PyPI, and the version that is raced.
pub const WHEELS: [(&str, &str); 4] = [
    ("pyfigtree", "1.0.1"),
    ("fmm3dpy", "2.1.0"),
    ("pyfmmlib", "2026.1"),
    ("ferreus_bbfmm", "0.3.0"),
];

/// The exit status of a peer that does not take part in a race.
const NOT_SERVED: i32 = 3;

#[derive(Clone)]
pub struct Peer {
    pub name: String,
    /// The program, and its first arguments.
    command: Vec<OsString>,
}

/// One run of a peer.
pub struct Outcome {
    pub setup: f64,
    pub evaluate: f64,
    pub settings: String,
    pub field: Vec<f64>,
}

impl Peer {
    /// From `NAME=PROGRAM`.
    pub fn external(text: &str) -> Result<Self> {
        let (name, program) = text.split_once('=').context("expected NAME=PROGRAM")?;
        Ok(Self { name: name.into(), command: vec![program.into()] })
    }

    /// Installs a wheel in the folder's own Python environment.
    pub fn install(folder: &Path, (module, version): (&str, &str)) -> Result<Self> {
        let environment = folder.join("venv");
        let python =
            environment.join(if cfg!(windows) { "Scripts/python.exe" } else { "bin/python" });
        let run = |command: &mut Command| {
            let status = command.status().with_context(|| format!("cannot run {command:?}"))?;
            ensure!(status.success(), "{command:?} failed");
            Ok(())
        };
        if !python.exists() {
            run(Command::new("python3").args(["-m", "venv"]).arg(&environment))?;
        }
        let pip = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check", "numpy"];
        run(Command::new(&python).args(pip).arg(format!("{module}=={version}")))?;
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/peers/pypi.py");
        Ok(Self { name: module.into(), command: vec![python.into(), script.into(), module.into()] })
    }

    /// Runs it on one thread, unless it does not serve the race.
    pub fn run(&self, race: &Race, sources: &Path, field: &Path) -> Result<Option<Outcome>> {
        let mut command = Command::new(&self.command[0]);
        command.args(&self.command[1..]).args([
            race.kernel,
            &race.k.to_string(),
            &race.distribution.to_string(),
        ]);
        command.arg(format!("{:e}", race.tolerance)).args([sources, field]);
        command.envs(
            ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"]
                .map(|name| (name, "1")),
        );
        let output = command
            .stderr(Stdio::inherit())
            .output()
            .with_context(|| format!("cannot run {command:?}"))?;
        if output.status.code() == Some(NOT_SERVED) {
            return Ok(None);
        }
        ensure!(output.status.success(), "{command:?} failed");
        let text = String::from_utf8_lossy(&output.stdout);
        let mut words = text.lines().last().unwrap_or("").split_whitespace();
        let [Some(setup), Some(evaluate)] = [(); 2].map(|()| words.next()?.parse().ok()) else {
            bail!("the last line from {} does not begin with its two times", self.name);
        };
        let bytes =
            std::fs::read(field).with_context(|| format!("{} wrote no field", self.name))?;
        std::fs::remove_file(field)?;
        let field = bytes.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect();
        Ok(Some(Outcome { setup, evaluate, settings: words.collect::<Vec<_>>().join(" "), field }))
    }
}
