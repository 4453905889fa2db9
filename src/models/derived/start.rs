//! Where a solve starts, and a state at which the equations' coefficients are typical.

use super::coefficients::{Coefficients, Part};
use super::{Block, Equations};
use crate::Result;
use crate::algebra::vector;
use crate::fem::Function;

/// The steps of steepest descent that spread the boundary values. Each gains about a digit.
const LIFTING_STEPS: usize = 5;
/// The size of a typical state is sought between 2⁻⁵¹² and 2⁵¹². Once it is known within a factor of two, these steps of the
/// secant method follow.
const OCTAVES: f64 = 512.0;
const SECANT_STEPS: usize = 2;
/// A start whose diffusion is this many times smaller or larger than the typical one is no place for Newton's method.
const DEGENERATE: f64 = 3.0;

/// The fields' own starts, with the boundary values reached smoothly. A jump within one cell would give gradients at which
/// many equations have no meaning.
pub(super) fn lifted(
    equations: &Equations,
    laplacians: &[Option<Block>],
    starts: &[Option<Vec<Function>>],
) -> Result<Vec<f64>> {
    let (form, mut x) = (&equations.form, vec![0.0; equations.form.unknowns()]);
    for (index, field) in form.fields.iter().enumerate() {
        let (own, given, points) = (
            &mut x[field.range.clone()],
            &equations.constraints[index],
            &form.mesh.points[..form.mesh.nodes(field.order)],
        );
        for (c, function) in starts.get(index).into_iter().flatten().flatten().enumerate() {
            let mut values = vec![0.0; points.len()];
            function(points, &mut values)?;
            own.iter_mut().skip(c).step_by(field.components).zip(values).for_each(|(own, value)| *own = value);
        }
        let mut jump = own.to_vec();
        given.impose(&mut jump);
        vector::axpy(&mut jump, -1.0, own);
        if let Some(laplacian) = laplacians[index].as_ref().filter(|_| jump.iter().any(|&own| own != 0.0)) {
            let (matrix, [mut residual, mut step, mut image]) =
                (laplacian.gram(), [(); 3].map(|()| vec![0.0; own.len()]));
            matrix.apply(&jump, &mut residual)?;
            for _ in 0..LIFTING_STEPS {
                given.clear(&mut residual);
                laplacian.inverse.solve(&residual, &mut step)?;
                matrix.apply(&step, &mut image)?;
                let length = Some(vector::dot(&step, &residual) / vector::dot(&step, &image))
                    .filter(|own| own.is_finite())
                    .unwrap_or(0.0);
                vector::axpy(&mut jump, -length, &step);
                vector::axpy(&mut residual, -length, &image);
            }
        }
        vector::axpy(own, 1.0, &jump);
        given.impose(own);
    }
    Ok(x)
}

/// A state that is more typical than `start`, if a diffusion depends on the unknowns. It also replaces a degenerate start, as
/// zero is for the p-Laplacian.
///
/// Each such field moves along its Laplacian's response to its residual, until that is balanced. This needs no units.
pub(super) fn typical(
    equations: &Equations,
    laplacians: &[Option<Block>],
    start: &mut [f64],
) -> Result<Option<Vec<f64>>> {
    let (form, mut state) = (&equations.form, None::<Vec<f64>>);
    let (ones, mut residual) = (vec![1.0; form.fields.len()], Vec::new());
    let varying = laplacians.iter().enumerate().filter(|own| Part::Diffusion.varies(form, own.0) == Some(true));
    let varying: Vec<(usize, &Block)> =
        varying.filter_map(|(field, laplacian)| Some((field, laplacian.as_ref()?))).collect();
    for &(field, laplacian) in &varying {
        let (x, rows) = (state.get_or_insert_with(|| start.to_vec()), form.fields[field].range.clone());
        let (base, mut direction) = (x[rows.clone()].to_vec(), vec![0.0; rows.len()]);
        equations.residual(x, &ones, vector::fitted(&mut residual, x.len()));
        laplacian.inverse.solve(&residual[rows.clone()], &mut direction)?;
        let largest = direction.iter().fold(0.0, |most: f64, own| most.max(own.abs()));
        let mut work = |length: f64| {
            vector::copy(&mut x[rows.clone()], &base);
            vector::axpy(&mut x[rows.clone()], -length / largest, &direction);
            equations.residual(x, &ones, &mut residual);
            Some(vector::dot(&residual[rows.clone()], &direction)).filter(|work| work.is_finite())
        };
        // The flux may have either sign.
        let found = [1.0, -1.0]
            .into_iter()
            .filter(|_| largest.is_normal())
            .find_map(|sign| Some(sign * root(|own| work(sign * own))?));
        vector::copy(&mut x[rows.clone()], &base);
        found.into_iter().for_each(|length| vector::axpy(&mut x[rows.clone()], -length / largest, &direction));
    }
    let Some(state) = state else { return Ok(None) };
    let diffusions = |x: &[f64]| {
        let coefficients = Coefficients::at(form, x);
        let mean = |values: Vec<f64>| coefficients.mean(|cell| values[cell].abs());
        varying.iter().map(|own| mean(coefficients.of(own.0, Part::Diffusion, 1.0))).collect::<Vec<_>>()
    };
    if !diffusions(start)
        .iter()
        .zip(diffusions(&state))
        .all(|(own, typical)| (own / typical).ln().abs() <= DEGENERATE.ln())
    {
        start.copy_from_slice(&state);
    }
    Ok(Some(state))
}

/// The positive length at which `work` stops being positive. It gives `None` outside the equations' domain.
fn root(mut work: impl FnMut(f64) -> Option<f64>) -> Option<f64> {
    let mut at = |octaves: f64| (octaves, work(octaves.exp2()));
    let is_short = |trial: &(f64, Option<f64>)| trial.1.is_some_and(|work| work > 0.0);
    let mut near = at(0.0);
    let mut far = at(if is_short(&near) { 2.0 } else { -2.0 });
    while is_short(&far) == is_short(&near) {
        (near, far) = (far, at(Some(2.0 * far.0).filter(|next| next.abs() <= OCTAVES)?));
    }
    let (mut short, mut long) = if is_short(&near) { (near, far) } else { (far, near) };
    let secant = |short: (f64, Option<f64>), long: (f64, Option<f64>)| {
        Some(short.0.exp2() + (long.0.exp2() - short.0.exp2()) * short.1? / (short.1? - long.1?))
    };
    let mut steps = 0;
    while steps < SECANT_STEPS {
        let is_close = long.0 - short.0 <= 1.0;
        let middle = at(if is_close { secant(short, long)?.log2() } else { 0.5 * (short.0 + long.0) });
        *(if is_short(&middle) { &mut short } else { &mut long }) = middle;
        steps += usize::from(is_close);
    }
    secant(short, long)
}
