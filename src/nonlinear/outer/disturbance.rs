//! How each equation answers a small random disturbance of the iterate. All that is known of rounding errors and of
//! noise in the residual comes from here.

use crate::algebra::vector;
use crate::error::Result;
use crate::nonlinear::Problem;
use crate::nonlinear::columns::BEHIND;

/// A departure from linearity above this fraction of the change is a kink, a jump or a bend.
pub(super) const ROUGH: f64 = 0.01;

/// The change of one entry of F under a disturbance, and its departure from linearity.
#[derive(Clone, Copy)]
pub(super) struct Response {
    pub slope: f64,
    pub bend: f64,
}

impl Response {
    pub fn is_smooth(self) -> bool {
        self.slope.is_finite() && self.bend.abs() <= ROUGH * self.slope.abs()
    }
}

pub(super) struct Disturbance<'a> {
    problem: &'a dyn Problem,
    x: &'a [f64],
    /// F(x), with its part along the null space.
    pub here: Vec<f64>,
}

impl<'a> Disturbance<'a> {
    pub fn new(problem: &'a dyn Problem, x: &'a [f64]) -> Result<Self> {
        let mut here = vec![0.0; x.len()];
        problem.residual(x, &mut here)?;
        Ok(Self { problem, x, here })
    }

    /// The responses when each unknown moves by one to two times its `distance`, in a direction that `sample` picks.
    pub fn responses(&self, distance: impl Fn(usize) -> f64, sample: u64) -> Result<Vec<Response>> {
        let [mut shifted, mut ahead, mut behind] = [(); 3].map(|()| vec![0.0; self.x.len()]);
        for (side, values) in [(1.0, &mut ahead), (-BEHIND, &mut behind)] {
            for (i, shifted) in shifted.iter_mut().enumerate() {
                let random = vector::noise(i, sample);
                *shifted = self.x[i] + side * distance(i) * (random + random.signum());
            }
            self.problem.residual(&shifted, values)?;
        }
        let response = |((ahead, behind), here): ((f64, f64), &f64)| Response {
            slope: (ahead - behind) / (1.0 + BEHIND),
            bend: (ahead - here) + (behind - here) / BEHIND,
        };
        Ok(ahead.into_iter().zip(behind).zip(&self.here).map(response).collect())
    }

    /// The largest `measure` of each equation's responses in these `samples`.
    pub fn largest(
        &self,
        distance: impl Fn(usize) -> f64,
        samples: std::ops::Range<u64>,
        measure: impl Fn(Response) -> f64,
    ) -> Result<Vec<f64>> {
        let mut largest = vec![0.0f64; self.x.len()];
        for sample in samples {
            largest
                .iter_mut()
                .zip(self.responses(&distance, sample)?)
                .for_each(|(most, own)| *most = most.max(measure(own)));
        }
        Ok(largest)
    }
}
