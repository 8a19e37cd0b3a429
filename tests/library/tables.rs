//! Data files as people save them give the clean file's result, or an error that names the cause.

use std::io::Write;

use apda::data::{Decimal, ReadOptions};
use apda::{Dataset, Experiment, LossKind, Outcome, Settings, Split};

use crate::{assert_mentions, distance, file, refusal};

pub(crate) const TABLE: &str = "age,dose,city,outcome\n61,1250.5,Zürich,ill\n45,-2.25,Köln,well\n58,3.5,Zürich,ill\n39,0.75,Köln,well\n50,1.5,Köln,ill\n47,2,Zürich,well\n";
pub(crate) const LIBSVM: &str = "1 1:0.5 3:-2\n-1 2:1\n1\n-1 1:1 2:2.5 3:1\n";

pub(crate) fn read(name: &str, content: impl AsRef<[u8]>) -> apda::Result<Dataset> {
    Dataset::read(file(&tempfile::tempdir().unwrap(), name, content))
}

pub(crate) fn train(content: &str, change: impl FnOnce(&mut Settings)) -> apda::Result<Outcome> {
    let folder = tempfile::tempdir().unwrap();
    Experiment::from_files([file(&folder, "data.csv", content)]).l2(0.1).configure(change).run()
}

fn utf_16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn gzip(text: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn a_table_is_standardised_one_hot_and_given_an_intercept() {
    let data = read("a.csv", "x,kind,y\n1,b,0\n?,a,1\n5,,0\n3,b,1\n").unwrap();
    let rows: Vec<Vec<_>> = (0..4).map(|row| data.row(row).collect()).collect();
    let root = 2.0 / 2_f64.sqrt();
    assert_eq!(
        rows,
        [
            vec![(0, -root), (2, 1.0), (4, 1.0)],
            vec![(1, 1.0), (4, 1.0)],
            vec![(0, root), (3, 1.0), (4, 1.0)],
            vec![(2, 1.0), (4, 1.0)]
        ]
    );
}

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    let each_line = |change: &dyn Fn(&str) -> String| {
        String::from_iter(TABLE.lines().map(|line| change(line) + "\n"))
    };
    let (header, body) = TABLE.split_once('\n').unwrap();
    let european = TABLE.replace(',', ";").replace('.', ",");
    let texts = [
        format!("\u{feff}{TABLE}"),
        TABLE.replace('\n', "\r\n"),
        TABLE.replace('\n', "\r"),
        TABLE.trim_end().into(),
        TABLE.replace(',', "\t"),
        TABLE.replace(',', "|"),
        TABLE.replace(',', "   "),
        TABLE.replace(',', " , "),
        european.replace("1250", "1.250"),
        format!("sep=;\n{european}"),
        TABLE.replace("1250.5", "\"1,250.5\"").replace("-2.25", "(2.25)"),
        TABLE
            .replace("-2.25", "−225e-2")
            .replacen("Zürich", "Zu\u{308}rich", 1)
            .replacen("well", "Well.", 1),
        each_line(&|line| format!("\"{}\"", line.replace(',', "\", \""))),
        each_line(&|line| format!("{line},")),
        format!("Trial 7, second arm\n\n{TABLE}"),
        format!("Trial 7,,,\nExported,2026-01-02,,\n,,,\n{TABLE},,,\n,,,\n"),
        format!("{header}\nyears,mg,,\n{body}"),
        format!("{TABLE}Total,1256,,\n"),
        TABLE.replace("58,", &format!("\n{header}\n58,")),
        String::from_iter(TABLE.lines().enumerate().map(|(row, line)| {
            if row == 0 { format!(",{line}\n") } else { format!("{},{line}\n", row - 1) }
        })),
        body.into(),
    ];
    let latin_1 = TABLE.chars().map(|character| character as u8).collect();
    let encoded = [
        utf_16(&format!("\u{feff}{TABLE}"), u16::to_be_bytes),
        utf_16(&TABLE.replace(',', "\t"), u16::to_le_bytes),
        latin_1,
        [b"Caf\xe9 trial\n", TABLE.as_bytes()].concat(),
        gzip(TABLE.as_bytes()),
        [gzip(TABLE.as_bytes()), vec![0; 20_000]].concat(),
    ];
    let clean = read("clean.csv", TABLE).unwrap();
    for content in texts.map(String::into_bytes).into_iter().chain(encoded) {
        let text = String::from_utf8_lossy(&content).into_owned();
        assert_eq!(
            read("saved", content).unwrap_or_else(|error| panic!("{error}\n{text}")),
            clean,
            "{text}"
        );
    }
}

