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
use strum::VariantArray;

/// The flags that describe a problem and how it is run.
pub(crate) fn problem() -> Vec<Arg> {
    [
        under("Data", data()),
        under("Tables", [columns(), file_form()].concat()),
        under("Objective", objective()),
        under("Network", network()),
        under("Algorithm", algorithms()),
        under("Running", running()),
        under("Simulated time", time()),
        under("Faults", faults()),
    ]
    .concat()
}

fn data() -> Vec<Arg> {
    vec![
        files("data").help("LIBSVM files or tables (CSV, xlsx, ARFF), plain, .gz or .bz2"),
        text("synthetic", "ROWSxFEATURES")
            .help("Made-up data in place of files; --kappa sets its conditioning"),
        text("split", "HOW")
            .help("iid, order, label, dirichlet:ALPHA, column:NAME or files [default: iid]"),
        switch("standardize").help("Bring features to mean 0 and variance 1 [default for tables]"),
        opposite("no-standardize"),
        switch("intercept").help("Add a constant feature [default for tables]"),
        opposite("no-intercept"),
    ]
}

fn columns() -> Vec<Arg> {
    vec![
        text("label", "COLUMN")
            .help("The column to predict, by name or by number from 1 [default: the last]"),
        list(text("features", "COLUMNS")).help("The only columns to use as features"),
        switch("complete-cases")
            .help("Leave out training rows with a missing cell, and impute nothing"),
        list(text("reference", "COLUMN=VALUE"))
            .help("The category that a column's others are measured from"),
        list(text("ignore", "COLUMNS")).help("Columns to leave out"),
        list(text("categorical", "COLUMNS")).help("Columns whose numbers are categories"),
        list(text("keep", "COLUMNS"))
            .help("Columns to use even if they look like an index or an id"),
        choice::<ReadingRules>("reading-rules").value_name("VERSION").help(
            "1 or 2 reads tables and graphs as earlier releases did, faults and all [default: 3]",
        ),
        list(text("missing", "WORDS").allow_hyphen_values(true))
            .help("Further spellings of a missing value"),
    ]
}

pub(crate) fn file_form() -> Vec<Arg> {
    vec![
        choice::<Format>("format").help("The kind of data file"),
        text("separator", "CHARACTER").help("What is between cells: a character, tab or space"),
        choice::<Decimal>("decimal").help("The decimal mark"),
        choice::<DateOrder>("dates").help("The order of day, month and year"),
        text("sheet", "NAME").help("A workbook's sheet, by name or by number from 1"),
        text("encoding", "NAME").help("A legacy code page, such as windows-1250"),
        switch("header").help("The table has a row of names"),
        opposite("no-header"),
    ]
}

fn objective() -> Vec<Arg> {
    vec![
        text("loss", "NAME").help(
            "logistic, softmax, squared, huber[:THRESHOLD], squared-hinge or poisson \
             [default: by the labels]",
        ),
        number("l2", "LAMBDA")
            .conflicts_with("kappa")
            .help("The weight of the L2 term, which may be 0 [default: 1e-3, or 0 with --l1]"),
        number("l1", "STRENGTH").help("The weight of an L1 term, which makes some weights exactly zero"),
        text("row-weights", "COLUMN").help("Each row's weight: a count of identical rows, or a survey's weight"),
        text("exposure", "COLUMN").help("The time or population behind each count, for --loss poisson"),
        text("offset", "COLUMN").help("A column that is added to each row's margin"),
        number("kappa", "KAPPA").help("Pick the L2 weight that gives this condition number"),
        list(text("positive", "VALUES").allow_hyphen_values(true))
            .help("The labels that count as the positive class, against all others"),
        choice::<ClassWeight>("class-weight")
            .help("`balanced` weights rows inversely to their class's size [default: none]"),
        choice::<InterceptToward>("intercept-toward").help(
            "Where the L2 term draws an intercept: `fit` leaves it nearly free [default for tables]",
        ),
    ]
}

fn network() -> Vec<Arg> {
    let topology = file("topology").value_name("TOPOLOGY").help(
        "ring:20, grid:4x5, server:20, … or a graph file; \
         `apda graph --help` lists all [default: ring:8]",
    );
    let links = vec![
        switch("directed").help("The links in a graph file or a schedule's file are one-way"),
        file("schedule").value_name("WHEN").help(
            "Change the graph every round: matching, one-peer, or a file of `round a b` lines",
        ),
        number("awake", "SHARE").help("The share of clients that take part in a round"),
        text("compress", "HOW").help("Compress gossip: bits:B, top:K or rand:K"),
        switch("async").help("Nobody waits for a slow neighbour, and lost messages stay lost"),
    ];
    [vec![topology], graph_options(), links].concat()
}

pub(crate) fn graph_options() -> Vec<Arg> {
    vec![
        choice::<GraphFormat>("graph-format")
            .help("The graph file's format, where its content leaves that open"),
        choice::<Weights>("weights").help(
            "How edges are weighted; `edge` uses the file's weights, \
             and `optimal` minimizes χ [default: laplacian]",
        ),
        switch("largest-component").help("Keep only the largest component of a disconnected graph"),
    ]
}

fn algorithms() -> Vec<Arg> {
    vec![
        choice::<Tuning>("tuning")
            .help("APDA's parameters: adaptive, or exactly the paper's [default: auto]"),
        choice::<Local>("local").help("APDA's local solver [default: lbfgs; fgd-fsfom in theory]"),
        number("step", "FACTOR").help("A rival's step, in units of 1/L"),
        number("frequency", "FACTOR").help("A factor on ProxSkip's probability of communicating"),
        number("momentum", "FACTOR").help("A factor on OPAPC's τ"),
        number("local-steps", "N").help("D-SGD's or SCAFFOLD's steps between rounds [default: 10]"),
        number("batch", "ROWS").help("D-SGD's mini-batch [default: the whole shard]"),
    ]
}

