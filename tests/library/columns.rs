//! What a table's columns are taken for, in whatever file it comes.

use apda::data::{DateOrder, ReadOptions};
use apda::{Dataset, Experiment, LossKind, Outcome, Settings, Split};

use crate::tables::{read, train};
use crate::{assert_mentions, file, fixture, refusal};

fn case(names: &[&str], change: impl FnOnce(&mut Settings)) -> apda::Result<Outcome> {
    Experiment::from_files(names.iter().map(|name| fixture(&format!("tables/{name}"))))
        .configure(change)
        .run()
}

fn features(outcome: apda::Result<Outcome>) -> String {
    outcome.unwrap().model.unwrap().feature_names().join(" ")
}

/// A table of 24 rows, whose first column has this name and these cells over and over.
fn with_column(name: &str, cells: &[&str]) -> String {
    let rows = (0..24)
        .map(|row| format!("\"{}\",{},{}\n", cells[row % cells.len()], row * row % 7, row % 2));
    format!("{name},b,y\n{}", String::from_iter(rows))
}

#[test]
fn tables_that_were_once_misread_give_their_own_features() {
    for (name, first) in [
        ("shuffled-index.csv", ""),
        ("comments.arff", ""),
        ("plusminus-label.csv", ""),
        ("salary18.csv", ""),
        ("dates.csv", "visit "),
        ("currency.csv", "income "),
        ("percent.csv", "rate "),
        ("region-na.csv", "region=AS region=EU region=NA "),
        ("tick.csv", "flag=x flag=(missing) "),
        ("plusminus-feature.csv", "marker=+ marker=- "),
    ] {
        assert_eq!(
            features(case(&[name], |_| {})),
            format!("{first}age bmi sex=F sex=M intercept"),
            "{name}"
        );
    }
    for (name, rows, loss) in [
        ("pandas-default.csv", 32, LossKind::Logistic),
        ("salary18.csv", 18, LossKind::Squared),
        ("plusminus-label.csv", 32, LossKind::Logistic),
        ("spaces-then-tab.data", 32, LossKind::Logistic),
        ("unsorted.svm", 32, LossKind::Logistic),
    ] {
        let problem = case(&[name], |_| {}).unwrap().problem;
        assert_eq!((problem.rows, problem.loss), (Some(rows), Some(loss)), "{name}");
    }
    assert_eq!(
        case(&["shuffled-index.csv"], |_| {}).unwrap().training.unwrap().accuracy,
        Some(0.96875)
    );
    assert_mentions(
        &case(&["minus9.csv"], |s| s.read.missing = vec!["-9".into()]).unwrap().notices.concat(),
        "missing cells",
    );
    assert_eq!(
        case(&["site-codes.csv"], |s| s.split = Split::Column("site".into()))
            .unwrap()
            .problem
            .clients,
        3
    );
    assert_mentions(
        &features(case(&["icd.csv"], |s| s.read.categorical = vec!["icd".into()])),
        "icd=250.1 icd=250.10 ",
    );
    assert_mentions(&refusal(case(&["rows.jsonl"], |_| {})), "JSON Lines");
}

#[test]
fn a_column_that_one_file_lacks_has_one_outcome_in_either_order() {
    for names in [["site1.csv", "site2-extra.csv"], ["site2-extra.csv", "site1.csv"]] {
        let by_file = |change: fn(&mut ReadOptions)| {
            case(&names, |s| {
                s.split = Split::Files;
                change(&mut s.read)
            })
        };
        assert_mentions(&refusal(by_file(|_| {})), "site1.csv: it has no column `extra`");
        let labelled = by_file(|read| read.label = Some("outcome".into()));
        assert_mentions(&labelled.as_ref().unwrap().notices.concat(), "left out `extra`");
        assert_eq!(
            features(labelled),
            features(by_file(|read| read.ignore = vec!["extra".into()]))
        );
    }
}

#[test]
fn dates_times_money_and_percentages_are_the_numbers_that_they_stand_for() {
    let raw = |cells: &[&str]| {
        train(&with_column("a", cells), |s| s.read.standardize = Some(false))
            .map(|outcome| outcome.weights)
    };
    for (cells, numbers) in [
        (["1970-01-02", "1970-01-14T12:00:00", "?"], ["1", "13.5", "?"]),
        (["1/2/1970", "1/14/1970", "Feb 1, 1970"], ["1", "13", "31"]),
        (["9:30", "1:15 PM", ""], ["9.5", "13.25", ""]),
        (["$1,200.50", "-$3", "($4.00)"], ["1200.5", "-3", "-4"]),
        (["1.200,50 €", "3 €", "7"], ["1200.5", "3", "7"]),
        (["25%", "12.5 %", "0"], ["0.25", "0.125", "0"]),
        (["1", "", ""], ["1", "0", "0"]),
    ] {
        assert_eq!(raw(&cells).unwrap(), raw(&numbers).unwrap(), "{cells:?}");
    }
    for (cells, cause) in [
        (["1/2/2021", "3/4/2021", "5/5/2021"], "--dates"),
        (["$1", "$2", "3 €"], "line 4: `3 €`"),
        (["1%", "2%", "3"], "line 4: `3`"),
        (["2021-01-02", "2021-01-03", "soon"], "is not a date"),
    ] {
        assert_mentions(&refusal(raw(&cells)), cause);
    }
    let told = train(&with_column("a", &["2/1/1970", "3/1/1970"]), |s| {
        (s.read.dates, s.read.standardize) = (Some(DateOrder::Dmy), Some(false))
    });
    assert_eq!(told.unwrap().weights, raw(&["1", "2"]).unwrap());
}

