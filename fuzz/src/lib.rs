//! The parsers of dualstop, compiled from their sources without the solvers, and what must hold for any input.

#![allow(dead_code, unused_imports, reason = "the rest of the main crate is left out")]

#[path = "../../src/algebra/mod.rs"]
mod algebra;
#[path = "../../src/error.rs"]
mod error;
#[path = "../../src/fem/mod.rs"]
mod fem;
#[path = "../../src/io"]
mod io {
    pub(crate) mod case_file;
    pub(crate) mod expression;
    pub(crate) mod gmsh;
    pub(crate) mod matrix_market;
    pub(crate) mod saved;
    pub(crate) mod suggest;
    pub(crate) mod text;
}
#[path = "../../src/norm/units"]
mod units {
    mod formula;
    mod unit;
    pub use unit::Unit;
}

use std::hint::black_box;
use std::path::Path;

use io::case_file::{CaseFile, Document};
use io::expression::Expression;
use io::matrix_market::{MatrixFile, write_vector};
use io::text::decode;
use units::Unit;

/// A mesh that is accepted has finite points, whole cells and no index out of range.
pub fn gmsh(bytes: &[u8]) {
    let Ok(mesh) = io::gmsh::parse(bytes, Path::new("input")) else { return };
    assert!(mesh.points.as_flattened().iter().all(|x| x.is_finite()));
    assert!(!mesh.cells.is_empty() && mesh.cells.len().is_multiple_of(mesh.dim + 1));
    let edges = mesh.cells.len() * mesh.dim / 2;
    assert!(mesh.midside.is_empty() || mesh.midside.len() == edges);
    let corners = mesh.facets.iter().flat_map(|facet| &facet.corners[..mesh.dim]);
    assert!(mesh.cells.iter().chain(&mesh.midside).chain(corners).all(|&node| (node as usize) < mesh.points.len()));
    black_box(fem::Mesh::new(&mesh).is_ok());
}

/// A saved solution that is accepted has a finite value for each node. The checksum is added here, or next to no
/// input would get past it.
pub fn saved(bytes: &[u8]) {
    let mut crc = flate2::Crc::new();
    crc.update(bytes);
    let Ok(saved) = io::saved::parse(&[bytes, &crc.sum().to_le_bytes()].concat()) else { return };
    let sizes = saved.fields.iter().map(|(_, order, components)| saved.mesh.nodes(*order) * components);
    assert!(saved.x.len() == sizes.sum::<usize>() && saved.x.iter().all(|x| x.is_finite()));
}

/// Entries that are accepted are finite and inside the matrix, and a vector survives being written and read.
pub fn matrix_market(bytes: &[u8]) {
    let (text, path) = (decode(bytes), Path::new("input"));
    for file in [MatrixFile::parse(&text, path), MatrixFile::parse_vector(&text, path)].into_iter().flatten() {
        let (rows, columns) = file.shape();
        assert!(file.entries().all(|(i, j, value)| i < rows && j < columns && value.iter().all(|x| x.is_finite())));
        if columns == 1
            && rows <= 1000
            && let Ok(values) = file.to_vector()
            && values.iter().all(|x| x.is_finite())
        {
            let mut written = Vec::new();
            write_vector(&mut written, &values, file.is_complex()).unwrap();
            assert_eq!(MatrixFile::parse_vector(&decode(&written), path).unwrap().to_vector().unwrap(), values);
        }
    }
}

/// Reads the input as an expression, and as a case file whose lines that begin with `!` are overrides.
pub fn case_file(bytes: &[u8]) {
    let text = decode(bytes);
    if let Ok(expression) = Expression::parse(&text, &[("a".into(), 2.0)]) {
        let points = [[0.0; 3], [0.5, -1.0, 2.0], [1e300, 1e-300, -3.0]];
        let (mut together, mut alone) = ([0.0; 3], [0.0]);
        expression.eval_many(&points, &mut together);
        for (point, value) in points.into_iter().zip(together) {
            expression.eval_many(&[point], &mut alone);
            assert!(alone[0] == value || (alone[0].is_nan() && value.is_nan()));
        }
    }
    let mut parts = text.split("\n!");
    let Ok(mut document) = Document::parse(parts.next().unwrap_or_default(), Path::new("input")) else { return };
    for (key, value) in parts.filter_map(|part| part.split_once('=')) {
        black_box(document.set(key, value).is_ok());
    }
    black_box(CaseFile::read(&document, &[]).is_ok());
}

/// A unit that is accepted prints as a formula that is accepted too.
pub fn units(bytes: &[u8]) {
    if let Ok(unit) = decode(bytes).parse::<Unit>() {
        unit.to_string().parse::<Unit>().unwrap();
    }
}
