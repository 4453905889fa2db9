use std::path::PathBuf;

use approx::assert_relative_eq;

use super::*;
use crate::fem::assemble::integrate;
use crate::mesh::{EDGES, Mesh, MeshDescription, NONE, TaggedFacet, quadrature};

/// The unit square. `<` and `>` enclose what a binary file stores as bytes; `i` marks an int and `.` a real.
const SQUARE_2: &str = "$PhysicalNames\n2\n1 7 \"Düse 1\"\n2 7 \"fluid\"\n$EndPhysicalNames
$Nodes\n4\n<40 0. 0. 0.\n2 1. 0. 0.\n900000 1. 1. 0.\n1 0. 1. 0.>\n$EndNodes
$Elements\n6\n<1 15 2 7 1 40\n2 1 2 7 1 40 2\n3 1 2 8 1 2 40\n4 1 2 0 2 2 900000
5 2 2 7 1 40 2 900000\n6 2 0 40 1 900000>\n$EndElements\n";

const SQUARE_4: &str = "$PhysicalNames\n2\n1 7 \"Düse 1\"\n2 7 \"fluid\"\n$EndPhysicalNames
$Entities\n<1 2 1 0\n1i 0. 0. 0. 1 7i\n1i 0. 0. 0. 1. 0. 0. 2 -7i 8i 1 1i\n2i 1. 0. 0. 1. 1. 0. 0 0
1i 0. 0. 0. 1. 1. 0. 1 7i 2 1i -2i>\n$EndEntities
$Nodes\n<2 4 1 900000\n1i 1i 1i 2\n40\n2\n0. 0. 0. 0.\n1. 0. 0. 1.\n2i 1i 0i 2\n900000\n1\n1. 1. 0.\n0. 1. 0.>\n$EndNodes
$Elements\n<3 4 1 4\n1i 1i 1i 1\n1 40 2\n1i 2i 1i 1\n2 2 900000\n2i 1i 2i 2\n3 40 2 900000\n4 40 1 900000>\n$EndElements
$Notes\nanything, even $Nodes\n$EndNotes\n";

fn square() -> MeshDescription {
    MeshDescription {
        dim: 2,
        points: vec![[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 1.0, 0.0]],
        cells: vec![0, 1, 2, 0, 3, 2],
        facets: [7, 8].map(|group| TaggedFacet { corners: [0, 1, NONE], group }).into(),
        group_names: vec![(7, "Düse 1".into())],
        ..Default::default()
    }
}

fn text(version: &str, template: &str) -> String {
    let parts = template.split(['<', '>']).enumerate();
    let body: String = parts.map(|(k, part)| if k % 2 == 1 { part.replace('i', "") } else { part.into() }).collect();
    format!("$MeshFormat\n{version} 0 8\n$EndMeshFormat\n{body}")
}

fn binary(version: &str, template: &str, size: usize, big_endian: bool) -> Vec<u8> {
    let mut bytes = Vec::new();
    let data_size = if version == "2.2" { 8 } else { size };
    let file = format!("$MeshFormat\n{version} 1 {data_size}\n<1i>\n$EndMeshFormat\n{template}");
    for (k, part) in file.split(['<', '>']).enumerate() {
        if k % 2 == 0 {
            bytes.extend(part.bytes());
            continue;
        }
        for line in part.lines() {
            let mut words: Vec<_> = line.split(' ').collect();
            if version == "2.2" && words.len() > 4 {
                // Make each element a run of its own: type, length of the run, number of tags, element tag.
                words = [&[words[1], "1", words[2], words[0]], &words[3..]].concat();
            }
            for word in words {
                let mut field = match word.strip_suffix('i') {
                    Some(int) => int.parse::<i32>().unwrap().to_le_bytes().to_vec(),
                    None if word.contains('.') => word.parse::<f64>().unwrap().to_le_bytes().to_vec(),
                    None => word.parse::<u64>().unwrap().to_le_bytes()[..size].to_vec(),
                };
                if big_endian {
                    field.reverse();
                }
                bytes.extend(field);
            }
        }
    }
    bytes
}

fn every_format() -> Vec<Vec<u8>> {
    let mut files = vec![text("2.2", SQUARE_2).into_bytes(), text("4.1", SQUARE_4).into_bytes()];
    for (version, template, size) in [("2.2", SQUARE_2, 4), ("4.1", SQUARE_4, 4), ("4.1", SQUARE_4, 8)] {
        files.extend([false, true].map(|big_endian| binary(version, template, size, big_endian)));
    }
    files
}

