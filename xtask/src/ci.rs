//! `cargo xtask ci`: the checks of the workspace's structure.

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use std::process::Command;

const PLUG_INS: [&str; 7] =
    ["compressed", "harmonic", "hermite", "laurent", "projection", "taylor", "wave"];

/// Each crate, with those of the workspace that it may depend on. docs/architecture.md says why.
const LAYERS: [(&str, &[&str]); 25] = [
    ("simd", &[]),
    ("elimination", &[]),
    ("fourier", &[]),
    ("core", &["simd", "elimination"]),
    ("tree", &["core", "simd"]),
    ("kernels", &["core", "simd"]),
    ("taylor", &["core", "simd"]),
    ("laurent", &["core", "simd"]),
    ("spherical", &["simd"]),
    ("harmonic", &["core", "simd", "spherical"]),
    ("wave", &["core", "fourier", "simd", "spherical"]),
    ("projection", &["core", "simd"]),
    ("compressed", &["core", "taylor"]),
    ("hermite", &["core", "simd", "taylor"]),
    ("decomposed", &["core", "simd"]),
    ("planner", &["core", "tree"]),
    ("periodic", &["core", "fourier", "kernels", "simd", "tree"]),
    ("particles", &["core", "kernels", "periodic", "simd", "tree"]),
    (
        "rs",
        &[
            "core",
            "tree",
            "kernels",
            "planner",
            "periodic",
            "particles",
            "decomposed",
            "compressed",
            "harmonic",
            "hermite",
            "laurent",
            "projection",
            "taylor",
            "wave",
        ],
    ),
    ("mpi", &["rs"]),
    ("conventions", &["rs"]),
    ("c", &["rs", "conventions"]),
    ("bench", &["rs", "simd"]),
    ("solvers", &["rs"]),
    ("cli", &["rs", "bench", "mpi"]),
];

fn cargo(arguments: &str) -> Result<Vec<u8>> {
    let output = Command::new(env!("CARGO"))
        .args(arguments.split(' '))
        .output()
        .context("cannot run cargo")?;
    ensure!(
        output.status.success(),
        "cargo {arguments} failed:\n{}",
        String::from_utf8_lossy(&output.stderr)
    );
    Ok(output.stdout)
}

fn own_name(package: &Value) -> Option<&str> {
    package["name"].as_str()?.strip_prefix("fmm-")
}

pub fn run() -> Result<()> {
    let metadata: Value = serde_json::from_slice(&cargo("metadata --no-deps --format-version 1")?)?;
    for package in metadata["packages"].as_array().context("cargo lists no packages")? {
        let Some(name) = own_name(package) else { continue };
        let (_, allowed) = LAYERS
            .iter()
            .find(|layer| layer.0 == name)
            .with_context(|| format!("fmm-{name} has no place among the layers"))?;
        let dependencies = package["dependencies"].as_array().into_iter().flatten();
        for dependency in
            dependencies.filter(|dependency| dependency["kind"] != "dev").filter_map(own_name)
        {
            ensure!(
                allowed.contains(&dependency),
                "fmm-{name} must not depend on fmm-{dependency}"
            );
        }
    }
    println!("the crates depend on each other as they should");

    let all_but =
        |off: &str| PLUG_INS.into_iter().filter(|&name| name != off).collect::<Vec<_>>().join(",");
    for features in PLUG_INS.map(all_but).into_iter().chain([String::new()]) {
        cargo(&format!(
            "check --locked --package fmm-cli --no-default-features --features={features}"
        ))?;
    }
    println!("the library and the command build without each plug-in, and without all");

    cargo("package --workspace --locked --no-verify --allow-dirty")?;
    println!("every crate can be packaged");
    Ok(())
}
