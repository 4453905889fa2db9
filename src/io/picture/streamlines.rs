//! Evenly spaced streamlines of a vector field that is given at pixels.

/// A line is begun at least this many pixels from all others, and ends when it comes within half of that.
const SPACING: usize = 18;
/// The length of a step in pixels, and the fewest steps of a line that is kept.
const STEP: f64 = 1.5;
const SHORTEST: usize = 14;
/// A vector below this share of the largest has no direction.
const STILL: f64 = 1e-7;

/// Components in pixels, row by row, which are NaN outside the domain.
pub(super) struct Vectors<'a> {
    pub size: [usize; 2],
    pub components: [&'a [f64]; 2],
    /// The factors from the components to pixels.
    pub scales: [f64; 2],
}

/// The side of a square that holds the points of at most one line.
const SQUARE: usize = SPACING / 3;

impl Vectors<'_> {
    fn at(&self, point: [f64; 2]) -> [f64; 2] {
        let [x, y] = point.map(|own| own - 0.5);
        if !(x >= 0.0 && y >= 0.0 && x < (self.size[0] - 1) as f64 && y < (self.size[1] - 1) as f64) {
            return [f64::NAN; 2];
        }
        let (first, [s, t]) = (y as usize * self.size[0] + x as usize, [x.fract(), y.fract()]);
        let along = |values: &[f64], first: usize| (1.0 - s) * values[first] + s * values[first + 1];
        [0, 1].map(|k| {
            self.scales[k]
                * ((1.0 - t) * along(self.components[k], first) + t * along(self.components[k], first + self.size[0]))
        })
    }

    /// Each line's points, in the direction of the vectors.
    pub fn streamlines(&self) -> Vec<Vec<[f64; 2]>> {
        let largest = (0..2)
            .flat_map(|k| self.components[k].iter().map(move |own| own.abs() * self.scales[k]))
            .fold(0.0, f64::max);
        let heading = |point: [f64; 2], step: f64| {
            let [u, v] = self.at(point);
            (u.hypot(v) > STILL * largest).then(|| [u, v].map(|own| step * own / u.hypot(v)))
        };
        // The midpoint rule.
        let advance = |point: [f64; 2], step: f64| {
            let half = heading(point, 0.5 * step)?;
            let whole = heading([point[0] + half[0], point[1] + half[1]], step)?;
            Some([point[0] + whole[0], point[1] + whole[1]])
        };
        let [columns, rows] = self.size.map(|own| own / SQUARE + 1);
        let square = |point: [f64; 2]| {
            [(point[0] as usize / SQUARE).min(columns - 1), (point[1] as usize / SQUARE).min(rows - 1)]
        };
        let (mut taken, mut lines) = (vec![false; columns * rows], Vec::new());
        let is_near = |taken: &[bool], [i, j]: [usize; 2], reach: usize| {
            let span = |own: usize, count: usize| own.saturating_sub(reach)..(own + reach + 1).min(count);
            span(j, rows).any(|j| span(i, columns).any(|i| taken[j * columns + i]))
        };
        // From the middle outwards, so that the longest lines come first.
        let mut seeds: Vec<[usize; 2]> = (0..columns * rows).map(|own| [own % columns, own / columns]).collect();
        seeds.sort_by_key(|[i, j]| (i.abs_diff(columns / 2), j.abs_diff(rows / 2)));
        for seed in seeds {
            if is_near(&taken, seed, 2) {
                continue;
            }
            let (start, mut own) = (seed.map(|own| (own as f64 + 0.5) * SQUARE as f64), vec![seed]);
            let [mut line, ahead] = [-STEP, STEP].map(|step| {
                let (mut points, mut within, mut stay) = (vec![start], seed, 0);
                while let Some(next) =
                    advance(points[points.len() - 1], step).filter(|&next| !is_near(&taken, square(next), 1))
                {
                    points.push(next);
                    stay = if square(next) == within { stay + 1 } else { 0 };
                    within = square(next);
                    // It has closed on itself, or has come to rest.
                    if stay == 0 && own.contains(&within) || stay > 4 * SQUARE {
                        break;
                    }
                    own.extend((stay == 0).then_some(within));
                }
                points
            });
            line.reverse();
            line.extend(&ahead[1..]);
            if line.len() > SHORTEST {
                own.iter().for_each(|[i, j]| taken[j * columns + i] = true);
                lines.push(line);
            }
        }
        lines
    }
}
