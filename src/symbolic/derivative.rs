//! Exact derivatives, as further operations in the same graph. Those that are zero vanish as they are built.

use std::f64::consts::{LN_2, LN_10};

use super::Binary::{self, Add, Atan2, Chain, Divide, Hypot, Less, LessOrEqual, Max, Min, Multiply, Power, Subtract};
use super::{Graph, Node, Unary, Value};

impl Graph {
    /// The derivative of each of `values` by one input.
    pub fn derivatives(&mut self, values: &[Value], input: usize) -> Vec<Value> {
        let needed = self.needed_by(values);
        let mut slopes = vec![Value::ZERO; needed.len()];
        let slope = |slopes: &[Value], value: Value| match value {
            Value::Constant(_) => Value::ZERO,
            Value::Node(index) => slopes[index],
        };
        for index in (0..needed.len()).filter(|&index| needed[index]) {
            let own = Value::Node(index);
            slopes[index] = match self.nodes()[index] {
                Node::Input(other) => Value::constant(f64::from(other == input)),
                Node::Unary(_, a) if slope(&slopes, a).is_zero() => Value::ZERO,
                Node::Unary(function, a) => {
                    let outer = self.outer_slope(function, a, own);
                    self.chain(outer, slope(&slopes, a))
                }
                Node::Binary(operation, a, b) => {
                    let [first, second] = [(0, a), (1, b)].map(|(side, operand)| match slope(&slopes, operand) {
                        inner if inner.is_zero() => inner,
                        inner => {
                            let outer = self.partial(operation, [a, b], own, side);
                            self.chain(outer, inner)
                        }
                    });
                    self.sum(first, second)
                }
            };
        }
        values.iter().map(|&value| slope(&slopes, value)).collect()
    }

    /// a + b, without an operation if one is zero.
    pub fn sum(&mut self, a: Value, b: Value) -> Value {
        match (a.is_zero(), b.is_zero()) {
            (true, _) => b,
            (_, true) => a,
            _ => self.binary(Add, a, b),
        }
    }

    /// a · b, which is zero if either is.
    pub fn chain(&mut self, a: Value, b: Value) -> Value {
        match a.as_constant().or(b.as_constant()) {
            _ if a.is_zero() || b.is_zero() => Value::ZERO,
            Some(_) => self.binary(Multiply, a, b),
            None => self.binary(Chain, a, b),
        }
    }

    fn call(&mut self, name: &str, a: Value) -> Value {
        Unary::named(name).map_or(Value::constant(f64::NAN), |function| self.unary(function, a))
    }

    /// The derivative of `own` = function(a) by a.
    fn outer_slope(&mut self, function: Unary, a: Value, own: Value) -> Value {
        let number = Value::constant;
        // factor · (offset + sign · of²) ^ power
        let mut quadratic = |factor: f64, offset: f64, sign: f64, of: Value, power: f64| {
            let square = self.binary(Multiply, of, of);
            let signed = self.binary(Multiply, number(sign), square);
            let base = self.sum(number(offset), signed);
            let raised = self.binary(Power, base, number(power));
            self.binary(Multiply, number(factor), raised)
        };
        match function.name() {
            "acos" => quadratic(-1.0, 1.0, -1.0, a, -0.5),
            "acosh" => quadratic(1.0, -1.0, 1.0, a, -0.5),
            "asin" => quadratic(1.0, 1.0, -1.0, a, -0.5),
            "asinh" => quadratic(1.0, 1.0, 1.0, a, -0.5),
            "atan" => quadratic(1.0, 1.0, 1.0, a, -1.0),
            "atanh" => quadratic(1.0, 1.0, -1.0, a, -1.0),
            "cbrt" => quadratic(1.0 / 3.0, 0.0, 1.0, own, -1.0),
            "tan" => quadratic(1.0, 1.0, 1.0, own, 1.0),
            "tanh" => quadratic(1.0, 1.0, -1.0, own, 1.0),
            "abs" => self.call("sign", a),
            "sin" => self.call("cos", a),
            "sinh" => self.call("cosh", a),
            "cosh" => self.call("sinh", a),
            "cos" => {
                let sine = self.call("sin", a);
                self.binary(Multiply, number(-1.0), sine)
            }
            "exp" => own,
            "sqrt" => self.binary(Divide, number(0.5), own),
            "ln" | "log" => self.binary(Divide, number(1.0), a),
            "log2" => self.binary(Divide, number(1.0 / LN_2), a),
            "log10" => self.binary(Divide, number(1.0 / LN_10), a),
            "ceil" | "floor" | "sign" => Value::ZERO,
            _ => number(f64::NAN),
        }
    }

