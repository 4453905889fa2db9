//! `dualstop linear` on the files of PETSc, SciPy and NumPy, which `matrices/make.py` wrote.

use dualstop::case::MatrixFile;

use crate::support::{Folder, Run};

const MATRICES: [&str; 10] = [
    "csr.npz",
    "csc.npz",
    "coo.npz",
    "dia.npz",
    "bsr.npz",
    "both.npz",
    "dense.npy",
    "by-columns.npy",
    "system.petsc",
    "dense.petsc",
];

fn stored(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/program/matrices/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn run(folder: &Folder, matrix: &[u8], rhs: &[u8]) -> Run {
    folder.write("A", matrix);
    folder.write("b", rhs);
    folder.run(&["linear", "A", "--rhs", "b", "--blocks", "3,1", "--json", "--out", "out"])
}

#[track_caller]
fn assert_solves(matrix: &[u8], rhs: &[u8]) {
    let folder = Folder::new();
    run(&folder, matrix, rhs).converged();
    for (row, _, [re, im]) in MatrixFile::read_vector(folder.path("out/solution.mtx")).unwrap().entries() {
        assert!((re - (row + 1) as f64).hypot(im) < 1e-6, "{row}: {re} {im}");
    }
}

/// Objects as PETSc writes them with integers of this width: each has its integers, and then its real numbers.
fn petsc(width: usize, objects: &[(&[i64], &[f64])]) -> Vec<u8> {
    let object = |(integers, reals): &(&[i64], &[f64])| {
        let integers = integers.iter().flat_map(|own| own.to_be_bytes()[8 - width..].to_vec());
        integers.chain(reals.iter().flat_map(|own| own.to_be_bytes())).collect::<Vec<_>>()
    };
    objects.iter().flat_map(object).collect()
}

fn npy(header: &str, data: &[u8]) -> Vec<u8> {
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

#[test]
fn every_form_gives_the_solution() {
    MATRICES.iter().for_each(|matrix| assert_solves(&stored(matrix), &stored("rhs.npy")));
    ["rhs-row.npy", "both.npz", "system.petsc"].iter().for_each(|rhs| assert_solves(&stored("csr.npz"), &stored(rhs)));
    assert_solves(&stored("complex.npz"), &stored("complex-rhs.npy"));
}

#[test]
fn other_builds_of_petsc_and_its_gzip_files_are_read() {
    let pattern = [1211216, 4, 4, 4, 1, 1, 1, 1, 0, 1, 2, 3];
    for width in [4, 8] {
        let real = petsc(width, &[(&pattern, &[2.0; 4]), (&[1211214, 4], &[2.0, 4.0, 6.0, 8.0])]);
        let values = [1.0, 1.0, 2.0, 2.0, 3.0, 3.0, 4.0, 4.0];
        let complex = petsc(width, &[(&[1211214, 4], &values), (&pattern, &[1.0; 8])]);
        let real = [petsc(width, &[(&[1211218, 4, 0, 0, 0, 1], &[])]), real].concat();
        assert_solves(&real, &real);
        assert_solves(&complex, &complex);
    }
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    std::io::Write::write_all(&mut packed, &stored("system.petsc")).unwrap();
    let padded = [packed.finish().unwrap(), vec![0; 500]].concat();
    assert_solves(&padded, &padded);
}

#[test]
fn fortran_numbers_without_an_exponent_letter_are_read() {
    let folder = Folder::new();
    folder.write("b.txt", "0.1000000-100\n-0.25+101\n");
    assert_eq!(MatrixFile::read_vector(folder.path("b.txt")).unwrap().to_vector().unwrap(), [1e-101, -2.5e100]);
}

#[test]
fn every_cut_is_refused_and_no_changed_byte_panics() {
    let folder = Folder::new();
    let read = |bytes: &[u8]| (folder.write("A", bytes), MatrixFile::read(folder.path("A"))).1;
    for name in ["csr.npz", "bsr.npz", "dense.npy", "dense.petsc", "system.petsc"] {
        let bytes = stored(name);
        for at in 0..bytes.len() {
            // Without its vector of 40 bytes, that file is still whole.
            assert_eq!(
                read(&bytes[..at]).is_ok(),
                name == "system.petsc" && at == bytes.len() - 40,
                "{name} cut at {at}"
            );
            let changed = [&bytes[..at], &[bytes[at] ^ 0x81], &bytes[at + 1..]].concat();
            if let Ok(file) = read(&changed) {
                assert!(file.entries().all(|(row, column, _)| row < file.shape().0 && column < file.shape().1));
            }
        }
    }
}

#[test]
fn faults_are_named() {
    let header =
        |kind: &str, shape: &str| format!("{{'descr': '{kind}', 'fortran_order': False, 'shape': ({shape}), }}");
    let mut bomb = stored("csr.npz");
    let directory = bomb.windows(4).position(|window| window == b"PK\x01\x02").unwrap();
    bomb[directory + 24..][..4].copy_from_slice(&0xf000_0000u32.to_le_bytes());
    for (matrix, cause) in [
        (stored("system.mat"), "s.mmwrite('A.mtx', s.loadmat(r'A')['A'])"),
        (stored("pickled.npy"), "scipy.sparse.save_npz"),
        (stored("rhs.npy"), "a matrix has two axes"),
        (stored("csr.npz")[..300].to_vec(), "cut short"),
        (bomb, "more than the limit of 2048 MiB"),
        (npy(&header("<f8", "4000000000, 4000000000"), &[0; 8]), "cut short"),
        (npy(&header("<f8", "0, 4000000000"), &[]), "above the limit"),
        (npy(&header("<f2", "1, 1"), &[0; 2]), "astype(float)"),
        (npy(&header("<f8", "1, 1"), &f64::NAN.to_le_bytes()), "not a finite number"),
        (petsc(4, &[(&[1211216, 2000000000, 2000000000, 2000000000], &[])]), "cut short"),
        (petsc(4, &[(&[1211216, 1, 1, 1, 1, 1], &[1.0])]), "outside the 1 x 1 matrix"),
        (petsc(4, &[(&[1211216, 1, 1, 1, 2, 0], &[1.0])]), "do not add up"),
        (petsc(8, &[(&[1211214, 1], &[1.0])]), "holds no matrix"),
    ] {
        run(&Folder::new(), &matrix, &stored("rhs.npy")).assert_refused(&[cause]);
    }
}
