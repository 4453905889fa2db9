use super::kernel::Factors;
use super::*;
use crate::Operator;
use crate::algebra::vector::noise;
use crate::fem::{Condition, Conditions, Constraints};
use crate::form::{FieldSpec, Form, Statement, Symbol};
use crate::mesh::{Mesh, box_mesh};
use crate::precond::coupled::{BlockMatrix, Graph};

/// A unit box with an outflow at xmax. With `bend`, a smooth map curves its cells.
fn flow(dim: usize, cells: usize, bend: bool, choices: Choices) -> Flow {
    let mut source = box_mesh(&vec![[0.0, 1.0]; dim], &vec![cells; dim]);
    if bend {
        for cell in source.cells.clone().chunks(dim + 1) {
            for [a, b] in &crate::mesh::EDGES[..3 * dim - 3] {
                let ends = [*a, *b].map(|end| source.points[cell[end] as usize]);
                source.midside.push(source.points.len() as u32);
                source.points.push(std::array::from_fn(|k| 0.5 * (ends[0][k] + ends[1][k])));
            }
        }
        source.points.iter_mut().for_each(|point| point[1] += 0.3 * (point[0] - 0.5).max(0.0).powi(2));
    }
    let mesh = Arc::new(Mesh::new(&source).unwrap());
    let wall: Function = Arc::new(|points, values| {
        values.iter_mut().zip(points).for_each(|(value, point)| *value = point[1]);
        Ok(())
    });
    let of_facet: Vec<usize> = mesh.boundary.iter().map(|facet| usize::from(facet.groups[0] == 2)).collect();
    let conditions = [Condition::Given(vec![wall; dim]), Condition::Natural]
        .map(|own| Conditions { entries: vec![own, Condition::Natural], of_facet: of_facet.clone() });
    let form = Form::new(mesh, statement(dim));
    let constraints = Constraints::new(&form.mesh, &form.fields, conditions.into()).unwrap();
    let equations = Discretisation { form, constraints, pressure: None };
    Flow::new(equations, &FlowData { convection: true, force: None }, choices).unwrap()
}

fn statement(dim: usize) -> Statement {
    let names = &["u", "v", "w"][..dim];
    let field = |name: &str, order: Order, components: &[&str]| FieldSpec {
        name: name.into(),
        order,
        components: components.iter().map(|&own| own.into()).collect(),
        by_gradient: order == Order::Quadratic,
    };
    let fields = vec![field("velocity", Order::Quadratic, names), field("pressure", Order::Linear, &["p"])];
    let stated = Statement::new(fields).with(|at| {
        let wind: Vec<_> = names.iter().map(|name| at.lagged(at.value(name))).collect();
        for (axis, name) in names.iter().enumerate() {
            let slopes = at.gradient(name);
            at.flux(
                name,
                std::array::from_fn(|d| at.parameter(0.03) * slopes[d] - f64::from(d == axis) * at.value("p")),
            );
            at.source(name, -Symbol::dot(&wind, &slopes));
            at.source("p", slopes[axis]);
        }
        Ok(())
    });
    stated.unwrap()
}

/// A rough iterate, and a rough update that is zero at the Dirichlet nodes.
fn samples(flow: &Flow) -> [Vec<f64>; 2] {
    let [x, mut update] = [1, 2].map(|seed| (0..flow.rest.len()).map(|i| noise(i, seed)).collect::<Vec<_>>());
    flow.equations.constraints[0].clear(&mut update);
    [x, update]
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).sum::<f64>() / vector::magnitude(b)
}

const MESHES: [(usize, usize, bool); 4] = [(2, 23, false), (2, 6, true), (3, 5, false), (3, 4, true)];

#[test]
fn the_kernel_matches_the_form_that_is_derived_from_the_equations() {
    for (dim, cells, bend) in MESHES {
        let flow = flow(dim, cells, bend, Choices::default());
        assert_eq!(flow.mesh().is_curved(), bend);
        let [x, update] = samples(&flow);
        let (mut fast, mut plain) = (x.clone(), x.clone());
        flow.equations.reactions(&x, &mut fast);
        flow.equations.form.residual(&x, &mut plain);
        assert!(distance(&fast, &plain) < 1e-13, "{dim}D, curved: {bend}");
        for terms in [Terms::Stokes, Terms::Oseen, Terms::Newton] {
            let x = if terms == Terms::Stokes { vec![0.0; x.len()] } else { x.clone() };
            kernel::apply(flow.mesh(), terms, kernel::Factors { viscosity: 0.03, rate: 0.0 }, &x, &update, &mut fast);
            flow.equations.constraints[0].clear(&mut fast);
            flow.equations.matrix(&x, terms).multiply(&update, &mut plain);
            assert!(distance(&fast, &plain) < 1e-13, "{dim}D, curved: {bend}, {terms:?}");
        }
    }
}

#[test]
fn the_kernel_adds_the_mass_matrix_in_time() {
    for (dim, cells, bend) in MESHES {
        let flow = flow(dim, cells, bend, Choices::default());
        let ([x, update], velocities) = (samples(&flow), flow.fields()[0].range.clone());
        let mass = assemble::mass(flow.mesh(), Order::Quadratic).for_components(dim);
        for terms in [Terms::Stokes, Terms::Oseen, Terms::Newton] {
            let [mut steady, unsteady] = [0.0, 70.0].map(|rate| {
                let mut product = x.clone();
                kernel::apply(flow.mesh(), terms, Factors { viscosity: 0.03, rate }, &x, &update, &mut product);
                product
            });
            mass.multiply_with::<1>(&update[velocities.clone()], &mut steady[velocities.clone()], |_, own, sum| {
                *own += 70.0 * sum
            });
            assert!(distance(&unsteady, &steady) < 1e-13, "{dim}D, curved: {bend}, {terms:?}");
        }
    }
}

