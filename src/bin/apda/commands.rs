//! The commands, with their own flags and examples.

use apda::Method;
use apda::experiment::Removal;
use apda::topology::TopologySpec;
use clap::{Arg, ArgAction, Command, ValueHint, value_parser};

use crate::flags::*;

pub(crate) fn command() -> Command {
    let commands = [run, compare, graph, sweep, predict, resume, rates, completions];
    Command::new("apda")
        .version(apda::VERSION)
        .about(
            "Federated and decentralized convex optimization, \
             as actors passing messages along a graph",
        )
        .subcommand_required(true)
        .arg_required_else_help(true)
        .max_term_width(110)
        .subcommands(commands.map(|command| command().args_override_self(true)))
        .after_help(
            examples(&["run", "compare --topology ring:20 --split label", "graph barbell:20"])
                + "\n\nExit status: 0 converged or done, 2 bad input, \
                 3 stopped short of the tolerance, 1 any other failure.",
        )
}

fn run() -> Command {
    let algorithm = choice::<Method>("algorithm").help("The algorithm [default: apda-gossip]");
    let evaluation = [
        files("test").help("Files to evaluate the model on"),
        number("holdout", "SHARE").help("Evaluate on this share of each client's rows"),
    ];
    Command::new("run")
        .about("Train a model; with no flags, on the embedded breast cancer data")
        .args(problem())
        .args(under("Algorithm", [algorithm]))
        .args(under("Evaluation", evaluation))
        .args(run_outputs())
        .arg(config())
        .after_help(examples(&[
            "run",
            "run --data a9a --l2 1e-3 --topology ring:20 --split label --report run.html",
            "run --data patients.csv --label outcome --split column:hospital \
             --holdout 0.2 --model model.json",
            "run --topology grid:3x3 --down 0-1@50..150 --leave 4@200 --latency 20ms",
        ]))
}

fn compare() -> Command {
    let flags = [
        list(choice::<Method>("algorithms"))
            .help("The algorithms [default: apda-gossip, apda-inexact and the rivals]"),
        number("seeds", "N").help("Seeds for each randomized algorithm [default: 3]"),
        switch("search")
            .help("Search each rival's step parameters on a grid, and show it at its best"),
    ];
    Command::new("compare")
        .about("Count the rounds, gradients and seconds that several algorithms need")
        .args(problem())
        .args(under("Comparison", flags))
        .args(outputs([]))
        .arg(config())
        .after_help(examples(&[
            "compare --kappa 1e3 --topology ring:20 --split label",
            "compare --algorithms apda-gossip,opapc --search --report compare.html",
        ]))
}

fn sweep() -> Command {
    let axes = [
        list(text("topologies", "LIST"))
            .help("Topologies; those without a size take each of --sizes"),
        list(number("sizes", "LIST")).help("Numbers of clients"),
        list(number("kappas", "LIST")).help("Condition numbers"),
        list(text("splits", "LIST")).help("Splits, such as iid,dirichlet:0.3,label"),
        list(choice::<Method>("algorithms")).help("Algorithms [default: apda-gossip]"),
        text("vary", "FLAG=A,B,C").action(ArgAction::Append).help(
            "Any other setting with each of these values; `none` is its default. May be repeated",
        ),
        number("seeds", "N").help("How many seeds, counting up from --seed [default: 1]"),
        choice::<Removal>("remove").help(
            "Remove links or nodes one by one until the graph splits, \
             or with --largest-component until it is gone",
        ),
    ];
    Command::new("sweep")
        .about("Compare over topologies, sizes, κ, algorithms, seeds and any setting, in parallel")
        .args(under("Sweep (lists are separated by commas)", axes))
        .args(problem())
        .arg(number("holdout", "SHARE").help("Score each cell on this share of each client's rows"))
        .args(outputs([file("csv").help("Write the cells as CSV")]))
        .arg(config())
        .after_help(examples(&[
            "sweep --topologies path,ring,torus,complete --sizes 16,36 --report sweep.html",
            "sweep --vary flaky=0,0.1,0.3 --vary weights=laplacian,optimal \
             --topology barbell:12 --seeds 5",
            "sweep --vary l1=0.001,0.003,0.01,0.03,0.1 --holdout 0.2 --report path.html",
            "sweep --topology torus:4x4 --remove critical-links --csv cells.csv",
        ]))
}

