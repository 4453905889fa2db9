//! Cases that are too large are refused, and large settings cost nothing until they are used.

use crate::support::solve;

#[test]
fn a_mesh_beyond_the_indices_is_refused() {
    for (case, size) in
        [("cavity", "mesh.cells=1000000"), ("cylinder", "mesh.refine=15"), ("cavity-3d", "mesh.cells=150")]
    {
        solve(case, &[size]).assert_refused(&["the limit for this problem", "lower mesh.cells or mesh.refine"]);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_mesh_beyond_the_memory_is_refused() {
    use crate::support::Run;

    let script = r#"ulimit -v 1000000 && exec "$0" solve cavity --threads 1 --set "mesh.cells=$1""#;
    let run =
        |cells| Run::of(std::process::Command::new("sh").args(["-c", script, env!("CARGO_BIN_EXE_dualstop"), cells]));
    run("2000").assert_refused(&["mesh.cells=2000", "GB of memory", "available"]);
    run("4").with_status(0);
}

#[test]
fn the_largest_restart_and_iteration_limits_reserve_nothing() {
    let limits = ["linear.restart=100000", "linear.max_iterations=1000000000", "nonlinear.max_iterations=1000000000"];
    solve("cavity", &[&["mesh.cells=4"], &limits[..]].concat()).converged();
}
