//! Units, on the four norms of Herzog's paper.

use dualstop::{Powers, Unit, Units};

fn units(lagrangian: &str, blocks: &[(&str, &str)], symbols: &[(&str, &str)]) -> Units {
    let units =
        blocks.iter().fold(Units::new(lagrangian).unwrap(), |units, (name, unit)| units.block(*name, unit).unwrap());
    let matrices = [("M", "m^3"), ("D", "m^2"), ("K", "m")];
    symbols.iter().chain(&matrices).fold(units, |units, (name, unit)| units.symbol(*name, unit).unwrap())
}

fn poisson_control() -> Units {
    let symbols = [("alpha", "obj m^3/W^2"), ("beta", "obj/(K^2 m^3)"), ("kappa", "W/(m K)"), ("length", "m")];
    units("obj", &[("u", "K"), ("p", "obj/W")], &symbols)
}

#[test]
fn the_papers_norms_pass_and_fail_without_any_one_factor() {
    let stokes = units("W", &[("u", "m/s"), ("p", "N/m^2")], &[("mu", "N s/m^2")]);
    let elasticity = units("J", &[("u", "m"), ("p", "Pa")], &[("mu", "Pa")]);
    let blocks = [("u", "m/s"), ("p", "N/m^2"), ("w", "obj/N"), ("r", "obj s/m^3")];
    let stokes_control = units("obj", &blocks, &[("alpha", "obj m^3/N^2"), ("beta", "obj s^2/m^5"), ("mu", "Pa s")]);
    // The factors that can be dropped stand between bars.
    for (units, block, norm) in [
        (&stokes, "u", "|mu| K"),
        (&stokes, "p", "|mu^-1| M"),
        (&elasticity, "u", "2 |mu| K"),
        (&elasticity, "p", "|(2 mu)^-1| M"),
        (&poisson_control(), "u", "|beta| M + |alpha^(1/2)| |beta^0.5| |kappa| K"),
        (&poisson_control(), "p", "|alpha^-1| M + |(alpha beta)^(-1/2)| |kappa| K"),
        (&stokes_control, "u", "|beta| M + |(alpha*beta)^(1/2)| |mu| K"),
        (&stokes_control, "p", "|alpha| |beta| D (|beta| M + (alpha beta)^(1/2) |mu| K)^-1 D'"),
        (&stokes_control, "w", "|(alpha beta)^-1| (beta M + (alpha beta)^(1/2) |mu| K)"),
        (&stokes_control, "r", "D (|beta| M + |(alpha beta)^(1/2)| mu K)^-1 D'"),
    ] {
        let parts: Vec<&str> = norm.split('|').collect();
        units.check(block, &parts.concat()).unwrap();
        for dropped in (1..parts.len()).step_by(2) {
            let without = [&parts[..dropped], &parts[dropped + 1..]].concat().concat();
            let message = units.check(block, &without).unwrap_err().to_string();
            assert!(message.contains("inconsistent") || message.contains("cannot be added"), "{without}: {message}");
        }
    }
}

#[test]
fn the_message_names_the_term_and_what_it_lacks() {
    let message = poisson_control().check("u", "beta M + (alpha beta)^(1/2) K").unwrap_err().to_string();
    assert!(message.contains("`(alpha beta)^(1/2) K`") && message.ends_with("W/(K m)"), "{message}");
    assert!(poisson_control().check("u", "gamma M").unwrap_err().to_string().contains("`gamma`"));
}

#[test]
fn residuals_have_the_lagrangians_unit_over_the_unknowns() {
    let stokes = units("W", &[("u", "m/s"), ("p", "N/m^2")], &[]);
    assert_eq!(["u", "p"].map(|block| stokes.residual(block).unwrap().to_string()), ["N", "m^3/s"]);
    assert_eq!(stokes.dual_norm().to_string(), "W^(1/2)");
}

#[test]
fn powers_are_unique_free_or_impossible() {
    let units = poisson_control();
    assert_eq!(units.powers("u", "K", &["alpha", "beta", "kappa"]).unwrap(), Powers::Unique(vec![0.5, 0.5, 1.0]));
    assert_eq!(units.powers("u", "K", &["alpha", "kappa"]).unwrap(), Powers::Impossible);
    let Powers::NotUnique { dimensionless, .. } =
        units.powers("u", "K", &["alpha", "beta", "kappa", "length"]).unwrap()
    else {
        panic!()
    };
    assert_eq!(dimensionless, [[-0.25, 0.25, -0.5, 1.0]]);
}

#[test]
fn malformed_units_are_errors() {
    for text in ["", "m^", "(m", "m^(1/0)", "m + s", "m $", &"(".repeat(100_000)] {
        assert!(text.parse::<Unit>().is_err());
    }
    assert_ne!("mm".parse::<Unit>().unwrap(), "m".parse().unwrap());
}
