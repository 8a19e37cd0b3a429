//! Every command and flag. A flag's name is also its key in a TOML file, and in a result's `settings`.

use apda::Method;
use apda::algorithm::Tuning;
use apda::data::{Decimal, Format};
use apda::experiment::Removal;
use apda::local::Local;
use apda::topology::{TopologySpec, Weights};
use clap::builder::PossibleValuesParser;
use clap::{Arg, ArgAction, Command, ValueHint, value_parser};
use serde_json::Value;

pub(crate) fn command() -> Command {
    let problem =
        || [data(), tables(), objective(), network(), algorithms(), stopping(), links()].concat();
    let run = Command::new("run")
        .about("Train a model; with no flags, on the embedded breast cancer data")
        .args(problem())
        .arg(choice("algorithm", Method::ALL, Method::name, "The algorithm [default: apda-gossip]").help_heading("Algorithm"))
        .args(under("Evaluation", [files("test", "Files to evaluate the model on"), number("holdout", "SHARE", "Evaluate on this share of each client's rows")]))
        .args(run_outputs())
        .arg(config())
        .after_help(examples(&[
            "run",
            "run --data a9a --l2 1e-3 --topology ring:20 --split label --report run.html",
            "run --data patients.csv --label outcome --split column:hospital --holdout 0.2 --model model.json",
            "run --topology grid:3x3 --down 0-1@50..150 --leave 4@200 --latency 20ms",
        ]));
    let compare = Command::new("compare")
        .about("Count the rounds, gradients and seconds that several algorithms need")
        .args(problem())
        .args(under(
            "Comparison",
            [
                list(choice(
                    "algorithms",
                    Method::ALL,
                    Method::name,
                    "The algorithms [default: apda-gossip, apda-inexact and the rivals]",
                )),
                number("seeds", "N", "Seeds for each randomized algorithm [default: 3]"),
                switch(
                    "search",
                    "Search each rival's step parameters on a grid, and show it at its best",
                ),
            ],
        ))
        .args(outputs([]))
        .arg(config())
        .after_help(examples(&[
            "compare --kappa 1e3 --topology ring:20 --split label",
            "compare --algorithms apda-gossip,opapc --search --report compare.html",
        ]));
    let sweep = Command::new("sweep")
        .about("Compare over topologies, sizes, κ, splits, algorithms and seeds, in parallel")
        .args(under(
            "Sweep (lists are separated by commas)",
            [
                list(text(
                    "topologies",
                    "LIST",
                    "Topologies; those without a size take each of --sizes",
                )),
                list(number("sizes", "LIST", "Numbers of clients")),
                list(number("kappas", "LIST", "Condition numbers")),
                list(text("splits", "LIST", "Splits, such as iid,dirichlet:0.3,label")),
                list(choice(
                    "algorithms",
                    Method::ALL,
                    Method::name,
                    "Algorithms [default: apda-gossip]",
                )),
                number("seeds", "N", "How many seeds, counting up from --seed [default: 1]"),
                choice(
                    "remove",
                    Removal::ALL,
                    Removal::name,
                    "Remove links or nodes one by one until the graph splits",
                ),
            ],
        ))
        .args(problem())
        .args(outputs([file("csv", "Write the cells as CSV")]))
        .arg(config())
        .after_help(examples(&[
            "sweep --topologies path,ring,torus,complete --sizes 16,36 --report sweep.html",
            "sweep --topology torus:4x4 --remove critical-links --csv cells.csv",
        ]));
    let graph = Command::new("graph")
        .about(
            "Analyse a topology: its spectrum, its bottleneck, and the links that would help most",
        )
        .arg(
            Arg::new("topology")
                .value_name("TOPOLOGY")
                .required(true)
                .value_hint(ValueHint::FilePath)
                .help("A family with its size, or a graph file"),
        )
        .args(graph_options())
        .args([
            seed(),
            number(
                "suggest",
                "K",
                "How many new links to suggest [default: 3, or 0 past 20,000 edges]",
            ),
        ])
        .args(outputs([file(
            "export",
            "Write the graph as DOT (.dot) or an edge list (.edges, .csv)",
        )]))
        .after_help(format!(
            "Families:\n  {}\n\n{}",
            TopologySpec::FAMILIES.join("\n  "),
            examples(&[
                "graph barbell:20",
                "graph network.graphml --suggest 5 --report graph.html"
            ])
        ));
    let predict = Command::new("predict")
        .about("Predict with a saved model, as CSV")
        .args([
            Arg::new("files")
                .value_name("MODEL DATA")
                .num_args(0..=2)
                .value_hint(ValueHint::FilePath)
                .action(ArgAction::Append)
                .help("The model and the file to predict for"),
            file("model", "The model, if not given first"),
            file("data", "The file to predict for, if not given second"),
        ])
        .args(under("File form (worked out if not given)", file_form()))
        .args(under(
            "Output",
            [json(), file("output", "Write the predictions here, not to standard output")],
        ))
        .after_help(examples(&["predict model.json new-patients.csv --output predictions.csv"]));
    let resume = Command::new("resume")
        .about("Go on from a checkpoint, to the same bits as an unbroken run")
        .arg(
            Arg::new("from")
                .value_name("CHECKPOINT")
                .required(true)
                .value_hint(ValueHint::FilePath)
                .help("Written by `apda run --checkpoint`"),
        )
        .args([
            files("data", "Where the data files are now, if they have moved"),
            workers(),
            tolerance(),
            max_rounds(),
        ])
        .args(run_outputs())
        .after_help(examples(&[
            "resume run.ckpt",
            "resume run.ckpt --workers 2 --max-rounds 50000",
        ]));
    let rates = Command::new("rates")
        .about("Measure the exponents of the paper's complexity tables")
        .arg(number("max-kappa", "KAPPA", "The largest κ [default: 1e6]"))
        .args(outputs([]))
        .after_help(examples(&["rates --report rates.html"]));
    let completions = Command::new("completions")
        .about("Print shell completions")
        .arg(
            Arg::new("shell")
                .value_name("SHELL")
                .required(true)
                .value_parser(value_parser!(clap_complete::Shell)),
        )
        .after_help(examples(&[
            "completions bash > ~/.local/share/bash-completion/completions/apda",
        ]));

    Command::new("apda")
        .version(apda::VERSION)
        .about("Federated and decentralized convex optimization, as actors passing messages along a graph")
        .subcommand_required(true)
        .arg_required_else_help(true)
        .max_term_width(110)
        .subcommands([run, compare, graph, sweep, predict, resume, rates, completions].map(|command| command.args_override_self(true)))
        .after_help(examples(&["run", "compare --topology ring:20 --split label", "graph barbell:20"])
            + "\n\nExit status: 0 converged or done, 2 bad input, 3 stopped short of the tolerance, 1 any other failure.")
}

