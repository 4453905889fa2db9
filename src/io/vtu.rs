//! Writes a simplex mesh and its nodal fields as a VTK unstructured grid, for ParaView and meshio.

use std::io::{self, Write};

use super::markup::{base64, escape};

/// Values at the points or on the cells, with the components of each side by side.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Array<'a> {
    pub name: &'a str,
    pub components: usize,
    pub values: &'a [f64],
}

/// Writes linear or quadratic simplices whose nodes are in VTK's order. Plane vectors get a third component of zero.
pub(crate) fn write(
    out: &mut dyn Write,
    dim: usize,
    points: &[[f64; 3]],
    nodes_per_cell: usize,
    cells: &[u32],
    [fields, of_cells]: [&[Array]; 2],
) -> io::Result<()> {
    let invalid = |message: String| Err(io::Error::new(io::ErrorKind::InvalidInput, message));
    let cell_type: u8 = match (dim, nodes_per_cell) {
        (2, 3) => 5,
        (2, 6) => 22,
        (3, 4) => 10,
        (3, 10) => 24,
        _ => return invalid(format!("no simplex in {dim}D has {nodes_per_cell} nodes")),
    };
    if !cells.len().is_multiple_of(nodes_per_cell) || cells.iter().any(|&node| node as usize >= points.len()) {
        return invalid("the cells do not fit the points".into());
    }
    if let Some(field) = fields.iter().find(|f| f.components == 0 || f.values.len() != f.components * points.len()) {
        return invalid(format!("the field `{}` does not have one value for each point", field.name));
    }
    let (point_count, cell_count) = (points.len(), cells.len() / nodes_per_cell);

    writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    writeln!(out, r#"<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">"#)?;
    writeln!(out, "<UnstructuredGrid>")?;
    writeln!(out, r#"<Piece NumberOfPoints="{point_count}" NumberOfCells="{cell_count}">"#)?;
    writeln!(out, "<Points>")?;
    write_field(out, &Array { name: "Points", components: 3, values: points.as_flattened() })?;
    writeln!(out, "</Points>\n<Cells>")?;
    write_array(out, "Int64", "connectivity", 1, cells.iter().map(|&node| i64::from(node).to_le_bytes()))?;
    let offsets = (0..cell_count).map(|cell| ((cell + 1) * nodes_per_cell) as i64);
    write_array(out, "Int64", "offsets", 1, offsets.map(i64::to_le_bytes))?;
    write_array(out, "UInt8", "types", 1, std::iter::repeat_n([cell_type], cell_count))?;
    writeln!(out, "</Cells>\n<PointData>")?;
    fields.iter().try_for_each(|field| write_field(out, field))?;
    writeln!(out, "</PointData>\n<CellData>")?;
    of_cells.iter().try_for_each(|field| write_field(out, field))?;
    writeln!(out, "</CellData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>")
}

fn write_field(out: &mut dyn Write, field: &Array) -> io::Result<()> {
    let &Array { name, components, values } = field;
    if components != 2 {
        return write_array(out, "Float64", name, components, values.iter().map(|value| value.to_le_bytes()));
    }
    let padded = (0..values.len() / 2 * 3).map(|i| if i % 3 == 2 { 0.0 } else { values[i / 3 * 2 + i % 3] });
    write_array(out, "Float64", name, 3, padded.map(f64::to_le_bytes))
}

/// Writes the length in bytes and then the values, as one base64 stream.
fn write_array<const N: usize>(
    out: &mut dyn Write,
    kind: &str,
    name: &str,
    components: usize,
    values: impl ExactSizeIterator<Item = [u8; N]>,
) -> io::Result<()> {
    /// A multiple of three bytes, so that only the last piece is padded.
    const PIECE: usize = 3 << 12;

    write!(out, r#"<DataArray type="{kind}" Name="{}" format="binary""#, escape(name))?;
    if components > 1 {
        write!(out, r#" NumberOfComponents="{components}""#)?;
    }
    writeln!(out, ">")?;
    let mut pending = ((values.len() * N) as u64).to_le_bytes().to_vec();
    for value in values {
        pending.extend_from_slice(&value);
        if pending.len() >= PIECE {
            out.write_all(&base64(&pending[..PIECE]))?;
            pending.drain(..PIECE);
        }
    }
    out.write_all(&base64(&pending))?;
    writeln!(out, "\n</DataArray>")
}

#[cfg(test)]
mod tests {
    use super::*;

    const POINTS: [[f64; 3]; 3] = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];

    fn triangle(cells: &[u32], field: Array) -> io::Result<String> {
        let mut file = Vec::new();
        write(&mut file, 2, &POINTS, cells.len(), cells, [&[field], &[]])?;
        Ok(String::from_utf8(file).unwrap())
    }

    fn encoded(values: impl IntoIterator<Item = f64>) -> String {
        let data: Vec<u8> = values.into_iter().flat_map(f64::to_le_bytes).collect();
        String::from_utf8(base64(&[&(data.len() as u64).to_le_bytes(), &data[..]].concat())).unwrap()
    }

    #[test]
    fn base64_pads_its_last_group() {
        for (plain, code) in [("", ""), ("f", "Zg=="), ("fo", "Zm8="), ("foobar", "Zm9vYmFy")] {
            assert_eq!(base64(plain.as_bytes()), code.as_bytes());
        }
    }

    #[test]
    fn vectors_are_padded_and_names_stay_text() {
        let field = Array { name: "<u> & \"v\"\n", components: 2, values: &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0] };
        let file = triangle(&[0, 1, 2], field).unwrap();
        assert!(file.contains(r#"Name="&lt;u&gt; &amp; &quot;v&quot; " format="binary" NumberOfComponents="3""#));
        assert!(file.contains(&encoded([1.0, 2.0, 0.0, 3.0, 4.0, 0.0, 5.0, 6.0, 0.0])));
    }

    #[test]
    fn a_long_array_is_one_stream() {
        let values: Vec<f64> = (0..6000).map(f64::from).collect();
        let file = triangle(&[0, 1, 2], Array { name: "a", components: 2000, values: &values }).unwrap();
        assert!(file.contains(&encoded(values)));
    }

    #[test]
    fn inconsistent_input_is_refused() {
        let field = Array { name: "p", components: 1, values: &[0.0; 3] };
        assert!(triangle(&[0, 1, 3], field).is_err());
        assert!(triangle(&[0, 1, 2, 0], field).is_err());
        assert!(triangle(&[0, 1, 2], Array { components: 2, ..field }).is_err());
    }
}
