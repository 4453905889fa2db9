//! A start for Newton's method where no coarser mesh gives one: the flow with linear velocities and pressures.
//!
//! It has a third of the unknowns in 2D and a sixth in 3D. Its equations are stabilised, so Picard steps converge from
//! rest at Reynolds numbers far beyond the reach of Newton steps on the true equations.

use super::preconditioner::REYNOLDS;
use super::{Flow, FlowEquations, blocks, coupled};
use crate::Result;
use crate::algebra::vector;
use crate::mesh::Order;
use crate::models::{grams, stabilisation};
use crate::precond::coupled::{BlockMatrix, Effort, Hierarchy, Node, Solver};

/// The steps end once all that are still to come would change the velocity by less than this fraction, which is below
/// the linear elements' error. Changes that shrink by θ add up to θ / (1 − θ) times the last.
const SETTLED: f64 = 0.03;
/// They also end after this many that were no shorter than the shortest, whose iterate is then the start. There is
/// none if even that step changed the velocity by this fraction.
const IDLE_STEPS: usize = 5;
const DOUBTFUL: f64 = 0.3;
const MOST_STEPS: usize = 40;
/// A Picard step gains less than a digit, so its solve need gain no more.
const EFFORT: Effort = Effort { steps: 12, reduction: 0.1 };

impl Flow {
    /// Overwrites `x` with the linear flow, if its steps settle. Slow flows need none: Newton's method converges from rest.
    pub(super) fn start_from_linear_flow(&mut self, x: &mut [f64]) -> Result<()> {
        if self.matrices.reynolds(&self.equations) <= REYNOLDS {
            return Ok(());
        }
        let volumes = grams::lumped(&self.matrices.mass);
        let shares = |constant: &Vec<f64>| {
            let whole = vector::dot(constant, &volumes);
            constant.iter().zip(&volumes).map(|(inside, volume)| inside * volume / whole).collect()
        };
        let enclosed = self.constant_pressures.iter().map(shares).collect();
        let (equations, levels) = (&*self.equations, self.preconditioners.linear_levels(&self.equations, false)?);
        let flow = LinearFlow { equations, levels, enclosed };
        let start =
            if equations.form.mesh.dim == 2 { flow.solve::<2, 3>(&self.rest) } else { flow.solve::<3, 4>(&self.rest) };
        if let Some(start) = start {
            vector::copy(x, &start);
        }
        Ok(())
    }
}

/// Its vectors have the `K` values of each vertex, in the order of the first level's graph.
struct LinearFlow<'a> {
    equations: &'a FlowEquations,
    levels: &'a Hierarchy,
    /// For each piece of the mesh without an outflow, each vertex's share of that piece's volume.
    enclosed: Vec<Vec<f64>>,
}