#[test]
fn the_kernel_has_six_digits_in_single_precision_whatever_the_units() {
    for ((dim, cells, bend), unit) in MESHES.into_iter().zip([1.0, 1e-60, 1e60, 1e-9]) {
        let flow = flow(dim, cells, bend, Choices::default());
        let ([mut x, mut update], velocities) = (samples(&flow), flow.fields()[0].range.end);
        vector::scale(&mut x, unit);
        vector::scale(&mut update[velocities..], unit);
        let (factors, mut exact, mut rough) =
            (Factors { viscosity: 0.03 * unit, rate: 7.0 * unit }, x.clone(), x.clone());
        kernel::apply(flow.mesh(), Terms::Newton, factors, &x, &update, &mut exact);
        Rough::new(flow.mesh(), Terms::Newton, factors, &x).apply(flow.mesh(), &update, &mut rough);
        for rows in [0..velocities, velocities..x.len()] {
            assert!(distance(&rough[rows.clone()], &exact[rows]) < 2e-6, "{dim}D, curved: {bend}");
        }
    }
}

#[test]
fn the_matrix_of_blocks_matches_the_operator() {
    fn check<const D: usize, const K: usize, const N: usize>(flow: &Flow, terms: Terms) {
        let (mesh, [x, update]) = (flow.mesh(), samples(flow));
        let graph =
            Arc::new(Graph::new(&flow.matrices.stiffness, &(0..mesh.points.len() as u32).collect::<Vec<_>>(), 0));
        let mut matrix = BlockMatrix::zero(&graph);
        blocks::quadratic::<D, K, N>(&flow.equations, &x, terms, [1.0; K], &mut matrix);
        let by_nodes = |values: &[f64]| -> Vec<[f32; K]> {
            let row = |node: usize, c: usize| if c < D { node * D + c } else { mesh.points.len() * D + node };
            let at = |node: usize| std::array::from_fn(|c| values.get(row(node, c)).map_or(0.0, |&value| value as f32));
            graph.order.iter().map(|&node| at(node as usize)).collect()
        };
        let (mut exact, mut product) = (x.clone(), by_nodes(&x));
        kernel::apply(mesh, terms, kernel::Factors { viscosity: 0.03, rate: 0.0 }, &x, &update, &mut exact);
        flow.equations.constraints[0].clear(&mut exact);
        matrix.multiply(&by_nodes(&update), &mut product);
        let [product, exact] = [product, by_nodes(&exact)]
            .map(|nodes| nodes.as_flattened().iter().map(|&x| f64::from(x)).collect::<Vec<_>>());
        let tolerance = if mesh.is_curved() && terms == Terms::Newton { 0.02 } else { 1e-6 };
        assert!(distance(&product, &exact) < tolerance, "{D}D, {terms:?}: {}", distance(&product, &exact));
    }
    for (dim, cells, bend) in MESHES {
        let flow = flow(dim, cells, bend, Choices::default());
        for terms in [Terms::Stokes, Terms::Oseen, Terms::Newton] {
            if dim == 2 { check::<2, 3, 6>(&flow, terms) } else { check::<3, 4, 10>(&flow, terms) }
        }
    }
}

#[test]
fn the_jacobian_matches_central_differences() {
    for (dim, cells, bend) in MESHES {
        let mut flow = flow(dim, cells, bend, Choices::default());
        let [x, update] = samples(&flow);
        let [ahead, behind] = [1e-3, -1e-3].map(|step| {
            let (mut shifted, mut residual) = (x.clone(), x.clone());
            vector::axpy(&mut shifted, step, &update);
            flow.residual(&shifted, &mut residual).unwrap();
            residual
        });
        let difference: Vec<f64> = ahead.iter().zip(&behind).map(|(a, b)| (a - b) / 2e-3).collect();
        let mut product = x.clone();
        flow.linearize(&x, Request::new(Linearization::Newton)).unwrap().operator.apply(&update, &mut product).unwrap();
        assert!(distance(&product, &difference) < 1e-10, "{dim}D, curved: {bend}");
    }
}

#[test]
fn the_multigrid_dual_norm_is_within_a_quarter_of_the_exact_one() {
    for (dim, cells) in [(2, 32), (2, 150), (3, 12)] {
        let [scalable, exact] =
            [false, true].map(|exact_norm| flow(dim, cells, false, Choices { exact_norm, ..Choices::default() }));
        let [x, rough] = samples(&exact);
        let (mut smooth, mut at_rest) = (vec![1.0; x.len()], x);
        exact.equations.constraints[0].clear(&mut smooth);
        exact.residual(&exact.rest, &mut at_rest).unwrap();
        for residual in [rough, smooth, at_rest] {
            let [ours, truth] = [&scalable, &exact].map(|flow| flow.norm.of_residual(&residual).unwrap());
            for (ours, truth) in ours.blocks().iter().zip(truth.blocks()) {
                assert!((ours / truth - 1.0).abs() < 0.25, "{dim}D, {cells} cells: {ours} against {truth}");
            }
        }
    }
}

#[test]
fn refinement_keeps_the_volume_and_the_groups() {
    for (dim, cells, bend) in MESHES {
        let flow = flow(dim, cells, bend, Choices::default());
        let fine = Mesh::new(&flow.mesh().refined()).unwrap();
        assert_eq!(fine.cell_count(), flow.mesh().cell_count() << dim);
        assert_eq!(fine.boundary.len(), flow.mesh().boundary.len() << (dim - 1));
        assert!(fine.boundary.iter().all(|facet| facet.groups.len() == 1));
        assert!((assemble::mass(&fine, Order::Linear).values().iter().sum::<f64>() - 1.0).abs() < 1e-12);
    }
}
