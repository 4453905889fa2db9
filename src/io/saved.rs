//! The file of a saved solution. `docs/report.md` gives its layout.

use std::io::{self, Write};
use std::path::Path;

use flate2::{Crc, CrcWriter};

use super::text::read_bytes;
use crate::error::{Error, Result};
use crate::fem::Field;
use crate::mesh::{Mesh, MeshDescription, Order, cell_order};

const MAGIC: &[u8; 8] = b"DUALSTOP";
const VERSION: u32 = 2;

/// A field's name, order and number of components.
pub(crate) type FieldKind = (String, Order, usize);

/// Named lists of numbers that a later solve may use.
pub(crate) type Extras = Vec<(String, Vec<f64>)>;

/// The extra that holds further values of all fields, one state after another. It follows the nodes as the fields do.
pub(crate) const STATES: &str = "states";

/// A mesh, and fields that follow one another in `x`.
pub(crate) struct Saved {
    pub mesh: Mesh,
    pub fields: Vec<FieldKind>,
    pub x: Vec<f64>,
    pub extras: Extras,
}

pub(crate) fn write(out: &mut dyn Write, mesh: &Mesh, fields: &[Field], x: &[f64], extras: &Extras) -> io::Result<()> {
    let mut file = io::BufWriter::new(CrcWriter::new(&mut *out));
    let counts = |file: &mut dyn Write, counts: &[usize]| {
        counts.iter().try_for_each(|&count| file.write_all(&(count as u32).to_le_bytes()))
    };
    file.write_all(MAGIC)?;
    counts(
        &mut file,
        &[VERSION as usize, mesh.dim, mesh.vertices, mesh.points.len(), mesh.cell_count(), fields.len()],
    )?;
    let mut coordinates = mesh.points.iter().flat_map(|point| &point[..mesh.dim]);
    coordinates.try_for_each(|value| file.write_all(&value.to_le_bytes()))?;
    mesh.cells.iter().try_for_each(|node| file.write_all(&node.to_le_bytes()))?;
    for field in fields {
        counts(&mut file, &[if field.order == Order::Linear { 1 } else { 2 }, field.components, field.name.len()])?;
        file.write_all(field.name.as_bytes())?;
        x[field.range.clone()].iter().try_for_each(|value| file.write_all(&value.to_le_bytes()))?;
    }
    counts(&mut file, &[extras.len()])?;
    for (name, numbers) in extras {
        counts(&mut file, &[numbers.len(), name.len()])?;
        file.write_all(name.as_bytes())?;
        numbers.iter().try_for_each(|value| file.write_all(&value.to_le_bytes()))?;
    }
    let checksum = file.into_inner().map_err(io::IntoInnerError::into_error)?.crc().sum();
    out.write_all(&checksum.to_le_bytes())
}

pub(crate) fn read(path: &Path) -> Result<Saved> {
    parse(&read_bytes(path)?).map_err(|fault| Error::file(path, None, fault))
}

fn corrupt(cause: &str) -> String {
    format!("the file is corrupt ({cause}); copy it again, or solve without resuming")
}

/// The bytes that are left. Whatever a count promises is taken from them before anything is allocated for it.
struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    fn take<const N: usize>(&mut self, rows: usize, columns: usize) -> Result<&'a [[u8; N]], String> {
        let split = self.0.split_at_checked(rows.saturating_mul(columns).saturating_mul(N));
        let (taken, rest) = split.ok_or("the file is truncated; copy it again, or solve without resuming")?;
        self.0 = rest;
        Ok(taken.as_chunks().0)
    }

    fn name(&mut self, length: usize) -> Result<String, String> {
        Ok(String::from_utf8_lossy(self.take::<1>(length, 1)?.as_flattened()).into_owned())
    }

    fn counts<const N: usize>(&mut self) -> Result<[usize; N], String> {
        let words = self.take(N, 1)?;
        Ok(std::array::from_fn(|k| u32::from_le_bytes(words[k]) as usize))
    }
}

pub(crate) fn parse(bytes: &[u8]) -> Result<Saved, String> {
    if bytes.iter().zip(MAGIC).any(|(found, expected)| found != expected) {
        return Err("this is not a saved solution; `dualstop solve --out` writes one".into());
    }
    let mut cursor = Cursor(bytes);
    cursor.take::<1>(MAGIC.len(), 1)?;
    let [version] = cursor.counts()?;
    if !(1..=VERSION as usize).contains(&version) {
        return Err(format!(
            "the file has format version {version}, and this dualstop reads up to {VERSION}; use a newer one"
        ));
    }
    contents(bytes, cursor, version).map_err(|fault| format!("in format version {version}, {fault}"))
}

