//! Runs the examples, each of which asserts its own result.

// Two examples share `examples/common`.
#![allow(clippy::duplicate_mod)]

macro_rules! examples {
    ($($(#[$condition:meta])* $name:ident = $path:literal,)*) => {
        $(
            $(#[$condition])*
            #[path = $path]
            mod $name;

            $(#[$condition])*
            #[test]
            fn $name() {
                $name::main().unwrap();
            }
        )*
        const LISTED: &[&str] = &[$(stringify!($name)),*];
    };
}

examples! {
    #[cfg(all(feature = "argmin", feature = "models"))]
    identify_viscosity = "../examples/identify_viscosity.rs",
    least_norm = "../examples/least_norm.rs",
    least_squares = "../examples/least_squares.rs",
    #[cfg(feature = "models")]
    own_equation = "../examples/own_equation.rs",
    saddle_point = "../examples/saddle_point.rs",
    #[cfg(feature = "argmin")]
    semilinear_control = "../examples/semilinear_control.rs",
}

/// The MPI and Python examples need other launchers, and `.ci/run` has steps for them.
#[test]
fn no_example_is_left_out() {
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        let is_rust = path.extension().is_some_and(|extension| extension == "rs") || path.join("main.rs").exists();
        assert!(!is_rust || name.starts_with("mpi") || LISTED.contains(&name), "add {name} to tests/examples.rs");
    }
}
