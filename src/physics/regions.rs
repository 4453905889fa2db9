//! Constants that differ from one group of cells to the next.

use crate::Result;
use crate::io::case_file::{Entry, Placed, Scope, check_name};
use crate::io::suggest;
use crate::mesh::Mesh;

/// The key of a constant's value in all regions that it does not name.
const OTHERS: &str = "default";

/// Each region's name or number, and the constant's value there.
#[derive(Debug)]
pub(super) struct Regional(Placed<Vec<(String, f64)>>);

impl Regional {
    pub fn read(constant: &Entry, scope: &Scope) -> Result<Self> {
        check_name(constant)?;
        let values = constant.node.table()?.entries.iter().map(|own| Ok((own.name.clone(), scope.number(&own.node)?)));
        Ok(Self(constant.node.placed(values.collect::<Result<_>>()?)))
    }

    /// For each region of the mesh, the value of each constant: that of the region's last group which it names.
    pub fn values(constants: &[Self], mesh: &Mesh) -> Result<Vec<Vec<f64>>> {
        let regions = &mesh.regions;
        let names = |tag: &i64| {
            let given = regions.names.iter().filter(|own| own.0 == *tag).map(|own| own.1.clone());
            given.chain([tag.to_string()]).collect::<Vec<_>>()
        };
        let mut named: Vec<Vec<String>> =
            regions.tags.iter().map(|tags| tags.iter().flat_map(names).collect()).collect();
        named.resize(named.len().max(1), Vec::new());
        let known: Vec<&str> = named.iter().flatten().map(String::as_str).chain([OTHERS]).collect();
        for Self(constant) in constants {
            if let Some((name, _)) = constant.value.iter().find(|own| !known.contains(&own.0.as_str())) {
                return Err(constant.place.error(suggest::unknown("region", name, &known)));
            }
        }
        named.iter().map(|names| constants.iter().map(|constant| constant.value_in(names)).collect()).collect()
    }

    fn value_in(&self, names: &[String]) -> Result<f64> {
        let Placed { value: values, place } = &self.0;
        let found = values.iter().rfind(|own| names.contains(&own.0)).or(values.iter().find(|own| own.0 == OTHERS));
        found.map(|found| found.1).ok_or_else(|| {
            let cells =
                names.first().map_or("the cells in no region".to_owned(), |name| format!("the region `{name}`"));
            place.error(format!("there is no value for {cells}; add one, or `{OTHERS}` for all others"))
        })
    }
}
