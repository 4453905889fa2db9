//! Scales for the rows and the columns of a matrix, which make a factorisation indifferent to units.

use crate::algebra::sparse::Csr;

/// Each pass halves the exponents that are left.
const PASSES: usize = 8;

/// Powers of two for the rows and the columns, after which each has its largest entry near one (Ruiz).
pub(crate) fn equilibrate(matrix: &Csr) -> [Vec<f64>; 2] {
    let mut scales = [matrix.height(), matrix.width()].map(|size| vec![1.0; size]);
    for _ in 0..PASSES {
        let mut largest = scales.each_ref().map(|scales| vec![0.0f64; scales.len()]);
        for row in 0..matrix.height() {
            for (column, value) in matrix.row(row) {
                let size = (scales[0][row] * value * scales[1][column]).abs();
                largest[0][row] = largest[0][row].max(size);
                largest[1][column] = largest[1][column].max(size);
            }
        }
        let pairs = scales.iter_mut().flatten().zip(largest.iter().flatten()).filter(|pair| *pair.1 > 0.0);
        let mut settled = true;
        for (scale, largest) in pairs {
            let exponent = (-0.5 * largest.log2()).trunc();
            *scale *= exponent.exp2();
            settled &= exponent == 0.0;
        }
        if settled {
            break;
        }
    }
    scales
}

/// The matrix with its rows and columns multiplied by these scales. It shares its pattern.
pub(crate) fn scaled(matrix: &Csr, [rows, columns]: &[Vec<f64>; 2]) -> Csr {
    let in_row = |row: usize| matrix.row(row).map(move |(column, value)| rows[row] * value * columns[column]);
    Csr::new(matrix.pattern().clone(), (0..matrix.height()).flat_map(in_row).collect())
}