#[test]
fn ids_are_left_out_unless_kept_and_measures_are_not() {
    let numbers = |step: usize, start: usize| {
        Vec::from_iter((0..24).map(|row| (start + row * step % 24).to_string()))
    };
    let names = Vec::from_iter((0..24).map(|row| format!("name {}", row % 21)));
    for (name, cells, is_used) in [
        ("Unnamed: 0", numbers(7, 100), false),
        ("patient_id", numbers(5, 9000), false),
        ("PassengerId", numbers(1, 1), false),
        ("n", numbers(7, 0), false),
        ("who", names, false),
        ("dose", numbers(1, 1), true),
        ("paid", numbers(5, 9000), true),
    ] {
        let table = with_column(name, &Vec::from_iter(cells.iter().map(String::as_str)));
        let outcome = train(&table, |_| {}).unwrap();
        assert_eq!(outcome.notices.concat().contains("left out"), !is_used, "{name}");
        assert!(features(train(&table, |s| s.read.keep = vec![name.into()])).starts_with(name));
    }
}

#[test]
fn a_guessed_label_that_most_rows_lack_is_refused() {
    let table = "a,b,remark\n1,0,late\n4,1,\n2,0,\n7,1,early\n5,0,\n";
    assert_mentions(&refusal(train(table, |_| {})), "3 of the 5 rows have none");
    assert_eq!(
        train(table, |s| s.read.label = Some("remark".into())).unwrap().problem.rows,
        Some(2)
    );
}

#[test]
fn workbooks_and_arff_read_as_csv_does_and_other_formats_are_named() {
    let written = |name: &str| fixture(&format!("written/{name}"));
    assert_eq!(
        Dataset::read(written("table.xlsx")).unwrap(),
        Dataset::read(written("table.csv")).unwrap()
    );
    let sheets = Experiment::from_files([written("table-sheets.xlsx")]);
    assert_mentions(&refusal(sheets.run()), "(Notes, Visits); choose one with --sheet");
    assert_eq!(
        sheets.configure(|s| s.read.sheet = Some("visits".into())).run().unwrap().problem.rows,
        Some(32)
    );

    assert_eq!(
        read("a", ARFF).unwrap(),
        read("a", "a b,c,y\n1.5,\"x, y\",no\n?,z,yes\n0,z,no\n").unwrap()
    );
    assert_mentions(
        &refusal(read("a", ARFF.replace("?,z", "?,w"))),
        "line 8: `w` is not a declared value",
    );
    for (content, name) in [
        (&b"PAR1\x15\x04"[..], "Parquet"),
        (b"\x93NUMPY\x01", "NumPy"),
        (b"[{\"a\": 1},\n{\"a\": 2}]", "JSON"),
        (b"<?xml version='1.0'?>", "XML"),
    ] {
        assert_mentions(&refusal(read("a.csv", content)), name);
    }
}

pub(crate) const ARFF: &str = "% c\n@RELATION r\n@attribute 'a b' real\n@attribute c{'x, y',z}\n@attribute y {no, yes}\n@data\n1.5, 'x, y', no % c\n?,z,yes\n{1 z}\n";

/// Rows are read in pieces, and this has a dozen.
#[test]
fn a_large_table_gives_every_row_whatever_falls_on_a_boundary() {
    let (folder, count) = (tempfile::tempdir().unwrap(), 60_000);
    let value = |row: usize| (row * 7919 % 20_011) as f64 / 16.0 - 600.0;
    let kind = |row: usize| {
        if row < 20_000 {
            ["1", "2"][row % 2]
        } else {
            ["\"two\r\nlines, \"\"quoted\"\"\"", "5\" pipe"][row % 2]
        }
    };
    let rows = String::from_iter(
        (0..count).map(|row| format!("{},{},{}\r\n", value(row), kind(row), row % 3)),
    );
    let path = file(&folder, "large.csv", format!("a,kind,y\r\n{rows}Total,,\r\n"));
    let data = Dataset::read(&path).unwrap();
    let first = |row: usize| data.row(row).next().unwrap().1;
    let slope = (first(1) - first(0)) / (value(1) - value(0));
    assert_eq!((data.len(), data.features()), (count, 6));
    for row in 0..count {
        assert!((first(row) - first(0) - slope * (value(row) - value(0))).abs() < 1e-9);
        let level = if row < 20_000 { 1 + row % 2 } else { 4 - row % 2 };
        assert_eq!(
            (data.labels()[row], data.row(row).nth(1)),
            ((row % 3) as f64, Some((level, 1.0)))
        );
    }
    let damaged = file(&folder, "damaged.csv", format!("a,kind,y\r\n{rows}oops,1,1\r\n"));
    assert_mentions(&refusal(Dataset::read(damaged)), "line 80002: `oops`");
}