fn load(file: impl AsRef<[u8]>) -> Result<MeshDescription> {
    let mut mesh = parse(file.as_ref(), Path::new("a.msh"))?.simplices;
    // The two formats differ in what they say of elements in no group.
    mesh.facets.retain(|facet| facet.group != 0);
    Ok(MeshDescription { regions: Default::default(), ..mesh })
}

/// The area or volume of the straight-sided cells.
fn measure(mesh: &MeshDescription) -> f64 {
    let of_cell = |cell: &[u32]| {
        let edge = |k: usize| [0, 1, 2].map(|i| mesh.points[cell[k] as usize][i] - mesh.points[cell[0] as usize][i]);
        let (a, b, c) = (edge(1), edge(2), if mesh.dim == 3 { edge(3) } else { [0.0, 0.0, 3.0] });
        (0..3).map(|i| a[i] * (b[(i + 1) % 3] * c[(i + 2) % 3] - b[(i + 2) % 3] * c[(i + 1) % 3])).sum::<f64>().abs()
            / 6.0
    };
    mesh.cells.chunks(mesh.dim + 1).map(of_cell).sum()
}

/// The area or volume that the solvers integrate over, curved cells included.
fn integrated_measure(mesh: &Mesh) -> f64 {
    let rule = quadrature::rule(mesh.dim, 5);
    integrate(mesh, |batch| [rule.iter().map(|node| batch.at(node).weight).reduce(|a, b| a + b).unwrap()])[0]
}

#[test]
fn clockwise_cells_unused_nodes_and_interior_or_missing_facets_give_the_same_domain() {
    // Of the square's two cells one is clockwise, and the file lists two of its four sides.
    let file = text("2.2", SQUARE_2)
        .replace("$Nodes\n4\n", "$Nodes\n5\n77 5. 5. 0.\n")
        .replace("$Elements\n6\n", "$Elements\n7\n7 1 2 9 3 40 900000\n");
    let mesh = Mesh::new(&load(file).unwrap()).unwrap();
    assert_eq!((mesh.vertices, mesh.cell_count(), mesh.boundary.len()), (4, 2, 4));
    let facets_in = |group| mesh.boundary.iter().filter(|facet| facet.groups.contains(&group)).count();
    assert_eq!(([7, 8, 9].map(facets_in), mesh.inner.len()), ([1, 1, 0], 1));
    assert_relative_eq!(integrated_measure(&mesh), 1.0, max_relative = 1e-12);
}

#[test]
fn second_order_cells_are_curved() {
    // One side bulges by 0.15, and a parabola encloses two thirds of its bounding box.
    let body = "$Nodes\n6\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 0.5 -0.15 0\n5 0.5 0.5 0\n6 0 0.5 0\n$EndNodes
        $Elements\n1\n1 9 0 1 2 3 4 5 6\n$EndElements";
    let mesh = Mesh::new(&load(text("2.2", body)).unwrap()).unwrap();
    assert_relative_eq!(integrated_measure(&mesh), 0.5 + 0.1, max_relative = 1e-12);
}

#[test]
fn orders_may_mix_and_a_cell_may_be_in_several_groups() {
    let body = "$Nodes\n7\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 0.5 -0.15 0\n5 0.5 0.5 0\n6 0 0.5 0\n7 1 1 0\n$EndNodes
        $Elements\n3\n1 2 1 5 2 7 3\n2 9 1 5 1 2 3 4 5 6\n3 2 1 6 2 3 7\n$EndElements";
    let mesh = parse(text("2.2", body).as_bytes(), Path::new("a.msh")).unwrap().simplices;
    assert_eq!((&mesh.regions.of_cell[..], &mesh.regions.tags[..]), (&[0, 1][..], &[vec![5, 6], vec![5]][..]));
    assert_relative_eq!(integrated_measure(&Mesh::new(&mesh).unwrap()), 1.1, max_relative = 1e-12);
}

#[test]
fn every_format_gives_the_same_mesh() {
    for file in every_format() {
        assert_eq!(load(file).unwrap(), square());
    }
}

