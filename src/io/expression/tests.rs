use approx::assert_relative_eq;

use super::*;

fn parse(text: &str) -> Result<Expression, String> {
    Expression::parse(text, &[("H".into(), 0.5), ("height".into(), 4.0)])
}

fn value(text: &str) -> f64 {
    parse(text).unwrap().eval([2.0, 3.0, -1.0])
}

#[test]
fn operators_bind_as_in_mathematics() {
    for (text, expected) in [
        ("1 + x*y - z", 8.0),
        ("x - y - z", 0.0),
        ("12/x/y", 2.0),
        ("-x^2", -4.0),
        ("2^-x", 0.25),
        ("2^-x*y", 0.75),
        ("x^y^2", 512.0),
        ("x**3 * -y", -24.0),
        ("x^-3 + z^7 + y^0", 0.125),
        ("(x*x)^.5 + 1.5e1 + 2.D-1*5", 18.0),
        ("height*H\n + cos(pi)", 1.0),
        ("min(x, y, z) + max(x, y) + abs(z) + sign(x - 2)", 3.0),
        ("atan2(0, z)/pi + log(exp(x))", 3.0),
        ("x < y or x > y and z > 0", 1.0),
        ("not x < y and z > 0", 0.0),
        ("not x > 2", 1.0),
        ("(x <= 2) + (x >= 2) + (x < 2)", 2.0),
        ("0 < x < 1.5", 0.0),
        ("4 > y > x >= 2", 1.0),
    ] {
        assert_relative_eq!(value(text), expected, max_relative = 1e-15);
    }
}

#[test]
fn nan_is_not_lost() {
    for text in
        ["min(sqrt(z), 1)", "max(1, sqrt(z))", "sqrt(z) < 1", "not sqrt(z) < 1", "0*log(z)", "x > 0 and log(z) > 0"]
    {
        assert!(value(text).is_nan(), "{text}");
    }
    assert_eq!(value("z > 0 and log(z) < 1"), 0.0);
    assert_eq!(value("z < 0 or log(z) < 1"), 1.0);
}

#[test]
fn knows_constants_conditions_and_reserved_names() {
    assert_eq!(parse("sqrt(height) + H").unwrap().as_constant(), Some(2.5));
    assert_eq!(parse("x").unwrap().as_constant(), None);
    let constant = Expression::constant(1.5);
    assert_eq!((constant.eval([0.0; 3]), constant.text()), (1.5, "1.5"));
    assert!(parse("(x < 1)").unwrap().is_condition() && parse("1 < 2").unwrap().is_condition());
    assert!(!parse("(x < 1)*2").unwrap().is_condition());
    assert!(["x", "pi", "sin", "max", "not"].into_iter().all(is_reserved) && !is_reserved("lambda"));
}

#[test]
fn repeated_work_is_done_once() {
    // x, pi*x, its sine, two squarings and the sum.
    assert_eq!(parse("sin(pi*x)^4 + sin(x*pi)^2").unwrap().tape.steps.len(), 6);
    let long = (2..5000).map(|k| format!("{k}*x")).collect::<Vec<_>>().join(" + ");
    assert!(parse(&long).unwrap().tape.registers <= 4);
    assert_eq!(value(&long), 2.0 * (2..5000).sum::<i32>() as f64);
}

#[test]
fn blocks_of_points_match_plain_code() {
    let expression = parse("sin(pi*x)^2*(1 - y)/(2 + z^2) - exp(x*y)*sin(pi*x) + max(x, y)^3/H + 1/(1 + x)").unwrap();
    for count in [0, 1, 64, 201] {
        let points: Vec<_> = (0..count).map(|i| f64::from(i) / 200.0).map(|t| [t, 1.0 - t * t, 3.0 * t]).collect();
        let mut values = vec![0.0; points.len()];
        expression.eval_many(&points, &mut values);
        for (&[x, y, z], value) in points.iter().zip(values) {
            let s = (std::f64::consts::PI * x).sin();
            let plain =
                s * s * (1.0 - y) / (2.0 + z * z) - (x * y).exp() * s + 2.0 * x.max(y).powi(3) + 1.0 / (1.0 + x);
            assert_relative_eq!(value, plain, epsilon = 1e-14);
        }
    }
}

#[test]
fn mistakes_are_explained() {
    for (text, cause) in [
        (" ", "empty"),
        ("1 + hieght", "at character 5 of `1 + hieght`: unknown name `hieght`; did you mean `height`?"),
        ("sqr(x)", "did you mean `sqrt`?"),
        ("2x", "product with `*`"),
        ("H(1 - y)", "`H*(...)`"),
        ("sin x", "is a function"),
        ("sin(x, y)", "one argument, not 2"),
        ("min(x)", "two or more"),
        ("(x + 1", "`)`, found the end"),
        ("x + 1)", "found `)`"),
        ("x *", "found the end"),
        ("0,5*x", "decimal comma"),
        ("1.2.3", "not a number"),
        ("1e999", "not a finite number"),
        ("x == 1", "tolerance"),
        ("x < 1 && y < 1", "write `and`"),
        ("x < 1 and y", "applies to conditions"),
        ("x − 1", "minus sign"),
    ] {
        let message = parse(text).unwrap_err();
        assert!(message.contains(cause), "{text}: {message}");
    }
}

#[test]
fn size_and_depth_are_limited() {
    for opening in ["(", "-", "x^", "sin(", "not "] {
        let message = parse(&format!("{}x", opening.repeat(50_000))).unwrap_err();
        assert!(message.contains("nested") && message.len() < 200, "{message}");
    }
    let depth = parser::MAX_DEPTH - 1;
    assert_eq!(value(&format!("{}z{}", "abs(".repeat(depth), ")".repeat(depth))), 1.0);
    assert!(parse(&"x+".repeat(parser::MAX_BYTES)).unwrap_err().contains("longer than"));
}
