//! Physical units, after Herzog, "Dimensionally consistent preconditioning for saddle-point problems".
//!
//! A norm is meaningful only if every term of xᵀ H x has the unit of the Lagrangian. Such a norm gives the same
//! iterations in any system of units, and is the natural candidate for one that is robust in the parameters.

mod formula;
mod powers;
mod unit;

pub use powers::Powers;
pub use unit::Unit;

use crate::error::{Error, Result};

/// The units of a saddle-point problem: of its Lagrangian, its blocks of unknowns, and the symbols in its norm.
///
/// ```
/// use dualstop::{Powers, Units};
///
/// // Stokes flow in 3D, with the stiffness matrix K and the mass matrix M.
/// let stokes = Units::new("W")?.block("velocity", "m/s")?.block("pressure", "Pa")?
///     .symbol("mu", "Pa s")?.symbol("K", "m")?.symbol("M", "m^3")?;
/// assert_eq!(stokes.residual("velocity")?.to_string(), "N");
/// stokes.check("velocity", "mu K")?;
/// assert!(stokes.check("pressure", "M").is_err());
/// assert_eq!(stokes.powers("pressure", "M", &["mu"])?, Powers::Unique(vec![-1.0]));
/// # Ok::<(), dualstop::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Units {
    lagrangian: Unit,
    blocks: Vec<(String, Unit)>,
    symbols: Vec<(String, Unit)>,
}

fn find(what: &str, known: &[(String, Unit)], name: &str) -> Result<Unit> {
    known.iter().rev().find(|entry| entry.0 == name).map(|entry| entry.1.clone()).ok_or_else(|| {
        let names: Vec<&str> = known.iter().map(|entry| entry.0.as_str()).collect();
        Error::input(format!("the {what} `{name}` has no unit; those that have one are: {}", names.join(", ")))
    })
}

impl Units {
    /// A problem whose Lagrangian has this [unit](Unit).
    pub fn new(lagrangian: &str) -> Result<Self> {
        Ok(Self { lagrangian: lagrangian.parse()?, blocks: Vec::new(), symbols: Vec::new() })
    }

    /// Gives the unit of a block of unknowns.
    pub fn block(mut self, name: impl Into<String>, unit: &str) -> Result<Self> {
        self.blocks.push((name.into(), unit.parse()?));
        Ok(self)
    }

    /// Gives the unit of a parameter or a matrix. With dimensionless basis functions in d dimensions, a mass matrix
    /// is in m^d, a stiffness matrix in m^(d−2) and a divergence matrix in m^(d−1).
    pub fn symbol(mut self, name: impl Into<String>, unit: &str) -> Result<Self> {
        self.symbols.push((name.into(), unit.parse()?));
        Ok(self)
    }

    /// The unit of the entries of a block's residual: the Lagrangian's over the unknowns'.
    pub fn residual(&self, block: &str) -> Result<Unit> {
        Ok(&self.lagrangian / &find("block", &self.blocks, block)?)
    }

    /// The unit of every block's dual norm, if the norm is consistent: the square root of the Lagrangian's.
    pub fn dual_norm(&self) -> Unit {
        self.lagrangian.pow(0.5)
    }

    /// Checks one block of a norm, such as `beta M + (alpha beta)^(1/2) kappa K`. The error names the first term that
    /// is inconsistent, and the unit of the factor that it lacks.
    pub fn check(&self, block: &str, gram: &str) -> Result<()> {
        let needed = self.gram(block)?;
        match formula::terms(gram, &|name| find("symbol", &self.symbols, name))?
            .into_iter()
            .find(|term| term.1 != needed)
        {
            None => Ok(()),
            Some((term, unit)) => Err(Error::input(format!(
                "the term `{term}` in the norm of block `{block}` is inconsistent: it is in {unit} where {needed} is needed, so it lacks \
                 a factor in {}",
                &needed / &unit
            ))),
        }
    }

    /// The powers of `parameters` whose product makes `term` consistent in the norm of `block`.
    pub fn powers(&self, block: &str, term: &str, parameters: &[&str]) -> Result<Powers> {
        let lookup = |name: &str| find("symbol", &self.symbols, name);
        let parameters: Vec<Unit> = parameters.iter().map(|name| lookup(name)).collect::<Result<_>>()?;
        Ok(powers::solve(&parameters, &(&self.gram(block)? / &formula::unit_of(term, &lookup)?)))
    }

    /// The unit of a Gram matrix, which takes the block's unknowns to its residuals.
    fn gram(&self, block: &str) -> Result<Unit> {
        Ok(&self.residual(block)? / &find("block", &self.blocks, block)?)
    }
}
