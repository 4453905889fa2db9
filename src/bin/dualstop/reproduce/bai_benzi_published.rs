//! The methods, parameters and iteration counts that Bai and Benzi publish, in their Tables 1 to 10.

/// The numbers of interior points in each direction. Every list below has one entry for each.
pub const SIZES: [usize; 6] = [64, 96, 128, 192, 256, 384];

#[derive(Clone, Copy, PartialEq)]
pub enum Method {
    Hss,
    Phss,
    /// RHSS with Q = γ EᵀE.
    Normal,
    /// RHSS with Q = γ diag(EᵀE).
    Diagonal,
    /// RHSS with Q = γ EᵀE − αI.
    ChoiceA,
    /// RHSS with Q = γ KKᵀ − αI.
    ChoiceB,
    /// MINRES with a block diagonal preconditioner.
    Minres,
}

/// One method in one table.
#[derive(Clone, Copy)]
pub struct Series {
    pub name: &'static str,
    pub method: Method,
    /// It ends where the paper has no more results.
    pub iterations: &'static [u32],
    pub alpha: &'static [f64],
    pub gamma: &'static [f64],
    /// The tolerances of the inner iterations; none if the inner solves are exact.
    pub tolerance: &'static [f64],
    /// How many of the sizes run without `--full`.
    pub quick: usize,
}

impl Series {
    const fn new(
        name: &'static str,
        method: Method,
        iterations: &'static [u32],
        alpha: &'static [f64],
        quick: usize,
    ) -> Self {
        Self { name, method, iterations, alpha, gamma: &[], tolerance: &[], quick }
    }

    const fn gamma(self, gamma: &'static [f64]) -> Self {
        Self { gamma, ..self }
    }

    const fn inexact(self, name: &'static str, iterations: &'static [u32], tolerance: &'static [f64]) -> Self {
        Self { name, iterations, tolerance, quick: if self.quick == 0 { 0 } else { 1 }, ..self }
    }

    const fn alpha(self, alpha: &'static [f64]) -> Self {
        Self { alpha, ..self }
    }
}

pub fn table_3() -> Vec<Series> {
    let hss =
        Series::new("HSS", Method::Hss, &[268, 368, 478, 772, 1114, 1693], &[0.23, 0.21, 0.17, 0.13, 0.11, 0.07], 2);
    let phss = Series::new("PHSS", Method::Phss, &[49, 61], &[3.6, 4.38, 5.0, 5.63, 6.3, 7.1], 1);
    let rhss =
        Series::new("RHSS", Method::Normal, &[88, 107, 128, 186, 246, 434], &[0.07, 0.05, 0.04, 0.03, 0.02, 0.02], 2)
            .gamma(&[3.5, 5.0, 7.0, 10.0, 17.0, 20.0]);
    vec![
        hss,
        phss,
        rhss,
        hss.inexact("IHSS", &[269, 391, 691, 773, 1115, 1843], &[1e-2, 1e-2, 1e-2, 1e-5, 1e-5, 1e-5]),
        phss.inexact("IPHSS", &[54, 71, 86, 101, 120, 136], &[0.1, 0.1, 0.1, 0.1, 0.1, 0.01]),
        rhss.inexact("IRHSS", &[276, 235, 281, 336, 537, 669], &[4e-2, 1e-2, 1e-2, 1e-2, 5e-3, 5e-3]),
    ]
}

