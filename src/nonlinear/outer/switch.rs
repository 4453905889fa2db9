//! The choice between Picard and Newton steps.

use crate::nonlinear::NonlinearMethod;
use crate::stop::Linearization;

/// Newton steps take over once Picard steps have reduced the residual by `REDUCTION`, or after `PICARD_STEPS`.
const REDUCTION: f64 = 0.1;
const PICARD_STEPS: usize = 8;
/// Picard steps have been helping if they have left at most this fraction of the residual.
const HELPING: f64 = 0.5;

/// Newton steps take over from Picard steps below a dual norm, or after the Picard steps still allowed.
#[derive(Default)]
pub(super) struct Switch {
    newton_below: f64,
    picard_left: usize,
}

impl Switch {
    /// Begins a run of Picard steps at this dual norm.
    pub fn new(residual: f64) -> Self {
        Self { newton_below: REDUCTION * residual, picard_left: PICARD_STEPS }
    }

    pub fn choose(&mut self, method: NonlinearMethod, residual: f64) -> Linearization {
        match method {
            NonlinearMethod::Newton => Linearization::Newton,
            NonlinearMethod::Picard => Linearization::Picard,
            _ if self.picard_left == 0 || residual <= self.newton_below => {
                self.picard_left = 0;
                Linearization::Newton
            }
            _ => {
                self.picard_left -= 1;
                Linearization::Picard
            }
        }
    }

    /// After a failed Newton step, allows more Picard steps if the method has them and they have been helping.
    pub fn retreat(&mut self, method: NonlinearMethod, failed: Linearization, residual: f64) -> bool {
        let retreat = method == NonlinearMethod::PicardThenNewton
            && failed == Linearization::Newton
            && residual < HELPING / REDUCTION * self.newton_below;
        if retreat {
            *self = Self::new(residual);
        }
        retreat
    }
}
