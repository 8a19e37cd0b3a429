//! Models against statsmodels' and scikit-learn's fits, which `tests/fixtures/fit.py` recorded.

use std::path::Path;

use apda::data::ReadOptions;
use apda::experiment::{ClassWeight, InterceptToward};
use apda::model::Coefficient;
use apda::{Experiment, LossKind, Model, Outcome, Split};
use serde::de::DeserializeOwned;

use crate::{assert_mentions, distance, file, fixture, refusal};

pub(crate) fn recorded<T: DeserializeOwned>(name: &str) -> T {
    let mut all: serde_json::Value =
        serde_json::from_str(include_str!("../fixtures/trial-fits.json")).unwrap();
    serde_json::from_value(all[name].take()).unwrap()
}

fn trial(label: &str) -> Experiment {
    Experiment::from_files([fixture("trial.csv")]).configure(|settings| {
        let others = ["ill", "grade", "rare", "level"].into_iter().filter(|&other| other != label);
        (settings.read.label, settings.read.ignore) =
            (Some(label.into()), others.map(String::from).collect());
    })
}

fn standardized(experiment: Experiment, is_on: bool) -> Experiment {
    experiment.configure(|settings| settings.read.standardize = Some(is_on))
}

fn values(model: &Model, path: &Path) -> Vec<f64> {
    let predicted = model.predict_file(path, &ReadOptions::default()).unwrap();
    predicted.predictions.iter().map(|row| row.value).collect()
}

#[test]
fn coefficients_and_their_errors_are_statsmodels_at_a_tiny_lambda() {
    let balanced = trial("ill").class_weight(ClassWeight::Balanced);
    for (name, experiment) in [
        ("ill", trial("ill")),
        ("level", trial("level")),
        ("grade", trial("grade")),
        ("balanced", balanced),
    ] {
        for is_standardized in [true, false] {
            let outcome = standardized(experiment.clone(), is_standardized).l2(1e-9).run().unwrap();
            let expected: Vec<(String, f64, f64)> = recorded(name);
            let (references, found): (Vec<_>, Vec<_>) =
                outcome.coefficients.iter().partition(|own| own.is_reference);
            assert!(references.iter().all(|own| (&*own.name, own.value) == ("arm=control", 0.0)));
            assert_eq!((found.len(), references.len()), (expected.len(), expected.len() / 5));
            for (found, expected) in found.chunks(5).zip(expected.chunks(5)) {
                for (feature, value, error) in expected {
                    let own = found.iter().find(|own| own.name == *feature).unwrap();
                    let ratios = [own.value / value, own.standard_error.unwrap() / error];
                    assert!(
                        distance(&ratios, &[1.0; 2]) < 2e-4,
                        "{name}: {own:?}, not {value} ± {error}"
                    );
                    assert_eq!(own.odds_ratio, (name != "level").then(|| own.value.exp()));
                }
            }
        }
    }
}

#[test]
fn the_coefficients_alone_give_the_predictions() {
    for (is_standardized, has_intercept) in
        [(true, true), (true, false), (false, true), (false, false)]
    {
        let experiment = standardized(trial("level"), is_standardized)
            .configure(|settings| settings.read.intercept = Some(has_intercept));
        let outcome = experiment.l2(0.1).run().unwrap();
        let of =
            |name: &str| outcome.coefficients.iter().find(|own| own.name == name).unwrap().value;
        let by_hand = |line: &str| {
            let cells = Vec::from_iter(line.split(','));
            let [year, dose] = [0, 1].map(|k| cells[k].parse::<f64>().unwrap());
            of("(intercept)")
                + year * of("year")
                + dose * of("dose")
                + of(&format!("arm={}", cells[2]))
        };
        let expected =
            Vec::from_iter(include_str!("../fixtures/trial.csv").lines().skip(1).map(by_hand));
        assert!(
            distance(&values(outcome.model.as_ref().unwrap(), &fixture("trial.csv")), &expected)
                < 1e-8
        );
    }
}

#[test]
fn there_are_no_errors_short_of_the_optimum_and_predictions_warn_of_it() {
    let outcome = trial("ill").max_rounds(3).run().unwrap();
    assert!(
        outcome.coefficients.len() == 6
            && outcome.coefficients.iter().all(|own| own.standard_error.is_none())
    );
    assert_mentions(&outcome.to_string(), "no standard errors");
    let notices = |outcome: Outcome| {
        outcome
            .model
            .unwrap()
            .predict_file(fixture("trial.csv"), &ReadOptions::default())
            .unwrap()
            .notices
    };
    assert_mentions(&notices(outcome)[0], "had not converged");
    assert_eq!(notices(trial("ill").run().unwrap()), [""; 0]);
}