impl LinearFlow<'_> {
    fn vertices(&self) -> impl Iterator<Item = usize> {
        self.levels.graph.order.iter().map(|&vertex| vertex as usize)
    }

    fn solve<const D: usize, const K: usize>(&self, rest: &[f64]) -> Option<Vec<f64>> {
        let (mesh, pressures) = (&*self.equations.form.mesh, self.equations.form.fields[1].range.start);
        let gather = |u: &[f64], p: &[f64]| -> Vec<[f64; K]> {
            self.vertices().map(|v| std::array::from_fn(|c| if c < D { u[v * D + c] } else { p[v] })).collect()
        };
        let mut velocity = vec![0.0; mesh.vertices * D];
        let load = match &self.equations.driving_load() {
            Some(load) => {
                let restriction = mesh.linear_in_quadratic(&vec![false; mesh.vertices]).transpose();
                restriction.multiply_with::<D>(&load[..pressures], &mut velocity, |_, load, sum| *load = sum);
                gather(&velocity, &load[pressures..])
            }
            None => vec![[0.0; K]; mesh.vertices],
        };
        // The first step has no wind, and so gives the Stokes flow.
        let (mut values, mut x) = (gather(rest, &rest[pressures..]), vec![0.0; rest.len()]);
        let (mut last, mut best) = (0.0, (0, DOUBTFUL, None));
        for step in 0..MOST_STEPS {
            let mut squares = [0.0; 2];
            let correction = self.correction::<D, K>(&x, &values, &load)?;
            for ((values, change), vertex) in values.iter_mut().zip(correction).zip(self.vertices()) {
                (0..K).for_each(|c| values[c] -= change[c]);
                (0..D).for_each(|c| squares = [squares[0] + change[c].powi(2), squares[1] + values[c].powi(2)]);
                velocity[vertex * D..][..D].copy_from_slice(&values[..D]);
                x[pressures + vertex] = values[D];
            }
            x[..pressures].copy_from_slice(&mesh.extend_to(Order::Quadratic, &velocity, D));
            let change = (squares[0] / squares[1]).sqrt();
            log::debug!("a Picard step with linear elements changed the velocity by {change:.1e}");
            if step > 0 && change < best.1 {
                best = (step, change, Some(x.clone()));
            }
            if change == 0.0 || step > 1 && change * change < SETTLED * (last - change) || step >= best.0 + IDLE_STEPS {
                break;
            }
            last = change;
        }
        let mut start = best.2?;
        self.equations.constraints[0].impose(&mut start);
        Some(start)
    }

    /// What to take from `values` to solve the Oseen equations with the velocity of `wind`.
    fn correction<const D: usize, const K: usize>(
        &self,
        wind: &[f64],
        values: &[[f64; K]],
        load: &[[f64; K]],
    ) -> Option<Vec<[f64; K]>> {
        let (scales, mut matrix) = (coupled::scales::<K>(self.equations, wind), BlockMatrix::zero(&self.levels.graph));
        blocks::linear::<D, K>(self.equations, wind, true, scales, &mut matrix);
        let largest = |vector: &[[f64; K]], factors: [f64; K]| {
            vector.iter().flat_map(|node| (0..K).map(move |c| node[c].abs() * factors[c])).fold(0.0, f64::max)
        };
        let size = largest(values, scales.map(f64::recip)).max(largest(load, scales));
        if !size.is_normal() {
            return None;
        }
        let narrow = |node: &[f64; K]| std::array::from_fn(|c| (node[c] / (scales[c] * size)) as f32);
        let mut update: Vec<Node<K>> = values.iter().map(narrow).collect();
        let mut residual = update.clone();
        matrix.multiply(&update, &mut residual);
        for ((residual, load), vertex) in residual.iter_mut().zip(load).zip(self.vertices()) {
            (0..K).for_each(|c| residual[c] -= (load[c] * scales[c] / size) as f32);
            if self.equations.constraints[0].fixed[vertex] {
                residual[..D].fill(0.0);
            } else if let Some(projector) = self.equations.constraints[0].projector(vertex) {
                let whole = *residual;
                (0..D).for_each(|c| residual[c] = (0..D).map(|d| projector[c][d] as f32 * whole[d]).sum());
            }
        }
        // Linear boundary values may let in a little more than they let out.
        for shares in &self.enclosed {
            let inside = residual.iter().zip(self.vertices()).filter(|node| shares[node.1] > 0.0);
            let net: f64 = inside.map(|node| f64::from(node.0[D])).sum();
            residual
                .iter_mut()
                .zip(self.vertices())
                .for_each(|(node, vertex)| node[D] -= (net * shares[vertex]) as f32);
        }
        stabilisation::constrain(&mut matrix, &self.equations.constraints[0], 0..D);
        let mut solver = Solver::new(self.levels, matrix, &stabilisation::smoother, EFFORT).ok()?;
        solver.solve(&mut residual, &mut update).ok()?;
        Some(update.iter().map(|node| std::array::from_fn(|c| f64::from(node[c]) * scales[c] * size)).collect())
    }
}
