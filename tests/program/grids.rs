//! Graded and stretched meshes as Gmsh files, made without Gmsh.

use std::collections::HashMap;
use std::fmt::Write;

/// A grid with these numbers of cells, cut into simplices. `place` takes coordinates from 0 to 1 to a point, and
/// points that coincide are one.
pub fn mapped(cells: &[usize], place: impl Fn([f64; 3]) -> [f64; 3]) -> String {
    let dim = cells.len();
    let orders: &[&[usize]] = match dim {
        2 => &[&[0, 1], &[1, 0]],
        _ => &[&[0, 1, 2], &[0, 2, 1], &[1, 0, 2], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]],
    };
    let (mut numbers, mut nodes, mut elements) = (HashMap::new(), String::new(), Vec::new());
    let mut node = |index: [usize; 3]| {
        let [x, y, z] = place(std::array::from_fn(|k| cells.get(k).map_or(0.0, |&n| index[k] as f64 / n as f64)));
        let next = numbers.len() + 1;
        *numbers.entry([x, y, z].map(f64::to_bits)).or_insert_with(|| {
            writeln!(nodes, "{next} {x} {y} {z}").unwrap();
            next
        })
    };
    for (cube, order) in
        (0..cells.iter().product()).flat_map(|cube: usize| orders.iter().map(move |order| (cube, order)))
    {
        let mut index = [cube % cells[0], cube / cells[0] % cells[1], cube / cells[0] / cells[1]];
        let mut line = format!("{} {} 2 1 1 {}", elements.len() + 1, 2 * dim - 2, node(index));
        for &axis in *order {
            index[axis] += 1;
            write!(line, " {}", node(index)).unwrap();
        }
        elements.push(line);
    }
    let (count, cells, elements) = (numbers.len(), elements.len(), elements.join("\n"));
    format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{count}\n{nodes}$EndNodes\n$Elements\n{cells}\n{elements}\n$EndElements\n"
    )
}

/// From 0 to 1, with a slope that grows by the factor `ratio`.
pub fn graded(t: f64, ratio: f64) -> f64 {
    (ratio.powf(t) - 1.0) / (ratio - 1.0)
}
