//! Comparisons and the measured exponents.

use apda::algorithm::Tuning;
use apda::experiment::rates::Rates;
use apda::{Dataset, Experiment, Method, Settings, Split, Status, testing};

use crate::sweeps::small;
use crate::{assert_mentions, distance, norm};

#[test]
fn a_comparison_stops_when_the_true_error_first_meets_the_tolerance() {
    let (losses, optimum) = testing::quadratics(5, 3, 10.0, 0).unwrap();
    let experiment = Experiment::from_losses(losses).method(Method::Nids);
    let rounds =
        experiment.clone().tolerance(1e-3).compare([Method::Nids]).run().unwrap().results[0].rounds;
    let error_after = |rounds| {
        let estimates =
            experiment.clone().tolerance(0.0).max_rounds(rounds).run().unwrap().estimates;
        distance(&estimates.concat(), &optimum.repeat(5)) / norm(&optimum.repeat(5))
    };
    assert!(error_after(rounds) <= 1e-3 && error_after(rounds - 1) > 1e-3);
}

#[test]
fn counts_come_near_an_independent_prototypes() {
    let experiment = Experiment::new(Dataset::wdbc())
        .topology("complete:20".parse().unwrap())
        .split(Split::Label)
        .kappa(1e4)
        .tolerance(1e-5);
    let theory = experiment
        .clone()
        .tuning(Tuning::Theory)
        .compare([Method::ProxSkip, Method::Opapc, Method::ApdaGossip])
        .seeds(2)
        .run()
        .unwrap()
        .results;
    for (entry, (rounds, gradients)) in
        theory.iter().zip([(917.0, 89_750.0), (2684.0, 2684.0), (3590.0, 312_330.0)])
    {
        assert!(
            (entry.rounds as f64 / rounds - 1.0).abs() < 0.1
                && (entry.gradients / gradients - 1.0).abs() < 0.05,
            "{entry:?}"
        );
    }
    assert_eq!(Vec::from_iter(theory.iter().map(|entry| entry.rounds_by_seed.len())), [2, 1, 1]);
    let auto = &experiment.compare([Method::ApdaGossip]).run().unwrap().results[0];
    assert!(3 * auto.rounds < theory[0].rounds && 3.0 * auto.gradients < theory[1].gradients);
}

#[test]
fn a_search_improves_each_rival_and_its_flags_repeat_the_result() {
    let rivals = [Method::ProxSkip, Method::Nids, Method::Tracking, Method::Opapc];
    let (plain, searched) = (
        small().compare(rivals).run().unwrap(),
        small().compare(rivals).search(true).run().unwrap(),
    );
    for ((plain, searched), method) in plain.results.iter().zip(&searched.results).zip(rivals) {
        assert!(searched.status == Status::Converged && searched.rounds < plain.rounds, "{method}");
        let flags: Vec<_> = searched.parameters.as_ref().unwrap().split(' ').collect();
        let changes = flags
            .chunks(2)
            .map(|flag| (flag[0][2..].to_owned(), flag[1].parse::<f64>().unwrap().into()));
        let repeated = small()
            .configure(|settings| *settings = settings.with(changes).unwrap())
            .compare([method])
            .run()
            .unwrap();
        assert_eq!(repeated.results[0].rounds_by_seed, searched.rounds_by_seed);
    }
}

#[test]
fn no_measured_exponent_is_above_the_papers_and_most_meet_it() {
    for fit in Rates::measure(1e4).unwrap().fits {
        // Where χ is far above κ, only Theorem 8's bound turns linear in χ; the method does better.
        let expected = if (fit.count, fit.variable, fit.predicted) == ("rounds", "chi", 1.0) {
            0.5
        } else {
            fit.predicted
        };
        assert!((fit.measured - expected).abs() < 0.1, "{fit:?}");
    }
}

#[test]
fn settings_read_from_toml_and_refuse_what_they_do_not_know() {
    let settings = Settings::from_toml(
        "data = 'a'\nmax_rounds = 1e3\nlabel = 3\nlatency = '20ms'\nworkers = 2\ndown = ['0-1@5']",
    )
    .unwrap();
    assert_eq!(
        (
            settings.data.len(),
            settings.max_rounds,
            settings.read.label.as_deref(),
            settings.links.latency
        ),
        (1, Some(1000), Some("3"), Some(0.02))
    );
    assert_eq!(
        serde_json::from_value::<Settings>(serde_json::to_value(&settings).unwrap()).unwrap(),
        settings
    );
    assert_mentions(&crate::refusal(Settings::from_toml("lambda = 1")), "no setting `lambda`");
    assert_mentions(&crate::refusal(Settings::from_toml("split = 'fair'")), "--split");
}
