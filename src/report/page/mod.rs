//! Results as HTML pages and SVG figures.

mod axis;
mod chart;
mod drawing;
mod factors;
mod figures;
mod heat_map;
mod html;
mod layout;
mod markup;
mod ramp;
mod replay;
mod scene;
mod sweep_figures;

pub use html::Report;
