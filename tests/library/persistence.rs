//! Models and checkpoints: what is saved comes back whole, or is refused with the reason.

use std::time::Duration;

use apda::algorithm::Tuning;
use apda::data::ReadOptions;
use apda::runtime::{Departure, Outage};
use apda::{Dataset, Experiment, Method, Model, Split, Status, Workers, testing};

use crate::runtime::essence;
use crate::tables::TABLE;
use crate::{assert_mentions, file, fixture, refusal};

const RARELY: Duration = Duration::from_secs(3600);

#[test]
fn a_run_resumed_at_any_point_ends_with_the_same_bits() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.ckpt");
    for (method, &tuning) in Method::ALL
        .iter()
        .flat_map(|&method| Tuning::ALL.iter().map(move |tuning| (method, tuning)))
    {
        let experiment = Experiment::new(Dataset::wdbc())
            .split(Split::Label)
            .l2(0.05)
            .method(method)
            .tuning(tuning)
            .tolerance(0.0)
            .max_rounds(200);
        let experiment =
            experiment.outage(Outage::new(0, 1, 20, Some(60))).departure(Departure::new(5, 90));
        let experiment = experiment
            .configure(|settings| (settings.batch, settings.links.jitter) = (Some(5), Some(0.01)));
        let mut broken = experiment.clone().checkpoint(&path, RARELY);
        for (stop, workers) in [(0, 1), (7, 2), (20, 3), (45, 1), (91, 8), (130, 2)] {
            assert_eq!(
                broken.clone().max_rounds(stop).workers(workers).run().unwrap().status,
                Status::Limit
            );
            broken = broken.resume_from(&path).unwrap();
        }
        assert_eq!(
            essence(&broken.workers(Workers::PerClient).run().unwrap()),
            essence(&experiment.run().unwrap()),
            "{method} {tuning}"
        );
    }
}

#[test]
fn a_damaged_checkpoint_or_another_experiment_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let (data, path) = (file(&folder, "data.csv", TABLE), folder.path().join("run.ckpt"));
    let experiment = Experiment::from_files([&data]).max_rounds(10).checkpoint(&path, RARELY);
    experiment.run().unwrap();
    let whole = std::fs::read(&path).unwrap();
    let opened = |bytes: &[u8]| refusal(Experiment::from_checkpoint(file(&folder, "other", bytes)));
    [0, 5, 30, whole.len() / 2, whole.len() - 1]
        .into_iter()
        .for_each(|length| assert_mentions(&opened(&whole[..length]), "truncated"));
    let flipped = |at: usize| opened(&[&whole[..at], &[whole[at] ^ 2], &whole[at + 1..]].concat());
    assert_mentions(&flipped(0), "not an apda checkpoint");
    assert_mentions(&flipped(17), "version 514");
    assert_mentions(&flipped(whole.len() / 2), "checksum");

    let resumed = experiment.resume_from(&path).unwrap();
    assert_mentions(&refusal(resumed.clone().l2(0.5).run()), "l2");
    assert_mentions(
        &refusal(resumed.clone().topology("path:8".parse().unwrap()).run()),
        "topology has changed",
    );
    std::fs::write(&data, TABLE.replace("3.5", "3.6")).unwrap();
    assert_mentions(&refusal(resumed.run()), "data has changed");
    assert_eq!(std::fs::read(&path).unwrap(), whole);

    let on_losses = |seed| {
        Experiment::from_losses(testing::quadratics(3, 2, 10.0, seed).unwrap().0)
            .checkpoint(&path, RARELY)
    };
    on_losses(0).run().unwrap();
    assert_mentions(
        &refusal(on_losses(1).resume_from(&path).unwrap().run()),
        "losses have changed",
    );
    assert_mentions(&refusal(Experiment::from_checkpoint(&path)), "given in code");
}