#[test]
fn files_as_editors_save_them() {
    for clean in [text("2.2", SQUARE_2), text("4.1", SQUARE_4)] {
        for file in [
            format!("\u{feff}{}", clean.replace('\n', " \r\n\r\n\t")).into_bytes(),
            format!("$Comments\nmade by hand\n$EndComments\n{}", clean.trim_end()).into_bytes(),
            clean.replace('\n', "\r").chars().map(|c| c as u8).collect(),
            format!("\u{feff}{clean}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
            clean.replace("900000", "18000000000000000000").into_bytes(),
        ] {
            assert_eq!(load(file).unwrap(), square());
        }
    }
}

#[test]
fn repeated_cells_a_longer_version_and_parameters_change_nothing() {
    let clean = text("2.2", SQUARE_2);
    for file in [
        clean
            .replace("$Elements\n6\n", "$Elements\n7\n")
            .replace("$EndElements", "7 2 2 9 1 2 40 900000\n$EndElements"),
        clean.replace("2.2 0 8", "2.000000 0 8"),
        clean.replace("Nodes", "ParametricNodes").replace(" 0.\n", " 0. 2 1 0.5 0.5\n"),
    ] {
        assert_eq!(load(file).unwrap(), square());
    }
}

#[test]
fn midside_nodes_follow_the_edges() {
    let body = "$Nodes\n10\n1 0 0 0\n2 2 0 0\n3 0 2 0\n4 0 0 2\n5 1 0 0\n6 1 1 0\n7 0 1 0\n8 0 0 1\n9 0 1 1\n10 1 0 1
        $EndNodes\n$Elements\n2\n1 9 1 5 1 2 3 5 6 7\n2 11 0 1 2 3 4 5 6 7 8 9 10\n$EndElements";
    let triangle = body.replace("11 0 1 2 3 4 5 6 7 8 9 10", "8 1 5 1 2 5");
    for (body, edges, corners) in [(body, 6, [0, 1, 2]), (&triangle, 3, [0, 1, u32::MAX])] {
        let mesh = load(text("2.2", body)).unwrap();
        assert_eq!((mesh.midside.len(), &mesh.facets[..]), (edges, &[TaggedFacet { corners, group: 5 }][..]));
        for (&middle, ends) in mesh.midside.iter().zip(EDGES) {
            let [a, b] = ends.map(|corner| mesh.points[mesh.cells[corner] as usize]);
            assert_eq!(mesh.points[middle as usize], [0, 1, 2].map(|i| (a[i] + b[i]) / 2.0));
        }
    }
}

#[test]
fn faults_are_named_with_their_line() {
    let (v2, v4) = (text("2.2", SQUARE_2), text("4.1", SQUARE_4));
    for (file, expected) in [
        (String::new(), "a.msh:1: the file is empty"),
        ("Point(1) = {0, 0, 0};".into(), "a.msh:1: this is not a Gmsh mesh"),
        ("$NOD\n0\n$ENDNOD".into(), "format 1 is not supported"),
        (text("4", SQUARE_4), "a.msh:2: Gmsh format 4.0 is not supported, only 2.2 and 4.1; export it again"),
        (text("4.1", ""), "no triangles or tetrahedra"),
        (
            text("4.1", "$PartitionedEntities\n2 0 0 0 1 0\n2 2 1 1 1 0 0 0 1 1 0 0 0\n"),
            "one of the mesh's 2 partitions",
        ),
        (v4.replace("2 1 2 2\n", "2 1 21 2\n"), "order three or more"),
        (v2.replace("6 2 0 40 1", "6 2 0 41 1"), "a.msh:23: an element uses node 41"),
        (v2.replace("\n1 0. 1. 0.", "\n2 0. 1. 0."), "node 2 twice"),
        (v2.replace("2 1. 0. 0.", "2 1,5 0. 0."), "a.msh:12: `1,5` has a decimal comma"),
        (v2.replace("2 1. 0. 0.", "2 nan 0. 0."), "a.msh:12: `nan` is not a finite number"),
        (v2.replace("2 1. 0. 0.", "2 1. 0."), "a.msh:12: the line has too few numbers"),
        (v2.replace("2 1. 0. 0.", "2 1. 0. 0. 0."), "a.msh:12: the line has too many numbers"),
        (v2.replace("$Nodes\n4", "$Nodes\n9000000000000"), "a.msh:15: $Nodes has fewer entries"),
        (v2.replace("$Elements\n6", "$Elements\n5"), "a.msh:23: expected $EndElements"),
        (v4.replace("2 4 1 900000", "2 9000000000000 1 900000"), "a.msh:17: the section declares 9000000000000"),
        (v2.replace("$EndElements\n", ""), "a.msh:23: the file ends inside $Elements"),
        (v2.repeat(2), "more than one section of nodes"),
    ] {
        let message = load(file).unwrap_err().to_string();
        assert!(message.contains(expected), "`{message}` lacks `{expected}`");
    }
}

#[test]
fn damaged_files_give_an_error_or_a_consistent_mesh() {
    for file in every_format() {
        let end = file.windows(12).position(|window| window == b"$EndElements").unwrap() + 12;
        for place in 0..end {
            assert!(load(&file[..place]).is_err(), "cut at {place}");
            for byte in [0, b'9', b' ', b'-', 0xff] {
                let mut damaged = file.clone();
                damaged[place] = byte;
                if let Ok(mesh) = load(damaged) {
                    assert!(mesh.cells.iter().all(|&node| (node as usize) < mesh.points.len()));
                    assert!(mesh.points.as_flattened().iter().all(|x| x.is_finite()));
                }
            }
        }
    }
}

#[test]
fn the_cylinder_mesh_has_the_benchmark_geometry() {
    let mesh = load(include_bytes!("../../../problems/cylinder.msh")).unwrap();
    let names: Vec<_> = mesh.group_names.iter().map(|group| group.1.as_str()).collect();
    assert_eq!(names, ["inlet", "outlet", "walls", "cylinder"]);
    assert_eq!(mesh.midside.len(), mesh.cells.len());
    assert_relative_eq!(measure(&mesh), 2.2 * 0.41 - std::f64::consts::PI * 0.05 * 0.05, max_relative = 1e-5);
    for probe in [[0.15, 0.2, 0.0], [0.25, 0.2, 0.0]] {
        assert!(mesh.cells.iter().any(|&node| mesh.points[node as usize] == probe));
    }
}

#[test]
#[ignore = "needs the public meshes under DUALSTOP_REFERENCE"]
fn public_meshes_load_with_their_known_figures() {
    let folder = PathBuf::from(std::env::var_os("DUALSTOP_REFERENCE").expect("DUALSTOP_REFERENCE")).join("data/msh");
    // Nodes, cells, midside nodes of a cell, tagged facets and named facet groups; then the measure.
    let known = [
        ("dfg2d_coarse_41", [722, 1309, 0, 135, 5], 0.8942883876),
        ("dfg2d_untagged_22", [14817, 28948, 0, 0, 0], 0.8941480368),
        ("turek_hron_flag_41", [1199, 2231, 0, 207, 6], 1.017266204),
        ("naca0012_order2_22", [6981, 3411, 3, 159, 2], 49.6838253),
        ("disk_order2_41", [262, 119, 3, 0, 0], 0.7756657171),
        ("square_binary_22", [142, 242, 0, 40, 4], 1.0),
        ("cube_binary_41", [131, 364, 0, 160, 1], 1.0),
        ("cube_binary_41_size4", [131, 364, 0, 160, 1], 1.0),
    ];
    assert_eq!(folder.read_dir().unwrap().count(), known.len());
    for (name, counts, size) in known {
        let mesh = read(&folder.join(format!("{name}.msh"))).unwrap().simplices;
        let cells = mesh.cells.len() / (mesh.dim + 1);
        let found = [mesh.points.len(), cells, mesh.midside.len() / cells, mesh.facets.len(), mesh.group_names.len()];
        assert_eq!(found, counts, "{name}");
        assert_relative_eq!(measure(&mesh), size, max_relative = 1e-9);
        // The known measures are those of straight cells, but for the disk we know the true one.
        let mesh = Mesh::new(&mesh).unwrap();
        let (size, tolerance) = match name {
            "disk_order2_41" => (std::f64::consts::FRAC_PI_4, 1e-4),
            _ if mesh.is_curved() => (size, 1e-2),
            _ => (size, 1e-9),
        };
        assert_relative_eq!(integrated_measure(&mesh), size, max_relative = tolerance);
    }
}

#[test]
fn a_name_in_an_impossible_dimension_names_nothing() {
    let file = text("2.2", SQUARE_2).replace("2 7 \"fluid\"", &format!("{} 7 \"fluid\"", u64::MAX));
    assert_eq!(load(file).unwrap(), square());
}