#[test]
fn a_libsvm_file_reads_the_same_however_it_was_saved() {
    let clean = read("clean", LIBSVM).unwrap();
    assert_eq!(
        clean,
        Dataset::dense(
            [[0.5, 0.0, -2.0], [0.0, 1.0, 0.0], [0.0; 3], [1.0, 2.5, 1.0]],
            [1.0, -1.0, 1.0, -1.0]
        )
        .unwrap()
    );
    let mut bzip = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    bzip.write_all(LIBSVM.as_bytes()).unwrap();
    let contents = [
        "\u{feff}# a, b\r\n+1 qid:4 1:.5\t2:0 3:-2e0 # c\r\n\r\n-1.0 qid:4 2:1 \
         \r\n+1\r\n-1 1:1 2:2.5 3:1"
            .into(),
        "1 0:0.5 2:-2\r-1 1:1\r1\r-1 0:1 1:2.5 2:1\r".into(),
        utf_16(LIBSVM, u16::to_le_bytes),
        [gzip(&LIBSVM.as_bytes()[..9]), gzip(&LIBSVM.as_bytes()[9..])].concat(),
        bzip.finish().unwrap(),
    ];
    contents.into_iter().for_each(|content| assert_eq!(read("saved", content).unwrap(), clean));
}

#[test]
fn times_of_day_do_not_make_a_table_look_like_libsvm() {
    for row in
        ["2026-01-02 12:30,X,Y", "X,Y,2026-01-02 12:30", "2026-01-02 12:30\tX\tY", "X\t12:30\tY"]
    {
        let text = String::from_iter((0..4).map(|k| {
            row.replace('X', &(k * k).to_string())
                .replace('Y', &(k % 2).to_string())
                .replace(":3", &format!(":{}", k % 2))
                + "\n"
        }));
        assert_eq!(read("times", text).unwrap().len(), 4, "{row}");
    }
}

#[test]
fn any_two_labels_give_the_same_model_with_the_larger_positive() {
    let weights = |low: &str, high: &str| {
        let folder = tempfile::tempdir().unwrap();
        Experiment::from_files([file(&folder, "a", format!("{high} 1:1\n{low} 1:-1\n"))])
            .run()
            .unwrap()
            .weights
    };
    assert!(
        weights("-1", "+1")[0] > 0.0
            && weights("0", "1") == weights("-1", "+1")
            && weights("1", "2") == weights("0", "1")
    );
}

#[test]
fn faults_are_named_with_their_line() {
    let expected: [(&str, Vec<u8>, &str); 20] = [
        ("a", "1 1:1\nyes 1:2\n".into(), "line 2: `yes` is not a label"),
        ("a", "1 2:1 1:2 2:3\n".into(), "line 1: the row has the index 2 twice"),
        ("a", "1,0 2:1\n".into(), "multilabel"),
        ("a", "1 1:0,5\n0 1:1,5\n".into(), "line 1: `1:0,5`"),
        ("a", "1 a:1\n0 b:2\n".into(), "not a pair"),
        ("a", "1 1:1\n0 1:nan\n".into(), "line 2"),
        ("a", "1 1:1\n0 1:1 2\n".into(), "line 2"),
        ("a", "1 4000000000:1\n".into(), "800.0 GB"),
        ("a", "".into(), "no rows"),
        ("a.gz", gzip(LIBSVM.as_bytes())[..30].into(), "cut short"),
        ("a.xlsx", b"PK\x03\x04".into(), "save it as CSV"),
        ("a.csv", "x,y\n".into(), "no rows"),
        ("a.csv", TABLE.replace("3.5", "#high").into(), "line 4: `#high` in column `dose`"),
        ("a.csv", TABLE.replace("3.5", "inf").into(), "line 4"),
        ("a.csv", TABLE.replace("3.5,", "").into(), "line 4: the row has 3 cells"),
        ("a.csv", TABLE.replace("3.5,", "3,5,").into(), "line 4: the row has 5 cells"),
        ("a.csv", TABLE.replacen("well", "\"well", 1).into(), "line 3: a quote"),
        ("a.csv", "x,y\n1 kg,0\n2 kg,1\n3 kg,0\n".into(), "unit"),
        ("a.csv", "x;y\n1,250;0\n2,500;1\n".into(), "--decimal"),
        ("a.csv", "x,2020,y\n1,2,0\n3,4,1\n5,6,0\n".into(), "--header"),
    ];
    expected
        .into_iter()
        .for_each(|(name, content, cause)| assert_mentions(&refusal(read(name, content)), cause));
}

#[test]
fn endless_lines_and_compression_bombs_are_stopped() {
    let long = [b"1 1:1\n1 1:".to_vec(), vec![b'1'; apda::limits::LINE_BYTES + (3 << 20)]].concat();
    assert_mentions(&refusal(read("long", long)), "line 2: the line is longer");
    let mut member = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    member.write_all(format!("{}\n", " ".repeat(1023)).repeat(1 << 10).as_bytes()).unwrap();
    assert_mentions(
        &refusal(read("bomb", member.finish().unwrap().repeat(100))),
        "decompressed size",
    );
}

