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
mod memory {
    use crate::support::{Folder, Run};

    /// Runs the program with this many megabytes of address space.
    fn within(megabytes: usize, folder: &Folder, arguments: &str) -> Run {
        let script = format!(r#"ulimit -v {megabytes}000 && exec "$0" --threads 1 {arguments}"#);
        let mut shell = std::process::Command::new("sh");
        Run::of(shell.args(["-c", &script, env!("CARGO_BIN_EXE_dualstop")]).current_dir(folder.path(".")))
    }

    #[test]
    fn a_limit_on_file_size_leaves_nothing_behind() {
        // The saved solution fits in these blocks, and the VTU file does not.
        let (folder, script) =
            (Folder::new(), r#"ulimit -f 150 && exec "$0" solve cavity --set mesh.cells=16 --out out"#);
        let mut shell = std::process::Command::new("sh");
        Run::of(shell.args(["-c", script, env!("CARGO_BIN_EXE_dualstop")]).current_dir(folder.path(".")))
            .assert_refused(&["solution.vtu", "cannot write the file"]);
        assert_eq!(folder.names("out"), [""; 0]);
    }

    #[test]
    fn a_mesh_beyond_it_is_refused() {
        let run = |cells| within(1000, &Folder::new(), &format!("solve cavity --set mesh.cells={cells}"));
        run(2000).assert_refused(&["mesh.cells=2000", "GB of memory", "available"]);
        run(4).with_status(0);
    }

    #[test]
    fn a_factorisation_beyond_it_is_refused() {
        let direct = "solve cavity-3d --set mesh.cells=10 --set linear.method=direct --set nonlinear.method=newton";
        within(400, &Folder::new(), direct).assert_refused(&["factoring", "GB of memory", "iterative"]);
    }

    #[test]
    fn a_coupled_multigrid_beyond_it_is_refused_if_named_and_left_out_if_not() {
        let cube = "solve cavity-3d --json --set mesh.cells=24 --set nonlinear.coarse_start=false";
        let named = format!("{cube} --set linear.preconditioner=coupled");
        within(490, &Folder::new(), &named).assert_refused(&["this preconditioner", "GB of memory"]);
        let fast = format!("{cube} --set problem.viscosity=0.004 --set stop.tolerance=0.5");
        let notes = within(490, &Folder::new(), &fast).converged()["notes"].to_string();
        assert!(notes.contains("too small for the coupled multigrid"), "{notes}");
    }

    #[test]
    fn a_matrix_beyond_it_is_refused() {
        let (folder, count) = (Folder::new(), 3_000_000);
        let heading = format!("%%MatrixMarket matrix coordinate real general\n1 1 {count}\n");
        folder.write("K.mtx", heading + &"1 1 1\n".repeat(count));
        within(150, &folder, "linear K.mtx --rhs b.txt").assert_refused(&["K.mtx:2", "GB of memory"]);
    }

    #[test]
    fn what_the_estimates_miss_is_no_abort() {
        let growing = "--set linear.preconditioner=none --set nonlinear.method=newton --set forcing.c=1e-12";
        let run = within(150, &Folder::new(), &format!("solve cavity --json --set mesh.cells=96 {growing}"));
        assert_eq!(run.json()["converged"], false);
        run.assert_refused(&["no more memory"]);
    }
}

#[test]
fn the_largest_restart_and_iteration_limits_reserve_nothing() {
    let limits = ["linear.restart=100000", "linear.max_iterations=1000000000", "nonlinear.max_iterations=1000000000"];
    solve("cavity", &[&["mesh.cells=4"], &limits[..]].concat()).converged();
}
