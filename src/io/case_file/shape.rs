//! Values with one expression for each component of a field.

use super::node::{Node, Value};
use super::scope::{Data, Scope};
use crate::error::Result;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shape {
    Scalar,
    /// One component an axis.
    Vector,
    Components(usize),
}

impl Shape {
    /// Functions of position.
    pub fn read(self, node: &Node, scope: &Scope) -> Result<Data> {
        self.read_with(node, scope, false)
    }

    /// With `symbolic`, they may depend on the fields too.
    pub fn read_with(self, node: &Node, scope: &Scope, symbolic: bool) -> Result<Data> {
        let read = |item: &Node| scope.value(item, symbolic);
        Ok(node.placed(match self {
            Self::Scalar => vec![read(node)?],
            Self::Vector => node.per_axis("a list of 2 or 3 components", read)?,
            Self::Components(count) => per_component(node, count, false)?.iter().map(read).collect::<Result<_>>()?,
        }))
    }
}

/// One node for each component. A field with only one needs no list around it. Each node is a list itself if `nested`.
pub(crate) fn per_component(node: &Node, components: usize, nested: bool) -> Result<&[Node]> {
    let is_list = |node: &Node| matches!(node.value, Value::List(_));
    match &node.value {
        Value::List(items) if items.len() == components && (!nested || items.iter().all(is_list)) => Ok(items),
        _ if components == 1 && is_list(node) == nested => Ok(std::slice::from_ref(node)),
        _ if components == 1 && nested => {
            Err(node.expected("a list with one expression an axis, such as [\"u_x\", \"u_y\"]"))
        }
        _ if components == 1 => Err(node.expected("one expression, as the field has one component")),
        _ if nested => {
            Err(node.expected(&format!("{components} rows, one for each component, each with one expression an axis")))
        }
        _ => Err(node.expected(&format!("a list of {components} expressions, one for each component"))),
    }
}