pub fn table_5() -> Vec<Series> {
    let hss = Series::new(
        "HSS-GMRES",
        Method::Hss,
        &[63, 79, 91, 112, 135, 177],
        &[110.0, 160.0, 185.0, 205.0, 220.0, 230.0],
        2,
    );
    let phss = Series::new("PHSS-GMRES", Method::Phss, &[3, 3], &[2e-4, 2e-4, 1e-3, 1e-3, 1e-3, 1e-3], 1);
    let rhss = Series::new(
        "RHSS-GMRES",
        Method::Diagonal,
        &[37, 41, 43, 50, 57, 62],
        &[0.004, 0.006, 0.01, 0.06, 0.2, 0.2],
        3,
    )
    .gamma(&[200.0, 150.0, 100.0, 30.0, 10.0, 3.0]);
    vec![
        hss,
        phss,
        rhss,
        hss.inexact("IHSS-FGMRES", &[72, 87, 101, 128, 153, 201], &[0.1; 6]),
        phss.inexact("IPHSS-FGMRES", &[30, 30, 30, 30, 30, 31], &[0.1; 6]),
        rhss.inexact("IRHSS-FGMRES", &[48, 53, 55, 59, 63, 74], &[0.01; 6]),
        Series::new("PMINRES", Method::Minres, &[31, 35, 36, 38, 40, 43], &[], 2),
    ]
}

pub fn table_7() -> Vec<Series> {
    let hss = Series::new("HSS", Method::Hss, &[20_543, 30_147, 40_811], &[0.023, 0.015, 0.012], 0);
    let phss = Series::new("PHSS", Method::Phss, &[13, 14], &[1.15, 1.15, 1.15, 1.15, 1.16, 1.16], 1);
    let rhss = Series::new(
        "RHSS",
        Method::Normal,
        &[726, 776, 862, 928, 1077, 1842],
        &[6e-4, 3e-4, 2e-4, 1e-4, 7e-5, 6e-5],
        2,
    )
    .gamma(&[820.0, 1650.0, 2500.0, 5000.0, 7150.0, 8300.0]);
    vec![
        hss,
        phss,
        rhss,
        hss.inexact("IHSS", &[19_901, 28_743, 40_561], &[1e-6, 1e-6, 1e-7]),
        phss.inexact("IPHSS", &[43, 45, 47, 50, 52, 52], &[0.5; 6]),
        rhss.inexact("IRHSS", &[1137, 1296, 1381, 1616, 1959, 3533], &[0.8; 6]),
    ]
}

pub fn table_10() -> Vec<Series> {
    const TOLERANCES: &[f64] = &[1e-5, 1e-4, 1e-4, 1e-5, 1e-5, 1e-5];
    let hss =
        Series::new("HSS-GMRES", Method::Hss, &[47, 48, 48, 48, 49, 48], &[0.023, 0.01, 0.006, 0.002, 8e-4, 4e-4], 2);
    let phss = Series::new("PHSS-GMRES", Method::Phss, &[3, 6], &[1e-4, 1e-3], 1);
    let a =
        Series::new("RHSS-GMRES (a)", Method::ChoiceA, &[17, 16, 16, 16, 16, 16], &[9.5, 6.0, 3.0, 1.5, 0.8, 0.3], 3)
            .gamma(&[1e-8, 1e-8, 1e-8, 1e-7, 1e-7, 1e-7]);
    let b = Series::new("RHSS-GMRES (b)", Method::ChoiceB, a.iterations, &[10.0, 6.0, 4.0, 2.0, 1.0, 0.3], 2)
        .gamma(&[1e-8, 1e-8, 1e-7, 1e-7, 1e-7, 1e-7]);
    vec![
        hss,
        phss,
        a,
        b,
        hss.inexact("IHSS-FGMRES", &[52, 52, 53, 52, 55, 55], &[1e-2, 1e-2, 1e-2, 1e-3, 1e-3, 1e-3]),
        phss.inexact("IPHSS-FGMRES", &[8, 8, 8, 9, 8, 10], &[0.1; 6]).alpha(&[1e-4, 1e-3, 1e-4, 1e-2, 1e-3, 1e-3]),
        a.inexact("IRHSS-FGMRES (a)", &[18, 20, 21, 18, 18, 19], TOLERANCES),
        b.inexact("IRHSS-FGMRES (b)", &[19, 20, 21, 18, 18, 19], TOLERANCES),
        Series::new("PMINRES", Method::Minres, &[31, 35, 37, 47, 53, 65], &[], 2),
    ]
}