#[test]
fn the_training_loss_is_within_a_percent_of_a_free_intercepts() {
    for (name, is_standardized) in [("standardised", true), ("raw", false)] {
        let losses = |toward| {
            let fit = |label| {
                standardized(trial(label), is_standardized)
                    .intercept_toward(toward)
                    .l2(0.01)
                    .run()
                    .unwrap()
                    .training
                    .unwrap()
            };
            [fit("rare").log_loss.unwrap(), fit("level").rmse.unwrap().powi(2)]
        };
        let (free, ours, shrunk): ([f64; 2], _, _) =
            (recorded(name), losses(InterceptToward::Fit), losses(InterceptToward::Zero));
        assert!(
            (0..2).all(|k| (ours[k] / free[k] - 1.0).abs() < 0.01 && shrunk[k] > 1.05 * free[k]),
            "{ours:?} {free:?} {shrunk:?}"
        );
    }
    let pressure = Experiment::from_files([fixture("tables/pressure.csv")]).run().unwrap();
    assert!((pressure.training.unwrap().rmse.unwrap() - 0.095).abs() < 1e-3);
}

#[test]
fn a_constant_added_to_the_label_only_shifts_the_predictions() {
    let folder = tempfile::tempdir().unwrap();
    for loss in [LossKind::Squared, LossKind::Huber(1.0), LossKind::Huber(0.01)] {
        let [plain, rest @ ..] = [0.0, -1013.0, 1e9].map(|constant| {
            let row = |i: i32| {
                format!(
                    "{},{},{}\n",
                    i * i % 17,
                    ["a", "b"][i as usize % 2],
                    f64::from(i * i % 17 + i % 2 + i % 7 + 500 * (i / 39)) + constant
                )
            };
            let path = file(
                &folder,
                "a.csv",
                format!("x,kind,y\n{}", String::from_iter((0..40).map(row))),
            );
            let outcome = Experiment::from_files([&path]).loss(loss).run().unwrap();
            assert!(
                outcome.converged() && distance(&outcome.estimates[3], &outcome.weights) < 1e-4
            );
            Vec::from_iter(
                values(&outcome.model.unwrap(), &path).iter().map(|value| value - constant),
            )
        });
        assert!(rest.iter().all(|shifted| distance(shifted, &plain) < 1e-3), "{loss}");
    }
}

#[test]
fn a_start_and_an_observers_models_are_in_the_models_own_weights() {
    let experiment = standardized(trial("level"), false);
    let weights = experiment.run().unwrap().weights;
    let expected = weights.clone();
    let again = experiment.start(weights).observe(move |progress| {
        assert!(
            progress.sample().iterations > 0
                || distance(&progress.estimates()[0], &expected) < 1e-9
        );
    });
    assert_eq!(again.tolerance(1e-3).run().unwrap().iterations, 0);
}

#[test]
fn precision_recall_and_confusion_are_scikit_learns() {
    let outcome = trial("grade")
        .l2(1e-9)
        .configure(|settings| settings.test = vec![fixture("trial.csv")])
        .run()
        .unwrap();
    let (test, counts) = (outcome.test.unwrap(), recorded::<Vec<Vec<usize>>>("confusion"));
    assert_eq!(
        [test.confusion, outcome.training_confusion].map(|table| table.unwrap().counts),
        [counts.clone(), counts]
    );
    let found = [test.overall.precision.unwrap(), test.overall.recall.unwrap()];
    assert!(distance(&found, &["precision", "recall"].map(recorded)) < 1e-12);
}

