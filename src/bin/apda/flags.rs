//! The flags that commands share. A flag's name is also its key in a TOML file, and in a result's
//! `settings`.

use apda::algorithm::Tuning;
use apda::data::{DateOrder, Decimal, Format, ReadingRules};
use apda::experiment::{ClassWeight, InterceptToward};
use apda::local::Local;
use apda::topology::{GraphFormat, Weights};
use clap::builder::PossibleValuesParser;
use clap::{Arg, ArgAction, ValueHint};
use serde_json::Value;

/// All that describes a problem and how it is run.
pub(crate) fn problem() -> Vec<Arg> {
    [data(), tables(), objective(), network(), algorithms(), stopping(), links()].concat()
}

fn data() -> Vec<Arg> {
    let flags = [
        files("data", "LIBSVM files or tables (CSV, xlsx, ARFF), plain, .gz or .bz2"),
        text(
            "synthetic",
            "ROWSxFEATURES",
            "Made-up data in place of files; --kappa sets its conditioning",
        ),
        text(
            "split",
            "HOW",
            "iid, order, label, dirichlet:ALPHA, column:NAME or files [default: iid]",
        ),
    ];
    let standardize = pair(
        "standardize",
        "no-standardize",
        "Bring features to mean 0 and variance 1 [default for tables]",
    );
    let intercept =
        pair("intercept", "no-intercept", "Add a constant feature [default for tables]");
    under("Data", flags.into_iter().chain(standardize).chain(intercept))
}

fn tables() -> Vec<Arg> {
    let columns = [
        text(
            "label",
            "COLUMN",
            "The column to predict, by name or by number from 1 [default: the last]",
        ),
        list(text("ignore", "COLUMNS", "Columns to leave out")),
        list(text("categorical", "COLUMNS", "Columns whose numbers are categories")),
        list(text("keep", "COLUMNS", "Columns to use even if they look like an index or an id")),
        choice(
            "reading-rules",
            ReadingRules::ALL,
            ReadingRules::name,
            "1 reads tables and graphs as version 1 models did, faults and all [default: 2]",
        )
        .value_name("VERSION"),
        list(text("missing", "WORDS", "Further spellings of a missing value"))
            .allow_hyphen_values(true),
    ];
    under("Tables", columns.into_iter().chain(file_form()))
}

pub(crate) fn file_form() -> Vec<Arg> {
    let flags = [
        choice("format", Format::ALL, Format::name, "The kind of data file"),
        text("separator", "CHARACTER", "What is between cells: a character, tab or space"),
        choice("decimal", Decimal::ALL, Decimal::name, "The decimal mark"),
        choice("dates", DateOrder::ALL, DateOrder::name, "The order of day, month and year"),
        text("sheet", "NAME", "A workbook's sheet, by name or by number from 1"),
        text("encoding", "NAME", "A legacy code page, such as windows-1250"),
    ];
    flags.into_iter().chain(pair("header", "no-header", "The table has a row of names")).collect()
}

fn objective() -> Vec<Arg> {
    under(
        "Objective",
        [
            text(
                "loss",
                "NAME",
                "logistic, softmax, squared, \
                 huber[:THRESHOLD] or squared-hinge [default: by the labels]",
            ),
            number("l2", "LAMBDA", "The weight of the L2 term [default: 1e-3]")
                .conflicts_with("kappa"),
            number("kappa", "KAPPA", "Pick the L2 weight that gives this condition number"),
            list(text(
                "positive",
                "VALUES",
                "The labels that count as the positive class, against all others",
            ))
            .allow_hyphen_values(true),
            choice(
                "class-weight",
                ClassWeight::ALL,
                ClassWeight::name,
                "`balanced` weights rows inversely to their class's size [default: none]",
            ),
            choice(
                "intercept-toward",
                InterceptToward::ALL,
                InterceptToward::name,
                "Where the L2 term draws an intercept: `fit` leaves it nearly free [default for tables]",
            ),
        ],
    )
}

fn network() -> Vec<Arg> {
    let help = "ring:20, grid:4x5, server:20, … or a graph file; \
         `apda graph --help` lists all [default: ring:8]";
    under(
        "Network",
        [text("topology", "TOPOLOGY", help).value_hint(ValueHint::FilePath)]
            .into_iter()
            .chain(graph_options())
            .chain([
                switch("directed", "The links in a graph file or a schedule's file are one-way"),
                text("schedule", "WHEN", "Change the graph every round: matching, one-peer, or a file of `round a b` lines")
                    .value_hint(ValueHint::FilePath),
                number("awake", "SHARE", "The share of clients that take part in a round"),
                text("compress", "HOW", "Compress gossip: bits:B, top:K or rand:K"),
            switch("async", "Nobody waits for a slow neighbour, and lost messages stay lost"),
            ]),
    )
}

pub(crate) fn graph_options() -> [Arg; 3] {
    [
        choice(
            "graph-format",
            GraphFormat::ALL,
            GraphFormat::name,
            "The graph file's format, where its content leaves that open",
        ),
        choice(
            "weights",
            Weights::ALL,
            Weights::name,
            "How edges are weighted; `edge` uses the file's weights, and `optimal` minimizes χ [default: laplacian]",
        ),
        switch("largest-component", "Keep only the largest component of a disconnected graph"),
    ]
}

