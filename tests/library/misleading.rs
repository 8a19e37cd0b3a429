//! Small tables and graphs that would mislead if they were taken at face value. The right values are statsmodels'.

use apda::data::{ReadOptions, ReadingRules};
use apda::topology::Graph;
use apda::{Experiment, Outcome, Split};

use crate::objectives::assert_has;
use crate::{assert_mentions, file, fixture, refusal};

fn table(name: &str, edit: impl FnOnce(&mut ReadOptions)) -> Experiment {
    let experiment = Experiment::from_files([fixture(&format!("tables/{name}"))]);
    experiment.l2(1e-9).configure(|settings| edit(&mut settings.read))
}

fn fitted(name: &str) -> Outcome {
    table(name, |_| ()).run().unwrap()
}

fn names(outcome: &Outcome) -> Vec<&str> {
    outcome.coefficients.iter().skip(1).map(|own| &*own.name).collect()
}

fn value(outcome: &Outcome, name: &str) -> f64 {
    outcome.coefficients.iter().find(|own| own.name == name).unwrap().value
}

#[test]
fn what_is_amiss_is_named_and_a_sound_table_gets_no_such_note() {
    let sound = fitted("clean.csv").to_string();
    for (name, note) in [
        ("constant.csv", "in every row: `batch`"),
        ("empty-reference.csv", "no training row has: `arm=a`"),
        ("visits.csv", "--loss poisson"),
        ("twice-named.csv", "`value (2)`"),
        ("r-index.csv", "left out `X`"),
        ("mean-row.csv", "below the data"),
        ("spss-null.csv", "imputed 2 missing cells"),
    ] {
        assert_mentions(&fitted(name).to_string(), note);
        assert!(!sound.contains(note), "{sound}");
    }
    assert_mentions(&fitted("income.csv").to_string(), "1.00003");
}

#[test]
fn a_reference_has_rows_and_can_be_chosen() {
    assert_has(&fitted("empty-reference.csv"), "arm=c", [2.455, 0.410], 2e-3);
    let from = |request: &str| {
        table("empty-reference.csv", |read| read.reference = vec![request.into()]).run()
    };
    assert_has(&from("arm=c").unwrap(), "arm=b", [-2.455, 0.410], 2e-3);
    assert_mentions(&refusal(from("arm=a")), "no training row");
    assert_mentions(&refusal(from("arm=z")), "has only a, b, c");
    assert_mentions(&refusal(from("weight=68")), "--categorical");
}

#[test]
fn features_and_complete_cases_choose_the_columns_and_rows() {
    let complete = table("gaps.csv", |read| read.complete_cases = true).run().unwrap();
    assert_mentions(&complete.to_string(), "35 rows");
    assert!((value(&complete, "bmi") - 1.429).abs() < 1e-3);
    let only = |name: &str| table("gaps.csv", |read| read.features = vec![name.into()]);
    assert_eq!(names(&only("age").run().unwrap()), ["age"]);
    let label = only("age").configure(|settings| settings.read.label = Some("age".into()));
    assert!(label.run().is_err());
}

#[test]
fn the_column_that_splits_the_clients_can_be_a_predictor() {
    let sites = table("sites.csv", |read| read.categorical = vec!["site".into()]);
    let outcome = sites.split(Split::Column("site".into())).run().unwrap();
    assert!((value(&outcome, "age") - 0.0312).abs() < 1e-4, "{outcome}");
}

#[test]
fn sites_that_differ_in_spelling_or_units_are_named() {
    let notes = |names: [&str; 2]| {
        let files = names.map(|name| fixture(&format!("tables/clinic-{name}.csv")));
        Experiment::from_files(files).split(Split::Files).run().unwrap().to_string()
    };
    let unlike = notes(["a", "b"]);
    assert_mentions(
        &unlike,
        "`sex` differently: clinic-a.csv has F, M, and clinic-b.csv has female, male",
    );
    assert_mentions(&unlike, "`height` in different units");
    assert!(!notes(["a", "a"]).contains("sites may"));
}