fn graph() -> Command {
    let suggest = number("suggest", "K")
        .help("How many new links to suggest [default: 3, or 0 past 20,000 edges]");
    let export = file("export")
        .help("Write the graph as DOT (.dot) or an edge list (.edges, .csv), perhaps with .gz");
    let families = TopologySpec::FAMILIES.join("\n  ");
    let examples =
        examples(&["graph barbell:20", "graph network.graphml --suggest 5 --report graph.html"]);
    Command::new("graph")
        .about(
            "Analyse a topology: its spectrum, its bottleneck, and the links that would help most",
        )
        .arg(positional("topology", "TOPOLOGY").help("A family with its size, or a graph file"))
        .args(graph_options())
        .args([seed(), suggest])
        .args(outputs([export]))
        .after_help(format!("Families:\n  {families}\n\n{examples}"))
}

fn predict() -> Command {
    let files = positional("files", "MODEL DATA").required(false).num_args(0..=2);
    let flags = [
        files.action(ArgAction::Append).help("The model and the file to predict for"),
        file("model").help("The model, if not given first"),
        file("data").help("The file to predict for, if not given second"),
        text("id", "COLUMN")
            .help("A column to copy into the predictions, by name or by number from 1"),
        number("threshold", "CHANCE")
            .help("Predict the positive class where its chance is above this [default: 0.5]"),
    ];
    let output = file("output").help("Write the predictions here, not to standard output");
    let example = "predict model.json new-patients.csv --id patient --output predictions.csv";
    Command::new("predict")
        .about("Predict with a saved model, as CSV")
        .args(flags)
        .args(under("File form (worked out if not given)", file_form()))
        .args(under("Output", [json(), output]))
        .after_help(examples(&[example]))
}

fn resume() -> Command {
    let examples = examples(&["resume run.ckpt", "resume run.ckpt --workers 2 --max-rounds 50000"]);
    Command::new("resume")
        .about("Go on from a checkpoint, to the same bits as an unbroken run")
        .arg(positional("from", "CHECKPOINT").help("Written by `apda run --checkpoint`"))
        .arg(files("data").help("Where the data files are now, if they have moved"))
        .arg(files("test").help("Where the test files are now, if they have moved"))
        .args([workers(), tolerance(), max_rounds()])
        .args(run_outputs())
        .after_help(examples)
}

fn rates() -> Command {
    Command::new("rates")
        .about("Measure the exponents of the paper's complexity tables")
        .arg(number("max-kappa", "KAPPA").help("The largest κ [default: 1e6]"))
        .args(outputs([]))
        .after_help(examples(&["rates --report rates.html"]))
}

fn completions() -> Command {
    let shells = value_parser!(clap_complete::Shell);
    let example = "completions bash > ~/.local/share/bash-completion/completions/apda";
    Command::new("completions")
        .about("Print shell completions")
        .arg(Arg::new("shell").value_name("SHELL").required(true).value_parser(shells))
        .after_help(examples(&[example]))
}

fn positional(name: &'static str, value: &'static str) -> Arg {
    Arg::new(name).value_name(value).required(true).value_hint(ValueHint::FilePath)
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
        let settings = serde_json::to_value(apda::Settings::default()).unwrap();
        for key in settings.as_object().unwrap().keys() {
            let has_flag = run.get_arguments().any(|flag| flag.get_long() == Some(key));
            assert!(has_flag, "no flag --{key}");
        }
        let helps = command.get_subcommands().map(|own| own.get_after_help().unwrap().to_string());
        let helps = Vec::from_iter(helps).join("\n");
        for example in helps.lines().filter(|line| line.starts_with("  apda ")) {
            let words = example.split_whitespace().take_while(|&word| word != ">");
            assert!(command.clone().try_get_matches_from(words).is_ok(), "{example}");
        }
    }
}