#[test]
fn options_settle_what_is_ambiguous_or_unwanted() {
    let names = |outcome: apda::Result<Outcome>| outcome.unwrap().model.unwrap().feature_names();
    assert_eq!(
        names(train(TABLE, |_| {})),
        ["age", "dose", "city=Köln", "city=Zürich", "intercept"]
    );
    let bare = |read: &mut ReadOptions| {
        (read.label, read.ignore, read.intercept) =
            (Some("Dose".into()), vec!["3".into()], Some(false))
    };
    assert_eq!(
        names(train(TABLE, |settings| bare(&mut settings.read))),
        ["age", "outcome=ill", "outcome=well"]
    );
    assert_eq!(
        names(
            train("x,y\n1,0\n2,1\n1,1\n", |settings| settings.read.categorical = vec!["x".into()])
        ),
        ["x=1", "x=2", "intercept"]
    );
    assert_eq!(
        names(train("x,2020,y\n1,2,0\n3,4,1\n", |settings| settings.read.header = Some(true))),
        ["x", "2020", "intercept"]
    );

    let raw = |text, decimal| {
        train(text, |settings| {
            (settings.read.decimal, settings.read.standardize) = (decimal, Some(false))
        })
        .unwrap()
        .weights
    };
    assert_eq!(
        raw("x;y\n1,250;0\n2,500;1\n", Some(Decimal::Comma)),
        raw("x,y\n1.25,0\n2.5,1\n", None)
    );
    assert_mentions(
        &refusal(train(TABLE, |settings| settings.read.label = Some("result".into()))),
        "age, dose, city, outcome",
    );

    let folder = tempfile::tempdir().unwrap();
    let experiment =
        Experiment::from_files([file(&folder, "a.csv", b"wiek,p\xb3e\xe6\n1,a\n2,b\n3,a\n")]);
    assert_mentions(&experiment.run().unwrap().notices[0], "Windows-1252");
    assert!(
        experiment
            .configure(|s| (s.read.encoding, s.read.label) =
                (Some("windows-1250".into()), Some("płeć".into())))
            .run()
            .is_ok()
    );
}

#[test]
fn the_loss_follows_the_labels_and_is_announced() {
    for (labels, loss) in [
        (["a", "b", "a", "b"], LossKind::Logistic),
        (["1", "2", "3", "1"], LossKind::Softmax),
        (["1.5", "2", "3", "1"], LossKind::Squared),
    ] {
        let outcome = train(
            &labels
                .iter()
                .enumerate()
                .fold("x,y\n".to_owned(), |text, (x, y)| format!("{text}{},{y}\n", x * x)),
            |_| {},
        )
        .unwrap();
        assert_eq!(outcome.problem.loss, Some(loss));
        assert_mentions(&outcome.notices.concat(), &format!("the loss is {loss}"));
        assert_mentions(&outcome.notices.concat(), "4 of the 8 clients got no rows");
    }
    assert_mentions(&refusal(train("x,y\n1,a\n2,a\n", |_| {})), "every row has the label a");
}

#[test]
fn sites_come_from_a_column_or_from_files_and_share_one_optimum() {
    let by_column = train(TABLE, |settings| {
        (settings.split, settings.tol) = (Split::Column("city".into()), 1e-10)
    })
    .unwrap();
    let folder = tempfile::tempdir().unwrap();
    let zurich =
        file(&folder, "zurich.csv", "age,dose,outcome\n61,1250.5,ill\n58,3.5,ill\n47,2,well\n");
    let cologne =
        file(&folder, "cologne.csv", "Outcome;Age;Dose\nwell;45;-2,25\nwell;39;0,75\nill;50;1,5\n");
    let experiment =
        Experiment::from_files([&zurich, &cologne]).split(Split::Files).l2(0.1).tolerance(1e-10);
    let by_file = experiment
        .clone()
        .configure(|settings| settings.test = vec![zurich, cologne])
        .run()
        .unwrap();
    assert!(
        by_column.problem.clients == 2 && distance(&by_column.weights, &by_file.weights) < 1e-9
    );

    let test = by_file.test.unwrap();
    assert_eq!(
        Vec::from_iter(test.by_client.iter().map(|row| (row.client.as_str(), row.metrics.rows))),
        [("zurich.csv", 3), ("cologne.csv", 3)]
    );
    assert!(
        (test.overall.log_loss.unwrap() - by_file.training.unwrap().log_loss.unwrap()).abs()
            < 1e-14
    );
    assert_mentions(&refusal(experiment.topology("ring:3".parse().unwrap()).run()), "2 clients");
}

#[test]
fn held_out_rows_take_no_part_in_training() {
    // The label is noise, so a wide model fits its training rows and nothing else.
    let labels = Vec::from_iter((0..80).map(|row| f64::from(row % 2)));
    let outcome =
        Experiment::new(Dataset::dense(apda::testing::vectors(80, 200, 0), labels).unwrap())
            .holdout(0.5)
            .run()
            .unwrap();
    let (training, test) = (outcome.training.unwrap(), outcome.test.unwrap().overall);
    assert!(
        (training.rows, test.rows, training.accuracy) == (40, 40, Some(1.0))
            && test.accuracy.unwrap() < 0.7
    );
}
