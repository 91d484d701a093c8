//! Runs one of the examples.

use fmm_solvers::{capacitance, cluster::Cluster, plate, scattering};
use std::f64::consts::PI;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    match std::env::args().nth(1).as_deref() {
        Some("plate") => {
            println!("| Order | taylor | compressed | compressed-fft |\n|---|---|---|---|");
            for order in (6..=22).step_by(2) {
                let [a, b, c] = ["taylor", "compressed", "compressed-fft"]
                    .map(|name| plate::error(name, order));
                println!("| {order} | {:.4e} | {:.4e} | {:.4e} |", a?, b?, c?);
            }
        }
        Some("capacitance") => {
            for count in [1000, 10_000, 100_000] {
                let capacitance = capacitance::of_unit_sphere(count)?;
                println!(
                    "{count} points: {capacitance:.7}, which is {:.1e} from 4 pi",
                    capacitance / (4.0 * PI) - 1.0
                );
            }
        }
        Some("cluster") => {
            let mut cluster = Cluster::plummer(20_000)?;
            let start = cluster.energy();
            for step in 1..=100 {
                cluster.step(0.01)?;
                if step % 10 == 0 {
                    println!(
                        "step {step}: the energy has drifted by {:.1e}",
                        cluster.energy() / start - 1.0
                    );
                }
            }
        }
        Some("scattering") => {
            const WAVELENGTHS: f64 = 20.0;
            let angles: Vec<_> = (0..=180).map(|degrees| f64::from(degrees).to_radians()).collect();
            let sizes = scattering::far_field(WAVELENGTHS, &angles)?;
            let error = |(&angle, size): (&f64, &f64)| {
                (size / scattering::mie_far_field(WAVELENGTHS, angle) - 1.0).abs()
            };
            println!(
                "the far field is within {:.1e} of Mie's",
                angles.iter().zip(&sizes).map(error).fold(0.0, f64::max)
            );
            println!(
                "the field of a current is within {:.1e}",
                scattering::error_of_current(WAVELENGTHS)?
            );
            if let Some(path) = std::env::args().nth(2) {
                std::fs::write(path, scattering::picture(WAVELENGTHS, &angles, &sizes))?;
            }
        }
        _ => return Err("name an example: plate, capacitance, cluster or scattering".into()),
    }
    Ok(())
}