#[test]
fn a_model_comes_back_exactly_and_reads_new_files_by_its_own_recipe() {
    let folder = tempfile::tempdir().unwrap();
    let model =
        Experiment::from_files([file(&folder, "data.csv", TABLE)]).run().unwrap().model.unwrap();
    let path = folder.path().join("model.json");
    model.save(&path).unwrap();
    assert_eq!(Model::load(&path).unwrap(), model);

    let predict =
        |text: &str| model.predict_file(file(&folder, "new.csv", text), &ReadOptions::default());
    let expected = [model.predict(&[58.0, f64::NAN, 0.0, 1.0]).unwrap()];
    assert_eq!(expected[0].label.as_deref(), Some("ill"));
    for text in [
        "age,dose,city,outcome\n58,,Zürich,ill\n",
        "note;City;dose;age\nx;zürich;NA;58\n",
        "58,?,Zürich\n",
        "58,?,Zürich,unheard of\n",
    ] {
        assert_eq!(
            predict(text).unwrap_or_else(|error| panic!("{text}: {error}")).predictions,
            expected,
            "{text}"
        );
    }
    assert_mentions(
        &predict("age,dose,city\n58,1,Oslo\n").unwrap().notices[0],
        "`Oslo` in column `city` was not seen",
    );
    assert_mentions(&refusal(predict("age,city\n58,Köln\n")), "no column `dose`");

    let json = std::fs::read_to_string(&path).unwrap();
    let load = |text: &str| refusal(Model::load(file(&folder, "edited.json", text)));
    assert_mentions(&load(&json[..json.len() / 2]), "not a whole");
    assert_mentions(&load(&json.replacen("\"version\": 2", "\"version\": 3", 1)), "version 3");
    assert_mentions(
        &load(&json.replacen("\"intercept\": true", "\"intercept\": false", 1)),
        "do not fit",
    );
}

#[test]
fn a_libsvm_model_takes_narrower_and_wider_files() {
    let folder = tempfile::tempdir().unwrap();
    let model = Experiment::from_files([file(&folder, "a", crate::tables::LIBSVM)])
        .run()
        .unwrap()
        .model
        .unwrap();
    let predict = |text| model.predict_file(file(&folder, "b", text), &ReadOptions::default());
    let expected = [model.predict(&[2.0, 0.0, 0.0]).unwrap()];
    assert!(
        ["1 1:2\n", "1:2\n", "1 1:2 9:5\n"]
            .into_iter()
            .all(|text| predict(text).unwrap().predictions == expected)
    );
    assert_mentions(&refusal(predict("1 0:2\n")), "start at 0");
}

/// The fixtures were written by the release that introduced each format, and are never rewritten.
#[test]
fn version_1_models_still_open() {
    for (name, data) in
        [("model-v1-table.json", "clinics.csv"), ("model-v1-libsvm.json", "rows.libsvm")]
    {
        let stored: serde_json::Value =
            serde_json::from_slice(&std::fs::read(fixture(name)).unwrap()).unwrap();
        let model = Model::load(fixture(name)).unwrap();
        assert_eq!(serde_json::json!(model.weights()), stored["weights"]);
        // The objective at training ties together the preprocessing, the labels and the weights.
        let log_loss = model
            .predict_file(fixture(data), &ReadOptions::default())
            .unwrap()
            .metrics
            .unwrap()
            .log_loss
            .unwrap();
        let objective = log_loss
            + stored["training"]["l2"].as_f64().unwrap() / 2.0
                * crate::norm(model.weights()).powi(2);
        assert!(
            (objective - stored["training"]["objective"].as_f64().unwrap()).abs() < 1e-12,
            "{name}"
        );
    }
}

#[test]
fn checkpoints_of_unchanged_methods_resume_along_the_same_path() {
    for name in ["theory", "proxskip", "dsgd", "nids", "tracking", "opapc"] {
        let resumed = Experiment::from_checkpoint(fixture(&format!("checkpoint-v1-{name}.ckpt")))
            .unwrap()
            .max_rounds(40);
        let (resumed, unbroken) = (
            resumed.run().unwrap(),
            Experiment::from_settings(resumed.settings().clone()).run().unwrap(),
        );
        assert!(
            resumed.rounds == unbroken.rounds
                && crate::distance(&resumed.weights, &unbroken.weights) < 1e-9,
            "{name}"
        );
    }
}

/// Tuning improves from one release to the next, so only where these runs end is fixed.
#[test]
fn other_checkpoints_resume_where_they_were_and_reach_their_optimum() {
    let names = [
        "v1-auto",
        "v1-auto-server",
        "v1-auto-flaky",
        "v2-auto",
        "v2-auto-server",
        "v2-lbfgs",
        "v2-compressed",
        "v2-admm-async",
        "v2-5gcs",
        "v1-synthetic",
        "v2-synthetic",
        "v2-optimal-weights",
        "v2-one-peer",
        "v2-admm-async-server",
        "v3-join",
    ];
    for name in names {
        let saved =
            Experiment::from_checkpoint(fixture(&format!("checkpoint-{name}.ckpt"))).unwrap();
        let (at_start, as_saved) = (
            Experiment::from_settings(saved.settings().clone()).max_rounds(0).run().unwrap(),
            saved.clone().max_rounds(0).run().unwrap(),
        );
        assert!(as_saved.rounds > 0 && as_saved.objective < at_start.objective, "{name}");

        let resumed = saved.tolerance(1e-9).max_rounds(2000);
        let unbroken = Experiment::from_settings(resumed.settings().clone()).run().unwrap();
        let resumed = resumed.run().unwrap();
        assert!(resumed.converged() && !resumed.notices.concat().contains("backed off"), "{name}");
        let apart = crate::distance(&resumed.weights, &unbroken.weights);
        assert!(apart <= resumed.error_bound + unbroken.error_bound, "{name}");
    }
}

