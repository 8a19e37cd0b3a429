//! Consensus as it happens: each client coloured by its error, as stills and under a slider.

use super::markup::Svg;
use super::ramp::{Ramp, SHADES};
use super::scene::{DOWN, GONE, Key, LINK, Scene, legend};
use crate::report::document::grouped;
use crate::runtime::Frame;

const WIDTH: f64 = 720.0;
const OUTLINE: &str = "stroke='#555' stroke-width='0.6'";

/// Each element lists its class in every frame, and this picks one. Without it, the first frame stays.
const ON_INPUT: &str = "const f = this.closest('figure'), k = this.value; \
    f.querySelectorAll('[data-s]').forEach(e => e.setAttribute('class', 's' + e.dataset.s[k])); \
    f.querySelector('output').value = this.dataset.rounds.split(' ')[k]";

pub(super) struct Replay<'a> {
    scene: &'a Scene<'a>,
    frames: &'a [Frame],
    ramp: Ramp,
    /// What the errors are distances from.
    target: &'a str,
}

impl<'a> Replay<'a> {
    /// `None` if there is nothing to watch.
    pub(super) fn new(scene: &'a Scene<'a>, frames: &'a [Frame], target: &'a str) -> Option<Self> {
        let worst = |frame: &Frame| {
            frame.errors.iter().flatten().fold(0.0, |most: f64, &error| most.max(error))
        };
        let [first, .., last] = frames else { return None };
        // The last errors may be far below what anyone asked for, and would use up the colours.
        let ramp = Ramp::over([worst(first), worst(last).clamp(1e-7, 0.1)].into_iter());
        (first.errors.len() > 1).then_some(Self { scene, frames, ramp, target })
    }

    /// Four moments of the run.
    pub(super) fn stills(&self, title: &str) -> String {
        let (mut svg, last) =
            (Svg::new([WIDTH, 600.0], title), self.frames[self.frames.len() - 1].round);
        let mut next = 0;
        for (place, share) in [0.1, 0.35, 0.6, 0.85].into_iter().enumerate() {
            let is_due = |frame: &Frame| frame.round as f64 >= share * last as f64;
            let Some(number) =
                (next..self.frames.len()).find(|&number| is_due(&self.frames[number]))
            else {
                break;
            };
            let (frame, corner) = (
                &self.frames[number],
                [20.0 + 350.0 * (place % 2) as f64, 56.0 + 244.0 * (place / 2) as f64],
            );
            next = number + 1;
            svg.text(corner, 13.0, "", &format!("round {}", grouped(frame.round as f64)));
            let scene = Scene {
                radius: 0.85 * self.scene.radius,
                ..self.scene.fitted([corner[0] + 10.0, corner[1] + 12.0], [310.0, 208.0])
            };
            for (state, style) in [
                ('u', format!("{LINK} stroke-width='{:.1}'", scene.link_width())),
                ('d', DOWN.into()),
            ] {
                let links = scene
                    .graph
                    .edges()
                    .enumerate()
                    .filter(|&(edge, (a, b, _))| link_state(frame, edge, [a, b]) == state);
                scene.links(&mut svg, links.map(|(_, (a, b, _))| (a, b)), &style);
            }
            for node in 0..scene.graph.node_count() {
                scene.node(&mut svg, node, &node_style(self.node_state(frame, node)));
            }
        }
        self.legend(&mut svg, 560.0);
        svg.finish()
    }

    /// A figure for the page.
    pub(super) fn slider(&self, title: &str) -> String {
        let (mut svg, scene) =
            (Svg::new([WIDTH, 520.0], title), self.scene.fitted([60.0, 56.0], [600.0, 396.0]));
        let states = |state: &dyn Fn(&Frame) -> char| {
            format!(
                "class='s{}' data-s='{}'",
                state(&self.frames[0]),
                String::from_iter(self.frames.iter().map(state))
            )
        };
        for (edge, (a, b, _)) in scene.graph.edges().enumerate() {
            scene.links(
                &mut svg,
                std::iter::once((a, b)),
                &states(&|frame| link_state(frame, edge, [a, b])),
            );
        }
        for node in 0..scene.graph.node_count() {
            scene.node(&mut svg, node, &states(&|frame| self.node_state(frame, node)));
        }
        scene.labels(&mut svg, WIDTH);
        self.legend(&mut svg, 480.0);

        let links =
            [('u', format!("{LINK} stroke-width='{:.1}'", scene.link_width())), ('d', DOWN.into())];
        let styles = "0123456789gs".chars().map(|state| (state, node_style(state))).chain(links);
        let rule = |(state, style): (char, String)| {
            format!(".s{state} {{ {} }}\n", style.replace("='", ": ").replace('\'', ";"))
        };
        let rounds = Vec::from_iter(self.frames.iter().map(|frame| grouped(frame.round as f64)));
        format!(
            "<figure class=replay><style>\n{}</style>{}\n<label>round <output>{}</output>\
             <input type=range min=0 max={} value=0 autocomplete=off data-rounds=\"{}\" oninput=\"{ON_INPUT}\"></label></figure>\n",
            String::from_iter(styles.map(rule)),
            svg.finish(),
            rounds[0],
            rounds.len() - 1,
            rounds.join(" ")
        )
    }

    /// A shade's number, `g` for a client that has gone, or `s` for a server.
    fn node_state(&self, frame: &Frame, node: usize) -> char {
        let shade = |error| char::from(b'0' + self.ramp.shade(error) as u8);
        frame.errors.get(node).map_or('s', |error| error.map_or('g', shade))
    }

    fn legend(&self, svg: &mut Svg, y: f64) {
        self.ramp.legend(svg, [36.0, y], &format!("distance from {}", self.target));
        let (graph, server) = (self.scene.graph, node_style('s'));
        let is_down = |frame| {
            graph
                .edges()
                .enumerate()
                .any(|(edge, (a, b, _))| link_state(frame, edge, [a, b]) == 'd')
        };
        let keys = [
            (true, Key::Link(LINK), "link up"),
            (self.frames.iter().any(is_down), Key::Link(DOWN), "down"),
            (
                self.frames.iter().any(|frame| frame.errors.contains(&None)),
                Key::Node(GONE),
                "has left",
            ),
            (self.frames[0].errors.len() < graph.node_count(), Key::Node(&server), "server"),
        ];
        legend(
            svg,
            [510.0, y + 6.0],
            205.0,
            keys.into_iter().filter(|key| key.0).map(|key| (key.1, key.2)),
        );
    }
}

/// `u` for up, `d` for down, or `n` if one of its ends has left.
fn link_state(frame: &Frame, edge: usize, ends: [usize; 2]) -> char {
    match frame.is_up[edge] {
        true => 'u',
        false if ends.iter().any(|&end| frame.errors.get(end) == Some(&None)) => 'n',
        false => 'd',
    }
}

fn node_style(state: char) -> String {
    match state.to_digit(10) {
        Some(shade) => format!("fill='{}' {OUTLINE}", SHADES[shade as usize]),
        None if state == 'g' => GONE.into(),
        None => "fill='#0072b2'".into(),
    }
}