#[test]
fn summaries_and_notes_under_a_table_are_no_rows_but_south_dakota_is() {
    let clean = fitted("clean.csv").weights;
    assert_eq!(fitted("footnote.csv").weights, clean);
    assert_eq!(fitted("twice-named.csv").weights, clean);
    assert_mentions(&fitted("mean-row.csv").to_string(), "20 rows");
    let earlier = table("mean-row.csv", |read| read.reading_rules = ReadingRules::Second);
    assert_mentions(&earlier.run().unwrap().to_string(), "22 rows");
    let folder = tempfile::tempdir().unwrap();
    let states = file(&folder, "states.csv", "state,x,y\nAL,1,2.5\nAL,2,3.5\nOH,4,1.5\nSD,3,7.5\n");
    assert_mentions(&Experiment::from_files([states]).run().unwrap().to_string(), "4 rows");
    let label = table("twice-named.csv", |read| read.label = Some("value".into()));
    assert_mentions(&refusal(label.run()), "ambiguous");
}

#[test]
fn workbooks_keep_merged_cells_and_parts_of_a_second() {
    let rmse = |name| fitted(name).training.unwrap().rmse.unwrap();
    assert!((rmse("merged.xlsx") - 0.1034).abs() < 1e-4);
    assert!(rmse("laps.xlsx") < 1e-5);
    assert_mentions(&refusal(table("formulas.xlsx", |_| ()).run()), "without its value");
}

#[test]
fn a_two_valued_arff_attribute_is_one_feature() {
    let outcome = table("words.arff", |_| ()).l2(1e-3).run().unwrap();
    assert_eq!(names(&outcome), ["w0", "w1", "w2", "w3", "w4", "w5"]);
    // Features that are not standardised have their weights for coefficients.
    assert_eq!(value(&outcome, "w1"), outcome.weights[1]);
}

#[test]
fn a_sparse_arff_file_gives_the_fit_of_its_rows_written_out() {
    let header = "@relation r\n@attribute a real\n@attribute b {0,1}\n@attribute c {p,'q r',s}\n\
                  @attribute w real\n@attribute y {no,yes}\n@data\n";
    let (mut sparse, mut dense) = (header.to_owned(), header.to_owned());
    for row in 0..60 {
        let values = [
            ["0", "1.5", "0", "?", "-2"][row % 5],
            ["0", "1", "0"][row % 3],
            ["p", "'q r'", "p", "s"][row % 4],
            ["1", "2"][row % 2],
            ["no", "yes", "yes", "no", "no", "?", "yes"][row % 7],
        ];
        let listed =
            values.iter().enumerate().filter(|(_, value)| !["0", "p", "no"].contains(value));
        let listed = Vec::from_iter(listed.map(|(index, value)| format!("{index} {value}")));
        sparse += &format!("{{{}}}\n", listed.join(", "));
        dense += &(values.join(",") + "\n");
    }
    let folder = tempfile::tempdir().unwrap();
    let [sparse, dense] = [sparse, dense].map(|text| {
        let experiment = Experiment::from_files([file(&folder, "rows.arff", text)]).holdout(0.2);
        let experiment = experiment.configure(|settings| {
            (settings.read.standardize, settings.read.row_weights) =
                (Some(false), Some("w".into()));
        });
        experiment.run().unwrap()
    });
    assert!(sparse.converged() && sparse.weights.len() == 6, "{sparse}");
    assert_eq!((sparse.weights, sparse.objective), (dense.weights, dense.objective));
}

#[test]
fn lgl_groups_and_cytoscape_give_their_graphs_under_any_name() {
    let folder = tempfile::tempdir().unwrap();
    for (name, size) in [
        ("weighted.lgl", (4, 4)),
        ("square.lgl", (4, 4)),
        ("groups.graphml", (3, 2)),
        ("triangle.cyjs", (3, 3)),
    ] {
        let path = fixture(&format!("graphs/{name}"));
        for path in [file(&folder, "graph.txt", std::fs::read(&path).unwrap()), path] {
            let graph = Graph::read(path).unwrap();
            assert_eq!((graph.node_count(), graph.edge_count()), size, "{name}");
        }
    }
}