fn running() -> Vec<Arg> {
    let check_every = number("check-every", "ITERATIONS")
        .help("How often to test for convergence [default: adaptive]");
    vec![tolerance(), max_rounds(), check_every, seed(), workers()]
}

fn time() -> Vec<Arg> {
    vec![
        text("latency", "TIME").help("A message's delay, such as 20ms"),
        text("jitter", "TIME").help("Up to this much more delay, at random"),
        text("bandwidth", "RATE").help("Bits a second on each link, such as 100Mbit"),
        text("client-bandwidth", "RATE")
            .help("What a client can send over all its links together, and receive"),
        text("server-bandwidth", "RATE").help("The same for a server [default: the clients']"),
        number("message-loss", "CHANCE").help("The chance that a message is lost and sent again"),
        text("latency-from", "distance|ATTRIBUTE")
            .help("Each link's delay, from the graph file's coordinates or from an attribute"),
        text("bandwidth-from", "ATTRIBUTE").help("Each link's rate, from the graph file"),
        text("message-loss-from", "ATTRIBUTE")
            .help("Each link's chance of loss, from the graph file"),
        text("gradient-time", "TIME").help("The time of one gradient [default: 1ms]"),
        number("slow-clients", "SHARE").help("The share of clients that are slow"),
        number("slowdown", "FACTOR").help("How much slower they are [default: 10]"),
    ]
}

fn faults() -> Vec<Arg> {
    vec![
        list(text("down", "A-B@FROM[..UNTIL]"))
            .help("Links that are down for these rounds, or for good"),
        list(text("leave", "CLIENT@ROUND")).help("Clients that leave"),
        list(text("join", "CLIENT@ROUND"))
            .help("Clients that are absent until then, or come back after a --leave"),
        number("flaky", "CHANCE").help("The chance that each link is down in each round"),
    ]
}

pub(crate) fn run_outputs() -> Vec<Arg> {
    outputs([
        file("model").help("Save the model, for `apda predict`"),
        file("trace").help("Write the errors along the way as CSV"),
        file("checkpoint").help("Save the run here from time to time, on Ctrl-C and at its end"),
        number("checkpoint-every", "SECONDS").help("The time between checkpoints [default: 60]"),
    ])
}

/// The outputs that most commands have, and then a command's `own`.
pub(crate) fn outputs(own: impl IntoIterator<Item = Arg>) -> Vec<Arg> {
    let report = file("report").help("Write a self-contained HTML page with plots");
    let plots =
        text("plots", "FOLDER").value_hint(ValueHint::DirPath).help("Save each plot as SVG");
    under("Output", [json(), report, plots].into_iter().chain(own))
}

pub(crate) fn config() -> Arg {
    file("config")
        .help("Read flags from a TOML file, or repeat a --json result; flags given here win")
}

pub(crate) fn json() -> Arg {
    switch("json").help("Print the result as JSON")
}

pub(crate) fn seed() -> Arg {
    number("seed", "S").help("The seed of every random choice [default: 0]")
}

pub(crate) fn workers() -> Arg {
    text("workers", "N|per-client")
        .help("Threads; the result does not depend on them [default: up to one a core]")
}

pub(crate) fn tolerance() -> Arg {
    number("tol", "EPSILON").help("The relative error at which to stop [default: 1e-6]")
}

pub(crate) fn max_rounds() -> Arg {
    number("max-rounds", "N")
        .help("The most rounds [default: a million, or until the tolerance is out of reach]")
}

pub(crate) fn text(name: &'static str, value: &'static str) -> Arg {
    Arg::new(name).long(name).value_name(value)
}

/// A flag that takes a JSON number. Whole numbers stay whole, also when written as `1e6`.
pub(crate) fn number(name: &'static str, value: &'static str) -> Arg {
    let parse = |text: &str| match (text.parse::<u64>(), text.parse::<f64>()) {
        (Ok(whole), _) => Ok(Value::from(whole)),
        (_, Ok(real)) if real.fract() == 0.0 && (0.0..1e19).contains(&real) => {
            Ok(Value::from(real as u64))
        }
        (_, Ok(real)) if real.is_finite() => Ok(Value::from(real)),
        _ => Err("expected a finite number"),
    };
    text(name, value).allow_hyphen_values(true).value_parser(parse)
}

pub(crate) fn choice<T: VariantArray + Copy + Into<&'static str>>(name: &'static str) -> Arg {
    let names = T::VARIANTS.iter().map(|&choice| choice.into());
    text(name, "NAME").value_parser(PossibleValuesParser::new(names))
}

pub(crate) fn file(name: &'static str) -> Arg {
    text(name, "FILE").value_hint(ValueHint::FilePath)
}

pub(crate) fn files(name: &'static str) -> Arg {
    file(name).num_args(1..).action(ArgAction::Append)
}

pub(crate) fn list(flag: Arg) -> Arg {
    flag.value_delimiter(',').action(ArgAction::Append)
}

pub(crate) fn switch(name: &'static str) -> Arg {
    Arg::new(name).long(name).action(ArgAction::SetTrue)
}

/// The switch `no-x`. Of it and `x`, the later one wins.
fn opposite(name: &'static str) -> Arg {
    switch(name).overrides_with(&name["no-".len()..]).help("The opposite")
}

pub(crate) fn under(heading: &'static str, flags: impl IntoIterator<Item = Arg>) -> Vec<Arg> {
    flags.into_iter().map(|flag| flag.help_heading(heading)).collect()
}