fn algorithms() -> Vec<Arg> {
    under(
        "Algorithm",
        [
            choice(
                "tuning",
                Tuning::ALL,
                Tuning::name,
                "APDA's parameters: adaptive, or exactly the paper's [default: auto]",
            ),
            choice(
                "local",
                Local::ALL,
                Local::name,
                "APDA's local solver [default: lbfgs; fgd-fsfom in theory]",
            ),
            number("step", "FACTOR", "A rival's step, in units of 1/L"),
            number("frequency", "FACTOR", "A factor on ProxSkip's probability of communicating"),
            number("momentum", "FACTOR", "A factor on OPAPC's τ"),
            number("local-steps", "N", "D-SGD's or SCAFFOLD's steps between rounds [default: 10]"),
            number("batch", "ROWS", "D-SGD's mini-batch [default: the whole shard]"),
        ],
    )
}

fn stopping() -> Vec<Arg> {
    let check_every = number(
        "check-every",
        "ITERATIONS",
        "How often to test for convergence [default: adaptive]",
    );
    under("Running", [tolerance(), max_rounds(), check_every, seed(), workers()])
}

fn links() -> Vec<Arg> {
    let time = under(
        "Simulated time",
        [
            text("latency", "TIME", "A message's delay, such as 20ms"),
            text("jitter", "TIME", "Up to this much more delay, at random"),
            text("bandwidth", "RATE", "Bits a second on each link, such as 100Mbit"),
            number("message-loss", "CHANCE", "The chance that a message is lost and sent again"),
            text("gradient-time", "TIME", "The time of one gradient [default: 1ms]"),
            number("slow-clients", "SHARE", "The share of clients that are slow"),
            number("slowdown", "FACTOR", "How much slower they are [default: 10]"),
        ],
    );
    let faults = under(
        "Faults",
        [
            list(text(
                "down",
                "A-B@FROM[..UNTIL]",
                "Links that are down for these rounds, or for good",
            )),
            list(text("leave", "CLIENT@ROUND", "Clients that leave")),
            number("flaky", "CHANCE", "The chance that each link is down in each round"),
        ],
    );
    [time, faults].concat()
}

pub(crate) fn run_outputs() -> Vec<Arg> {
    outputs([
        file("model", "Save the model, for `apda predict`"),
        file("trace", "Write the errors along the way as CSV"),
        file("checkpoint", "Save the run here from time to time, on Ctrl-C and at its end"),
        number("checkpoint-every", "SECONDS", "The time between checkpoints [default: 60]"),
    ])
}

pub(crate) fn outputs<const N: usize>(own: [Arg; N]) -> Vec<Arg> {
    let plots = text("plots", "FOLDER", "Save each plot as SVG").value_hint(ValueHint::DirPath);
    under(
        "Output",
        [json(), file("report", "Write a self-contained HTML page with plots"), plots]
            .into_iter()
            .chain(own),
    )
}

pub(crate) fn config() -> Arg {
    file("config", "Read flags from a TOML file, or repeat a --json result; flags given here win")
        .help_heading(None)
}

pub(crate) fn json() -> Arg {
    switch("json", "Print the result as JSON")
}

pub(crate) fn seed() -> Arg {
    number("seed", "S", "The seed of every random choice [default: 0]")
}

pub(crate) fn workers() -> Arg {
    text(
        "workers",
        "N|per-client",
        "Threads; the result does not depend on them [default: up to one a core]",
    )
}

pub(crate) fn tolerance() -> Arg {
    number("tol", "EPSILON", "The relative error at which to stop [default: 1e-6]")
}

pub(crate) fn max_rounds() -> Arg {
    number(
        "max-rounds",
        "N",
        "The most rounds [default: a million, or until the tolerance is out of reach]",
    )
}

pub(crate) fn text(name: &'static str, value: &'static str, help: &'static str) -> Arg {
    Arg::new(name).long(name).value_name(value).help(help)
}

/// Whole numbers stay whole, also when written as `1e6`.
pub(crate) fn number(name: &'static str, value: &'static str, help: &'static str) -> Arg {
    let parse = |text: &str| match (text.parse::<u64>(), text.parse::<f64>()) {
        (Ok(whole), _) => Ok(Value::from(whole)),
        (_, Ok(real)) if real.fract() == 0.0 && (0.0..1e19).contains(&real) => {
            Ok(Value::from(real as u64))
        }
        (_, Ok(real)) if real.is_finite() => Ok(Value::from(real)),
        _ => Err("expected a finite number"),
    };
    text(name, value, help).allow_hyphen_values(true).value_parser(parse)
}

pub(crate) fn choice<T: Copy>(
    name: &'static str,
    all: &[T],
    name_of: fn(T) -> &'static str,
    help: &'static str,
) -> Arg {
    text(name, "NAME", help)
        .value_parser(PossibleValuesParser::new(all.iter().copied().map(name_of)))
}

pub(crate) fn file(name: &'static str, help: &'static str) -> Arg {
    text(name, "FILE", help).value_hint(ValueHint::FilePath)
}

pub(crate) fn files(name: &'static str, help: &'static str) -> Arg {
    file(name, help).num_args(1..).action(ArgAction::Append)
}

pub(crate) fn list(flag: Arg) -> Arg {
    flag.value_delimiter(',').action(ArgAction::Append)
}

pub(crate) fn switch(name: &'static str, help: &'static str) -> Arg {
    Arg::new(name).long(name).help(help).action(ArgAction::SetTrue)
}

fn pair(on: &'static str, off: &'static str, help: &'static str) -> [Arg; 2] {
    [switch(on, help).overrides_with(off), switch(off, "The opposite")]
}

pub(crate) fn under(heading: &'static str, flags: impl IntoIterator<Item = Arg>) -> Vec<Arg> {
    flags.into_iter().map(|flag| flag.help_heading(heading)).collect()
}
