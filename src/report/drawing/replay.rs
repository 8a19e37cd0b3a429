//! Consensus as it happens: each client coloured by its error, as stills and under a slider.

use super::{DOWN, GONE, LINK, PlacedGraph, SIZE, Swatch, legend};
use crate::report::numbers::grouped;
use crate::report::svg::{ColorScale, SHADES, Svg};
use crate::runtime::Frame;
use crate::topology::Link;

const MOMENTS: [f64; 4] = [0.1, 0.35, 0.6, 0.85];
const OUTLINE: &str = "stroke='#555' stroke-width='0.6'";

// An element's state in a frame is one character, which names its CSS class. A client's is the digit
// of its shade, unless it has left.
const LEFT: char = 'g';
const SERVER: char = 's';
const LINK_UP: char = 'u';
const LINK_DOWN: char = 'd';
const LINK_HIDDEN: char = 'n';

/// The slider's script. Each element lists its states in `data-s`, and this picks the frame's.
const ON_INPUT: &str = "const f = this.closest('figure'), k = this.value; \
    f.querySelectorAll('[data-s]').forEach(e => e.setAttribute('class', 's' + e.dataset.s[k])); \
    f.querySelector('output').value = this.dataset.rounds.split(' ')[k]";

pub(crate) struct Replay<'a> {
    placed: &'a PlacedGraph<'a>,
    frames: &'a [Frame],
    colors: ColorScale,
    /// What the errors are distances from.
    target: &'a str,
}

impl<'a> Replay<'a> {
    /// `None` if there is nothing to watch.
    pub(crate) fn new(
        placed: &'a PlacedGraph<'a>,
        frames: &'a [Frame],
        target: &'a str,
    ) -> Option<Self> {
        let worst = |frame: &Frame| {
            frame.errors.iter().flatten().fold(0.0, |most: f64, &error| most.max(error))
        };
        let [first, .., last] = frames else { return None };
        // The last errors may be far below what anyone asked for, and would use up the colours.
        let colors = ColorScale::over([worst(first), worst(last).clamp(1e-7, 0.1)].into_iter());
        (first.errors.len() > 1).then_some(Self { placed, frames, colors, target })
    }

    /// Four moments of the run, as one SVG.
    pub(crate) fn stills(&self, title: &str) -> String {
        let mut svg = Svg::new([SIZE[0], 600.0], title);
        let last = self.frames[self.frames.len() - 1].round as f64;
        let mut frames = self.frames.iter();
        for (k, share) in MOMENTS.into_iter().enumerate() {
            let Some(frame) = frames.find(|frame| frame.round as f64 >= share * last) else {
                break;
            };
            let [x, y] = [20.0 + 350.0 * (k % 2) as f64, 56.0 + 244.0 * (k / 2) as f64];
            svg.text([x, y], 13.0, "", &format!("round {}", grouped(frame.round as f64)));
            let mut placed = self.placed.fitted([x + 10.0, y + 12.0], [310.0, 208.0]);
            placed.radius *= 0.85;
            for state in [LINK_UP, LINK_DOWN] {
                placed.links(&mut svg, self.links_in(frame, state), &self.style(state));
            }
            for node in 0..placed.graph.node_count() {
                placed.node(&mut svg, node, &self.style(self.node_state(frame, node)));
            }
        }
        self.legend(&mut svg, 560.0);
        svg.finish()
    }

    /// The HTML of a figure whose slider picks the frame.
    pub(crate) fn slider(&self, title: &str) -> String {
        let mut svg = Svg::new(SIZE, title);
        let placed = self.placed.full_size();
        let states = |state: &dyn Fn(&Frame) -> char| {
            let all = String::from_iter(self.frames.iter().map(state));
            format!("class='s{}' data-s='{all}'", &all[..1])
        };
        for (edge, link) in placed.graph.edge_ends().enumerate() {
            placed.links(&mut svg, [link], &states(&|frame| link_state(frame, edge, link)));
        }
        for node in 0..placed.graph.node_count() {
            placed.node(&mut svg, node, &states(&|frame| self.node_state(frame, node)));
        }
        placed.labels(&mut svg);
        self.legend(&mut svg, 480.0);

        let rules = ('0'..='9').chain([LEFT, SERVER, LINK_UP, LINK_DOWN]).map(|state| {
            let css = self.style(state).replace("='", ": ").replace('\'', ";");
            format!(".s{state} {{ {css} }}\n")
        });
        let rounds = Vec::from_iter(self.frames.iter().map(|frame| grouped(frame.round as f64)));
        format!(
            "<figure class=replay><style>\n{}</style>{}\n<label>round <output>{}</output>\
             <input type=range min=0 max={} value=0 autocomplete=off data-rounds=\"{}\" \
             oninput=\"{ON_INPUT}\"></label></figure>\n",
            String::from_iter(rules),
            svg.finish(),
            rounds[0],
            rounds.len() - 1,
            rounds.join(" ")
        )
    }

    fn node_state(&self, frame: &Frame, node: usize) -> char {
        let shade = |error| char::from(b'0' + self.colors.shade(error) as u8);
        frame.errors.get(node).map_or(SERVER, |error| error.map_or(LEFT, shade))
    }

    fn links_in(&self, frame: &Frame, state: char) -> impl Iterator<Item = Link> {
        let links = self.placed.graph.edge_ends().enumerate();
        links.filter(move |&(k, link)| link_state(frame, k, link) == state).map(|(_, link)| link)
    }

    fn style(&self, state: char) -> String {
        match state {
            LINK_UP => format!("{LINK} stroke-width='{:.1}'", self.placed.link_width()),
            LINK_DOWN => DOWN.into(),
            LEFT => GONE.into(),
            SERVER => "fill='#0072b2'".into(),
            digit => format!("fill='{}' {OUTLINE}", SHADES[digit as usize - '0' as usize]),
        }
    }

    fn legend(&self, svg: &mut Svg, y: f64) {
        self.colors.legend(svg, [36.0, y], &format!("distance from {}", self.target));
        let has_down = self.frames.iter().any(|frame| self.links_in(frame, LINK_DOWN).count() > 0);
        let has_left = self.frames.iter().any(|frame| frame.errors.contains(&None));
        let is_back = |pair: &[Frame]| {
            pair[0]
                .errors
                .iter()
                .zip(&pair[1].errors)
                .any(|(then, now)| then.is_none() && now.is_some())
        };
        let has_joined = self.frames.windows(2).any(is_back);
        let has_server = self.frames[0].errors.len() < self.placed.graph.node_count();
        let entries = [
            (true, Swatch::Link(LINK), "link up"),
            (has_down, Swatch::Link(DOWN), "down"),
            (has_left, Swatch::Node(GONE), if has_joined { "absent" } else { "has left" }),
            (has_server, Swatch::Node(&self.style(SERVER)), "server"),
        ];
        legend(svg, [510.0, y + 6.0], 205.0, &entries);
    }
}

fn link_state(frame: &Frame, edge: usize, (a, b): Link) -> char {
    match frame.is_up[edge] {
        true => LINK_UP,
        false if [a, b].iter().any(|&end| frame.errors.get(end) == Some(&None)) => LINK_HIDDEN,
        false => LINK_DOWN,
    }
}
