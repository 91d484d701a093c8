//! Signals and limits.

#![cfg(target_os = "linux")]

use crate::Folder;
use std::process::{Command, Stdio};

#[test]
fn a_signal_leaves_no_draft_and_the_old_output() {
    let folder = Folder::new();
    folder.write("field.csv", "old");
    let files = || std::fs::read_dir(folder.path("")).unwrap().count();
    for signal in ["INT", "TERM"] {
        // It waits for its input, with the draft open.
        let mut child = folder
            .command("eval /dev/stdin --kernel laplace3d --output field.csv")
            .stdin(Stdio::piped())
            .spawn()
            .unwrap();
        let _input = child.stdin.take();
        while files() == 2 {
            assert!(child.try_wait().unwrap().is_none());
            std::thread::yield_now();
        }
        Command::new("sh")
            .args(["-c", &format!("kill -{signal} {}", child.id())])
            .status()
            .unwrap();
        assert!(!child.wait().unwrap().success());
        assert_eq!(files(), 2);
    }
    assert_eq!(std::fs::read_to_string(folder.path("field.csv")).unwrap(), "old");
}

#[test]
fn a_limit_on_memory_gives_an_error_with_the_need() {
    let folder = Folder::new();
    ndarray_npy::write_npy(
        folder.path("cloud.npy"),
        &fmm_bench::Distribution::Cube.points(1_000_000, 4, 1),
    )
    .unwrap();
    // The lower limits may be met in reading the file, before there is a plan.
    let causes =
        [(100_000, "GB"), (200_000, "GB"), (300_000, "GB"), (450_000, "the sum needs about")];
    for (kilobytes, cause) in causes {
        let job = format!(
            "ulimit -v {kilobytes}; exec \"$0\" eval cloud.npy --kernel laplace3d --derivatives 2 --threads 2"
        );
        let output = Command::new("sh")
            .current_dir(&folder.0)
            .args(["-c", &job, env!("CARGO_BIN_EXE_fmm")])
            .output()
            .unwrap();
        let error = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(1) && error.lines().count() == 1 && error.contains(cause),
            "{kilobytes}: {error}"
        );
    }
}

#[test]
#[cfg(not(feature = "mpi"))]
fn a_build_without_mpi_warns_under_mpirun() {
    let output = Folder::new().command("list").env("OMPI_COMM_WORLD_SIZE", "2").output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("this build has no MPI"));
}
