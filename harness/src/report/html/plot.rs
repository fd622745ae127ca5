//! Draws headroom against chain length as inline SVG.

use maud::{Markup, html};

use crate::judge::Kind;
use crate::report::model::DepthRow;

/// The edges of the area inside the axes.
const LEFT: f64 = 70.0;
const RIGHT: f64 = 770.0;
const TOP: f64 = 15.0;
const BOTTOM: f64 = 265.0;

pub(super) fn is_leak(row: &DepthRow) -> bool {
    row.verdict == Kind::StackGrowth.to_string()
}

/// How many percent the vertical axis may span. It takes the least that shows every line.
const SPANS: [f64; 4] = [1.0, 4.0, 20.0, 100.0];

/// Each measurement's hops, and the percent of the shape's best headroom that it lacks: frames differ in size.
fn losses(row: &DepthRow) -> impl Iterator<Item = (u64, f64)> {
    let series = &row.measurement.headroom;
    let best = series.iter().map(|at| at.frames).max().unwrap_or(0).max(1);
    series.iter().map(move |at| (at.hops, 100.0 * f64::from(best - at.frames) / f64::from(best)))
}

/// Hops in powers of ten, against headroom from 100% down.
struct Axes {
    decades: u32,
    span: f64,
}

impl Axes {
    fn around(depth: &[DepthRow]) -> Option<Axes> {
        let points = || depth.iter().flat_map(losses);
        let longest = points().map(|(hops, _)| hops).max()?;
        let span = SPANS.into_iter().find(|span| points().all(|(_, loss)| loss <= *span))?;
        // 10¹⁹ is the last power of ten in a `u64`.
        Some(Axes { decades: (longest.max(2) - 1).ilog10().min(18) + 1, span })
    }

    fn x(&self, hops: u64) -> f64 {
        (LEFT + (RIGHT - LEFT) * (hops.max(1) as f64).log10() / f64::from(self.decades)).round()
    }

    fn y(&self, loss: f64) -> f64 {
        (TOP + (BOTTOM - TOP) * loss / self.span).round()
    }

    fn points(&self, row: &DepthRow) -> String {
        losses(row)
            .map(|(hops, loss)| format!("{},{}", self.x(hops), self.y(loss)))
            .collect::<Vec<_>>()
            .join(" ")
    }
}

/// `None` if no shape has a measurement.
pub(super) fn plot(depth: &[DepthRow]) -> Option<Markup> {
    let axes = Axes::around(depth)?;
    let (leaking, others): (Vec<&DepthRow>, Vec<&DepthRow>) =
        depth.iter().filter(|row| !row.measurement.headroom.is_empty()).partition(|row| is_leak(row));
    let groups = [("good", "without a leak", others), ("bad", "with a leak", leaking)];
    Some(html! {
        figure {
            svg viewBox="0 0 800 315" role="img" aria-label="Headroom against chain length" {
                @for loss in (0..=4).map(|quarter| axes.span * f64::from(quarter) / 4.0) {
                    @let y = axes.y(loss);
                    line x1=(LEFT) x2=(RIGHT) y1=(y) y2=(y) {}
                    text x=(LEFT - 8.0) y=(y + 4.0) text-anchor="end" { (100.0 - loss) "%" }
                }
                @for hops in (0..=axes.decades).map(|power| 10u64.pow(power)) {
                    @let x = axes.x(hops);
                    line x1=(x) x2=(x) y1=(TOP) y2=(BOTTOM) {}
                    text x=(x) y=(BOTTOM + 18.0) text-anchor="middle" { (indicatif::HumanCount(hops)) }
                }
                text x=((LEFT + RIGHT) / 2.0) y=(BOTTOM + 42.0) text-anchor="middle" { "hops in the chain" }
                text transform="rotate(-90)" x=(-(TOP + BOTTOM) / 2.0) y="14" text-anchor="middle" { "headroom left" }
                @for (class, _, rows) in &groups {
                    @for row in rows {
                        polyline.(class) points=(axes.points(row)) { title { (row.shape) } }
                    }
                }
            }
            figcaption {
                @for (class, meaning, rows) in &groups { span.key.(class) {} "shapes " (meaning) ": " (rows.len()) }
            }
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::judge::stack::{Headroom, Measurement};

    fn row(verdict: &str, series: &[(u64, u32)]) -> DepthRow {
        let headroom = series.iter().map(|&(hops, frames)| Headroom { hops, frames }).collect();
        let measurement = Measurement { headroom, ..Measurement::default() };
        DepthRow { shape: "shape".into(), position: 0, verdict: verdict.into(), measurement }
    }

    #[test]
    fn a_leak_falls_and_a_flat_chain_stays_at_the_top() {
        let rows =
            [row("flat", &[(1, 80), (100, 80)]), row("stack-growth", &[(1, 500), (10, 250), (100, 0)])];
        let svg = plot(&rows).unwrap().into_string();
        assert!(svg.contains(r#"class="good" points="70,15 770,15""#), "{svg}");
        assert!(svg.contains(r#"class="bad" points="70,15 420,140 770,265""#), "{svg}");
    }

    #[test]
    fn a_small_leak_fills_the_plot() {
        let svg = plot(&[row("stack-growth", &[(1, 100_000), (1000, 99_000)])]).unwrap().into_string();
        assert!(svg.contains(r#"points="70,15 770,265""#) && svg.contains(">99.75%<"), "{svg}");
    }

    #[test]
    fn any_numbers_in_a_stored_report_give_finite_coordinates() {
        let svg = plot(&[row("flat", &[(0, 0), (u64::MAX, 0)])]).unwrap().into_string();
        assert!(!svg.contains("NaN") && !svg.contains("inf"), "{svg}");
        assert!(plot(&[row("flat", &[])]).is_none());
    }
}
