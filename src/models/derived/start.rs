//! Where a solve starts, and a state at which the equations' coefficients are typical.

use super::coefficients::{Coefficients, Part};
use super::{Block, StatedEquations};
use crate::Result;
use crate::algebra::vector;
use crate::fem::Function;
use crate::form::{Form, Term};

/// The steps of steepest descent that spread the boundary values. Each gains about a digit.
const LIFTING_STEPS: usize = 5;
/// The size of a typical state is sought between 2⁻⁵¹² and 2⁵¹². Once it is known within a factor of two, these steps of the
/// secant method follow.
const OCTAVES: f64 = 512.0;
const SECANT_STEPS: usize = 2;
/// A start whose diffusion is this many times smaller or larger than the typical one is no place for Newton's method.
const DEGENERATE: f64 = 3.0;

/// The fields' own starts, with the boundary values reached smoothly. A jump within one cell would give gradients at which
/// many equations have no meaning. Linear ones keep the jump: a smooth start may all but solve them, and leave a relative rule no
/// residual to reduce.
pub(super) fn lifted(
    equations: &StatedEquations,
    laplacians: &[Option<Block>],
    starts: &[Option<Vec<Function>>],
) -> Result<Vec<f64>> {
    let (form, mut x) = (&equations.form, vec![0.0; equations.form.unknowns()]);
    for (index, field) in form.fields.iter().enumerate() {
        field.interpolate(&form.mesh, starts.get(index).and_then(Option::as_deref).unwrap_or_default(), &mut x)?;
        let (own, given) = (&mut x[field.range.clone()], &equations.constraints[index]);
        let mut jump = own.to_vec();
        given.impose(&mut jump);
        vector::axpy(&mut jump, -1.0, own);
        if let Some(laplacian) =
            laplacians[index].as_ref().filter(|_| !form.is_linear() && jump.iter().any(|&own| own != 0.0))
        {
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

pub(super) struct Typical {
    pub state: Vec<f64>,
    /// The largest Peclet number of a field across the domain, if convection did not slow what the sources drive.
    pub peclet: f64,
}

/// A state at which the coefficients are more typical than at `start`. It also replaces a start whose diffusion is degenerate,
/// as zero is for the p-Laplacian.
///
/// Each field with such coefficients moves along its Laplacian's response to its residual, until that is balanced. This needs
/// no units.
pub(super) fn typical(equations: &StatedEquations, laplacians: &[Option<Block>], start: &mut [f64]) -> Result<Typical> {
    let (form, mut state, fields) = (&equations.form, start.to_vec(), 0..laplacians.len());
    let diffusive: Vec<usize> =
        fields.clone().filter(|&field| Part::Diffusion.varies(form, field) == Some(true)).collect();
    let is_carried = |field: &usize| {
        laplacians[*field].is_some() && (0..3).any(|axis| Part::Convection(axis).varies(form, *field).is_some())
    };
    let carried: Vec<usize> = fields.clone().filter(is_carried).collect();
    let moves = |field: &usize| {
        let carries = |(pair, depends): ([Term; 2], &[Term])| {
            matches!(Part::of(pair), Some(Part::Convection(_)))
                && depends.iter().any(|own| form.field_of(*own) == *field)
        };
        diffusive.contains(field) || form.couplings().any(carries)
    };
    for (field, laplacian) in fields.filter(moves).filter_map(|field| Some((field, laplacians[field].as_ref()?))) {
        balance(equations, field, laplacian, diffusive.contains(&field), &mut state)?;
    }
    if diffusive.is_empty() && carried.is_empty() {
        return Ok(Typical { state, peclet: 0.0 });
    }
    let diffusion = |at: &Coefficients<'_>, field: usize| {
        let values = at.of(field, Part::Diffusion, 1.0);
        at.mean(|cell| values[cell].abs())
    };
    let (at_start, at_state) =
        (std::cell::LazyCell::new(|| Coefficients::at(form, start)), Coefficients::at(form, &state));
    let is_near =
        |&field: &usize| (diffusion(&at_start, field) / diffusion(&at_state, field)).ln().abs() <= DEGENERATE.ln();
    let is_degenerate = !diffusive.iter().all(is_near);
    // The diffusion that stabilises convection goes with it.
    let mut still = form.clone();
    still.parameter = 0.0;
    let at_still = (equations.scales_convection && !diffusive.is_empty()).then(|| Coefficients::at(&still, &state));
    let peclet = |&field: &usize| {
        at_state.speed(field) * equations.lengths[field] / diffusion(at_still.as_ref().unwrap_or(&at_state), field)
    };
    let peclet = carried.iter().map(peclet).fold(0.0, f64::max);
    drop(at_start);
    if is_degenerate {
        start.copy_from_slice(&state);
    }
    // Where inertia limits the speed, that goes as the root of the one which diffusion would allow.
    vector::zip(&mut state, start, |state, start| *state = start + (*state - start) / (1.0 + peclet).sqrt());
    Ok(Typical { state, peclet })
}

/// Moves one field of `x` along its Laplacian's response to its residual, until that does no work there. Unless the field's
/// diffusion `varies`, the work is as good as linear.
fn balance(equations: &StatedEquations, field: usize, laplacian: &Block, varies: bool, x: &mut [f64]) -> Result<()> {
    let (rows, ones) = (equations.form.fields[field].range.clone(), vec![1.0; equations.form.fields.len()]);
    let (base, mut direction, mut residual) = (x[rows.clone()].to_vec(), vec![0.0; rows.len()], vec![0.0; x.len()]);
    equations.residual(x, &ones, &mut residual);
    laplacian.inverse.solve(&residual[rows.clone()], &mut direction)?;
    let largest = direction.iter().fold(0.0, |most: f64, own| most.max(own.abs()));
    if !varies {
        let coefficients = Coefficients::at(&equations.form, x);
        let values = coefficients.of(field, Part::Diffusion, 1.0);
        let length = Some(1.0 / coefficients.mean(|cell| values[cell])).filter(|own| own.is_finite());
        vector::axpy(&mut x[rows], -length.unwrap_or(0.0), &direction);
        return Ok(());
    }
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
    Ok(())
}

/// The root of the mean square of the first field's gradient; or one, if that is at rest.
pub(super) fn steepness(form: &Form, x: &[f64]) -> f64 {
    let (mesh, field) = (&*form.mesh, &form.fields[0]);
    let uniform = field.square_integral(mesh, x).sqrt() / mesh.diameter();
    Some(field.size(mesh, x).total.hypot(uniform) / mesh.volume().sqrt()).filter(|own| own.is_normal()).unwrap_or(1.0)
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
