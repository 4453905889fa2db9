//! The parsers of dualstop, and what must hold for any input. Those that are private are compiled from their sources.

#![allow(dead_code, unused_imports, reason = "the rest of the main crate is left out")]

#[path = "../../src/algebra/mod.rs"]
mod algebra;
#[path = "../../src/error.rs"]
mod error;
#[path = "../../src/fem"]
mod fem {
    mod assemble;
    mod field;
    pub(crate) use field::{Field, Function, Scalar};
}
#[path = "../../src/mesh/mod.rs"]
mod mesh;
#[path = "../../src/symbolic/mod.rs"]
mod symbolic;
#[path = "../../src/io"]
mod io {
    pub(crate) mod expression;
    pub(crate) mod gmsh;
    pub(crate) mod matrices;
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

use io::expression::Expression;
use io::matrices::{MatrixFile, Wanted, write_vector};
use io::text::decode;
use mesh::repair::{self, Findings, Intent, Purpose};
use mesh::{Mesh, NONE, Point};
use units::Unit;

/// A flow with walls all around, and on every inner facet with an odd tag.
struct Walls;

impl Purpose for Walls {
    fn parts(&self, mesh: &Mesh) -> Vec<Vec<usize>> {
        vec![(0..mesh.boundary.len()).collect()]
    }

    fn intent(&self, _: &Mesh, groups: &[i64], _: &Point) -> Intent {
        if groups.iter().any(|tag| tag % 2 == 1) { Intent::Wall } else { Intent::Unnamed }
    }

    fn held(&self, mesh: &Mesh) -> Option<Vec<bool>> {
        Some(vec![true; mesh.boundary.len()])
    }
}

/// A mesh that is accepted has finite points and no index out of range. Once repaired, it has no wall left inside.
pub fn gmsh(bytes: &[u8]) {
    let Ok(source) = io::gmsh::parse(bytes, Path::new("input")) else { return };
    let listed = &source.simplices;
    assert!(listed.points.as_flattened().iter().all(|x| x.is_finite()));
    assert!(listed.cells.iter().chain(&listed.midside).all(|&node| node == NONE || (node as usize) < listed.points.len()));
    let findings = &mut Findings::default();
    let Ok(mesh) = repair::from_file(source, &Walls, findings) else { return };
    assert!(mesh.inner.iter().all(|sides| Walls.intent(&mesh, &sides[0].groups, &[0.0; 3]) != Intent::Wall));
    black_box(repair::with_determined_pressure(mesh, &Walls, findings).is_ok());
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
pub fn matrix(bytes: &[u8]) {
    let path = Path::new("input");
    for file in [Wanted::Matrix, Wanted::Vector].into_iter().flat_map(|wanted| MatrixFile::parse(bytes, path, wanted)) {
        let (rows, columns) = file.shape();
        assert!(file.entries().all(|(i, j, value)| i < rows && j < columns && value.iter().all(|x| x.is_finite())));
        if columns == 1
            && rows <= 1000
            && let Ok(values) = file.to_vector()
            && values.iter().all(|x| x.is_finite())
        {
            let mut written = Vec::new();
            write_vector(&mut written, &values, file.is_complex()).unwrap();
            assert_eq!(MatrixFile::parse(&written, path, Wanted::Vector).unwrap().to_vector().unwrap(), values);
        }
    }
}

/// Reads the input as an archive, and as the members of one: each follows `@@` and a line with its name. Packing them here
/// gets changed arrays past the checksums.
pub fn npz(bytes: &[u8]) {
    if bytes.starts_with(b"PK") {
        return matrix(bytes);
    }
    let starts: Vec<usize> = (0..bytes.len()).filter(|&at| bytes[at..].starts_with(b"@@")).chain([bytes.len()]).collect();
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for member in starts.windows(2).filter_map(|ends| bytes.get(ends[0] + 2..ends[1])) {
        let (name, array) = member.split_at(member.iter().position(|&byte| byte == b'\n').map_or(0, |end| end + 1));
        let stored = zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
        if archive.start_file(decode(name).trim(), stored).is_ok() {
            std::io::Write::write_all(&mut archive, array).unwrap();
        }
    }
    matrix(archive.finish().unwrap().get_ref());
}

/// Reads the input as an expression, and as a case file whose lines that begin with `!` are overrides. Its equations are set
/// up on a small box.
pub fn case_file(bytes: &[u8]) {
    let text = decode(bytes);
    if let Ok(expression) = Expression::with_symbols(&text, &[("a".into(), 2.0)], &[]) {
        let points = [[0.0; 3], [0.5, -1.0, 2.0], [1e300, 1e-300, -3.0]];
        let (mut together, mut alone) = ([0.0; 3], [0.0]);
        expression.eval_many(&points, &mut together);
        for (point, value) in points.into_iter().zip(together) {
            expression.eval_many(&[point], &mut alone);
            assert!(alone[0] == value || (alone[0].is_nan() && value.is_nan()));
        }
    }
    let mut parts = text.split("\n!");
    let Ok(mut case) = dualstop::case::Case::from_toml(parts.next().unwrap_or_default()) else { return };
    for (key, value) in parts.filter_map(|part| part.split_once('=')) {
        black_box(case.set(key, value).is_ok());
    }
    // An added constant that nothing uses is refused last, so the case's own mesh is read but never built.
    let mut unbuilt = case.clone();
    if unbuilt.set("constants.never_used", "1").is_ok() {
        black_box(unbuilt.check().is_ok());
    }
    if case.set("mesh", "{ box = [[0, 1], [0, 1]], cells = 2 }").is_ok() {
        black_box(case.check().is_ok());
    }
}

/// A unit that is accepted prints as a formula that is accepted too.
pub fn units(bytes: &[u8]) {
    if let Ok(unit) = decode(bytes).parse::<Unit>() {
        unit.to_string().parse::<Unit>().unwrap();
    }
}
