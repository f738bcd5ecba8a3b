//! Draws the chart: the two write-share sweeps.

use crate::rounds::Outcome;
use crate::workloads::cell::libraries::{ArcSwap, Hazarc};
use crate::workloads::cell::{sweep::PERIODS, with_commas};
use crate::workloads::{Library, OURS};

const WIDTH: f64 = 960.0;
const MARGIN: f64 = 20.0;
const SWEEP_HEIGHT: f64 = 220.0;

const INK: &str = "#1f2328";
const FAINT: &str = "#656d76";
const GRID: &str = "#e1e4e8";
const BLUE: &str = "#2b7bba";
const GREY: &str = "#a4acb4";

type Point = (f64, f64);

/// The SVG for two named sweeps, with one outcome for each of [`PERIODS`].
pub fn draw(sweeps: [(&str, &[Outcome]); 2]) -> String {
    let mut canvas = Canvas(String::new());
    for (index, (name, outcomes)) in sweeps.into_iter().enumerate() {
        let origin = (index as f64 * WIDTH / 2.0, 28.0);
        sweep(&mut canvas, origin, name, outcomes);
    }
    let height = SWEEP_HEIGHT + 124.0;
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{WIDTH}' height='{height}' \
         viewBox='0 0 {WIDTH} {height}' font-family='sans-serif' font-size='12'>\n\
         <title>Speed-up of {OURS} as the share of writes grows</title>\n\
         <rect width='100%' height='100%' fill='white'/>\n{}</svg>\n",
        canvas.0
    )
}

/// Draws one sweep in half the width, with its heading at `origin`.
fn sweep(canvas: &mut Canvas, origin: Point, name: &str, outcomes: &[Outcome]) {
    let periods = PERIODS.map(|period| period as f64);
    let curve = |library| -> Vec<Point> {
        let point = |(&period, outcome): (&f64, &Outcome)| {
            Some((period, outcome.speed_up(library, ArcSwap::NAME)?.median))
        };
        periods.iter().zip(outcomes).filter_map(point).collect()
    };
    let series = [(GREY, curve(Hazarc::NAME)), (BLUE, curve(OURS))];
    let (left, right) = (origin.0 + 60.0, origin.0 + WIDTH / 2.0 - 30.0);
    let (top, bottom) = (origin.1 + 40.0, origin.1 + 40.0 + SWEEP_HEIGHT);
    let x = Axis::spanning(periods, 10.0, (right, left));
    let values = series.iter().flat_map(|(_, points)| points);
    let values = values.map(|point| point.1).chain([0.5, 8.0]);
    let y = Axis::spanning(values, 2.0, (bottom, top));

    let heading = format!("Speed-up over {}, {name}", ArcSwap::NAME);
    canvas.heading((origin.0 + MARGIN, origin.1), &heading);
    let key = [(BLUE, OURS), (GREY, Hazarc::NAME)];
    canvas.key((origin.0 + MARGIN, origin.1 + 22.0), &key);
    for tick in x.ticks() {
        canvas.line(&[(x.at(tick), top), (x.at(tick), bottom)], GRID, 1.0);
        let label = match tick.round() as u64 {
            period @ ..1_000 => period.to_string(),
            period @ 1_000..1_000_000 => format!("{}k", period / 1_000),
            period => format!("{}M", period / 1_000_000),
        };
        canvas.text((x.at(tick), bottom + 18.0), "middle", FAINT, &label);
    }
    let caption = "operations per store (more writes to the right)";
    let middle = (left + right) / 2.0;
    canvas.text((middle, bottom + 38.0), "middle", FAINT, caption);
    let level = |value| [(left, y.at(value)), (right, y.at(value))];
    for tick in y.ticks() {
        canvas.line(&level(tick), if tick == 1.0 { FAINT } else { GRID }, 1.0);
        canvas.text((left - 8.0, y.at(tick) + 4.0), "end", FAINT, &times(tick));
    }
    for (colour, points) in series {
        let place = |(period, speed_up)| (x.at(period), y.at(speed_up));
        let points: Vec<_> = points.into_iter().map(place).collect();
        canvas.line(&points, colour, 2.0);
        for point in points {
            canvas.dot(point, colour);
        }
    }
}

/// The label of a tick on an axis of speed-ups.
fn times(tick: f64) -> String {
    match tick {
        ..1.0 => format!("{}x", tick as f32),
        _ => format!("{}x", with_commas(tick.round() as u64)),
    }
}

/// A logarithmic axis between two whole powers of its base.
struct Axis {
    base: f64,
    powers: (i32, i32),
    /// Where the lower and the higher power are drawn.
    pixels: (f64, f64),
}

impl Axis {
    /// The shortest axis that holds 1, `base` and all of `values`.
    fn spanning(values: impl IntoIterator<Item = f64>, base: f64, pixels: (f64, f64)) -> Self {
        let powers = values.into_iter().fold((0, 1), |(low, high), value| {
            // Single precision rounds away the error that would push an exact power over.
            let power = value.log(base) as f32;
            (low.min(power.floor() as i32), high.max(power.ceil() as i32))
        });
        Self {
            base,
            powers,
            pixels,
        }
    }

    fn at(&self, value: f64) -> f64 {
        let (low, high) = (f64::from(self.powers.0), f64::from(self.powers.1));
        let share = (value.log(self.base) - low) / (high - low);
        self.pixels.0 + share * (self.pixels.1 - self.pixels.0)
    }

    fn ticks(&self) -> impl Iterator<Item = f64> {
        (self.powers.0..=self.powers.1).map(|power| self.base.powi(power))
    }
}

/// SVG elements, one to a line.
struct Canvas(String);

impl Canvas {
    fn line(&mut self, points: &[Point], colour: &str, width: f64) {
        let points = points.iter().map(|(x, y)| format!("{x:.1},{y:.1}"));
        let points = points.collect::<Vec<_>>().join(" ");
        self.0 += &format!(
            "<polyline points='{points}' fill='none' stroke='{colour}' stroke-width='{width}'/>\n"
        );
    }

    fn dot(&mut self, (x, y): Point, colour: &str) {
        self.0 += &format!("<circle cx='{x:.1}' cy='{y:.1}' r='3' fill='{colour}'/>\n");
    }

    fn text(&mut self, at: Point, anchor: &str, colour: &str, text: &str) {
        self.styled(at, &format!("text-anchor='{anchor}' fill='{colour}'"), text);
    }

    fn heading(&mut self, at: Point, text: &str) {
        let style = format!("font-size='15' font-weight='bold' fill='{INK}'");
        self.styled(at, &style, text);
    }

    fn styled(&mut self, (x, y): Point, style: &str, text: &str) {
        let text = text.replace('&', "&amp;").replace('<', "&lt;");
        self.0 += &format!("<text x='{x:.1}' y='{y:.1}' {style}>{text}</text>\n");
    }

    /// A row of colours, each with its meaning.
    fn key(&mut self, (left, y): Point, entries: &[(&str, &str)]) {
        for (index, (colour, meaning)) in entries.iter().enumerate() {
            let x = left + index as f64 * 105.0;
            self.line(&[(x, y - 4.0), (x + 14.0, y - 4.0)], colour, 8.0);
            self.text((x + 20.0, y), "start", FAINT, meaning);
        }
    }
}