fn data() -> Vec<Arg> {
    let flags = [
        files("data", "LIBSVM files or tables, plain, .gz or .bz2"),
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
        list(text("missing", "WORDS", "Further spellings of a missing value"))
            .allow_hyphen_values(true),
    ];
    under("Tables", columns.into_iter().chain(file_form()))
}

fn file_form() -> Vec<Arg> {
    let flags = [
        choice("format", Format::ALL, Format::name, "The kind of data file"),
        text("separator", "CHARACTER", "What is between cells: a character, tab or space"),
        choice("decimal", Decimal::ALL, Decimal::name, "The decimal mark"),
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
                "logistic, softmax, squared, huber[:THRESHOLD] or squared-hinge [default: by the labels]",
            ),
            number("l2", "LAMBDA", "The weight of the L2 term [default: 1e-3]")
                .conflicts_with("kappa"),
            number("kappa", "KAPPA", "Pick the L2 weight that gives this condition number"),
        ],
    )
}

fn network() -> Vec<Arg> {
    let help = "ring:20, grid:4x5, server:20, … or a graph file; `apda graph --help` lists all [default: ring:8]";
    under(
        "Network",
        [text("topology", "TOPOLOGY", help).value_hint(ValueHint::FilePath)]
            .into_iter()
            .chain(graph_options()),
    )
}

