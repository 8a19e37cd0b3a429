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
    Command::new("run")
        .about("Train a model; with no flags, on the embedded breast cancer data")
        .args(problem())
        .arg(
            choice("algorithm", Method::ALL, Method::name, "The algorithm [default: apda-gossip]")
                .help_heading("Algorithm"),
        )
        .args(under(
            "Evaluation",
            [
                files("test", "Files to evaluate the model on"),
                number("holdout", "SHARE", "Evaluate on this share of each client's rows"),
            ],
        ))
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
    Command::new("compare")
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
        ]))
}

fn sweep() -> Command {
    Command::new("sweep")
        .about("Compare over topologies, sizes, κ, algorithms, seeds and any setting, in parallel")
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
                text("vary", "FLAG=A,B,C", "Any other setting with each of these values; `none` is its default. May be repeated").action(ArgAction::Append),
                number("seeds", "N", "How many seeds, counting up from --seed [default: 1]"),
                choice(
                    "remove",
                    Removal::ALL,
                    Removal::name,
                    "Remove links or nodes one by one until the graph splits, or with --largest-component until it is gone",
                ),
            ],
        ))
        .args(problem())
        .args(outputs([file("csv", "Write the cells as CSV")]))
        .arg(config())
        .after_help(examples(&[
            "sweep --topologies path,ring,torus,complete --sizes 16,36 --report sweep.html",
            "sweep --vary flaky=0,0.1,0.3 --vary weights=laplacian,optimal --topology barbell:12 --seeds 5",
            "sweep --topology torus:4x4 --remove critical-links --csv cells.csv",
        ]))
}

fn graph() -> Command {
    Command::new("graph")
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
            "Write the graph as DOT (.dot) or an edge list (.edges, .csv), perhaps with .gz",
        )]))
        .after_help(format!(
            "Families:\n  {}\n\n{}",
            TopologySpec::FAMILIES.join("\n  "),
            examples(&[
                "graph barbell:20",
                "graph network.graphml --suggest 5 --report graph.html"
            ])
        ))
}

fn predict() -> Command {
    Command::new("predict")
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
            text(
                "id",
                "COLUMN",
                "A column to copy into the predictions, by name or by number from 1",
            ),
            number(
                "threshold",
                "CHANCE",
                "Predict the positive class where its chance is above this [default: 0.5]",
            ),
        ])
        .args(under("File form (worked out if not given)", file_form()))
        .args(under(
            "Output",
            [json(), file("output", "Write the predictions here, not to standard output")],
        ))
        .after_help(examples(&[
            "predict model.json new-patients.csv --id patient --output predictions.csv",
        ]))
}

fn resume() -> Command {
    Command::new("resume")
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
            files("test", "Where the test files are now, if they have moved"),
            workers(),
            tolerance(),
            max_rounds(),
        ])
        .args(run_outputs())
        .after_help(examples(&[
            "resume run.ckpt",
            "resume run.ckpt --workers 2 --max-rounds 50000",
        ]))
}

fn rates() -> Command {
    Command::new("rates")
        .about("Measure the exponents of the paper's complexity tables")
        .arg(number("max-kappa", "KAPPA", "The largest κ [default: 1e6]"))
        .args(outputs([]))
        .after_help(examples(&["rates --report rates.html"]))
}

fn completions() -> Command {
    Command::new("completions")
        .about("Print shell completions")
        .arg(
            Arg::new("shell")
                .value_name("SHELL")
                .required(true)
                .value_parser(value_parser!(clap_complete::Shell)),
        )
        .after_help(examples(&[
            "completions bash > ~/.local/share/bash-completion/completions/apda",
        ]))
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