#[test]
fn what_the_first_rules_made_keeps_them() {
    // Its table has a leaking index and ticks that were imputed, and its graph a misread count line.
    let saved = Experiment::from_checkpoint(fixture("checkpoint-v1-misread.ckpt")).unwrap();
    let moved = saved.configure(|settings| {
        settings.data = vec![fixture("tables/misread.csv")];
        settings.topology = fixture("graphs/count-line.txt").to_str().unwrap().parse().ok();
    });
    let resumed = moved.max_rounds(10_000).run().unwrap();
    let old = Model::load(fixture("model-v1-misread.json")).unwrap();
    assert!(
        resumed.problem.clients == 6 && crate::distance(&resumed.weights, old.weights()) < 1e-4
    );

    for name in ["model-v1-misread.json", "model-v2-table.json"] {
        let stored: serde_json::Value =
            serde_json::from_slice(&std::fs::read(fixture(name)).unwrap()).unwrap();
        let (folder, model) = (tempfile::tempdir().unwrap(), Model::load(fixture(name)).unwrap());
        model.save(folder.path().join("again.json")).unwrap();
        assert_eq!(Model::load(folder.path().join("again.json")).unwrap(), model);
        let metrics = model
            .predict_file(fixture("tables/misread.csv"), &ReadOptions::default())
            .unwrap()
            .metrics;
        let penalty =
            stored["training"]["l2"].as_f64().unwrap() / 2.0 * crate::norm(model.weights()).powi(2);
        let objective = metrics.unwrap().log_loss.unwrap() + penalty;
        assert!(
            (objective - stored["training"]["objective"].as_f64().unwrap()).abs() < 1e-12,
            "{name}"
        );
    }
}

#[test]
fn an_unfinished_checkpoint_is_kept_and_resumes_only_with_its_own_parameters() {
    let folder = tempfile::tempdir().unwrap();
    let (path, kept) = (folder.path().join("run.ckpt"), folder.path().join("run.ckpt.1"));
    let with_step = |step| {
        Experiment::new(Dataset::wdbc())
            .l2(1.0)
            .algorithm(apda::algorithm::Nids::default().step(step))
    };
    let saving = with_step(0.5).checkpoint(&path, Duration::MAX);
    saving.clone().max_rounds(5).run().unwrap();
    let unfinished = std::fs::read(&path).unwrap();
    assert_mentions(&refusal(with_step(0.7).resume_from(&path).unwrap().run()), "had step 0.5");

    assert_mentions(&saving.run().unwrap().notices.concat(), "run.ckpt.1");
    assert_eq!(std::fs::read(&kept).unwrap(), unfinished);
    assert!(!saving.run().unwrap().notices.concat().contains("unfinished"));
    assert!(with_step(0.5).resume_from(&kept).unwrap().run().unwrap().converged());
}

/// Older releases made synthetic rows with the system's maths library, which rounds a little differently.
#[test]
fn an_older_checkpoint_takes_synthetic_data_from_code_and_no_other() {
    let path = fixture("checkpoint-v2-synthetic.ckpt");
    let resume = |data| {
        let saved = Experiment::from_checkpoint(&path).unwrap();
        let experiment = Experiment::new(data).configure(|own| *own = saved.settings().clone());
        experiment.resume_from(&path).unwrap().max_rounds(2000).run()
    };
    let data = Dataset::synthetic_classification(400, 12, 0).unwrap();
    let rows = (0..data.len()).map(|row| Vec::from_iter(data.row(row).map(|(_, x)| 1.01 * x)));
    let changed = Dataset::dense(rows, data.labels()).unwrap();
    assert!(resume(data).unwrap().converged());
    assert_mentions(&refusal(resume(changed)), "data has changed");
}