fn graph_options() -> [Arg; 2] {
    [
        choice(
            "weights",
            Weights::ALL,
            Weights::name,
            "How edges are weighted; `edge` uses the file's weights [default: laplacian]",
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
            number("local-steps", "N", "D-SGD's steps between rounds [default: 10]"),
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

fn run_outputs() -> Vec<Arg> {
    outputs([
        file("model", "Save the model, for `apda predict`"),
        file("trace", "Write the errors along the way as CSV"),
        file("checkpoint", "Save the run here from time to time, on Ctrl-C and at its end"),
        number("checkpoint-every", "SECONDS", "The time between checkpoints [default: 60]"),
    ])
}

fn outputs<const N: usize>(own: [Arg; N]) -> Vec<Arg> {
    let plots = text("plots", "FOLDER", "Save each plot as SVG").value_hint(ValueHint::DirPath);
    under(
        "Output",
        [json(), file("report", "Write a self-contained HTML page with plots"), plots]
            .into_iter()
            .chain(own),
    )
}

fn config() -> Arg {
    file("config", "Read flags from a TOML file, or repeat a --json result; flags given here win")
        .help_heading(None)
}

fn json() -> Arg {
    switch("json", "Print the result as JSON")
}

fn seed() -> Arg {
    number("seed", "S", "The seed of every random choice [default: 0]")
}

fn workers() -> Arg {
    text(
        "workers",
        "N|per-client",
        "Threads; the result does not depend on them [default: one a core]",
    )
}

fn tolerance() -> Arg {
    number("tol", "EPSILON", "The relative error at which to stop [default: 1e-6]")
}

fn max_rounds() -> Arg {
    number(
        "max-rounds",
        "N",
        "The most rounds [default: a million, or until the error stops falling]",
    )
}

fn text(name: &'static str, value: &'static str, help: &'static str) -> Arg {
    Arg::new(name).long(name).value_name(value).help(help)
}

/// Whole numbers stay whole, also when written as `1e6`.
fn number(name: &'static str, value: &'static str, help: &'static str) -> Arg {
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

fn choice<T: Copy>(
    name: &'static str,
    all: &[T],
    name_of: fn(T) -> &'static str,
    help: &'static str,
) -> Arg {
    text(name, "NAME", help)
        .value_parser(PossibleValuesParser::new(all.iter().copied().map(name_of)))
}

fn file(name: &'static str, help: &'static str) -> Arg {
    text(name, "FILE", help).value_hint(ValueHint::FilePath)
}

fn files(name: &'static str, help: &'static str) -> Arg {
    file(name, help).num_args(1..).action(ArgAction::Append)
}

fn list(flag: Arg) -> Arg {
    flag.value_delimiter(',').action(ArgAction::Append)
}

fn switch(name: &'static str, help: &'static str) -> Arg {
    Arg::new(name).long(name).help(help).action(ArgAction::SetTrue)
}

fn pair(on: &'static str, off: &'static str, help: &'static str) -> [Arg; 2] {
    [switch(on, help).overrides_with(off), switch(off, "The opposite")]
}

fn under(heading: &'static str, flags: impl IntoIterator<Item = Arg>) -> Vec<Arg> {
    flags.into_iter().map(|flag| flag.help_heading(heading)).collect()
}

fn examples(lines: &[&str]) -> String {
    lines.iter().fold("Examples:".into(), |text, line| format!("{text}\n  apda {line}"))
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_setting_has_a_flag_and_every_example_parses() {
        let command = super::command();
        command.clone().debug_assert();
        let run = command.find_subcommand("run").unwrap();
        for key in
            serde_json::to_value(apda::Settings::default()).unwrap().as_object().unwrap().keys()
        {
            assert!(
                run.get_arguments().any(|flag| flag.get_long() == Some(key)),
                "no flag --{key}"
            );
        }
        let helps = command
            .get_subcommands()
            .map(|subcommand| subcommand.get_after_help().unwrap().to_string());
        for example in
            helps.collect::<Vec<_>>().join("\n").lines().filter(|line| line.starts_with("  apda "))
        {
            let words = example.split_whitespace().take_while(|&word| word != ">");
            assert!(command.clone().try_get_matches_from(words).is_ok(), "{example}");
        }
    }
}
