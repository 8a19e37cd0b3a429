//! The figures of measured exponents.

use super::Figures;
use crate::Result;
use crate::experiment::rates::{Fit, Rates, slope};
use crate::report::svg::{Chart, Mark, Scale, Series, span};

pub(crate) fn draw(rates: &Rates) -> Result<Figures> {
    let mut figures = Figures::default();
    for (count, variable, x) in
        [("gradients", "kappa", "κ"), ("rounds", "kappa", "κ"), ("rounds", "chi", "χ")]
    {
        let mut chart = Chart::new(&format!("Measured {count} against {x}"), x, Scale::Log, count);
        let fits = rates.fits.iter().filter(|fit| (fit.count, fit.variable) == (count, variable));
        for (style, fit) in fits.enumerate() {
            chart.series.push(Series::new(&fit.short_name, style, Mark::Dots, fit.points.clone()));
            chart.series.push(guide_line(fit, style));
        }
        figures.chart(&format!("{count}-{variable}"), chart)?;
    }
    Ok(figures)
}

/// A line of the predicted slope through the middle of the points.
fn guide_line(Fit { points, predicted, .. }: &Fit, style: usize) -> Series {
    let offsets = points.iter().map(|(x, y)| y.ln() - predicted * x.ln());
    let level = (offsets.sum::<f64>() / points.len() as f64).exp();
    let ends = span(points.iter().map(|point| point.0)).into_iter().flatten();
    let name = format!("predicted {predicted:.2}, fit {:.2}", slope(points));
    Series::new(&name, style, Mark::Dashes, ends.map(|x| (x, level * x.powf(*predicted))))
}