    /// The derivative of `own` = operation(a, b) by the operand on one side.
    fn partial(&mut self, operation: Binary, [a, b]: [Value; 2], own: Value, side: usize) -> Value {
        let number = Value::constant;
        match (operation, side) {
            (Add, _) | (Subtract, 0) => number(1.0),
            (Subtract, _) => number(-1.0),
            (Multiply | Chain, _) => [b, a][side],
            (Divide, 0) => self.binary(Divide, number(1.0), b),
            (Divide, _) => {
                let ratio = self.binary(Divide, own, b);
                self.binary(Multiply, number(-1.0), ratio)
            }
            (Power, 0) => {
                let lower = self.binary(Subtract, b, number(1.0));
                let power = self.binary(Power, a, lower);
                self.chain(b, power)
            }
            (Power, _) => {
                let logarithm = self.call("ln", a);
                self.chain(own, logarithm)
            }
            (Min, 0) => self.binary(LessOrEqual, a, b),
            (Min, _) => self.binary(Less, b, a),
            (Max, 0) => self.binary(LessOrEqual, b, a),
            (Max, _) => self.binary(Less, a, b),
            (Hypot, _) => {
                let inverse = self.binary(Divide, number(1.0), own);
                self.chain([a, b][side], inverse)
            }
            (Atan2, _) => {
                let radius = self.binary(Hypot, a, b);
                let factor = self.binary(Power, radius, number(-2.0));
                let signed = self.binary(Multiply, number([1.0, -1.0][side]), [b, a][side]);
                self.chain(signed, factor)
            }
            (Binary::Lagged, 0) => b,
            (Less | LessOrEqual | Binary::And | Binary::Or | Binary::Lagged, _) => Value::ZERO,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::symbolic::{Tape, functions};

    fn value_at(graph: &Graph, value: Value, point: [f64; 3]) -> f64 {
        let mut out = [0.0];
        Tape::new(graph.nodes(), &[value]).at_points(&[point], &mut out);
        out[0]
    }

    #[test]
    fn every_function_has_the_slope_of_its_differences() {
        let operators = [Add, Subtract, Multiply, Divide].map(|operation| (format!("{operation:?}"), Some(operation)));
        for (name, binary) in functions::names().map(|name| (name.to_owned(), Binary::named(name))).chain(operators) {
            let mut graph = Graph::default();
            let (x, y) = (graph.input(0), graph.input(1));
            let product = graph.binary(Multiply, x, y);
            let value = binary.map(|own| graph.binary(own, product, y)).unwrap_or_else(|| graph.call(&name, product));
            let point = [if name == "acosh" { 2.3 } else { 0.6 }, 0.7, 0.0];
            for input in 0..2 {
                let shifted = |step: f64| {
                    value_at(&graph, value, std::array::from_fn(|k| point[k] + step * f64::from(k == input)))
                };
                let difference = (shifted(1e-6) - shifted(-1e-6)) / 2e-6;
                let slope = graph.derivatives(&[value], input)[0];
                assert!((value_at(&graph, slope, point) - difference).abs() < 1e-8, "{name} by {input}");
            }
        }
    }

    #[test]
    fn a_speed_times_a_velocity_is_smooth_at_rest() {
        assert_eq!(Unary::ROOT.name(), "sqrt");
        let mut graph = Graph::default();
        let u = graph.input(0);
        let square = graph.binary(Multiply, u, u);
        let speed = graph.call("sqrt", square);
        let drag = graph.binary(Multiply, speed, u);
        let slopes = [0, 1].map(|input| graph.derivatives(&[drag], input)[0]);
        assert_eq!([0.0, -3.0].map(|u| value_at(&graph, slopes[0], [u; 3])), [0.0, 6.0]);
        assert!(slopes[1].is_zero());
    }
}
