//! The sections that steer the solver. A key that the case leaves out is `None`, and the solver chooses.

use super::document::Document;
use super::node::{Node, Table};
use super::scope::Scope;
use crate::error::Result;

const MAX_ITERATIONS: u32 = 1_000_000_000;
const MAX_RESTART: u32 = 100_000;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Settings {
    pub stop: StopSettings,
    pub nonlinear: NonlinearSettings,
    pub forcing: ForcingSettings,
    pub linear: LinearSettings,
    pub norm: NormSettings,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct StopSettings {
    pub rule: Option<StopRule>,
    pub tolerance: Option<f64>,
    pub fraction: Option<f64>,
    /// Bounds on the dual norms of the named blocks.
    pub blocks: Vec<(String, f64)>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct NonlinearSettings {
    pub method: Option<NonlinearMethod>,
    pub max_iterations: Option<usize>,
    pub coarse_start: Option<bool>,
    pub continuation: Option<bool>,
    pub anderson: Option<usize>,
    pub jacobian_free: Option<bool>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct ForcingSettings {
    pub rule: Option<ForcingRule>,
    pub c: Option<f64>,
    pub q: Option<f64>,
    pub norm: Option<ForcingNorm>,
    pub relative: Option<bool>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct LinearSettings {
    pub method: Option<LinearMethod>,
    pub preconditioner: Option<PreconditionerKind>,
    pub max_iterations: Option<usize>,
    pub restart: Option<usize>,
    pub rho: Option<f64>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct NormSettings {
    /// Factors on the plain Gram matrices of the named blocks.
    pub weights: Vec<(String, f64)>,
    pub exact: Option<bool>,
}

/// Defines an enum together with the word for each of its variants.
macro_rules! choices {
    ($name:ident { $($word:literal => $variant:ident),+ $(,)? }) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum $name { $($variant),+ }

        impl $name {
            pub(crate) const WORDS: &[(&str, Self)] = &[$(($word, Self::$variant)),+];

            fn read(node: &Node) -> Result<Self> {
                node.choice(Self::WORDS)
            }
        }
    };
}

choices!(StopRule { "classic" => Classic, "dual-reduction" => DualReduction, "dual" => Dual, "balanced" => Balanced });
choices!(NonlinearMethod { "auto" => Auto, "newton" => Newton, "picard" => Picard, "picard-newton" => PicardNewton });
choices!(ForcingRule {
    "dembo" => Dembo,
    "eisenstat-walker-1" => EisenstatWalker1,
    "eisenstat-walker-2" => EisenstatWalker2,
    "constant" => Constant,
});
choices!(ForcingNorm { "dual" => Dual, "euclidean" => Euclidean });
choices!(LinearMethod { "auto" => Auto, "minres" => Minres, "gmres" => Gmres, "gmres3" => Gmres3, "direct" => Direct });
choices!(PreconditionerKind { "auto" => Auto, "norm" => Norm, "none" => None, "mass" => Mass, "pcd" => Pcd, "coupled" => Coupled, "factored" => Factored, "rhss" => Rhss });

impl Settings {
    pub(crate) const SECTIONS: [&str; 5] = ["stop", "nonlinear", "forcing", "linear", "norm"];

    /// The settings of a document that states no problem, for unknowns in these blocks.
    pub(crate) fn read_alone(document: &Document, blocks: &[&str]) -> Result<Self> {
        Self::read(&document.root.table()?, &Scope::default(), blocks)
    }

    pub(crate) fn read(root: &Table<'_>, scope: &Scope, blocks: &[&str]) -> Result<Self> {
        let positive = |node| scope.positive(node);
        let per_block = |table: &Table<'_>, key| -> Result<Vec<(String, f64)>> {
            let entries = table.table(key)?.only("block", blocks)?.entries;
            entries.iter().map(|entry| Ok((entry.name.clone(), scope.positive(&entry.node)?))).collect()
        };

        let table = root.section("stop", &["rule", "tolerance", "fraction", "blocks"])?;
        let stop = StopSettings {
            rule: table.read("rule", StopRule::read)?,
            tolerance: table.read("tolerance", positive)?,
            fraction: table.read("fraction", positive)?,
            blocks: per_block(&table, "blocks")?,
        };

        let table = root.section(
            "nonlinear",
            &["method", "max_iterations", "coarse_start", "continuation", "anderson", "jacobian_free", "parameter"],
        )?;
        let nonlinear = NonlinearSettings {
            method: table.read("method", NonlinearMethod::read)?,
            max_iterations: table.read("max_iterations", |node| scope.count(node, 0..=MAX_ITERATIONS))?,
            continuation: table.read("continuation", Node::flag)?,
            anderson: table.read("anderson", |node| scope.count(node, 0..=50))?,
            jacobian_free: table.read("jacobian_free", Node::flag)?,
            coarse_start: table.read("coarse_start", Node::flag)?,
        };

        let table = root.section("forcing", &["rule", "c", "q", "norm", "relative"])?;
        let rule = table.read("rule", ForcingRule::read)?;
        let forcing = ForcingSettings {
            rule,
            c: table.read("c", |node| match rule {
                Some(ForcingRule::Constant) => {
                    scope.number_where(node, "a number between 0 and 1", |c| c > 0.0 && c < 1.0)
                }
                _ => positive(node),
            })?,
            q: table.read("q", |node| scope.number_where(node, "zero or a positive number", |q| q >= 0.0))?,
            norm: table.read("norm", ForcingNorm::read)?,
            relative: table.read("relative", Node::flag)?,
        };

        let table = root.section("linear", &["method", "preconditioner", "max_iterations", "restart", "rho"])?;
        let linear = LinearSettings {
            method: table.read("method", LinearMethod::read)?,
            preconditioner: table.read("preconditioner", PreconditionerKind::read)?,
            max_iterations: table.read("max_iterations", |node| scope.count(node, 1..=MAX_ITERATIONS))?,
            rho: table.read("rho", positive)?,
            restart: table.read("restart", |node| scope.count(node, 1..=MAX_RESTART))?,
        };

        let table = root.section("norm", &["weights", "exact"])?;
        let norm = NormSettings { weights: per_block(&table, "weights")?, exact: table.read("exact", Node::flag)? };

        Ok(Self { stop, nonlinear, forcing, linear, norm })
    }
}
