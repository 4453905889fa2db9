//! Evaluates a formula one operation at a time over a block of points, so that each step is a tight loop.

use std::cell::RefCell;

use super::functions::{Binary, Unary};
use super::graph::{Node, Value};

/// The most points that are evaluated together.
pub(crate) const BLOCK: usize = 128;

type Register = [f64; BLOCK];

/// Room for the values of a tape's operations.
#[derive(Default)]
pub(crate) struct Registers(Vec<Register>);

thread_local! {
    static REGISTERS: RefCell<Registers> = const { RefCell::new(Registers(Vec::new())) };
}

/// Operations with the register that each writes. Here a [`Value::Node`] names a register.
#[derive(Clone, Debug)]
pub(crate) struct Tape {
    pub steps: Vec<(usize, Node)>,
    pub registers: usize,
    inputs: Vec<usize>,
    results: Vec<Value>,
}

impl Tape {
    /// Assigns registers from the last node backwards: a register is taken from a value's last use to its definition.
    pub fn new(nodes: &[Node], results: &[Value]) -> Self {
        let mut assignment = Assignment { register_of: vec![None; nodes.len()], free: Vec::new(), count: 0 };
        let results = results.iter().map(|&result| assignment.place(result)).collect();
        let mut steps = Vec::new();
        for (index, &node) in nodes.iter().enumerate().rev() {
            let Some(target) = assignment.register_of[index] else { continue };
            let step = match node {
                Node::Input(_) => node,
                Node::Unary(operation, a) => Node::Unary(operation, assignment.place(a)),
                Node::Binary(operation, a, b) => Node::Binary(operation, assignment.place(a), assignment.place(b)),
            };
            // Released only now, so that no step writes a register that it reads.
            assignment.free.push(target);
            steps.push((target, step));
        }
        steps.reverse();
        let inputs = steps.iter().filter_map(|step| if let Node::Input(index) = step.1 { Some(index) } else { None });
        Self { inputs: inputs.collect(), steps, registers: assignment.count, results }
    }

    /// The numbers of the inputs that it loads.
    pub fn inputs(&self) -> &[usize] {
        &self.inputs
    }

    pub fn result_count(&self) -> usize {
        self.results.len()
    }

    /// Evaluates up to [`BLOCK`] points. `load` writes the values of one input, and is called once for each that is used.
    #[inline(always)]
    pub fn run(&self, points: usize, Registers(registers): &mut Registers, mut load: impl FnMut(usize, &mut [f64])) {
        if registers.len() < self.registers {
            registers.resize(self.registers, [0.0; BLOCK]);
        }
        for &(target, step) in &self.steps {
            match step {
                Node::Input(index) => load(index, &mut registers[target][..points]),
                _ => execute(step, target, points, registers),
            }
        }
    }

    /// One result of the last run.
    #[inline(always)]
    pub fn result<'a>(&self, registers: &'a Registers, index: usize) -> Operand<'a> {
        match self.results[index] {
            Value::Constant(bits) => Operand::Same(f64::from_bits(bits)),
            Value::Node(register) => Operand::Each(&registers.0[register]),
        }
    }

    /// The first result at each of `points`, for a tape whose only inputs are x, y and z.
    pub fn at_points(&self, points: &[[f64; 3]], out: &mut [f64]) {
        REGISTERS.with_borrow_mut(|registers| {
            for (points, out) in points.chunks(BLOCK).zip(out.chunks_mut(BLOCK)) {
                self.run(points.len(), registers, |axis, out| {
                    out.iter_mut().zip(points).for_each(|(out, point)| *out = point[axis])
                });
                combine(out, self.result(registers, 0), Operand::Same(0.0), |value, _| value);
            }
        });
    }
}

struct Assignment {
    register_of: Vec<Option<usize>>,
    free: Vec<usize>,
    count: usize,
}

impl Assignment {
    fn place(&mut self, value: Value) -> Value {
        let Value::Node(node) = value else { return value };
        Value::Node(*self.register_of[node].get_or_insert_with(|| {
            self.free.pop().unwrap_or_else(|| {
                self.count += 1;
                self.count - 1
            })
        }))
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Operand<'a> {
    Same(f64),
    Each(&'a Register),
}

#[inline(always)]
fn execute(step: Node, target: usize, points: usize, registers: &mut [Register]) {
    let (below, rest) = registers.split_at_mut(target);
    let (out, above) = rest.split_at_mut(1);
    let out = &mut out[0][..points];
    let operand = |value| match value {
        Value::Constant(bits) => Operand::Same(f64::from_bits(bits)),
        Value::Node(register) if register < target => Operand::Each(&below[register]),
        Value::Node(register) => Operand::Each(&above[register - target - 1]),
    };
    match step {
        Node::Input(_) => {}
        Node::Unary(Unary::ROOT, a) => combine(out, operand(a), Operand::Same(0.0), |a, _| a.sqrt()),
        Node::Unary(operation, a) => {
            let function = operation.function();
            combine(out, operand(a), Operand::Same(0.0), |a, _| function(a));
        }
        Node::Binary(operation, a, b) => {
            let (a, b) = (operand(a), operand(b));
            // Arithmetic gets loops of its own, which the compiler vectorises.
            match operation {
                Binary::Add => combine(out, a, b, |a, b| a + b),
                Binary::Subtract => combine(out, a, b, |a, b| a - b),
                Binary::Multiply => combine(out, a, b, |a, b| a * b),
                Binary::Chain => combine(out, a, b, |a, b| Binary::Chain.apply(a, b)),
                Binary::Lagged => combine(out, a, b, |a, _| a),
                Binary::Divide => combine(out, a, b, |a, b| a / b),
                _ => combine(out, a, b, |a, b| operation.apply(a, b)),
            }
        }
    }
}

#[inline(always)]
fn combine(out: &mut [f64], a: Operand, b: Operand, f: impl Fn(f64, f64) -> f64) {
    use Operand::{Each, Same};
    match (a, b) {
        (Each(a), Each(b)) => out.iter_mut().zip(a).zip(b).for_each(|((out, &a), &b)| *out = f(a, b)),
        (Each(a), Same(b)) => out.iter_mut().zip(a).for_each(|(out, &a)| *out = f(a, b)),
        (Same(a), Each(b)) => out.iter_mut().zip(b).for_each(|(out, &b)| *out = f(a, b)),
        (Same(a), Same(b)) => out.fill(f(a, b)),
    }
}