#[test]
fn positive_labels_make_two_classes_of_many() {
    // In the trial, the ill are those of grade 2.
    let (ill, top) = (trial("ill").run().unwrap(), trial("grade").positive([2.0]).run().unwrap());
    assert_eq!(
        (&top.weights, top.model.as_ref().unwrap().classes()),
        (&ill.weights, &["0|1", "2"].map(String::from)[..])
    );
    let rest = trial("grade").positive(["0", "1.0", "7"]).run().unwrap();
    assert!(
        distance(&Vec::from_iter(rest.weights.iter().map(|weight| -weight)), &ill.weights) < 1e-5
    );
    assert_mentions(&rest.notices.concat(), "7, which no row has");

    let folder = tempfile::tempdir().unwrap();
    top.model.unwrap().save(folder.path().join("model.json")).unwrap();
    let read = Model::load(folder.path().join("model.json"))
        .unwrap()
        .predict_file(fixture("trial.csv"), &ReadOptions::default());
    assert_eq!(read.unwrap().confusion.unwrap().counts, ill.training_confusion.unwrap().counts);

    let by_arm = |positive: &[&str]| trial("arm").positive(positive).run();
    assert_eq!(by_arm(&["HIGH", "low"]).unwrap().model.unwrap().classes(), ["control", "high|low"]);
    assert_mentions(&refusal(by_arm(&["hihg"])), "the labels are control, high, low");
    assert_mentions(&refusal(by_arm(&["control", "high", "low"])), "no other class");
    assert_mentions(
        &refusal(trial("grade").positive([1]).loss(LossKind::Squared).run()),
        "two classes",
    );
    assert_mentions(
        &refusal(trial("level").class_weight(ClassWeight::Balanced).run()),
        "is for classes",
    );
}

/// Wide rows take the prox in their own span, and narrow ones in the model's.
#[test]
fn balanced_weights_are_as_if_rare_rows_were_repeated() {
    let folder = tempfile::tempdir().unwrap();
    for (loss, width) in [
        (LossKind::Logistic, 7),
        (LossKind::Softmax, 7),
        (LossKind::SquaredHinge, 7),
        (LossKind::Logistic, 601),
    ] {
        let row = |i: usize| {
            format!(
                "{} {}:1 {width}:{}\n",
                usize::from(i.is_multiple_of(4)),
                1 + i * i % (width - 1),
                i % 5
            )
        };
        let run = |copies: usize, weight| {
            let rows = (0..40).map(|i| row(i).repeat(if i.is_multiple_of(4) { copies } else { 1 }));
            let experiment =
                Experiment::from_files([file(&folder, "a.svm", String::from_iter(rows))]);
            let experiment = experiment.configure(|settings| settings.read.intercept = Some(true));
            experiment.loss(loss).l2(0.01).class_weight(weight).run().unwrap()
        };
        let (weighted, repeated) = (run(1, ClassWeight::Balanced), run(3, ClassWeight::None));
        assert!(
            distance(&weighted.weights, &repeated.weights)
                <= weighted.error_bound + repeated.error_bound
        );
        assert!(weighted.converged() && (weighted.objective - repeated.objective).abs() < 1e-10);
    }
}

#[test]
fn a_wide_models_intercept_is_free_too() {
    let folder = tempfile::tempdir().unwrap();
    let rows = (0..40_usize).map(|i| {
        format!("{} {}:1 601:{}\n", usize::from(i.is_multiple_of(8)), 1 + i * i % 600, i % 5)
    });
    let experiment = Experiment::from_files([file(&folder, "a.svm", String::from_iter(rows))])
        .configure(|settings| settings.read.intercept = Some(true));
    let outcome = experiment.intercept_toward(InterceptToward::Fit).l2(1e3).run().unwrap();
    assert!(outcome.converged() && (outcome.weights[601] + 7_f64.ln()).abs() < 1e-4, "{outcome}");
}

#[test]
fn a_code_is_one_category_whether_a_file_writes_1_or_1_0() {
    let folder = tempfile::tempdir().unwrap();
    let names = |files: &[&str]| {
        let paths = files
            .iter()
            .zip(["a.csv", "b.csv", "c.csv"])
            .map(|(rows, name)| file(&folder, name, format!("code,y\n{rows}")));
        let experiment = Experiment::from_files(paths)
            .split(Split::Files)
            .configure(|settings| settings.read.categorical = vec!["code".into()]);
        let outcome = experiment.run().unwrap();
        assert!(!outcome.notices.concat().contains("not seen"));
        Vec::from_iter(
            outcome.coefficients.into_iter().skip(1).map(|Coefficient { name, .. }| name),
        )
    };
    let [bare, pointed] = ["1,0\n2,1\n", "1.0,1\n2.0,0\n"];
    assert_eq!(names(&[bare, pointed, bare]), ["code=1", "code=2"]);
    assert_eq!(names(&[pointed, bare, pointed]), ["code=1", "code=2"]);
    assert_eq!(names(&[bare, "1,0\n1.0,1\n"]), ["code=1", "code=1.0", "code=2"]);
}