/// What follows the version, where `cursor` stands in `bytes`.
fn contents(bytes: &[u8], mut cursor: Cursor<'_>, version: usize) -> Result<Saved, String> {
    let [dim, vertices, nodes, cells, field_count] = cursor.counts()?;
    if !matches!(dim, 2 | 3) || vertices > nodes {
        return Err(corrupt("its header describes no mesh"));
    }
    let stride = Order::Quadratic.local_nodes(dim);
    let (coordinates, cells) = (cursor.take::<8>(nodes, dim)?, cursor.take::<4>(cells, stride)?);
    let mut fields = Vec::new();
    for _ in 0..field_count {
        let [degree, components, length] = cursor.counts()?;
        let (order, rows) = match (degree, components) {
            (1, 1..=3) => (Order::Linear, vertices),
            (2, 1..=3) => (Order::Quadratic, nodes),
            _ => return Err(corrupt("a field is of no known kind")),
        };
        fields.push(((cursor.name(length)?, order, components), cursor.take::<8>(rows, components)?));
    }
    let ([extra_count], mut extras) = (if version > 1 { cursor.counts()? } else { [0] }, Extras::new());
    for _ in 0..extra_count {
        let [count, length] = cursor.counts()?;
        extras.push((
            cursor.name(length)?,
            cursor.take::<8>(count, 1)?.iter().map(|&own| f64::from_le_bytes(own)).collect(),
        ));
    }
    let mut crc = Crc::new();
    crc.update(&bytes[..bytes.len() - cursor.0.len()]);
    if cursor.counts()? != [crc.sum() as usize] || !cursor.0.is_empty() {
        return Err(corrupt("its checksum does not match"));
    }
    let mut numbers = fields.iter().flat_map(|field| field.1).chain(coordinates);
    if numbers.any(|&number| !f64::from_le_bytes(number).is_finite()) {
        return Err("the saved solution holds NaN or infinity; solve without resuming".into());
    }

    let cells: Vec<u32> = cells.iter().map(|&node| u32::from_le_bytes(node)).collect();
    let source = describe(dim, vertices, coordinates, &cells)?;
    let mesh = Mesh::new(&source)?;
    // The mesh numbers its nodes afresh, but keeps their order within each cell.
    let mut stored = vec![0; mesh.points.len()];
    for (cell, given) in cell_order(&source).into_iter().enumerate() {
        for (&node, &given) in mesh.cell(cell).iter().zip(&cells[given as usize * stride..]) {
            stored[node as usize] = given as usize;
        }
    }
    let (mut places, mut first) = (Vec::new(), 0);
    for &((_, order, components), values) in &fields {
        places
            .extend(stored[..mesh.nodes(order)].iter().flat_map(|node| (first + node * components..).take(components)));
        first += values.len();
    }
    let renumbered = |state: &[f64]| Vec::from_iter(places.iter().map(|&place| state[place]));
    let x = renumbered(&Vec::from_iter(fields.iter().flat_map(|field| field.1).map(|&own| f64::from_le_bytes(own))));
    for (_, states) in extras.iter_mut().filter(|extra| extra.0 == STATES) {
        *states = states.chunks_exact(first.max(1)).flat_map(renumbered).collect();
    }
    Ok(Saved { mesh, fields: fields.into_iter().map(|field| field.0).collect(), x, extras })
}

fn describe(dim: usize, vertices: usize, coordinates: &[[u8; 8]], cells: &[u32]) -> Result<MeshDescription, String> {
    let point = |given: &[[u8; 8]]| std::array::from_fn(|k| given.get(k).map_or(0.0, |&x| f64::from_le_bytes(x)));
    let points = coordinates.chunks_exact(dim).map(point).collect();
    let mut source = MeshDescription { dim, points, ..MeshDescription::default() };
    for cell in cells.chunks_exact(Order::Quadratic.local_nodes(dim)) {
        let (corners, middles) = cell.split_at(dim + 1);
        let below = |nodes: &[u32], end: usize| nodes.iter().all(|&node| (node as usize) < end);
        if !below(corners, vertices) || !below(middles, source.points.len()) {
            return Err(corrupt("a cell has a node that does not exist"));
        }
        source.cells.extend(corners);
        source.midside.extend(middles);
    }
    Ok(source)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::box_mesh;

    fn value(point: &[f64; 3]) -> f64 {
        point[0] + 10.0 * point[1] + 100.0 * point[2]
    }

    fn sample(dim: usize, cells: usize) -> Vec<u8> {
        let mesh = Mesh::new(&box_mesh(&vec![[0.0, 1.0]; dim], &vec![cells; dim])).unwrap();
        let fields = Field::stacked(&mesh, [("u", Order::Quadratic, 1), ("p", Order::Linear, 1)].into_iter());
        let x: Vec<f64> = mesh.points.iter().chain(&mesh.points[..mesh.vertices]).map(value).collect();
        let mut bytes = Vec::new();
        write(&mut bytes, &mesh, &fields, &x, &vec![("more".into(), vec![1.5, 2.5])]).unwrap();
        bytes
    }

    #[test]
    fn values_stay_at_their_points() {
        for dim in [2, 3] {
            let Saved { mesh, fields, x, extras } = parse(&sample(dim, 3)).unwrap();
            assert_eq!(extras, [("more".to_owned(), vec![1.5, 2.5])]);
            assert_eq!(fields, [("u".to_owned(), Order::Quadratic, 1), ("p".to_owned(), Order::Linear, 1)]);
            assert_eq!(x, mesh.points.iter().chain(&mesh.points[..mesh.vertices]).map(value).collect::<Vec<_>>());
        }
    }

    #[test]
    fn every_cut_and_every_changed_byte_is_refused() {
        let bytes = sample(2, 1);
        for at in 0..bytes.len() {
            assert!(parse(&bytes[..at]).is_err_and(|fault| fault.contains("truncated")), "{at}");
            let mut changed = bytes.clone();
            changed[at] ^= 0xff;
            assert!(parse(&changed).is_err(), "{at}");
        }
    }
}
