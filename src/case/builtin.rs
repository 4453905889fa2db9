//! The case files and meshes of `problems/`, compiled into the library.

use crate::io::case_file::EmbeddedMesh;
use crate::io::suggest;
use crate::{Error, Result};

/// A case that ships with the library.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct BuiltIn {
    /// The name that [`Case::load`](super::Case::load) takes.
    pub name: &'static str,
    /// The case file. A copy of it runs in any folder.
    pub text: &'static str,
}

pub(super) const CASES: &[BuiltIn] = &[
    BuiltIn { name: "vortex", text: include_str!("../../problems/vortex.toml") },
    BuiltIn { name: "cavity", text: include_str!("../../problems/cavity.toml") },
    BuiltIn { name: "cavity-3d", text: include_str!("../../problems/cavity-3d.toml") },
    BuiltIn { name: "cylinder", text: include_str!("../../problems/cylinder.toml") },
    BuiltIn { name: "shedding", text: include_str!("../../problems/shedding.toml") },
    BuiltIn { name: "sphere", text: include_str!("../../problems/sphere.toml") },
    BuiltIn { name: "step", text: include_str!("../../problems/step.toml") },
    BuiltIn { name: "heated-cavity", text: include_str!("../../problems/heated-cavity.toml") },
    BuiltIn { name: "stenosis", text: include_str!("../../problems/stenosis.toml") },
    BuiltIn { name: "state-control", text: include_str!("../../problems/state-control.toml") },
    BuiltIn { name: "step-control", text: include_str!("../../problems/step-control.toml") },
    BuiltIn { name: "stokes-cube", text: include_str!("../../problems/stokes-cube.toml") },
    BuiltIn { name: "stokes-channel", text: include_str!("../../problems/stokes-channel.toml") },
    BuiltIn { name: "elasticity-rod", text: include_str!("../../problems/elasticity-rod.toml") },
    BuiltIn { name: "poisson-control", text: include_str!("../../problems/poisson-control.toml") },
    BuiltIn { name: "boundary-control", text: include_str!("../../problems/boundary-control.toml") },
    BuiltIn { name: "stokes-control", text: include_str!("../../problems/stokes-control.toml") },
    BuiltIn { name: "bratu", text: include_str!("../../problems/bratu.toml") },
    BuiltIn { name: "p-laplacian", text: include_str!("../../problems/p-laplacian.toml") },
    BuiltIn { name: "forchheimer", text: include_str!("../../problems/forchheimer.toml") },
    BuiltIn { name: "neo-hookean", text: include_str!("../../problems/neo-hookean.toml") },
];

pub(super) const MESHES: &[EmbeddedMesh] = &[
    ("cylinder.msh", include_bytes!("../../problems/cylinder.msh")),
    ("shedding.msh", include_bytes!("../../problems/shedding.msh")),
    ("sphere.msh", include_bytes!("../../problems/sphere.msh")),
    ("stenosis.msh", include_bytes!("../../problems/stenosis.msh")),
];

impl BuiltIn {
    /// The case with this name. The error lists the names that exist.
    pub fn named(name: &str) -> Result<Self> {
        CASES.iter().find(|case| case.name == name).copied().ok_or_else(|| {
            let names: Vec<&str> = CASES.iter().map(|case| case.name).collect();
            Error::input(suggest::unknown("built-in case", name, &names))
        })
    }

    /// What the case is, in one line: the comment that its file begins with.
    pub fn summary(&self) -> &'static str {
        self.text.lines().next().unwrap_or_default().trim_start_matches(['#', ' '])
    }
}

#[cfg(test)]
mod tests {
    use crate::case::Case;
    use crate::io::case_file::Shape;
    use crate::io::expression::Expression;

    #[test]
    fn every_case_is_valid_and_has_a_summary() {
        for case in Case::built_in() {
            Case::load(case.name).unwrap().file().unwrap();
            assert!(case.text.starts_with("# ") && !case.summary().is_empty(), "{}", case.name);
        }
    }

    /// The first and the second derivative along an axis, by central differences.
    fn derivatives(f: &Expression, point: [f64; 3], axis: usize) -> (f64, f64) {
        let h = 1e-5;
        let [before, at, after] = [-h, 0.0, h].map(|shift| {
            let mut point = point;
            point[axis] += shift;
            f.eval(point)
        });
        ((after - before) / (2.0 * h), (after - 2.0 * at + before) / (h * h))
    }

    #[test]
    fn the_vortex_solves_its_equations_for_each_kind_and_viscosity() {
        for (kind, nu) in [("navier-stokes", "0.1"), ("navier-stokes", "0.003"), ("stokes", "2")] {
            let mut case = Case::load("vortex").unwrap();
            case.set("problem.kind", kind).unwrap();
            case.set("problem.viscosity", nu).unwrap();
            let (file, root) = (case.file().unwrap(), case.document.root.table().unwrap());
            let (own, force) =
                (crate::case::file::kind_of(&root).unwrap(), root.table("problem").unwrap().get("force").unwrap());
            let f = Shape::Vector.read(force, &(own.scope)(own, &root, None).unwrap()).unwrap().value;
            let (convection, viscosity) = (kind != "stokes", nu.parse::<f64>().unwrap());
            let (u, p) = (&file.exact[0].1.value, &file.exact[1].1.value[0]);
            for x in [[0.3, 0.8, 0.0], [0.7, 0.55, 0.0], [0.15, 0.93, 0.0]] {
                assert!((derivatives(&u[0], x, 0).0 + derivatives(&u[1], x, 1).0).abs() < 1e-6);
                for i in 0..2 {
                    let mut momentum = derivatives(p, x, i).0;
                    for j in 0..2 {
                        let (slope, curvature) = derivatives(&u[i], x, j);
                        momentum += f64::from(convection) * u[j].eval(x) * slope - viscosity * curvature;
                    }
                    approx::assert_relative_eq!(momentum, f[i].eval(x), epsilon = 1e-4, max_relative = 1e-5);
                }
            }
        }
    }
}
