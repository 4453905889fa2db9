//! A formula as a list of distinct operations, with constants folded as it is built.

use std::collections::HashMap;

use super::functions::{Binary, Unary};

/// Whole powers up to this one become products, and half ones products of roots.
const MAX_EXPANDED_POWER: f64 = 32.0;

/// A number, kept as its bits so that it can be hashed, or the result of the node with this index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Value {
    Constant(u64),
    Node(usize),
}

impl Value {
    pub const ZERO: Self = Self::Constant(0);

    pub fn is_zero(self) -> bool {
        self.as_constant() == Some(0.0)
    }

    pub fn constant(value: f64) -> Self {
        Self::Constant(value.to_bits())
    }

    pub fn as_constant(self) -> Option<f64> {
        match self {
            Self::Constant(bits) => Some(f64::from_bits(bits)),
            Self::Node(_) => None,
        }
    }
}

/// One operation, on constants and earlier nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    /// A number from outside. The first three are x, y and z.
    Input(usize),
    Unary(Unary, Value),
    Binary(Binary, Value, Value),
}

/// One value with the nodes of its graph. After x, y and z, the inputs are the `symbols`.
#[derive(Clone, Debug)]
pub(crate) struct Formula {
    pub nodes: Vec<Node>,
    pub value: Value,
    pub symbols: Vec<String>,
}

impl Formula {
    /// The formula that is just this symbol.
    pub fn symbol(name: &str) -> Self {
        Self { nodes: vec![Node::Input(3)], value: Value::Node(0), symbols: vec![name.to_owned()] }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Graph {
    nodes: Vec<Node>,
    index: HashMap<Node, usize>,
}

impl Graph {
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    pub fn input(&mut self, index: usize) -> Value {
        self.insert(Node::Input(index))
    }

    /// Adds a formula, in which each symbol stands for what `meaning` gives.
    pub fn graft(&mut self, formula: &Formula, mut meaning: impl FnMut(&mut Self, &str) -> Value) -> Value {
        let mut known = Vec::with_capacity(formula.nodes.len());
        let here = |known: &[Value], value: Value| if let Value::Node(index) = value { known[index] } else { value };
        for &node in &formula.nodes {
            known.push(match node {
                Node::Input(axis @ 0..3) => self.input(axis),
                Node::Input(index) => meaning(self, &formula.symbols[index - 3]),
                Node::Unary(function, a) => self.unary(function, here(&known, a)),
                Node::Binary(operation, a, b) => self.binary(operation, here(&known, a), here(&known, b)),
            });
        }
        here(&known, formula.value)
    }

    /// For each node, whether one of `values` depends on it.
    pub fn needed_by(&self, values: &[Value]) -> Vec<bool> {
        let (mut needed, mut open) = (vec![false; self.nodes.len()], values.to_vec());
        while let Some(value) = open.pop() {
            match value {
                Value::Node(index) if !std::mem::replace(&mut needed[index], true) => match self.nodes[index] {
                    Node::Input(_) => {}
                    Node::Unary(_, a) => open.push(a),
                    Node::Binary(_, a, b) => open.extend([a, b]),
                },
                _ => {}
            }
        }
        needed
    }

    /// The inputs that `values` depend on.
    pub fn inputs(&self, values: &[Value]) -> Vec<usize> {
        let input = |(node, needed): (&Node, bool)| {
            if let (&Node::Input(index), true) = (node, needed) { Some(index) } else { None }
        };
        self.nodes.iter().zip(self.needed_by(values)).filter_map(input).collect()
    }

    pub fn unary(&mut self, operation: Unary, a: Value) -> Value {
        match a.as_constant() {
            Some(a) => Value::constant(operation.function()(a)),
            None => self.insert(Node::Unary(operation, a)),
        }
    }

    pub fn binary(&mut self, operation: Binary, a: Value, b: Value) -> Value {
        match (operation, a.as_constant(), b.as_constant()) {
            (_, Some(a), Some(b)) => Value::constant(operation.apply(a, b)),
            (Binary::Lagged, Some(_), _) => a,
            (Binary::Multiply, Some(1.0), _) => b,
            (Binary::Multiply | Binary::Divide, _, Some(1.0)) => a,
            (Binary::Power, _, Some(n)) if n.fract() == 0.0 && (1.0..=MAX_EXPANDED_POWER).contains(&n.abs()) => {
                let product = self.whole_power(a, n.abs() as u32);
                if n > 0.0 { product } else { self.binary(Binary::Divide, Value::constant(1.0), product) }
            }
            (Binary::Power, _, Some(n)) if n.fract().abs() == 0.5 && n.abs() < MAX_EXPANDED_POWER => {
                let root = self.unary(Unary::ROOT, a);
                self.binary(Binary::Power, root, Value::constant(2.0 * n))
            }
            (Binary::Add | Binary::Multiply | Binary::Chain, ..) => {
                self.insert(Node::Binary(operation, a.min(b), a.max(b)))
            }
            _ => self.insert(Node::Binary(operation, a, b)),
        }
    }

    fn whole_power(&mut self, base: Value, exponent: u32) -> Value {
        if exponent == 1 {
            return base;
        }
        let root = self.whole_power(base, exponent / 2);
        let square = self.binary(Binary::Multiply, root, root);
        if exponent % 2 == 1 { self.binary(Binary::Multiply, square, base) } else { square }
    }

    fn insert(&mut self, node: Node) -> Value {
        Value::Node(*self.index.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            self.nodes.len() - 1
        }))
    }
}
